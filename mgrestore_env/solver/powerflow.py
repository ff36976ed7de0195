"""DistFlow (2) with droop (11), by Newton's method on the tree.

The unknowns are each bus's squared voltage v and the frequency deviation f. Given those, the flows follow exactly from
the leaves up. The same upward pass eliminates the linear system (21), bus by bus, so an iteration is linear in the
number of buses however many droop sources there are.

A block of environments is solved at once, one in each lane.
"""

import math
from typing import Any, NamedTuple

from mgrestore_env.arrays import Array
from mgrestore_env.solver.buses import PerBus
from mgrestore_env.solver.jit import kernel
from mgrestore_env.solver.lanes import add, get, greater, lane_records, put, where_at_least

RESIDUAL_PU = 1e-10  # summed over the whole network
MAX_ITERATIONS = 40

# Per node: p + jq is the power that arrives at the bus for itself and all below it; l is its line's squared current.
# To first order p changes by p_0 + p_v·dv + p_f·df, and the bus's v by dv + dv_up·(the parent's dv) + dv_f·df.
_NODE_FIELDS = "v demand_p demand_q p q p_0 q_0 p_v q_v p_f q_f dv dv_up dv_f l"
_ISLAND_FIELDS = "f df residual"


class _FlowArrays(NamedTuple):
    nodes: Array
    island: Array


class Flow(_FlowArrays, PerBus):
    """The fixed tree's solver: one record per node, and one for the island. `interface` has the contract."""

    __slots__ = ()

    def has_switches(self) -> bool:
        return False

    def connect(self, wishes: Array, starts: Array, damaged: Array) -> None:
        pass

    def solve_network(self, tree: Array) -> None:
        solve(tree, self, False)

    def linearise(self, tree: Array) -> None:
        eliminate(tree, self)

    def has_failed(self, lane: int) -> bool:
        return not solved(self, lane)

    def is_live(self, block: int, lane: int) -> bool:
        return solved(self, lane)

    def is_closed(self, switch: int) -> bool:
        return True

    def feeding_line(self, tree: Array, node: int) -> Any:
        return tree[node]


def new_flow(nodes: int, lanes: int) -> Flow:
    """Memory for blocks of `lanes` environments."""
    return Flow(lane_records(nodes, _NODE_FIELDS, lanes), lane_records(1, _ISLAND_FIELDS, lanes))


@kernel
def width(flow: Any) -> int:
    """The number of lanes."""
    return len(flow.island[0].f)


@kernel
def solve(nodes: Array, flow: Flow, stiff_root: bool, iterations: int = MAX_ITERATIONS) -> None:
    """Solve for the demands in `flow`, from a flat start. `solved` then tells which lanes have a solution.

    A stiff root holds 1.0 pu and nominal frequency, as the substation did.
    """
    island, root = flow.island[0], flow.nodes[0]
    put(island.f, 0.0)
    put(island.df, 0.0)
    put(root.dv, 0.0)
    for j in range(len(nodes)):
        put(flow.nodes[j].v, 1.0)
    for _ in range(iterations):
        eliminate(nodes, flow)
        if not stiff_root:
            _balance_root(root, island)
        if _settled(island):
            return
        _substitute(nodes, flow)


@kernel
def solved(flow: Flow, lane: int) -> bool:
    """Whether the equations have a solution in this lane."""
    return flow.island[0].residual[lane] < RESIDUAL_PU


@kernel
def _draw(node: Any, here: Any, island: Any) -> None:
    """What the bus itself draws at its present voltage: net demand, its shunt, and the droop response (11)."""
    v = get(here.v)
    put(here.p, get(here.demand_p) + node.shunt_p * v)
    put(here.q, get(here.demand_q) + node.shunt_q * v)
    put(here.p_0, 0.0)
    put(here.q_0, 0.0)
    put(here.p_v, node.shunt_p)
    put(here.q_v, node.shunt_q)
    put(here.p_f, node.p_per_hz)
    put(here.q_f, 0.0)
    if node.q_per_pu > 0:
        magnitude = math.sqrt(v)
        add(here.p, node.p_per_hz * get(island.f))  # (11a)
        add(here.q, node.q_per_pu * (magnitude - 1))  # (11b)
        add(here.q_v, 0.5 * node.q_per_pu / magnitude)  # (21k)


