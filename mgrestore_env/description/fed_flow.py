"""A three-phase network's power flow before the storm: fed at a balanced 1.0 pu from its substation, at full load."""

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.circuit import Circuit, Former
from mgrestore_env.solver.phases.solvers import new_phase_solver, new_reach
from mgrestore_env.solver.substation import solve_fed_phases
from mgrestore_env.solver.switchgear import new_switchgear

_STIFF_PU = 1e7  # the admittance of the source that stands for the grid


def fed_flow(circuit: Circuit) -> tuple[Array, float] | None:
    """The voltage at each voltage point in pu, 0 where it is not fed, and the loss in kW. None without a solution."""
    network, tree, loads = circuit.network, circuit.network.tree, len(circuit.loads)
    grid = Former(loads, int(tree.order[0]), 1.0, _STIFF_PU, _STIFF_PU, _STIFF_PU, 1.0)
    arcs = circuit.arcs.copy()
    arcs["switch"] = np.where((arcs["line"] < 0) | np.isin(arcs["line"], tree.line), -1, 0)
    gear = new_switchgear(1, [(0, 0)], [(0, 0)])  # one open switch stands for every tie
    tables = circuit.tables([], [grid])
    flow = new_phase_solver(tables, new_reach(arcs, circuit.passages, len(network.buses), gear), loads + 1, 1, False)
    devices = flow.memory.devices
    devices["p"][:loads, 0] = [load.p_kw / tree.base_kva for load in network.loads]
    devices["q"][:loads, 0] = [load.q_kvar / tree.base_kva for load in network.loads]
    if not solve_fed_phases(flow):
        return None
    legs = tables.legs
    live = np.repeat(flow.reach.live, tables.buses["last_leg"] - tables.buses["first_leg"])
    drawn = (devices["p"][legs["device"], 0] * legs["share"])[live & legs["phases"] == legs["phases"]].sum()
    supplied = -flow.island["f"][0, 0]  # at 1 pu per Hz
    return np.sqrt(flow.memory.readings["value"][: len(tables.points), 0]), float((supplied - drawn) * tree.base_kva)
