"""The environment's speed beside Pendulum-v1 and power-grid-model, and its gradients, start-up time and memory."""

import subprocess
import sys
import time
from functools import partial

import gymnasium as gym
import numpy as np
import power_grid_model as pgm
import psutil
from timing import episodes, seconds

import mgrestore_env as mg

BATCH = 1024
FIRST_STEP = """
import time
clocks = time.perf_counter(), time.process_time()
import gymnasium, mgrestore_env
env = gymnasium.make("MicrogridRestoration-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
print(f"{time.perf_counter() - clocks[0]:.2f} s ({time.process_time() - clocks[1]:.2f} s of CPU)")
"""


def single_step():
    pendulum, ours = gym.make("Pendulum-v1").unwrapped, gym.make(mg.ENV_ID).unwrapped
    theirs, ours = seconds(episodes(pendulum, 12, 200), episodes(ours, 100), rounds=15) / 2400 * 1e6
    print(f"One ieee36 step: {ours:.1f} µs; Pendulum-v1 {theirs:.1f} µs; ratio {ours / theirs:.2f} (target ≤ 1)")


def table(dataset, component, shape, **columns):
    rows = pgm.initialize_array(dataset, component, shape)
    for name, values in columns.items():
        rows[name] = values
    return rows


def peer_model(network):
    """The same network with a constant-power load at each bus that may have one, and a slack at the substation."""
    index, buses, lines = network.bus_index, len(network.buses), network.lines
    ends = {f"{end}_node": [index[getattr(line, f"{end}_bus")] for line in lines] for end in ("from", "to")}
    ohms = {"r1": [line.r_ohm for line in lines], "x1": [line.x_ohm for line in lines]}
    closed = {"from_status": 1, "to_status": 1, "c1": 0, "tan1": 0}
    return {
        "node": table("input", "node", buses, id=range(buses), u_rated=[1000 * bus.kv for bus in network.buses]),
        "line": table("input", "line", len(lines), id=buses + np.arange(len(lines)), **ends, **ohms, **closed),
        "source": table("input", "source", 1, id=2 * buses, node=index[network.substation], status=1, u_ref=1, sk=1e20),
    }


def peer_flows(envs):
    """Tasks for power-grid-model's methods on the batch's own injections, with nothing but node results asked for."""
    network, points = envs.microgrid.network, [envs.operating_point(row) for row in range(BATCH)]
    injection_va = 1000 * np.array([point.injection_kva for point in points])
    used = np.flatnonzero(injection_va.any(axis=0))
    ids, demand = 3 * len(network.buses) + used, -injection_va[:, used]
    loads = table("input", "sym_load", len(used), id=ids, node=used, status=1, type=0, p_specified=0, q_specified=0)
    model = pgm.PowerGridModel(peer_model(network) | {"sym_load": loads})
    update = {"sym_load": {"p_specified": demand.real.copy(), "q_specified": demand.imag.copy()}}
    flow = partial(model.calculate_power_flow, update_data=update, output_component_types={"node": ["u_pu"]})
    exact = [partial(flow, calculation_method=name) for name in ("newton_raphson", "iterative_current")]
    approximate = [partial(flow, calculation_method=name) for name in ("linear", "linear_current")]
    return exact, approximate


def batch_step(name):
    envs = gym.make_vec(mg.ENV_ID, BATCH, microgrid=name, threads=1)
    play = episodes(envs)
    play()
    exact, approximate = peer_flows(envs)
    ours, *theirs = seconds(play, *exact, *approximate, rounds=15) / BATCH * 1e6
    ours, exact, approximate = ours / 24, min(theirs[:2]), min(theirs[2:])
    print(
        f"{name}, per environment of {BATCH}: {ours:.1f} µs; power-grid-model {exact:.1f} µs, "
        f"{exact / ours:.1f}× ours (target ≥ 15, or 12 without AVX-512); "
        f"linearised {approximate:.1f} µs, {approximate / ours:.1f}× ours"
    )


def seeded_reset():
    envs = gym.make_vec(mg.ENV_ID, BATCH, microgrid="ieee36-storm")
    tasks = lambda: envs.reset(seed=0), lambda: [gym.utils.seeding.np_random(seed) for seed in range(BATCH)]
    ours, theirs = seconds(*tasks) / BATCH * 1e6
    print(f"A seeded reset, per environment: {ours:.1f} µs; Gymnasium's seeding alone {theirs:.1f} µs")


def two_threads(name):
    tasks = [episodes(gym.make_vec(mg.ENV_ID, BATCH, microgrid=name, threads=threads)) for threads in (1, 2)]
    one, two = seconds(*tasks, clock=time.perf_counter)
    print(f"{name}, by the wall clock: two threads are {one / two:.2f}× as fast as one")


def backward_pass(name):
    dynamics, codec, rng = (
        mg.Dynamics(mg.load_microgrid(name)),
        mg.Codec(mg.load_microgrid(name), 1),
        np.random.default_rng(0),
    )
    weather = rng.random((256, len(codec.microgrid.renewables)))
    inputs = np.tile(dynamics.start_state, (256, 1)), rng.uniform(-1, 1, (256, *codec.action_space.shape)), weather
    outputs = dynamics.step(*inputs)
    seeds = [rng.normal(size=output.shape) for output in outputs]
    forward, backward = seconds(lambda: dynamics.step(*inputs), lambda: dynamics.pull_back(inputs, outputs, seeds))
    per_bus_ns = backward / 256 / len(codec.microgrid.network.buses) * 1e9
    print(f"{name}, backward pass: {backward / forward:.2f}× the forward one (target ≤ 3), {per_bus_ns:.0f} ns per bus")


def memory():
    play, megabytes = episodes(gym.make_vec(mg.ENV_ID, BATCH, microgrid="case141")), []
    for _ in range(41):
        play()
        megabytes.append(psutil.Process().memory_info().rss / 1e6)
    print(
        f"{BATCH} case141 environments: {megabytes[1]:.0f} MB after two episodes, {megabytes[-1]:.0f} MB after "
        f"{41 * 24 * BATCH:,} steps, at most {max(megabytes):.0f} MB (target < 500, flat)"
    )


if __name__ == "__main__":
    memory()
    single_step()
    seeded_reset()
    for name in ("ieee36-storm", "case141-storm"):
        batch_step(name)
        two_threads(name)
    for name in ("ieee36-storm", "case85-storm", "case141-storm"):
        backward_pass(name)
    started = subprocess.run([sys.executable, "-c", FIRST_STEP], capture_output=True, text=True, check=True)
    print(f"Import to first step, cache warm: {started.stdout.strip()} (target < 2 s)")
