"""The rest of the episode, twice over: in the expected weather, and in adverse weather.

That the adverse course must exist keeps the controller from picking up a load that it could neither carry nor shed
within (13) should the wind die. That it earns a share of the objective makes fuel and charge worth saving.
"""

import numpy as np

from mgrestore_agents.mpc_reserve.courses import ADVERSE, COURSES, EXPECTED, Courses, merge_steps, previous
from mgrestore_agents.mpc_reserve.phases import keep_balance
from mgrestore_agents.mpc_reserve.risk import RiskyStep
from mgrestore_agents.mpc_reserve.stocks import add_storage, add_turbines
from mgrestore_agents.optimisation.correction.physics import LinearModel
from mgrestore_agents.optimisation.correction.plant import Demand, Plant
from mgrestore_agents.optimisation.correction.step import Present, network_headroom
from mgrestore_agents.optimisation.programs.linear import Term, each
from mgrestore_agents.optimisation.programs.quadratic import QuadraticProgram
from mgrestore_agents.optimisation.tables import column
from mgrestore_agents.weather.outlook import shortfall_tangents
from mgrestore_env import Array

ADVERSE_WEIGHT = 0.2
DISCOUNT = 0.003  # per step; of two equal uses of a kWh, the earlier is surer
SPREAD = 0.02  # a slight price on the squares of pickups and powers, which evens out an otherwise indifferent schedule
LOAD_MARGIN = 0.02  # on the adverse course, for the losses and blocks that it only approximates
SHORTAGE_PRICE = 4.0  # per unit of power that a course lacks, beyond what that could earn in all the steps to go
MOST_LEVERAGE = 48  # steps; it keeps later prices below that of a violation now
DEVICE_FACTOR = 10.0  # how much dearer it is to break a turbine's limit, which no weather can excuse
NETWORK_DIVISOR = 5  # how much cheaper it is to break a network's limit later, which is only roughly known
SAG_CURVATURE = 0.15  # the share by which a rise in demand strains the network more than its linear model says
SHORTFALL_PRICE = 1e-3  # beyond the fuel that makes it up
REACTIVE_USED = 0.95  # of the sources' limits, in the later steps
LEAST_WORTH = 0.1  # stands in where some load is worth nothing
NO_DEMAND = 1e-6


