"""The environment as an OmniSafe CMDP. Importing this module registers `MicrogridRestoration-v0` there."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch
from omnisafe.envs.core import CMDP, env_register, support_envs
from omnisafe.models.actor import ActorBuilder

from mgrestore_env import ENV_ID, Array, MicrogridEnv

__all__ = ["load_policy", "register"]

_CAMERA = ("camera_id", "camera_name", "width", "height")  # OmniSafe's evaluator passes these to every environment


def register(env_id: str, **arguments: Any) -> None:
    """Offer the environment with these arguments, such as `microgrid="case141"`, under the name `env_id`.

    Most of OmniSafe's algorithms have no other way to pass arguments to an environment.
    """
    if env_id in support_envs():
        raise ValueError(f"OmniSafe already has an environment called {env_id!r}.")
    MicrogridEnv(**arguments)  # a wrong argument is reported here, not in the middle of OmniSafe's set-up
    env_register(type(env_id, (MicrogridCMDP,), {"_support_envs": [env_id], "_arguments": arguments}))


def load_policy(path: str | os.PathLike[str], env: gym.Env) -> Callable[[Array], Array]:
    """The actor in a run's `torch_save/epoch-N.pt`, as a function from `env`'s observation to its mean action."""
    saved = torch.load(path, map_location="cpu", weights_only=True)
    model = json.loads((Path(path).resolve().parents[1] / "config.json").read_bytes())["model_cfgs"]
    layers = model["actor"]["hidden_sizes"], model["actor"]["activation"]
    actor = ActorBuilder(env.observation_space, env.action_space, *layers).build_actor(model["actor_type"])
    actor.load_state_dict(saved["pi"])
    scale = saved.get("obs_normalizer")

    @torch.no_grad()
    def policy(observation: Array) -> Array:
        seen = torch.as_tensor(observation, dtype=torch.float32)
        if scale is not None:
            seen = ((seen - scale["_mean"]) / scale["_std"]).clamp(-scale["_clip"], scale["_clip"])
        return actor.predict(seen, deterministic=True).clamp(-1, 1).numpy()

    return policy


@env_register
class MicrogridCMDP(CMDP):
    """`num_envs` environments that speak in tensors, and restart in the step in which they end."""

    _support_envs: ClassVar[list[str]] = [ENV_ID]
    _arguments: ClassVar[dict[str, Any]] = {}
    need_auto_reset_wrapper = False
    need_time_limit_wrapper = False

    def __init__(self, env_id: str, num_envs: int = 1, device: torch.device | str = "cpu", **arguments: Any) -> None:
        super().__init__(env_id)
        arguments = self._arguments | {name: value for name, value in arguments.items() if name not in _CAMERA}
        self._envs = [MicrogridEnv(**arguments) for _ in range(num_envs)]
        self._num_envs, self._device, first = num_envs, device, self._envs[0]
        self._observation_space, self._action_space = first.observation_space, first.action_space
        self._metadata = first.metadata

    @property
    def max_episode_steps(self) -> int:
        """The length of every episode."""
        return self._envs[0].microgrid.steps

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[torch.Tensor, dict[str, Any]]:
        """Start new episodes. Environment i gets seed + i."""
        seeds = [None if seed is None else seed + number for number in range(self._num_envs)]
        starts = [env.reset(seed=one, options=options)[0] for env, one in zip(self._envs, seeds, strict=True)]
        return self._tensor(starts), {}

    def step(self, action: torch.Tensor) -> tuple[Any, ...]:
        """(observation, reward, cost, terminated, truncated, info)."""
        rows = action.detach().cpu().numpy().reshape(self._num_envs, -1)
        steps = [env.step(row) for env, row in zip(self._envs, rows, strict=True)]
        observations, rewards, terminated, truncated, infos = zip(*steps, strict=True)
        observation, ended, info = self._tensor(observations), self._tensor(terminated, torch.bool), {}
        if terminated[0]:  # episodes have one length, so they all end together
            info = {"final_observation": observation, "_final_observation": ended}
            observation = self.reset()[0]
        cost = self._tensor([one["cost"] for one in infos])
        return observation, self._tensor(rewards), cost, ended, self._tensor(truncated, torch.bool), info

    def set_seed(self, seed: int) -> None:
        """Seed the episodes to come."""
        self.reset(seed)

    def render(self) -> Any:
        """The first environment's frame."""
        return self._envs[0].render()

    def close(self) -> None:
        """There is nothing to release."""

    def _tensor(self, values: Any, dtype: torch.dtype = torch.float32) -> torch.Tensor:
        """OmniSafe wants a batch axis only when there are several environments."""
        tensor = torch.as_tensor(np.array(values), dtype=dtype, device=self._device)
        return tensor if self._num_envs > 1 else tensor[0]
