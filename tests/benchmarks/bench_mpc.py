"""An episode of `mpc` against the time that Clarabel itself reports, and what the other optimisers cost.

    python tests/benchmarks/bench_mpc.py [MICROGRID ...]

The ratio is of elapsed times in the same episodes, as Clarabel's clock is a wall clock. The others are CPU times.
"""

import os
import sys
import tempfile
import time

import mgrestore_env as mg
from mgrestore_agents import make_agent
from mgrestore_agents.bounds.cache import episode_bound

EPISODES = 2
MAX_RATIO = 1.5


def play(agent, env):
    """The elapsed and the CPU seconds of an episode, the environment's steps included."""
    elapsed, spent = time.perf_counter(), time.process_time()
    for seed in range(EPISODES):
        observation, _ = env.reset(seed=seed)
        for _ in range(env.microgrid.steps):
            observation, *_ = env.step(agent.act(observation))
    return (time.perf_counter() - elapsed) / EPISODES, (time.process_time() - spent) / EPISODES


def measure(name):
    env = mg.MicrogridEnv(name)
    microgrid, mpc, reserve = env.microgrid, make_agent("mpc", env), make_agent("mpc_reserve", env)
    for agent in (mpc, reserve):  # compile
        env.step(agent.act(env.reset(seed=0)[0]))
    mpc.relaxation.solver.seconds = 0.0
    elapsed, spent = play(mpc, env)
    ratio = elapsed * EPISODES / mpc.relaxation.solver.seconds
    reserve_s, start = play(reserve, env)[1], time.process_time()
    for seed in range(EPISODES):
        episode_bound(microgrid, mg.episode_weather(microgrid, seed, "test"))
    bound_s = (time.process_time() - start) / EPISODES
    print(f"{microgrid.name:16}{spent:8.2f}{ratio:12.2f}{reserve_s:16.2f}{bound_s:10.2f}", flush=True)
    return ratio


if __name__ == "__main__":
    print(f"{'per episode':16}{'mpc, s':>8}{'÷ Clarabel':>12}{'mpc_reserve, s':>16}{'bound, s':>10}")
    with tempfile.TemporaryDirectory() as cache:
        os.environ["MGRESTORE_CACHE"] = cache
        worst = max(measure(name) for name in sys.argv[1:] or mg.MICROGRIDS)
    sys.exit(f"An episode took {worst:.2f} times the solver's time, above {MAX_RATIO}." if worst > MAX_RATIO else 0)
