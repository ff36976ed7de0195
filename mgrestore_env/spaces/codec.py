"""Between physical units and the environment's vectors."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from mgrestore_env.arrays import Array, empty
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.errors import whole_number
from mgrestore_env.physics import layout
from mgrestore_env.physics.layout import OBSERVATION_BOUND, load_factors
from mgrestore_env.solver.phases.tables import SOURCE_READINGS
from mgrestore_env.spaces import level_layout
from mgrestore_env.spaces.groups import load_groups

MAX_LOOKAHEAD = 10_000

_ACTION_FIELDS = {
    "pickup": "pickup",
    "turbine_p": "turbine_kw",
    "turbine_q": "turbine_kvar",
    "renewable_p": "renewable_kw",
    "renewable_q": "renewable_kvar",
    "storage_p": "storage_kw",
    "storage_q": "storage_kvar",
    "switch": "switch",
    "start": "start",
}


@dataclass(frozen=True, eq=False)
class Setpoints:
    """An action in physical units. Storage discharges when positive. For a droop source these are P* and Q*."""

    pickup: Array
    turbine_kw: Array
    turbine_kvar: Array
    renewable_kw: Array
    renewable_kvar: Array
    storage_kw: Array
    storage_kvar: Array
    switch: Array = field(default_factory=empty)  # the action's entries as they are, like `start`
    start: Array = field(default_factory=empty)


@dataclass(frozen=True, eq=False)
class Reading:
    """An observation in physical units. A batch of observations adds its leading axes to every field."""

    storage_kwh: Array
    fuel: Array
    pickup: Array
    turbine_kw: Array
    voltage_pu: Array  # per voltage point
    frequency_hz: Array  # with switches, per block; 0 where dead, like the voltage
    renewable_forecast_kw: Array  # (lookahead, renewables); the first row is the step about to be taken
    demand_factor: Array  # (lookahead, loads)
    step: Array  # steps taken so far
    hour: Array
    live: Array = field(default_factory=empty)  # per block; this and the rest are empty without switches
    closed: Array = field(default_factory=empty)  # per switch
    cold: Array = field(default_factory=empty)  # per block: exp(−t / decay_hours) in the step about to be taken
    repair_hours: Array = field(default_factory=empty)  # per block: the estimate of the time left; 0 if usable
    unbalance: Array = field(default_factory=empty)  # V₂/V₁ per three-phase bus; this and the next need phases
    source_unbalance: Array = field(default_factory=empty)  # per droop source: I₂, Ia, Ib, Ic over its rated current


class Codec:
    """The spaces, layouts and units of an environment, without its state or its episode: what an agent may keep.

    The spaces and layouts are those of the level `controls`. Physical units belong to `plain`, at `setpoints`.
    """

    def __init__(self, microgrid: Microgrid, lookahead: int = 5, controls: str = "setpoints") -> None:
        level_layout.check_controls(controls)
        self.microgrid, self.lookahead = microgrid, whole_number("lookahead", lookahead, 1, MAX_LOOKAHEAD)
        self._controls = controls
        self.action_layout = layout.action_layout(microgrid)
        self.observation_layout = layout.observation_layout(microgrid, self.lookahead)
        if controls != "setpoints":
            groups = int(load_groups(microgrid).max()) + 1
            self.action_layout = level_layout.action_layout(microgrid, controls, groups)
            self.observation_layout = level_layout.observation_layout(self.observation_layout, controls, groups)
        self.constraint_layout = layout.constraint_layout(microgrid)
        self.action_space = Box(-1.0, 1.0, (layout.size(self.action_layout),), np.float32)
        self.observation_space = self._observation_space()
        self._origin, self._unit = layout.state_scale(microgrid)
        self._ratings_kw = np.array([renewable.p_max_kw for renewable in microgrid.renewables])
        least = layout.least_pickup(microgrid)
        ranges = [(least, (least + 1) / 2, 1.0)] * len(microgrid.network.loads)
        for sources in (microgrid.turbines, microgrid.renewables, microgrid.storage):
            ranges += [layout.power_range_kw(source) for source in sources]
            ranges += [(-source.q_max_kvar, 0.0, source.q_max_kvar) for source in sources]
        ranges += [(-1.0, 0.0, 1.0)] * sum(layout.switching_entries(microgrid).values())
        low, self._middle, high = np.array(ranges).T
        self._below, self._above = self._middle - low, high - self._middle

    @property
    def controls(self) -> str:
        """The level."""
        return self._controls

    @cached_property
    def plain(self) -> "Codec":
        """The codec of the same microgrid at the level `setpoints`."""
        return self if self.controls == "setpoints" else Codec(self.microgrid, self.lookahead)

    def require_setpoints(self, user: str) -> None:
        """Refuse, in the name of `user`, a level whose vectors are not the setpoints and the full observation."""
        if self.controls != "setpoints":
            raise ValueError(f"{user} needs controls='setpoints', but this environment has controls={self.controls!r}.")

    def encode_action(
        self,
        *,
        pickup: ArrayLike = 0.0,
        turbine_kw: ArrayLike = 0.0,
        turbine_kvar: ArrayLike = 0.0,
        renewable_kw: ArrayLike = 0.0,
        renewable_kvar: ArrayLike = 0.0,
        storage_kw: ArrayLike = 0.0,
        storage_kvar: ArrayLike = 0.0,
        switch: ArrayLike | None = None,
        start: ArrayLike | None = None,
    ) -> Array:
        """The action that asks for these setpoints, each clipped to its device's range. A number serves all devices.

        `switch` and `start` take booleans, or the action's own entries; by default all is open and stopped.
        """
        self.require_setpoints("encode_action")
        given = [pickup, turbine_kw, turbine_kvar, renewable_kw, renewable_kvar, storage_kw, storage_kvar]
        if self.microgrid.has_switches:
            given += [0.0 if entries is None else entries for entries in (switch, start)]
        elif switch is not None or start is not None:
            raise ValueError(f"switch and start need a microgrid with switches, and {self.microgrid.name} has none.")
        parts = [np.asarray(part, np.float64) for part in given]
        values = np.empty((*np.broadcast_shapes(*(part.shape[:-1] for part in parts)), len(self._middle)))
        for (name, block), part in zip(self.action_layout.items(), parts, strict=True):
            if part.ndim and part.shape[-1] != block.stop - block.start:
                raise ValueError(
                    f"{_ACTION_FIELDS[name]} needs {block.stop - block.start} values, but has shape {part.shape}."
                )
            values[..., block] = part
        values -= self._middle
        span = np.where(values >= 0, self._above, self._below)
        return np.clip(values / np.where(span > 0, span, np.inf), -1, 1).astype(np.float32)

    def decode_action(self, action: ArrayLike) -> Setpoints:
        """The setpoints that an action asks for."""
        self.require_setpoints("decode_action")
        clipped = np.clip(checked_vectors(action, self.action_space, "action"), -1, 1)
        values = self._middle + clipped * np.where(clipped >= 0, self._above, self._below)
        return Setpoints(**{_ACTION_FIELDS[name]: values[..., block] for name, block in self.action_layout.items()})

    def decode_observation(self, observation: ArrayLike) -> Reading:
        """An observation in physical units."""
        self.require_setpoints("decode_observation")
        values, blocks = checked_vectors(observation, self.observation_space, "observation"), self.observation_layout
        state = self._origin + self._unit * values[..., : len(self._unit)]
        sites, columns = len(self._ratings_kw), len(self._ratings_kw) + len(self.microgrid.weather.profiles)
        forecast = values[..., blocks["forecast"]].reshape(*values.shape[:-1], self.lookahead, columns)
        share_left, share_of_day = np.moveaxis(values[..., blocks["time"]], -1, 0)
        reading = Reading(
            storage_kwh=state[..., blocks["storage_energy"]],
            fuel=state[..., blocks["fuel"]],
            pickup=state[..., blocks["pickup"]],
            turbine_kw=state[..., blocks["turbine_p"]],
            voltage_pu=state[..., blocks["voltage"]],
            frequency_hz=state[..., blocks["frequency"].start][()],
            renewable_forecast_kw=forecast[..., :sites] * self._ratings_kw,
            demand_factor=load_factors(self.microgrid, forecast[..., sites:]),
            step=np.rint((1 - share_left) * self.microgrid.steps).astype(np.int64),
            hour=24 * share_of_day,
        )
        if self.microgrid.has_phases:
            currents = state[..., blocks["source_unbalance"]].reshape(*state.shape[:-1], -1, SOURCE_READINGS)
            reading = replace(reading, unbalance=state[..., blocks["unbalance"]], source_unbalance=currents)
        return self._with_switches(reading, values, state) if self.microgrid.has_switches else reading

    def _with_switches(self, reading: Reading, observation: Array, state: Array) -> Reading:
        microgrid, blocks = self.microgrid, self.observation_layout
        live = state[..., blocks["live"]] > 0
        is_fed = observation[..., blocks["voltage"]] != 0 if microgrid.has_phases else True
        return replace(
            reading,
            voltage_pu=reading.voltage_pu * (live[..., self._point_blocks] & is_fed),
            frequency_hz=state[..., blocks["frequency"]] * live,
            live=live,
            closed=state[..., blocks["closed"]] > 0,
            cold=state[..., blocks["cold"]],
            repair_hours=observation[..., blocks["repair"]] * microgrid.steps * microgrid.step_hours,
        )

    @cached_property
    def _point_blocks(self) -> Array:
        network = self.microgrid.network
        return layout.block_numbers(self.microgrid, (network.buses[bus].name for bus, _ in network.voltage_points))

    def _observation_space(self) -> Box:
        blocks = self.observation_layout
        bound = OBSERVATION_BOUND if self.controls == "setpoints" else level_layout.SUMMARY_BOUND
        high = np.full(layout.size(blocks), bound, np.float32)
        low = -high
        for name in blocks.keys() & {"pickup", "forecast", "time", "live", "closed", "cold"}:
            low[blocks[name]], high[blocks[name]] = 0.0, 1.0
        if "repair" in blocks:
            low[blocks["repair"]] = 0.0
        demand = self.microgrid.weather.demand
        if demand.size:
            sites = len(self.microgrid.renewables)
            low[blocks["forecast"]].reshape(self.lookahead, -1)[:, sites:] = min(0.0, demand.min())
            high[blocks["forecast"]].reshape(self.lookahead, -1)[:, sites:] = max(bound, demand.max())
        return Box(low, high, dtype=np.float32)


def checked_vectors(values: ArrayLike, space: Box, name: str) -> Array:
    """One vector of `space` or a batch of them, in float64."""
    array = np.asarray(values, np.float64)
    if array.shape[-1:] != space.shape:
        raise ValueError(f"An {name} has {space.shape[0]} values here, but this one has shape {array.shape}.")
    return array


def checked_action(action: ArrayLike, shape: tuple[int, ...]) -> Array:
    """`action` as an array, or a ValueError that says what is wrong with it."""
    try:
        array = np.asarray(action)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"The action must be an array of numbers with shape {shape}: {error}") from None
    if array.dtype.kind not in "fiu":
        raise ValueError(f"The action must be an array of real numbers with shape {shape}, not {action!r:.80}.")
    if array.shape != shape:
        raise ValueError(f"The action must have shape {shape}, not {array.shape}.")
    largest = array.item(array.argmax())  # argmax stops at a NaN, and is several times quicker than isnan
    if largest != largest:
        raise ValueError(f"The action holds NaN, first at index {np.argwhere(np.isnan(array))[0].tolist()}.")
    return array
