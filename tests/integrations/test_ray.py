"""Runs in .venv-ray. Ray is started only inside a network namespace that has nothing but loopback."""

import csv
import ipaddress
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

# The PID namespace ends every process of Ray's along with the command.
NAMESPACE = ["unshare", "--map-root-user", "--net", "--pid", "--mount-proc", "--kill-child"]
LOOPBACK_ONLY = 'ip link set lo up && test "$(ip -o link show up | wc -l)" = 1 && exec "$@"'


@pytest.fixture
def on_ray(tmp_path):
    prefix = [*NAMESPACE, "sh", "-c", LOOPBACK_ONLY, "sh"]
    try:
        subprocess.run([*prefix, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError) as error:
        pytest.skip(f"Ray is tested only in a network namespace, which needs Linux's unshare and ip: {error}")

    def run(*arguments, under=()):
        with tempfile.TemporaryDirectory(prefix="ray") as short:  # it holds sockets, whose paths must be short
            env = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
            env |= {"HOME": str(tmp_path), "RAY_TMPDIR": short, "RAY_ADDRESS": "127.0.0.1:1"}  # not to be joined
            program = Path(sys.executable).with_name("mgrestore")
            command = [*prefix, *under, program, *arguments, "-m", "hydra/launcher=ray"]
            done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=1200)
        assert done.returncode == 0, done.stdout + done.stderr

    return run


@pytest.mark.skipif(not shutil.which("strace"), reason="the sockets are watched with strace")
@pytest.mark.parametrize("dashboard", [False, True])
def test_an_instance_binds_and_calls_loopback_alone(on_ray, tmp_path, dashboard):
    arguments = ["evaluate", "agent=random", "microgrid=ieee36,ieee36-storm", "episodes=1", "out=sweep"]
    if dashboard:
        (tmp_path / "ray_bootstrap_config.yaml").touch()
        arguments.append("+hydra.launcher.ray.init.include_dashboard=true")
    log = tmp_path / "sockets.log"
    calls = "trace=bind,connect,sendto,sendmsg,sendmmsg"
    on_ray(*arguments, under=["strace", "-f", "--seccomp-bpf", "-s", "0", "-e", calls, "-o", log])
    uses = re.findall(r'(\w+)\(\d+, .*?_port=htons\((\d+)\).*?"([0-9a-f.:]+)"', log.read_text())
    assert {"bind", "connect"} <= {call for call, _, _ in uses}
    assert [use for use in uses if not is_loopback(use[2]) or use[1] == "53"] == []  # 53 is a name's look-up


def is_loopback(address):
    return ipaddress.ip_address(address.removeprefix("::ffff:")).is_loopback


def test_a_gamma_by_delta_sweep_ends_in_a_table_and_a_heat_map(on_ray, tmp_path):
    sweep = ["agent=cpo", "agent.gamma=0.8,1.0", "agent.delta=0.001,0.008", "agent.episodes=2"]
    on_ray("train", *sweep, "score_episodes=1", "out=sweep")
    rows = list(csv.DictReader((tmp_path / "sweep/sweep.csv").read_text().splitlines()))
    assert len({(row["agent.gamma"], row["agent.delta"]) for row in rows}) == 4
    assert len({row["score"] for row in rows}) == 4
    assert (tmp_path / "sweep/sweep.png").is_file()


def test_benchmarks_find_the_users_module(on_ray, tmp_path):
    (tmp_path / "mine.py").write_text("def make(env):\n    return lambda obs: env.unwrapped.encode_action()\n")
    on_ray("benchmark", "agents=[mine:make]", "microgrid=ieee36,ieee36-storm", "episodes=1", "out=both")
    for number, microgrid in enumerate(["ieee36", "ieee36-storm"]):
        assert (tmp_path / f"both/{number}/report.html").is_file()
        results = json.dumps(json.loads((tmp_path / f"both/{number}/results.json").read_text()))
        assert f'"{microgrid}"' in results and "mine:make" in results
