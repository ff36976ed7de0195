"""Playing the noisy policy on one microgrid."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from mgrestore_agents.graph_ppo.graph import Graph
from mgrestore_agents.graph_ppo.inputs import inputs_of
from mgrestore_agents.graph_ppo.last_layer import actions_of
from mgrestore_agents.graph_ppo.network import Mixing, embedded, mean_outputs, pooled, standardised
from mgrestore_env import ENV_ID, Array, Microgrid
from mgrestore_env.wrappers import BlockGraph


class Episodes(NamedTuple):
    """Arrays with the axes (step, environment). Those from `inputs` to `used` have the block before them."""

    mixing: Mixing
    inputs: Array  # standardised
    mean: Array
    outputs: Array
    used: Array
    summary: Array  # the pooled state and inputs, for the critic
    reward: Array  # scaled, so that a good episode earns about 1 on any microgrid
    violated: Array


def play(
    microgrid: Microgrid,
    lookahead: int,
    weights: Mapping[str, Array],
    seeds: list[int],
    noise: float,
    rng: np.random.Generator,
) -> Episodes:
    """One whole episode for each seed."""
    rows = len(microgrid.network.blocks), len(microgrid.network.switches)
    task: dict[str, Any] = {"microgrid": microgrid, "lookahead": lookahead, "controls": "supply", "threads": 1}
    envs: Any = BlockGraph(gym.make_vec(ENV_ID, len(seeds), **task), *rows)
    graph = Graph.of(envs.reset(seed=seeds)[0])
    mixing, scale, steps = Mixing.of(graph), usual_return(microgrid, graph), []
    for _ in range(microgrid.steps):
        inputs = standardised(weights, inputs_of(graph))
        state = embedded(weights, mixing, inputs)
        mean = mean_outputs(weights, state)
        outputs = mean + noise * rng.standard_normal(mean.shape, np.float32)
        actions, used = actions_of(graph, outputs, *rows)
        observations, reward, _, _, info = envs.step(actions)
        summary = np.hstack([pooled(mixing, state), pooled(mixing, inputs)])
        steps.append((inputs, mean, outputs, used, summary, reward / scale, info["violated"]))
        graph = Graph.of(observations)
    columns = list(zip(*steps, strict=True))
    return Episodes._make([mixing, *(np.stack(one, 1) for one in columns[:4]), *map(np.stack, columns[4:])])


def usual_return(microgrid: Microgrid, graph: Graph) -> float:
    """That of serving two thirds of the demand, and paying for the fuel of two fifths."""
    priority = sum(load.priority * load.p_kw for load in microgrid.network.loads) / microgrid.demand_kw or 1.0
    return microgrid.steps * priority * max(0.65 - 0.4 * float(graph.whole["cost"][0]), 0.1)
