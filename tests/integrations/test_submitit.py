"""Slurm's launcher, through its local executor. Each job starts a new Python, which is too slow for `make test`."""

import csv
import json
from pathlib import Path

from mgrestore_cli.main import main

LOCAL = ["-m", "hydra/launcher=submitit_local"]


def test_submitit_runs_a_sweep_and_then_a_benchmark_of_its_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweep = ["agent=cpo", "agent.episodes=1", "agent.gamma=0.8,1.0", "score_episodes=1"]
    assert main(["train", *LOCAL, *sweep, "out=sweep"]) == 0
    rows = csv.DictReader(Path("sweep/sweep.csv").read_text().splitlines())
    assert sorted(row["agent.gamma"] for row in rows if row["score"]) == ["0.8", "1.0"]
    assert main(["benchmark", *LOCAL, "agents=[sweep/0,sweep/1]", "episodes=1", "out=report"]) == 0
    assert len(json.loads(Path("report/0/results.json").read_text())["results"]) == 2
    assert list(Path("report/.submitit").glob("*/*_result.pkl"))
