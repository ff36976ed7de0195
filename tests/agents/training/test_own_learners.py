import csv
import json
import random
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
import yaml

from mgrestore_agents import evaluate
from mgrestore_agents.training import Checkpoint, stopwatch, train
from mgrestore_agents.training.learners import learner

# A random walk of one constant action, drawn from the global generators as a careless author might.
WALKER = """
import random
from dataclasses import dataclass

import numpy as np
import torch

from mgrestore_agents.training import Checkpoint

KILL_AT = None

@dataclass
class Config:
    turns: int = 3
    scored: bool = True

def make(codec, checkpoint):
    action = Checkpoint.load(checkpoint).arrays["action"]
    return lambda observation: action

def train(microgrid, config, run):
    action = np.full(run.codec.action_space.shape, -0.3)
    for turn in run.loop("turn", config.turns, action=action):
        action += 0.01 * (random.random() + np.random.rand() + float(torch.rand(())))
        if turn == KILL_AT:
            raise KeyboardInterrupt
        run.log(10 * turn, size=action.mean())
        if config.scored:
            run.log_scores(10 * turn, lambda observation: action + 0 * np.random.rand())
    run.save({"action": action})
"""


@pytest.fixture
def walker(tmp_path, monkeypatch):
    """`walker(old, new)`: the module, written to the working folder with one change."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(old="", new=""):
        sys.modules.pop("walker", None)
        Path("walker.py").write_text(WALKER.replace(old, new))
        return "walker"

    yield write
    sys.modules.pop("walker", None)


def run(agent, out="run", **arguments):
    return train(agent, out=out, **{"controls": "supply", "score_episodes": 0, "workers": 1} | arguments)


def curve(out, name):
    rows = csv.DictReader(Path(out, "curves.csv").read_text().splitlines())
    return {int(row["step"]): float(row["value"]) for row in rows if row["name"] == name}


def action_in(out):
    return Checkpoint.load(out).arrays["action"]


def test_the_score_curves_have_twenty_points_and_end_on_the_checkpoints_scores(walker, random_microgrid):
    microgrid = random_microgrid(1)
    run(walker("turns: int = 3", "turns: int = 60"), microgrid=microgrid, score_episodes=2)
    action = action_in("run")
    result = evaluate(lambda _: action, microgrid, 2, split="train", controls="supply")
    assert list(curve("run", "safe_score")) == list(range(20, 600, 30))
    assert curve("run", "safe_score")[590] == result.safe_score
    assert curve("run", "survival_score")[590] == result.survival_score > 0


def test_scoring_leaves_the_learners_draws_alone_and_zero_episodes_skip_it(walker):
    run(walker(), "scored", score_episodes=1)
    run("walker", "plain")
    np.testing.assert_array_equal(action_in("scored"), action_in("plain"))
    assert (len(curve("scored", "safe_score")), curve("plain", "safe_score")) == (3, {})


def test_a_learner_that_logs_no_scores_still_gets_their_last_point(walker):
    results = run(walker("scored: bool = True", "scored: bool = False"), score_episodes=1)
    assert curve("run", "survival_score") == {20: results["survival_score"]}


def test_the_global_generators_are_seeded_resumed_and_given_back(walker, monkeypatch):
    monkeypatch.setattr("mgrestore_agents.training.run.SAVE_EVERY_SECONDS", 0)
    before = random.getstate()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(learner(walker()), "KILL_AT", 2)
        run("walker", "killed", score_episodes=1)
    assert random.getstate() == before
    random.random()
    for out in ("killed", "whole"):
        run(walker(), out, score_episodes=1)
    for name in ("checkpoint.safetensors", "curves.csv"):
        assert Path("killed", name).read_bytes() == Path("whole", name).read_bytes()


def test_a_run_records_its_level_and_overrides_and_resumes_under_no_others(walker):
    run(walker(), overrides={"turbines": {"fuel": 500}})
    for recorded in (
        yaml.safe_load(Path("run/config.yaml").read_text()),
        json.loads(Path("run/results.json").read_text()),
    ):
        assert (recorded["controls"], recorded["overrides"]) == ("supply", {"turbines.fuel": 500})
    assert Checkpoint.load("run").controls == "supply"
    run("walker", overrides={"turbines.fuel": 500})
    with pytest.raises(ValueError, match="controls=supply, not balance"):
        run("walker", overrides={"turbines.fuel": 500}, controls="balance")
    with pytest.raises(ValueError, match=r"overrides=.*500.*not.*700"):
        run("walker", overrides={"turbines.fuel": 700})


def test_a_field_that_is_newer_than_a_run_of_format_1_may_only_have_its_default(walker, caplog):
    run(walker())
    Path("run/fingerprint.json").unlink()
    Path("run/config.yaml").write_text(Path("run/config.yaml").read_text().replace("format: 2", "format: 1"))
    before = Path("run/config.yaml").read_text()
    run(walker("scored: bool", "colour: str = 'red'\n    scored: bool"))
    assert "earlier edits of walker cannot be noticed" in caplog.text
    with pytest.raises(ValueError, match=r"before agent\.colour existed"):
        run("walker", config=sys.modules["walker"].Config(colour="blue"))
    assert Path("run/config.yaml").read_text() == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("@dataclass", "", "walker has no dataclass Config"),
        ("def make(codec, checkpoint)", "def make(env)", r"walker has no make\(codec, checkpoint\)"),
        ("def train(", "def fit(", r"walker has no train\(microgrid, config, run\)"),
        ("import random", "import not_installed", r"could not be imported: .*not_installed.*walker\.py, line 2"),
        ("KILL_AT = None", "CONTROLS = ('balance',)", "walker cannot act at controls=supply, only at balance"),
        ("scored: bool = True", "scored: object = print", r"agent\.scored cannot be recorded"),
    ],
)
def test_a_module_that_is_no_learner_for_the_task_is_refused_before_any_file(walker, old, new, message):
    with pytest.raises(ValueError, match=message):
        run(walker(old, new))
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('run.save({"action": action})', "", r"without calling run\.save"),
        ("action.mean()", "action.reshape(999)", r"cannot reshape.*walker\.py, line 27"),
        ("0 * np.random.rand()", "np.nan", "Scoring at step 0, which score_episodes=0 would skip"),
    ],
)
def test_a_learners_mistake_is_named(walker, old, new, message):
    with pytest.raises(ValueError, match=message):
        run(walker(old, new), score_episodes=1)


@pytest.mark.parametrize("agent", ["cpo", "bfl", "apg"])
def test_a_built_in_learner_of_setpoints_is_refused_at_another_level(agent, tmp_path):
    with pytest.raises(ValueError, match=f"{agent} .*setpoints"):
        run(agent, tmp_path / "run")
    assert list(tmp_path.iterdir()) == []


def test_a_named_task_sets_the_microgrid_and_the_level(walker):
    results = run(walker(), microgrid="mgrestore/ieee36-storm-balance-v0", controls=None)
    assert (results["microgrid"], results["controls"]) == ("ieee36-storm", "balance")


def test_a_named_tasks_run_is_scored_against_its_limit(walker):
    task = "mgrestore/ieee36-supply-v0"
    results = run(walker(), microgrid=task, score_episodes=1)
    expected = evaluate("walker@run", task, 1, split="train")
    assert (results["task_cost"], results["keeps_limit"]) == (expected.task_cost, expected.task_cost <= 0.05)


def test_a_checkpoint_has_the_steps_that_its_learner_declares_or_else_the_last_that_it_logged(walker):
    run(walker(), "logged")
    run(walker('{"action": action})', '{"action": action}, steps=77)'), "declared")
    assert [Checkpoint.load(out).steps for out in ("logged", "declared")] == [20, 77]


def test_the_training_time_leaves_out_compiling(walker, monkeypatch):
    clock = SimpleNamespace(seconds=0.0)

    def slow_to_compile(): ...

    @numba.extending.overload(slow_to_compile)
    def compile_it():
        clock.seconds += 100
        return lambda: None

    def learn(microgrid, config, run):
        numba.njit(lambda: slow_to_compile())()
        clock.seconds += 3
        run.save({})

    monkeypatch.setattr(stopwatch, "_clocks", lambda: dict.fromkeys(("seconds", "cpu_seconds"), clock.seconds))
    monkeypatch.setattr(learner(walker()), "train", learn)
    assert run("walker")["training"] == {"seconds": 3, "cpu_seconds": 3}
    assert clock.seconds > 100


def test_a_tilde_is_the_home_folder(walker, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    run(walker(), "~/run")
    assert Checkpoint.load("~/run").agent == "walker"
    assert (tmp_path / "home/run/results.json").exists()
    assert not Path("~").exists()
