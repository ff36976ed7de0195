"""What a schedule assumes of the weather: its mean, an adverse course, and what is firm in this step."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from mgrestore_agents.optimisation.tables import column
from mgrestore_agents.weather.estimators import low_quantiles
from mgrestore_agents.weather.record import MEMORY, History, Record
from mgrestore_agents.weather.regression import Fit, Regression, Weights
from mgrestore_env import Array, Microgrid

FITTED_LEADS = np.array([0, 1, 2, 3, 5, 8, 13, 21, 34])  # any other lead borrows the model below it
LEADS_WITH_MEMORY = 2  # the first ones also get a model for each of an episode's first steps, when memory is short
ADVERSE_RISK = 3e-4  # the chance that a later step is worse than the adverse course
FIRM_RISK = 3e-4  # the chance that a later step will have less than the power that counts as firm in it
RISKS = np.array([1e-6, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 5e-2, 0.3])
SCENARIOS = 4000
POOLED_SITES = 4  # the largest sites share one reserve; each further one has its own
CURVE_POINTS = 12
TANGENTS = np.array([0.03, 0.15, 0.35, 0.6, 0.85, 1.0])  # quantiles at which the mean shortfall is exact
NOISE_LEVELS = np.linspace(-0.9, 0.9, 10)  # the middles of ten equal parts of the uniform noise


class Outlook(NamedTuple):
    """Rows are the steps from now to the episode's end, and columns those of `Record`. Powers are in per unit."""

    mean: Array
    adverse: Array  # little sun and wind, and much demand
    firm_later: Array  # (steps,): the power that all sites together will probably be sure of when a step comes
    subsets: Array  # (subsets, renewables): 1 for the members
    pools: Array  # (subsets,): the part of the reserve that covers them
    firm: Array  # (RISKS, subsets): the power that the members have between them in this step, but for that risk
    scenarios: Array  # (samples, renewables): the power available in this step


class LeadModels(NamedTuple):
    """The fits for one depth of memory."""

    weights: Weights  # with a first axis of fitted leads
    tails: Array  # (fitted leads, columns): the residual at `ADVERSE_RISK`, negative on the harmful side
    residuals: Array  # (samples, renewables), of the present step


class FirmCurve(NamedTuple):
    """A site's firm power in a step against its mean output."""

    mean: Array
    firm: Array