@kernel
def eliminate(nodes: Array, flow: Flow) -> None:
    """From the leaves up, add each bus's flow and its linear model to its parent's."""
    island = flow.island[0]
    put(island.residual, 0.0)
    drawn = len(nodes)
    if drawn == 1:
        _draw(nodes[0], flow.nodes[0], island)
    for j in range(len(nodes) - 1, 0, -1):
        node, here = nodes[j], flow.nodes[j]
        while drawn > node.parent:  # as late as can be, so that the sums stay in the nearest cache
            drawn -= 1
            _draw(nodes[drawn], flow.nodes[drawn], island)
        up, r, x, z2 = flow.nodes[node.parent], node.r, node.x, node.z2
        v, p, q, p_0, q_0 = get(here.v), get(here.p), get(here.q), get(here.p_0), get(here.q_0)
        p_v, q_v, p_f, q_f = get(here.p_v), get(here.q_v), get(here.p_f), get(here.q_f)
        # (2c) at the receiving end, and (21c)
        per_v = 1 / v
        l, l_p, l_q = (p * p + q * q) * per_v, 2 * p * per_v, 2 * q * per_v  # noqa: E741
        l_0, l_v, l_f = l_p * p_0 + l_q * q_0, l_p * p_v + l_q * q_v - l * per_v, l_p * p_f + l_q * q_f
        put(here.l, l)
        # (2b), and (21b) solved for dv
        mismatch = node.gain * get(up.v) - (v + 2 * (r * p + x * q) + z2 * l)
        pivot = 1 / (1 + 2 * (r * p_v + x * q_v) + z2 * l_v)
        dv = (mismatch - 2 * (r * p_0 + x * q_0) - z2 * l_0) * pivot
        dv_up, dv_f = node.gain * pivot, (-2 * (r * p_f + x * q_f) - z2 * l_f) * pivot
        put(here.dv, dv)
        put(here.dv_up, dv_up)
        put(here.dv_f, dv_f)
        add(island.residual, abs(mismatch))
        # (2a) and (21a)
        sent_p_v, sent_q_v = p_v + r * l_v, q_v + x * l_v
        add(up.p, p + r * l)
        add(up.q, q + x * l)
        add(up.p_0, p_0 + r * l_0 + sent_p_v * dv)
        add(up.q_0, q_0 + x * l_0 + sent_q_v * dv)
        add(up.p_v, sent_p_v * dv_up)
        add(up.q_v, sent_q_v * dv_up)
        add(up.p_f, p_f + r * l_f + sent_p_v * dv_f)
        add(up.q_f, q_f + x * l_f + sent_q_v * dv_f)


@kernel
def root_slopes(root: Any) -> tuple[Any, Any, Any, Any]:
    """The slopes of the root's p and q in v and f, over their determinant: what inverting them takes."""
    p_v, p_f, q_v, q_f = get(root.p_v), get(root.p_f), get(root.q_v), get(root.q_f)
    inverse = 1 / (p_v * q_f - p_f * q_v)
    return p_v * inverse, p_f * inverse, q_v * inverse, q_f * inverse


@kernel
def _balance_root(root: Any, island: Any) -> None:
    """Nothing flows into an island's root, which fixes its dv and df."""
    add(island.residual, abs(get(root.p)) + abs(get(root.q)))
    p, q = get(root.p) + get(root.p_0), get(root.q) + get(root.q_0)
    p_v, p_f, q_v, q_f = root_slopes(root)
    put(root.dv, p_f * q - q_f * p)
    put(island.df, q_v * p - p_v * q)


@kernel
def _settled(island: Any) -> bool:
    """Whether every lane is solved, or has become NaN."""
    moving = 0
    for residual in island.residual:
        moving += residual >= RESIDUAL_PU
    return not moving


@kernel
def _substitute(nodes: Array, flow: Flow) -> None:
    """From the root down, take the Newton step. A settled lane stands still, so its neighbours cannot change it."""
    island = flow.island[0]
    residual, df = get(island.residual), get(island.df)
    add(island.f, where_at_least(residual, RESIDUAL_PU, df, 0.0))
    for j in range(len(nodes)):
        here = flow.nodes[j]
        up = flow.nodes[nodes[j].parent if j else 0]  # the root's dv_up and dv_f stay zero
        v, dv = get(here.v), get(here.dv) + get(here.dv_up) * get(up.dv) + get(here.dv_f) * df
        put(here.dv, dv)
        put(here.v, where_at_least(residual, RESIDUAL_PU, greater(v + dv, 0.25 * v), v))
