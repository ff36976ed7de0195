"""The validation split, the shifts and the count of switch operations, through the commands."""

import json
from pathlib import Path

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate
from mgrestore_cli import evaluate as evaluate_command
from mgrestore_cli.main import main

TASK = "microgrid=mgrestore/case33-damaged-supply-v1"
SWEEP = ["-m", "hydra.launcher.n_jobs=1"]


@pytest.fixture(autouse=True)
def without_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mgrestore_agents.benchmark.plots.save_figure", lambda *_: None)
    monkeypatch.setattr(evaluate_command, "EVALUATION_FILES", ("results.json",))


def results(folder):
    return json.loads(Path(folder, "results.json").read_bytes())


def test_a_sweep_ranks_on_validation_where_there_is_one_and_a_single_run_on_test(capsys):
    assert main(["evaluate", *SWEEP, "agent=random", f"{TASK},ieee36", "episodes=2", "noise=0.01", "out=a"]) == 0
    assert main(["evaluate", "agent=random", TASK, "episodes=2", "out=b"]) == 0
    assert [results(folder)["split"] for folder in ("a/0", "a/1", "b")] == ["validation", "test", "test"]
    assert results("a/0")["noise"] == 0.01
    assert "switch_operations" in capsys.readouterr().out


def test_training_is_scored_on_validation_and_never_on_test(capsys):
    keys = ["agent=constant", TASK, "agent.rounds=1", "agent.envs=16", "agent.episodes=2", "score_episodes=2"]
    assert main(["train", *keys, "out=run"]) == 0
    assert "2 episodes of the validation split" in capsys.readouterr().out
    assert results("run")["safe_score"] == evaluate("run", episodes=2, split="validation").safe_score
    assert main(["train", *keys, "split=test"]) == 1


def test_benchmark_and_check_take_the_split(capsys):
    assert main(["benchmark", "agents=[random]", TASK, "split=validation", "episodes=2", "forecast_error=1.5"]) == 0
    assert "2 validation episodes from seed 0, forecast_error=1.5" in capsys.readouterr().out
    assert main(["check", "microgrid=case33-damaged-v1", "split=validation", "episodes=1"]) == 0
    assert "1 validation episode" in capsys.readouterr().out


def test_new_holds_out_weeks_for_validation():
    assert main(["new", "network=bundled:ieee36", "out=my.yaml"]) == 0
    assert set((mg.load_microgrid("my.yaml").weather.validation_starts // 168 % 4).tolist()) == {1}


def test_switch_operations_count_every_opening_and_closing():
    class Flapping:
        def __init__(self, env):
            self.action, self.switch = -np.ones(env.action_space.shape), env.unwrapped.action_layout["switch"].start

        def act(self, obs):
            self.action[self.switch] *= -1
            return self.action

    result = evaluate(Flapping, "case33-damaged", 1, options={"damage": {}}, split="train", noise=1.0)
    assert result.switch_operations == 24
