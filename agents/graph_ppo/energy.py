"""What an island's energy allows, and what a dead block is worth. An energy is a mean power to the episode's end."""

from typing import Any

import numpy as np

from mgrestore_agents.graph_ppo.graph import SMALL, compiled
from mgrestore_env import Array

SURE_RENEWABLES, LIKELY_RENEWABLES = 0.1, 0.55  # the shares of their expected energy
LEAST_HEADROOM = 0.35  # the share of the load that should be able to go beyond its least
USUAL_BLOCK = 0.08  # of the total demand
LARGEST_BONUS = 3.0  # for a block's sources, in mean priorities


@compiled
def sure(island: Any, whole: Any) -> float:
    """What the loads can count on. The farther off the end, the less is known of their demand."""
    energy = island.fuel + island.charge + SURE_RENEWABLES * island.renewable_left
    return energy / (1.03 + 0.4 * whole.loss + 0.06 * whole.share_left + 0.05 * whole.step_share)


@compiled
def likely(island: Any, whole: Any) -> float:
    """What they get in the usual weather."""
    return (island.fuel + island.charge + LIKELY_RENEWABLES * island.renewable_left) / (1 + 0.4 * whole.loss)


@compiled
def wanted(island: Any, whole: Any) -> float:
    """What serves the important loads in full, and the others at their least."""
    least = whole.min_pickup
    return island.most_left * (least + (1 - least) * max(island.important, LEAST_HEADROOM))


@compiled
def prospects(blocks: Array, ends: Array) -> Array:
    """Each dead block's priority, with a bonus for its energy, or more if it is the way to a better one."""
    own = np.zeros(len(blocks))
    for number, block in enumerate(blocks):
        if not (block.live or block.damaged):
            energy = block.fuel + block.charge + block.renewable_left
            own[number] = max(block.priority, SMALL) + min(3 * energy / (block.demand + USUAL_BLOCK), LARGEST_BONUS)
    values, has_risen = own.copy(), True
    while has_risen:
        has_risen = False
        for number in range(len(ends)):
            for side in range(2):
                near, far = ends[number, side], ends[number, 1 - side]
                passed = 0.9 * USUAL_BLOCK / (USUAL_BLOCK + blocks[near].demand)
                value = own[near] + passed * (values[far] - own[near]) - 0.02
                if own[near] > 0 and value > values[near] + 0.01:
                    values[near], has_risen = value, True
    return values
