"""A plain single environment that is given the options at each `reset` gives the expected episodes."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import mgrestore_env as mg
from mgrestore_env.differentiable import DifferentiableEnv

TASK = {"microgrid": mg.load_microgrid("case33-damaged", {"steps": 3})}
FIXED = {"renewable_factor": 0.5, "damage": {"13": 2.0}}
MODES = [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP]


def starts_by_hand(seed, options, episodes=3):
    env = gym.make(mg.ENV_ID, **TASK)
    return [env.reset(seed=None if episode else seed, options=options)[0] for episode in range(episodes)]


def automatic_starts(envs):
    """The first observations of the next two episodes, by environment."""
    period = 3 + (envs.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP)
    observations = [envs.step(np.zeros(envs.action_space.shape))[0] for _ in range(2 * period)]
    return np.stack(observations[period - 1 :: period], axis=1)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("vectorization", [None, "sync", "async"])
def test_the_options_of_make_vec_hold_for_every_episode(vectorization, mode):
    autoreset = {"vector_kwargs": {"autoreset_mode": mode}} if vectorization else {"autoreset_mode": mode}
    envs = gym.make_vec(f"mgrestore_env:{mg.ENV_ID}", 2, vectorization, options=FIXED, **autoreset, **TASK)
    first, later = envs.reset(seed=4)[0], automatic_starts(envs)
    envs.close()
    np.testing.assert_array_equal([first[1], *later[1]], starts_by_hand(5, FIXED))


@pytest.mark.parametrize("name", FIXED)
def test_each_option_changes_the_starts_that_are_compared_here(name):
    assert not np.array_equal(starts_by_hand(5, FIXED)[2], starts_by_hand(5, FIXED | {name: None})[2])


@pytest.mark.parametrize("mode", MODES)
def test_the_options_of_a_batchs_reset_hold_in_its_rows_until_their_next_reset(mode):
    envs = gym.make_vec(mg.ENV_ID, 3, autoreset_mode=mode, **TASK)
    envs.reset(seed=4, options=FIXED)
    envs.reset(seed=4, options={"damage": {}, "reset_mask": np.array([False, True, False])})
    envs.reset(seed=4, options={"reset_mask": np.array([False, False, True])})
    expected = [starts_by_hand(4 + row, options)[1:] for row, options in enumerate([FIXED, {"damage": {}}, None])]
    np.testing.assert_array_equal(automatic_starts(envs), expected)
    envs.reset(seed=4)
    np.testing.assert_array_equal(automatic_starts(envs)[0], starts_by_hand(4, None)[1:])


@pytest.mark.parametrize("given", [{}, {"damage": {}}, {"damage": None}, {"renewable_factor": None}])
def test_an_option_of_reset_replaces_its_namesake_for_one_episode(given):
    env = gym.make(mg.ENV_ID, options=FIXED, **TASK)
    np.testing.assert_array_equal(env.reset(seed=5, options=given)[0], starts_by_hand(5, FIXED | given)[0])
    np.testing.assert_array_equal(env.reset()[0], starts_by_hand(5, FIXED)[1])


def test_the_differentiable_environment_takes_options_too():
    options = {"renewable_factor": 0.5}
    expected = gym.make(mg.ENV_ID, microgrid="ieee36-storm").reset(seed=5, options=options)[0]
    np.testing.assert_array_equal(DifferentiableEnv(1, "ieee36-storm", options=options).reset(seed=5)[0], expected)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_wrong_option_is_refused_when_the_environment_is_made(make):
    with pytest.raises(ValueError, match="needs a microgrid with switches"):
        make(mg.ENV_ID, options={"damage": {}})
