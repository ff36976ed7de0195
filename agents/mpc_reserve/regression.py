"""The weather some steps ahead, by regression on the training weather.

For each column a linear model gives the mean, and a log-linear one the spread on the harmful side: less output, or more
demand. Two successive forecasts differ by the latest error, so a short memory of observations tells whether the wind
is falling and how restless it is.
"""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.mpc_reserve.record import Record, whole_hour
from mgrestore_env import Array

AHEAD, USUAL = 1, 2  # the features that are the forecast itself and the mean at that hour of day
LEAST_RESIDUALS = 1000


class Weights(NamedTuple):
    """Per column, the weights of the features of the mean and of the log variance."""

    mean: Array
    spread: Array


class Regression:
    """The features and the fit, which are the same for every lead."""

    def __init__(self, record: Record, step_hours: float) -> None:
        renewable = np.arange(record.truth.shape[1]) < record.sites
        self.harm = np.where(renewable, -1.0, 1.0)
        self.top = np.where(renewable, 1.0, np.abs(record.truth).max(axis=0).clip(1e-9))
        self.bottom = record.truth.min(axis=0).clip(max=0.0)
        self._lookahead, self._step_hours, self._hourly = record.lookahead, step_hours, record.hourly

    def predict(self, weights: Weights, memory: Array, ahead: Array, hour: Array, lead: Array) -> tuple[Array, Array]:
        """The mean and the spread. `ahead` is the forecast of the step in question, or the last that there is."""
        usual = [self._hourly[whole_hour(hour + steps * self._step_hours)] for steps in self._reach(lead)]
        features, live = self._mean_features(memory, ahead, usual, lead)
        mean = (features * weights.mean).sum(axis=-1).clip(self.bottom, self.top) * live
        log_variance = (self._spread_features(memory, mean) * weights.spread).sum(axis=-1)
        return mean, np.exp(log_variance.clip(max=50.0) / 2) * live

    def fit(self, record: Record, lead: int, depth: int) -> tuple[Weights, Array, Array, Array]:
        """The weights, each sample's mean and spread, and rows of residuals in units of the spread."""
        rows = record.moments(lead)
        memory, truth = record.memory(rows, depth), record.truth[rows + lead]
        usual = [record.elsewhere[rows + steps] for steps in self._reach(np.array(lead))]
        features, live = self._mean_features(memory, record.forecast(rows, lead), usual, np.array(lead))
        columns = np.flatnonzero(live.any(axis=0))
        mean_weights, errors = np.zeros(features.shape[1:]), np.zeros_like(truth)
        for at in columns:
            used, guess = live[:, at], AHEAD if lead < self._lookahead else USUAL
            mean_weights[at], errors[used, at] = _ridge(features[used, at], truth[used, at], guess)
        mean = (truth - errors).clip(self.bottom, self.top) * live
        features, errors = self._spread_features(memory, mean), truth - mean
        spread_weights, spread, residuals = np.zeros(features.shape[1:]), np.zeros_like(mean), np.zeros_like(mean)
        for at in columns:
            used = live[:, at]
            spread_weights[at] = _log_linear(features[used, at], (self.harm[at] * errors[used, at]).clip(0) ** 2)
            spread[used, at] = np.exp(features[used, at] @ spread_weights[at] / 2)
            residuals[used, at] = errors[used, at] / spread[used, at]
            residuals[~used, at] = np.resize(residuals[used, at], (~used).sum())  # the nights borrow the days'
        return Weights(mean_weights, spread_weights), mean, spread, _filled(residuals)

    def _reach(self, lead: Array) -> tuple[Array, Array]:
        """The step in question, and the nearest to it that has a forecast."""
        return lead, np.minimum(lead, self._lookahead - 1)

    def _mean_features(self, memory: Array, ahead: Array, usual: list[Array], lead: Array) -> tuple[Array, Array]:
        """The features, and False where a renewable gives nothing, as solar at night."""
        (now, following), (before, expected), (earlier, expected_before) = memory
        live = (self.harm > 0) | np.where(lead[..., None] < self._lookahead, ahead > 0, usual[0] > 0)
        history = now, following, before, earlier, now - expected, before - expected_before
        return np.stack([np.ones_like(now), ahead, *usual, *history], axis=-1), live

    def _spread_features(self, memory: Array, mean: Array) -> Array:
        (now, following), (before, expected), (_, expected_before) = memory / self.top
        mean, revision = mean / self.top, now - expected
        anywhere = np.broadcast_to(np.abs(revision).sum(axis=-1, keepdims=True) / (len(self.top) or 1), now.shape)
        sizes = np.log(np.abs([revision, before - expected_before, anywhere, now - before]) + 0.01)
        room = np.log(np.abs([mean, 1 - mean]) + 0.02)
        return np.stack([np.ones_like(now), *room, *sizes, mean, revision, following - now, now - mean], axis=-1)


