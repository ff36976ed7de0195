"""Measure, on the training split, whether a microgrid with switches poses the problem that it is meant to.

    python tools/check_sizing.py case33-damaged [--episodes 40] [--voltage-episodes 6]

Everything at once: each block is live as soon as a droop source can reach it, with perfect-foresight dispatch in the
bound's relaxation. An episode that no dispatch keeps clean counts as 0.
Ties: the share of the bound that is lost without them.
Voltage: what replayed perfect-foresight plans lose to the voltage limits, against those with wide limits.
"""

import argparse
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np

import mgrestore_env as mg
from mgrestore_agents.bounds.cache import bound_value
from mgrestore_agents.bounds.with_switches import relaxation

replay = runpy.run_path(str(Path(__file__).with_name("replay_plans.py")))["replay"]

WIDE = {"voltage_min_pu": 0.8, "voltage_max_pu": 1.2}


def everything_at_once(microgrid: mg.Microgrid, weather: mg.EpisodeWeather) -> float:
    """The most that it can return in a clean episode."""
    model = relaxation(microgrid, weather)
    model.program.fix(model.live, model.reachable)
    solution = model.program.search(gap=0.0, nodes=1)
    return 0.0 if solution.values is None else -solution.cost


def without_ties(microgrid: mg.Microgrid) -> mg.Microgrid:
    """It has the same blocks, so the same damage fits it."""
    lines = tuple(line for line in microgrid.network.lines if not line.normally_open)
    return replace(microgrid, network=replace(microgrid.network, lines=lines))


def voltage_cost(microgrid: mg.Microgrid, episodes: int) -> mg.Array:
    """Per episode, the share of the replay's return that the voltage limits cost."""
    wide = replace(microgrid, limits=replace(microgrid.limits, **WIDE))
    kept, free = (np.array([replay(one, seed, "train") for seed in range(episodes)]) for one in (microgrid, wide))
    return 1 - np.divide(kept, free, out=np.ones(episodes), where=free > 0)


def main() -> None:
    """The notes name any droop source that cannot carry its own block's cold load."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("microgrid")
    parser.add_argument("--episodes", type=int, default=40)
    parser.add_argument("--voltage-episodes", type=int, default=6)
    arguments = parser.parse_args()
    microgrid = mg.load_microgrid(arguments.microgrid)
    print("Notes:", " ".join(microgrid.notes) or "none")
    weathers = [mg.episode_weather(microgrid, seed, "train") for seed in range(arguments.episodes)]
    bound = sum(bound_value(microgrid, weather) for weather in weathers)
    at_once = sum(everything_at_once(microgrid, weather) for weather in weathers)
    print(f"Everything at once: {at_once / bound:.3f} of the bound", flush=True)
    radial = without_ties(microgrid)
    print(f"Ties: {1 - sum(bound_value(radial, weather) for weather in weathers) / bound:.1%} of the bound", flush=True)
    if arguments.voltage_episodes:
        costs = voltage_cost(microgrid, arguments.voltage_episodes)
        print(f"Voltage: {costs.mean():.1%} of the return on average, and at most {costs.max():.1%}")


if __name__ == "__main__":
    main()
