"""The three-phase solvers, for a fixed tree and with switches. `interface` has the contract."""

from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.solver.islands import ARC, SPAN, any_failed, lay_out, share_frequencies, solve_islands
from mgrestore_env.solver.jit import kernel
from mgrestore_env.solver.lanes import put
from mgrestore_env.solver.phases.factors import factorise
from mgrestore_env.solver.phases.liveness import energise
from mgrestore_env.solver.phases.readings import measure
from mgrestore_env.solver.phases.sweep import solve, solved
from mgrestore_env.solver.phases.tables import ALL_PHASES, SOURCE_READINGS, Memory, Tables, new_islands, new_memory
from mgrestore_env.solver.switchgear import Switchgear, resolve


class Reach(NamedTuple):
    """The islands as `islands` lays them out, and their live phases. The levels of control use it alone."""

    gear: Switchgear
    arcs: Array
    feeding: Array
    route: Array
    spans: Array
    passages: Array
    formed: Array  # per node, the phases that a droop source forms there
    live: Array

    def solve_island(self, leader: int) -> bool:
        span = self.spans[leader]
        energise(self.route[span.first : span.last], self.feeding, self.passages, self.formed, self.live)
        return True


def new_reach(arcs: Array, passages: Array, nodes: int, gear: Switchgear) -> Reach:
    """Memory for a network of these `arcs`."""
    formed = np.zeros(nodes, np.int64)
    formed[gear.starters["node"]] = ALL_PHASES
    spans = np.zeros(len(gear.blocks), SPAN)
    return Reach(gear, arcs, np.arange(nodes), np.zeros(nodes, ARC), spans, passages, formed, 0 * formed)


class _PhaseSolver(NamedTuple):
    island: Array
    tables: Tables
    memory: Memory
    reach: Reach

    def has_phases(self) -> bool:
        return True

    def clear_demand(self) -> None:
        for device in self.memory.devices:
            put(device.p, 0.0)
            put(device.q, 0.0)

    def add_demand(self, device: Any, lane: int, p: float, q: float) -> None:
        here = self.memory.devices[device.device]
        here.p[lane] += p
        here.q[lane] += q

    def has_its_phases(self, device: Any) -> bool:
        return self.reach.live[device.node] & device.phases == device.phases

    def droop_voltage(self, source: Any, lane: int) -> float:
        return self.memory.devices[source.device].voltage[lane]

    def copy_voltages(self, _tree: Array, lane: int, out: Array) -> None:
        for number in range(len(self.tables.points)):
            out[number] = self.memory.readings[number].value[lane]

    def copy_overloads(self, _tree: Array, out: Array, first: int) -> None:
        readings = self.memory.readings[len(self.tables.points) :]
        for lane in range(len(out)):
            for number in range(len(self.tables.conductors)):
                out[lane, first + number] = readings[number].value[lane] - 1

    def copy_unbalance(self, lane: int, out: Array) -> None:
        readings = self.memory.readings[len(self.tables.points) + len(self.tables.conductors) :]
        for number in range(len(readings)):
            out[number] = readings[number].value[lane]


class PhaseFlow(_PhaseSolver):
    """The fixed tree's solver, for a block of environments."""

    __slots__ = ()

    def has_switches(self) -> bool:
        return False

    def connect(self, wishes: Array, starts: Array, damaged: Array) -> None:
        pass

    def solve_network(self, tree: Array) -> None:
        solve_tree(self)

    def has_failed(self, lane: int) -> bool:
        return not solved(self.island[0], lane)

    def is_live(self, block: int, lane: int) -> bool:
        return solved(self.island[0], lane)

    def is_closed(self, switch: int) -> bool:
        return True


class PhaseForest(_PhaseSolver):
    """The switching solver, for one environment at a time."""

    __slots__ = ()

    def has_switches(self) -> bool:
        return True

    def connect(self, wishes: Array, starts: Array, damaged: Array) -> None:
        resolve(self.reach.gear, wishes, starts, damaged)

    def solve_network(self, tree: Array) -> None:
        for reading in self.memory.readings:
            put(reading.value, 0.0)
        solve_islands(self, self.reach)
        share_frequencies(self.island, self.reach.gear)

    def has_failed(self, lane: int) -> bool:
        return any_failed(self.reach.spans)

    def is_live(self, block: int, lane: int) -> bool:
        return self.reach.gear.blocks[block].live != 0

    def is_closed(self, switch: int) -> bool:
        return self.reach.gear.switches[switch].closed != 0

    def solve_island(self, leader: int) -> bool:
        span, island = self.reach.spans[leader], self.island[leader]
        route = self.reach.route[span.first : span.last]
        _prepare(self, route)
        solve(self.tables, self.memory, route, self.reach.live, island)
        if solved(island, 0):
            measure(self.tables, self.memory, route, self.reach.live, island)
        return solved(island, 0)


def new_phase_solver(
    tables: Tables, reach: Reach, devices: int, lanes: int, switching: bool
) -> PhaseFlow | PhaseForest:
    """A fixed tree solves `lanes` environments at once. With switches each has its own topology, so it goes alone."""
    kind, lanes = (PhaseForest, 1) if switching else (PhaseFlow, lanes)
    unbalances = np.count_nonzero(tables.buses["unbalance"] >= 0) + SOURCE_READINGS * len(tables.droops)
    memory = new_memory(tables, devices, len(tables.points) + len(tables.conductors) + int(unbalances), lanes)
    return kind(new_islands(len(reach.spans), lanes), tables, memory, reach)


@kernel
def solve_tree(flow: PhaseFlow) -> None:
    """The first call lays the tree out from its first droop source, and eliminates it."""
    reach, span = flow.reach, flow.reach.spans[0]
    if not span.last:
        span.last = lay_out(reach.arcs, reach.gear.switches, reach.route, reach.feeding, reach.gear.starters[0].node, 0)
        _prepare(flow, reach.route)
    solve(flow.tables, flow.memory, reach.route, reach.live, flow.island[0])
    measure(flow.tables, flow.memory, reach.route, reach.live, flow.island[0])


@kernel
def _prepare(solver: _PhaseSolver, route: Array) -> None:
    reach = solver.reach
    energise(route, reach.feeding, reach.passages, reach.formed, reach.live)
    factorise(solver.tables, reach.arcs, reach.feeding, route, solver.memory.factors)
