"""The physics in torch's autograd: single steps, and whole episodes in batches. It needs the `learn` extra."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from mgrestore_env.env_base import MicrogridBase, MicrogridLike
from mgrestore_env.errors import import_extra, whole_number
from mgrestore_env.physics.layout import OBSERVATION_BOUND
from mgrestore_env.simulation.budget import spend
from mgrestore_env.simulation.dynamics import Dynamics
from mgrestore_env.simulation.simulator import Simulator
from mgrestore_env.spaces.codec import checked_action

if TYPE_CHECKING:
    import torch
else:
    torch = import_extra("torch", "learn")

__all__ = ["DifferentiableEnv", "differentiable_step"]


def differentiable_step(
    dynamics: Dynamics, state: torch.Tensor, action: torch.Tensor, weather: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """`Dynamics.step` for tensors: the next state, the reward and the constraints, in float64."""
    return _Step.apply(dynamics, state.double(), action.double(), weather.double())


class _Step(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, dynamics: Dynamics, *inputs: torch.Tensor) -> tuple[torch.Tensor, ...]:
        outputs = tuple(map(torch.from_numpy, dynamics.step(*_arrays(inputs))))
        ctx.dynamics = dynamics
        ctx.save_for_backward(*inputs, *outputs)
        return outputs

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, *seeds: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        saved = _arrays(ctx.saved_tensors)
        return None, *map(torch.from_numpy, ctx.dynamics.pull_back(saved[:3], saved[3:], _arrays(seeds)))


def _arrays(tensors: tuple[torch.Tensor, ...]) -> list[Any]:
    return [tensor.detach().numpy() for tensor in tensors]


class DifferentiableEnv(MicrogridBase):
    """A batch of episodes whose observations, rewards and constraints carry gradients back to every earlier action.

    The arguments, seeds and values are those of the vector environment. All episodes start and end together.

    ```python
    envs = DifferentiableEnv(num_envs=64, microgrid="ieee36")
    observation, loss = envs.reset(seed=0), 0.0
    for _ in range(envs.microgrid.steps):
        observation, reward, constraints = envs.step(policy(observation))
        loss += (constraints.relu().sum(dim=1) - reward).mean()
    loss.backward()
    ```
    """

    def __init__(
        self,
        num_envs: int = 1,
        microgrid: MicrogridLike = "ieee36",
        lookahead: int = 5,
        split: str = "train",
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs)
        self._describe(microgrid, lookahead, split, None, options=options)
        self.microgrid.require_fit("DifferentiableEnv")
        self._dynamics, self._simulator = Dynamics(self.microgrid), Simulator(self.codec, split, self.num_envs)
        self._generators: list[np.random.Generator] = []
        self._steps_left = 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> torch.Tensor:
        """Start new episodes, and return their float32 observations. Environment i gets seed + i."""
        fixed, rows = self._episode_options(options), np.arange(self.num_envs)
        if seed is not None or not self._generators:
            first = None if seed is None else whole_number("seed", seed, 0)
            self._generators = [seeding.np_random(None if first is None else first + row)[0] for row in rows.tolist()]
        observation = self._simulator.observation()
        self._simulator.reset(rows, self._generators, fixed, observation)
        self._state, self._steps_left = torch.tensor(self._simulator.episodes.state), self.microgrid.steps
        return torch.from_numpy(observation)

    def step(self, actions: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The next observations, and the rewards and constraints in float64. Actions are clipped to the box."""
        if not self._steps_left:
            raise ResetNeeded("No episode is running; call reset() first.")
        actions = torch.as_tensor(actions)
        checked_action(actions.detach().numpy(), (self.num_envs, *self.codec.action_space.shape))
        spend(self.num_envs, self.split, self.microgrid.name)
        weather, outlook = map(torch.from_numpy, self._simulator.pass_time())
        self._state, reward, constraints = differentiable_step(
            self._dynamics, self._state, actions.clamp(-1, 1), weather
        )
        self._steps_left -= 1
        state = self._state.float().clamp(-OBSERVATION_BOUND, OBSERVATION_BOUND)
        return torch.cat([state, outlook], dim=1), reward, constraints
