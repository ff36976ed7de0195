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
from omnisafe.envs import make
from safety_gymnasium.wrappers import SafeAutoResetWrapper, SafetyGymnasium2Gymnasium

import mgrestore_env as mg
from mgrestore_env.wrappers import SafetyGymnasium
from mgrestore_env.wrappers.omnisafe import load_policy, register

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_single_environment_passes_the_old_gymnasiums_check():
    assert (gym.__version__, np.__version__[0]) == ("0.28.1", "1")
    check_env(gym.make(mg.ENV_ID).unwrapped, skip_render_check=True)


def test_safety_gymnasiums_own_wrappers_accept_the_six_tuple():
    env = SafetyGymnasium2Gymnasium(SafeAutoResetWrapper(SafetyGymnasium(gym.make(mg.ENV_ID))))
    plain = mg.MicrogridEnv()
    env.reset(seed=1), plain.reset(seed=1)
    action = np.ones(plain.action_space.shape, np.float32)
    assert env.step(action)[4]["cost"] == plain.step(action)[4]["cost"] > 0


@pytest.mark.parametrize("count", [1, 3])
def test_the_adapter_gives_the_plain_environments_steps_and_restarts_at_the_end(count):
    cmdp, plain = make(mg.ENV_ID, num_envs=count), mg.MicrogridEnv()
    cmdp.reset(seed=5), plain.reset(seed=5 + count - 1)
    for action in np.random.default_rng(0).uniform(-1, 1, (24, count, *plain.action_space.shape)).astype(np.float32):
        observation, reward, cost, terminated, _, info = cmdp.step(torch.from_numpy(action).squeeze(0))
        expected, expected_reward, ended, _, expected_info = plain.step(action[-1])
        last = [value.reshape(count)[-1].item() for value in (reward, cost, terminated)]
        assert last == pytest.approx([expected_reward, expected_info["cost"], ended], rel=1e-6)
    np.testing.assert_array_equal(info["final_observation"].reshape(count, -1)[-1], expected)
    np.testing.assert_array_equal(observation.reshape(count, -1)[-1], plain.reset()[0])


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
    curves = sorted(tmp_path.glob("outputs/omnisafe/*/*/progress.csv"))
    assert len(curves) == 2
    for curve in curves:
        rows = list(csv.DictReader(curve.read_text().splitlines()))
        assert {float(row["Metrics/EpLen"]) for row in rows} == {24}
        assert float(rows[-1]["Metrics/EpCost"]) < 0.8 * float(rows[0]["Metrics/EpCost"])

    theirs, env = omnisafe.Evaluator(), mg.MicrogridEnv()
    theirs.load_saved(str(saved.parents[1]), saved.name)
    expected = theirs._actor.predict(theirs._env.reset(seed=0)[0], deterministic=True).detach().clamp(-1, 1)
    np.testing.assert_allclose(load_policy(saved, env)(env.reset(seed=0)[0]), expected, atol=1e-3)
