"""Each example runs against the real library. OmniSafe's is in tests/integrations."""

import re
import runpy
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env

import mgrestore_env as mg
from mgrestore_agents import evaluate
from mgrestore_env.wrappers import PenalisedReward

EXAMPLES = Path(__file__).parents[2] / "examples"
BALANCE = "mgrestore/ieee36-storm-balance-v0"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))


def replayed_costs(env, actions):
    return [env.step(action)[4]["cost"] for action in actions]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("env_id", [mg.ENV_ID, BALANCE])
def test_stable_baselines3_finds_no_fault_in_the_environment(env_id):
    check_env(PenalisedReward(gym.make(env_id)))


def test_cloning_the_clean_episodes_gives_a_policy_that_scores(capsys):
    assert runpy.run_path(str(EXAMPLES / "clone_clean_episodes.py"))["result"].safe_score > 0.3
    assert "safe_score" in capsys.readouterr().out


def test_the_team_of_blocks_trains_and_is_scored_beside_graph_ppo(monkeypatch, capsys):
    """It takes minutes to learn, so tests/integrations runs it whole."""
    monkeypatch.setattr("sys.argv", ["block_team.py", "2"])
    monkeypatch.setattr("mgrestore_agents.evaluate", partial(evaluate, episodes=2))
    example = runpy.run_path(str(EXAMPLES / "block_team.py"))
    assert example["adam"].state[example["actor"][0].weight]["exp_avg"].any()
    assert re.findall(r"(?m)^(.+): safe_score", capsys.readouterr().out) == ["The team", "graph_ppo"]


def test_stable_baselines3s_ppo_clearly_learns_in_its_first_updates():
    """tests/integrations runs the whole example."""
    model = runpy.run_path(str(EXAMPLES / "stable_baselines3_ppo.py"))["new_model"]()
    first = [episode["r"] for episode in model.learn(1).ep_info_buffer]
    last = [episode["r"] for episode in model.learn(60_000).ep_info_buffer]
    standard_error = np.sqrt((np.var(first) + np.var(last)) / len(first))
    assert np.mean(last) > np.mean(first) + 3 * standard_error


def test_the_safety_gymnasium_loop_sums_the_episodes_cost():
    example, env = runpy.run_path(str(EXAMPLES / "safety_gymnasium_loop.py")), gym.make(BALANCE)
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
            env = gym.make(BALANCE)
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
    envs = make_vec_env(f"mgrestore_env:{mg.ENV_ID}")
    envs.reset()
    assert envs.render().shape[2] == 3
