"""The network's power flow before the storm: fed at 1.0 pu from its substation, at full load."""

from collections.abc import Mapping

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.solver.jit import entry_point
from mgrestore_env.solver.phases import sweep
from mgrestore_env.solver.phases.solvers import PhaseFlow, solve_tree
from mgrestore_env.solver.powerflow import Flow, new_flow, solve, solved
from mgrestore_env.solver.tree import Tree, build_nodes, node_order


def substation_flow(tree: Tree, load_kva: Mapping[int, complex]) -> tuple[Array, float] | None:
    """Each bus's voltage in pu, and the loss in kW: all that the root supplies beyond the loads, given by bus index.

    None if the equations have no solution.
    """
    flow, node_of = new_flow(len(tree.order), 1), np.argsort(node_order(tree))
    loaded = node_of[list(load_kva)]
    flow.nodes["demand_p"][loaded, 0] = [kva.real / tree.base_kva for kva in load_kva.values()]
    flow.nodes["demand_q"][loaded, 0] = [kva.imag / tree.base_kva for kva in load_kva.values()]
    if not _solve_fed(build_nodes(tree), flow):
        return None
    loss = flow.nodes["p"][0, 0] - flow.nodes["demand_p"].sum()
    return np.sqrt(flow.nodes["v"][node_of, 0]), float(loss * tree.base_kva)


@entry_point
def _solve_fed(nodes: Array, flow: Flow) -> bool:
    solve(nodes, flow, True)
    return solved(flow, 0)


@entry_point
def solve_fed_phases(flow: PhaseFlow) -> bool:
    """Solve a three-phase tree, in which a stiff source stands for the grid. Returns whether it has a solution."""
    solve_tree(flow)
    return sweep.solved(flow.island[0], 0)
