"""The step's physics at given switch states, exact at one set of setpoints and linear around it.

Droop is part of the model, so a setpoint's column holds the whole network's response to it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mgrestore_agents.optimisation.correction.plant import Islands, Plant
from mgrestore_env import Array, Codec, Dynamics

STEP = 1e-3  # of a finite difference, as a share of the setpoint's range; actions are float32
WATCHED = 6  # the most rows of one kind that a program gets from one model
# The share of its rating from which a line is watched in this step, in later steps, and in every attempt at this step
PRESSING_LOAD, LASTING_LOAD, OVERLOAD = 0.3, 0.6, 0.98


class Topology(NamedTuple):
    """The islands, and the state of each switch."""

    islands: Islands
    closed: Array


class Conditions(NamedTuple):
    """What decides a step besides its action, as `Dynamics` takes it."""

    state: Array
    weather: Array


class LinearModel(NamedTuple):
    """Values at the setpoints `point`, and their slopes."""

    point: Array
    surplus: Array  # per island: supply less load and losses, which the droop sources would shed
    surplus_slopes: Array
    limits: Array  # in the environment's units: upper and lower voltages, currents, unbalance, droop sources' kvar
    limit_slopes: Array


class Physics:
    """Finite differences of the environment's own step, in one batch."""

    def __init__(self, codec: Codec, plant: Plant) -> None:
        self._codec, self._plant = codec, plant
        self._dynamics = Dynamics(codec.microgrid)
        self._low = plant.join(np.full(plant.group_count, plant.min_pickup), plant.p_min, -plant.q_max)
        self._high = plant.join(np.ones(plant.group_count), plant.p_max, plant.q_max)
        self._setpoint_block = plant.join(plant.group_block, plant.blocks.of_source, plant.blocks.of_source)
        network = codec.microgrid.network
        self._points = _Places(plant, network.voltage_points)
        self._three_phase = _Places(plant, [(bus, "") for bus in network.three_phase_buses])

        # Rows of the environment's constraints. A two-sided family has its upper rows first.
        rows = {name: np.arange(block.start, block.stop) for name, block in codec.constraint_layout.items()}
        self._over_frequency, _ = np.split(rows["frequency"], 2)
        droop_q = rows["reactive_power"][np.tile(plant.droop, 2)]
        unbalance = [rows.get(name, np.zeros(0, np.int64)) for name in ("unbalance", "source_unbalance")]
        parts = [*np.split(rows["voltage"], 2), rows["current"], *unbalance, droop_q]
        self._rows = np.concatenate(parts)

        # Rows of a model's `limits`.
        own = np.split(np.arange(len(self._rows)), np.cumsum([len(part) for part in parts[:-1]]))
        self._upper, self._lower, self._current, self._unbalance, self._sources, self._reactive = own

        # The first step compiles the simulator, or loads it, which is no part of a decision.
        idle = self.conditions(np.zeros(codec.observation_space.shape), codec.microgrid.weather.demand[0])
        self._dynamics.step([idle.state], [codec.encode_action()], [idle.weather])

    def conditions(self, observation: Array, profiles: Array) -> Conditions:
        """This step's state, demand and damage, with every renewable delivering its setpoint."""
        layout = self._codec.observation_layout
        values = np.asarray(observation, np.float64)
        sites = len(self._codec.microgrid.renewables)
        damaged: Any = values[layout["repair"]] > 0 if "repair" in layout else []
        return Conditions(values[: layout["forecast"].start], np.concatenate([np.ones(sites), profiles, damaged]))

    def action(self, topology: Topology, setpoints: Array) -> Array:
        """The environment's action, for one vector of setpoints or for rows of them."""
        plant, has_switches = self._plant, self._codec.microgrid.has_switches
        pickup, p, q = plant.split(setpoints)
        kw, kvar = p * plant.base_kw, q * plant.base_kw
        return self._codec.encode_action(
            pickup=pickup[..., plant.groups],
            turbine_kw=kw[..., plant.turbines],
            turbine_kvar=kvar[..., plant.turbines],
            renewable_kw=kw[..., plant.renewables],
            renewable_kvar=kvar[..., plant.renewables],
            storage_kw=kw[..., plant.storage],
            storage_kvar=kvar[..., plant.storage],
            switch=topology.closed if has_switches else None,
            start=topology.islands.live[plant.blocks.of_source[plant.droop]] if has_switches else None,
        )

    def linearise(self, conditions: Conditions, topology: Topology, point: Array) -> LinearModel | None:
        """The model, in which dead loads and sources stand at zero. None is a blackout."""
        live = topology.islands.live[self._setpoint_block]
        point = point.clip(self._low, self._high) * live
        span = (self._high - self._low) * live
        moved = np.flatnonzero(span)
        steps = STEP * np.where(point < self._low + span / 2, span, -span)  # towards the middle of the range
        actions = self.action(topology, np.vstack([point, point + np.diag(steps)[moved]]))
        state, weather = (np.tile(row, (len(actions), 1)) for row in conditions)
        constraints = self._dynamics.step(state, actions, weather).constraints
        if constraints[:, self._codec.constraint_layout["blackout"]].max() > 0:
            return None
        values = np.column_stack([self._surplus(constraints, topology.islands), constraints[:, self._rows]])
        slopes = np.zeros((values.shape[1], len(point)))
        slopes[:, moved] = (values[1:] - values[0]).T / steps[moved]
        count = len(topology.islands.blocks)
        return LinearModel(point, values[0, :count], slopes[:count], values[0, count:], slopes[count:])

    def pressing(self, limits: Array, islands: Islands) -> Array:
        """The rows that are most likely to bind."""
        voltages = [self._points.peaks(limits, rows, islands) for rows in (self._upper, self._lower)]
        currents = _highest(limits, _loaded(limits, self._current, PRESSING_LOAD))
        unbalance = np.append(self._three_phase.peaks(limits, self._unbalance, islands), self._sources)
        return np.concatenate([*voltages, currents, _loaded(limits, unbalance, PRESSING_LOAD), self._reactive])

    def lasting(self, limits: Array, islands: Islands) -> Array:
        """The rows that may cap the load, however the sources set the voltage."""
        sags = self._points.peaks(limits, self._lower, islands)
        # The band is 2 wide, so a lower row plus the highest upper row is the voltage spread less 2.
        spans_half_the_band = limits[sags] + limits[self._upper].max() > -1.0
        currents = _highest(limits, _loaded(limits, self._current, LASTING_LOAD))
        return np.concatenate([sags[spans_half_the_band], currents])

    def overloaded(self, limits: Array) -> Array:
        """The rows of currents and of unbalance that are at or above their limits."""
        unbalance = _highest(limits, _loaded(limits, self._unbalance, OVERLOAD))
        return np.concatenate([_loaded(limits, np.append(self._current, self._sources), OVERLOAD), unbalance])

    def unbalance(self, limits: Array) -> float:
        """The highest V₂/V₁ or I₂, over its limit."""
        return float(1 + limits[np.append(self._unbalance, self._sources[::4])].max(initial=-1))

    def _surplus(self, constraints: Array, islands: Islands) -> Array:
        """By (11a), from each island's frequency."""
        limits = self._codec.microgrid.limits
        over = constraints[:, self._over_frequency[islands.blocks.argmax(axis=1)]]
        frequency_hz = limits.frequency_max_hz + over * (limits.frequency_max_hz - limits.frequency_min_hz) / 2
        return (frequency_hz - limits.frequency_nominal_hz) * islands.per_hz


