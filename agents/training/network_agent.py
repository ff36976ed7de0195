"""An agent that is one network from observation to action."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from mgrestore_agents.training.mlp import MLP
from mgrestore_env import Array, Codec


class NetworkAgent:
    """The network `policy` of a checkpoint, with its outputs clipped to the action space."""

    def __init__(self, codec: Codec, arrays: Mapping[str, Array], activation: str) -> None:
        self.codec, self._network = codec, MLP(arrays, "policy", activation)

    def reset(self) -> None:
        """It has no memory."""

    def act(self, observation: ArrayLike) -> Array:
        """The action for an observation, or for each of a batch."""
        return self._network(checked_observation(observation, self.codec.observation_space.shape)).clip(-1, 1)


def checked_observation(observation: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A float32 copy of one observation of `shape`, or of a batch of them."""
    array = np.array(observation, np.float32, order="C")
    if array.shape[-1:] != shape:
        raise ValueError(f"An observation has shape {shape} here, not {array.shape}.")
    return array