class Forecaster:
    """Fits itself to the training weather."""

    def __init__(self, microgrid: Microgrid, lookahead: int) -> None:
        record = Record(microgrid, lookahead)
        self._regression = Regression(record, microgrid.step_hours)
        self._sites = record.sites
        self._noise = microgrid.weather.noise
        self._ratings = column(microgrid.renewables, "p_max_kw") / microgrid.demand_kw
        self._subsets, self._pools = _subsets(self._ratings)
        leads = np.union1d(FITTED_LEADS, [lookahead])  # the first lead without a forecast needs its own model
        self._leads = leads[leads < microgrid.steps]

        fits = [self._regression.fit(record, lead, MEMORY) for lead in self._leads]
        present = fits[0]
        samples = max(len(present.residuals), SCENARIOS)
        self._models = []  # by depth of memory
        for depth in range(MEMORY):
            near = [self._regression.fit(record, lead, depth) for lead in self._leads[:LEADS_WITH_MEMORY]]
            self._models.append(self._lead_models(near + fits[len(near) :], samples))
        self._models.append(self._lead_models(fits, samples))

        factors = np.linspace(1 - self._noise, 1 + self._noise, samples)
        self._noise_factors = np.random.default_rng(0).permuted(np.tile(factors[:, None], self._sites), axis=0)
        self._firm_curves = [self._firm_curve(site, present) for site in range(self._sites)]

    def outlook(self, forecasts: list[Array], hour: float, steps: int) -> Outlook:
        """The next `steps` steps. `forecasts` are the blocks of the episode's latest observations, the newest first."""
        regression = self._regression
        sites = self._sites
        models = self._models[min(len(forecasts) - 1, MEMORY)]
        fitted = np.searchsorted(self._leads, np.arange(steps), "right") - 1  # each step's model
        weights = Weights(models.weights.mean[fitted], models.weights.spread[fitted])
        mean, spread = self._predict(weights, forecasts, hour, steps)

        adverse = (mean - regression.harm * models.tails[fitted] * spread).clip(regression.bottom, regression.top)
        adverse[:, :sites] *= 1 - self._noise
        before_noise = (mean[0, :sites] + spread[0, :sites] * models.residuals).clip(max=1.0)
        scenarios = (before_noise * self._noise_factors).clip(0, 1) * self._ratings
        firm = low_quantiles(scenarios @ self._subsets.T, RISKS).clip(0)
        firm_later = np.zeros(steps)
        for site, curve in enumerate(self._firm_curves):
            firm_later += np.interp(mean[:, site], curve.mean, curve.firm)
        # Noise is capped at the rating, which lowers the mean of an output that is near it.
        mean[:, :sites] = (mean[:, :sites, None] * (1 + self._noise * NOISE_LEVELS)).clip(max=1.0).mean(axis=-1)
        return Outlook(mean, adverse, firm_later, self._subsets, self._pools, firm, scenarios)

    def _predict(self, weights: Weights, forecasts: list[Array], hour: float, steps: int) -> tuple[Array, Array]:
        """The mean and the spread of each step. Demand is known as far as the observation reaches."""
        latest = forecasts[0]

        def forecast(age: int, lead: int) -> Array:
            row = forecasts[min(age, len(forecasts) - 1)][min(lead, len(latest) - 1)]
            return np.tile(row, (steps, 1))

        leads = np.arange(steps)
        ahead = latest[np.minimum(leads, len(latest) - 1)]
        mean, spread = self._regression.predict(weights, History.of(forecast), ahead, np.array(hour), leads)
        known = np.s_[: len(latest), self._sites :]
        mean[known] = ahead[known]
        spread[known] = 0.0
        return mean, spread

    def _lead_models(self, fits: list[Fit], samples: int) -> LeadModels:
        present = fits[0].residuals
        return LeadModels(
            weights=Weights(
                mean=np.array([fit.weights.mean for fit in fits]),
                spread=np.array([fit.weights.spread for fit in fits]),
            ),
            tails=np.array([low_quantiles(-self._regression.harm * fit.residuals, ADVERSE_RISK) for fit in fits]),
            residuals=present.take(np.arange(samples), axis=0, mode="wrap")[:, : self._sites],
        )

    def _firm_curve(self, site: int, present: Fit) -> FirmCurve:
        """Over the training weather, in bins of like output. It starts at the origin."""
        mean = present.mean[:, site]
        low = mean + present.spread[:, site] * low_quantiles(self._models[MEMORY].residuals, FIRM_RISK)[site]
        firm = low.clip(0) * (1 - self._noise) * self._ratings[site]
        bins = np.array_split(np.argsort(mean), min(CURVE_POINTS, len(mean)))
        return FirmCurve(
            mean=np.array([0.0, *(mean[rows].mean() for rows in bins)]),
            firm=np.array([0.0, *(firm[rows].mean() for rows in bins)]),
        )


def shortfall_tangents(scenarios: Array) -> tuple[Array, Array]:
    """A site's mean shortfall is convex in its setpoint, so at least slope × setpoint − offset for each of these."""
    counts = np.ceil(TANGENTS * len(scenarios)).astype(np.int64)
    return TANGENTS[:, None], np.sort(scenarios, axis=0).cumsum(axis=0)[counts - 1] / len(scenarios)


def _subsets(ratings: Array) -> tuple[Array, Array]:
    """Every subset of the largest sites, then each other site alone; and their pools."""
    pooled, others = np.split(np.argsort(-ratings, kind="stable"), [POOLED_SITES])
    chosen = [subset for size in range(len(pooled)) for subset in combinations(pooled, size + 1)]
    pools = np.concatenate([np.zeros(len(chosen), np.int64), 1 + np.arange(len(others))])
    members = [np.isin(np.arange(len(ratings)), subset) for subset in (*chosen, *others)]
    return np.array(members, np.float64).reshape(len(members), len(ratings)), pools