class _Places:
    """Where a family's rows stand: each at a bus, and with phases in one of its legs."""

    def __init__(self, plant: Plant, places: Sequence[tuple[int, str]]) -> None:
        row = {place: number for number, place in enumerate(places)}
        legs = {leg for _, leg in places}
        fixed = np.delete(plant.blocks.line_ends, plant.blocks.switches, axis=0).tolist()
        pairs = [
            (row[one, leg], row[other, leg])
            for one, other in fixed
            for leg in legs
            if {(one, leg), (other, leg)} <= row.keys()
        ]
        self._neighbours = np.array(pairs, np.int64).reshape(-1, 2)
        self._blocks = plant.blocks.of_bus[[bus for bus, _ in places]]

    def peaks(self, limits: Array, rows: Array, islands: Islands) -> Array:
        """The highest of the live rows that no neighbour in their block exceeds."""
        values = limits[rows]
        around = values.copy()
        np.maximum.at(around, self._neighbours, values[self._neighbours[:, ::-1]])
        return _highest(limits, rows[(values >= around) & islands.live[self._blocks]])


def _loaded(limits: Array, rows: Array, share: float) -> Array:
    return rows[limits[rows] > share - 1]


def _highest(limits: Array, rows: Array) -> Array:
    return rows[np.argsort(-limits[rows])[:WATCHED]]
