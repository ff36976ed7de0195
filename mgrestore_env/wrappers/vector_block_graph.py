"""What `BlockGraph` gives for a vector environment. It needs Gymnasium 1.1 or later."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from mgrestore_env.blocks.view import Arrays, BlockView
from mgrestore_env.vector import MicrogridVectorEnv


class VectorBlockGraph(VectorWrapper):
    """Each array has a leading axis of environments. It works in any autoreset mode."""

    def __init__(self, env: Any, blocks: int | None, switches: int | None) -> None:
        if not isinstance(core := env.unwrapped, MicrogridVectorEnv):
            raise ValueError(
                f"BlockGraph wraps a single environment or the native vector one, not {env!r:.80}. "
                "Leave out vectorization_mode, or give BlockGraph to gym.make_vec in wrappers."
            )
        if (env.observation_space, env.action_space) != (core.observation_space, core.action_space):
            raise ValueError(f"A wrapper has changed the spaces of {env!r:.80}; apply BlockGraph first, inside it.")
        super().__init__(env)
        self._core, self._view = core, BlockView(core.codec, blocks, switches)
        self.single_observation_space, self.single_action_space = self._view.observation_space, self._view.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Arrays, dict[str, Any]]:
        """Start new episodes."""
        _, info = self.env.reset(seed=seed, options=options)
        return self._view.observations(self._core.full_observation()), info

    def step(self, actions: Any) -> tuple[Arrays, Any, Any, Any, dict[str, Any]]:
        """One step of each environment."""
        _, rewards, terminated, truncated, info = self.env.step(self._view.actions(actions, (self.num_envs,)))
        if "final_obs" in info:
            last = self._view.observations(self._core.final_full_observation)
            for row in np.flatnonzero(info["_final_obs"]).tolist():
                info["final_obs"][row] = {name: rows[row] for name, rows in last.items()}
        return self._view.observations(self._core.full_observation()), rewards, terminated, truncated, info
