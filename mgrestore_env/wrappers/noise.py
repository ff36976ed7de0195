"""Imperfect measurements."""

import math
from numbers import Real
from typing import Any

import gymnasium as gym
import numpy as np

from mgrestore_env.arrays import Array

_STREAM = 2  # of an episode's seed; draws from the weather's own stream would foretell it


class ObservationNoise(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Adds Gaussian noise with the standard deviation `sigma` to every entry, and clips the sum to the space.

    It wraps a single environment. The seed of `reset` fixes the noise, and the episode is the same as without it.
    """

    sigma: float
    _box: gym.spaces.Box
    _generator: np.random.Generator

    def __init__(self, env: gym.Env, sigma: float) -> None:
        if not isinstance(env, gym.Env) or not isinstance(env.observation_space, gym.spaces.Box):
            raise ValueError(f"ObservationNoise wraps a single environment that observes a Box, not {env!r:.80}.")
        if isinstance(sigma, bool) or not isinstance(sigma, Real) or not 0 <= float(sigma) < math.inf:
            raise ValueError(f"The noise must be a finite number of at least 0, not {sigma!r:.80}.")
        gym.utils.RecordConstructorArgs.__init__(self, sigma=sigma)
        gym.ObservationWrapper.__init__(self, env)
        self.sigma = float(sigma)
        self._box = env.observation_space
        self._generator = np.random.default_rng()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Start an episode."""
        if seed is not None:
            self._generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
        return super().reset(seed=seed, options=options)

    def observation(self, observation: Array) -> Array:
        """The observation as it is measured."""
        return self.measured(observation, self._box)

    def measured(self, observation: Array, box: gym.spaces.Box) -> Array:
        """Any vector of `box`, with new noise."""
        return self._generator.normal(observation, self.sigma).clip(box.low, box.high).astype(box.dtype)


def measured_in_full(env: Any) -> Array:
    """For a wrapper that reads `full_observation()`: that, with the noise of each `ObservationNoise` in `env`."""
    observation, box = env.unwrapped.full_observation(), env.unwrapped.codec.plain.observation_space
    while isinstance(env, gym.Wrapper):
        if isinstance(env, ObservationNoise):
            observation = env.measured(observation, box)
        env = env.env
    return observation
