"""The estimate of the last step, and what the readings say that it missed."""

import numpy as np

from mgrestore_agents.graph_ppo.flow import COLUMNS, HIGHEST, LOWEST, Powers, estimate
from mgrestore_agents.graph_ppo.graph import SMALL, Island, Routes, compiled, island_of
from mgrestore_env import Array


@compiled
def last_step(blocks: Array, switches: Array, ends: Array, islands: Routes, sums: Array) -> tuple[Array, Array]:
    """The estimate of every live island, and by how much each block's lowest voltage was read to lie below it."""
    rows, missed = np.zeros((len(blocks), COLUMNS)), np.zeros(len(blocks))
    for root in islands.order:
        if islands.parent[root] < 0:
            island = island_of(blocks, switches, ends, islands, root, sums[root : root + 1])
            rows += estimate(island, _last_powers(island))
            level = 0.0
            for number in island.members:
                weight = blocks[number].reactive_droop / sums[root].reactive_droop
                level += weight * (blocks[number].voltage_high - rows[number, HIGHEST])
            for number in island.members:
                missed[number] = level + rows[number, LOWEST] - blocks[number].voltage_low
    return rows, missed


@compiled
def _last_powers(island: Island) -> Powers:
    """Only the turbines' output is read. The renewables are taken to have given the rest, and then the batteries."""
    load, renewable, turbine, storage = np.zeros((4, len(island.blocks)))
    total, rest, batteries = island.total[0], 0.0, 0.0
    for number in island.members:
        block = island.blocks[number]
        load[number] = block.pickup * block.most
        rest += load[number] - block.turbine_output
        batteries += block.storage_max
    weather = min(max(rest, 0.0), total.renewable)
    stored = min(max(rest - weather, -batteries), batteries)
    for number in island.members:
        block = island.blocks[number]
        renewable[number] = weather * block.renewable / (total.renewable + SMALL)
        turbine[number], storage[number] = block.turbine_output, stored * block.storage_max / (batteries + SMALL)
    return Powers(load, renewable, turbine, storage)
