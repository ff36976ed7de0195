"""The step about to be taken: its limits must hold if the renewables deliver in full, and if they fall short."""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.mpc_reserve.linear import Linear
from mgrestore_agents.mpc_reserve.outlook import RISKS, Outlook
from mgrestore_agents.mpc_reserve.plant import Plant, Situation
from mgrestore_agents.mpc_reserve.program import Program, each
from mgrestore_env import Array

NETWORK_MARGIN = 0.01  # in the environment's units: 1% of half the voltage band, or of a rating
# Prices of a sure violation, above that of any risk. They only keep the program feasible.
NETWORK_PRICE, IMBALANCE_PRICE = 100.0, 1000.0


class Present(NamedTuple):
    """Variable numbers, and each source's rise per unit of shortfall."""

    setpoints: Array
    pickup: Array
    p: Array
    q: Array
    reserve: Array  # (1,): the shortfall of the renewables that the droop sources can make up
    response: Array


class Step:
    """What one decision knows."""

    def __init__(self, plant: Plant, now: Situation, outlook: Outlook) -> None:
        self.plant, self.now, self.outlook = plant, now, outlook
        sites, droop = plant.renewables, plant.share > 0
        self._exposed = (plant.group_count + np.arange(sites.start, sites.stop))[~droop[sites]]
        self.most = np.maximum(outlook.scenarios.max(axis=0), now.low[sites])  # that it is worth asking of each site
        self._small = self.most[~droop[sites]] < ((now.high - now.low)[droop] / plant.share[droop]).min()

    def add_to(self, program: Program, model: Linear) -> Present:
        """Add this step's variables, its balance and its reserve."""
        plant, now, limits = self.plant, self.now, self.plant.microgrid.limits
        pickup, p = program.variables(now.floor.shape, now.floor, 1.0), program.variables(now.low.shape, now.low)
        q = program.variables(plant.q_max.shape, -plant.q_max, plant.q_max)
        reserve = program.variables((1,), 0.0, 0.9 * (limits.frequency_max_hz - limits.frequency_min_hz) * plant.per_hz)
        # A shortfall also moves the losses; the last factor allows for their curvature.
        response = plant.share * model.surplus_slopes[self._exposed].max(initial=1.0) * 1.02
        present = Present(np.concatenate([pickup, p, q]), pickup, p, q, reserve, response)

        balance = np.array(model.surplus_slopes @ model.point - model.surplus)
        program.constrain([(model.surplus_slopes, present.setpoints)], balance, equal=True, price=IMBALANCE_PRICE)
        program.constrain([each(1.0, p), each(response, reserve)], now.high)
        program.constrain([each(1.0, p[plant.renewables])], self.most)
        self._price_risk(program, present)
        return present

    def add_limits(self, program: Program, present: Present, model: Linear, rows: Array) -> None:
        """Keep these rows of the network's limits, as `model` sees them, under any shortfall within the reserve."""
        slopes, (per_setpoint, per_reserve) = model.limit_slopes[rows], self._strain(model.limit_slopes[rows])
        terms = [(slopes, present.setpoints), (per_setpoint, present.setpoints[self._exposed])]
        room = slopes @ model.point - model.limits[rows] - NETWORK_MARGIN
        program.constrain([*terms, each(per_reserve, present.reserve)], room, price=NETWORK_PRICE)

    def worst_limits(self, model: Linear, reserve: float) -> Array:
        """The network's limits at the model's point, each under the shortfall that is worst for it."""
        per_setpoint, per_reserve = self._strain(model.limit_slopes)
        return model.limits + per_setpoint @ model.point[self._exposed] + per_reserve * reserve

    def _strain(self, slopes: Array) -> tuple[Array, Array]:
        """A small site may lose all that it was asked for; the large ones lose at most the reserve between them."""
        strain = 1.1 * (-slopes[:, self._exposed]).clip(0)  # with a tenth to spare for curvature
        return strain * self._small, (strain * ~self._small).max(axis=1, initial=0.0)

    def _price_risk(self, program: Program, present: Present) -> None:
        """Pay the stake times the chance that the renewables fall further than the reserve covers.

        Their shortfall Σ max(setpoint − available, 0) is the largest plain sum over the subsets of sites, so each
        subset gives linear rows. A renewable with droop is not capped by the weather: it breaks (9) by itself if it
        has less than its setpoint and its response.
        """
        plant, outlook, sites = self.plant, self.outlook, self.plant.renewables
        capped = outlook.subsets @ plant.share[sites] == 0
        kept = capped | (outlook.subsets.sum(axis=1) == 1)
        subsets, firm, capped = outlook.subsets[kept], outlook.firm[:, kept], capped[kept]
        parts = program.variables((outlook.pools.max(initial=0) + 1,), low=0.0)
        program.constrain([(1.0, parts), each(-1.0, present.reserve)], np.zeros(1))
        # The price is made convex in the power that is counted on: no stretch is dearer than a riskier one.
        widths = np.diff(firm, axis=0)
        slopes = plant.stake * np.diff(RISKS)[:, None] / widths.clip(1e-9)
        slopes = np.minimum.accumulate(slopes[::-1])[::-1].clip(max=IMBALANCE_PRICE / 3)
        paid = (slopes * widths).cumsum(axis=0) - slopes * widths
        price, scale = program.variables((1,), low=0.0), 1 / slopes.clip(1.0)
        program.pay(price, 1.0)
        terms = [
            ((scale * slopes)[..., None] * subsets, present.p[sites]),
            each(scale * slopes * (subsets @ present.response[sites]), present.reserve),
            each(-scale * slopes * capped, parts[outlook.pools[kept]]),
            each(-scale, price),
        ]
        program.constrain(terms, scale * (slopes * firm[:-1] - paid))
