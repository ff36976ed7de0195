"""How the switching bound and `mpc_switching`'s first decision grow, and how much looser a large bound is.

python tests/benchmarks/bench_switching_growth.py [growth | looseness] [EPISODES]
"""

import sys
import time
from dataclasses import replace
from unittest import mock

import numpy as np
from bench_switching import tiled

import mgrestore_env as mg
from mgrestore_agents import make_agent
from mgrestore_agents.bounds import with_switches as bound
from mgrestore_agents.bounds.cache import bound_value

TIMES = 10
MOST_GROWTH = 15.0


def lengthened(microgrid, times):
    """Longer episodes within the training weather, with fuel to match."""
    weather, steps = microgrid.weather, times * microgrid.steps
    is_training = np.zeros(len(weather.hour) + steps, bool)
    is_training[weather.train_starts[:, None] + np.arange(microgrid.steps)] = True
    starts = [start for start in weather.train_starts if is_training[start : start + steps].all()]
    turbines = [replace(turbine, fuel=times * turbine.fuel) for turbine in microgrid.turbines]
    weather = replace(weather, train_starts=starts, test_starts=[])
    return replace(microgrid, steps=steps, turbines=turbines, weather=weather)


def looser_bound(microgrid, weather):
    with mock.patch.object(bound, "is_large", return_value=True):
        return bound.dual_bound(microgrid, weather)


def drawn_damage(microgrid, seed):
    """The crews' estimates in a training episode, by a bus of each damaged block."""
    env = mg.MicrogridEnv(microgrid, split="train")
    hours = env.decode_observation(env.reset(seed=seed)[0]).repair_hours
    return {block[0]: float(left) for block, left in zip(microgrid.network.blocks, hours, strict=True) if left}


def bound_seconds(microgrid, damages):
    """By the method for large problems at every size, because the search on a small one is slower and would flatter."""
    weathers = [mg.episode_weather(microgrid, seed, "train", {"damage": one}) for seed, one in enumerate(damages)]
    start = time.process_time()
    for weather in weathers:
        looser_bound(microgrid, weather)
    return (time.process_time() - start) / len(damages)


def decision_seconds(microgrid, damages):
    env = mg.MicrogridEnv(microgrid, split="train")
    agent = make_agent("mpc_switching", env)
    observations = [env.reset(seed=seed, options={"damage": one})[0] for seed, one in enumerate(damages)]
    start = time.process_time()
    for observation in observations:
        agent.act(observation)
    return (time.process_time() - start) / len(damages)


def growth(episodes=3):
    """Every copy has the small microgrid's damage, since the damage alone moves a decision's time tenfold."""
    ratios = []
    for name in ("case33-damaged", "case136-damaged"):
        small = mg.load_microgrid(name)
        damages = [drawn_damage(small, seed) for seed in range(episodes)]
        copied = [{f"{bus}/{copy}": one[bus] for bus in one for copy in range(TIMES)} for one in damages]
        larger = {"steps": (lengthened(small, TIMES), damages), "blocks": (tiled(small, TIMES), copied)}
        for label, seconds in (("bound", bound_seconds), ("first decision", decision_seconds)):
            base = seconds(small, damages)
            for what, problem in larger.items():
                large = seconds(*problem)
                ratios.append(large / base)
                print(
                    f"{name}, {label}: {base:.2f} s; {TIMES}× the {what} {large:.2f} s, {ratios[-1]:.1f}×", flush=True
                )
    print(f"Target: about {TIMES}×, and at most {MOST_GROWTH:g}×")
    return max(ratios) > MOST_GROWTH


def looseness(episodes=20):
    least = np.inf
    for name in mg.DAMAGED_MICROGRIDS:
        microgrid = mg.load_microgrid(name)
        weathers = [mg.episode_weather(microgrid, seed, "train") for seed in range(episodes)]
        loose, tight = np.array([(looser_bound(microgrid, one), bound_value(microgrid, one)) for one in weathers]).T
        shares = loose / tight
        print(f"{name}: {loose.sum() / tight.sum():.3f} overall, {shares.min():.4f} to {shares.max():.3f}", flush=True)
        least = min(least, shares.min())
    return least < 1 - bound.GAP


if __name__ == "__main__":
    measure = {"growth": growth, "looseness": looseness}[sys.argv[1] if sys.argv[1:] else "growth"]
    sys.exit(int(measure(*map(int, sys.argv[2:]))))
