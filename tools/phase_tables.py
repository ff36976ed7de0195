"""A three-phase network as the rows of its three CSV tables, with its regulators at neutral.

It writes what the bundled feeders have: lines, regulators, delta-delta transformers and capacitors to ground.
"""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from mgrestore_env import Array, Bus, Conductors, Line, Network

Row = dict[str, Any]
_LEAST_SIEMENS = 1e-7  # of a capacitor or a core; OpenDSS's leakage lies below


def phase_rows(network: Network) -> dict[str, list[Row]]:
    """Each table's rows by column. A column that a row lacks is blank."""
    loads = [
        {"bus": load.bus, "name": load.name, "phases": _phases(load.legs), "p_kw": load.p_kw, "q_kvar": load.q_kvar}
        | {"wiring": "wye" if load.legs[0].endswith("g") else "delta"}
        for load in network.loads
    ]
    kv = {bus.name: bus.kv for bus in network.buses}
    pairs = zip(network.lines, network.conductors, strict=True)
    lines = [row for line, own in pairs for row in _line_rows(line, own, kv[line.to_bus] / kv[line.from_bus])]
    return {"buses": [_bus_row(bus) for bus in network.buses], "lines": lines, "loads": loads}


def _bus_row(bus: Bus) -> Row:
    row = {"bus": bus.name, "kv": bus.kv, "phases": bus.phases, "wiring": bus.wiring, "x": bus.x, "y": bus.y}
    for phase, siemens in zip("abc", np.diagonal(bus.shunt_siemens) if bus.shunt_siemens else (), strict=False):
        if abs(siemens) > _LEAST_SIEMENS:
            row[f"shunt_{phase}_kvar"] = -siemens.imag * 1000 * bus.kv**2 / 3
    return row


def _line_rows(line: Line, conductors: Conductors, rated_turns: float) -> Iterator[Row]:
    """One row for its wires, and one for its ring of coils or for each coil by itself."""
    common = {"from_bus": line.from_bus, "to_bus": line.to_bus, "switch": int(line.switch) or None}
    common["normally_open"] = int(line.normally_open) or None
    nodes = [_phases(node for node, turns in zip("abcn", row, strict=True) if turns) for row in conductors.to_turns]
    taps = np.abs(conductors.from_turns).max(axis=1) / rated_turns
    z_ohm, coils = conductors.z_ohm / np.outer(taps, taps), [at for at, own in enumerate(nodes) if len(own) == 2]
    if wires := sorted((at for at, own in enumerate(nodes) if len(own) == 1), key=nodes.__getitem__):
        phases = "".join(nodes[at] for at in wires)
        ohms = z_ohm[np.ix_(wires, wires)]
        row = common | {"phases": phases, "max_a": conductors.max_a[wires[0]]}
        yield (
            row
            | _matrix("r_{}_ohm", phases, ohms.real)
            | _matrix("x_{}_ohm", phases, ohms.imag)
            | _charging(conductors, phases)
        )
    is_ring = len(coils) == 3
    for at in coils[:1] if is_ring else coils:
        ohms, max_a = z_ohm[at, at] / (3 if is_ring else 1), conductors.max_a[at] * (math.sqrt(3) if is_ring else 1)
        row = {"phases": "abc" if is_ring else nodes[at], "windings": "dd", "max_a": max_a}
        yield common | row | {"r_ohm": ohms.real, "x_ohm": ohms.imag}


def _charging(conductors: Conductors, phases: str) -> Row:
    """A regulator's leakage is inductive, and is left out."""
    siemens, at = np.array(conductors.to_siemens or np.zeros((4, 4))).imag, ["abc".index(phase) for phase in phases]
    return _matrix("b_{}_us", phases, 2e6 * siemens[np.ix_(at, at)]) if siemens.trace() > 0 else {}


def _matrix(pattern: str, phases: str, values: Array) -> Row:
    pairs = combinations_with_replacement(range(len(phases)), 2)
    return {pattern.format(phases[i] + phases[j]): values[i, j] for i, j in pairs if i == j or values[i, j]}


def _phases(nodes: Any) -> str:
    return "".join(sorted(set("".join(nodes)) & set("abc")))
