"""The -v1 tasks, and the keys that give a user's own file the same."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_env.wrappers import ObservationNoise

SPLITS = ("train", "validation", "test")


def rows_of(microgrid, split):
    return np.unique(microgrid.weather.starts(split)[:, None] + np.arange(microgrid.steps))


@pytest.mark.parametrize("name", mg.SUITE_MICROGRIDS)
def test_a_suites_microgrid_is_its_v0_with_pools_profiles_and_three_splits(name):
    new, old = mg.load_microgrid(name), mg.load_microgrid(name.removesuffix("-v1"))
    assert (new.sources, new.limits, new.damage, new.network.lines) == (
        old.sources,
        old.limits,
        old.damage,
        old.network.lines,
    )
    assert [len(pool) for pool in new.weather.pools] == [{"wind": 4, "solar": 25}[site.kind] for site in new.renewables]
    assert {(load.priority, load.profile) for load in new.network.loads} == {
        (3, "bdew:g3"),
        (2, "bdew:g4"),
        (1, "bdew:h0"),
    }
    assert new.weather.demand.mean(axis=0) == pytest.approx(1, abs=0.01)
    assert new.switch_price == (0.004 if new.has_switches else 0)
    weeks = {split: set((rows_of(new, split) // 168 % 4).tolist()) for split in SPLITS}
    assert weeks == {"train": {0, 2}, "validation": {1}, "test": {3}}
    assert set(new.weather.test_starts) <= set(old.weather.test_starts)


def test_no_day_of_wind_occurs_in_two_splits():
    microgrid = mg.load_microgrid("ieee36-storm-v1")
    wind = microgrid.weather.actual[:, list(microgrid.weather.pools[0])]
    days = [{wind[row : row + 24].tobytes() for row in microgrid.weather.starts(split)} for split in SPLITS]
    assert len(set.union(*days)) == sum(map(len, days))


def test_episodes_draw_every_site_of_the_pool():
    microgrid, drawn = mg.load_microgrid("ieee36-storm-v1"), set()
    for seed in range(40):
        episode = mg.episode_weather(microgrid, seed, "validation")
        record = microgrid.weather.actual[episode.start_row :][:24, list(microgrid.weather.pools[0])]
        share = episode.available_kw[:, [0]] / microgrid.renewables[0].p_max_kw
        (site,) = np.flatnonzero(np.isclose(record, share).all(axis=0))
        drawn.add(site)
    assert drawn == {0, 1, 2, 3}


def test_each_opening_and_closing_costs_the_price():
    priced = mg.load_microgrid("case33-damaged-v1")
    envs = [mg.MicrogridEnv(one) for one in (priced, dataclasses.replace(priced, switch_price=0.0))]
    closed, rng = np.zeros(len(priced.network.switches)), np.random.default_rng(0)
    for env in envs:
        env.reset(seed=0)
    for action in rng.uniform(-1, 1, (6, *envs[0].action_space.shape)):
        (observation, paid, *_), (_, free, *_) = (env.step(action) for env in envs)
        before, closed = closed, observation[envs[0].observation_layout["closed"]]
        assert free - paid == pytest.approx(0.004 * (before != closed).sum())


def test_a_batch_equals_single_environments():
    task = "mgrestore/case33-damaged-supply-v1"
    keys = {"split": "validation", "options": {"forecast_error": 1.5}}
    native, plain = gym.make_vec(task, 3, **keys), gym.make_vec(task, 3, "sync", **keys)
    assert np.array_equal(native.reset(seed=4)[0], plain.reset(seed=4)[0])
    for actions in np.random.default_rng(0).uniform(-1, 1, (27, *native.action_space.shape)).astype(np.float32):
        np.testing.assert_equal(native.step(actions)[:2], plain.step(actions)[:2])


def test_forecast_error_scales_what_is_observed_and_leaves_the_weather_alone():
    microgrid = mg.load_microgrid("ieee36-storm-v1", {"renewables.persistence": 0})
    ratings = [site.p_max_kw for site in microgrid.renewables]
    for seed in range(5):
        truth = mg.episode_weather(microgrid, seed, "train").available_kw
        assert np.array_equal(mg.episode_weather(microgrid, seed, "train", {"forecast_error": 1.5}).available_kw, truth)
        env = mg.MicrogridEnv(microgrid)
        exact, usual, worse = (
            env.decode_observation(env.reset(seed=seed, options={"forecast_error": factor})[0]).renewable_forecast_kw
            for factor in (0, None, 1.5)
        )
        assert exact == pytest.approx(truth[:5], abs=0.01)
        assert worse == pytest.approx((exact + 1.5 * (usual - exact)).clip(0, ratings), abs=0.01)


def test_noise_has_its_size_repeats_with_the_seed_and_changes_nothing_else():
    plain, noisy = mg.MicrogridEnv("case85-storm-v1"), ObservationNoise(mg.MicrogridEnv("case85-storm-v1"), 0.01)
    seen = noisy.reset(seed=3)[0]
    assert (seen - plain.reset(seed=3)[0])[plain.observation_layout["voltage"]].std() == pytest.approx(0.01, rel=0.25)
    assert np.array_equal(noisy.reset(seed=3)[0], seen)
    assert seen in noisy.observation_space
    assert noisy.step(plain.encode_action(pickup=0.1))[1] == plain.step(plain.encode_action(pickup=0.1))[1]


def test_overrides_reach_a_pools_site_and_replace_the_kind_of_split():
    shares = {"weather.split.test_share": 0.2, "weather.split.validation_share": 0.1}
    changed = mg.load_microgrid("ieee36-storm-v1", {"renewables.0.pool.1.full_scale": 2 * 847, **shares})
    usual = mg.load_microgrid("ieee36-storm-v1")
    assert changed.weather.actual[:, 1] == pytest.approx(usual.weather.actual[:, 1] / 2, abs=0.01)
    ends = [rows_of(changed, split).max() / len(usual.weather.hour) for split in SPLITS]
    assert ends == pytest.approx([0.7, 0.8, 1.0], abs=0.001)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"switch_price": 0.1}, "only to a network with switches"),
        ({"renewables.0.output": "x"}, "give this key for each of its sites"),
        ({"weather.split.validation_block": 4}, "validation_block"),
        ({"weather.split.validation_share": 0.2}, "validation_share goes with the first"),
    ],
)
def test_keys_that_do_not_fit_are_refused(overrides, message):
    with pytest.raises(mg.MicrogridError, match=message):
        mg.load_microgrid("ieee36-storm-v1", overrides)


def test_a_microgrid_without_a_validation_split_says_how_to_get_one():
    with pytest.raises(mg.MicrogridError, match="Add validation_share or validation_block"):
        mg.MicrogridEnv("ieee36-storm", split="validation")
