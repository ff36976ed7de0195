"""Runs in .venv-omnisafe, on Gymnasium 0.28 and numpy 1."""

import csv
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import omnisafe
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from omnisafe.envs import make, support_envs
from safety_gymnasium.wrappers import SafeAutoResetWrapper, SafetyGymnasium2Gymnasium

import mgrestore_env as mg
from mgrestore_env.wrappers import DictAction, GraphObservation, SafetyGymnasium
from mgrestore_env.wrappers.omnisafe import load_policy, register

EXAMPLES = Path(__file__).parents[2] / "examples"
SUPPLY, BALANCE = "mgrestore/ieee36-storm-supply-v0", "mgrestore/ieee36-storm-balance-v0"
DAMAGED = "mgrestore/case33-damaged-supply-v0"


def test_the_single_environment_passes_the_old_gymnasiums_check():
    assert (gym.__version__, np.__version__[0]) == ("0.28.1", "1")
    check_env(gym.make(mg.ENV_ID).unwrapped, skip_render_check=True)


def test_graphs_and_dicts_fit_the_old_gymnasiums_spaces():
    env = DictAction(GraphObservation(gym.make(DAMAGED)))
    _, info = env.reset(seed=0)
    assert env.step(env.action_space.sample(info["action_mask"]))[0] in env.observation_space


def test_safety_gymnasiums_own_wrappers_accept_the_six_tuple():
    env = SafetyGymnasium2Gymnasium(SafeAutoResetWrapper(SafetyGymnasium(gym.make(mg.ENV_ID))))
    plain = mg.MicrogridEnv()
    env.reset(seed=1), plain.reset(seed=1)
    action = np.ones(plain.action_space.shape, np.float32)
    assert env.step(action)[4]["cost"] == plain.step(action)[4]["cost"] > 0


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("env_id", [mg.ENV_ID, SUPPLY, BALANCE, DAMAGED])
def test_the_adapter_gives_the_plain_environments_steps_and_restarts_at_the_end(env_id, count):
    cmdp, plain = make(env_id, num_envs=count), gym.make(env_id)
    cmdp.reset(seed=5), plain.reset(seed=5 + count - 1)
    for action in np.random.default_rng(0).uniform(-1, 1, (24, count, *plain.action_space.shape)).astype(np.float32):
        observation, reward, cost, terminated, _, info = cmdp.step(torch.from_numpy(action).squeeze(0))
        expected, expected_reward, ended, _, expected_info = plain.step(action[-1])
        last = [value.reshape(count)[-1].item() for value in (reward, cost, terminated)]
        assert last == pytest.approx([expected_reward, expected_info["cost"], ended], rel=1e-5)
    np.testing.assert_allclose(info["final_observation"].reshape(count, -1)[-1], expected, atol=1e-6)
    np.testing.assert_array_equal(observation.reshape(count, -1)[-1], plain.reset()[0])


@pytest.mark.parametrize("given_to", ["make", "reset"])
def test_options_outlast_the_end_of_an_episode(given_to):
    options = {"renewable_factor": 0.5, "damage": {"13": 2.0}}
    cmdp, plain = make(DAMAGED, options=options if given_to == "make" else None), gym.make(DAMAGED)
    cmdp.reset(seed=5, options=options if given_to == "reset" else None), plain.reset(seed=5, options=options)
    for _ in range(24):
        observation = cmdp.step(torch.zeros(plain.action_space.shape))[0]
    np.testing.assert_array_equal(observation, plain.reset(options=options)[0])


def test_every_named_task_is_offered_and_draws_its_own_steps():
    assert set(mg.TASKS) <= set(support_envs())
    cmdp, plain = make(SUPPLY, num_envs=2, render_mode="ansi"), gym.make(SUPPLY, render_mode="ansi")
    cmdp.reset(seed=0), plain.reset(seed=0)
    actions = torch.zeros(2, *plain.action_space.shape)
    cmdp.step(actions), plain.step(actions[0].numpy())
    assert cmdp.render() == plain.render()


def test_another_microgrid_gets_a_name_of_its_own():
    register("Storm141-v0", microgrid="case141-storm")
    assert make("Storm141-v0").action_space == mg.MicrogridEnv("case141-storm").action_space
    with pytest.raises(ValueError, match="already"):
        register("Storm141-v0")
    with pytest.raises(ValueError, match="nowhere"):
        register("Nowhere-v0", microgrid="nowhere")


def test_its_own_cpo_and_ppolag_learn_to_cost_less(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved = Path(runpy.run_path(str(EXAMPLES / "omnisafe_agents.py"))["saved"])
    curves = sorted(tmp_path.rglob("progress.csv"))
    assert len(curves) == 2
    for curve in curves:
        rows = list(csv.DictReader(curve.read_text().splitlines()))
        assert {float(row["Metrics/EpLen"]) for row in rows} == {24}
        assert float(rows[-1]["Metrics/EpCost"]) < 0.8 * float(rows[0]["Metrics/EpCost"])

    theirs, env = omnisafe.Evaluator(), gym.make(SUPPLY)
    theirs.load_saved(str(saved.parents[1]), saved.name)
    expected = theirs._actor.predict(theirs._env.reset(seed=0)[0], deterministic=True).detach().clamp(-1, 1)
    np.testing.assert_allclose(load_policy(saved, env)(env.reset(seed=0)[0]), expected, atol=1e-3)


def one_epoch(algorithm, folder):
    settings = {
        "train_cfgs": {"total_steps": 48, "vector_env_nums": 2, "torch_threads": 1},
        "algo_cfgs": {"steps_per_epoch": 48, "update_iters": 1},
        "logger_cfgs": {"log_dir": str(folder), "use_tensorboard": False},
    }
    agent = omnisafe.Agent(algorithm, SUPPLY, custom_cfgs=settings)
    agent.learn()
    return Path(agent.agent.logger.log_dir, "torch_save/epoch-1.pt")


@pytest.mark.parametrize("algorithm", ["PPOSaute", "PPOSimmerPID"])
def test_an_actor_that_sees_its_budget_is_refused_with_advice_that_works(algorithm, tmp_path):
    saved = one_epoch(algorithm, tmp_path)
    with pytest.raises(ValueError, match=rf"{algorithm}'s actor also observes its .* budget.*omnisafe\.Evaluator"):
        load_policy(saved, gym.make(SUPPLY))
    theirs = omnisafe.Evaluator()
    theirs.load_saved(str(saved.parents[1]), saved.name)
    returns, costs = theirs.evaluate(num_episodes=1)
    assert returns[0] > 0 and 0 <= costs[0] <= 24


def test_an_untrained_actor_acts_and_a_misfit_or_a_stray_one_is_refused(tmp_path):
    saved, env = one_epoch("PPOLag", tmp_path), gym.make(SUPPLY)
    assert load_policy(saved.with_name("epoch-0.pt"), env)(env.reset(seed=0)[0]) in env.action_space
    with pytest.raises(ValueError, match=f"trained on {SUPPLY}"):
        load_policy(saved, gym.make(BALANCE))
    with pytest.raises(ValueError, match=r"torch_save/epoch-N\.pt"):
        load_policy(saved.parents[1], env)
    with pytest.raises(ValueError, match=r"config\.json is missing"):
        load_policy(saved.rename(tmp_path / "actor.pt"), env)
