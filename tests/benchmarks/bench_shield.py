"""A shielded step's time beside a plain one's, under the same random actions."""

import gymnasium as gym
from timing import episodes, seconds

import mgrestore_env as mg
from mgrestore_env.wrappers import Shield


def compare(make, count, steps):
    plain, shielded = seconds(episodes(make(), count), episodes(Shield(make()), count), rounds=7) / steps * 1e6
    return f"{shielded:.1f} µs against {plain:.1f} µs, {shielded / plain:.2f}×"


if __name__ == "__main__":
    print("Target: at most 3×")
    for name in mg.MICROGRIDS:
        single = compare(lambda name=name: gym.make(mg.ENV_ID, microgrid=name), 20, 20 * 24)
        batch = compare(lambda name=name: gym.make_vec(mg.ENV_ID, 256, microgrid=name), 1, 256 * 24)
        print(f"{name:14} single: {single}; per environment of 256: {batch}")
