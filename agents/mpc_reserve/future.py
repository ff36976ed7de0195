"""The rest of the episode, twice over: in the expected weather, and in adverse weather.

That the adverse course must exist keeps the controller from picking up a load that it could neither carry nor shed
within (13) should the wind die. That it earns a share of the objective makes fuel and charge worth saving.
"""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.mpc_reserve.linear import Linear
from mgrestore_agents.mpc_reserve.plant import Demand
from mgrestore_agents.mpc_reserve.present import NETWORK_MARGIN, Present, Step
from mgrestore_agents.mpc_reserve.program import Program, Term, each
from mgrestore_env import Array

EXPECTED, ADVERSE = 0, 1
ADVERSE_WEIGHT = 0.2
GROWTH = 1.45  # of one block of steps over the one before it
DISCOUNT = 0.003  # per step; of two equal uses of a kWh, the earlier is surer
SPREAD = 0.02  # a slight price on the squares of pickups and powers, which evens out an otherwise indifferent schedule
LOAD_MARGIN = 0.02  # on the adverse course, for the losses and blocks that it only approximates
SHORTAGE_PRICE = 4.0  # per unit of power that a course lacks, beyond what that could earn in all the steps to go
MOST_LEVERAGE = 48  # steps; it keeps later prices below that of a violation now
DEVICE_FACTOR = 10.0  # how much dearer it is to break a turbine's limit, which no weather can excuse
TANGENTS = np.array([0.03, 0.15, 0.35, 0.6, 0.85, 1.0])  # quantiles at which the expected shortfall is exact


class Blocks(NamedTuple):
    """The later steps, merged into ever longer blocks."""

    steps: Array
    apart: Array  # steps between this block's middle and the previous one's
    mean: Array  # (blocks, steps): averages an outlook's rows


def merge_steps(steps: int) -> Blocks:
    """For `steps` steps to go, the present one included."""
    edges = [1]
    while edges[-1] < steps:
        edges.append(min(edges[-1] + max(1, int(GROWTH ** (len(edges) - 2) + 0.5)), steps))
    first, last, rows = np.array(edges[:-1]), np.array(edges[1:]), np.arange(steps)
    inside = (rows >= first[:, None]) & (rows < last[:, None])
    return Blocks(last - first, np.diff((first + last - 1) / 2, prepend=0), inside / (last - first)[:, None])


