"""The aggregates against rliable's own."""

import io

import numpy as np
import pytest
from absl import logging
from rliable import library, metrics

from mgrestore_agents.suite import statistics

# rliable logs through absl, whose handler would close pytest's captured stream when Hydra sets up logging.
logging.get_absl_handler().python_handler.stream = io.StringIO()


def table(seed, shape=(5, 4)):
    return np.random.default_rng(seed).uniform(size=shape).round(1)  # so that there are ties


@pytest.mark.parametrize("shape", [(5, 4), (5, 6), (1, 4), (3, 1), (7, 3)])
def test_the_point_estimates_are_rliables(shape):
    ours, theirs, thresholds = table(0, shape), table(1, (4, shape[1])), np.linspace(0, 1, 11)
    assert statistics.iqm(ours) == pytest.approx(metrics.aggregate_iqm(ours))
    assert statistics.improvement(ours, theirs).value == pytest.approx(metrics.probability_of_improvement(ours, theirs))
    assert statistics.improvement(ours, ours).value == pytest.approx(metrics.probability_of_improvement(ours, ours))
    shares = statistics.performance_profile(ours, thresholds)[0]
    assert shares == pytest.approx(library.score_distributions(ours, thresholds))


def test_the_intervals_are_rliables_up_to_the_luck_of_the_resamples():
    # Tasks far apart: a bootstrap that mixed them would give far wider intervals.
    ours, theirs = (table(seed) / 4 + [0, 0.2, 0.4, 0.6] for seed in (0, 1))
    thresholds = np.array([0.2, 0.5])
    np.random.seed(0)  # noqa: NPY002
    _, ends = library.get_interval_estimates({"": ours}, lambda x: np.array([metrics.aggregate_iqm(x)]), reps=1500)
    found = statistics.iqm_estimate(ours)
    assert [found.low, found.high] == pytest.approx(ends[""].ravel(), abs=0.006)
    _, bands = library.create_performance_profile({"": ours}, thresholds, reps=500)
    assert np.array(statistics.performance_profile(ours, thresholds)[1:]) == pytest.approx(bands[""], abs=0.051)
    _, ends = library.get_interval_estimates({"": (ours, theirs)}, metrics.probability_of_improvement, reps=400)
    found = statistics.improvement(ours, theirs)
    assert [found.low, found.high] == pytest.approx(ends[""].ravel(), abs=0.03)


def test_a_failed_run_is_not_trimmed_away_with_the_outer_quarters():
    scores = table(0)
    scores[0, 0] = np.nan
    assert np.isnan(statistics.iqm(scores))
