"""Estimates with bootstrap 95% intervals.

A table has one row per training seed and one column per episode. Every agent meets the same episodes, so each
resample takes the same columns of every table and of the bounds: that is what pairs a difference. Episodes that share
their weather are drawn together, as a block.
"""

from dataclasses import dataclass

import numpy as np

from mgrestore_env import Array

RESAMPLES = 2000
DECIMALS = 3  # of every printed figure


@dataclass(frozen=True)
class Estimate:
    """A figure and its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def significant(self) -> bool:
        """Whether the figure and both ends of its interval, as they are printed, lie on one side of zero."""
        shown = [round(number, DECIMALS) for number in (self.value, self.low, self.high)]
        return all(number > 0 for number in shown) or all(number < 0 for number in shown)


def printed(value: float, sign: str = "") -> str:
    """A figure as tables show it. A score has no value where the bound is 0."""
    return "n/a" if np.isnan(value) else f"{round(value, DECIMALS) + 0.0:{sign}.{DECIMALS}f}"


def interquartile_mean(values: Array) -> Array:
    """The mean along the last axis, without the lowest and the highest quarter. It is the one rule for seeds.

    As in rliable, a quarter is rounded down, so up to three values give their plain mean.
    """
    count = values.shape[-1]
    return np.sort(values, axis=-1)[..., count // 4 : count - count // 4].mean(axis=-1)


def ratio(table: Array, bounds: Array) -> float:
    """The interquartile mean over the rows of: mean of the row ÷ mean bound. NaN unless that bound is positive."""
    return float(interquartile_mean(table.mean(axis=1)) / _positive(bounds.mean()))


def resampled(table: Array, bounds: Array, stream: int = 0, blocks: Array | None = None) -> Array:
    """`ratio` with both episodes and training seeds drawn anew. Tables of different `stream`s draw seeds apart.

    With `blocks`, which labels the episodes, whole blocks are drawn in place of single episodes.
    """
    runs, stacked = len(table), np.vstack([table, bounds])
    if blocks is not None:
        _, block_of = np.unique(blocks, return_inverse=True)
        stacked = np.array([np.bincount(block_of, row) for row in stacked])
    units = stacked.shape[1]
    columns, sums = np.random.default_rng(0), np.empty((RESAMPLES, runs + 1))
    batch = max(1, 2**20 // units)
    for first in range(0, RESAMPLES, batch):
        picked = columns.integers(units, size=(min(batch, RESAMPLES - first), units))
        sums[first : first + batch] = np.column_stack([row[picked].sum(axis=1) for row in stacked])
    rows = np.random.default_rng([1, stream]).integers(runs, size=(RESAMPLES, runs))
    return interquartile_mean(np.take_along_axis(sums, rows, axis=1)) / _positive(sums[:, -1])


def estimate(value: float, resamples: Array) -> Estimate:
    """The percentile interval."""
    low, high = np.quantile(resamples, [0.025, 0.975]).tolist()
    return Estimate(value, low, high)


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, np.nan)
