"""What the two balanced solvers share: demands and solutions that are kept per bus, in `solver.nodes`."""

import math
from typing import Any

from mgrestore_env.arrays import Array
from mgrestore_env.solver.jit import operation
from mgrestore_env.solver.lanes import get, in_lane, put


@operation
def feeding_line(solver: Any, tree: Array, node: int) -> Any:
    """The record, with the fields of `tree.NODE`, of a node as it is now fed."""
    return solver.feeding_line(tree, node)


class PerBus:
    """The operations of `interface` that need only `nodes`."""

    __slots__ = ()

    def has_phases(self: Any) -> bool:
        return False

    def clear_demand(self: Any) -> None:
        for here in self.nodes:
            put(here.demand_p, 0.0)
            put(here.demand_q, 0.0)

    def add_demand(self: Any, device: Any, lane: int, p: float, q: float) -> None:
        here = self.nodes[device.node]
        here.demand_p[lane] += p
        here.demand_q[lane] += q

    def has_its_phases(self: Any, _device: Any) -> bool:
        return True

    def droop_voltage(self: Any, source: Any, lane: int) -> float:
        return math.sqrt(self.nodes[source.node].v[lane])

    def copy_voltages(self: Any, tree: Array, lane: int, out: Array) -> None:
        for j in range(len(tree)):
            out[tree[j].bus] = self.nodes[j].v[lane]

    def copy_overloads(self: Any, tree: Array, out: Array, _first: int) -> None:
        """Each node knows its own column."""
        for j in range(len(tree)):
            node = feeding_line(self, tree, j)
            if node.current_row >= 0:
                excess = math.sqrt(get(self.nodes[j].l)) / node.max_current - 1
                for lane in range(len(out)):
                    out[lane, node.current_row] = in_lane(excess, lane)

    def copy_unbalance(self: Any, _lane: int, _out: Array) -> None:
        pass
