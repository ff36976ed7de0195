import numpy as np
import pytest
from scipy import stats

from mgrestore_agents.benchmark.statistics import Estimate, estimate, interquartile_mean, ratio, resampled


@pytest.mark.parametrize("count", range(1, 10))
def test_the_interquartile_mean_is_the_trimmed_mean_that_rliable_takes(count):
    values = np.random.default_rng(count).normal(size=count)
    assert interquartile_mean(values) == pytest.approx(stats.trim_mean(values, 0.25))


def test_the_interval_of_a_ratio_agrees_with_scipy():
    rng = np.random.default_rng(0)
    bounds = rng.uniform(10, 30, 200)
    returns = bounds * 0.9 * (rng.random(200) < 0.8)
    ours = estimate(ratio(returns[None], bounds), resampled(returns[None], bounds))
    theirs = stats.bootstrap(
        (returns, bounds),
        lambda a, b, axis: a.mean(axis) / b.mean(axis),
        paired=True,
        method="percentile",
        random_state=1,
    )
    assert ours.value == pytest.approx(returns.sum() / bounds.sum())
    assert (ours.low, ours.high) == pytest.approx(tuple(theirs.confidence_interval), abs=0.005)


def test_pairing_cancels_what_the_episodes_share():
    weather, ones = np.random.default_rng(0).normal(0, 5, (1, 50)), np.ones(50)
    difference = estimate(0.1, resampled(weather + 0.1, ones, 0) - resampled(weather, ones, 1))
    assert (difference.low, difference.high) == pytest.approx((0.1, 0.1))


def test_training_seeds_that_disagree_widen_the_interval():
    table = np.array([[0.2], [0.5], [0.6], [0.9]]) * np.ones(30)
    found = estimate(ratio(table, np.ones(30)), resampled(table, np.ones(30)))
    assert found.value == pytest.approx(0.55)
    assert found.low < 0.3 and found.high > 0.8


def test_there_is_no_score_without_a_positive_bound():
    assert np.isnan(ratio(np.ones((1, 3)), np.zeros(3)))


def test_episodes_that_repeat_a_blocks_weather_add_no_certainty():
    weeks = np.random.default_rng(0).uniform(0.5, 1, 13)
    blocks = np.repeat(np.arange(13), 20)
    ours = estimate(weeks.mean(), resampled(weeks[blocks][None], np.ones(260), blocks=blocks))
    theirs = stats.bootstrap((weeks,), np.mean, method="percentile", random_state=1).confidence_interval
    assert (ours.low, ours.high) == pytest.approx(tuple(theirs), abs=0.008)


@pytest.mark.parametrize(
    ("figures", "significant"),
    [
        ((5e-8, 4e-8, 6e-8), False),
        ((0.01, 0.0004, 0.02), False),
        ((-0.01, -0.02, -0.001), True),
        ((np.nan,) * 3, False),
    ],
)
def test_nothing_is_significant_below_the_printed_precision(figures, significant):
    assert Estimate(*figures).significant is significant
