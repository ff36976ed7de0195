"""The shipped policy, and training and scoring on many microgrids. Only generated feeders are played for a score."""

import json
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import AgentError, evaluate, graph_ppo, make_agent, run_suite
from mgrestore_agents.benchmark import episode_bounds
from mgrestore_agents.suite import load_suite, running
from mgrestore_agents.suite.stored import write_suite
from mgrestore_agents.training import Checkpoint, load_checkpoint, train
from mgrestore_cli.main import main
from mgrestore_env.wrappers import BlockGraph

TINY = {"steps": 600, "microgrids": 2, "envs": 4, "group": 2, "width": 8}
LEARNER = """
from dataclasses import dataclass
import numpy as np
from mgrestore_agents import GraphAgent
from mgrestore_agents.training import load_checkpoint

ANY_MICROGRID = True

@dataclass
class Config:
    pass

class Idle(GraphAgent):
    def act(self, seen):
        return {"blocks": -np.ones((32, 4)), "switches": np.zeros(64), "whole": np.zeros(5)}

def train(microgrid, config, run):
    run.save({"blocks": np.array([len(one.network.blocks) for one in run.microgrids])})

def make(codec, checkpoint):
    load_checkpoint(__name__, codec, checkpoint)
    return Idle()
"""


@pytest.fixture
def unit_bounds(monkeypatch):
    """Solving them would take minutes, and these tests do not look at a score's size."""
    monkeypatch.setattr(episode_bounds, "solve_missing", lambda *_, **__: {})
    monkeypatch.setattr(episode_bounds, "bound_value", lambda *_: 1.0)


def played(agent, envs, seed):
    """The returns of the clean episodes, with 0 for the others."""
    observation, earned, is_clean = envs.reset(seed=seed)[0], 0, True
    for _ in range(envs.unwrapped.microgrid.steps):
        observation, reward, _, _, info = envs.step(agent.act(observation))
        earned, is_clean = earned + reward, is_clean & ~info["violated"]
    return earned * is_clean


def test_the_shipped_network_earns_more_than_its_last_layer_alone():
    """It gains about 3%, which a few unclean episodes would hide in a smaller sample."""
    weights = load_checkpoint("graph_ppo", mg.Codec(mg.generate_microgrid(0), controls="supply")).arrays
    silent = weights | {name: 0 * weights[name] for name in ("last.weight", "last.bias")}
    returns = []
    for number, seed in enumerate(mg.GENERATED_SEEDS["validation"][:150]):
        grid = mg.generate_microgrid(seed)
        envs = BlockGraph(gym.make_vec(mg.ENV_ID, 8, microgrid=grid, controls="supply", split="validation"))
        returns.append([played(graph_ppo.GraphPPO(one), envs, 8 * number) for one in (weights, silent)])
    trained, untrained = np.swapaxes(returns, 0, 1)
    assert trained.mean() > untrained.mean()
    assert (trained > 0).mean() > 0.95


@pytest.mark.parametrize(
    "changed",
    [
        lambda grid: replace(grid, limits=replace(grid.limits, pickup_leeway=0.0)),
        lambda grid: replace(grid, limits=replace(grid.limits, pickup_leeway=1.0)),
        lambda grid: replace(grid, cold_load=replace(grid.cold_load, min_pickup=0.0)),
        lambda grid: replace(grid, storage=(), turbines=tuple(replace(one, fuel=0.0) for one in grid.turbines)),
        lambda grid: replace(grid, steps=1),
        lambda _: mg.load_microgrid("ieee123-3ph-damaged"),
    ],
)
def test_its_actions_are_valid_on_microgrids_unlike_those_of_its_training(changed):
    grid = changed(mg.generate_microgrid(3))
    envs = BlockGraph(gym.make_vec(mg.ENV_ID, 4, microgrid=grid, controls="supply"))
    agent, observation = make_agent("graph_ppo", envs), envs.reset(seed=0)[0]
    for _ in range(grid.steps):
        action = agent.act(observation)
        assert action in envs.action_space
        observation = envs.step(action)[0]


def test_in_strong_wind_it_uses_both_halves_of_the_frequency_band():
    grid = mg.generate_microgrid(3)
    sites = tuple(replace(site, p_max_kw=0.5 * grid.demand_kw) for site in grid.renewables)
    envs = BlockGraph(gym.make_vec(mg.ENV_ID, 16, microgrid=replace(grid, renewables=sites), controls="supply"))
    agent, observation, highest = make_agent("graph_ppo", envs), envs.reset(seed=0)[0], 0
    for _ in range(grid.steps):
        observation = envs.step(agent.act(observation))[0]
        highest = max(highest, observation["blocks"][..., BlockGraph.BLOCK_FEATURES.index("frequency")].max())
    assert 0.6 < highest < 1


def test_the_shipped_weights_saw_only_generated_feeders_and_have_the_default_settings():
    stored = load_checkpoint("graph_ppo", mg.Codec(mg.load_microgrid("case33-damaged"), controls="supply"))
    assert (stored.microgrid, stored.config) == ("generated", vars(graph_ppo.Config()))


