import csv
from itertools import accumulate

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate, make_agent
from mgrestore_agents.checkpoints import Checkpoint
from mgrestore_agents.ppo_lagrangian import Config
from mgrestore_agents.ppo_lagrangian.policy import policy
from mgrestore_agents.training import train


def curves(out, controls="setpoints", **settings):
    train(
        "ppo_lagrangian", out=out, config=Config(envs=32, hidden=[16], **settings), controls=controls, score_episodes=0
    )
    rows = list(csv.DictReader((out / "curves.csv").read_text().splitlines()))
    return {name: [float(row["value"]) for row in rows if row["name"] == name] for name in ("cost", "multiplier")}


def test_the_shipped_weights_meet_their_target():
    result = evaluate("ppo_lagrangian", episodes=10, split="train", workers=1)
    assert result.score >= 0.95
    assert result.cost <= 0.5


def test_training_cuts_the_cost(tmp_path):
    cost = curves(tmp_path, steps=40_000, learning_rate=3e-3, final_noise=0.1)["cost"]
    assert np.mean(cost[-3:]) < cost[0] / 3


@pytest.mark.parametrize(("limit", "factor"), [(1e-3, 4), (1e12, 1 / 4)])
def test_the_multiplier_rises_above_the_cost_limit_and_falls_below_it(tmp_path, limit, factor):
    multiplier = curves(tmp_path, steps=2_000, cost_limit=limit, multiplier=2, multiplier_growth=4)["multiplier"]
    assert multiplier[-1] == pytest.approx(2 * factor)


def test_groups_must_fill_the_batch():
    with pytest.raises(ValueError, match="envs must be a multiple of group"):
        Config(envs=12, group=8)


def test_settings_that_are_left_out_follow_the_level():
    grid, config = mg.load_microgrid("ieee36"), Config(gamma=0.97)
    plain = config.resolved(grid)
    assert (plain.steps, plain.group, plain.cost_limit) == (9_000_000, 8, 0.4)
    at_level = config.resolved(grid, "balance")
    assert (at_level.gamma, at_level.group, at_level.informed_start) == (0.97, None, None)
    assert at_level.cost_limit == mg.TASKS["mgrestore/ieee36-balance-v0"].cost_limit
    assert at_level.resolved(grid, "balance") == at_level


def test_switches_change_the_defaults_but_not_what_was_given():
    config = Config(gamma=0.9).resolved(mg.load_microgrid("case33-damaged"), "supply")
    assert (config.gamma, config.multiplier, config.noise) == (0.9, 0.3, 0.35)


@pytest.mark.parametrize(("setting", "controls"), [({"informed_start": True}, "supply"), ({"entropy": 0}, "setpoints")])
def test_a_setting_that_a_level_has_no_use_for_is_refused(setting, controls):
    with pytest.raises(ValueError, match=f"no use for {next(iter(setting))} at controls={controls}"):
        Config(**setting).resolved(mg.load_microgrid("ieee36"), controls)


def test_at_a_level_it_learns_from_the_count_and_its_multiplier_follows_the_gradient(tmp_path):
    found = curves(tmp_path, "supply", steps=30_000, multiplier=1, multiplier_rate=0.5, cost_limit=0.5)
    cost = np.array(found["cost"])
    assert cost[-3:].mean() < cost[0] / 3
    assert np.allclose(cost * 32, np.round(cost * 32))
    expected = accumulate(cost, lambda before, cost: max(before + 0.5 * min(cost - 0.5, 0.3), 0), initial=1)
    assert found["multiplier"] == pytest.approx(list(expected)[1:], abs=1e-5)


def trained_weights(out, **settings):
    curves(out, "supply", **settings)
    return Checkpoint.load(out / "checkpoint.safetensors").arrays


def test_an_update_stops_once_the_policy_has_moved_too_far(tmp_path):
    """Adam's first step moves a bias by the learning rate."""
    one_batch = {"steps": 1, "epochs": 5, "learning_rate": 0.01}
    stopped = trained_weights(tmp_path / "stopped", largest_kl=1e-6, **one_batch)["policy.2.bias"]
    free = trained_weights(tmp_path / "free", largest_kl=0, **one_batch)["policy.2.bias"]
    assert np.abs(stopped).max() == pytest.approx(0.01, rel=0.01)
    assert np.abs(free).max() > 0.02


def test_input_decay_shrinks_the_weights_of_the_inputs(tmp_path):
    plain, decayed = (
        np.abs(trained_weights(tmp_path / str(decay), steps=20_000, input_decay=decay)["policy.0.weight"]).mean()
        for decay in (0, 1)
    )
    assert decayed < plain / 2


def test_at_a_level_it_acts_on_the_mean_of_its_clipped_gaussian():
    codec = mg.Codec(mg.load_microgrid("ieee36"), controls="supply")
    mean, std = np.linspace(-1.5, 2, 8), np.linspace(0.05, 0.9, 8)
    arrays = {"policy.0.weight": np.zeros((8, *codec.observation_space.shape)), "policy.0.bias": mean}
    action = policy(codec, arrays | {"log_std": np.log(std)}).act(codec.observation_space.low)
    draws = np.random.default_rng(0).normal(mean, std, (200_000, 8))
    np.testing.assert_allclose(action, draws.clip(-1, 1).mean(0), atol=3e-3)


@pytest.mark.parametrize("task", [task for task in mg.TASKS if task.endswith("-v0")])
def test_the_shipped_weights_beat_the_best_constant_on_training_weather(task):
    def safe_return(name):
        envs = gym.make_vec(task, 256)
        agent, (observation, _), earned, clean = make_agent(name, envs), envs.reset(seed=0), 0, True
        for _ in range(24):
            observation, reward, _, _, info = envs.step(agent.act(observation))
            earned, clean = earned + reward, clean & ~info["violated"]
        return (earned * clean).mean()

    assert safe_return("ppo_lagrangian") > safe_return("constant") > 0
