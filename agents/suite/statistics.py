"""The aggregates of Agarwal et al. (2021), as their library rliable defines them.

A table of scores has a row per training seed and a column per task. A stratified bootstrap draws the seeds of each
task anew, apart from the other tasks'. So an interval describes the luck of training, on these tasks and this weather.
"""

import numpy as np

from mgrestore_agents.benchmark.statistics import Estimate, estimate, interquartile_mean
from mgrestore_env import Array

RESAMPLES = 10_000
_MOST_VALUES = 20_000_000  # in the resamples of one table


def iqm(table: Array) -> float:
    """The interquartile mean over all seeds and tasks. It is NaN if any score is."""
    return float("nan") if np.isnan(table).any() else float(interquartile_mean(table.ravel()))


def iqm_estimate(table: Array) -> Estimate:
    """That mean with its 95% interval, which one seed does not have."""
    if len(table) == 1 or np.isnan(table).any():
        return Estimate(iqm(table), np.nan, np.nan)
    return estimate(iqm(table), interquartile_mean(_resampled(table).reshape(-1, table.size)))


def performance_profile(table: Array, thresholds: Array) -> tuple[Array, Array, Array]:
    """The share of runs that score above each threshold, and the two ends of its 95% band."""
    resamples = _resampled(table)
    shares = [(resamples > threshold).mean(axis=(1, 2)) for threshold in thresholds]
    low, high = np.quantile(shares, [0.025, 0.975], axis=1)
    return (table[..., None] > thresholds).mean(axis=(0, 1)), low, high


def improvement(table: Array, other: Array) -> Estimate:
    """The chance that a run of the first beats a run of the other on the same task. A tie counts as a half."""
    value = float(_wins(table[None], other[None])[0])
    if len(table) == len(other) == 1:
        return Estimate(value, np.nan, np.nan)
    count = min(RESAMPLES, _MOST_VALUES // max(table.size, other.size))
    return estimate(value, _wins(_resampled(table)[:count], _resampled(other, stream=1)[:count]))


def _wins(tables: Array, others: Array) -> Array:
    """Per resample, the Mann-Whitney statistic as a share of the pairs, averaged over the tasks."""
    leads = [np.sign(tables - others[:, [seed]]).mean(axis=(1, 2)) for seed in range(others.shape[1])]
    return (np.mean(leads, axis=0) + 1) / 2


def _resampled(table: Array, stream: int = 0) -> Array:
    """With the axes (resample, seed, task)."""
    count = min(RESAMPLES, _MOST_VALUES // table.size)
    seeds = np.random.default_rng(stream).integers(len(table), size=(count, *table.shape))
    return table[seeds, np.arange(table.shape[1])]
