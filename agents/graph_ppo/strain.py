"""How near an island comes to its limits of voltage and current, by linear DistFlow between the blocks."""

import math
from typing import Any, NamedTuple

import numpy as np

from mgrestore_agents.graph_ppo.graph import SMALL, Routes, compiled, droop
from mgrestore_env import Array


class Island(NamedTuple):
    """`members` are its blocks, the root first and each after its parent."""

    blocks: Array
    switches: Array
    routes: Routes
    members: Array
    total: Array  # one row: the members' sum


class Strain(NamedTuple):
    """The voltages are in half bands, from the mean of those at the grid-forming sources."""

    drop: float
    rise: float
    loading: float  # of the rating
    reactive: float  # the share of their limit that the sources need
    sag: float  # the largest drop at a grid-forming source, which then gives more than its share


@compiled
def island_of(blocks: Array, switches: Array, found: Routes, root: int, total: Array) -> Island:
    """That of one root."""
    return Island(blocks, switches, found, found.order[found.root[found.order] == root], total)


@compiled
def strain(island: Island, load: Array, renewable: Array) -> Strain:
    """At this load and renewable power per block. The stocks share the rest by their size."""
    blocks, found, members, total = island.blocks, island.routes, island.members, island.total[0]
    active, reactive, voltage = np.zeros((3, len(blocks)))
    rest, kvar = 0.0, total.shunt_kvar + 0.0
    for number in members:
        rest += load[number] - renewable[number]
        kvar += blocks[number].kvar * load[number] / (blocks[number].demand + SMALL)
    for number in members[:0:-1]:
        block, parent = blocks[number], found.parent[number]
        active[number] += load[number] - renewable[number]
        active[number] -= rest * (block.fuel + block.charge) / (total.fuel + total.charge + SMALL)
        reactive[number] += block.kvar * load[number] / (block.demand + SMALL) + block.shunt_kvar
        reactive[number] -= kvar * block.reactive_max / (total.reactive_max + SMALL)
        active[parent] += active[number]
        reactive[parent] += reactive[number]
    anchor, lowest, highest, loading, lowest_source = 0.0, 0.0, 0.0, 0.0, 0.0
    for number in members:
        block, parent = blocks[number], found.parent[number]
        if parent >= 0:
            path = island.switches[found.switch[number]]
            voltage[number] = voltage[parent] - path.resistance * active[number] - path.reactance * reactive[number]
            loading = max(loading, math.hypot(active[number], reactive[number]) / path.rating)
        loading = max(loading, block.loading * load[number] / (block.demand + SMALL), renewable[number] / block.outlet)
        given = rest * (block.fuel + block.charge) / (total.fuel + total.charge + SMALL) + renewable[number]
        given_kvar = kvar * block.reactive_max / (total.reactive_max + SMALL)
        loading = max(loading, math.hypot(given, given_kvar) / block.export * (len(members) > 1))
        lowest_source = min(lowest_source, voltage[number] * (droop(block) > 0))
        anchor += voltage[number] * droop(block) / droop(total)
        lowest = min(lowest, voltage[number] - block.drop * load[number] / (block.demand + SMALL))
        highest = max(highest, voltage[number] + block.rise * renewable[number] / (block.renewable_max + SMALL))
    return Strain(
        anchor - lowest, highest - anchor, loading, abs(kvar) / (total.reactive_max + SMALL), anchor - lowest_source
    )


@compiled
def of_load(found: Strain, whole: Any) -> float:
    """1 at the rule of thumb's limit for a load."""
    reactive = found.reactive + 5 * whole.band * found.sag
    return max(found.drop / (1.0 + whole.nominal), found.loading / 0.8, reactive / 0.85)


@compiled
def of_renewables(found: Strain, whole: Any) -> float:
    """1 at the rule of thumb's limit for wind and sun."""
    return max(found.rise / (1.0 - whole.nominal), (found.drop + found.rise) / 1.7, found.loading / 0.8)


@compiled
def share_within(at_none: float, at_all: float, limit: float) -> float:
    """How far from none towards all the strain stays within the limit. It is convex, so this errs on the safe side."""
    return 1.0 if at_all <= max(limit, at_none) else max(limit - at_none, 0.0) / (at_all - at_none)
