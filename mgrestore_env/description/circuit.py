"""From a three-phase network to its solver's tables.

A bus's coordinates are its nodes' voltages. Where nothing at a delta bus reaches the ground, they are the voltages to
its last phase, and that phase's own. The weakly held voltage of the whole system to ground then has a coordinate to
itself.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.elements import Bus, Line, Load
from mgrestore_env.description.phases import NODES, PHASES, ROTATION, incidence, legs_of, phase_bits
from mgrestore_env.description.wiring import Branch, bus_siemens, load_legs, passage, transfer, volts
from mgrestore_env.solver.islands import build_arcs
from mgrestore_env.solver.phases import tables as records
from mgrestore_env.solver.phases.liveness import PASSAGE
from mgrestore_env.solver.phases.tables import LEG, POINT, SOURCE_READINGS, Tables, as_real
from mgrestore_env.solver.tree import Tree, node_order

# Admittances to ground that keep a node from floating: at every node, and as a share of a winding's own.
_LEAK_PU, _LEAK_SHARE = 1e-13, 1e-9
_STIFFEST_PU = 1e3  # a steeper droop would drown the factors in rounding, so the iteration makes up the rest


class Parts(NamedTuple):
    """What a circuit is made from. Each is the `Network`'s attribute of that name."""

    buses: Sequence[Bus]
    lines: Sequence[Line]
    loads: Sequence[Load]
    bus_index: Mapping[str, int]
    tree: Tree
    branches: Sequence[Branch]
    no_load_phasors: Array
    voltage_points: Sequence[tuple[int, str]]
    rated_conductors: Sequence[tuple[int, int]]
    three_phase_buses: Sequence[int]


class Device(NamedTuple):
    """A load, or a source without droop."""

    number: int
    bus: int
    legs: Sequence[str]


class Former(NamedTuple):
    """A source with droop, in per unit. `negative` and `zero` are its rating over its reactances."""

    number: int
    bus: int
    p_per_hz: float
    q_per_pu: float
    negative: float
    zero: float
    rating: float


