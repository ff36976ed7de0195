"""What `Shield` gives for a vector environment. It needs Gymnasium 1.1 or later."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from mgrestore_env.arrays import Array
from mgrestore_env.shielding.projection import Projection
from mgrestore_env.shielding.spaces import plain_codec
from mgrestore_env.spaces.codec import checked_action
from mgrestore_env.wrappers.level_guard import LevelGuard


class VectorShield(VectorWrapper):
    """Shields the native vector environment, or Gymnasium's vectors of single ones, in one compiled call."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        codec = plain_codec(_shared_codec(env.unwrapped), env, "single_")
        super().__init__(env)
        self._project, self._shape = Projection(codec.plain, env.num_envs), (env.num_envs, *codec.action_space.shape)
        self._guard = None if codec.controls == "setpoints" else LevelGuard(self._project)
        self._idle = np.zeros(env.num_envs, bool)  # these episodes are over, and their next actions are ignored
        self._observations = np.zeros((env.num_envs, *codec.observation_space.shape), np.float32)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Start new episodes."""
        observations, info = self.env.reset(seed=seed, options=options)
        self._observations[:] = observations
        self._idle &= ~info["_cost"]
        return observations, info | _report(np.zeros(self.num_envs), info["_cost"])

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take the shielded actions. Like the cost, a last step's distance is in `final_info` under "SameStep"."""
        if self._guard is None:
            shielded, distance = self._project(self._observations, checked_action(actions, self._shape))
            observations, rewards, terminated, truncated, info = self.env.step(shielded)
            self._observations[:] = observations
        else:
            observations, rewards, terminated, truncated, info = self._guard.step(self.env, actions)
            distance = self._guard.distance
        distance[self._idle] = 0.0
        self._idle = (terminated | truncated) & ~info.get("_final_info", np.False_)
        if "final_info" in info:
            info["final_info"] |= _report(distance * info["_final_info"], info["_final_info"])
            distance[info["_final_info"]] = 0.0
        return observations, rewards, terminated, truncated, info | _report(distance, info["_cost"])


def _shared_codec(envs: Any) -> object:
    if hasattr(envs, "codec") or not hasattr(envs, "get_attr"):
        return getattr(envs, "codec", None)
    codecs = envs.get_attr("codec") if all(envs.call("has_wrapper_attr", "codec")) else [None]
    for codec in filter(None, codecs):
        codec.microgrid.require_fit("Shield")
    if len({codec.microgrid.identity for codec in codecs if codec}) > 1:
        raise ValueError("These environments have different microgrids; put a Shield around each single one.")
    if any(codec and codec.controls != "setpoints" for codec in codecs):
        raise ValueError("At this level, shield the native vector environment, or put a Shield around each single one.")
    return codecs[0]


def _report(distance: Array, mask: Array) -> dict[str, Array]:
    return {"shield_distance": distance, "_shield_distance": mask.copy()}