class Schedule:
    """Adds the objective and the later steps to a program. Variables are indexed by course, block and device."""

    def __init__(self, program: Program, step: Step, present: Present, model: Linear, rows: Array) -> None:
        self._program, self._step, self._plant, self._present, self._model = program, step, step.plant, present, model
        plant, outlook = step.plant, step.outlook
        self._demand_now, self._blocks = plant.demand(outlook.mean[0]), merge_steps(len(outlook.mean))
        self._price = SHORTAGE_PRICE + min(len(outlook.mean), MOST_LEVERAGE)
        self._add_shortfall()
        self._earn(present.pickup, present.p, self._demand_now, 1.0)
        if not len(self._blocks.steps):
            return
        weather = self._blocks.mean @ np.array([outlook.mean, outlook.adverse])
        demand, high = plant.demand(weather), np.tile(plant.p_max, (*weather.shape[:2], 1))
        high[..., plant.renewables] *= weather[..., : len(step.most)]
        self._pickup = program.variables(demand.p.shape, 0.0, 1.0)
        self._p = program.variables(high.shape, plant.p_min, high)
        self._add_reserves()
        self._add_loads(demand)
        self._add_balance(demand)
        self._add_peaks()
        self._add_network(demand, rows)
        self._add_turbines()
        self._add_storage()
        weight = self._blocks.steps * (1 - DISCOUNT) ** self._blocks.apart.cumsum()
        self._earn(self._pickup, self._p, demand, np.outer([1 - ADVERSE_WEIGHT, ADVERSE_WEIGHT], weight)[..., None])

    def _earn(self, pickup: Array, p: Array, demand: Demand, weight: Array | float) -> None:
        program, plant, stocked = self._program, self._plant, slice(self._plant.storage.stop)
        program.pay(pickup, -weight * demand.worth, SPREAD * weight * np.abs(demand.worth))
        program.pay(p[..., plant.turbines], weight * plant.cost, weight * plant.quadratic_cost)
        program.pay(p[..., stocked], 0.0, SPREAD * weight * plant.least_worth / plant.p_max[stocked])

    def _add_shortfall(self) -> None:
        """Per site, this step's mean of max(setpoint − available, 0): convex, so it lies above its tangents."""
        program, plant, present, scenarios = self._program, self._plant, self._present, self._step.outlook.scenarios
        counts = np.ceil(TANGENTS * len(scenarios)).astype(np.int64)
        below = np.sort(scenarios, axis=0).cumsum(axis=0)[counts - 1] / len(scenarios)
        self._shortfall = shortfall = program.variables(scenarios.shape[1:], low=0.0)
        program.constrain([each(TANGENTS[:, None], present.p[plant.renewables]), each(-1.0, shortfall)], below)
        program.constrain([(1.0, shortfall), each(-1.0, present.reserve)], np.zeros(1), price=self._price)
        program.pay(shortfall, plant.share[plant.turbines] @ plant.cost + 1e-3)

    def _add_reserves(self) -> None:
        """On the expected course, power beyond the firm needs a reserve; the adverse course counts on none."""
        program, plant, p = self._program, self._plant, self._p[EXPECTED]
        self._reserve = reserve = program.variables((len(p),), low=0.0)
        firm = self._blocks.mean @ self._step.outlook.firm_later
        program.constrain([(1.0, p[:, plant.renewables]), each(-1.0, reserve)], firm)
        droop = plant.share > 0
        headroom = [each(1.0, p[:, droop]), each(plant.share[droop], reserve[:, None])]
        program.constrain(headroom, np.tile(plant.p_max[droop], (len(p), 1)))

    def _add_loads(self, demand: Demand) -> None:
        plant, before = self._plant, _preceded(self._pickup, self._present.pickup)[:, :-1]
        leeway = np.zeros(before.shape) + plant.microgrid.limits.pickup_leeway * self._blocks.apart[:, None]
        self._program.constrain([each(1.0, before), each(-1.0, self._pickup)], leeway)  # (13)
        capacity = np.full(before.shape[:2], plant.q_capacity)
        self._program.constrain([(demand.q, self._pickup)], capacity, price=self._price)  # (10), summed

    def _add_balance(self, demand: Demand) -> None:
        """The expected course has this step's marginal losses; the adverse one, whose loads fall, its whole losses."""
        plant, model, now, price = self._plant, self._model, self._demand_now, self._price * self._blocks.steps
        (pickup, p, _), (per_pickup, per_p, _) = plant.split(model.point), plant.split(model.surplus_slopes)
        taken = demand.p[EXPECTED] + self._growth(demand)[EXPECTED] * (-per_pickup - now.p)
        spare = np.full(len(price), model.surplus - per_pickup @ pickup - per_p @ p)
        self._program.constrain([(taken, self._pickup[EXPECTED]), (-per_p, self._p[EXPECTED])], spare, price=price)
        losses = np.full(len(price), p.sum() - now.p @ pickup - model.surplus)
        terms: list[Term] = [(demand.p[ADVERSE] * (1 + LOAD_MARGIN), self._pickup[ADVERSE]), (-1.0, self._p[ADVERSE])]
        self._program.constrain(terms, -losses, equal=True, price=price)

    def _add_peaks(self) -> None:
        """A block's mean hides its lulls and peaks, so in each of its steps the adverse load must fit the ratings."""
        plant, adverse, mean = self._plant, self._step.outlook.adverse, self._blocks.mean
        sites = plant.p_max[plant.renewables]
        demand = plant.demand(adverse).p * (1 + LOAD_MARGIN)
        supply = plant.p_max[: plant.storage.stop].sum() + adverse[:, : len(sites)] @ sites
        steps = 1 + np.flatnonzero((demand.sum(axis=1) > supply)[1:])
        block = mean[:, steps].argmax(axis=0)
        shed = plant.microgrid.limits.pickup_leeway * (steps - self._blocks.apart.cumsum()[block])
        limit = supply[steps] + shed * demand[steps].sum(axis=1)
        self._program.constrain([(demand[steps], self._pickup[ADVERSE, block])], limit, price=self._price)

    def _add_network(self, demand: Demand, rows: Array) -> None:
        """These limits hold later too, at this step's reactive setpoints plus each source's share of any new kvar."""
        plant, model, present = self._plant, self._model, self._present
        per_pickup, per_p, per_q = plant.split(model.limit_slopes[rows])
        per_kvar = (per_q @ plant.q_max / (plant.q_max.sum() or 1.0))[:, None]
        later = per_pickup * self._growth(demand)[..., None, :] + per_kvar * demand.q[..., None, :]
        terms: list[Term] = [(later, self._pickup[..., None, :]), (per_p, self._p[..., None, :])]
        terms += [(-per_kvar * self._demand_now.q, present.pickup), (per_q, present.q)]
        room = model.limit_slopes[rows] @ model.point - model.limits[rows] - NETWORK_MARGIN
        price = self._price / 5 * self._blocks.steps[:, None]
        self._program.constrain(terms, np.zeros(later.shape[:3]) + room, price=price)

    def _add_turbines(self) -> None:
        program, plant, apart = self._program, self._plant, self._blocks.apart[:, None]
        p, first = self._p[..., plant.turbines], self._present.p[plant.turbines]
        before, zeros = _preceded(p, first)[:, :-1], np.zeros(p.shape)
        held = np.array([1.0, 0.0])[:, None, None] * plant.share[plant.turbines]  # of the expected course's reserves
        # The adverse course must be able to follow this step whether or not its reserve is called.
        expected, called = self._droop_extras(plant.turbines, len(apart))
        rise = [
            each(1.0, p),
            each(-1.0, before),
            (-expected, self._shortfall),
            each(held * apart, self._reserve[:, None]),
        ]
        program.constrain(rise, zeros + plant.ramp_up * apart)  # (5b)
        fall = [each(-1.0, p), each(1.0, before), (expected, self._shortfall), (called, self._present.reserve)]
        program.constrain(fall, zeros + plant.ramp_down * apart, price=DEVICE_FACTOR * self._price)
        largest = program.variables((1,))  # a reserve needs fuel behind it to the end
        program.constrain([each(1.0, self._reserve), each(-1.0, largest)], np.zeros(len(apart)))
        burnt: list[Term] = [each(1.0, first), (self._blocks.steps, p.swapaxes(1, 2)), each(held[:, 0], largest)]
        burnt += [(expected[:, 0], self._shortfall), (called[:, 0], self._present.reserve)]
        program.constrain(burnt, zeros[:, 0] + self._step.now.fuel, price=DEVICE_FACTOR * self._price)  # (6)

    def _add_storage(self) -> None:
        program, plant, start = self._program, self._plant, self._step.now.energy
        p = _preceded(self._p[..., plant.storage], self._present.p[plant.storage])
        steps = np.append(1, self._blocks.steps)[:, None]
        low, high = np.minimum(plant.energy_min, start) - 1e-6, np.maximum(plant.energy_max, start)
        energy, limit = program.variables(p.shape, low, high), np.zeros(p.shape)  # (8b)
        limit[:, 0], follows = start, (np.arange(len(steps)) > 0)[:, None]
        expected, called = self._droop_extras(plant.storage, len(steps))
        for rate in (plant.drain, plant.fill):  # (8a) is the lesser of two lines
            terms = [each(1.0, energy), each(-1.0 * follows, np.roll(energy, 1, axis=1)), each(rate * steps, p)]
            terms += [(expected * rate[:, None], self._shortfall), (called * rate[:, None], self._present.reserve)]
            program.constrain(terms, limit)

    def _droop_extras(self, sources: slice, rows: int) -> Array:
        """What droop adds to this step's outputs, in each course's first row: per mean shortfall, then per reserve."""
        response = self._present.response[sources]
        extras = np.zeros((2, 2, rows, len(response), 1))
        extras[0, EXPECTED, 0, :, 0] = extras[1, ADVERSE, 0, :, 0] = response
        return extras

    def _growth(self, demand: Demand) -> Array:
        now = self._demand_now.p
        return np.divide(demand.p, now, out=np.zeros_like(demand.p), where=np.abs(now) > 1e-6)


def _preceded(later: Array, first: Array) -> Array:
    """Both courses with the present step in front."""
    return np.concatenate([np.broadcast_to(first, (2, 1, len(first))), later], axis=1)
