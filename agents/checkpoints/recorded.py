"""What a checkpoint records of its training, beside the settings."""

from collections.abc import Callable, Mapping
from math import ceil
from typing import Any

from mgrestore_env import DAMAGED_MICROGRIDS, MICROGRIDS, SUITE_MICROGRIDS, THREE_PHASE_MICROGRIDS, Codec

BUNDLED = (*MICROGRIDS, *DAMAGED_MICROGRIDS, *SUITE_MICROGRIDS, *THREE_PHASE_MICROGRIDS)

# The episodes that each built-in learner plays, from its settings and the length of an episode.
EPISODES_PLAYED: dict[str, Callable[[Mapping[str, Any], int], int]] = {
    "cpo": lambda config, _: config["episodes"],
    "bfl": lambda config, _: config["episodes"],
    "apg": lambda config, _: config["iterations"] * config["envs"],
    "constant": lambda config, _: 2 * config["rounds"] * config["envs"],
    "ppo_lagrangian": lambda config, length: ceil(config["steps"] / (config["envs"] * length)) * config["envs"],
}


def training_steps(agent: str, config: Mapping[str, Any], episode_steps: int) -> int | None:
    """None for a user's learner, and for settings that do not tell."""
    try:
        return EPISODES_PLAYED[agent](config, episode_steps) * episode_steps
    except (KeyError, TypeError):
        return None


def block_sizes(codec: Codec) -> dict[str, int]:
    """Two environments whose blocks all have the same sizes have the same spaces."""
    layouts = {"observation": codec.observation_layout, "action": codec.action_layout}
    return {
        f"{space} {name}": int(block.stop - block.start)
        for space, layout in layouts.items()
        for name, block in layout.items()
    }
