"""The network's power flow before the storm: fed at 1.0 pu from its substation, at full load."""

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.errors import MicrogridError
from mgrestore_env.network import Network
from mgrestore_env.physics.jit import entry_point
from mgrestore_env.physics.model import build_nodes
from mgrestore_env.physics.powerflow import Flow, new_flow, solve, solved


def substation_flow(network: Network) -> tuple[Array, float]:
    """Each bus's voltage in pu, and the loss in kW: all that the substation supplies beyond the loads."""
    tree, flow = network.tree, new_flow(len(network.buses), 1)
    node_of = np.argsort(tree.order)
    loaded = node_of[[network.bus_index[load.bus] for load in network.loads]]
    flow.nodes["demand_p"][loaded, 0] = [load.p_kw / tree.base_kva for load in network.loads]
    flow.nodes["demand_q"][loaded, 0] = [load.q_kvar / tree.base_kva for load in network.loads]
    if not _solve_fed(build_nodes(tree), flow):
        raise MicrogridError(
            f"the power flow has no solution at full load, fed from bus {network.substation}; "
            "check the units of the loads and the impedances."
        )
    loss = flow.nodes["p"][0, 0] - flow.nodes["demand_p"].sum()
    return np.sqrt(flow.nodes["v"][node_of, 0]), float(loss * tree.base_kva)


@entry_point
def _solve_fed(nodes: Array, flow: Flow) -> bool:
    solve(nodes, flow, True)
    return solved(flow, 0)
