"""Lemma 4.3: derivatives through the power flow, from the transpose of the linear system (21).

`eliminate` has already factorised (21) at the solution. Its two passes, reversed, carry the gradient of any scalar
from the voltages, currents and frequency back to each bus's demand, in time linear in the number of buses.
"""

from typing import NamedTuple

from mgrestore_env.arrays import Array
from mgrestore_env.physics.jit import kernel
from mgrestore_env.physics.powerflow import Flow, lane_records, used_lanes


class Adjoint(NamedTuple):
    """A scalar's gradients, one per lane. A node's `v` and `l` and the island's `f` go in; `p` and `q` come out."""

    nodes: Array
    island: Array


def new_adjoint(buses: int, lanes: int) -> Adjoint:
    """Memory to go with `new_flow(buses, lanes)`."""
    return Adjoint(lane_records(buses, "v l p q", lanes), lane_records(1, "f", lanes))


@kernel
def clear(adjoint: Adjoint, lanes: int) -> None:
    """Zero what goes in."""
    for k in range(lanes):
        adjoint.island[0].f[k] = 0.0
    for bar in adjoint.nodes:
        for k in range(lanes):
            bar.v[k], bar.l[k] = 0.0, 0.0


@kernel
def solve_adjoint(nodes: Array, flow: Flow, adjoint: Adjoint, lanes: int) -> None:
    """From gradients in v, l and f to gradients in `demand_p` and `demand_q`. It uses up the former.

    `flow` must be as `solve` leaves it, and is only read, so one solution serves any number of scalars.
    """
    lanes = used_lanes(flow, lanes)
    _gather(nodes, flow, adjoint, lanes)
    root, bar, island = flow.nodes[0], adjoint.nodes[0], adjoint.island[0]
    for k in range(lanes):
        determinant = root.p_v[k] * root.q_f[k] - root.p_f[k] * root.q_v[k]
        bar.p[k] = (root.q_v[k] * island.f[k] - root.q_f[k] * bar.v[k]) / determinant
        bar.q[k] = (root.p_f[k] * bar.v[k] - root.p_v[k] * island.f[k]) / determinant
    _spread(nodes, flow, adjoint, lanes)


@kernel
def _gather(nodes: Array, flow: Flow, adjoint: Adjoint, lanes: int) -> None:
    """From the leaves up: the reverse of the substitution."""
    island, lanes = adjoint.island[0], used_lanes(flow, lanes)
    for j in range(len(nodes) - 1, 0, -1):
        here, bar, up = flow.nodes[j], adjoint.nodes[j], adjoint.nodes[nodes[j].parent]
        for k in range(lanes):
            p, q, through_l = here.p[k], here.q[k], bar.l[k] / here.v[k]
            v_bar = bar.v[k] + through_l * (2 * (p * here.p_v[k] + q * here.q_v[k]) - here.l[k])
            bar.v[k] = v_bar
            up.v[k] += v_bar * here.dv_up[k]
            island.f[k] += v_bar * here.dv_f[k] + through_l * 2 * (p * here.p_f[k] + q * here.q_f[k])


@kernel
def _spread(nodes: Array, flow: Flow, adjoint: Adjoint, lanes: int) -> None:
    """From the root down: the reverse of the elimination."""
    lanes = used_lanes(flow, lanes)
    for j in range(1, len(nodes)):
        node, here, bar = nodes[j], flow.nodes[j], adjoint.nodes[j]
        up = adjoint.nodes[node.parent]
        r, x, z2, per_gain = node.r, node.x, node.z2, 1 / node.gain
        for k in range(lanes):
            p_bar, q_bar, per_v = up.p[k], up.q[k], 1 / here.v[k]
            l_p, l_q = 2 * here.p[k] * per_v, 2 * here.q[k] * per_v
            l_v, loss_bar = l_p * here.p_v[k] + l_q * here.q_v[k] - here.l[k] * per_v, r * p_bar + x * q_bar
            dv_bar = bar.v[k] + p_bar * here.p_v[k] + q_bar * here.q_v[k] + loss_bar * l_v
            drop_bar = -dv_bar * here.dv_up[k] * per_gain
            l_bar = bar.l[k] + loss_bar + z2 * drop_bar
            bar.p[k] = p_bar + 2 * r * drop_bar + l_p * l_bar
            bar.q[k] = q_bar + 2 * x * drop_bar + l_q * l_bar
