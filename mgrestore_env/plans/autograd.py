"""A rollout as a node of torch's autograd."""

from typing import Any

import torch
from torch.autograd.function import once_differentiable


class PlayPlans(torch.autograd.Function):
    """The physics runs on the CPU in float64. Results take the plans' device and floating type."""

    @staticmethod
    def forward(ctx: Any, observation: torch.Tensor, plans: torch.Tensor, planner: Any, weather: Any) -> Any:
        if isinstance(weather, torch.Tensor):
            weather = _array(weather)
        ctx.rollout = rollout = planner.roll_out(_array(observation), _array(plans), weather)
        ctx.like = [(given.shape, given.device, given.dtype) for given in (observation, plans)]
        dtype = plans.dtype if plans.is_floating_point() else torch.float64
        results = rollout.reward, rollout.constraints, rollout.state
        return tuple(torch.from_numpy(result).to(plans.device, dtype) for result in results)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *seeds: torch.Tensor) -> Any:
        gradients = zip(ctx.rollout.pull_back(*map(_array, seeds)), ctx.like, strict=True)
        return (
            *(torch.from_numpy(array).sum_to_size(shape).to(*kind) for array, (shape, *kind) in gradients),
            None,
            None,
        )


def _array(tensor: torch.Tensor) -> Any:
    return tensor.detach().to("cpu", torch.float64).numpy()
