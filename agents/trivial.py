"""Two agents that ignore what they see: floors for the scores, and hard cases for the shield."""

import numpy as np

from mgrestore_env import Array, Codec


class RandomAgent:
    """Uniform actions. Without a `seed`, each episode's comes from NumPy's global generator, which `evaluate` sets."""

    def __init__(self, codec: Codec, seed: int | None = None) -> None:
        self._shape, self._seeded = codec.action_space.shape, seed is not None
        self._generator = np.random.default_rng(seed)

    def reset(self) -> None:
        """Start an episode."""
        if not self._seeded:
            self._generator = np.random.default_rng(np.random.randint(2**31))  # noqa: NPY002

    def act(self, obs: Array) -> Array:
        """A draw from the action box."""
        return self._generator.uniform(-1, 1, self._shape).astype(np.float32)


class AllOnesAgent:
    """Every load on and every source at its maximum, from the first step."""

    def __init__(self, codec: Codec) -> None:
        self._shape = codec.action_space.shape

    def reset(self) -> None:
        """There is nothing to forget."""

    def act(self, obs: Array) -> Array:
        """The top corner of the action box."""
        return np.ones(self._shape, np.float32)
