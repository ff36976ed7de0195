"""From the network's outputs to the action of `BlockGraph`. It has no weights and no memory."""

import math

import numpy as np

from mgrestore_agents.files.kernels import cached_by_folder
from mgrestore_agents.graph_ppo.admission import admitted
from mgrestore_agents.graph_ppo.dispatch import dispatch
from mgrestore_agents.graph_ppo.graph import Graph, Routes, compiled, island_of, routes, totals
from mgrestore_agents.graph_ppo.outputs import CAP, MARGIN, STORAGE, TRUST, TURBINE, VOLTAGE, Choice
from mgrestore_agents.graph_ppo.renewables import LARGEST_SHARE, LEAST_SHARE
from mgrestore_agents.graph_ppo.strain import VOLTAGE_REACH
from mgrestore_env import Array
from mgrestore_env.wrappers import BlockGraph


def actions_of(graph: Graph, outputs: Array, blocks: int, switches: int) -> tuple[dict[str, Array], Array]:
    """The actions, padded to these rows, and which of the outputs (block, environment, output) had a say in them."""
    count = len(graph.whole)
    actions = {
        "blocks": np.full((count, blocks, len(BlockGraph.BLOCK_ACTIONS)), -1, np.float32),
        "switches": np.full((count, switches), -1, np.float32),
        "whole": np.zeros((count, len(BlockGraph.WHOLE_ACTIONS)), np.float32),
    }
    used = np.zeros(outputs.shape, bool)
    _fill(graph, np.ascontiguousarray(outputs, np.float32), *actions.values(), used)
    return actions, used


@cached_by_folder()
def _fill(graph: Graph, all_outputs: Array, of_blocks: Array, of_switches: Array, of_whole: Array, used: Array) -> None:
    for row, whole in enumerate(graph.whole):
        blocks, switches, outputs = graph.blocks[row], graph.switches[row], all_outputs[:, row]
        choice = Choice(outputs, used[:, row])
        islands = routes(blocks, switches, graph.ends, blocks["live"] > 0)
        live = admitted(blocks, switches, whole, graph.ends, islands, choice)
        islands = routes(blocks, switches, graph.ends, live)
        if not len(islands.order):
            continue
        for number in islands.order:
            block, own = blocks[number], used[number, row]
            of_blocks[row, number, 0] = 1.0
            own[TURBINE], own[STORAGE] = block.turbine_max > 0, block.storage_max > 0
            own[CAP] = own[TRUST] = block.renewable > 0
            own[MARGIN] = islands.parent[number] < 0
            if islands.parent[number] >= 0:
                of_switches[row, islands.switch[number]] = 1.0
        share, drop, rise, sums = math.nan, 0.0, 0.0, totals(blocks, islands)
        for root in _roots_by_renewables(islands, sums):
            island = island_of(blocks, switches, graph.ends, islands, root, sums[root : root + 1])
            share, strain = dispatch(island, whole, share, choice, of_blocks[row])
            drop, rise = max(drop, strain.drop), max(rise, strain.rise)
        largest, centred = islands.order[0], 0.5 * (drop - rise) / VOLTAGE_REACH
        used[largest, row, VOLTAGE] = True
        of_whole[row, 0] = 2 * (share - LEAST_SHARE) / (LARGEST_SHARE - LEAST_SHARE) - 1
        of_whole[row, 1] = min(max(centred + 0.15 * outputs[largest, VOLTAGE], -1.0), 1.0)


@compiled
def _roots_by_renewables(islands: Routes, sums: Array) -> list[int]:
    """That of the island with the largest forecast comes first."""
    roots = [islands.order[0]]
    for number in islands.order[1:]:
        if islands.parent[number] < 0:
            roots.append(number)
            if sums[number].renewable > sums[roots[0]].renewable:
                roots[0], roots[-1] = number, roots[0]
    return roots
