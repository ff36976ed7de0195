"""The policy in torch, to train. It needs the `learn` extra."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch

from mgrestore_agents.apg.agent import ACTIVATION
from mgrestore_agents.apg.dispatch import Dispatch
from mgrestore_agents.apg.features import Features
from mgrestore_agents.apg.nowcast import Nowcast
from mgrestore_agents.training import torch_mlp
from mgrestore_env import Array, Codec


class Policy:
    """The network between its fixed first and last layers."""

    def __init__(self, codec: Codec, nowcast: Nowcast, hidden: Sequence[int]) -> None:
        self._nowcast, self._features, self._dispatch = nowcast, Features(codec), Dispatch(codec)
        self.network = torch_mlp([self._features.size, *hidden, self._dispatch.size], ACTIVATION)
        self.network[-1].weight.data *= 0.1
        self.network[-1].bias.data = torch.from_numpy(self._dispatch.initial_outputs())

    def __call__(self, observations: torch.Tensor, last: Array | None) -> tuple[torch.Tensor, torch.Tensor]:
        """The actions, and the network's outputs. `last` holds the observations before these, if they are known."""
        guess = self._nowcast(observations.detach().numpy(), last)
        outputs = self.network(_Outside.apply(partial(self._features, guess=guess), observations))
        return _Outside.apply(partial(self._dispatch, expected=guess.output), observations, outputs), outputs


class _Outside(torch.autograd.Function):
    """A numpy function that returns its value together with its backward pass."""

    @staticmethod
    def forward(ctx: Any, function: Callable[..., Any], *inputs: torch.Tensor) -> torch.Tensor:
        value, ctx.pull_back = function(*(tensor.detach().numpy() for tensor in inputs))
        return torch.from_numpy(value)

    @staticmethod
    def backward(ctx: Any, *gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        arrays = ctx.pull_back(gradient[0].numpy())
        return None, *map(torch.from_numpy, arrays if isinstance(arrays, tuple) else [arrays])
