"""The balanced solve with switches: `islands` lays out each live island, and `powerflow` solves it."""

from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.arrays import Array, record
from mgrestore_env.solver.buses import PerBus
from mgrestore_env.solver.islands import ARC_INTEGERS, SPAN, any_failed, share_frequencies, solve_islands
from mgrestore_env.solver.jit import kernel
from mgrestore_env.solver.lanes import lane_records
from mgrestore_env.solver.powerflow import Flow, new_flow, solve, solved
from mgrestore_env.solver.switchgear import Switchgear, resolve
from mgrestore_env.solver.tree import NODE_FLOATS, NODE_INTEGERS

# An arc with the values of the node that it feeds, so that an island's route is a tree for `powerflow`.
ARC = record(f"{NODE_INTEGERS} {ARC_INTEGERS}", NODE_FLOATS)


class _ForestArrays(NamedTuple):
    nodes: Array
    island: Array
    gear: Switchgear
    arcs: Array
    feeding: Array
    route: Array
    working: Array  # the solution, in the order of `route`
    spans: Array


class Forest(_ForestArrays, PerBus):
    """The switching solver's tables and memory, for one environment at a time. `interface` has the contract."""

    __slots__ = ()

    def has_switches(self) -> bool:
        return True

    def connect(self, wishes: Array, starts: Array, damaged: Array) -> None:
        resolve(self.gear, wishes, starts, damaged)

    def solve_network(self, tree: Array) -> None:
        _solve_islands(self)

    def linearise(self, tree: Array) -> None:
        _solve_islands(self)

    def has_failed(self, lane: int) -> bool:
        return any_failed(self.spans)

    def is_live(self, block: int, lane: int) -> bool:
        return self.gear.blocks[block].live != 0

    def is_closed(self, switch: int) -> bool:
        return self.gear.switches[switch].closed != 0

    def feeding_line(self, tree: Array, node: int) -> Any:
        return self.arcs[self.feeding[node]]

    def solve_island(self, leader: int) -> bool:
        return _solve_island(self, leader)


def new_forest(arcs: Array, nodes: int, gear: Switchgear) -> Forest:
    """Memory for a network of these `arcs`."""
    blocks = len(gear.blocks)
    return Forest(
        nodes=lane_records(nodes, "demand_p demand_q v l", 1),
        island=new_flow(1, 1).island.repeat(blocks),
        gear=gear,
        arcs=arcs,
        feeding=np.arange(nodes),
        route=np.zeros(nodes, ARC),
        working=new_flow(nodes, 1).nodes,
        spans=np.zeros(blocks, SPAN),
    )


@kernel
def island_flow(forest: Forest, leader: int) -> tuple[Array, Flow]:
    """One island as the tree and the memory that `powerflow` takes."""
    span = forest.spans[leader]
    flow = Flow(forest.working[span.first : span.last], forest.island[leader : leader + 1])
    return forest.route[span.first : span.last], flow


@kernel
def _solve_islands(forest: Forest) -> None:
    for here in forest.nodes:
        here.v[0], here.l[0] = 0.0, 0.0
    solve_islands(forest, forest)
    share_frequencies(forest.island, forest.gear)


@kernel
def _solve_island(forest: Forest, leader: int) -> bool:
    tree, flow = island_flow(forest, leader)
    for j in range(len(tree)):
        given, here = forest.nodes[tree[j].node], flow.nodes[j]
        here.demand_p[0], here.demand_q[0] = given.demand_p[0], given.demand_q[0]
    root = flow.nodes[0]
    root.l[0], root.dv_up[0], root.dv_f[0] = 0.0, 0.0, 0.0  # `solve` leaves these as it finds them
    solve(tree, flow, False)
    if not solved(flow, 0):
        return False
    for j in range(len(tree)):
        found, here = forest.nodes[tree[j].node], flow.nodes[j]
        found.v[0], found.l[0] = here.v[0], here.l[0]
    return True
