"""Which blocks come alive. A live block stays so, and joins every live neighbour."""

import math
from typing import Any

import numpy as np

from mgrestore_agents.graph_ppo import energy
from mgrestore_agents.graph_ppo.graph import SMALL, Routes, add, compiled, droop, island_of, routes, totals
from mgrestore_agents.graph_ppo.outputs import ADMIT, COMMITMENT, LOAD_STRAIN, Choice, allows
from mgrestore_agents.graph_ppo.stocks import by_stock, stocks_of, within_ranges
from mgrestore_agents.graph_ppo.strain import strain
from mgrestore_env import Array

POWER_MARGIN = 1.06  # on the load, for the losses


@compiled
def admitted(blocks: Array, switches: Array, whole: Any, ends: Array, islands: Routes, choice: Choice) -> Array:
    """The blocks that are live in the step to come. After each that joins, the best of the others is tried."""
    live, root, sums, trial = blocks["live"] > 0, islands.root.copy(), totals(blocks, islands), blocks[:1].copy()
    values = energy.prospects(blocks, ends)
    ranks = np.where(values > 0, values + 0.5 * choice.outputs[:, ADMIT], -np.inf)
    waiting = ranks.copy()
    while waiting.max() > -np.inf:
        block = waiting.argmax()
        waiting[block], trial[0], joined = -np.inf, blocks[block], _islands_beside(block, ends, root)
        for island in joined:
            add(trial[0], sums[island])
        if not (_can_carry(trial[0]) and _can_feed(trial[0], whole, block, values[block], choice)):
            continue
        worst = _strain_with(block, live, blocks, switches, whole, ends, trial, choice.outputs)
        if allows(choice, block, LOAD_STRAIN, worst):
            choice.used[block, ADMIT] = True
            for other in range(len(blocks)):
                root[other] = block if other == block or root[other] in joined else root[other]
            live[block], sums[block], ranks[block] = True, trial[0], -np.inf
            _try_again_beside(block, ends, ranks, waiting)
    return live


@compiled
def _try_again_beside(block: int, ends: Array, ranks: Array, waiting: Array) -> None:
    for number in range(len(ends)):
        if ends[number, 0] == block or ends[number, 1] == block:
            other = ends[number, 0] + ends[number, 1] - block
            waiting[other] = ranks[other]


@compiled
def _islands_beside(block: int, ends: Array, root: Array) -> list[int]:
    found = [block][:0]
    for number in range(len(ends)):
        if ends[number, 0] == block or ends[number, 1] == block:
            island = root[ends[number, 0] + ends[number, 1] - block]
            if island >= 0 and island not in found:
                found.append(island)
    return found


@compiled
def _can_carry(island: Any) -> bool:
    """Without wind or sun: its least load in this step and at the peak to come, and its reactive power."""
    kvar = island.kvar * island.least / (island.demand + SMALL) + island.shunt_kvar
    return (
        droop(island) > 0
        and POWER_MARGIN * island.least <= island.turbine_high + island.storage_high
        and POWER_MARGIN * island.least_peak <= island.turbine_max + island.charge
        and POWER_MARGIN * abs(kvar) <= island.reactive_max
    )


@compiled
def _can_feed(island: Any, whole: Any, block: int, value: float, choice: Choice) -> bool:
    """The energy must last for the least load. The less the block is worth, the more must be left for the others."""
    bound = island.least_left / (energy.sure(island, whole) + SMALL)
    need = energy.wanted(island, whole) / (energy.likely(island, whole) + SMALL) * math.exp(0.85 * (1 - value))
    return allows(choice, block, COMMITMENT, bound) and allows(choice, block, ADMIT, need)


@compiled
def _strain_with(
    block: int, live: Array, blocks: Array, switches: Array, whole: Any, ends: Array, total: Array, outputs: Array
) -> float:
    """That of its island at the largest load to which it is then bound, without wind or sun."""
    members = live.copy()
    members[block] = True
    found = routes(blocks, switches, ends, members)
    island, none = island_of(blocks, switches, ends, found, found.root[block], total), np.zeros(len(blocks))
    at_peak = by_stock(island, np.maximum(none + blocks["least"], blocks["least_peak"]), none)
    now = within_ranges(island, stocks_of(island, outputs), none + blocks["least"])
    return max(strain(island, whole, at_peak).worst, strain(island, whole, now).worst)
