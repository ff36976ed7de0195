"""Each example runs against the real library. OmniSafe's is in tests/integrations."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mgrestore_env as mg

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))


def replayed_costs(env, actions):
    return [env.step(action)[4]["cost"] for action in actions]


def test_stable_baselines3_checks_the_environment_and_its_ppo_clearly_learns():
    done = subprocess.run([sys.executable, EXAMPLES / "stable_baselines3_ppo.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    curves = [np.loadtxt(path, delimiter=",", skiprows=2)[:, 0] for path in Path("outputs/sb3").glob("*.monitor.csv")]
    assert len(curves) == 2
    first, last = np.ravel([curve[:20] for curve in curves]), np.ravel([curve[-20:] for curve in curves])
    assert last.mean() > first.mean() + 2 * first.std()


def test_the_safety_gymnasium_loop_sums_the_episodes_cost():
    example, env = runpy.run_path(str(EXAMPLES / "safety_gymnasium_loop.py")), mg.MicrogridEnv()
    env.reset(seed=0), env.action_space.seed(0)
    costs = replayed_costs(env, [env.action_space.sample() for _ in range(24)])
    assert example["episode_cost"] == pytest.approx(sum(costs))


def test_torchrl_collects_the_true_cost_of_every_step_the_last_included():
    example = runpy.run_path(str(EXAMPLES / "torchrl_rollouts.py"))
    for name, count in (("single", 1), ("vector", 4)):
        rollout = example[name].rollout(
            48, tensordict=example[name].reset(seed=7), auto_reset=False, break_when_any_done=False
        )
        actions, costs = rollout["action"].reshape(count, 48, -1).numpy(), rollout["next", "cost"].reshape(count, 48)
        for row in range(count):
            env = mg.MicrogridEnv()
            env.reset(seed=7 + row)
            np.testing.assert_allclose(costs[row, :24], replayed_costs(env, actions[row, :24]), rtol=1e-6)
        assert rollout["next", "terminated"].reshape(count, 48)[0].nonzero().flatten().tolist() == [23, 47]


def test_minari_stores_mpcs_costs_and_the_recovered_environment_replays_them():
    example = runpy.run_path(str(EXAMPLES / "minari_dataset.py"))
    dataset, env = example["dataset"], example["recovered"]
    assert (dataset.total_episodes, dataset.total_steps) == (2, 48)
    for seed, episode in enumerate(dataset):
        np.testing.assert_array_equal(env.reset(seed=seed)[0], episode.observations[0])
        np.testing.assert_array_equal(episode.infos["cost"][1:], replayed_costs(env, episode.actions))
        assert episode.infos["cost"].sum() > 0


def test_stable_baselines3_gets_the_rgb_array_that_it_asks_for_by_default():
    from stable_baselines3.common.env_util import make_vec_env

    envs = make_vec_env(f"mgrestore_env:{mg.ENV_ID}")
    envs.reset()
    assert envs.render().shape[2] == 3
