"""A vector environment for Stable-Baselines3. It needs that package, and Gymnasium 1.1 or later."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from mgrestore_env.arrays import Array

__all__ = ["SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """Steps what `gym.make_vec` returns as one batch, with the results of a `DummyVecEnv` over single environments.

    Gymnasium's vector wrappers, `Shield` and `PenalisedReward` go inside it; `VecMonitor` and `VecNormalize` outside.
    Any autoreset mode will do. Options from `set_options` hold from the next `reset` to the one after it.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(env, VectorEnv):
            raise ValueError(f"SB3VecEnv wraps a vector environment, from gym.make_vec, not {env!r:.80}.")
        if not isinstance(env.single_observation_space, Box):
            raise ValueError(f"SB3VecEnv needs observations in a Box, not {env.single_observation_space!r:.80}.")
        self.batch, self.spec = env, env.unwrapped.spec
        self._restarts_itself = env.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP
        self._held_options: dict[str, Any] = {}
        self.num_envs = env.num_envs  # the base class reads attributes before it sets this
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Array:
        """Start new episodes, with the seeds and options that were set since the last call."""
        options = self._options[0]
        if any(other != options for other in self._options):
            raise ValueError("One batch takes the same options for all its environments: give set_options one dict.")
        seeds: Any = self._seeds
        observations, info = self.batch.reset(seed=seeds, options=options or None)
        self._held_options = options
        self.reset_infos = _per_environment(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return np.array(observations)

    def step_async(self, actions: Array) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """One step. An episode that ends starts anew, and leaves its last observation in `terminal_observation`."""
        observations, rewards, terminated, truncated, info = self.batch.step(self._actions)
        observations, done = np.array(observations), terminated | truncated
        infos = _per_environment(info | {"TimeLimit.truncated": truncated & ~terminated}, self.num_envs)
        if self._restarts_itself:
            _move_last_steps(infos, self.reset_infos, done)
        elif done.any():
            self._restart(observations, infos, done)
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        """Close the batch."""
        self.batch.close()

    def get_images(self) -> Sequence[Any]:
        """One frame per environment."""
        return list(self.batch.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of the batch or of a wrapper, which all environments share."""
        return [getattr(self._owner(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Change such an attribute, for example `PenalisedReward`'s `weight`."""
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"The environments of a batch share {attr_name!r}, so set it without indices.")
        setattr(self._owner(attr_name), attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call `operating_point`, or a helper such as `encode_action`, for each environment."""
        if method_name in ("reset", "step", "render", "close"):
            raise ValueError(f"The environments of a batch {method_name} together: call this VecEnv's {method_name}.")
        method, rows = getattr(self._owner(method_name), method_name), self._get_indices(indices)
        return [method(row) if method_name == "operating_point" else method(*args, **kwargs) for row in rows]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Whether a wrapper of that class lies around the batch."""
        wrapped = any(isinstance(layer, wrapper_class) for layer in _layers(self.batch))
        return [wrapped for _ in self._get_indices(indices)]

    def _restart(self, observations: Array, infos: list[dict[str, Any]], done: Array) -> None:
        # Some of Gymnasium's wrappers refuse a mask, and episodes of one length need none.
        mask = {} if done.all() else {"reset_mask": done.copy()}
        starts, info = self.batch.reset(options=(self._held_options | mask) or None)
        reset_infos = _per_environment(info, self.num_envs)
        for row in np.flatnonzero(done):
            infos[row]["terminal_observation"] = observations[row].copy()
            observations[row], self.reset_infos[row] = starts[row], reset_infos[row]

    def _owner(self, name: str) -> Any:
        for layer in _layers(self.batch):
            if hasattr(layer, name):
                return layer
        raise AttributeError(f"Neither the batch nor its wrappers have an attribute {name!r}.")


def _layers(env: VectorEnv[Any, Any, Any]) -> Iterator[VectorEnv[Any, Any, Any]]:
    yield env
    if isinstance(env, VectorWrapper):
        yield from _layers(env.env)


def _per_environment(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Gymnasium's dict of arrays, in which `_name` says who has a `name`, as a dict per environment."""
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in info.items():
        if name.startswith("_") and name[1:] in info:
            continue
        if isinstance(values, dict):
            values = _per_environment(values, count)
        else:
            values = values.tolist() if values.ndim == 1 else list(values)
        for row in np.flatnonzero(info.get(f"_{name}", np.ones(count))).tolist():
            infos[row][name] = values[row]
    return infos


def _move_last_steps(infos: list[dict[str, Any]], reset_infos: list[dict[str, Any]], done: Array) -> None:
    """Under "SameStep", an ending step's `info` is that of the reset, and holds its own in `final_info`."""
    for row in np.flatnonzero(done):
        start = infos[row]
        ending = {
            "terminal_observation": start.pop("final_obs"),
            "TimeLimit.truncated": start.pop("TimeLimit.truncated"),
        }
        last = start.pop("final_info")
        infos[row], reset_infos[row] = start | last | ending, start
