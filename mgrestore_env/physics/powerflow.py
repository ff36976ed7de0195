"""DistFlow (2) with droop (11), by Newton's method on the tree.

The unknowns are each bus's squared voltage v and the frequency deviation f. Given those, the flows follow exactly from
the leaves up. The same upward pass eliminates the linear system (21), bus by bus, so an iteration is linear in the
number of buses however many droop sources there are.

A block of environments is solved at once. Each quantity holds one value per *lane*, and the innermost loops run
over lanes, so they compile to vector instructions.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.physics.jit import kernel

LANES = 32
RESIDUAL_PU = 1e-10  # summed over the whole network
MAX_ITERATIONS = 40

# Per node: p + jq is the power that arrives at the bus for itself and all below it, and l is its line's squared current.
# To first order it changes by p_0 + p_v·dv + p_f·df, and the bus's v by dv + dv_up·(the parent's dv) + dv_f·df.
_NODE_FIELDS = "v demand_p demand_q p q p_0 q_0 p_v q_v p_f q_f dv dv_up dv_f l"
_ISLAND_FIELDS = "f df residual moving"


class Flow(NamedTuple):
    """The solver's memory: one record per node, and one for the island."""

    nodes: Array
    island: Array


def lane_records(count: int, fields: str, lanes: int) -> Array:
    """`count` records of one value per lane and field, starting on a cache line."""
    dtype = np.dtype([(name, "f8", (lanes,)) for name in fields.split()], align=True)
    memory = np.zeros(count * dtype.itemsize + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + count * dtype.itemsize].view(dtype)


def new_flow(buses: int, lanes: int) -> Flow:
    """Memory for blocks of `lanes` environments."""
    return Flow(lane_records(buses, _NODE_FIELDS, lanes), lane_records(1, _ISLAND_FIELDS, lanes))


@kernel
def used_lanes(flow: Flow, lanes: int) -> int:
    """`lanes`, but a constant where the memory has one lane, so that the loops compile away."""
    return 1 if len(flow.island[0].f) == 1 else lanes


@kernel
def solve(nodes: Array, flow: Flow, lanes: int, stiff_root: bool) -> None:
    """Solve for the demands in `flow`, from a flat start. `solved` then tells which lanes have a solution.

    A stiff root holds 1.0 pu and nominal frequency, as the substation did.
    """
    island, lanes = flow.island[0], used_lanes(flow, lanes)
    for k in range(lanes):
        island.f[k] = 0.0
    for j in range(len(nodes)):
        here = flow.nodes[j]
        for k in range(lanes):
            here.v[k] = 1.0
        draw(nodes[j], here, island, lanes)
    for _ in range(MAX_ITERATIONS):
        eliminate(nodes, flow, lanes)
        if not _balance_root(flow.nodes[0], island, lanes, stiff_root):
            return
        _substitute(nodes, flow, lanes)


@kernel
def solved(flow: Flow, lane: int) -> bool:
    """Whether the equations have a solution in this lane."""
    return flow.island[0].residual[lane] < RESIDUAL_PU


@kernel
def draw(node: Any, here: Any, island: Any, lanes: int) -> None:
    """What the bus itself draws at its present voltage: net demand, its shunt, and the droop response (11)."""
    shunt_p, shunt_q, p_per_hz, q_per_pu = node.shunt_p, node.shunt_q, node.p_per_hz, node.q_per_pu
    for k in range(lanes):
        v = here.v[k]
        here.p[k], here.q[k] = here.demand_p[k] + shunt_p * v, here.demand_q[k] + shunt_q * v
        here.p_v[k], here.q_v[k] = shunt_p, shunt_q
        here.p_f[k], here.q_f[k] = p_per_hz, 0.0
        here.p_0[k], here.q_0[k] = 0.0, 0.0
    if q_per_pu > 0:
        for k in range(lanes):
            magnitude = math.sqrt(here.v[k])
            here.p[k] += p_per_hz * island.f[k]  # (11a)
            here.q[k] += q_per_pu * (magnitude - 1)  # (11b)
            here.q_v[k] += 0.5 * q_per_pu / magnitude  # (21k)


