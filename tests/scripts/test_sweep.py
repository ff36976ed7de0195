import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import joblib
import pytest
import threadpoolctl

from mgrestore_agents.training import Run
from mgrestore_cli import train
from mgrestore_cli.main import main
from mgrestore_cli.sweep_plot import heat_map
from mgrestore_cli.sweep_rows import Row

CPO = ["agent=cpo", "agent.episodes=1", "agent.hidden=[8]", "agent.samples=4"]
IN_PROCESS = "hydra.launcher.n_jobs=1"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_a_parallel_sweep_ends_in_one_table_and_a_heat_map_of_runs_that_equal_single_ones(capsys):
    sweep = ["agent.gamma=0.8,1.0", "agent.delta=0.001,0.008", "hydra.launcher.n_jobs=2"]
    assert main(["train", "-m", *CPO, *sweep, "score_episodes=1", "out=my sweep"]) == 0
    assert "Scores on the training split" in capsys.readouterr().out
    rows = {(row["agent.gamma"], row["agent.delta"]): row for row in table("my sweep/sweep.csv")}
    assert len(rows) == 4
    assert Path("my sweep/sweep.png").read_bytes().startswith(b"\x89PNG")

    assert main(["train", *CPO, "agent.gamma=1.0", "agent.delta=0.001", "score_episodes=1", "out=alone"]) == 0
    row = rows["1.0", "0.001"]
    assert float(row["score"]) == pytest.approx(json.loads(Path("alone/results.json").read_text())["score"])
    swept = Path("my sweep", row["run"], "checkpoint.safetensors")
    assert swept.read_bytes() == Path("alone/checkpoint.safetensors").read_bytes()
    assert {"episode_return", "cost_by_family/ramp", "kl", "infeasible_share"} <= {
        point["name"] for point in table("alone/curves.csv")
    }


def test_a_failed_run_spares_the_others_and_the_same_command_makes_it_up(monkeypatch, capsys):
    command, job = ["train", "-m", *CPO, "seed=0,1", "score_episodes=1", "out=sweep", IN_PROCESS], train.job
    with monkeypatch.context() as patch:
        patch.setattr(train, "job", lambda config: job(config) if config.seed else 1 / 0)
        assert main(command) == 1
    assert "run 0 (seed=0) failed: ZeroDivisionError" in capsys.readouterr().err
    assert [(row["seed"], row["status"]) for row in table("sweep/sweep.csv")] == [("1", "ok"), ("0", "failed")]
    written = Path("sweep/1/checkpoint.safetensors").stat().st_mtime_ns
    assert main(command) == 0
    assert {row["status"] for row in table("sweep/sweep.csv")} == {"ok"}
    assert Path("sweep/1/checkpoint.safetensors").stat().st_mtime_ns == written
    assert main([*command, "agent.gamma=0.5"]) == 1
    assert "holds the sweep" in capsys.readouterr().err


def test_a_sweep_keeps_out_of_a_users_folder(capsys):
    Path("sweep.csv").write_text("mine")
    assert main(["train", "-m", "seed=0,1", "out=."]) == 1
    assert "not empty" in capsys.readouterr().err
    assert os.listdir() == ["sweep.csv"]


def test_jobs_share_the_cores_even_when_the_shell_grants_each_of_them_all(monkeypatch):
    seen = []

    def job(config):
        pools = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
        seen.append((os.environ["OMP_NUM_THREADS"], os.environ["LOKY_MAX_CPU_COUNT"], max(pools)))

    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    monkeypatch.setattr(train, "job", job)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 5)
    monkeypatch.setattr(joblib, "effective_n_jobs", lambda _: 5)
    monkeypatch.setattr(joblib.Parallel, "__call__", lambda _, calls: [call(*rest) for call, rest, _ in calls])
    assert main(["train", "-m", "seed=0,1,2"]) == 0
    assert seen == [("1", "1", 1)] * 3
    assert os.environ["OMP_NUM_THREADS"] == "64"


def test_the_heat_map_averages_seeds_and_shows_a_failed_cell():
    def row(gamma, delta, seed, score):
        return Row("", {"agent.gamma": gamma, "seed": str(seed), "agent.delta": delta}, {"score": score}, score is None)

    scores = {("0.8", "1"): (0.1, 0.3), ("0.8", "2"): (0.4, 0.4), ("0.9", "1"): (0.5, None), ("0.9", "2"): (0.6, 0.8)}
    rows = [row(*cell, seed, one) for cell, both in scores.items() for seed, one in enumerate(both)]
    figure = heat_map(rows, "A title.")
    axes = figure.axes[2]
    assert figure.get_suptitle() == "A title. Interquartile mean over seeds."
    assert axes.images[0].colorbar.mappable.get_clim() == pytest.approx((0.2, 0.7))
    cells = {text.get_position(): text.get_text() for text in axes.texts}
    assert cells == {(0, 0): "0.200", (1, 0): "0.400", (0, 1): "failed", (1, 1): "0.700"}
    assert axes.get_xlabel() == "agent.delta"


def test_a_sweep_over_learners_needs_no_cpo_among_them():
    keys = ["agent=ppo_lagrangian,apg", "agent.envs=8", "agent.hidden=[4]", "out=sweep", IN_PROCESS]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(train, "job", lambda config: {"training": {"seconds": config.agent["envs"]}})
        assert main(["train", "-m", *keys]) == 0
    assert [(row["agent"], row["seconds"]) for row in table("sweep/sweep.csv")] == [
        ("ppo_lagrangian", "8"),
        ("apg", "8"),
    ]


DIE_IN_THE_THIRD_EPISODE = """
import os, sys
from mgrestore_agents.training import run
from mgrestore_cli.main import main

log = run.Run.log
run.Run.log = lambda self, step, **scalars: os._exit(9) if step == 2 else log(self, step, **scalars)
run.SAVE_EVERY_SECONDS = 0
main(sys.argv[1:])
"""


def test_a_process_that_is_killed_outright_resumes_where_it_was(monkeypatch):
    arguments = ["train", "-m", *CPO[:1], *CPO[2:], "agent.episodes=4", "score_episodes=0", IN_PROCESS]
    assert subprocess.run([sys.executable, "-c", DIE_IN_THE_THIRD_EPISODE, *arguments, "out=killed"]).returncode == 9
    assert main([*arguments, "out=whole"]) == 0
    played, log = [], Run.log
    monkeypatch.setattr(Run, "log", lambda run, step, **scalars: played.append(step) or log(run, step, **scalars))
    assert main([*arguments, "out=killed"]) == 0
    assert played == [2, 3]
    assert Path("killed/0/checkpoint.safetensors").read_bytes() == Path("whole/0/checkpoint.safetensors").read_bytes()
