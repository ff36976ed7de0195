"""The message passing, written once for numpy's arrays and torch's tensors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mgrestore_agents.graph_ppo.graph import Graph
from mgrestore_env import Array

LARGEST_INPUT = 5.0  # in deviations of the training's first batch


class Mixing(NamedTuple):
    """How one microgrid's blocks hear of each other."""

    neighbours: Any  # (blocks, blocks)
    everyone: Any  # (blocks,): half by their demand, and half alike

    @classmethod
    def of(cls, graph: Graph) -> "Mixing":
        """As arrays."""
        demand = graph.blocks["demand"][0]
        joined = np.zeros((len(demand), len(demand)), np.float32)
        joined[graph.ends[:, 0], graph.ends[:, 1]] = joined[graph.ends[:, 1], graph.ends[:, 0]] = 1.0
        return cls(joined / np.sqrt(joined.sum(1, keepdims=True).clip(1)), 0.5 * (demand + 1 / len(demand)))


def standardised(weights: Mapping[str, Array], inputs: Array) -> Array:
    """Clipped, so that a feeder unlike any in training cannot drive the network far."""
    return ((inputs - weights["centre"]) / weights["spread"]).clip(-LARGEST_INPUT, LARGEST_INPUT)


def embedded(weights: Mapping[str, Any], mixing: Mixing, inputs: Any) -> Any:
    """From standardised inputs to each block's state. Both have the axes (block, environment, feature)."""
    state = (inputs @ weights["first.weight"] + weights["first.bias"]).clip(0)
    for name in sorted({key.partition(".")[0] for key in weights if key.startswith("round")}):
        heard = (mixing.neighbours @ state.reshape(len(state), -1)).reshape(state.shape)
        of_all = pooled(mixing, state) @ weights[f"{name}.everyone"] + weights[f"{name}.bias"]
        state = state + (state @ weights[f"{name}.own"] + heard @ weights[f"{name}.neighbours"] + of_all).clip(0)
    return state


def pooled(mixing: Mixing, state: Any) -> Any:
    """The weighted mean over the blocks."""
    return (mixing.everyone @ state.reshape(len(state), -1)).reshape(state.shape[1:])


def mean_outputs(weights: Mapping[str, Any], state: Any) -> Any:
    """The mean of the policy's Gaussian."""
    return state @ weights["last.weight"] + weights["last.bias"]
