"""The CPU time per bus of one bound and of mpc_reserve's first use, on larger networks against case141.

    python tests/benchmarks/bench_bound.py [NETWORK ...]

Each network, such as MATPOWER's case1197.m or by default a random tree of that size, gets its sources from
`mgrestore new`. The time is the mean of the first training episodes.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from bench_scale import write_network

import mgrestore_env as mg
from mgrestore_agents import make_agent
from mgrestore_agents.bounds.cache import episode_bound
from mgrestore_env.readers.proposal import Request, propose

EPISODES = 4
MAX_RATIO = 2.0


def seconds_per_bus(network, folder):
    """Of one bound, and of `mpc_reserve` from its making to its first action."""
    _, microgrid, _ = propose(Request(network, str(folder / "microgrid.yaml")))
    buses, seconds = len(microgrid.network.buses), []
    os.environ["MGRESTORE_CACHE"] = tempfile.mkdtemp(dir=folder)
    for seed in range(EPISODES):
        weather = mg.episode_weather(microgrid, seed, "train")
        start = time.process_time()
        episode_bound(microgrid, weather)
        seconds.append(time.process_time() - start)
    os.environ["MGRESTORE_CACHE"] = tempfile.mkdtemp(dir=folder)
    env = mg.MicrogridEnv(microgrid)
    observation, _ = env.reset(seed=0)
    start = time.process_time()
    make_agent("mpc_reserve", env).act(observation)
    first_use = time.process_time() - start
    bounds = ", ".join(f"{each:.2f}" for each in seconds)
    print(f"{Path(network).name}, {buses} buses: bounds {bounds} s; mpc_reserve {first_use:.1f} s", flush=True)
    return np.array([np.mean(seconds), first_use]) / buses


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["MGRESTORE_CACHE"] = scratch
        small = mg.MicrogridEnv("ieee36")
        make_agent("mpc_reserve", small).act(small.reset(seed=0)[0])  # imports the solvers
        reference = seconds_per_bus("bundled:case141", Path(scratch))
        networks = sys.argv[1:] or [str(write_network(Path(scratch) / "tree", 1197, chain=False, matpower=False))]
        ratios = np.max([seconds_per_bus(network, Path(scratch)) for network in networks], axis=0) / reference
    print(f"Time per bus over case141's: bound {ratios[0]:.2f}, mpc_reserve {ratios[1]:.2f} (target ≤ {MAX_RATIO:g})")
    sys.exit(int(ratios.max() > MAX_RATIO))