class Circuit:
    """What depends on the network alone. Buses are in its order, and nodes in that of `tree.node_order`."""

    def __init__(self, network: Parts) -> None:
        self.network = network
        buses, index = network.buses, network.bus_index
        self.node_of = np.argsort(node_order(network.tree))
        self.ends = np.array([(index[one.from_bus], index[one.to_bus]) for one in network.lines], int).reshape(-1, 2)
        self.loads = [
            Device(number, index[load.bus], load_legs(load, buses[index[load.bus]]))
            for number, load in enumerate(network.loads)
        ]
        self._shunts = np.array([bus_siemens(bus) * volts(bus) ** 2 for bus in buses]) / (1000 * network.tree.base_kva)
        has_neutrals = any(branch.near[:, -1].any() or branch.far[:, -1].any() for branch in network.branches)
        has_neutrals |= bool(self._shunts[:, -1].any()) or any(bus.wiring == "neutral" for bus in buses)
        has_neutrals |= any("n" in leg for load in self.loads for leg in load.legs)
        self._width = len(NODES) if has_neutrals else len(PHASES)
        self.bases = self._bases()

        is_switch = np.array([line.switch for line in network.lines], bool)
        switch = np.where(is_switch, np.cumsum(is_switch) - 1, -1)
        self.arcs, forwards = build_arcs(len(buses), self.node_of[self.ends], switch)
        self._conductors, first_conductor = self._rated_conductors()
        self._couplings, self.passages = self._arc_tables(forwards, first_conductor)
        self._points = self._voltage_points()
        self._buses = self._bus_table()

    def tables(self, devices: Sequence[Device], formers: Sequence[Former]) -> Tables:
        """With these sources beside the loads. Readings of unbalance follow the order of `formers`."""
        buses = self._buses.copy()
        legs = [
            (self.node_of[one.bus], (one.number, *self._ends(one.bus, leg), phase_bits("".join(one.legs)), share))
            for one in (*self.loads, *devices)
            for share in [1 / len(one.legs)]
            for leg in one.legs
        ]
        first_reading = max(buses["unbalance"].max() + 1, len(self._points) + len(self._conductors))
        droops = np.zeros(len(formers), records.droop_record(2 * self._width))
        droops["reading"] = first_reading + SOURCE_READINGS * np.arange(len(formers))
        for former, droop in zip(formers, droops, strict=True):
            self._add_former(former, droop, buses[self.node_of[former.bus]])
        return Tables(
            buses=buses,
            couplings=self._couplings,
            legs=_grouped(np.array([row for _, row in legs], LEG), [node for node, _ in legs], buses, "leg"),
            droops=_grouped(droops, self.node_of[[former.bus for former in formers]], buses, "droop"),
            points=self._points,
            conductors=self._conductors,
        )

    def phasors(self, nodes: Array) -> Array:
        """(buses, 4) to ground, from the first lane of a solver's `memory.nodes`."""
        v = nodes["v"][self.node_of, : 2 * self._width, 0]
        return np.einsum("bnc,bc->bn", self.bases, v[:, ::2] + 1j * v[:, 1::2])

    def _bases(self) -> Array:
        """(buses, 4, coordinates): each node's voltage per unit of each coordinate."""
        bases = np.tile(np.eye(len(NODES), self._width), (len(self.network.buses), 1, 1))
        earthed = {load.bus for load in self.loads if any("g" in leg for leg in load.legs)}
        for number, bus in enumerate(self.network.buses):
            if bus.wiring == "delta" and len(bus.phases) > 1 and number not in earthed:
                bases[number, [NODES.index(node) for node in bus.phases + "n"], PHASES.index(bus.phases[-1])] = 1.0
        bases[:, self._width :] = 0.0
        return bases

    def _ends(self, bus: int, leg: str) -> tuple[int, int]:
        """Where the two coordinates stand whose difference is a leg's voltage."""
        across = (incidence([leg])[0] @ self.bases[bus]).tolist()
        plus, minus = (2 * across.index(sign) if sign in across else 2 * self._width for sign in (1, -1))
        return plus, minus

    def _arc_tables(self, forwards: Array, first_conductor: Array) -> tuple[Array, Array]:
        names = ("series", "shunt", "down", "up", "rest")
        matrices = np.zeros((len(self.arcs), len(names), self._width, self._width), complex)
        table = np.zeros(len(self.arcs), records.coupling_record(2 * self._width))
        passages = np.zeros(len(self.arcs), PASSAGE)
        for number in range(len(self.bases), len(self.arcs)):
            line = self.arcs["line"][number]
            branch, (near, far) = self.network.branches[line], self.ends[line]
            if not forwards[number]:
                branch, near, far = branch.reversed(), far, near
            table["is_plain"][number], matrices[number] = _coupling(branch, self.bases[near], self.bases[far])
            passages[number] = passage(branch.near, branch.far), passage(branch.far, branch.near)
        for name, values in zip(names, as_real(matrices).swapaxes(0, 1), strict=True):
            table[name] = values
        lines = self.arcs["line"][len(self.bases) :]
        table["first_conductor"][len(self.bases) :] = first_conductor[lines]
        table["last_conductor"][len(self.bases) :] = first_conductor[lines + 1]
        return table, passages

    def _rated_conductors(self) -> tuple[Array, Array]:
        """Also returns where each line's begin."""
        rated = self.network.rated_conductors
        table = np.zeros(len(rated), records.conductor_record(2 * self._width))
        rows = np.zeros((2, len(rated), 1, self._width), complex)
        for number, (line, conductor) in enumerate(rated):
            branch, (near, far) = self.network.branches[line], self.ends[line]
            loading = branch.admittance[conductor] / branch.max_current[conductor]
            rows[:, number, 0] = loading @ branch.near @ self.bases[near], -loading @ branch.far @ self.bases[far]
        lines = np.array([line for line, _ in rated], int)
        table["from_near"], table["from_far"] = as_real(rows)
        table["near"], table["far"] = self.node_of[self.ends[lines]].T
        table["reading"] = len(self.network.voltage_points) + np.arange(len(rated))
        return table, np.searchsorted(lines, np.arange(len(self.ends) + 1))

    def _voltage_points(self) -> Array:
        rows = [
            (number, *self._ends(bus, leg), phase_bits(leg), 1 / 3 if leg[1] in PHASES else 1.0)
            for number, (bus, leg) in enumerate(self.network.voltage_points)
        ]
        return np.array(rows, POINT)

    def _bus_table(self) -> Array:
        network, table = self.network, np.zeros(len(self.bases), records.bus_record(2 * self._width))
        nodes, bases = self.node_of, self.bases
        shunts = self._shunts + _LEAK_PU * np.eye(len(NODES))
        table["shunt"][nodes] = as_real(bases.swapaxes(1, 2) @ shunts @ bases)
        start = np.linalg.solve(bases[:, : self._width], network.no_load_phasors[:, : self._width, None])
        table["start"][nodes] = np.ascontiguousarray(start[..., 0]).view(float)
        table["unbalance"] = -1
        for number, bus in enumerate(network.three_phase_buses, len(self._points) + len(self._conductors)):
            table["unbalance"][nodes[bus]] = number
            table["sequences"][nodes[bus]] = as_real(self._sequences(bus)[1][:2])
        self._points = _grouped(self._points, nodes[[bus for bus, _ in network.voltage_points]], table, "point")
        return table

    def _sequences(self, bus: int) -> tuple[Array, Array]:
        """The three phases' shares of each sequence, and each sequence per unit of each coordinate.

        The positive one is that of the bus without load, and is then real.
        """
        wiring = "neutral" if self.network.buses[bus].wiring == "neutral" else "wye"
        phases = incidence(legs_of(PHASES, wiring))
        no_load = phases @ self.network.no_load_phasors[bus]
        positive = max(ROTATION, ROTATION.conj(), key=lambda rotation: abs(np.vdot(rotation, no_load)))
        shares = np.array([positive * np.exp(1j * np.angle(np.vdot(positive, no_load))), positive.conj(), np.ones(3)])
        return shares, (shares.conj() / 3 @ phases @ self.bases[bus]).round(15)

    def _add_former(self, former: Former, droop: Array, bus: Array) -> None:
        shares, rows = self._sequences(former.bus)
        zero = 0.0 if self.network.buses[former.bus].wiring == "delta" else former.zero
        slope = min(former.q_per_pu, _STIFFEST_PU)
        droop["device"], droop["p_per_hz"] = former.number, former.p_per_hz
        droop["q_per_pu"], droop["softness"] = slope, slope / former.q_per_pu
        droop["negative"], droop["zero"] = former.negative, zero
        droop["sequences"], droop["inject"] = as_real(rows), as_real(rows[:1].conj().T)
        per_sequence = np.array([1, 1j * former.negative, 1j * zero]) / former.rating
        droop["currents"] = as_real(np.vstack([[0, 1, 0], shares.T]) * per_sequence)
        bus["shunt"] += as_real(rows[1:].conj().T * [-1j * former.negative, -1j * zero] @ rows[1:])
        bus["shunt"] -= slope * np.outer(droop["sequences"][:, 0], droop["inject"][1])
        bus["per_hz"] += former.p_per_hz * droop["inject"][0]


