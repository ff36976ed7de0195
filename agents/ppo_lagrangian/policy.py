"""The trained policy, without torch."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from mgrestore_agents.training import NetworkAgent
from mgrestore_agents.training.network_agent import checked_observation
from mgrestore_env import Array, Codec


class ClippedMeanAgent(NetworkAgent):
    """It takes the mean of the action as the environment applied it in training: the Gaussian clipped to the box.

    Near the box's ends that is less than the Gaussian's own mean, which would empty a battery sooner than it ever was.
    """

    def __init__(self, codec: Codec, arrays: Mapping[str, Array]) -> None:
        super().__init__(codec, arrays, "silu")
        self.arrays = arrays
        self._std = np.exp(arrays["log_std"].astype(np.float64))

    def act(self, observation: ArrayLike) -> Array:
        """The action for an observation, or for each of a batch."""
        mean = self._network(checked_observation(observation, self.codec.observation_space.shape))
        return (self._mean_above(mean + 1) - self._mean_above(mean - 1) - 1).clip(-1, 1).astype(np.float32)

    def _mean_above(self, mean: Array) -> Array:
        """E[max(x, 0)] of a Gaussian x."""
        z = mean / self._std
        return mean * ndtr(z) + self._std * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def policy(codec: Codec, arrays: Mapping[str, Array]) -> NetworkAgent:
    """The agent for a checkpoint's arrays. At `setpoints` the noise ends too small to matter."""
    return NetworkAgent(codec, arrays, "silu") if codec.controls == "setpoints" else ClippedMeanAgent(codec, arrays)
