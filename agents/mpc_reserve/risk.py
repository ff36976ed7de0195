"""The step about to be taken, with one reserve for all renewables and a price on the risk that it is too small."""

import numpy as np

from mgrestore_agents.optimisation.correction.physics import LinearModel, Topology
from mgrestore_agents.optimisation.correction.plant import Plant
from mgrestore_agents.optimisation.correction.step import IMBALANCE_PRICE, Known, Present, Step
from mgrestore_agents.optimisation.programs.linear import each
from mgrestore_agents.optimisation.programs.quadratic import QuadraticProgram
from mgrestore_agents.weather.outlook import RISKS, Outlook
from mgrestore_env import Array

LOSS_CURVATURE = 1.02  # a factor on the marginal losses of a shortfall
STEEPEST_RISK_PRICE = IMBALANCE_PRICE / 3
NO_POWER = 1e-9


class RiskyStep(Step):
    """`stake` is the price of a violation."""

    def __init__(self, plant: Plant, known: Known, topology: Topology, outlook: Outlook, stake: float) -> None:
        super().__init__(plant, known, topology)
        self.outlook, self._stake = outlook, stake
        self.holders = np.ones((1, 1))
        # Of the sites that the weather caps, a small one could lose all its output within the largest reserve.
        self._capped = ~plant.droop[plant.renewables]
        largest_reserve = ((known.high - known.low)[plant.droop] / plant.share[plant.droop]).min()
        self._small = self._capped & (known.most_asked < largest_reserve)

    def _response(self, model: LinearModel) -> Array:
        """A shortfall also moves the losses."""
        with_losses = model.surplus_slopes[0, self._sites[self._capped]].max(initial=1.0) * LOSS_CURVATURE
        return self.plant.share[:, None] * with_losses

    def _strain(self, slopes: Array) -> tuple[Array, Array]:
        """A small site may lose all that it was asked for; the large ones lose at most the reserve between them."""
        _, per_loss = super()._strain(slopes)
        large = self._capped & ~self._small
        return per_loss * self._small, (per_loss * large).max(axis=1, initial=0.0, keepdims=True)

    def _cover(self, program: QuadraticProgram, present: Present) -> None:
        """Pay the stake times the chance that the renewables fall further than the reserve covers.

        Their shortfall Σ max(setpoint − available, 0) is the largest plain sum over the subsets of sites, so each
        subset gives linear rows. A renewable with droop is not capped by the weather: it breaks (9) by itself if it
        has less than its setpoint and its response.
        """
        outlook = self.outlook
        sites = self.plant.renewables
        capped = outlook.subsets @ self.plant.share[sites] == 0
        kept = capped | (outlook.subsets.sum(axis=1) == 1)
        subsets = outlook.subsets[kept]
        pool_reserves = program.variables((outlook.pools.max(initial=0) + 1,), low=0.0)
        program.constrain([(1.0, pool_reserves), each(-1.0, present.reserve)], np.zeros(1))

        # The price lies above each line, as a function of the power that is counted on beyond the pool's reserve.
        slopes, intercepts = _price_lines(outlook.firm[:, kept], self._stake)
        price = program.variables((1,), low=0.0)
        program.pay(price, 1.0)
        scale = 1 / slopes.clip(1.0)  # it keeps the rows of order 1
        terms = [
            ((scale * slopes)[..., None] * subsets, present.p[sites]),
            each(scale * slopes * (subsets @ present.response[sites, 0]), present.reserve),
            each(-scale * slopes * capped[kept], pool_reserves[outlook.pools[kept]]),
            each(-scale, price),
        ]
        program.constrain(terms, scale * -intercepts)


def _price_lines(firm: Array, stake: float) -> tuple[Array, Array]:
    """The slopes and intercepts of stake × risk against power, per subset and per stretch between two `RISKS`.

    The price is made convex: no stretch is dearer than a riskier one.
    """
    widths = np.diff(firm, axis=0)
    slopes = stake * np.diff(RISKS)[:, None] / widths.clip(NO_POWER)
    slopes = np.minimum.accumulate(slopes[::-1])[::-1].clip(max=STEEPEST_RISK_PRICE)
    paid_before = (slopes * widths).cumsum(axis=0) - slopes * widths
    return slopes, paid_before - slopes * firm[:-1]
