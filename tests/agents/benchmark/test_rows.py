"""What a row of a table tells about its agent and its task."""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import mgrestore_env as mg
from mgrestore_agents import evaluate, make_agent, run_benchmark
from mgrestore_agents.benchmark.standings import score_table
from mgrestore_agents.benchmark.task import make_task
from mgrestore_agents.checkpoints import WEIGHTS, Checkpoint

TASK = "mgrestore/ieee36-storm-supply-v0"


def noisy(env):
    return gym.wrappers.TransformObservation(env, lambda obs: obs + np.float32(0.01), env.observation_space)


@pytest.mark.parametrize(
    ("microgrid", "episodes"), [("ieee36", 300), (TASK, 300), ("ieee123-3ph-damaged", 300), ("case33-damaged", 100)]
)
def test_the_default_is_the_microgrids_standard_test(microgrid, episodes):
    assert make_task(microgrid, None, 0, None, "test", 5).seeds == range(episodes)


@pytest.mark.parametrize(("agent", "keeps"), [("all_ones", False), ("constant", True)])
def test_a_named_task_shows_the_cost_that_its_environment_gives_and_whether_that_keeps_the_limit(agent, keeps):
    env, total = gym.make(TASK, split="test"), 0.0
    player = make_agent(agent, env)
    for seed in range(3):
        obs, _ = env.reset(seed=seed)
        for _ in range(24):
            obs, *_, info = env.step(player.act(obs))
            total += info["cost"]
    result = evaluate(agent, TASK, 3)
    assert result.task_cost == pytest.approx(total / 3)
    assert result.to_dict()["keeps_limit"] is keeps
    header, row = score_table([result]).splitlines()[1:3]
    assert "task_cost  keeps_limit" in header
    assert f"{total / 3:.3f} {'yes' if keeps else 'no'}" in " ".join(row.split())


def test_a_plain_microgrid_has_no_limit_to_keep(short, steady):
    result = evaluate(steady(1.0)(gym.make(mg.ENV_ID, microgrid=short)), short, 2)
    assert result.task_cost == result.cost > 0
    assert result.keeps_limit is None and "keeps_limit" not in score_table([result])


def test_rows_carry_their_training_steps_and_the_settings_in_which_they_differ(tmp_path):
    shipped = Checkpoint.load(WEIGHTS / "ppo_lagrangian-ieee36-storm-supply.safetensors")
    brief = shipped.config | {"steps": 750_000, "gamma": 0.5}
    replace(shipped, steps=750_000, config=brief).save(tmp_path / "brief.safetensors")
    agents = {"mine": tmp_path / "brief.safetensors", "theirs": "ppo_lagrangian"}
    benchmark = run_benchmark(agents, TASK, 2, wrappers={"mine": [noisy]})
    stored = {result["agent"]: result for result in benchmark.to_dict()["results"]}
    assert "mine (750,000 steps, gamma=0.5, under noisy)" in str(benchmark)
    assert f"theirs ({shipped.steps:,} steps, gamma={shipped.config['gamma']})" in str(benchmark)
    assert stored["mine"]["training_runs"] == [
        {"learner": "ppo_lagrangian", "steps": 750_000, "seed": 0, "settings": brief}
    ]


def test_runs_given_as_seeds_show_that_they_were_not_trained_alike(short):
    def model(steps, gamma):
        return PPO("MlpPolicy", gym.make(mg.ENV_ID, microgrid=short), n_steps=8, batch_size=8, gamma=gamma).learn(steps)

    (result,) = run_benchmark({"mine": [model(8, 0.9), model(16, 0.8)]}, short, 2).results
    assert result.label == "mine (8 to 16 steps, gamma=0.9/0.8)"


def test_a_bound_of_zero_gives_its_cause_in_place_of_scores(short, tmp_path):
    hopeless = replace(short, turbines=tuple(replace(one, p_min_kw=100, fuel=1) for one in short.turbines))
    benchmark = run_benchmark(["all_ones", "random"], hopeless, 2, out=tmp_path)
    page = (tmp_path / "report.html").read_text().partition("<noscript>")[0].partition("<body>")[2]
    for text in (str(benchmark), (tmp_path / "scores.md").read_text(), page):
        assert "nan" not in text.lower() and text.count("the mean bound is 0") == 1
    assert json.loads((tmp_path / "results.json").read_text())["results"][0]["safe_score"] is None


def test_a_checkpoint_plays_the_microgrid_that_it_was_trained_on():
    path = WEIGHTS / "constant-case33-damaged-supply.safetensors"
    for result in (evaluate(path, episodes=1), *run_benchmark([path], episodes=1).results):
        assert (result.microgrid, result.controls) == ("case33-damaged", "supply")
        assert result.to_dict()["bound_solver"].startswith("HiGHS 1.")
