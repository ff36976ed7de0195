"""The weather some steps ahead, by regression on the training weather.

For each column a linear model gives the mean, and a log-linear one the spread on the harmful side: less output, or more
demand. Two successive forecasts differ by the latest error, so a short memory of observations tells whether the wind
is falling and how restless it is.
"""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.mpc_reserve.record import Record
from mgrestore_env import Array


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
        self._lookahead, self._step_hours = record.lookahead, step_hours
        hours, which = np.unique(_whole(record.hour), return_inverse=True)
        usual = np.array([record.truth[which == at].mean(axis=0) for at in range(len(hours))])
        self._usual = usual[np.searchsorted(hours, np.arange(24), side="right") - 1]

    def predict(self, weights: Weights, memory: Array, ahead: Array, hour: Array, lead: Array) -> tuple[Array, Array]:
        """The mean and the spread. `ahead` is the forecast of the step in question, or the last that there is."""
        features, live = self._mean_features(memory, ahead, hour, lead)
        mean = (features * weights.mean).sum(axis=-1).clip(self.bottom, self.top) * live
        log_variance = (self._spread_features(memory, mean) * weights.spread).sum(axis=-1)
        return mean, np.exp(log_variance.clip(max=50.0) / 2) * live

    def fit(self, record: Record, lead: int, depth: int) -> tuple[Weights, Array, Array, Array]:
        """The weights, then each sample's mean, its spread and its residual in units of the spread."""
        rows = record.moments(lead)
        memory, truth = record.memory(rows, depth), record.truth[rows + lead]
        features, live = self._mean_features(memory, record.forecast(rows, lead), record.hour[rows], np.array(lead))
        columns = np.flatnonzero(live.any(axis=0))
        mean_weights = np.zeros(features.shape[1:])
        for at in columns:
            mean_weights[at] = _ridge(features[live[:, at], at], truth[live[:, at], at], prior=1)
        mean = np.einsum("ncf,cf->nc", features, mean_weights).clip(self.bottom, self.top) * live
        features, errors = self._spread_features(memory, mean), truth - mean
        spread_weights, spread, residuals = np.zeros(features.shape[1:]), np.zeros_like(mean), np.zeros_like(mean)
        for at in columns:
            used = live[:, at]
            spread_weights[at] = _log_linear(features[used, at], (self.harm[at] * errors[used, at]).clip(0) ** 2)
            spread[used, at] = np.exp(features[used, at] @ spread_weights[at] / 2)
            residuals[used, at] = errors[used, at] / spread[used, at]
            residuals[~used, at] = np.resize(residuals[used, at], (~used).sum())  # the nights borrow the days'
        return Weights(mean_weights, spread_weights), mean, spread, residuals

    def _mean_features(self, memory: Array, ahead: Array, hour: Array, lead: Array) -> tuple[Array, Array]:
        """The features, and False where a renewable gives nothing, as solar at night."""
        (now, following), (before, expected), (earlier, expected_before) = memory
        leads = lead, np.minimum(lead, self._lookahead - 1)
        usual, usual_ahead = (self._usual[_whole(hour + steps * self._step_hours)] for steps in leads)
        live = (self.harm > 0) | np.where(lead[..., None] < self._lookahead, ahead > 0, usual > 0)
        history = now, following, before, earlier, now - expected, before - expected_before
        return np.stack([np.ones_like(now), ahead, usual, usual_ahead, *history], axis=-1), live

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


def _whole(hour: Array) -> Array:
    return np.floor(hour + 1e-3).astype(np.int64) % 24  # an observation's hour is a float32


def _ridge(inputs: Array, targets: Array, prior: int) -> Array:
    """Least squares, drawn slightly towards taking feature number `prior` as it is."""
    gram, weights = inputs.T @ inputs + 0.01 * np.eye(inputs.shape[1]), np.eye(inputs.shape[1])[prior]
    return weights + np.linalg.solve(gram, inputs.T @ (targets - inputs[:, prior]))


def _log_linear(inputs: Array, targets: Array) -> Array:
    """Weights for which exp(inputs·weights) is the targets' mean: Poisson regression, by Newton's method."""
    scale = targets.mean() + 1e-14
    targets, weights = targets / scale + 0.01, np.zeros(inputs.shape[1])
    shrink = np.diag(5.0 * (np.arange(len(weights)) > 0))  # keeps a short record's weights small
    for _ in range(8):
        fitted = np.exp(inputs @ weights)
        step = np.linalg.solve((inputs.T * fitted) @ inputs + shrink, inputs.T @ (targets - fitted) - shrink @ weights)
        weights += step / max(1.0, np.abs(inputs @ step).max() / 3)
    weights[0] += np.log(scale)
    return weights
