"""What is committed installs into a clean venv, and works from outside the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*command, cwd, status=0):
    env = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def source(kind, folder):
    if kind == "git":
        return f"git+file://localhost{ROOT.as_posix()}"  # older pips want a host in a named requirement
    run("git", "clone", "--quiet", ROOT, "clone", cwd=folder)
    run(sys.executable, "-m", "build", "--outdir", "dist", "clone", cwd=folder)  # the wheel is built from the sdist
    return next(folder.glob("dist/*.whl")).as_uri()


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_the_demo_a_benchmark_and_a_sweep_run_from_any_folder(kind, tmp_path):
    url, work = source(kind, tmp_path), tmp_path / "work"
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    install = [tmp_path / "venv/bin/pip", "install", "--quiet", "--no-compile", "-c", ROOT / "constraints.txt"]
    mgrestore = tmp_path / "venv/bin/mgrestore"
    for name in ("agents", "conf", "scripts"):  # users have folders with these names
        (work / name).mkdir(parents=True)
    (work / "agents/mine.py").write_text("def make(env):\n    return lambda obs: env.unwrapped.encode_action()\n")

    run(*install, f"mgrestore @ {url}", cwd=work)
    assert not [
        path for name in ("agents", "conf", "scripts", "torch") for path in tmp_path.glob(f"venv/lib/*/*/{name}")
    ]
    assert "safe_score" in run(mgrestore, "demo", "episodes=1", "out=demo", cwd=work)
    assert list(work.glob("demo/**/*.png"))
    agents = "agents=[cpo,bfl,apg,ppo_lagrangian,agents.mine:make]"
    assert "failed" not in run(mgrestore, "benchmark", agents, "episodes=1", "out=report", cwd=work)
    assert "agents.mine:make" in (work / "report/report.html").read_text(encoding="utf-8")
    assert "'learn' extra" in run(mgrestore, "train", cwd=work, status=1)

    run(*install, f"mgrestore[learn] @ {url}", cwd=work)
    sweep = ["agent.gamma=0.8,1.0", "agent.episodes=2", "score_episodes=1", "out=sweep"]
    run(mgrestore, "train", "-m", "agent=cpo", *sweep, cwd=work)
    assert (work / "sweep/sweep.png").is_file()
    assert json.loads((work / "sweep/1/results.json").read_text())["split"] == "train"
