"""Sums, islands and routes on the arrays of `BlockGraph`. Each kernel here takes one environment's rows of records."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from mgrestore_env import Array
from mgrestore_env.wrappers import BlockGraph

compiled = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

TIE_DETOUR = 2.0  # a tie counts as this many times as long, since the feeder was not built to run on it
SMALL = 1e-4  # of the total demand

_BLOCK, _SWITCH, _WHOLE = (
    np.dtype([(name, "f4") for name in names])
    for names in (BlockGraph.BLOCK_FEATURES, BlockGraph.SWITCH_FEATURES, BlockGraph.WHOLE_FEATURES)
)


class Graph(NamedTuple):
    """A batch of observations of one microgrid, without padding. The first three are records."""

    blocks: Array  # (environments, blocks)
    switches: Array  # (environments, switches)
    whole: Array  # (environments,)
    ends: Array  # (switches, 2)

    @classmethod
    def of(cls, observations: dict[str, Array]) -> "Graph":
        """From the arrays of a batch."""
        blocks, switches = int(observations["block_mask"][0].sum()), int(observations["switch_mask"][0].sum())
        return cls(
            _records(observations["blocks"][:, :blocks], _BLOCK),
            _records(observations["switches"][:, :switches], _SWITCH),
            _records(observations["whole"], _WHOLE),
            np.array(observations["ends"][0, :switches], np.int64),
        )


def _records(features: Array, kind: np.dtype[Any]) -> Array:
    return np.array(features, np.float32, order="C").view(kind).reshape(features.shape[:-1])


@compiled
def add(total: Any, block: Any) -> None:
    """Count a block, or a sum of blocks, into `total`. What cannot be summed there has no meaning."""
    total.important += (block.important - total.important) * block.demand / (total.demand + block.demand + SMALL)
    total.demand += block.demand
    total.kvar += block.kvar
    total.shunt_kvar += block.shunt_kvar
    total.reactive_max += block.reactive_max
    total.reactive_forming += block.reactive_forming
    total.reactive_droop += block.reactive_droop
    total.turbine_max += block.turbine_max
    total.turbine_droop += block.turbine_droop
    total.storage_droop += block.storage_droop
    total.least += block.least
    total.most += block.most
    total.turbine_high += block.turbine_high
    total.storage_high += block.storage_high
    total.renewable += block.renewable
    total.most_ahead += block.most_ahead
    total.least_left += block.least_left
    total.most_left += block.most_left
    total.least_peak += block.least_peak
    total.fuel += block.fuel
    total.charge += block.charge
    total.renewable_soon += block.renewable_soon
    total.renewable_left += block.renewable_left
    total.voltage_low = min(total.voltage_low, block.voltage_low)
    total.voltage_high = max(total.voltage_high, block.voltage_high)


@compiled
def droop(block: Any) -> float:
    """The power that its grid-forming sources add before the frequency reaches its limit."""
    return block.turbine_droop + block.storage_droop


class Routes(NamedTuple):
    """The shortest ways from the largest grid-forming source of each connected part, its `root`. That is -1 outside."""

    root: Array
    parent: Array
    switch: Array  # to the parent
    distance: Array
    order: Array  # the blocks that are reached, each after its parent


@compiled
def routes(blocks: Array, switches: Array, ends: Array, members: Array) -> Routes:
    """Dijkstra's search among the `members`, from one root after the other."""
    count = len(blocks)
    root, parent, switch = np.full(count, -1), np.full(count, -1), np.full(count, -1)
    distance, order, reached = np.full(count, math.inf), np.empty(count, np.int64), 0
    nearest = _next_block(blocks, members, root, distance)
    while nearest >= 0:
        root[nearest] = nearest if parent[nearest] < 0 else root[parent[nearest]]
        distance[nearest] = 0.0 if parent[nearest] < 0 else distance[nearest]
        order[reached], reached = nearest, reached + 1
        for number in range(len(ends)):
            if ends[number, 0] == nearest or ends[number, 1] == nearest:
                other, path = ends[number, 0] + ends[number, 1] - nearest, switches[number]
                length = (path.resistance + 0.5 * abs(path.reactance) + 0.01) * (TIE_DETOUR if path.tie else 1.0)
                if members[other] and root[other] < 0 and distance[nearest] + length < distance[other]:
                    parent[other], switch[other], distance[other] = nearest, number, distance[nearest] + length
        nearest = _next_block(blocks, members, root, distance)
    return Routes(root, parent, switch, distance, order[:reached])


@compiled
def _next_block(blocks: Array, members: Array, root: Array, distance: Array) -> int:
    """The nearest block that waits, or else the next root, or else -1."""
    nearest, largest, least, most = -1, -1, math.inf, 0.0
    for number in range(len(blocks)):
        if members[number] and root[number] < 0:
            if distance[number] < least:
                nearest, least = number, distance[number]
            if droop(blocks[number]) > most:
                largest, most = number, droop(blocks[number])
    return nearest if nearest >= 0 else largest


class Island(NamedTuple):
    """`members` are its blocks, the root first and each after its parent."""

    blocks: Array
    switches: Array
    ends: Array
    routes: Routes
    members: Array
    total: Array  # the first row is the members' sum


@compiled
def island_of(blocks: Array, switches: Array, ends: Array, found: Routes, root: int, total: Array) -> Island:
    """That of one root."""
    return Island(blocks, switches, ends, found, found.order[found.root[found.order] == root], total)


@compiled
def totals(blocks: Array, found: Routes) -> Array:
    """A copy of the blocks in which each root holds the sum of its part."""
    sums = blocks.copy()
    for block in found.order:
        if found.parent[block] >= 0:
            add(sums[found.root[block]], blocks[block])
    return sums
