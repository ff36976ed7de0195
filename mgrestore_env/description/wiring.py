"""A three-phase network in per unit: its conductors, its voltages without load, and which phases feed which.

A node's voltage is in per unit of its bus's kv/√3, and power is in per unit of the tree's base, so that a device's is
the plain sum of V·I* over its legs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import listing
from mgrestore_env.description.elements import Bus, Line, Load
from mgrestore_env.description.phases import (
    NODES,
    PHASES,
    Conductors,
    ideal_phasors,
    incidence,
    legs_of,
    phases_in,
    shunt_array,
)
from mgrestore_env.errors import MicrogridError
from mgrestore_env.solver.tree import Tree

LEAST_IMPEDANCE_PU = 1e-9  # stands in for none
BALANCED = 3  # the phase of a load that lies evenly on all three


class Branch(NamedTuple):
    """A line's `Conductors` in per unit. Its series currents are admittance·(near·V_from − far·V_to)."""

    near: Array
    far: Array
    admittance: Array
    near_shunt: Array
    far_shunt: Array
    max_current: Array

    def reversed(self) -> "Branch":
        return Branch(self.far, self.near, self.admittance, self.far_shunt, self.near_shunt, self.max_current)


def volts(bus: Bus) -> float:
    """The base of a node's voltage."""
    return 1000 * bus.kv / math.sqrt(3)


def conductors_of(line: Line, near: Bus, far: Bus) -> Conductors:
    """The line's own, or else a wire of its values in each phase that both buses have."""
    if line.conductors is not None:
        return line.conductors
    wires = incidence(legs_of(phases_in(set(near.phases) & set(far.phases)), "wye"))
    if not len(wires):
        raise MicrogridError(f"line {near.name}-{far.name}: its buses have no phase in common.")
    z_ohm = complex(line.r_ohm, line.x_ohm) * np.eye(len(wires))
    return Conductors(wires * far.kv / (near.kv * line.ratio), wires, z_ohm, [line.max_a] * len(wires))


def load_legs(load: Load, bus: Bus) -> tuple[str, ...]:
    """The load's own, or else those of its bus."""
    return load.legs or legs_of(bus.phases, bus.wiring)


def bus_siemens(bus: Bus) -> Array:
    """The admittance between the bus's nodes."""
    if bus.shunt_siemens or not (bus.shunt_kw or bus.shunt_kvar):
        return shunt_array(bus.shunt_siemens)
    legs = legs_of(bus.phases, bus.wiring)
    return shunt_across(legs, [complex(bus.shunt_kw, bus.shunt_kvar) / len(legs)] * len(legs), bus)


def shunt_across(legs: Sequence[str], kva: Sequence[complex], bus: Bus) -> Array:
    """The admittance that draws these powers in these legs at 1.0 pu."""
    rows = incidence(legs)
    across = np.abs(rows @ ideal_phasors(bus.phases, bus.wiring)) * volts(bus)
    return rows.T * (1000 * np.conj(kva) / across**2) @ rows


def shunt_kva(siemens: Array, bus: Bus) -> complex:
    """What an admittance draws at 1.0 pu."""
    phasors = ideal_phasors(bus.phases, bus.wiring) * volts(bus)
    return complex(phasors @ (siemens @ phasors).conj()) / 1000


def with_shunt(bus: Bus, siemens: Array) -> Bus:
    """The bus with this admittance as its shunt."""
    kva = shunt_kva(siemens, bus)
    return replace(bus, shunt_kw=round(kva.real, 4) + 0.0, shunt_kvar=round(kva.imag, 4) + 0.0, shunt_siemens=siemens)


def line_of(conductors: Conductors, near: Bus, far: Bus) -> Line:
    """A line with these conductors and their balanced equivalent, in which they share the power by their voltages."""
    sending, receiving = (
        np.array(turns) @ ideal_phasors(bus.phases, bus.wiring)
        for turns, bus in ((conductors.from_turns, near), (conductors.to_turns, far))
    )
    amperes_per_va = receiving / (np.vdot(receiving, receiving).real or 1.0) / volts(far)
    ohms = (1000 * far.kv) ** 2 * complex(amperes_per_va.conj() @ np.array(conductors.z_ohm) @ amperes_per_va)
    # What is left of a zero differs between processors, and would change the microgrid's identity.
    ohms = complex(*(part if abs(part) > 1e-9 * abs(ohms) else 0.0 for part in (ohms.real, ohms.imag)))
    with np.errstate(divide="ignore"):
        max_a = (conductors.max_a / np.abs(amperes_per_va)).min() / (3 * volts(far))
    ratio = (np.abs(receiving).sum() * far.kv) / (np.abs(sending).sum() * near.kv or 1.0) or 1.0
    r_ohm, x_ohm, max_a, ratio = (float(f"{value:.7g}") for value in (max(ohms.real, 0.0), ohms.imag, max_a, ratio))
    return Line(near.name, far.name, r_ohm, x_ohm, max_a, ratio, conductors=conductors)


