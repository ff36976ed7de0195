"""What each block's agent sees and sets."""

from collections.abc import Mapping

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.blocks.columns import BLOCK_ACTIONS, BLOCK_FEATURES, SWITCH_FEATURES, WHOLE_ACTIONS, WHOLE_FEATURES

_DROOP = [BLOCK_FEATURES.index(name) for name in ("turbine_droop", "storage_droop")]


class LocalViews:
    """Between `BlockGraph`'s dicts and a vector per block. It is made from any one of a microgrid's observations.

    A block sees its own features, which include its island's frequency; the features of each of its switches, each
    followed by a 1; and those of the whole, which are the time and constants. It sets its own entries, one for each of
    its switches, and its vote on those of the whole. A switch takes the lower entry of its two blocks, and the whole
    the mean vote of the blocks whose turbines or batteries form the grid.

    Every block has `slots` places for switches, so all have the same spaces. Both methods also take batches.
    """

    def __init__(self, observation: Mapping[str, Array]) -> None:
        first = {name: values[(0,) * (np.ndim(observation["whole"]) - 1)] for name, values in observation.items()}
        self._rows = len(first["block_mask"]), len(first["switch_mask"])
        blocks, ends = int(first["block_mask"].sum()), first["ends"][first["switch_mask"] > 0]
        own = [np.flatnonzero((ends == block).any(axis=1)) for block in range(blocks)]
        self.agents = [f"block_{block}" for block in range(blocks)]
        self.slots = max(map(len, own))
        self.observation_size = len(BLOCK_FEATURES) + self.slots * (len(SWITCH_FEATURES) + 1) + len(WHOLE_FEATURES)
        self.action_size = len(BLOCK_ACTIONS) + self.slots + len(WHOLE_ACTIONS)
        self._switch = np.array([np.pad(one, (0, self.slots - len(one))) for one in own])
        self._is_filled = (np.arange(self.slots) < np.array([len(one) for one in own])[:, None])[..., None]
        self._ends = ends
        self._slot = np.array([[own[end].tolist().index(switch) for end in pair] for switch, pair in enumerate(ends)])
        forms_grid = first["blocks"][:blocks, _DROOP].any(axis=1)
        self._voters = np.flatnonzero(forms_grid | ~forms_grid.any())

    def observations(self, observation: Mapping[str, Array]) -> Array:
        """With the last axes (block, `observation_size`)."""
        blocks, switches = observation["blocks"][..., : len(self.agents), :], observation["switches"]
        own = switches[..., self._switch, :]
        own = np.concatenate([own, np.ones_like(own[..., :1])], axis=-1) * self._is_filled
        whole = np.broadcast_to(observation["whole"][..., None, :], (*blocks.shape[:-1], len(WHOLE_FEATURES)))
        return np.concatenate([blocks, own.reshape(*blocks.shape[:-1], -1), whole], axis=-1)

    def action(self, actions: Array) -> dict[str, Array]:
        """`BlockGraph`'s, from the last axes (block, `action_size`)."""
        actions, batch = np.clip(actions, -1, 1), actions.shape[:-2]
        blocks = np.zeros((*batch, self._rows[0], len(BLOCK_ACTIONS)), np.float32)
        switches = np.zeros((*batch, self._rows[1]), np.float32)
        blocks[..., : len(self.agents), :] = actions[..., : len(BLOCK_ACTIONS)]
        switches[..., : len(self._ends)] = actions[..., self._ends, len(BLOCK_ACTIONS) + self._slot].min(axis=-1)
        whole = actions[..., self._voters, -len(WHOLE_ACTIONS) :].mean(axis=-2)
        return {"blocks": blocks, "switches": switches, "whole": whole}

    def stacked(self, actions: Mapping[str, Array]) -> Array:
        """The actions of one step, by agent, as one array."""
        if not isinstance(actions, Mapping) or actions.keys() != set(self.agents):
            given = list(actions) if isinstance(actions, Mapping) else actions
            raise ValueError(f"Each of block_0 to {self.agents[-1]} needs an action in a dict, not {given!r:.120}.")
        for agent, action in actions.items():
            if np.shape(action) != (self.action_size,) or np.isnan(action).any():
                raise ValueError(f"The action of {agent} must be {self.action_size} numbers, not {action!r:.120}.")
        return np.array([actions[agent] for agent in self.agents], np.float32)
