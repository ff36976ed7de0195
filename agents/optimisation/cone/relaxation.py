"""Problem (14) with the relaxations of the paper's section 3, compiled once and solved for any state and weather.

Frequency needs no variable: whatever a droop source can deliver within its limits, it delivers at the nominal
frequency when asked for exactly that.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from mgrestore_agents.optimisation.cone.distflow import DistFlow, DroopVoltage, scaled
from mgrestore_agents.optimisation.cone.plan import Plan
from mgrestore_agents.optimisation.cone.solver import Solver
from mgrestore_agents.optimisation.devices import Devices
from mgrestore_agents.optimisation.programs.linear import Limit
from mgrestore_agents.optimisation.tables import bus_numbers, column, selection
from mgrestore_env import TOLERANCE, Array, Microgrid

# Prices are per unit of power, where serving a load of the highest priority earns 1.
LOSS_PRICE = {"bound": 1e-5, "control": 1e-3}  # keeps the cone of (2c) tight where power is free
SLACK_PRICE = 100.0  # per unit of the environment's cost


class Start(NamedTuple):
    """The state from which a window begins."""

    pickup: Array
    turbine_kw: Array
    fuel: Array
    storage_kwh: Array


class Relaxation:
    """The relaxed problem over a window of `steps` steps, in per unit.

    As a bound it admits every clean episode, so each limit is wider by the environment's tolerance. For `control` the
    limits are exact and the droop voltages reachable, and the limits that tie it to the past, (5b), (6b), (8b) and
    (13), may be broken at a price, so any state has a plan. A `pickup_range`, the lowest and the highest pickup
    per step and load, takes the place of (13).
    """

    def __init__(
        self, microgrid: Microgrid, steps: int, control: bool, pickup_range: tuple[Array, Array] | None = None
    ) -> None:
        self.microgrid = microgrid
        self.steps = steps
        self._control = control
        self._devices = devices = Devices(microgrid, 0.0 if control else TOLERANCE)
        self._base_kva = devices.base_kw
        self._inputs: dict[str, cp.Parameter] = {}
        self._outputs: dict[str, cp.Expression] = {}
        self._constraints: list[cp.Constraint] = []
        self._prices: list[cp.Expression] = []
        self._loss_price = LOSS_PRICE["control" if control else "bound"]
        self._running = self._input("running", (steps, 1))  # 0 for the window's steps beyond the episode's end
        self._p, self._q = (cp.Variable((steps, len(microgrid.sources))) for _ in range(2))
        served, earned = self._add_loads(pickup_range)
        self._add_network(served)
        if microgrid.turbines:
            earned -= self._add_turbines(self._p[:, devices.turbines])
        if microgrid.storage:
            self._add_storage(self._p[:, devices.storage])
        if microgrid.renewables:
            self._add_renewables(self._p[:, devices.renewables])
        top = np.abs(column(microgrid.network.loads, "priority")).max() or 1.0
        self.solver = Solver(cp.Problem(cp.Maximize(earned / top - sum(self._prices)), self._constraints))

    def solve(self, start: Start, available_kw: Array, demand_factor: Array) -> Plan:
        """The best plan for these rows of weather. Fewer than `steps` rows mean that the episode ends after them."""
        rows = np.minimum(np.arange(self.steps), len(demand_factor) - 1)
        running = (np.arange(self.steps) < len(demand_factor))[:, None].astype(float)
        given = {name: values[None] for name, values in start._asdict().items()}
        given |= {"running": running, "available_kw": available_kw[rows], "demand_factor": demand_factor[rows]}
        given["fuel_left"] = self._devices.fuel_left(start.fuel)[None]
        given["paid_factor"] = running * given["demand_factor"]
        for name, parameter in self._inputs.items():
            parameter.save_value(given[name])
        self.solver.solve()
        return self._plan(start, demand_factor)

    def _add_loads(self, pickup_range: tuple[Array, Array] | None) -> tuple[cp.Expression, cp.Expression]:
        """Returns the share of its nominal demand that each load takes, and the loads' part of (1)."""
        loads = self.microgrid.network.loads
        self._outputs["pickup"] = pickup = cp.Variable((self.steps, len(loads)))
        lowest, highest = pickup_range or (0, 1)
        self._constraints += [pickup >= lowest, pickup <= highest]
        if pickup_range is None:
            drop = self._before(pickup, self._input("pickup", (1, len(loads)))) - pickup
            leeway = self.microgrid.limits.pickup_leeway + self._devices.allowed.pickup
            self._limit(drop - leeway, np.ones(len(loads)), 1.0)  # (13)
        worth = column(loads, "priority") * column(loads, "p_kw") / self._base_kva
        if not self.microgrid.weather.profiles:
            return pickup, cp.sum(self._running.T @ pickup @ worth)
        paid = cp.multiply(self._input("paid_factor", pickup.shape), pickup)
        return cp.multiply(self._input("demand_factor", pickup.shape), pickup), cp.sum(paid @ worth)

    def _add_network(self, served: cp.Expression) -> None:
        microgrid = self.microgrid
        loads = microgrid.network.loads
        buses = len(microgrid.network.buses)
        supply = selection(bus_numbers(microgrid, microgrid.sources), buses)
        at = bus_numbers(microgrid, loads)
        p = self._p @ supply - served @ selection(at, buses, column(loads, "p_kw") / self._base_kva)  # (12)
        q = self._q @ supply - served @ selection(at, buses, column(loads, "q_kvar") / self._base_kva)
        self._flow = DistFlow(microgrid, p, q, self._devices.allowed)
        self._droop = DroopVoltage(microgrid, self._flow.v, self._q, reachable=self._control)
        q_max = self._rows(self._devices.q_max)
        self._constraints += [*self._flow.constraints, *self._droop.constraints, self._q >= -q_max, self._q <= q_max]
        self._prices.append(self._loss_price * self._flow.losses)

    def _add_turbines(self, p: cp.Expression) -> cp.Expression:
        """Returns the turbines' part of (1)."""
        devices, turbines = self._devices, self.microgrid.turbines
        p_min, p_max = devices.p_min[devices.turbines], devices.p_max[devices.turbines]
        self._constraints += [p >= self._rows(p_min), p <= self._rows(p_max)]
        before = self._before(p, self._input("turbine_kw", (1, len(turbines))) / self._base_kva)
        self._limit(self._excess(devices.rise(p, before)), devices.ramp_up, p_max)
        self._limit(self._excess(devices.fall(p, before)), devices.ramp_down, p_max)
        generated = p
        if (p_min < 0).any():  # the tolerance lets a droop turbine motor, which neither makes fuel nor earns its cost
            generated = cp.Variable(p.shape)
            self._constraints += [generated >= p, generated >= 0, generated <= self._rows(p_max)]
        # Fuel only falls, so the episode's last step in the window is the one to check.
        burnt = scaled(self._running.T @ generated, 1.0 * devices.burns)
        self._limit(burnt - self._input("fuel_left", (1, len(turbines))), p_max)
        cost = generated @ column(turbines, "cost")
        quadratic = column(turbines, "quadratic_cost") * self._base_kva
        return self._running[:, 0] @ (cost + cp.square(generated) @ quadratic if quadratic.any() else cost)

    def _add_storage(self, p: cp.Expression) -> None:
        devices = self._devices
        discharge_max = devices.p_max[devices.storage]
        charging, discharging, energy = (cp.Variable(p.shape) for _ in range(3))  # the first two as shares
        charge, discharge = scaled(charging, devices.charge_max), scaled(discharging, discharge_max)
        before = self._before(energy, self._input("storage_kwh", (1, p.shape[1])) / devices.base_kwh)
        self._constraints += [
            charging >= 0,
            discharging >= 0,
            # The share of a battery that cannot charge must be bounded too.
            self._excess(devices.one_way(charge, discharge)) + scaled(charging, 1.0 * (devices.charge_max == 0)) <= 0,
            p == discharge - charge,  # (7c)
            self._excess(devices.stored(energy, before, charge, discharge)) == 0,
        ]
        most = self.steps * (devices.charge_max + discharge_max * devices.drain)
        self._limit(self._rows(devices.energy_min) - energy, discharge_max, most)
        self._limit(energy - self._rows(devices.energy_max), discharge_max, most)
        self._outputs |= {"charge": charge, "discharge": discharge, "energy": energy}
        if not self._control:  # among equally good plans, show one that keeps (7b)
            self._prices.append(self._loss_price * cp.sum(charge + discharge))

    def _add_renewables(self, p: cp.Expression) -> None:
        available = self._input("available_kw", p.shape) / self._base_kva
        beyond = self._rows(-self._devices.p_min[self._devices.renewables])
        self._constraints += [p >= -beyond, p <= available + beyond]  # (9)

    def _excess(self, limit: Limit) -> cp.Expression:
        terms = [scaled(values, np.broadcast_to(factors, values.shape[1:])) for factors, values in limit.terms]
        return sum(terms) - np.broadcast_to(limit.most, terms[0].shape)

    def _limit(self, excess: cp.Expression, unit: Array, waiver: Array | float | None = None) -> None:
        """Keep `excess` ≤ 0. `unit` is the excess that costs 1, and `waiver` lifts the limit past the episode's end."""
        if self._control:
            slack = cp.Variable(excess.shape)  # in units of price, which keeps the dual values of order 1
            self._constraints.append(slack >= 0)
            self._prices.append(cp.sum(slack))
            excess = excess - scaled(slack, unit / SLACK_PRICE)
            if waiver is not None:
                excess = excess - (1 - self._running) @ np.broadcast_to(waiver, unit.shape)[None]
        self._constraints.append(excess <= 0)

    def _before(self, values: cp.Expression, first: cp.Expression) -> cp.Expression:
        return cp.vstack([first, values[:-1]]) if self.steps > 1 else first

    def _input(self, name: str, shape: tuple[int, ...]) -> cp.Parameter:
        self._inputs[name] = cp.Parameter(shape, nonneg=name == "running")
        return self._inputs[name]

    def _rows(self, values: Array) -> Array:
        return np.tile(values, (self.steps, 1))

    def _plan(self, start: Start, demand_factor: Array) -> Plan:
        microgrid = self.microgrid
        steps = len(demand_factor)
        base = self._base_kva
        solved = {name: np.asarray(values.value)[:steps] for name, values in self._outputs.items()}
        none = np.zeros((steps, 0))
        turbines, storage, renewables = self._devices.turbines, self._devices.storage, self._devices.renewables
        kw, kvar = (np.asarray(values.value)[:steps] * base for values in (self._p, self._q))
        pickup = solved["pickup"].clip(0, 1)
        turbine_kw = kw[:, turbines]
        load_kw = pickup * demand_factor * column(microgrid.network.loads, "p_kw")
        generated_kw = turbine_kw.clip(0)
        price = column(microgrid.turbines, "cost") + column(microgrid.turbines, "quadratic_cost") * generated_kw
        earned = load_kw @ column(microgrid.network.loads, "priority") - (price * generated_kw).sum(axis=1)
        return Plan(
            reward=earned / microgrid.demand_kw,
            pickup=pickup,
            load_kw=load_kw,
            turbine_kw=turbine_kw,
            turbine_kvar=kvar[:, turbines],
            renewable_kw=kw[:, renewables],
            renewable_kvar=kvar[:, renewables],
            charge_kw=solved.get("charge", none).clip(0) * base,
            discharge_kw=solved.get("discharge", none).clip(0) * base,
            storage_kvar=kvar[:, storage],
            storage_kwh=solved.get("energy", none) * base * microgrid.step_hours,
            fuel=start.fuel - self._devices.fuel_per_kw * generated_kw.cumsum(axis=0),
            voltage_pu=np.sqrt(np.asarray(self._flow.v.value)[:steps]),
            distflow_gap_pu=self._flow.gap()[:steps],
            droop_gap_pu=self._droop.gap()[:steps],
        )
