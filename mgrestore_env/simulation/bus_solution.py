"""Each bus's voltages and each line's flow, from a solver's memory. What is open or dead has none."""

from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.network import Network
from mgrestore_env.description.phases import PHASES, ROTATION
from mgrestore_env.description.wiring import volts
from mgrestore_env.physics.model import Model
from mgrestore_env.solver.forest import Forest


class BusSolution(NamedTuple):
    """As in `OperatingPoint`."""

    phasor_pu: Array
    line_kva: Array
    line_a: Array


def balanced_solution(network: Network, model: Model, solver: Any, voltage_pu: Array) -> BusSolution:
    """From the first lane. The angles follow from the flows, and are 0 at each island's root."""
    tree, lines = network.tree, network.lines
    line, fed, solution, feeders = _fed_buses(network, model, solver)
    to_bus = np.array([network.bus_index[one.to_bus] for one in lines], np.int64)

    squared = solution["l"][:, 0]
    arrived = solution["p"][:, 0] + 1j * solution["q"][:, 0]
    impedance = fed["r"] + 1j * fed["x"]
    sent = arrived + impedance * squared
    across = np.where(to_bus[line] == fed["bus"], 1.0, np.array([one.ratio for one in lines])[line])
    kv = np.array([bus.kv for bus in network.buses])[to_bus[line]]
    line_kva, line_a = np.zeros(len(lines), complex), np.zeros(len(lines))
    line_kva[line] = np.where(_usually_fed(network)[line] == fed["bus"], sent, -arrived) * tree.base_kva
    line_a[line] = np.sqrt(squared / 3) * across * tree.base_kva / kv

    angle, above = np.zeros(len(voltage_pu)), np.arange(len(voltage_pu))
    angle[fed["bus"]], above[fed["bus"]] = -np.angle(solution["v"][:, 0] + impedance * arrived.conj()), feeders
    while (above != above[above]).any():  # each round doubles the stretch of the way to the root that is summed
        angle, above = angle + angle[above], above[above]
    return BusSolution(np.outer(voltage_pu * np.exp(1j * angle), ROTATION), line_kva, line_a)


def phase_solution(network: Network, solver: Any, live: Array) -> BusSolution:
    """From the first lane. `live` has a column per phase."""
    circuit, base_kva, feeding = network.circuit, network.tree.base_kva, solver.reach.feeding
    phasors, usually_fed = circuit.phasors(solver.memory.nodes), _usually_fed(network)
    line_kva, line_a = np.zeros(len(network.lines), complex), np.zeros(len(network.lines))
    in_use = circuit.arcs["line"][feeding[circuit.node_of[live.any(axis=1)]]]
    for line in in_use[in_use >= 0].tolist():
        branch, (near, far) = network.branches[line], circuit.ends[line]
        amperes = np.abs(branch.admittance @ (branch.near @ phasors[near] - branch.far @ phasors[far]))
        line_a[line] = (amperes / np.abs(network.conductors[line].to_turns).max()).max() * 1000 * base_kva
        line_a[line] /= volts(network.buses[far])
        if usually_fed[line] == near:
            branch, near, far = branch.reversed(), far, near
        series = branch.admittance @ (branch.near @ phasors[near] - branch.far @ phasors[far])
        line_kva[line] = np.vdot(branch.near.T @ series + branch.near_shunt @ phasors[near], phasors[near]) * base_kva
    return BusSolution(np.where(live, phasors[:, : len(PHASES)], 0), line_kva, line_a)


def _usually_fed(network: Network) -> Array:
    """For each line, the bus that it fed before the storm, or a tie's `to_bus`."""
    fed, order = np.array([network.bus_index[one.to_bus] for one in network.lines], np.int64), network.tree.order
    fed[network.tree.line[order[1:]]] = order[1:]
    return fed


def _fed_buses(network: Network, model: Model, solver: Any) -> tuple[Array, Array, Array, Array]:
    """For each bus that a line feeds: that line, the bus's node record, its solution, and the bus that feeds it."""
    if not isinstance(solver, Forest):
        fed = model.nodes[1:]
        return network.tree.line[fed["bus"]], fed, solver.nodes[1:], model.nodes["bus"][fed["parent"]]
    spans = solver.spans[solver.spans["failed"] == 0]
    pairs = [(place, span["first"]) for span in spans for place in range(span["first"] + 1, span["last"])]
    places, firsts = np.array(pairs, np.int64).reshape(-1, 2).T
    fed = solver.route[places]
    return fed["line"], fed, solver.working[places], solver.route["bus"][firsts + fed["parent"]]
