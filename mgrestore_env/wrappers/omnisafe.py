"""The environment as an OmniSafe CMDP. Importing this module registers it there, and every named task."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch
from gymnasium.utils import seeding
from omnisafe.envs.core import CMDP, env_register, support_envs
from omnisafe.models.actor import ActorBuilder

from mgrestore_env import ENV_ID, TASKS, Array, MicrogridEnv
from mgrestore_env.simulation.budget import spend
from mgrestore_env.simulation.level_simulator import new_simulator
from mgrestore_env.simulation.play import COST, REWARD, VIOLATED
from mgrestore_env.spaces.codec import checked_action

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
    file = Path(path).expanduser()
    if not file.is_file():
        raise ValueError(f"{path} is no file; name one of a run's saved actors, RUN/torch_save/epoch-N.pt.")
    config = _run_config(file)
    saved = torch.load(file, map_location="cpu", weights_only=True)
    if "pi" not in saved:
        raise ValueError(f"{path} holds no actor: {config['algo']} acts by planning. Use omnisafe.Evaluator for it.")
    model = config["model_cfgs"]
    layers = model["actor"]["hidden_sizes"], model["actor"]["activation"]
    actor = ActorBuilder(env.observation_space, env.action_space, *layers).build_actor(model["actor_type"])
    if _shapes(saved["pi"]) != _shapes(actor.state_dict()):
        raise ValueError(
            f"{path} does not fit this environment's observations and actions. It was trained on "
            f"{config['env_id']}: pass an environment with that one's microgrid, controls and lookahead."
        )
    actor.load_state_dict(saved["pi"])
    scale = saved.get("obs_normalizer")

    @torch.no_grad()
    def policy(observation: Array) -> Array:
        seen = torch.as_tensor(observation, dtype=torch.float32)
        if scale is not None and scale["_count"] > 1:  # epoch-0.pt has seen no observation yet
            seen = ((seen - scale["_mean"]) / scale["_std"]).clamp(-scale["_clip"], scale["_clip"])
        return actor.predict(seen, deterministic=True).clamp(-1, 1).numpy()

    return policy


def _run_config(file: Path) -> dict[str, Any]:
    beside = file.resolve().parent.parent / "config.json"
    if not beside.is_file():
        raise ValueError(f"{beside} is missing. It describes the actor, so keep {file.name} in its run's folder.")
    config = json.loads(beside.read_bytes())
    if "saute_gamma" in config["algo_cfgs"]:
        raise ValueError(
            f"{config['algo']}'s actor also observes its remaining safety budget, which falls with each step's cost, "
            "so it is no function of this environment's observation. omnisafe.Evaluator keeps that budget: use it."
        )
    return config


def _shapes(weights: dict[str, torch.Tensor]) -> dict[str, torch.Size]:
    return {name: tensor.shape for name, tensor in weights.items()}


@env_register
class MicrogridCMDP(CMDP):
    """`num_envs` environments that speak in tensors, and restart in the step in which they end.

    It drives the compiled batch itself, since the native vector environment needs a later Gymnasium than OmniSafe's.
    """

    _support_envs: ClassVar[list[str]] = [ENV_ID, *TASKS]
    _arguments: ClassVar[dict[str, Any]] = {}
    need_auto_reset_wrapper = False
    need_time_limit_wrapper = False

    def __init__(self, env_id: str, num_envs: int = 1, device: torch.device | str = "cpu", **arguments: Any) -> None:
        super().__init__(env_id)
        preset = gym.spec(env_id).kwargs if env_id in TASKS else self._arguments
        arguments = preset | {name: value for name, value in arguments.items() if name not in _CAMERA}
        self._single = single = MicrogridEnv(**arguments)
        self._num_envs, self._device = num_envs, device
        self._observation_space, self._action_space = single.observation_space, single.action_space
        self._metadata = single.metadata
        self._cost_row = VIOLATED if arguments.get("cost") == "count" else COST
        self._simulator = new_simulator(single.codec, single.split, num_envs)
        self._generators = [seeding.np_random()[0] for _ in range(num_envs)]
        self._steps_left = 0

    @property
    def max_episode_steps(self) -> int:
        """The length of every episode."""
        return self._single.microgrid.steps

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[torch.Tensor, dict[str, Any]]:
        """Start new episodes. Environment i gets seed + i. The options hold until the next call."""
        self._options = self._single._episode_options(options)
        if seed is not None:
            self._generators = [seeding.np_random(int(seed + row))[0] for row in range(self._num_envs)]
        return self._restart(), {}

    def step(self, action: torch.Tensor) -> tuple[Any, ...]:
        """(observation, reward, cost, terminated, truncated, info)."""
        if not self._steps_left:
            raise gym.error.ResetNeeded("No episode is running; call reset() first.")
        actions = action.detach().cpu().numpy().reshape(self._num_envs, -1)
        shape = (self._num_envs, *self._single.codec.action_space.shape)
        spend(self._num_envs, self._single.split, self._single.microgrid.name)
        observations, _, verdict = self._simulator.step(checked_action(actions, shape))
        self._steps_left -= 1
        observation = self._tensor(observations)
        # Episodes have one length, so they all end together.
        terminated = self._tensor(np.full(self._num_envs, not self._steps_left), torch.bool)
        info = {}
        if not self._steps_left:
            info = {"final_observation": observation, "_final_observation": terminated}
            observation = self._restart()
        reward, cost = self._tensor(verdict[REWARD]), self._tensor(verdict[self._cost_row])
        return observation, reward, cost, terminated, torch.zeros_like(terminated), info

    def set_seed(self, seed: int) -> None:
        """Seed the episodes to come."""
        self.reset(seed)

    def render(self) -> Any:
        """The first environment's frame."""
        return None if self._single.render_mode is None else self._single._frame(self._simulator.operating_point(0))

    def close(self) -> None:
        """There is nothing to release."""

    def _restart(self) -> torch.Tensor:
        observations = self._simulator.observation()
        self._simulator.reset(np.arange(self._num_envs), self._generators, self._options, observations)
        self._steps_left = self.max_episode_steps
        return self._tensor(observations)

    def _tensor(self, values: Array, dtype: torch.dtype = torch.float32) -> torch.Tensor:
        """OmniSafe wants a batch axis only when there are several environments."""
        tensor = torch.as_tensor(values, dtype=dtype, device=self._device)
        return tensor if self._num_envs > 1 else tensor[0]
