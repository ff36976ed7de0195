"""How loading and stepping grow with the number of buses, and how quickly a file beyond a limit is refused.

    python tests/benchmarks/bench_scale.py [NETWORK ...]

Each network, generated or given (such as MATPOWER's case1197.m), gets its sources from `mgrestore new`. It is loaded in
a process of its own. The steps of all networks are timed in turns in one process, so that their ratio is fair on a
busy machine. Times are CPU time.
"""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import psutil

import mgrestore_env as mg
from mgrestore_env.readers.proposal import Request, propose

BATCH = 32
MAX_RATIO, MAX_LOAD_S, MAX_MB = 2.0, 5.0, 1000


def write_network(folder, buses, chain, matpower):
    """5 MW on 20 kV, with impedances that keep the voltage drop alike at every size."""
    rng = np.random.default_rng(0)
    parents = [bus - 1 if chain else int(rng.integers(bus // 2, bus)) for bus in range(1, buses)]
    ohm, kw = 4 / buses if chain else 0.2, 5000 / buses
    if matpower:
        rows = "".join(f"{bus + 1} {1 if bus else 3} {kw} {kw / 3} 0 0 1 1 0 20 1 1.1 0.9;\n" for bus in range(buses))
        lines = "".join(f"{up + 1} {bus} {ohm} {ohm} 0 0 0 0 0 0 1 -360 360;\n" for bus, up in enumerate(parents, 2))
        units = "mpc.bus(:, 3:4) = mpc.bus(:, 3:4) / 1e3;\nmpc.branch(:, 3:4) = mpc.branch(:, 3:4) / 40;\n"
        path = folder.with_suffix(".m")
        path.write_text(f"mpc.baseMVA = 10;\nmpc.bus = [\n{rows}];\nmpc.branch = [\n{lines}];\n{units}")
        return path
    folder.mkdir()
    lines = "".join(f"{up},{bus},{ohm},{ohm}\n" for bus, up in enumerate(parents, 1))
    (folder / "buses.csv").write_text("bus,kv\n" + "".join(f"{bus},20\n" for bus in range(buses)))
    (folder / "lines.csv").write_text("from_bus,to_bus,r_ohm,x_ohm\n" + lines)
    (folder / "loads.csv").write_text("bus,p_kw,q_kvar\n" + "".join(f"{bus},{kw},{kw / 3}\n" for bus in range(buses)))
    return folder


def half_load(env):
    """An action that the sources can carry, so that no step is a blackout."""
    turbine_kw = [turbine.p_max_kw / 2 for turbine in env.unwrapped.microgrid.turbines]
    return env.unwrapped.encode_action(pickup=0.5, turbine_kw=turbine_kw)


def load(path):
    """Seconds from the file to the first step's result, and the MB that the whole process then holds."""
    warm = mg.MicrogridEnv("ieee36")
    warm.reset(seed=0)
    warm.step(half_load(warm))
    start = time.process_time()
    env = mg.MicrogridEnv(path)
    env.reset(seed=0)
    assert not env.step(half_load(env))[-1]["blackout"]
    return time.process_time() - start, peak_mb()


def peak_mb():
    status = Path("/proc/self/status")
    if not status.exists():
        return psutil.Process().memory_info().rss / 1e6
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1000


def step_times(microgrids, batch):
    """The best of several turns, in ns per bus and environment."""
    envs = [
        mg.MicrogridEnv(microgrid) if batch == 1 else gym.make_vec(mg.ENV_ID, batch, microgrid=microgrid)
        for microgrid in microgrids
    ]
    best = np.full(len(envs), np.inf)
    for _ in range(12):
        for number, env in enumerate(envs):
            action = np.broadcast_to(half_load(env), env.action_space.shape).copy()
            env.reset(seed=0)
            env.step(action)
            start = time.process_time()
            for _ in range(20):
                env.step(action)
            best[number] = min(best[number], (time.process_time() - start) / 20)
    return 1e9 * best / batch / [len(microgrid.network.buses) for microgrid in microgrids]


def refusals(folder):
    """The seconds that each file beyond a limit takes to be refused."""
    sample = "format: 1\nnetwork: bundled:ieee36\n"
    weather = "loads: {profile: load}\nweather: rows.csv\n"
    (folder / "rows.csv").write_text("load\n" + "0.123456789\n" * 2_100_000)
    files = {
        "size.yaml": sample + "#" * 5_000_000,
        "nesting.yaml": sample + "name: " + "[" * 1_000_000,
        "aliases.yaml": "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30)),
        "values.yaml": sample + "name: [" + "1, " * 1_000_000 + "]",
        "steps.yaml": sample + "steps: 1e9",
        "rows.yaml": sample + weather,
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    cases = [(name, mg.load_microgrid, folder / name) for name in files]
    for name, matpower in (("buses.csv", False), ("buses.m", True)):
        cases.append((name, mg.read_network, write_network(folder / "huge", 150_000, True, matpower)))
    for name, read, path in cases:
        start = time.process_time()
        try:
            read(path)
        except mg.MicrogridError:
            yield name, time.process_time() - start
        else:
            raise AssertionError(f"{name} was not refused")


def main(folder, given):
    networks = {"case141": "bundled:case141", **{Path(path).stem: path for path in given}}
    for buses, chain, matpower in ((1197, False, False), (12_000, False, False), (12_000, True, True)):
        name = f"{'chain' if chain else 'tree'}-{buses}"
        networks[f"{name} ({'.m' if matpower else 'CSV'})"] = write_network(folder / name, buses, chain, matpower)
    microgrids, loads = [], []
    for number, network in enumerate(networks.values()):
        text, microgrid, _ = propose(Request(str(network), str(path := folder / f"{number}.yaml")))
        path.write_text(text, encoding="utf-8")
        microgrids.append(microgrid)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            loads.append(pool.apply(load, (path,)))
    single, batched = step_times(microgrids, 1), step_times(microgrids, BATCH)
    print(f"{'network':<20}{'buses':>7}{'load s':>8}{'MB':>6}{'ns/bus/step':>13}{f'in a batch of {BATCH}':>19}")
    for name, microgrid, (seconds, mb), one, many in zip(networks, microgrids, loads, single, batched, strict=True):
        print(f"{name:<20}{len(microgrid.network.buses):>7}{seconds:>8.2f}{mb:>6.0f}{one:>13.1f}{many:>19.1f}")
    slowest, largest = np.max(loads, axis=0)
    for name, times in (("one environment", single), ("a batch", batched)):
        print(f"Slowest over fastest per bus, {name}: {times.max() / times.min():.2f} (target: at most {MAX_RATIO:g})")
    print(f"Largest load: {slowest:.2f} s and {largest:.0f} MB (target: under {MAX_LOAD_S:g} s and {MAX_MB} MB)")
    print("Refused in (target: 1 s): " + ", ".join(f"{name} {seconds:.2f} s" for name, seconds in refusals(folder)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:])
