"""Stable-Baselines3's own DummyVecEnv, over single environments, gives the expected values."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

import mgrestore_env as mg
from mgrestore_env.wrappers import PenalisedReward, Shield
from mgrestore_env.wrappers.sb3 import SB3VecEnv


def assert_same_infos(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        assert one.keys() == other.keys()
        for name in one:
            np.testing.assert_allclose(one[name], other[name], atol=1e-5, err_msg=name)


def assert_same_run(ours, theirs, steps=50):
    for envs in (ours, theirs):
        envs.seed(3)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    shape = (steps, ours.num_envs, *ours.action_space.shape)
    for actions in np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32):
        (*arrays, infos), (*expected_arrays, expected_infos) = ours.step(actions), theirs.step(actions)
        for array, expected in zip(arrays, expected_arrays, strict=True):
            assert array.dtype == expected.dtype
            np.testing.assert_allclose(array, expected, atol=1e-5)
        assert_same_infos(infos, expected_infos)
        assert_same_infos(ours.reset_infos, theirs.reset_infos)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(
    "wrap", [lambda env: env, lambda env: PenalisedReward(Shield(env), 0.5)], ids=["bare", "wrapped"]
)
def test_the_batch_steps_as_single_environments_do(mode, wrap):
    ours = SB3VecEnv(wrap(gym.make_vec(mg.ENV_ID, 3, autoreset_mode=mode)))
    assert_same_run(ours, DummyVecEnv([lambda: wrap(gym.make(mg.ENV_ID))] * 3))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("given_to", ["make_vec", "set_options"])
def test_options_outlast_the_end_of_an_episode(mode, given_to):
    options = {"renewable_factor": 0.8}
    ours = SB3VecEnv(gym.make_vec(mg.ENV_ID, 2, autoreset_mode=mode, options=options if given_to == "make_vec" else {}))
    ours.set_options(options if given_to == "set_options" else {})
    assert_same_run(ours, DummyVecEnv([lambda: gym.make(mg.ENV_ID, options=options)] * 2))


@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode))
def test_episodes_that_are_cut_at_different_times_restart_alone(mode):
    makers = [lambda steps=steps: gym.make(mg.ENV_ID, max_episode_steps=steps) for steps in (3, 5)]
    assert_same_run(SB3VecEnv(gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)), DummyVecEnv(makers), steps=16)


def test_a_monitor_sees_whole_episodes_through_gymnasiums_own_wrappers():
    batch = gym.wrappers.vector.NormalizeObservation(gym.make_vec(mg.ENV_ID, 2))
    envs = VecMonitor(SB3VecEnv(batch), info_keywords=("cost",))
    envs.reset()
    infos = [envs.step(np.zeros(batch.action_space.shape))[3][1] for _ in range(48)]
    assert [(at + 1, info["episode"]["l"]) for at, info in enumerate(infos) if "episode" in info] == [
        (24, 24),
        (48, 24),
    ]


def test_attributes_and_methods_are_reached_through_the_wrappers():
    batch = PenalisedReward(gym.make_vec(mg.ENV_ID, 2))
    envs = SB3VecEnv(batch)
    envs.set_attr("weight", 0.25)
    assert (batch.weight, envs.get_attr("lookahead"), envs.has_attr("nothing")) == (0.25, [5, 5], False)
    assert envs.env_is_wrapped(Monitor) == [False, False]
    envs.reset()
    envs.step(np.array([envs.env_method("encode_action", pickup=share, indices=0)[0] for share in (0.0, 0.5)]))
    served = [point.load_kva.real.sum() for point in envs.env_method("operating_point")]
    assert served == pytest.approx([0, 0.5 * batch.unwrapped.microgrid.demand_kw])


def test_what_one_batch_cannot_do_is_refused():
    with pytest.raises(ValueError, match="make_vec"):
        SB3VecEnv(gym.make(mg.ENV_ID))
    envs = SB3VecEnv(gym.make_vec(mg.ENV_ID, 2))
    with pytest.raises(ValueError, match="without indices"):
        envs.set_attr("split", "test", indices=0)
    with pytest.raises(ValueError, match="reset together"):
        envs.env_method("reset", indices=0)
    envs.set_options([{}, {"renewable_factor": 1.0}])
    with pytest.raises(ValueError, match="same options"):
        envs.reset()