def check_phases(buses: Sequence[Bus], lines: Sequence[Line], loads: Sequence[Load], substation: str) -> None:
    """Refuse what touches a phase that its bus lacks."""
    by_name = {bus.name: bus for bus in buses}
    if bare := [bus.name for bus in buses if not bus.phases]:
        raise MicrogridError(f"bus {listing(bare)} has no phases, though other buses have.")
    if by_name[substation].phases != PHASES:
        raise MicrogridError(f"the substation, bus {substation}, needs all three phases.")
    for line in lines:
        ends = by_name[line.from_bus], by_name[line.to_bus]
        conductors = conductors_of(line, *ends)
        for bus, turns in zip(ends, (conductors.from_turns, conductors.to_turns), strict=True):
            used = [node for node, *column in zip(NODES, *turns, strict=True) if any(column)]
            require_phases(phases_in(used), bus, f"line {line.from_bus}-{line.to_bus}")
    for load in loads:
        require_phases(phases_in(load.legs), by_name[load.bus], f"load {load.name}".rstrip())


def require_phases(phases: str, bus: Bus, place: str) -> None:
    """Refuse a phase that the bus lacks."""
    if absent := [phase for phase in phases if phase not in bus.phases]:
        raise MicrogridError(f"{place}: bus {bus.name} has no phase {absent[0]}, only {', '.join(bus.phases)}.")


def per_unit_branch(conductors: Conductors, near: Bus, far: Bus, base_kva: float) -> Branch:
    """Its rows are scaled so that the longest of `far` is about 1."""
    far_turns = np.array(conductors.to_turns) * volts(far)
    scale, base_va = np.abs(far_turns).max(), 1000 * base_kva
    impedance = np.array(conductors.z_ohm) * base_va / scale**2
    if np.linalg.svd(impedance, compute_uv=False)[-1] < LEAST_IMPEDANCE_PU:
        impedance += LEAST_IMPEDANCE_PU * np.eye(len(impedance))
    return Branch(
        near=np.array(conductors.from_turns) * volts(near) / scale,
        far=far_turns / scale,
        admittance=np.linalg.inv(impedance),
        near_shunt=shunt_array(conductors.from_siemens) * volts(near) ** 2 / base_va,
        far_shunt=shunt_array(conductors.to_siemens) * volts(far) ** 2 / base_va,
        max_current=np.array(conductors.max_a) * scale / base_va,
    )


def transfer(near: Array, far: Array, admittance: Array) -> tuple[Array, Array]:
    """The far voltages per unit of the near ones without load, and the projection on those that it leaves open."""
    _, sizes, directions = np.linalg.svd(far)
    held = directions[: np.count_nonzero(sizes > 1e-9 * sizes[0])].T
    seen = held.T @ far.T @ admittance
    down = held @ np.linalg.solve(seen @ far @ held, seen @ near)
    return down.round(14), (np.eye(far.shape[1]) - held @ held.T).round(14)


def no_load_phasors(buses: Sequence[Bus], branches: Sequence[Branch], sending: Array, tree: Tree) -> Array:
    """(buses, 4), fed at 1.0 pu from the substation. A phase that it does not feed gets its ideal voltage."""
    phasors = np.array([ideal_phasors(bus.phases, bus.wiring) for bus in buses])
    for bus in tree.order[1:].tolist():
        line, parent = tree.line[bus], tree.parent[bus]
        branch = branches[line] if sending[line] == parent else branches[line].reversed()
        if np.array_equal(branch.near, branch.far) and (np.count_nonzero(branch.far, axis=1) == 1).all():
            fed = phasors[parent]
        else:
            fed = transfer(branch.near, branch.far, branch.admittance)[0] @ phasors[parent]
        phasors[bus] = np.where(branch.far.any(axis=0), fed, phasors[bus])
    return phasors


def passage(near: Array, far: Array) -> tuple[int, ...]:
    """For each set of live phases at the near end, those that it feeds at the far one. A set has a bit per phase."""
    bits = 1 << np.arange(len(PHASES))
    needs, feeds = ((turns[:, : len(PHASES)] != 0) @ bits for turns in (near, far))
    return _passage(tuple(needs.tolist()), tuple(feeds.tolist()))


@cache
def _passage(needs: tuple[int, ...], feeds: tuple[int, ...]) -> tuple[int, ...]:
    fed = [0] * 8
    for live in range(8):
        for needed, given in zip(needs, feeds, strict=True):
            fed[live] |= given if needed and live & needed == needed else 0
    return tuple(fed)


def phase_of(legs: Sequence[str], phasors: Array) -> int:
    """Which phase of the substation these legs load most, from 0 to 2, or `BALANCED`. "ab" counts as phase a."""
    across = incidence(legs) @ phasors
    pull = np.mean(np.exp(2j * np.angle(across)))  # the direction of the negative-sequence current
    return BALANCED if abs(pull) < 0.25 else round((np.angle(pull, deg=True) - 30) / 120) % 3
