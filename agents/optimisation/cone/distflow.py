"""The network's part of the relaxed problem: DistFlow (2) with its cone, (3), (4), and Lemma 1 for droop (11b).

Everything is in per unit, with one row per step. Constants are full-size arrays or sparse matrices, because cvxpy's
fast compiler does not broadcast.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from mgrestore_agents.optimisation.tables import bus_numbers, column, droop_slopes, selection
from mgrestore_agents.optimisation.tolerances import Tolerances
from mgrestore_env import Array, Microgrid

SMALLEST_FLOW_PU = 1e-3


class DistFlow:
    """The flows that carry the buses' net injections `p` and `q`, with (3) and (4) kept to within what is `allowed`."""

    def __init__(self, microgrid: Microgrid, p: cp.Expression, q: cp.Expression, allowed: Tolerances) -> None:
        tree = microgrid.network.tree
        self._allowed = allowed
        lowest = max(microgrid.limits.voltage_min_pu - self._allowed.voltage_pu, 0.0)
        highest = microgrid.limits.voltage_max_pu + self._allowed.voltage_pu
        self.v = cp.Variable(p.shape)  # squared voltage
        self.constraints = [self.v >= lowest**2, self.v <= highest**2]  # (3)
        p = p - scaled(self.v, tree.shunt_p)
        q = q - scaled(self.v, tree.shunt_q)
        self._ends = np.argsort(tree.line)[1:]  # each line's downstream bus
        self.losses: cp.Expression = cp.Constant(0.0)
        if len(self._ends):
            self._add_lines(microgrid, p, q)
        else:
            self.constraints += [p == 0, q == 0]

    def gap(self) -> Array:
        """l·v − |S|² of the solution, per step and line."""
        if not len(self._ends):
            return np.zeros((self.v.shape[0], 0))
        return np.asarray(self._cone_gap.value) * self._size**2

    def _add_lines(self, microgrid: Microgrid, p: cp.Expression, q: cp.Expression) -> None:
        tree = microgrid.network.tree
        ends = self._ends
        steps, buses = p.shape
        # Each line's flow is in units of its own typical size, so that all cones are equally well conditioned.
        self._size = size = _typical_flow(microgrid)[ends]
        sent_p, sent_q, l = (cp.Variable((steps, len(ends))) for _ in range(3))  # noqa: E741
        r, x = tree.r[ends], tree.x[ends]
        parents = tree.parent[ends]
        upstream = self.v @ selection(parents, buses, tree.gain[ends]).T
        outflow = selection(parents, buses, size) - selection(ends, buses, size)
        drop = scaled(sent_p, 2 * r * size) + scaled(sent_q, 2 * x * size) - scaled(l, (r**2 + x**2) * size**2)
        self.constraints += [
            p == sent_p @ outflow + l @ selection(ends, buses, r * size**2),  # (2a)
            q == sent_q @ outflow + l @ selection(ends, buses, x * size**2),
            self.v[:, ends] == upstream - drop,  # (2b)
            rotated_cone(l, upstream, sent_p, sent_q),  # (2c), relaxed
        ]
        rated = np.flatnonzero(np.isfinite(tree.max_current[ends]))
        if len(rated):
            max_current = tree.max_current[ends] * (1 + self._allowed.current)
            self.constraints.append(scaled(l[:, rated], (size / max_current)[rated] ** 2) <= 1)  # (4)
        self._cone_gap = cp.multiply(l, upstream) - sent_p**2 - sent_q**2
        # Apparent losses, and a little more, so that a line without impedance has a tight cone too.
        self.losses = cp.sum(l @ (np.hypot(r, x) * size**2 + 0.01 / len(ends)))


class DroopVoltage:
    """(11b) for each droop source, with Q* a decision in its range.

    Lemma 1's cone only keeps √v above the droop line, so a plan may hold a voltage that no Q* reaches. With
    `reachable`, √v's tangent at 1 pu also stays below the line of the largest Q*, which excludes a little too much.
    """

    def __init__(self, microgrid: Microgrid, v: cp.Expression, q: cp.Expression, reachable: bool) -> None:
        droop, _, pu_per_kvar = droop_slopes(microgrid)
        max_offset = np.tile(pu_per_kvar * column(microgrid.sources, "q_max_kvar")[droop], (v.shape[0], 1))
        offset = cp.Variable(max_offset.shape)  # k_Q·Q*, by which the setpoint shifts the droop line
        unshifted = 1 - scaled(q[:, droop], pu_per_kvar * microgrid.network.tree.base_kva)
        self._v = v[:, bus_numbers(microgrid, microgrid.sources)[droop]]
        self._line = unshifted + offset
        self.constraints = [
            offset >= -max_offset,
            offset <= max_offset,
            rotated_cone(self._v, np.ones(offset.shape), self._line),
        ]
        if reachable:
            self.constraints.append((self._v + 1) / 2 <= unshifted + max_offset)

    def gap(self) -> Array:
        """√v less the droop line of the solution, per step and droop source."""
        return np.sqrt(np.asarray(self._v.value)) - self._line.value


def scaled(values: cp.Expression, factors: Array) -> cp.Expression:
    """Each column times its factor."""
    return values @ sparse.diags_array(factors, format="csr")


def rotated_cone(a: cp.Expression, b: cp.Expression | Array, *parts: cp.Expression) -> cp.Constraint:
    """a·b ≥ Σ part², elementwise."""
    rows = [cp.vec(row, order="F") for row in (a - b, *(2 * part for part in parts))]
    return cp.SOC(cp.vec(a + b, order="F"), cp.vstack(rows), axis=0)


def _typical_flow(microgrid: Microgrid) -> Array:
    """Per bus, the size of the flow in its line: the loads or the sources below it, at most the nominal demand."""
    network = microgrid.network
    tree = network.tree
    demand = np.hypot(tree.shunt_p, tree.shunt_q) * tree.base_kva
    load_kva = np.hypot(column(network.loads, "p_kw"), column(network.loads, "q_kvar"))
    np.add.at(demand, bus_numbers(microgrid, network.loads), load_kva)
    supply = np.zeros(len(network.buses))
    np.add.at(supply, bus_numbers(microgrid, microgrid.sources), column(microgrid.sources, "p_max_kw") / 2)
    for bus in tree.order[:0:-1]:  # from the leaves up
        demand[tree.parent[bus]] += demand[bus]
        supply[tree.parent[bus]] += supply[bus]
    return np.clip(np.maximum(demand, supply) / tree.base_kva, SMALLEST_FLOW_PU, 1.0)
