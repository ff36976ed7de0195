"""The step's physics, exact at one set of setpoints and linear around it.

Droop is part of the model, so a setpoint's column holds the whole network's response to it.
"""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.mpc_reserve.plant import Plant
from mgrestore_env import Array, Codec, Dynamics

STEP = 1e-3  # of a finite difference, as a share of the setpoint's range; actions are float32
WATCHED = 6  # the most rows of one kind that a program gets from one model


class Linear(NamedTuple):
    """Values at the setpoints `point`, and their slopes."""

    point: Array
    surplus: float  # supply less load and losses, which the droop sources would shed
    surplus_slopes: Array
    limits: Array  # in the environment's units: upper voltages, lower voltages, currents, the droop sources' kvar
    limit_slopes: Array


class Physics:
    """Finite differences of the environment's own step, in one batch."""

    def __init__(self, codec: Codec, plant: Plant) -> None:
        self._codec, self._plant, self._dynamics = codec, plant, Dynamics(codec.microgrid)
        self._low = np.concatenate([np.zeros(plant.group_count), plant.p_min, -plant.q_max])
        self._high = np.concatenate([np.ones(plant.group_count), plant.p_max, plant.q_max])
        rows = {name: np.arange(block.start, block.stop) for name, block in codec.constraint_layout.items()}
        droop_q = rows["reactive_power"][np.tile(plant.share > 0, 2)]
        self._rows = np.concatenate([rows["voltage"], rows["current"], droop_q])
        self._over_frequency = rows["frequency"][0]
        buses, tree = len(rows["voltage"]) // 2, codec.microgrid.network.tree
        edges = np.cumsum([buses, buses, len(rows["current"])])
        self._upper, self._lower, self._current, self._reactive = np.split(np.arange(len(self._rows)), edges)
        self._lines = np.array([tree.order[1:], tree.parent[tree.order[1:]]])

    def action(self, setpoints: Array) -> Array:
        """The environment's action, for one vector of setpoints or for rows of them."""
        plant = self._plant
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
        )

    def linearise(self, point: Array, weather: Array) -> Linear | None:
        """The model in this step's demand, with every renewable delivering its setpoint. None is a blackout."""
        point, span = point.clip(self._low, self._high), self._high - self._low
        steps = STEP * np.where(point < self._low + span / 2, span, -span)
        actions = self.action(np.vstack([point, point + np.diag(steps)]))
        states, weather = (np.tile(row, (len(actions), 1)) for row in (self._dynamics.start_state, weather))
        weather[:, : len(self._codec.microgrid.renewables)] = 1.0
        rows = self._dynamics.step(states, actions, weather).constraints
        if rows[:, -1].max() > 0:
            return None
        limits = self._codec.microgrid.limits
        hz = rows[:, self._over_frequency] * (limits.frequency_max_hz - limits.frequency_min_hz) / 2
        surplus = (hz + limits.frequency_max_hz - limits.frequency_nominal_hz) * self._plant.per_hz
        values = np.column_stack([surplus, rows[:, self._rows]])
        slopes = (values[1:] - values[0]).T / np.where(steps != 0, steps, np.inf)
        return Linear(point, values[0, 0], slopes[0], values[0, 1:], slopes[1:])

    def pressing(self, limits: Array) -> Array:
        """The rows that are most likely to bind."""
        voltages = self._peaks(limits, self._upper), self._peaks(limits, self._lower)
        return np.concatenate([*voltages, self._loaded(limits, 0.3), self._reactive])

    def lasting(self, limits: Array) -> Array:
        """The rows that may cap the load, however the sources set the voltage."""
        sags = self._peaks(limits, self._lower)
        # The band is 2 wide, so a lower row plus the highest upper row is the voltage spread less 2.
        return np.concatenate([sags[limits[sags] + limits[self._upper].max() > -1.0], self._loaded(limits, 0.6)])

    def overloaded(self, limits: Array) -> Array:
        """The rows of the lines that are at or above their ratings."""
        return self._loaded(limits, 0.98)

    def _peaks(self, limits: Array, rows: Array) -> Array:
        """The highest of the buses' rows that no neighbour exceeds."""
        values, around = limits[rows], limits[rows]
        np.maximum.at(around, self._lines.ravel(), values[self._lines[::-1].ravel()])
        return _highest(limits, rows[values >= around])

    def _loaded(self, limits: Array, share: float) -> Array:
        return _highest(limits, self._current[limits[self._current] > share - 1])


def _highest(limits: Array, rows: Array) -> Array:
    return rows[np.argsort(-limits[rows])[:WATCHED]]
