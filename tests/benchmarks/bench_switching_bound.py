"""The CPU time of the bound on the damaged microgrids, over the first episodes of the standard test.

python tests/benchmarks/bench_switching_bound.py [EPISODES]
"""

import statistics
import sys
import time

import mgrestore_env as mg
from mgrestore_agents.bounds.with_switches import dual_bound

MAX_MEDIAN_SECONDS = 10.0  # on case33-damaged


def median_seconds(name, episodes):
    microgrid = mg.load_microgrid(name)
    seconds = []
    for seed in range(episodes):
        weather = mg.episode_weather(microgrid, seed, "test")
        start = time.process_time()
        dual_bound(microgrid, weather)
        seconds.append(time.process_time() - start)
    print(f"{name}: median {statistics.median(seconds):.1f} s, at most {max(seconds):.1f} s", flush=True)
    return statistics.median(seconds)


if __name__ == "__main__":
    episodes = int(sys.argv[1]) if sys.argv[1:] else 10
    medians = {name: median_seconds(name, episodes) for name in mg.DAMAGED_MICROGRIDS}
    print(f"Target on case33-damaged: a median under {MAX_MEDIAN_SECONDS:g} s")
    sys.exit(medians["case33-damaged"] > MAX_MEDIAN_SECONDS)
