import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import mgrestore_env as mg


def started(microgrid="ieee36-storm", seed=0, steps=3, **arguments):
    env = gym.make(mg.ENV_ID, microgrid=microgrid, **arguments)
    env.reset(seed=seed)
    play(env, steps)
    return env


def play(env, steps):
    actions = np.random.default_rng(0).uniform(-1, 1, (steps, *env.action_space.shape)).astype(np.float32)
    return [env.step(action) for action in actions]


def test_gymnasiums_checker_passes_without_warnings(bundled):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(mg.ENV_ID, microgrid=bundled.name).unwrapped, skip_render_check=bundled.name != "ieee36")


def test_seeds_reproduce_and_differ(bundled):
    first, again, other = (play(started(bundled, seed), 5) for seed in (1, 1, 2))
    assert data_equivalence(first, again, exact=True)
    assert not data_equivalence(first, other)


def test_only_the_last_step_terminates():
    env = started(steps=0)
    assert [(step[2], step[3]) for step in play(env, 24)] == [(False, False)] * 23 + [(True, False)]
    with pytest.raises(gym.error.ResetNeeded):
        play(env, 1)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_the_mid_episode_state(clone):
    env = started()
    twin = clone(env)
    assert data_equivalence(play(twin, 5), play(env, 5), exact=True)
    assert data_equivalence(twin.reset(), env.reset(), exact=True)


def test_no_array_is_shared_between_calls():
    env, untouched = started(), started()
    for _ in range(3):
        action = np.zeros(env.action_space.shape)
        (observation, *_, info), expected = env.step(action), untouched.step(action.copy())
        kept = env.unwrapped.operating_point()
        assert data_equivalence((observation, info), (expected[0], expected[4]), exact=True)
        for array in (observation, info["constraints"], action, kept.voltage_pu, kept.fuel, kept.pickup):
            array[:] = np.nan
        assert np.isfinite(env.unwrapped.operating_point().injection_kva).all()
    (first, *_, first_info), (second, *_, second_info) = play(env, 2)
    assert not np.shares_memory(first, second)
    assert not np.shares_memory(first_info["constraints"], second_info["constraints"])


def test_actions_outside_the_box_are_clipped():
    action = np.random.default_rng(0).normal(0, 2, started().action_space.shape)
    assert data_equivalence(started().step(action), started().step(action.clip(-1, 1)), exact=True)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda env: env.step(np.zeros(3)), r"shape \(37,\), not \(3,\)"),
        (lambda env: env.step(np.zeros((1, 37))), "shape"),
        (lambda env: env.step(np.r_[np.inf, np.zeros(35), np.nan]), r"NaN, first at index \[36\]"),
        (lambda env: env.step(None), "real numbers"),
        (lambda env: env.step(["a"] * 37), "real numbers"),
        (lambda env: env.step([[1, 2], [3]]), "array of numbers"),
        (lambda env: env.reset(seed=1, options={"renewable": 1}), "Unknown option 'renewable'"),
        (lambda env: env.reset(seed=1, options={"renewable_factor": -1}), "at least 0"),
        (lambda env: env.reset(seed=1, options={"renewable_factor": np.nan}), "finite"),
        (lambda env: env.reset(seed=1, options=0.8), "must be a dict"),
    ],
)
def test_a_wrong_action_or_option_is_named_and_changes_nothing(mistake, message):
    env, untouched = started(), started()
    with pytest.raises(ValueError, match=message):
        mistake(env)
    assert data_equivalence(play(env, 3), play(untouched, 3), exact=True)
    assert data_equivalence(env.reset(), untouched.reset(), exact=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"microgrid": "ieee37"}, "ieee37.*ieee36"),
        ({"split": "valid"}, "'train', 'validation' or 'test'"),
        ({"lookahead": 0}, "lookahead must be a whole number"),
        ({"lookahead": 2.5}, "lookahead must be a whole number"),
        ({"render_mode": "human"}, "render_mode must be"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        mg.MicrogridEnv(**arguments)


def test_physical_units_go_in_and_come_out():
    env = mg.MicrogridEnv("ieee36")
    observation, _ = env.reset(seed=0)
    start = env.decode_observation(observation)
    np.testing.assert_allclose([*start.storage_kwh, *start.fuel], [665, 665, 930, 930], rtol=1e-6)
    np.testing.assert_allclose(start.renewable_forecast_kw[:2], [[0.42 * 120, 0], [0.44 * 120, 0]], rtol=1e-6)
    action = env.encode_action(pickup=0.1, turbine_kw=[0, 20], storage_kw=[-25, 10], storage_kvar=7)
    assert action[env.action_layout["storage_p"]].tolist() == pytest.approx([-1, 0.4])
    reading, point = env.decode_observation(env.step(action)[0]), env.operating_point()
    np.testing.assert_allclose(point.storage_kva, [-25 + 7j, 10 + 7j], rtol=1e-6)
    np.testing.assert_allclose(reading.storage_kwh, [665 + 25 * 0.9, 665 - 10 / 0.9], rtol=1e-6)
    np.testing.assert_allclose(reading.voltage_pu, point.voltage_pu, rtol=1e-6)
    assert (reading.turbine_kw[1], reading.step, reading.hour) == pytest.approx((20, 1, 1), rel=1e-5)


def test_the_environment_needs_no_heavy_library():
    code = (
        "import sys, gymnasium, mgrestore_env.wrappers;"
        "env = gymnasium.make('MicrogridRestoration-v0'); env.reset(); env.step(env.action_space.sample());"
        "print(sorted({'torch', 'cvxpy', 'hydra', 'pandapower', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_a_missing_extra_is_named():
    with pytest.raises(ModuleNotFoundError, match="'learn' extra"):
        mg.import_extra("no_such_library", "learn")
