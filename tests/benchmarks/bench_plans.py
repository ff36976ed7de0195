"""The derivatives of plans against their forward pass, and CPO's solver of (20) against cvxpy with Clarabel.

Run with: OMP_NUM_THREADS=1 python tests/benchmarks/bench_plans.py
"""

import dataclasses
import time

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

import mgrestore_env as mg
from mgrestore_agents import cpo
from mgrestore_agents.cpo import algorithm, learner
from mgrestore_env.plans import Planner

BATCH = 64


def seconds(function, repeats=9):
    """The least CPU time of a few calls."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return min(times)


def spread_over(buses):
    """ieee36 with its load spread over a random tree of `buses` more buses."""
    microgrid, rng = mg.load_microgrid("ieee36"), np.random.default_rng(0)
    network = microgrid.network
    added = [mg.Bus(f"x{number}", network.buses[0].kv) for number in range(buses)]
    every = [*network.buses, *added]
    lines = [mg.Line(every[rng.integers(36 + at)].name, bus.name, 0.05, 0.03) for at, bus in enumerate(added)]
    loads = tuple(mg.Load(bus.name, 240 / buses, 120 / buses) for bus in added)
    network = mg.Network(tuple(every), (*network.lines, *lines), loads, network.substation)
    return dataclasses.replace(microgrid, name="random tree", network=network)


def time_gradients(microgrid):
    env = mg.MicrogridEnv(microgrid)
    planner, (observation, _), buses = Planner(env.codec), env.reset(seed=0), len(env.microgrid.network.buses)
    plans = np.random.default_rng(0).uniform(-0.7, -0.1, (BATCH, planner.plan_space.shape[0]))
    rollout = planner.roll_out(observation, plans)
    seeds = np.ones_like(rollout.constraints)
    forward = seconds(lambda: planner.roll_out(observation, plans))
    backward = seconds(lambda: rollout.pull_back(1.0, seeds, 1.0))
    per_bus_ns = 1e9 * backward / (BATCH * planner.horizon * buses)
    print(
        f"{env.microgrid.name:<12}{buses:>6} buses  forward {1e3 * forward:7.2f} ms  "
        f"backward {backward / forward:.2f} x that, {per_bus_ns:.0f} ns per bus and step"
    )


def time_solvers(name):
    """On the problems of a new policy's third episode."""
    env, solve, problems = mg.MicrogridEnv(name), learner.solve_trust_region, []
    config = cpo.Config().resolved(env.microgrid)
    one = learner.Learner(env.codec, config, np.random.default_rng(0))
    learner.solve_trust_region = lambda *problem: problems.append(problem) or solve(*problem)
    for seed in range(3):
        algorithm._play_episode(env, one, seed, config.delta_start)
    learner.solve_trust_region = solve
    ours, theirs, shortfall = np.array([compare(solve, *problem) for problem in problems[-24::4]]).T
    print(
        f"{name:<12}(20) in {1e3 * ours.mean():.2f} ms; Clarabel alone takes {theirs.sum() / ours.sum():.0f} x that, "
        f"and gains at most {shortfall.max():.1e} of an unconstrained step more"
    )


def compare(solve, a, b, c, penalty, delta):
    matrix, z = csr_array((b.values, b.columns, b.starts), (len(c), len(a))), cp.Variable(len(a))
    problem = cp.Problem(cp.Maximize(a @ z - penalty @ cp.pos(matrix @ z + c)), [cp.norm(z) <= delta**0.5])
    data, chain, _ = problem.get_problem_data(cp.CLARABEL)
    theirs = seconds(lambda: chain.solve_via_data(problem, data), 3)
    best, z.value = problem.solve(cp.CLARABEL), solve(a, b, c, penalty, delta).step
    shortfall = (best - problem.objective.value) / (np.linalg.norm(a) * delta**0.5)
    return seconds(lambda: solve(a, b, c, penalty, delta)), theirs, shortfall


if __name__ == "__main__":
    for microgrid in ("ieee36", "case85-storm", "case141", spread_over(500), spread_over(2000)):
        time_gradients(microgrid)
    for name in ("ieee36", "case141"):
        time_solvers(name)
