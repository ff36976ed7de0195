"""The balanced equivalent of a line, capacitor or reactor.

Its phases are taken to share its power equally. The equivalent then has the same loss and the same mean voltage drop.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.elements import Line
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.branches import Branch
from mgrestore_env.readers.networks.opendss.circuit import PHASES, CircuitElement
from mgrestore_env.readers.networks.opendss.levels import VoltageLevel
from mgrestore_env.readers.networks.opendss.neutrals import neutral_ohms

Levels = Mapping[str, VoltageLevel]


class Unit(NamedTuple):
    """A branch that carries some of the phases. Each of `coils` is a bus with the phases that one path takes there."""

    branch: Branch
    phases: int
    coils: frozenset[tuple[str, frozenset[int]]]
    is_across_phases: bool = False
    is_centre_tapped: bool = False


def shunt_siemens(element: CircuitElement, bus: str, levels: Levels) -> complex:
    """What it draws at one bus when no current passes through: a capacitor's kvar, or a line's charging."""
    here = [terminal for terminal in element.terminals if terminal.bus == bus]
    phasors = levels[bus].phasors(node for terminal in here for node in terminal.phases)
    voltage = np.array(
        [
            phasors.get(node, 0) if terminal.bus == bus and terminal.phases else 0
            for terminal in element.terminals
            for node in terminal.nodes
        ]
    )
    # Giving both ends of a line the same voltages leaves only its charging.
    applied = voltage + np.roll(voltage, len(voltage) // 2) if through_conductors(element) else voltage
    return complex(voltage.conj() @ element.siemens @ applied) / 3


def through_conductors(element: CircuitElement) -> list[int]:
    """The phase conductors that are closed from one bus to another."""
    if element.transformer or len(element.buses) < 2:
        return []
    near, far = element.terminals
    if [node in PHASES for node in near.nodes] != [node in PHASES for node in far.nodes]:
        raise MicrogridError("a conductor joins a phase to a neutral or to earth, which cannot be reduced.")
    return [n for n, node in enumerate(near.nodes) if node in PHASES and near.closed[n] and far.closed[n]]


def line_unit(element: CircuitElement, levels: Levels) -> Unit:
    """With n phases at voltages u, z = 3 u*Zu / n²: for three phases, mean self minus mean mutual impedance."""
    near, far = element.terminals
    conductors = through_conductors(element)
    count = len(conductors)
    phasors = levels[near.bus].phasors(near.nodes[n] for n in conductors)
    voltage = np.array([phasors[near.nodes[n]] for n in conductors])
    series = -element.siemens[np.ix_(conductors, [len(near.nodes) + n for n in conductors])]
    with_earthed_neutral = complex(voltage.conj() @ _solved(series, voltage))
    ohms = 3 * (with_earthed_neutral + neutral_ohms(element, conductors, voltage)) / count**2
    max_a = element.normal_a * count / 3 if element.normal_a > 0 else math.inf
    line = rounded_line(near.bus, far.bus, ohms, max_a, levels[far.bus].kv / levels[near.bus].kv)
    coils = frozenset((end.bus, frozenset([end.nodes[n]])) for end in (near, far) for n in conductors)
    return Unit(Branch(line, element.name), count, coils)


def rounded_line(from_bus: str, to_bus: str, ohms: complex, max_a: float, ratio: float) -> Line:
    """The last digits differ between machines, and would change the microgrid's identity."""
    digits = 8 - math.floor(math.log10(abs(ohms))) if 0 < abs(ohms) < math.inf else 0
    r_ohm, x_ohm = round(ohms.real, digits) + 0.0, round(ohms.imag, digits) + 0.0
    return Line(from_bus, to_bus, r_ohm, x_ohm, round(max_a, 6), round(ratio, 10))


def _solved(matrix: Array, vector: Array) -> Array:
    try:
        return np.linalg.solve(matrix, vector)
    except np.linalg.LinAlgError:
        raise MicrogridError("its impedance matrix is singular.") from None
