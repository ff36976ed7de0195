"""The trained policy, without torch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mgrestore_agents.graph_ppo.graph import Graph
from mgrestore_agents.graph_ppo.inputs import inputs_of
from mgrestore_agents.graph_ppo.last_layer import actions_of
from mgrestore_agents.graph_ppo.network import Mixing, embedded, mean_outputs, standardised
from mgrestore_agents.protocol import GraphAgent
from mgrestore_env import Array


class GraphPPO(GraphAgent):
    """It takes the mean of its Gaussian, and has no memory."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self._weights = weights

    def act(self, observation: Any) -> dict[str, Array]:
        """The action for an observation of `BlockGraph`, or for each of a batch from one microgrid."""
        if not isinstance(observation, Mapping):
            raise ValueError(
                "graph_ppo acts on BlockGraph(env), with controls='supply', and not on a flat observation."
            )
        if np.ndim(observation["whole"]) == 1:
            actions = self.act({name: np.asarray(values)[None] for name, values in observation.items()})
            return {name: rows[0] for name, rows in actions.items()}
        if any((observation[name] != observation[name][0]).any() for name in ("ends", "block_mask", "switch_mask")):
            raise ValueError("graph_ppo takes a batch from one microgrid at a time, and this one has several.")
        graph, weights = Graph.of(dict(observation)), self._weights
        outputs = mean_outputs(weights, embedded(weights, Mixing.of(graph), standardised(weights, inputs_of(graph))))
        return actions_of(graph, outputs, observation["blocks"].shape[1], observation["switches"].shape[1])[0]
