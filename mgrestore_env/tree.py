"""A network as per-unit arrays, oriented away from its substation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mgrestore_env.arrays import Array, frozen

if TYPE_CHECKING:
    from mgrestore_env.network import Network


@dataclass(frozen=True, eq=False)
class Tree:
    """The coefficients of DistFlow (2). Arrays are indexed by bus; a line's values stand at its downstream bus.

    With v the squared voltage, l the squared current and P + jQ the power sent from parent i towards bus j:

        v_j = gain_j·v_i − 2(r_j·P + x_j·Q) + (r_j² + x_j²)·l        l·gain_j·v_i = P² + Q²

    and the bus's shunt consumes (shunt_p + j·shunt_q)·v_j.
    """

    base_kva: float
    order: Array  # bus indices, the root first and every parent before its children
    parent: Array  # -1 at the root
    line: Array  # index into Network.lines; -1 at the root
    r: Array
    x: Array
    gain: Array
    max_current: Array  # inf where unrated, and at the root
    shunt_p: Array
    shunt_q: Array


def build_tree(network: Network) -> Tree:
    """Orient a connected radial network."""
    order, parent, feeding = _walk(network)
    base_kva = sum(abs(load.p_kw) for load in network.loads) or 1000.0
    count = len(network.buses)
    r, x, gain, max_current = np.zeros(count), np.zeros(count), np.ones(count), np.full(count, np.inf)
    for bus in order[1:]:
        line = network.lines[feeding[bus]]
        far = network.bus_index[line.to_bus]
        kv = network.buses[far].kv
        # A tap at the downstream end is moved upstream, which refers the impedance and the current across it.
        across = 1.0 if far == bus else line.ratio
        pu_per_ohm = across**2 * base_kva / (1000.0 * kv**2)
        r[bus], x[bus] = line.r_ohm * pu_per_ohm, line.x_ohm * pu_per_ohm
        gain[bus] = line.ratio ** (-2 if far == bus else 2)
        max_current[bus] = line.max_a * math.sqrt(3) * kv / base_kva / across
    return Tree(
        base_kva=base_kva,
        order=frozen(order, np.int64),
        parent=frozen(parent, np.int64),
        line=frozen(feeding, np.int64),
        r=frozen(r),
        x=frozen(x),
        gain=frozen(gain),
        max_current=frozen(max_current),
        shunt_p=frozen([bus.shunt_kw / base_kva for bus in network.buses]),
        shunt_q=frozen([bus.shunt_kvar / base_kva for bus in network.buses]),
    )


def _walk(network: Network) -> tuple[list[int], list[int], list[int]]:
    """Depth-first order, each bus's parent, and the line that feeds it."""
    index = network.bus_index
    neighbours: list[list[tuple[int, int]]] = [[] for _ in network.buses]
    for number, line in enumerate(network.lines):
        neighbours[index[line.from_bus]].append((index[line.to_bus], number))
        neighbours[index[line.to_bus]].append((index[line.from_bus], number))
    parent, feeding = [-1] * len(index), [-1] * len(index)
    order, stack = [], [index[network.substation]]
    while stack:
        bus = stack.pop()
        order.append(bus)
        for other, number in sorted(neighbours[bus], reverse=True):
            if number != feeding[bus]:
                parent[other], feeding[other] = bus, number
                stack.append(other)
    return order, parent, feeding
