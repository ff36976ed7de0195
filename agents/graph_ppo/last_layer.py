"""From the network's outputs to the action of `BlockGraph`. It has no weights, no memory and no power flow."""

import numpy as np

from mgrestore_agents.files.kernels import cached_by_folder
from mgrestore_agents.graph_ppo.admission import admitted
from mgrestore_agents.graph_ppo.dispatch import dispatch
from mgrestore_agents.graph_ppo.graph import Graph, routes, totals
from mgrestore_agents.graph_ppo.outputs import (
    ADMIT,
    CAP,
    FILL,
    LOAD_STRAIN,
    MARGIN,
    RENEWABLE_STRAIN,
    SHARE,
    STORAGE,
    TRUST,
    TURBINE,
    VOLTAGE,
)
from mgrestore_agents.graph_ppo.strain import island_of
from mgrestore_env import Array
from mgrestore_env.wrappers import BlockGraph

LEAST_SHARE, LARGEST_SHARE = 0.5, 1.25  # of the forecast, at the level `supply`


def actions_of(graph: Graph, outputs: Array, blocks: int, switches: int) -> tuple[dict[str, Array], Array]:
    """The actions, padded to these rows, and which of the outputs (block, environment, output) had a say in them."""
    count = len(graph.whole)
    actions = {
        "blocks": np.full((count, blocks, len(BlockGraph.BLOCK_ACTIONS)), -1, np.float32),
        "switches": np.full((count, switches), -1, np.float32),
        "whole": np.zeros((count, len(BlockGraph.WHOLE_ACTIONS)), np.float32),
    }
    used = np.zeros(outputs.shape, bool)
    orders = np.ascontiguousarray(np.argsort(-outputs[..., ADMIT].T, kind="stable"))
    _fill(graph, np.ascontiguousarray(outputs, np.float32), orders, *actions.values(), used)
    return actions, used


@cached_by_folder()
def _fill(
    graph: Graph, all_outputs: Array, orders: Array, of_blocks: Array, of_switches: Array, of_whole: Array, used: Array
) -> None:
    for row, whole in enumerate(graph.whole):
        blocks, switches, outputs = graph.blocks[row], graph.switches[row], all_outputs[:, row]
        live = admitted(blocks, switches, whole, graph.ends, outputs, orders[row], used[:, row])
        islands = routes(blocks, switches, graph.ends, live)
        if not len(islands.order):
            continue
        largest, sums = islands.order[0], totals(blocks, islands)
        share = min(max(0.9 + 0.15 * outputs[largest, SHARE], LEAST_SHARE), LARGEST_SHARE)
        of_whole[row, 0] = 2 * (share - LEAST_SHARE) / (LARGEST_SHARE - LEAST_SHARE) - 1
        drop, rise = 0.0, 0.0
        used[largest, row, SHARE] = used[largest, row, VOLTAGE] = True
        for number in islands.order:
            block, own = blocks[number], used[number, row]
            of_blocks[row, number, 0] = 1.0
            own[TURBINE], own[STORAGE] = block.turbine_max > 0, block.storage_max > 0
            own[CAP] = own[TRUST] = block.renewable > 0
            if islands.parent[number] >= 0:
                of_switches[row, islands.switch[number]] = 1.0
            else:
                own[FILL] = own[MARGIN] = own[LOAD_STRAIN] = own[RENEWABLE_STRAIN] = True
                island = island_of(blocks, switches, islands, number, sums[number : number + 1])
                its_drop, its_rise = dispatch(island, whole, share, outputs, of_blocks[row])
                drop, rise = max(drop, its_drop), max(rise, its_rise)
        centred = 0.5 * (drop - rise + whole.nominal)
        of_whole[row, 1] = min(max(centred + 0.25 * outputs[largest, VOLTAGE], -1.0), 1.0)
