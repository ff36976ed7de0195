from unittest import mock

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents.bounds import cache as bound
from mgrestore_agents.bounds import short_cut


def solve(microgrid):
    """The arrays of the bound's plan, past the cache."""
    return bound._solve(microgrid, mg.episode_weather(microgrid, 0, "test"))


@pytest.fixture
def short_cuts(monkeypatch):
    """What the short cut gives, call by call."""
    plans, original = [], short_cut.short_cut

    def recorded(*arguments):
        plans.append(original(*arguments))
        return plans[-1]

    monkeypatch.setattr(short_cut, "short_cut", recorded)
    return plans


def test_the_bound_is_that_of_the_whole_problem_whether_or_not_the_short_cut_works(
    random_microgrid, monkeypatch, short_cuts
):
    microgrids = [random_microgrid(seed) for seed in range(12)]
    expected = [solve(microgrid)["reward"].sum() for microgrid in microgrids]
    assert not short_cuts
    monkeypatch.setattr(bound, "MANY_LOADS", 0)
    for microgrid, value in zip(microgrids, expected, strict=True):
        plan = solve(microgrid)
        assert plan["reward"].sum() == pytest.approx(value, rel=2e-6)
        assert -np.diff(plan["pickup"], axis=0).min() <= microgrid.limits.pickup_leeway + mg.TOLERANCE + 1e-6
    assert {plan is None for plan in short_cuts} == {True, False}


def test_a_plan_that_sheds_too_fast_for_no_gain_is_mended(tiny_microgrid, monkeypatch, short_cuts):
    # Any use of the 200 kWh of fuel is as good as another. Spread evenly, it lets the pickup fall with the wind.
    microgrid = tiny_microgrid(wind=[0.3, 0.3, 0, 0], turbine={"fuel": 200})
    monkeypatch.setattr(bound, "MANY_LOADS", 0)
    with mock.patch.object(short_cut, "ranges_near", wraps=short_cut.ranges_near) as mending:
        plan = solve(microgrid)
    assert mending.called
    assert short_cuts[0] is not None
    assert plan["reward"].sum() == pytest.approx((60 + 0.5 * 200.2) / 100, abs=1e-5)
    assert -np.diff(plan["pickup"], axis=0).min() <= 0.021 + 1e-6


def test_a_microgrid_with_no_clean_episode_still_has_no_plan(tiny_microgrid, monkeypatch):
    monkeypatch.setattr(bound, "MANY_LOADS", 0)
    assert solve(tiny_microgrid(turbine={"p_min_kw": 20, "fuel": 50})) == {}


@pytest.mark.parametrize("leeway", [0.001, 0.05, 1.001])
def test_the_ranges_imply_the_leeway_and_hold_pickups_that_keep_it(leeway):
    pickup = np.random.default_rng(0).uniform(-0.5, 1.5, (9, 40)).clip(0, 1)
    pickup[:, :10].sort(axis=0)
    lowest, highest = short_cut.ranges_near(pickup, leeway)
    assert (lowest <= highest + 1e-12).all()
    assert (highest[:-1] - lowest[1:] <= leeway + 1e-12).all()
    assert ((lowest <= pickup) & (pickup <= highest))[:, :10].all()
