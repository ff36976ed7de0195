"""The network solver that a microgrid needs, with its tables."""

from typing import Any

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.circuit import Device, Former
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.network import Network
from mgrestore_env.description.per_unit import Arc, per_unit_arc
from mgrestore_env.description.phases import legs_of
from mgrestore_env.physics.model import Model
from mgrestore_env.solver.adjoint import new_adjoint
from mgrestore_env.solver.forest import ARC, Forest, new_forest
from mgrestore_env.solver.forest_adjoint import new_forest_adjoint
from mgrestore_env.solver.interface import Solver, SolverAdjoint
from mgrestore_env.solver.islands import ARC_INTEGERS, build_arcs
from mgrestore_env.solver.phases.solvers import Reach, new_phase_solver, new_reach
from mgrestore_env.solver.phases.tables import Tables
from mgrestore_env.solver.powerflow import new_flow
from mgrestore_env.solver.switchgear import Switchgear, new_switchgear


def new_solver(microgrid: Microgrid, model: Model, lanes: int) -> Solver:
    """A fixed tree solves `lanes` environments at once. With switches each has its own topology, so it goes alone."""
    if microgrid.has_phases:
        devices = len(model.loads) + len(model.sources)
        tables, reach = _phase_tables(microgrid), build_reach(microgrid, model)
        return new_phase_solver(tables, reach, devices, lanes, microgrid.has_switches)
    if not microgrid.has_switches:
        return new_flow(len(model.nodes), lanes)
    return new_forest(_arcs(microgrid.network, model), len(model.nodes), build_switchgear(microgrid, model))


def adjoint_for(solver: Any) -> SolverAdjoint:
    """The memory for derivatives through a balanced `solver`."""
    return new_forest_adjoint(solver) if isinstance(solver, Forest) else new_adjoint(*solver.nodes["v"].shape)


def build_reach(microgrid: Microgrid, model: Model) -> Reach:
    """The islands and live phases of a three-phase microgrid."""
    circuit = microgrid.network.circuit
    return new_reach(circuit.arcs, circuit.passages, len(model.nodes), build_switchgear(microgrid, model))


def build_switchgear(microgrid: Microgrid, model: Model) -> Switchgear:
    """The microgrid's switches, blocks and sources with droop."""
    network, forming = microgrid.network, model.sources[model.sources["droop"] > 0]
    return new_switchgear(len(network.blocks), switch_blocks(network), forming[["block", "node"]].tolist())


def switch_blocks(network: Network) -> list[tuple[int, int]]:
    """The blocks at the two ends of each switch."""
    lines = [network.lines[number] for number in network.switches]
    return [(network.block_index[line.from_bus], network.block_index[line.to_bus]) for line in lines]


def _phase_tables(microgrid: Microgrid) -> Tables:
    network, base_kva = microgrid.network, microgrid.network.tree.base_kva
    devices, formers = [], []
    for number, source in enumerate(microgrid.sources, len(network.loads)):
        at = network.bus_index[source.bus]
        if source.droop is None:
            bus = network.buses[at]
            devices.append(Device(number, at, legs_of(source.phases or bus.phases, bus.wiring)))
        else:
            slopes = 1 / (source.droop.hz_per_kw * base_kva), 1 / (source.droop.pu_per_kvar * base_kva)
            rating = source.rating_kva / base_kva
            formers.append(Former(number, at, *slopes, rating / source.x2_pu, rating / source.x0_pu, rating))
    return network.circuit.tables(devices, formers)


def _arcs(network: Network, model: Model) -> Array:
    """The arcs of a balanced network, with the values of its nodes and lines."""
    nodes, lines, index = model.nodes, network.lines, network.bus_index
    ends = np.argsort(nodes["bus"])[[(index[line.from_bus], index[line.to_bus]) for line in lines]]
    links, forwards = build_arcs(len(nodes), ends, _numbered([one.switch for one in lines], 0))
    arcs = np.zeros(len(links), ARC)
    for name in ARC_INTEGERS.split():
        arcs[name] = links[name]
    for name in ("bus", "shunt_p", "shunt_q", "p_per_hz", "q_per_pu"):
        arcs[name] = nodes[name][links["node"]]
    arcs["current_row"] = -1

    through, base_kva = arcs[len(nodes) :], network.tree.base_kva
    line = through["line"]
    values = [
        per_unit_arc(lines[number], network.buses[index[lines[number].to_bus]].kv, base_kva, onward)
        for number, onward in zip(line.tolist(), forwards[len(nodes) :].tolist(), strict=True)
    ]
    for name, column in zip(Arc._fields, np.transpose(values), strict=True):
        through[name] = column
    through["z2"] = through["r"] ** 2 + through["x"] ** 2
    through["current_row"] = _numbered([one.max_a < np.inf for one in lines], model.plant["current_row"][0])[line]
    return arcs


def _numbered(chosen: list[bool], first: int) -> Array:
    """The chosen entries count up from `first`; the others are -1."""
    return np.where(chosen, first + np.cumsum(chosen) - 1, -1)