def test_one_observation_gives_the_action_of_a_batch_whatever_the_padding():
    task = {"microgrid": "generated:4", "controls": "supply"}
    env, envs = BlockGraph(gym.make(mg.ENV_ID, **task), 40, 70), BlockGraph(gym.make_vec(mg.ENV_ID, 2, **task))
    agent = make_agent("graph_ppo", env)
    one, batch = agent.act(env.reset(seed=0)[0]), agent.act(envs.reset(seed=0)[0])
    assert one in env.action_space
    assert one["blocks"][:32] == pytest.approx(batch["blocks"][0], abs=1e-3)


def test_it_acts_without_torch():
    script = """
import sys
sys.modules["torch"] = None
import gymnasium as gym, mgrestore_agents, mgrestore_env as mg
env = mg.wrappers.BlockGraph(gym.make(mg.ENV_ID, microgrid="generated:1", controls="supply"))
assert env.step(mgrestore_agents.make_agent("graph_ppo", env).act(env.reset(seed=0)[0]))[1] > 0
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == ""


def test_a_score_needs_only_its_name_and_says_where_it_learned(unit_bounds):
    result = evaluate("graph_ppo", "generated:5", episodes=2, progress=False)
    assert (result.controls, result.trained_on) == ("supply", 0)
    assert result.served_kwh > 0
    assert "It was trained on these microgrids: generated." in result.caveats
    with pytest.raises(AgentError, match="graph_ppo needs a microgrid with switches"):
        evaluate("graph_ppo", "ieee36", episodes=1, progress=False)


def test_training_is_the_same_for_a_seed_and_moves_the_weights(tmp_path, unit_bounds):
    how = {"config": graph_ppo.Config(**TINY), "progress": False}
    results = [train("graph_ppo", "generated:0-4", out=tmp_path / str(n), score_episodes=n, **how) for n in (0, 2)]
    first, second = (Checkpoint.load(tmp_path / name) for name in "02")
    np.testing.assert_equal(first.arrays, second.arrays)
    assert first.arrays["last.weight"].any()
    assert (first.steps, results[1]["microgrid"], results[1]["split"]) == (576, "generated:0-4", "validation")
    with pytest.raises(ValueError, match="microgrid=generated:0-4, not generated"):
        train("graph_ppo", "generated", out=tmp_path / "0", **how)


def test_your_learner_trains_on_a_list_and_is_scored_on_another_size(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "any_size.py").write_text(LEARNER)
    assert (
        main(["train", "agent=any_size", "microgrid=[generated:1,case33-damaged]", "score_episodes=0", "out=run"]) == 0
    )
    assert Checkpoint.load("run").arrays["blocks"].tolist() == [len(mg.generate_microgrid(1).network.blocks), 10]
    assert (
        main(["evaluate", "agent=any_size", "checkpoint=run", "microgrid=ieee123-damaged", "episodes=1", "out=s"]) == 0
    )
    assert "trained on these microgrids: generated:1, case33-damaged." in capsys.readouterr().out
    assert json.loads((tmp_path / "s/results.json").read_text())["controls"] == "supply"


@pytest.mark.parametrize(
    ("agent", "microgrid", "message"),
    [
        ("ppo_lagrangian", "generated", "ppo_lagrangian learns weights for one microgrid"),
        ("graph_ppo", "generated:0-1000000000", "The others are held out"),
        ("graph_ppo", ["case33-damaged", "ieee36"], "ieee36 has none"),
    ],
)
def test_a_pool_that_does_not_fit_is_refused(tmp_path, agent, microgrid, message):
    with pytest.raises(ValueError, match=message):
        train(agent, microgrid, out=tmp_path)


@pytest.fixture
def track(tmp_path, monkeypatch, unit_bounds):
    from mgrestore_agents.suite.protocol import PRESETS, Protocol

    monkeypatch.setitem(PRESETS, "quick", Protocol(seeds=(0,), steps=600, episodes=2, curve_episodes=1))
    monkeypatch.setattr(running, "write_outputs", lambda suite, folder, _: write_suite(suite, folder / "suite.json"))
    return lambda algorithms, **more: run_suite(
        algorithms, out=tmp_path, track="any-feeder", preset="quick", workers=1, progress=False, **more
    )


def test_the_track_trains_once_on_generated_feeders_and_scores_on_four_sets(track, tmp_path):
    met = []

    def mine(trial):
        met.extend(trial.make_vec(2).microgrid for _ in range(3))
        return graph_ppo.make(mg.Codec(trial.microgrid, controls="supply"))

    suite = track({"mine": mine, "graph_ppo": "graph_ppo"}, settings={"graph_ppo": TINY})
    assert not suite.failures
    assert [task.partition("/")[2] for task in suite.tasks] == ["generated", *mg.DAMAGED_MICROGRIDS]
    assert len({grid.identity for grid in met}) == 3
    assert not any(len(grid.weather.test_starts) for grid in met)
    assert "2 test episodes in place of 100 test episodes" in suite.departures["mine"]
    assert np.array_equal(load_suite(tmp_path).scores["graph_ppo"], suite.scores["graph_ppo"])


@pytest.mark.parametrize("held_out", ["case33-damaged", "generated:2000000000"])
def test_the_track_keeps_a_learner_off_the_feeders_that_score_it(track, held_out):
    def peeking(trial):
        (env := gym.make(mg.ENV_ID, microgrid=held_out)).reset()
        env.step(env.action_space.sample())

    suite = track(peeking, split="validation")
    assert suite.tasks == ("any-feeder/generated",)
    assert f"{held_out} is held out" in suite.failures[0]
