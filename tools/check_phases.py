"""Measure, on the training split, whether the limits on unbalance bind on a three-phase microgrid.

    python tools/check_phases.py ieee37-3ph [--episodes 20]

The model-based agent plays with those two limits lifted, and its episodes are then judged by the real ones. It still
sees each phase's voltage and current, so a controller of the balanced equivalent would do no better.
"""

import argparse
from dataclasses import replace

import mgrestore_env as mg
from mgrestore_agents import make_agent


def clean_without_care(microgrid: mg.Microgrid, episodes: int) -> int:
    """How many episodes keep the limits on unbalance all the same."""
    limits = microgrid.limits
    env = mg.MicrogridEnv(replace(microgrid, limits=replace(limits, unbalance_max=1.0, source_unbalance_max=1.0)))
    agent, clean = make_agent("mpc_switching" if microgrid.has_switches else "mpc_reserve", env), 0
    for seed in range(episodes):
        observation, _ = env.reset(seed=seed)
        worst = 0.0
        for _ in range(microgrid.steps):
            observation, *_ = env.step(agent.act(observation))
            now = env.decode_observation(observation)
            shares = now.unbalance / limits.unbalance_max, now.source_unbalance[:, 0] / limits.source_unbalance_max
            worst = max(worst, *(share.max() for share in shares))
        clean += worst <= 1 + mg.TOLERANCE
    return clean


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("microgrid")
    parser.add_argument("--episodes", type=int, default=20)
    arguments = parser.parse_args()
    microgrid = mg.load_microgrid(arguments.microgrid)
    if not microgrid.has_phases:
        parser.error(f"{microgrid.name} has no phases.")
    clean = clean_without_care(microgrid, arguments.episodes)
    print(f"{microgrid.name}: a controller that ignores unbalance is clean in {clean} of {arguments.episodes} episodes")


if __name__ == "__main__":
    main()
