"""The three-phase step beside power-grid-model and OpenDSS, and its growth and memory.

The comparison with OpenDSS needs its test cases, in the folder that OPENDSS_CASES names.
"""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import power_grid_model as pgm
import psutil
from bench_env import BATCH, peer_model, table
from timing import episodes, seconds

import mgrestore_env as mg

CASES = Path(os.environ.get("OPENDSS_CASES") or Path(__file__).parents[3] / "shared/data/opendss")
DAMAGED = "ieee123-3ph-damaged"


def peer_flows(envs):
    """power-grid-model's exact methods on the same buses, with each device's power on its phases, to ground."""
    network, sources = envs.microgrid.network, envs.microgrid.sources
    data = peer_model(replace(network, buses=[replace(bus, kv=network.buses[0].kv) for bus in network.buses]))
    for zero, positive in (("r0", "r1"), ("x0", "x1"), ("c0", "c1"), ("tan0", "tan1")):
        data["line"][zero] = 3 * data["line"][positive]
    points = [envs.operating_point(row) for row in range(BATCH)]
    kva = np.array(
        [np.hstack([one.load_kva, -one.turbine_kva, -one.storage_kva, -one.renewable_kva]) for one in points]
    )
    shares = np.vstack([np.eye(3), np.full(3, 1 / 3)])[[*network.load_phases, *[3] * len(sources)]]
    nodes = [network.bus_index[device.bus] for device in (*network.loads, *sources)]
    ids, demand = 3 * len(network.buses) + np.arange(len(nodes)), 1000 * kva[..., None] * shares
    loads = table("input", "asym_load", len(nodes), id=ids, node=nodes, status=1, type=0, p_specified=0, q_specified=0)
    model = pgm.PowerGridModel(data | {"asym_load": loads})
    update = {"asym_load": {"p_specified": demand.real.copy(), "q_specified": demand.imag.copy()}}
    flow = partial(model.calculate_power_flow, symmetric=False, update_data=update)
    methods = ("newton_raphson", "iterative_current")
    return [partial(flow, calculation_method=name, output_component_types={"node": ["u_pu"]}) for name in methods]


def fixed_tree(controls):
    """Random setpoints sag the voltage far, and take more iterations than a level's."""
    envs = gym.make_vec(mg.ENV_ID, BATCH, microgrid="ieee37-3ph", controls=controls, threads=1)
    play = episodes(envs)
    play()
    ours, *theirs = seconds(play, *peer_flows(envs)) / BATCH * 1e6
    print(
        f"ieee37-3ph at {controls}, per environment of {BATCH}: {ours / 24:.1f} µs; "
        f"power-grid-model {min(theirs):.1f} µs, {24 * min(theirs) / ours:.1f}× ours (target ≥ 8)"
    )


def snapshots(count):
    """A task in which OpenDSS solves the whole feeder, with its controls off and another load each time."""
    from opendssdirect import dss

    here = os.getcwd()
    for command in (f'redirect "{CASES}/123Bus/IEEE123Switches.dss"', "set controlmode=off", "solve"):
        dss.Text.Command(command)
    os.chdir(here)
    factors = np.random.default_rng(0).uniform(0.5, 1, count).tolist()

    def solve():
        for factor in factors:
            dss.Solution.LoadMult(factor)
            dss.Solution.Solve()

    return solve


def switching():
    """Random wishes leave much of the feeder dead, so it is also timed with nearly all of it live."""
    for label, middle, spread in (("switching at random", 0.0, 1.0), ("mostly closed", 0.4, 0.5)):
        single, batch = mg.MicrogridEnv(DAMAGED), gym.make_vec(mg.ENV_ID, 256, microgrid=DAMAGED, threads=1)
        tasks = episodes(single, 20, middle=middle, spread=spread), episodes(batch, middle=middle, spread=spread)
        alone, together, theirs = seconds(*tasks, snapshots(480), rounds=5) / [480, 24 * 256, 480] * 1e6
        print(
            f"{DAMAGED}, {label}: {alone:.0f} µs alone and {together:.0f} µs in a batch; OpenDSS {theirs:.0f} µs, "
            f"{theirs / alone:.1f}× and {theirs / together:.1f}× ours (targets ≥ 2 and 3)"
        )


def side_by_side(microgrid, copies):
    """Copies of a microgrid, each with its sources, whose substations hang on the first one's."""

    def each(items, *names):
        return [
            replace(item, **{name: f"{getattr(item, name)}_{copy}" for name in names})
            for copy in range(copies)
            for item in items
        ]

    network, root = microgrid.network, microgrid.network.substation
    lines = each(network.lines, "from_bus", "to_bus")
    lines += [
        mg.Line(f"{root}_0", f"{root}_{copy}", 0.05, 0.1, switch=microgrid.has_switches) for copy in range(1, copies)
    ]
    weather = microgrid.weather
    return replace(
        microgrid,
        network=mg.Network(each(network.buses, "name"), lines, each(network.loads, "bus"), f"{root}_0"),
        weather=replace(weather, pools=weather.pools * copies, persistence=np.tile(weather.persistence, copies)),
        **{kind: each(getattr(microgrid, kind), "bus") for kind in ("turbines", "storage", "renewables")},
    )


def growth(name):
    process, tasks, megabytes = psutil.Process(), [], []
    for copies in (1, 10):
        microgrid = side_by_side(mg.load_microgrid(name), copies)
        before = process.memory_info().rss
        tasks.append(episodes(gym.make_vec(mg.ENV_ID, 128, microgrid=microgrid, threads=1)))
        tasks[-1]()
        megabytes.append((process.memory_info().rss - before) / 1e6)
    small, large = seconds(*tasks, rounds=3)
    print(f"{name}, ten times the buses and sources: {large / small:.1f}× the time, and {megabytes[1]:.0f} MB for 128")


def memory():
    play = episodes(gym.make_vec(mg.ENV_ID, BATCH, microgrid=DAMAGED, threads=1))
    play()
    print(f"{BATCH} {DAMAGED} environments: {psutil.Process().memory_info().rss / 1e6:.0f} MB (target < 600)")


if __name__ == "__main__":
    memory()
    for controls in ("setpoints", "balance"):
        fixed_tree(controls)
    if CASES.is_dir():
        switching()
    for name in ("ieee37-3ph", DAMAGED):
        growth(name)
