"""Compile the kernels that most tests need into Numba's cache.

    python tools/compile_kernels.py

`.ci/run` does so while it installs the rest. Otherwise each worker of the tests would compile them all for itself.
"""

from itertools import product
from typing import Any

import gymnasium as gym

import mgrestore_env as mg
from mgrestore_agents import make_agent
from mgrestore_env.wrappers import BlockGraph, PlanAhead, Shield

ONE_OF_EACH_KIND = ("ieee36", "case33-damaged", *mg.THREE_PHASE_MICROGRIDS)


def step(env: Any, agent: str = "random") -> None:
    """Play the first step."""
    observation, _ = env.reset(seed=0)
    env.step(env.action_space.sample() if agent == "random" else make_agent(agent, env).act(observation))


def main() -> None:
    for microgrid, controls in product(ONE_OF_EACH_KIND, mg.CONTROLS):
        step(env := gym.make(mg.ENV_ID, microgrid=microgrid, controls=controls))
        env.get_wrapper_attr("operating_point")()
        step(gym.make_vec(mg.ENV_ID, 16, microgrid=microgrid, controls=controls))
    step(Shield(gym.make(mg.ENV_ID)))
    step(PlanAhead(gym.make(mg.ENV_ID)))
    step(gym.make(mg.ENV_ID), "apg")
    step(BlockGraph(gym.make("mgrestore/case33-damaged-supply-v1")), "graph_ppo")


if __name__ == "__main__":
    main()
