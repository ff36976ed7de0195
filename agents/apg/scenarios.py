"""More training weather, with the recorded forecasts and new errors of the same kind.

A year holds only a few dozen sudden drops in wind. A network trained on them learns to fear those very hours, and no
others. So each wind site's output is played again by a linear model of its last two steps and its forecast, plus a
surprise drawn from the recorded ones in like conditions. Solar follows the sun's arc, which such a model misses, so
its recorded errors are only stretched, by a random factor per scenario. Only the training split is used.
"""

import dataclasses
from typing import Any

import numpy as np

from mgrestore_agents.weather.rows import unpooled
from mgrestore_env import Array, Microgrid

ROWS = 500_000
_LEVELS = 8  # classes of the expected output
_VOLATILITIES = 3  # classes of the size of its last change
_LEAD = 2  # recorded steps that start each scenario
_STRETCH = (0.8, 1.4)
_FEWEST_STARTS = 500
_STARTS_PER_SCENARIO = 20


def resampled(microgrid: Microgrid, rng: np.random.Generator) -> Microgrid:
    """The microgrid with resampled training weather; or as it is, without recorded errors or with too few."""
    microgrid = unpooled(microgrid)
    weather = microgrid.weather
    starts = weather.train_starts[np.isin(weather.train_starts + _LEAD, weather.train_starts)]
    erring = (weather.actual[starts] != weather.forecast[starts]).any(axis=0)
    if len(starts) < _FEWEST_STARTS or not erring.any():
        return microgrid
    length = microgrid.steps + _LEAD
    rows = rng.choice(starts, max(1, ROWS // length))[:, None] + np.arange(length)
    forecast, actual = weather.forecast[rows], weather.actual[rows]
    recorded = starts[:, None] + np.arange(_LEAD + 1)
    # All sites take their surprise from the same recorded step, which keeps their correlation.
    donors = rng.integers(len(starts), size=rows.shape)
    for site in np.flatnonzero(erring):
        if microgrid.renewables[site].kind == "solar":
            error = rng.uniform(*_STRETCH, (len(rows), 1)) * (actual - forecast)[..., site]
            actual[..., site] = (forecast[..., site] + error).clip(0, 1)
            continue
        model = _Surprises(weather.forecast[recorded, site], weather.actual[recorded, site])
        for step in range(_LEAD, length):
            window = np.s_[:, step - _LEAD : step + 1, site]
            actual[:, step, site] = model.draw(forecast[window], actual[window], donors[:, step])
    # The lead must lie in some episode for its error to carry into the next step, so one of the starts is there.
    offsets = np.array([0] + [_LEAD] * (_STARTS_PER_SCENARIO - 1))
    new_starts = (length * np.arange(len(rows))[:, None] + offsets).ravel()
    series = {name: getattr(weather, name)[rows.ravel()] for name in ("forecast", "demand", "hour")}
    series["actual"] = actual.reshape(rows.size, -1)
    held_out: dict[str, Any] = {"validation_starts": new_starts[:0], "test_starts": new_starts[:0]}
    weather = dataclasses.replace(weather, **series, **held_out, train_starts=new_starts)
    return dataclasses.replace(microgrid, weather=weather)


class _Surprises:
    """One site's model. Its arguments are windows of three steps, of which the last is to be explained."""

    def __init__(self, forecast: Array, actual: Array) -> None:
        self._weights, *_ = np.linalg.lstsq(_terms(forecast, actual), actual[:, -1], rcond=None)
        expected, change = self._conditions(forecast, actual)
        self._levels = np.quantile(expected, np.arange(1, _LEVELS) / _LEVELS)
        self._volatilities = np.quantile(change, np.arange(1, _VOLATILITIES) / _VOLATILITIES)
        classes = self._classes(expected, change)
        surprise = actual[:, -1] - expected
        order = np.lexsort((surprise, classes))
        self._sorted = surprise[order]
        self._edges = np.searchsorted(classes[order], np.arange(_LEVELS * _VOLATILITIES + 1))
        self._rank = (np.argsort(order) - self._edges[classes] + 0.5) / np.diff(self._edges)[classes]  # in its class

    def draw(self, forecast: Array, actual: Array, donors: Array) -> Array:
        """New outputs for the last steps, each as surprising for its class as its donor was."""
        expected, change = self._conditions(forecast, actual)
        classes = self._classes(expected, change)
        at = self._edges[classes] + (self._rank[donors] * np.diff(self._edges)[classes]).astype(int)
        return (expected + self._sorted.take(at, mode="clip")).clip(0, 1)

    def _conditions(self, forecast: Array, actual: Array) -> tuple[Array, Array]:
        """The expected output, and the size of the last change."""
        expected = (_terms(forecast, actual) @ self._weights).clip(0, 1)
        return expected, np.abs(actual[:, 1] - actual[:, 0])

    def _classes(self, expected: Array, change: Array) -> Array:
        return np.searchsorted(self._levels, expected) * _VOLATILITIES + np.searchsorted(self._volatilities, change)


def _terms(forecast: Array, actual: Array) -> Array:
    return np.column_stack([forecast, actual[:, :-1], np.ones(len(forecast))])
