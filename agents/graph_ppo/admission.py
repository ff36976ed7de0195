"""Which blocks come alive. A live block stays so, and joins every live neighbour."""

import math
from typing import Any

import numpy as np

from mgrestore_agents.graph_ppo.graph import SMALL, add, compiled, droop, routes, totals
from mgrestore_agents.graph_ppo.outputs import ADMIT, LOAD_STRAIN
from mgrestore_agents.graph_ppo.strain import island_of, of_load, strain
from mgrestore_env import Array

POWER_MARGIN = 1.06  # on the load, for the losses
COUNTED_RENEWABLES = 0.15  # of their expected energy


@compiled
def admitted(
    blocks: Array, switches: Array, whole: Any, ends: Array, outputs: Array, order: Array, used: Array
) -> Array:
    """The blocks that are live in the step to come. Each is tried in `order`, and again while others join."""
    live = blocks["live"] > 0
    islands = routes(blocks, switches, ends, live)
    root, sums, trial = islands.root, totals(blocks, islands), blocks[:1].copy()
    waiting = [block for block in order if not live[block] and not blocks[block].damaged]
    has_grown = True
    while has_grown:
        has_grown = False
        for block in waiting:
            if live[block]:
                continue
            trial[0] = blocks[block]
            joined = _islands_beside(block, ends, root)
            for island in joined:
                add(trial[0], sums[island])
            if droop(trial[0]) == 0 or not _can_carry(trial[0]):
                continue
            used[block, ADMIT] = True
            if math.log(_cover(trial[0], whole)) + 0.3 * outputs[block, ADMIT] < 0:
                continue
            used[block, LOAD_STRAIN] = True
            strained = _strain_with(block, live, blocks, switches, whole, ends, trial)
            if strained <= math.exp(0.3 * outputs[block, LOAD_STRAIN]):
                for other in range(len(blocks)):
                    root[other] = block if other == block or root[other] in joined else root[other]
                live[block], sums[block], has_grown = True, trial[0], True
    return live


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
        POWER_MARGIN * island.least <= island.turbine_high + island.storage_high
        and POWER_MARGIN * island.least_peak <= island.turbine_max + island.charge
        and POWER_MARGIN * abs(kvar) <= island.reactive_max
    )


@compiled
def _strain_with(
    block: int, live: Array, blocks: Array, switches: Array, whole: Any, ends: Array, total: Array
) -> float:
    """That of its island at the largest load to which it is then bound, without wind or sun."""
    members = live.copy()
    members[block] = True
    found = routes(blocks, switches, ends, members)
    load = np.maximum(blocks["least"], blocks["least_peak"]).astype(np.float64)
    island = island_of(blocks, switches, found, found.root[block], total)
    return of_load(strain(island, load, np.zeros(len(blocks))), whole)


@compiled
def _cover(island: Any, whole: Any) -> float:
    """The energy that it can count on, over what its loads must have to the end."""
    energy = island.fuel + island.charge + COUNTED_RENEWABLES * island.renewable_left
    return (energy + SMALL) / ((POWER_MARGIN + whole.loss) * island.least_left + SMALL)
