"""`mgrestore evaluate`, `benchmark` and `demo`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from mgrestore_agents import evaluate
from mgrestore_agents.checkpoints import WEIGHTS
from mgrestore_cli.main import main

FIELDS = ("bound", "score", "safe_score", "cost", "violating_steps", "clean_episodes")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def results(folder):
    return json.loads(Path(folder, "results.json").read_text())


def drawn(path):
    with Image.open(path) as picture:
        return len(picture.convert("RGB").getcolors(2**24)) > 100


def test_evaluate_writes_the_scores_and_the_pictures(capsys):
    assert main(["train", "--cfg", "job"]) == 0  # where `agent` is a config group
    weights = WEIGHTS / "apg-ieee36.safetensors"
    keys = ["agent=apg", f"checkpoint={weights}", "episodes=2", "seed=1", "renewable_factor=1", "out=o"]
    assert main(["evaluate", *keys]) == 0
    stored, expected = results("o"), evaluate("apg", episodes=2, seed=1, options={"renewable_factor": 1})
    assert [stored[name] for name in FIELDS] == [getattr(expected, name) for name in FIELDS]
    assert stored["bound"] == pytest.approx(17.605, abs=1e-3)  # the known optimum under a perfect forecast
    assert (stored["format"], stored["split"], stored["options"]) == (1, "test", {"renewable_factor": 1})
    assert f"{expected.safe_score:.3f}" in capsys.readouterr().out
    assert drawn("o/scores.png") and drawn("o/restoration.png")
    assert main(["evaluate", "agent=random", "out=o"]) == 1
    assert results("o") == stored


def test_benchmark_takes_a_mix_of_agents_on_several_microgrids(capsys):
    Path("commands_policy.py").write_text(
        "make = lambda env: lambda obs: env.action_space.low\nbad = lambda env: 1 / 0"
    )
    agents = "agents=[random,commands_policy:bad,{mine:[commands_policy:make,all_ones]}]"
    assert main(["benchmark", agents, "microgrid=[ieee36,ieee36-storm]", "episodes=1", "out=o"]) == 0
    rows = {(row["microgrid"], row["agent"], len(row.get("runs", "1"))) for row in results("o")["results"]}
    assert rows == {(name, *agent) for name in ("ieee36", "ieee36-storm") for agent in [("random", 1), ("mine", 2)]}
    assert capsys.readouterr().out.count("commands_policy:bad FAILED") == 2
    assert main(["benchmark", "agents=commands_policy:bad", "episodes=1", "out=p"]) == 1


def test_a_benchmark_sweep_ends_with_a_table_and_resumes(capsys):
    line = ["benchmark", "-m", "agents=[all_ones]", "seed=0,1", "episodes=1", "out=o", "hydra.launcher.n_jobs=1"]
    assert main(line) == 0
    assert [results(f"o/{run}")["results"][0]["seed"] for run in (0, 1)] == [0, 1]
    assert capsys.readouterr().out.partition("safe_score")[2].count("all_ones") == 2
    first = Path("o/0/results.json").read_bytes()
    Path("o/1/report.html").unlink()
    assert main(line) == 0
    assert Path("o/0/results.json").read_bytes() == first
    assert Path("o/1/report.html").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evaluate agent=mcp", "Did you mean 'mpc'"),
        ("evaluate -m seed=0,1,2", "share 299 of 300 episodes, since episode i has the seed seed + i. For runs"),
        ("evaluate -m seed=0,1,2", "sweep seed=0,300,600."),
        ("benchmark -m seed=5,14 episodes=3,10", "sweep seed=5,15."),
        ("evaluate agent=mpc checkpoint=a", "checkpoint= goes with"),
        ("evaluate agent=apg checkpoint=missing", "missing"),
        ("evaluate renewable_factor=-1", "renewable_factor must be"),
        ("evaluate agent=no_module:make", "No module named 'no_module'"),
        ("benchmark agents=[]", "agents is empty"),
        ("benchmark microgrid=[ieee36,ieee36]", "names differ"),
        ("benchmark microgrid=[]", "one or more"),
        ("benchmark episodes=0", "episodes must be"),
        ("demo workers=0", "workers must be"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing_behind(capsys, line, message):
    assert main(line.split()) == 1
    (error,) = [line for line in capsys.readouterr().err.splitlines() if line and "episode/s" not in line]
    assert message in error
    assert os.listdir() == []


def test_the_demo_runs_without_the_learn_extra():
    code = (
        "import sys; sys.modules.update(torch=None, tensorboard=None, pandapower=None); import mgrestore_cli.main as m"
    )
    line = [sys.executable, "-c", f"{code}; sys.exit(m.main())", "demo", "episodes=1", "out=o"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    scored = {(row["microgrid"], row["agent"]) for row in results("o")["results"]}
    assert scored >= {(name, agent) for name in ("ieee36", "ieee36-storm") for agent in ("mpc", "mpc_reserve", "apg")}
    assert scored >= {("case33-damaged", "mpc_switching"), ("case33-damaged", "rules")}
    with Image.open("o/switching.gif") as animation:
        assert animation.n_frames == 1 + 24
    assert "safe_score" in done.stdout
    assert drawn("o/restoration.png")
