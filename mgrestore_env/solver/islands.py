"""With switches, each live island is laid out as a tree of its own, for a tree's solve to work on."""

from typing import Any

import numpy as np

from mgrestore_env.arrays import Array, record
from mgrestore_env.solver.jit import kernel, operation
from mgrestore_env.solver.switchgear import Switchgear

# An arc is a `node` as it is when fed through `line`, whose `switch` is -1 if it has none. The arcs that lead on from
# there are `onward` to `onward_end`. Arc j is node j as a root, with a `line` of -1. On a route, `parent` is the place
# of the node that feeds it.
ARC_INTEGERS = "node line switch onward onward_end"
ARC = record(f"parent {ARC_INTEGERS}", "")
# Per leading block: where its island stands in the route, if it was solved, and whether it had no solution.
SPAN = record("first last failed", "")


def build_arcs(nodes: int, ends: Array, switch: Array) -> tuple[Array, Array]:
    """Every node as a root, then every line in both directions, grouped by the node that sends.

    `ends` has each line's two nodes, and `switch` its number as one. Also returns which arcs run from its first end.
    """
    order = np.argsort(ends.ravel(), kind="stable")
    line, sending_end = np.divmod(order, 2)
    far = np.concatenate([np.arange(nodes), ends[line, 1 - sending_end]])
    edges = nodes + np.searchsorted(ends.ravel()[order], np.arange(nodes + 1))
    arcs = np.zeros(len(far), ARC)
    arcs["node"], arcs["onward"], arcs["onward_end"] = far, edges[far], edges[far + 1]
    arcs["line"][:nodes] = arcs["switch"][:nodes] = -1
    arcs["line"][nodes:], arcs["switch"][nodes:] = line, switch[line]
    return arcs, np.concatenate([np.zeros(nodes, bool), sending_end == 0])


@operation
def solve_island(solver: Any, leader: int) -> bool:
    """Solve the island that the block `leader` leads, which is laid out. Returns whether it has a solution."""
    return solver.solve_island(leader)


@kernel
def solve_islands(solver: Any, forest: Any) -> None:
    """Lay out every live island in `forest`, and have `solver` solve it. One without a solution goes dead.

    A `forest` has `gear`, `arcs`, each node's `feeding` arc, `spans`, and the `route`: the arcs in use, island after
    island, every parent before its children.
    """
    blocks, spans, used = forest.gear.blocks, forest.spans, 0
    for node in range(len(forest.feeding)):
        forest.feeding[node] = node
    for span in spans:
        span.first, span.last, span.failed = 0, 0, False
    # An island's root is its first grid-forming source, started or not, so that its solution depends on it alone.
    for starter in forest.gear.starters:
        leader = blocks[starter.block].leader
        span = spans[leader]
        if blocks[leader].live and span.last == 0:
            span.first = used
            used = span.last = lay_out(
                forest.arcs, forest.gear.switches, forest.route, forest.feeding, starter.node, used
            )
            span.failed = not solve_island(solver, leader)
    for block in blocks:
        block.live = block.live and not spans[block.leader].failed


@kernel
def share_frequencies(island: Array, gear: Switchgear) -> None:
    """Give each block the frequency of its island's leader."""
    for number, block in enumerate(gear.blocks):
        island[number].f[0] = island[block.leader].f[0] if block.live else 0.0


@kernel
def any_failed(spans: Array) -> bool:
    """Whether an island had no solution."""
    failures = 0
    for span in spans:
        failures += span.failed
    return failures > 0


@kernel
def lay_out(arcs: Array, switches: Any, route: Array, feeding: Array, root: int, first: int) -> int:
    """Walk breadth first from `root` through closed lines, filling the route from `first`. Returns where it ends."""
    route[first] = arcs[root]
    at, last = first, first + 1
    while at < last:
        reached = route[at]
        for number in range(reached.onward, reached.onward_end):
            arc = arcs[number]
            if arc.line != reached.line and (arc.switch < 0 or switches[arc.switch].closed):
                route[last] = arc
                route[last].parent, feeding[arc.node] = at - first, number
                last += 1
        at += 1
    return last