@kernel
def eliminate(nodes: Array, flow: Flow, lanes: int) -> None:
    """From the leaves up, add each bus's flow and its linear model to its parent's."""
    island, lanes = flow.island[0], used_lanes(flow, lanes)
    for k in range(lanes):
        island.residual[k] = 0.0
    for j in range(len(nodes) - 1, 0, -1):
        node, here = nodes[j], flow.nodes[j]
        up = flow.nodes[node.parent]
        r, x, z2, gain = node.r, node.x, node.z2, node.gain
        for k in range(lanes):
            v, p, q = here.v[k], here.p[k], here.q[k]
            p_0, q_0, p_v, q_v, p_f, q_f = here.p_0[k], here.q_0[k], here.p_v[k], here.q_v[k], here.p_f[k], here.q_f[k]
            # (2c) at the receiving end, and (21c)
            per_v = 1 / v
            l = (p * p + q * q) * per_v  # noqa: E741
            l_p, l_q = 2 * p * per_v, 2 * q * per_v
            l_0, l_v, l_f = l_p * p_0 + l_q * q_0, l_p * p_v + l_q * q_v - l * per_v, l_p * p_f + l_q * q_f
            # (2b), and (21b) solved for dv
            mismatch = gain * up.v[k] - (v + 2 * (r * p + x * q) + z2 * l)
            pivot = 1 / (1 + 2 * (r * p_v + x * q_v) + z2 * l_v)
            dv = (mismatch - 2 * (r * p_0 + x * q_0) - z2 * l_0) * pivot
            dv_up, dv_f = gain * pivot, -(2 * (r * p_f + x * q_f) + z2 * l_f) * pivot
            here.l[k], here.dv[k], here.dv_up[k], here.dv_f[k] = l, dv, dv_up, dv_f
            island.residual[k] += abs(mismatch)
            # (2a) and (21a)
            sent_p_v, sent_q_v = p_v + r * l_v, q_v + x * l_v
            up.p[k] += p + r * l
            up.q[k] += q + x * l
            up.p_0[k] += p_0 + r * l_0 + sent_p_v * dv
            up.q_0[k] += q_0 + x * l_0 + sent_q_v * dv
            up.p_v[k] += sent_p_v * dv_up
            up.q_v[k] += sent_q_v * dv_up
            up.p_f[k] += p_f + r * l_f + sent_p_v * dv_f
            up.q_f[k] += q_f + x * l_f + sent_q_v * dv_f


@kernel
def _balance_root(root: Any, island: Any, lanes: int, stiff: bool) -> bool:
    """Nothing flows into an island's root, which fixes its dv and df. Returns whether any lane has yet to settle."""
    unsettled = False
    for k in range(lanes):
        root.dv[k], island.df[k] = 0.0, 0.0
        if not stiff:
            island.residual[k] += abs(root.p[k]) + abs(root.q[k])
            p, q = root.p[k] + root.p_0[k], root.q[k] + root.q_0[k]
            determinant = root.p_v[k] * root.q_f[k] - root.p_f[k] * root.q_v[k]
            root.dv[k] = (root.p_f[k] * q - root.q_f[k] * p) / determinant
            island.df[k] = (root.q_v[k] * p - root.p_v[k] * q) / determinant
        # A settled lane stands still, so that its result does not depend on its neighbours. So does one that is NaN.
        moving = island.residual[k] >= RESIDUAL_PU
        island.moving[k] = moving
        unsettled |= moving
    return unsettled


@kernel
def _substitute(nodes: Array, flow: Flow, lanes: int) -> None:
    """From the root down, take the Newton step."""
    island, lanes = flow.island[0], used_lanes(flow, lanes)
    for k in range(lanes):
        island.f[k] += island.df[k] if island.moving[k] else 0.0
    for j in range(len(nodes)):
        here = flow.nodes[j]
        up = flow.nodes[nodes[j].parent if j else 0]  # the root's dv_up and dv_f stay zero
        for k in range(lanes):
            v = here.v[k]
            dv = here.dv[k] + here.dv_up[k] * up.dv[k] + here.dv_f[k] * island.df[k]
            here.dv[k] = dv
            here.v[k] = max(v + dv, 0.25 * v) if island.moving[k] else v
        draw(nodes[j], here, island, lanes)
