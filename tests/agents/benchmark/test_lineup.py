from dataclasses import replace
from pathlib import Path

import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate, run_benchmark
from mgrestore_agents.benchmark.lineup import lineup, playing_on
from mgrestore_agents.checkpoints import WEIGHTS
from mgrestore_agents.training import Checkpoint


@pytest.fixture
def train(tmp_path, monkeypatch):
    """`train(folder, **changes)` leaves a run's folder with a copy of shipped weights."""
    monkeypatch.chdir(tmp_path)
    shipped = Checkpoint.load(WEIGHTS / "ppo_lagrangian-ieee36.safetensors")
    return lambda folder, **changes: replace(shipped, **changes).save(Path(folder, "checkpoint.safetensors"))


def rows(agents):
    return {row[0].label: [entry.name for entry in row] for row in lineup(agents)}


def test_checkpoints_that_differ_only_in_seed_are_one_agent(train):
    train("runs/0", seed=0, config={"gamma": 0.9, "epochs": 3})
    train("runs/1", seed=1, config={"gamma": 0.9, "epochs": 3})
    train("runs/2", seed=0, config={"gamma": 0.99, "epochs": 3})
    train("copy", seed=0, config={"gamma": 0.9, "epochs": 3})
    Path("runs/sweep.csv").touch()
    assert rows(["runs/*", "copy", "runs/0+shield"]) == {
        "ppo_lagrangian gamma=0.9 (runs/0 and 1 more)": ["runs/0", "runs/1"],
        "ppo_lagrangian gamma=0.99": ["runs/2"],
        "ppo_lagrangian gamma=0.9 (copy)": ["copy"],
        "ppo_lagrangian gamma=0.9+shield": ["runs/0"],
    }
    assert list(rows(["runs/0", "runs/1", "ppo_lagrangian"])) == ["ppo_lagrangian seed=0,1", "ppo_lagrangian"]


def test_checkpoints_of_different_levels_or_weathers_are_no_training_seeds_of_one_agent(train):
    for number, (noise, seed) in enumerate([(0.1, 0), (0.2, 1), (0.2, 0), (0.1, 1)]):
        train(f"runs/{number}", seed=seed, weather=f"noise {noise}")
        identity = mg.load_microgrid("ieee36").identity
        Path(f"runs/{number}/config.yaml").write_text(f"identity: '{identity}'\noverrides: {{weather.noise: {noise}}}")
    assert rows("runs/*") == {
        "ppo_lagrangian weather.noise=0.1": ["runs/0", "runs/3"],
        "ppo_lagrangian weather.noise=0.2": ["runs/1", "runs/2"],
    }
    train("levels/0", seed=0, controls="supply")
    train("levels/1", seed=1, controls="balance")
    assert list(rows("levels/*")) == ["ppo_lagrangian controls=supply", "ppo_lagrangian controls=balance"]


def test_each_microgrid_takes_its_own_checkpoints(train, short):
    train("a")
    train("b", identity=short.identity)
    (row,) = lineup({"mine": ["a", "b"]})
    assert [list(playing_on(microgrid, row)) for microgrid in (mg.load_microgrid("ieee36"), short)] == [["a"], ["b"]]


def test_a_checkpoint_scores_as_its_agent_and_a_wrong_one_fails_alone(train):
    train("good")
    train("foreign", identity="0" * 16, microgrid="elsewhere")
    Path("cut.safetensors").write_bytes(Path("good/checkpoint.safetensors").read_bytes()[:500])
    found = run_benchmark([Path("good"), {"far": "foreign"}, "cut.safetensors"], "ieee36", episodes=1)
    assert [result.score for result in found.results] == [evaluate("ppo_lagrangian", episodes=1).score]
    assert "trained on elsewhere" in found.failures[0].cause
    assert "cut.safetensors" in found.failures[1].cause


def test_names_are_made_distinct():
    assert list(rows(["mpc", "mpc", "mpc+shield", {"mine": "mpc+shield"}])) == [
        "mpc",
        "mpc #2",
        "mpc+shield",
        "mine+shield",
    ]


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        ([], "agents is empty"),
        (["mpc", "agp"], "Did you mean 'apg'"),
        (["missing/checkpoint.safetensors"], "missing/checkpoint.safetensors"),
        (["nothing/*"], "nothing/"),
        ([None], "None is neither an agent"),
        ([["mpc", "mpc+shield"]], "all shielded or none"),
    ],
)
def test_a_wrong_name_is_refused_before_any_work(agents, message):
    with pytest.raises(ValueError, match=message):
        lineup(agents)
