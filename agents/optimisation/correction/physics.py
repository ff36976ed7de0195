"""The step's physics at given switch states, exact at one set of setpoints and linear around it.

Droop is part of the model, so a setpoint's column holds the whole network's response to it.
"""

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
    limits: Array  # in the environment's units: upper voltages, lower voltages, currents, the droop sources' kvar
    limit_slopes: Array


class Physics:
    """Finite differences of the environment's own step, in one batch."""

    def __init__(self, codec: Codec, plant: Plant) -> None:
        self._codec, self._plant = codec, plant
        self._dynamics = Dynamics(codec.microgrid)
        self._low = plant.join(np.full(plant.group_count, plant.min_pickup), plant.p_min, -plant.q_max)
        self._high = plant.join(np.ones(plant.group_count), plant.p_max, plant.q_max)
        self._setpoint_block = plant.join(plant.group_block, plant.blocks.of_source, plant.blocks.of_source)
        self._neighbours = np.delete(plant.blocks.line_ends, plant.blocks.switches, axis=0)  # buses of one block

        # Rows of the environment's constraints. A two-sided family has its upper rows first.
        rows = {name: np.arange(block.start, block.stop) for name, block in codec.constraint_layout.items()}
        self._over_frequency, _ = np.split(rows["frequency"], 2)
        droop_q = rows["reactive_power"][np.tile(plant.droop, 2)]
        self._rows = np.concatenate([rows["voltage"], rows["current"], droop_q])

        # Rows of a model's `limits`.
        buses = len(codec.microgrid.network.buses)
        edges = np.cumsum([buses, buses, len(rows["current"])])
        self._upper, self._lower, self._current, self._reactive = np.split(np.arange(len(self._rows)), edges)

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
        voltages = [self._peaks(limits, rows, islands) for rows in (self._upper, self._lower)]
        return np.concatenate([*voltages, _highest(limits, self._loaded(limits, PRESSING_LOAD)), self._reactive])

    def lasting(self, limits: Array, islands: Islands) -> Array:
        """The rows that may cap the load, however the sources set the voltage."""
        sags = self._peaks(limits, self._lower, islands)
        # The band is 2 wide, so a lower row plus the highest upper row is the voltage spread less 2.
        spans_half_the_band = limits[sags] + limits[self._upper].max() > -1.0
        return np.concatenate([sags[spans_half_the_band], _highest(limits, self._loaded(limits, LASTING_LOAD))])

    def overloaded(self, limits: Array) -> Array:
        """The rows of the lines that are at or above their ratings."""
        return self._loaded(limits, OVERLOAD)

    def _surplus(self, constraints: Array, islands: Islands) -> Array:
        """By (11a), from each island's frequency."""
        limits = self._codec.microgrid.limits
        over = constraints[:, self._over_frequency[islands.blocks.argmax(axis=1)]]
        frequency_hz = limits.frequency_max_hz + over * (limits.frequency_max_hz - limits.frequency_min_hz) / 2
        return (frequency_hz - limits.frequency_nominal_hz) * islands.per_hz

    def _peaks(self, limits: Array, rows: Array, islands: Islands) -> Array:
        """The highest of the live buses' rows that no neighbour in their block exceeds."""
        values = limits[rows]
        around = values.copy()
        np.maximum.at(around, self._neighbours, values[self._neighbours[:, ::-1]])
        return _highest(limits, rows[(values >= around) & islands.live[self._plant.blocks.of_bus]])

    def _loaded(self, limits: Array, share: float) -> Array:
        return self._current[limits[self._current] > share - 1]


def _highest(limits: Array, rows: Array) -> Array:
    return rows[np.argsort(-limits[rows])[:WATCHED]]