def _coupling(branch: Branch, near_basis: Array, far_basis: Array) -> tuple[bool, tuple[Array, ...]]:
    """Whether it is plain, and its `series`, `shunt`, `down`, `up` and `rest`."""
    near, far = branch.near @ near_basis, branch.far @ far_basis
    series = far.T @ branch.admittance @ far
    shunt, rest = far_basis.T @ branch.far_shunt @ far_basis, near_basis.T @ branch.near_shunt @ near_basis
    same = np.eye(len(series))
    is_wires = (np.count_nonzero(branch.far, axis=1) == 1).all()
    if is_wires and np.array_equal(near, far):
        return True, (series, shunt, same, same, rest)
    down, left_open = transfer(near, far, branch.admittance)
    missed = near - far @ down
    leak = -1j * _LEAK_SHARE * np.abs(left_open * series).max() * left_open
    return False, (series, shunt + leak, down, down.T, rest + missed.T @ branch.admittance @ missed)


def _grouped(rows: Array, nodes: Sequence[int] | Array, buses: Array, name: str) -> Array:
    """`rows` in the order of their nodes. Each node's range is written into `buses`."""
    order = np.argsort(nodes, kind="stable")
    edges = np.searchsorted(np.asarray(nodes)[order], np.arange(len(buses) + 1))
    buses[f"first_{name}"], buses[f"last_{name}"] = edges[:-1], edges[1:]
    return rows[order]
