"""Problem (14) with the relaxations of the paper's section 3, compiled once and solved for any state and weather.

Frequency needs no variable: whatever a droop source can deliver within its limits, it delivers at the nominal
frequency when asked for exactly that.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from mgrestore_agents.mpc.distflow import DistFlow, DroopVoltage, scaled
from mgrestore_agents.mpc.plan import Plan
from mgrestore_agents.mpc.solver import Solver
from mgrestore_agents.mpc.tables import bus_numbers, column, selection, source_blocks
from mgrestore_env import Array, Microgrid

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

    As a bound it admits every episode that keeps the limits. For `control`, its droop voltages are reachable, and the
    limits that tie it to the past, (5b), (6b), (8b) and (13), may be broken at a price, so any state has a plan.
    """

    def __init__(self, microgrid: Microgrid, steps: int, control: bool) -> None:
        self.microgrid, self.steps, self._control = microgrid, steps, control
        self._base_kva = microgrid.network.tree.base_kva
        self._inputs: dict[str, cp.Parameter] = {}
        self._outputs: dict[str, cp.Expression] = {}
        self._constraints: list[cp.Constraint] = []
        self._prices: list[cp.Expression] = []
        self._loss_price = LOSS_PRICE["control" if control else "bound"]
        self._running = self._input("running", (steps, 1))  # 0 for the window's steps beyond the episode's end
        self._p, self._q = (cp.Variable((steps, len(microgrid.sources))) for _ in range(2))
        turbines, storage, renewables = source_blocks(microgrid)
        served, earned = self._add_loads()
        self._add_network(served)
        if microgrid.turbines:
            earned -= self._add_turbines(self._p[:, turbines])
        if microgrid.storage:
            self._add_storage(self._p[:, storage])
        if microgrid.renewables:
            available = self._input("available_kw", self._p[:, renewables].shape) / self._base_kva
            self._constraints += [self._p[:, renewables] >= 0, self._p[:, renewables] <= available]  # (9)
        top = np.abs(column(microgrid.network.loads, "priority")).max() or 1.0
        self.solver = Solver(cp.Problem(cp.Maximize(earned / top - sum(self._prices)), self._constraints))

    def solve(self, start: Start, available_kw: Array, demand_factor: Array) -> Plan:
        """The best plan for these rows of weather. Fewer than `steps` rows mean that the episode ends after them."""
        rows = np.minimum(np.arange(self.steps), len(demand_factor) - 1)
        running = (np.arange(self.steps) < len(demand_factor))[:, None].astype(float)
        given = {name: values[None] for name, values in start._asdict().items()}
        given |= {"running": running, "available_kw": available_kw[rows], "demand_factor": demand_factor[rows]}
        given["paid_factor"] = running * given["demand_factor"]
        for name, parameter in self._inputs.items():
            parameter.save_value(given[name])
        self.solver.solve()
        return self._plan(start, demand_factor)

    def _add_loads(self) -> tuple[cp.Expression, cp.Expression]:
        """Returns the share of its nominal demand that each load takes, and the loads' part of (1)."""
        loads = self.microgrid.network.loads
        self._outputs["pickup"] = pickup = cp.Variable((self.steps, len(loads)))
        self._constraints += [pickup >= 0, pickup <= 1]
        drop = -self._change(pickup, self._input("pickup", (1, len(loads))))
        self._limit(drop - self.microgrid.limits.pickup_leeway, np.ones(len(loads)), 1.0)  # (13)
        worth = column(loads, "priority") * column(loads, "p_kw") / self._base_kva
        if not self.microgrid.weather.profiles:
            return pickup, cp.sum(self._running.T @ pickup @ worth)
        paid = cp.multiply(self._input("paid_factor", pickup.shape), pickup)
        return cp.multiply(self._input("demand_factor", pickup.shape), pickup), cp.sum(paid @ worth)

    def _add_network(self, served: cp.Expression) -> None:
        microgrid, loads, buses = self.microgrid, self.microgrid.network.loads, len(self.microgrid.network.buses)
        supply, at = selection(bus_numbers(microgrid, microgrid.sources), buses), bus_numbers(microgrid, loads)
        p = self._p @ supply - served @ selection(at, buses, column(loads, "p_kw") / self._base_kva)  # (12)
        q = self._q @ supply - served @ selection(at, buses, column(loads, "q_kvar") / self._base_kva)
        self._flow = DistFlow(microgrid, p, q)
        self._droop = DroopVoltage(microgrid, self._flow.v, self._q, reachable=self._control)
        q_max = self._per_unit(microgrid.sources, "q_max_kvar")
        self._constraints += [*self._flow.constraints, *self._droop.constraints, self._q >= -q_max, self._q <= q_max]
        self._prices.append(self._loss_price * self._flow.losses)

    def _add_turbines(self, p: cp.Expression) -> cp.Expression:
        """Returns the turbines' part of (1)."""
        turbines, base = self.microgrid.turbines, self._base_kva
        p_max, up, down = (self._per_unit(turbines, name) for name in ("p_max_kw", "ramp_up_kw", "ramp_down_kw"))
        self._constraints += [p >= self._per_unit(turbines, "p_min_kw"), p <= p_max]  # (5a)
        change = self._change(p, self._input("turbine_kw", (1, len(turbines))) / base)
        self._limit(change - up, up[0], p_max[0])  # (5b), (5c)
        self._limit(-change - down, down[0], p_max[0])
        burn = column(turbines, "fuel_per_kwh") * self.microgrid.step_hours * base
        # Fuel is counted in steps at 1 pu; it only falls, so the episode's last step in the window is the one to check.
        left = scaled(self._input("fuel", (1, len(turbines))), 1 / np.where(burn > 0, burn, np.inf))
        self._limit(scaled(self._running.T @ p, 1.0 * (burn > 0)) - left, p_max[0])  # (6)
        cost = p @ column(turbines, "cost")
        quadratic = column(turbines, "quadratic_cost") * base
        return self._running[:, 0] @ (cost + cp.square(p) @ quadratic if quadratic.any() else cost)

    def _add_storage(self, p: cp.Expression) -> None:
        storage, kwh = self.microgrid.storage, self._base_kva * self.microgrid.step_hours
        charge_max, discharge_max = (self._per_unit(storage, name)[0] for name in ("charge_max_kw", "p_max_kw"))
        charging, discharging, energy = (cp.Variable(p.shape) for _ in range(3))
        charge, discharge = scaled(charging, charge_max), scaled(discharging, discharge_max)
        gain = scaled(charge, column(storage, "charge_efficiency"))
        drain = scaled(discharge, 1 / column(storage, "discharge_efficiency"))
        self._constraints += [
            charging >= 0,
            discharging >= 0,
            charging + discharging <= 1,  # Lemma 3.2
            p == discharge - charge,  # (7c)
            self._change(energy, self._input("storage_kwh", (1, len(storage))) / kwh) == gain - drain,  # (8a)
        ]
        low, high = (np.tile(column(storage, f"energy_{end}_kwh") / kwh, (self.steps, 1)) for end in ("min", "max"))
        most = self.steps * (charge_max + discharge_max / column(storage, "discharge_efficiency"))
        self._limit(low - energy, discharge_max, most)  # (8b)
        self._limit(energy - high, discharge_max, most)
        self._outputs |= {"charging": charging, "discharging": discharging, "energy": energy}
        if not self._control:  # among equally good plans, show one that keeps (7b)
            self._prices.append(self._loss_price * cp.sum(charge + discharge))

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

    def _change(self, values: cp.Expression, before: cp.Expression) -> cp.Expression:
        return values - (cp.vstack([before, values[:-1]]) if self.steps > 1 else before)

    def _input(self, name: str, shape: tuple[int, ...]) -> cp.Parameter:
        self._inputs[name] = cp.Parameter(shape, nonneg=name == "running")
        return self._inputs[name]

    def _per_unit(self, devices: tuple[object, ...], name: str) -> Array:
        return np.tile(column(devices, name) / self._base_kva, (self.steps, 1))

    def _plan(self, start: Start, demand_factor: Array) -> Plan:
        microgrid, steps, base = self.microgrid, len(demand_factor), self._base_kva
        solved = {name: np.asarray(values.value)[:steps] for name, values in self._outputs.items()}
        none, (turbines, storage, renewables) = np.zeros((steps, 0)), source_blocks(microgrid)
        kw, kvar = (np.asarray(values.value)[:steps] * base for values in (self._p, self._q))
        pickup, turbine_kw = solved["pickup"].clip(0, 1), kw[:, turbines]
        load_kw = pickup * demand_factor * column(microgrid.network.loads, "p_kw")
        price = column(microgrid.turbines, "cost") + column(microgrid.turbines, "quadratic_cost") * turbine_kw
        earned = load_kw @ column(microgrid.network.loads, "priority") - (price * turbine_kw).sum(axis=1)
        burn = column(microgrid.turbines, "fuel_per_kwh") * microgrid.step_hours
        return Plan(
            reward=earned / microgrid.demand_kw,
            pickup=pickup,
            load_kw=load_kw,
            turbine_kw=turbine_kw,
            turbine_kvar=kvar[:, turbines],
            renewable_kw=kw[:, renewables],
            renewable_kvar=kvar[:, renewables],
            charge_kw=solved.get("charging", none).clip(0) * column(microgrid.storage, "charge_max_kw"),
            discharge_kw=solved.get("discharging", none).clip(0) * column(microgrid.storage, "p_max_kw"),
            storage_kvar=kvar[:, storage],
            storage_kwh=solved.get("energy", none) * base * microgrid.step_hours,
            fuel=start.fuel - burn * turbine_kw.cumsum(axis=0),
            voltage_pu=np.sqrt(np.asarray(self._flow.v.value)[:steps]),
            distflow_gap_pu=self._flow.gap()[:steps],
            droop_gap_pu=self._droop.gap()[:steps],
        )
