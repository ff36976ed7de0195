"""Between physical units and the environment's vectors."""

from dataclasses import dataclass

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from mgrestore_env import layout
from mgrestore_env.arrays import Array
from mgrestore_env.episodes import load_factors
from mgrestore_env.errors import whole_number
from mgrestore_env.microgrid import Microgrid
from mgrestore_env.physics.play import OBSERVATION_BOUND

MAX_LOOKAHEAD = 10_000

_ACTION_FIELDS = {
    "pickup": "pickup",
    "turbine_p": "turbine_kw",
    "turbine_q": "turbine_kvar",
    "renewable_p": "renewable_kw",
    "renewable_q": "renewable_kvar",
    "storage_p": "storage_kw",
    "storage_q": "storage_kvar",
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


@dataclass(frozen=True, eq=False)
class Reading:
    """An observation in physical units. A batch of observations adds its leading axes to every field."""

    storage_kwh: Array
    fuel: Array
    pickup: Array
    turbine_kw: Array
    voltage_pu: Array
    frequency_hz: Array
    renewable_forecast_kw: Array  # (lookahead, renewables); the first row is the step about to be taken
    demand_factor: Array  # (lookahead, loads)
    step: Array  # steps taken so far
    hour: Array


class Codec:
    """The spaces, layouts and units of an environment, without its state or its episode: what an agent may keep."""

    def __init__(self, microgrid: Microgrid, lookahead: int = 5) -> None:
        self.microgrid, self.lookahead = microgrid, whole_number("lookahead", lookahead, 1, MAX_LOOKAHEAD)
        self.action_layout = layout.action_layout(microgrid)
        self.observation_layout = layout.observation_layout(microgrid, self.lookahead)
        self.constraint_layout = layout.constraint_layout(microgrid)
        self.action_space = Box(-1.0, 1.0, (layout.size(self.action_layout),), np.float32)
        self.observation_space = self._observation_space()
        self._origin, self._unit = layout.state_scale(microgrid)
        self._ratings_kw = np.array([renewable.p_max_kw for renewable in microgrid.renewables])
        ranges = [(0.0, 0.5, 1.0)] * len(microgrid.network.loads)
        for sources in (microgrid.turbines, microgrid.renewables, microgrid.storage):
            ranges += [layout.power_range_kw(source) for source in sources]
            ranges += [(-source.q_max_kvar, 0.0, source.q_max_kvar) for source in sources]
        low, self._middle, high = np.array(ranges).T
        self._below, self._above = self._middle - low, high - self._middle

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
    ) -> Array:
        """The action that asks for these setpoints, each clipped to its device's range. A number serves all devices."""
        given = (pickup, turbine_kw, turbine_kvar, renewable_kw, renewable_kvar, storage_kw, storage_kvar)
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
        clipped = np.clip(checked_vectors(action, self.action_space, "action"), -1, 1)
        values = self._middle + clipped * np.where(clipped >= 0, self._above, self._below)
        return Setpoints(**{_ACTION_FIELDS[name]: values[..., block] for name, block in self.action_layout.items()})

    def decode_observation(self, observation: ArrayLike) -> Reading:
        """An observation in physical units."""
        values, blocks = checked_vectors(observation, self.observation_space, "observation"), self.observation_layout
        state = self._origin + self._unit * values[..., : len(self._unit)]
        sites, columns = len(self._ratings_kw), len(self._ratings_kw) + len(self.microgrid.weather.profiles)
        forecast = values[..., blocks["forecast"]].reshape(*values.shape[:-1], self.lookahead, columns)
        return Reading(
            storage_kwh=state[..., blocks["storage_energy"]],
            fuel=state[..., blocks["fuel"]],
            pickup=state[..., blocks["pickup"]],
            turbine_kw=state[..., blocks["turbine_p"]],
            voltage_pu=state[..., blocks["voltage"]],
            frequency_hz=state[..., -1][()],
            renewable_forecast_kw=forecast[..., :sites] * self._ratings_kw,
            demand_factor=load_factors(self.microgrid, forecast[..., sites:]),
            step=np.rint((1 - values[..., -2]) * self.microgrid.steps).astype(np.int64),
            hour=24 * values[..., -1],
        )

    def _observation_space(self) -> Box:
        blocks = self.observation_layout
        high = np.full(layout.size(blocks), OBSERVATION_BOUND, np.float32)
        low = -high
        for name in ("pickup", "forecast", "time"):
            low[blocks[name]], high[blocks[name]] = 0.0, 1.0
        demand = self.microgrid.weather.demand
        if demand.size:
            sites = len(self.microgrid.renewables)
            low[blocks["forecast"]].reshape(self.lookahead, -1)[:, sites:] = min(0.0, demand.min())
            high[blocks["forecast"]].reshape(self.lookahead, -1)[:, sites:] = max(OBSERVATION_BOUND, demand.max())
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