class Schedule:
    """Adds the objective and the later steps to a program that holds the present one."""

    def __init__(self, program: QuadraticProgram, step: RiskyStep, present: Present, model: LinearModel) -> None:
        self._program = program
        self._step = step
        self._plant = step.plant
        self._present = present
        self._model = model
        self._demand_now = step.plant.demand(step.known.weather)
        self._price = SHORTAGE_PRICE + min(len(step.outlook.mean), MOST_LEVERAGE)

    def limits_at_peak(self) -> Array:
        """The network's limits if the present pickups met the highest demand that is still to come."""
        plant, model = self._plant, self._model
        growth = self._strain(plant.demand(self._step.outlook.adverse).p.max(axis=0))
        return model.limits + plant.split(model.limit_slopes).pickup @ (plant.split(model.point).pickup * (growth - 1))

    def add(self, rows: Array, unbalance: float) -> None:
        """Add it all. `rows` are those of the network's limits that are kept in the later steps too.

        `unbalance` is the present one, over its limit.
        """
        program, step, present = self._program, self._step, self._present
        shortfall = self._add_shortfall()
        self._earn(present.pickup, present.p, self._demand_now, 1.0)
        blocks = merge_steps(len(step.outlook.mean))
        if not len(blocks.steps):
            return

        weather = blocks.mean @ np.array([step.outlook.mean, step.outlook.adverse])
        demand = self._plant.demand(weather)
        ceiling = self._plant.ceiling(weather)
        courses = Courses(
            blocks=blocks,
            pickup=program.variables(demand.p.shape, 0.0, 1.0),
            p=program.variables(ceiling.shape, self._plant.p_min, ceiling),
            reserve=program.variables(blocks.steps.shape, low=0.0),
            shortfall=shortfall,
        )
        self._add_reserves(courses)
        self._add_loads(courses, demand)
        self._add_expected_balance(courses, demand)
        self._add_adverse_balance(courses, demand)
        self._add_peaks(courses)
        self._add_network(courses, demand, rows)
        if self._plant.microgrid.has_phases:
            keep_balance(program, step, courses, self._model, unbalance, self._price)
        add_turbines(program, step, present, courses, DEVICE_FACTOR * self._price)
        add_storage(program, step, present, courses)
        per_block = blocks.steps * (1 - DISCOUNT) ** blocks.apart.cumsum()
        weight = np.outer([1 - ADVERSE_WEIGHT, ADVERSE_WEIGHT], per_block)
        self._earn(courses.pickup, courses.p, demand, weight[..., None])

    def _earn(self, pickup: Array, p: Array, demand: Demand, weight: Array | float) -> None:
        """The reward (1)."""
        program, plant = self._program, self._plant
        program.pay(pickup, -weight * demand.worth, SPREAD * weight * np.abs(demand.worth))
        quadratic_cost = column(plant.microgrid.turbines, "quadratic_cost") * plant.base_kw / plant.top_priority
        program.pay(p[..., plant.turbines], weight * plant.cost, weight * quadratic_cost)
        program.pay(p[..., plant.stocked], 0.0, SPREAD * weight * least_worth(plant) / plant.p_max[plant.stocked])

    def _add_shortfall(self) -> Array:
        """Per site, this step's mean of max(setpoint − available, 0)."""
        program, plant, present = self._program, self._plant, self._present
        slopes, below = shortfall_tangents(self._step.outlook.scenarios)
        shortfall = program.variables(below.shape[1:], low=0.0)
        program.constrain([each(slopes, present.p[plant.renewables]), each(-1.0, shortfall)], below)
        program.constrain([(1.0, shortfall), each(-1.0, present.reserve)], np.zeros(1), price=self._price)
        program.pay(shortfall, plant.share[plant.turbines] @ plant.cost + SHORTFALL_PRICE)
        return shortfall

    def _add_reserves(self, courses: Courses) -> None:
        """On the expected course, power beyond the firm needs a reserve; the adverse course counts on none."""
        plant = self._plant
        p = courses.p[EXPECTED]
        firm = courses.blocks.mean @ self._step.outlook.firm_later
        self._program.constrain([(1.0, p[:, plant.renewables]), each(-1.0, courses.reserve)], firm)
        if_called = [each(1.0, p[:, plant.droop]), each(plant.share[plant.droop], courses.reserve[:, None])]
        self._program.constrain(if_called, np.tile(plant.p_max[plant.droop], (len(p), 1)))

    def _add_loads(self, courses: Courses, demand: Demand) -> None:
        before = previous(self._present.pickup, courses.pickup)
        leeway = self._plant.microgrid.limits.pickup_leeway * courses.blocks.apart[:, None]
        drop = [each(1.0, before), each(-1.0, courses.pickup)]
        self._program.constrain(drop, np.broadcast_to(leeway, before.shape))  # (13)
        shunt_q = column(self._plant.microgrid.network.buses, "shunt_kvar").sum() / self._plant.base_kw
        capacity = np.full((COURSES, len(leeway)), REACTIVE_USED * self._plant.q_max.sum() - shunt_q)
        self._program.constrain([(demand.q, courses.pickup)], capacity, price=self._price)  # (10), summed

    def _add_expected_balance(self, courses: Courses, demand: Demand) -> None:
        """With this step's marginal losses."""
        point = self._plant.split(self._model.point)
        slopes = self._plant.split(self._model.surplus_slopes[0])
        marginal_loss = -slopes.pickup - self._demand_now.p
        taken = demand.p[EXPECTED] + self._growth(demand.p[EXPECTED]) * marginal_loss
        terms: list[Term] = [(taken, courses.pickup[EXPECTED]), (-slopes.p, courses.p[EXPECTED])]
        spare = self._model.surplus[0] - slopes.pickup @ point.pickup - slopes.p @ point.p
        self._program.constrain(terms, np.full(len(taken), spare), price=self._price * courses.blocks.steps)

    def _add_adverse_balance(self, courses: Courses, demand: Demand) -> None:
        """With this step's whole losses, since the loads fall."""
        point = self._plant.split(self._model.point)
        losses = point.p.sum() - self._demand_now.p @ point.pickup - self._model.surplus[0]
        taken = demand.p[ADVERSE] * (1 + LOAD_MARGIN)
        terms: list[Term] = [(taken, courses.pickup[ADVERSE]), (-1.0, courses.p[ADVERSE])]
        price = self._price * courses.blocks.steps
        self._program.constrain(terms, np.full(len(taken), -losses), equal=True, price=price)

    def _add_peaks(self, courses: Courses) -> None:
        """A block's mean hides its lulls and peaks, so in each of its steps the adverse load must fit the ratings."""
        plant = self._plant
        adverse = self._step.outlook.adverse
        ratings = plant.p_max[plant.renewables]
        demand = plant.demand(adverse).p * (1 + LOAD_MARGIN)
        supply = plant.p_max[plant.stocked].sum() + adverse[:, : len(ratings)] @ ratings
        steps = 1 + np.flatnonzero((demand.sum(axis=1) > supply)[1:])  # the later ones in which full pickup is too much
        block = courses.blocks.mean[:, steps].argmax(axis=0)
        past_middle = steps - courses.blocks.apart.cumsum()[block]
        shed = plant.microgrid.limits.pickup_leeway * past_middle
        limit = supply[steps] + shed * demand[steps].sum(axis=1)
        self._program.constrain([(demand[steps], courses.pickup[ADVERSE, block])], limit, price=self._price)

    def _add_network(self, courses: Courses, demand: Demand, rows: Array) -> None:
        """These limits hold later too, at this step's reactive setpoints plus each source's share of any new kvar."""
        plant = self._plant
        slopes = plant.split(self._model.limit_slopes[rows])
        per_kvar = (slopes.q @ plant.q_max / (plant.q_max.sum() or 1.0))[:, None]
        # A block's mean hides its peak, which the adverse course must carry.
        in_block = courses.blocks.mean[..., None] > 0
        peak = np.where(in_block, plant.demand(self._step.outlook.adverse).p, -np.inf).max(axis=1)
        growth = self._strain(np.array([demand.p[EXPECTED], peak]))
        per_pickup = slopes.pickup * growth[..., None, :] + per_kvar * demand.q[..., None, :]
        terms: list[Term] = [
            (per_pickup, courses.pickup[..., None, :]),
            (slopes.p, courses.p[..., None, :]),
            (-per_kvar * self._demand_now.q, self._present.pickup),
            (slopes.q, self._present.q),
        ]
        limit = np.tile(network_headroom(self._model, rows), (COURSES, len(courses.blocks.steps), 1))
        self._program.constrain(terms, limit, price=self._price / NETWORK_DIVISOR * courses.blocks.steps[:, None])

    def _strain(self, later: Array) -> Array:
        """That growth as the network feels it: a voltage sags faster than its load rises."""
        growth = self._growth(later)
        return growth + SAG_CURVATURE * (growth - 1).clip(0)

    def _growth(self, later: Array) -> Array:
        """Each group's later demand over its present one."""
        now = self._demand_now.p
        return np.divide(later, now, out=np.zeros_like(later), where=np.abs(now) > NO_DEMAND)


def least_worth(plant: Plant) -> float:
    """The least priority, in units of the highest."""
    return float(plant.blocks.group_priority.clip(0).min() / plant.top_priority) or LEAST_WORTH