def low_quantiles(samples: Array, risks: Array | float) -> Array:
    """Each column's quantile at each risk.

    A record holds too few samples below 0.5% to read one off. There each tenfold fall in risk moves the quantile by a
    fixed ratio of the previous move, as in a generalised Pareto tail: 0.1 for a uniform one, 1 for an exponential one.
    """
    ordered, risks = np.sort(samples, axis=0), np.asarray(risks)
    rare, common, median = ordered[(np.array([0.005, 0.05, 0.5]) * len(samples)).astype(np.int64)]
    ratio = ((common - rare) / np.maximum(median - common, 1e-12)).clip(0.01, 0.99)
    decades = np.log10(0.005 / risks)[..., None]
    beyond = rare - (common - rare) * ratio * (1 - ratio**decades) / (1 - ratio)
    return np.where(decades > 0, beyond, ordered[(risks * len(samples)).astype(np.int64)])


def _ridge(inputs: Array, targets: Array, guess: int) -> tuple[Array, Array]:
    """Least squares drawn towards taking feature number `guess` as it is, and each sample's error if it is left out.

    The pull that gives the least such errors is used, so that a short record is not mistaken for an easy one.
    """
    identity, gram, rest, fits = np.eye(inputs.shape[1]), inputs.T @ inputs, targets - inputs[:, guess], []
    for pull in (1e3, 1.0, 0.01):
        influence = inputs @ np.linalg.inv(gram + pull * identity)
        weights = rest @ influence
        fits.append((identity[guess] + weights, (rest - inputs @ weights) / (1 - (influence * inputs).sum(axis=1))))
    return min(fits, key=lambda fit: fit[1] @ fit[1])


def _filled(residuals: Array) -> Array:
    """A short record has not seen its own tail, so Laplace draws of its size, alike at all sites, fill it up."""
    missing = max(LEAST_RESIDUALS - len(residuals), 0)
    levels = (np.arange(missing) + 0.5) / max(missing, 1) - 0.5
    draws = -np.sign(levels) * np.log(1 - 2 * np.abs(levels)) / np.sqrt(2)
    return np.vstack([residuals, draws[:, None] * np.sqrt((residuals**2).mean(axis=0))])


def _log_linear(inputs: Array, targets: Array) -> Array:
    """Weights for which exp(inputs·weights) is the targets' mean: Poisson regression, by Newton's method."""
    scale = targets.mean() + 1e-14
    targets, weights = targets / scale + 0.01, np.zeros(inputs.shape[1])
    shrink = np.diag((5 + 1e4 / len(targets)) * (np.arange(len(weights)) > 0))  # keeps a short record's weights small
    for _ in range(8):
        fitted = np.exp(inputs @ weights)
        step = np.linalg.solve((inputs.T * fitted) @ inputs + shrink, inputs.T @ (targets - fitted) - shrink @ weights)
        weights += step / max(1.0, np.abs(inputs @ step).max() / 3)
    weights[0] += np.log(scale)
    return weights
