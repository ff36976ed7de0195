"""The microgrid as a schedule sees it: arrays in per unit of the nominal demand, with energy in per unit × steps."""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.mpc.tables import bus_numbers, column, droop_slopes, selection, source_blocks
from mgrestore_agents.mpc_reserve.study import Study
from mgrestore_env import Array, Microgrid, Reading

MARGIN = 5e-4  # of a droop source's rating, kept clear of its limits for what the linear model leaves over


class Situation(NamedTuple):
    """The state, and the ranges that it leaves for this step."""

    floor: Array  # per group: the least pickup that (13) allows
    low: Array  # per source: active power
    high: Array
    fuel: Array
    energy: Array


class Demand(NamedTuple):
    """The groups at full pickup."""

    p: Array
    q: Array
    worth: Array


class Plant:
    """Sources are in the order of `Microgrid.sources`. Worth and prices are in units of the highest priority.

    *Setpoints* are one vector: each group's pickup, then each source's P, then each source's Q.
    """

    def __init__(self, microgrid: Microgrid, study: Study, caution: float) -> None:
        self.microgrid, self.groups, self.base_kw = microgrid, study.groups, microgrid.demand_kw
        self.group_count = int(study.groups.max()) + 1
        self.turbines, self.storage, self.renewables = source_blocks(microgrid)
        self._read_sources()
        self._read_droop()
        priority = column(microgrid.network.loads, "priority")
        top = np.abs(priority).max() or 1.0
        self._read_loads(priority / top)
        self.least_worth = float(priority.clip(0).min() / top) or 0.1
        self.cost = column(microgrid.turbines, "cost") / top
        self.quadratic_cost = column(microgrid.turbines, "quadratic_cost") * self.base_kw / top
        self.stake = caution * max(study.episode_return / top, 1.0)  # the price of a violation
        self.loss_curvature = self._loss_curvature()

    def split(self, setpoints: Array) -> list[Array]:
        """The pickups, the active and the reactive powers along the last axis, as views."""
        return np.split(setpoints, [self.group_count, self.group_count + len(self.p_max)], axis=-1)

    def demand(self, weather: Array) -> Demand:
        """For rows of weather, as in an observation's forecast."""
        factors = weather[..., len(self.microgrid.renewables) :]
        return Demand(*(factors @ table[:-1] + table[-1] for table in self._demand))

    def situation(self, now: Reading, steps: int) -> Situation:
        """With `steps` steps to go. Where two limits exclude each other, the range closes on the upper one."""
        floor = np.zeros(self.group_count)
        np.maximum.at(floor, self.groups, now.pickup - self.microgrid.limits.pickup_leeway)
        plenty = 2 * steps * self.p_max[self.turbines]
        fuel = np.divide(now.fuel.clip(0), self._burn, out=plenty.copy(), where=self._burn > 0).clip(max=plenty)
        output, energy = now.turbine_kw / self.base_kw, now.storage_kwh / self._kwh
        low, high = self.p_min.copy(), self.p_max.copy()
        low[self.turbines] = output - self.ramp_down
        high[self.turbines] = np.minimum(output + self.ramp_up, self._stoppable(fuel, steps))
        low[self.storage] = self._discharge(energy - self.energy_max)
        high[self.storage] = self._discharge(energy - self.energy_min)
        high = high.clip(self.p_min, self.p_max)
        low = low.clip(self.p_min, high)
        margin = np.minimum(self.margin, (high - low) / 2)
        return Situation(floor, low + margin, high - margin, fuel, energy)

    def _stoppable(self, fuel: Array, steps: int) -> Array:
        """The highest output from which each turbine can still ramp down within its fuel."""
        least, falling = self.p_min[self.turbines], np.arange(1, steps + 1)[:, None]
        # Whatever the number of steps that it spends above its minimum, their outputs add up to no more than the fuel.
        return least + ((fuel - steps * least) / falling + self.ramp_down * (falling - 1) / 2).min(axis=0)

    def _discharge(self, spent: Array) -> Array:
        """The net power that takes this much out of each battery: (8a) inverted."""
        return spent / np.where(spent > 0, self.drain, self.fill)

    def _read_sources(self) -> None:
        microgrid, base = self.microgrid, self.base_kw
        turbines, storage, self._kwh = microgrid.turbines, microgrid.storage, base * microgrid.step_hours
        self.p_max, self.q_max = (column(microgrid.sources, name) / base for name in ("p_max_kw", "q_max_kvar"))
        lows = column(turbines, "p_min_kw"), -column(storage, "charge_max_kw"), np.zeros(len(microgrid.renewables))
        self.p_min = np.concatenate(lows) / base
        self.ramp_up, self.ramp_down = (column(turbines, f"ramp_{way}_kw") / base for way in ("up", "down"))
        self._burn = column(turbines, "fuel_per_kwh") * self._kwh
        self.fill, self.drain = column(storage, "charge_efficiency"), 1 / column(storage, "discharge_efficiency")
        self.energy_min, self.energy_max = (column(storage, f"energy_{end}_kwh") / self._kwh for end in ("min", "max"))
        self.q_capacity = 0.95 * self.q_max.sum() - column(microgrid.network.buses, "shunt_kvar").sum() / base

    def _read_droop(self) -> None:
        droop, hz_per_kw, _ = droop_slopes(self.microgrid)
        self.per_hz = float((1 / hz_per_kw).sum() / self.base_kw)
        self.share = np.zeros(len(self.p_max))  # of any imbalance
        self.share[droop] = 1 / hz_per_kw / (1 / hz_per_kw).sum()
        self.margin = MARGIN * self.p_max * (self.share > 0)
        self.slip = float((self.margin[droop] / self.share[droop]).min())  # the imbalance that the margins absorb

    def _read_loads(self, worth: Array) -> None:
        loads, profiles = self.microgrid.network.loads, (*self.microgrid.weather.profiles, None)
        by_profile = selection(np.array([profiles.index(load.profile) for load in loads]), len(profiles)).T
        p, q = column(loads, "p_kw") / self.base_kw, column(loads, "q_kvar") / self.base_kw
        self._demand = [(by_profile @ selection(self.groups, self.group_count, x)).toarray() for x in (p, q, p * worth)]

    def _loss_curvature(self) -> Array:
        """H for which a change d of the setpoints, balanced by droop, adds dᵀHd to the losses beyond their slope."""
        microgrid, tree, loads = self.microgrid, self.microgrid.network.tree, self.microgrid.network.loads
        flows = np.zeros((2, len(tree.order), self.group_count + 2 * len(self.p_max)))  # P and Q, by line and setpoint
        (pickup, p, q), buses = self.split(flows), bus_numbers(microgrid, microgrid.sources)
        taken = np.array([column(loads, "p_kw"), column(loads, "q_kvar")]) / self.base_kw
        pickup[:, bus_numbers(microgrid, loads), self.groups] = -taken
        p[0, buses, np.arange(len(buses))] = q[1, buses, np.arange(len(buses))] = 1.0
        flows -= np.bincount(buses, self.share, len(tree.order))[:, None] * flows.sum(axis=1, keepdims=True)
        for bus in tree.order[:0:-1]:
            flows[:, tree.parent[bus]] += flows[:, bus]
        resistance = np.abs(tree.r) * self.base_kw / tree.base_kva
        return ((flows.swapaxes(1, 2) * resistance) @ flows).sum(axis=0)
