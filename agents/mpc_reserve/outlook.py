"""What the schedule assumes of the weather: its mean, an adverse course, and what is firm in this step."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from mgrestore_agents.mpc.tables import column
from mgrestore_agents.mpc_reserve.record import MEMORY, Record
from mgrestore_agents.mpc_reserve.regression import Regression, Weights, low_quantiles
from mgrestore_env import Array, Microgrid

FITTED_LEADS = np.array([0, 1, 2, 3, 5, 8, 13, 21, 34])  # any other lead borrows the model below it
LEADS_WITH_MEMORY = 2  # the first ones also get a model for each of an episode's first steps, when memory is short
ADVERSE_RISK = 3e-4  # the chance that a later step is worse than the adverse course
FIRM_RISK = 3e-4  # the chance that a later step will have less than the power that counts as firm in it
RISKS = np.array([1e-6, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 5e-2, 0.3])
SCENARIOS = 4000
POOLED_SITES = 4  # the largest sites share one reserve; each further one has its own


class Outlook(NamedTuple):
    """Rows are the steps from now to the episode's end, and columns those of `Record`. Powers are in per unit."""

    mean: Array
    adverse: Array  # little sun and wind, and much demand
    firm_later: Array  # (steps,): the power that all sites together will probably be sure of when a step comes
    subsets: Array  # (subsets, renewables): 1 for the members
    pools: Array  # (subsets,): the part of the reserve that covers them
    firm: Array  # (RISKS, subsets): the power that the members have between them in this step, but for that risk
    scenarios: Array  # (samples, renewables): the power available in this step


class Forecaster:
    """Fits itself to the training weather."""

    def __init__(self, microgrid: Microgrid, lookahead: int) -> None:
        record = Record(microgrid, lookahead)
        self._regression = regression = Regression(record, microgrid.step_hours)
        self._sites, self._noise = record.sites, microgrid.weather.noise
        self._ratings = column(microgrid.renewables, "p_max_kw") / microgrid.demand_kw
        self._subsets, self._pools = _subsets(self._ratings)
        leads = np.union1d(FITTED_LEADS, [lookahead])  # the first lead without a forecast needs its own model
        self._leads = leads[leads < microgrid.steps]
        full = [regression.fit(record, lead, MEMORY) for lead in self._leads]
        first = self._leads[:LEADS_WITH_MEMORY]
        fits = [[regression.fit(record, lead, depth) for lead in first] + full[len(first) :] for depth in range(MEMORY)]
        fits.append(full)
        # By depth of memory, then by lead.
        self._weights = Weights(*(np.array([[fit[0][part] for fit in row] for row in fits]) for part in (0, 1)))
        self._tails = np.array(
            [[low_quantiles(-regression.harm * fit[3], ADVERSE_RISK) for fit in row] for row in fits]
        )
        count, generator = max(len(full[0][3]), SCENARIOS), np.random.default_rng(0)
        self._residuals = [row[0][3][np.arange(count) % len(row[0][3]), : record.sites] for row in fits]
        factors = np.linspace(1 - self._noise, 1 + self._noise, count)
        self._factors = generator.permuted(np.tile(factors[:, None], record.sites), axis=0)
        self._firm_curves = [self._firm_curve(site, *full[0][1:3]) for site in range(record.sites)]

    def outlook(self, forecasts: list[Array], hour: float, steps: int) -> Outlook:
        """The next `steps` steps. `forecasts` are the blocks of the episode's latest observations, the newest first."""
        regression, sites, leads = self._regression, self._sites, np.arange(steps)
        latest, depth = forecasts[0], min(len(forecasts) - 1, MEMORY)
        memory = np.array([forecasts[min(age, depth)][[0, min(1, len(latest) - 1)]] for age in range(1 + MEMORY)])
        ahead, models = latest[np.minimum(leads, len(latest) - 1)], np.searchsorted(self._leads, leads, "right") - 1
        weights = Weights(*(part[depth, models] for part in self._weights))
        memory = np.repeat(memory[:, :, None], steps, axis=2)
        mean, spread = regression.predict(weights, memory, ahead, np.array(hour), leads)
        known = slice(len(latest)), slice(sites, None)  # demand is known as far as the observation reaches
        mean[known], spread[known] = ahead[known], 0.0
        adverse = (mean - regression.harm * self._tails[depth, models] * spread).clip(regression.bottom, regression.top)
        adverse[:, :sites] *= 1 - self._noise
        scenarios = (mean[0, :sites] + spread[0, :sites] * self._residuals[depth]).clip(max=1.0) * self._factors
        scenarios = scenarios.clip(0, 1) * self._ratings
        firm = low_quantiles(scenarios @ self._subsets.T, RISKS).clip(0)
        later = sum((np.interp(mean[:, site], *curve) for site, curve in enumerate(self._firm_curves)), np.zeros(steps))
        # Noise is capped at the rating, which lowers the mean of an output that is near it.
        factors = 1 + self._noise * np.linspace(-0.9, 0.9, 10)
        mean[:, :sites] = (mean[:, :sites, None] * factors).clip(max=1.0).mean(axis=-1)
        return Outlook(mean, adverse, later, self._subsets, self._pools, firm, scenarios)

    def _firm_curve(self, site: int, mean: Array, spread: Array) -> tuple[Array, Array]:
        """A site's firm power in a step against its mean output, over the training weather."""
        low = mean[:, site] + spread[:, site] * low_quantiles(self._residuals[MEMORY], FIRM_RISK)[site]
        firm = low.clip(0) * (1 - self._noise) * self._ratings[site]
        bins = np.array_split(np.argsort(mean[:, site]), min(12, len(mean)))
        points = np.array([(0.0, 0.0)] + [(mean[rows, site].mean(), firm[rows].mean()) for rows in bins])
        return points[:, 0], points[:, 1]


def _subsets(ratings: Array) -> tuple[Array, Array]:
    """Every subset of the largest sites, then each other site alone; and their pools."""
    pooled, others = np.split(np.argsort(-ratings, kind="stable"), [POOLED_SITES])
    chosen = [subset for size in range(len(pooled)) for subset in combinations(pooled, size + 1)]
    pools = np.concatenate([np.zeros(len(chosen), np.int64), 1 + np.arange(len(others))])
    members = [np.isin(np.arange(len(ratings)), subset) for subset in (*chosen, *others)]
    return np.array(members, np.float64).reshape(len(members), len(ratings)), pools
