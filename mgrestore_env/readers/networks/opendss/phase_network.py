"""From a circuit's elements to the draft of a three-phase network."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.elements import Bus
from mgrestore_env.description.phases import NODES, Conductors, phases_in
from mgrestore_env.description.wiring import line_of, volts, with_shunt
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.branches import Branch
from mgrestore_env.readers.networks.draft import Draft, Remarks
from mgrestore_env.readers.networks.opendss.circuit import Circuit, CircuitElement
from mgrestore_env.readers.networks.opendss.levels import VoltageLevel
from mgrestore_env.readers.networks.opendss.nodes import letter, placing, remaining_shunt, rounded
from mgrestore_env.readers.networks.opendss.phase_buses import PhaseBuses
from mgrestore_env.readers.networks.opendss.reduction import check_connected, note_unrated
from mgrestore_env.readers.networks.opendss.switches import Switches
from mgrestore_env.readers.networks.opendss.transformers import star_bus
from mgrestore_env.readers.networks.opendss.windings import Windings
from mgrestore_env.readers.networks.switches import marked
from mgrestore_env.readers.text.files import at

_OPEN_SIEMENS = 1e-9  # what OpenDSS leaves of an open switch is below this


def keep_phases(
    circuit: Circuit,
    switches: Switches,
    levels: Mapping[str, VoltageLevel],
    coordinates: Mapping[str, tuple[float, float]],
    draft: Draft,
    remarks: Remarks,
) -> None:
    """Fill the draft. Each element keeps the admittance that OpenDSS gives it."""
    check_connected(circuit, levels, remarks)
    found = PhaseBuses(circuit, levels)
    draft.has_phases = True
    for name, described in found.buses.items():
        x, y = coordinates.get(name, (None, None))
        draft.add_bus(replace(described, x=x, y=y))
    touching = Counter(bus for element in circuit.elements for bus in {end.bus for end in element.terminals})
    shunts: dict[str, Array] = defaultdict(lambda: np.zeros((len(NODES), len(NODES)), complex))
    for element in circuit.elements:
        buses = [bus for bus in dict.fromkeys(end.bus for end in element.terminals) if bus in found.buses]
        outside = [end.bus for end in element.terminals if end.bus not in found.buses and any(end.nodes)]
        with at(element.name):
            if buses and outside and (len(buses) > 1 or touching[outside[0]] > 1):
                raise MicrogridError(f"bus {outside[0]} has no phase, and cannot be modelled.")
            if len(buses) > 1 and _is_closed(element):
                for branch in _branches(element, buses, draft):
                    draft.branches.append(
                        marked(switches.named(branch, element), element.name.lower() in switches.names)
                    )
            elif closed := switches.ties.get(element.name):
                draft.add_tie(switches.named(_branches(closed, buses, draft)[0], element))
            else:
                for bus in buses:
                    shunts[bus] += _shunt(element, bus, found.buses)
                if len(buses) > 1:
                    remarks.add("Open, and left out", f"{element.name} ({'-'.join(buses)})")
    for name, siemens in shunts.items():
        draft.buses[name] = with_shunt(draft.buses[name], siemens)
    for one in circuit.loads:
        with at(one.name):
            draft.add_load(found.load(one, remarks))
    draft.feeds.append(circuit.source.bus)
    draft.generators += circuit.generators
    note_unrated(draft)


def _is_closed(element: CircuitElement) -> bool:
    """Whether current can pass from one of its buses to another."""
    if transformer := element.transformer:
        return len({end.bus for end in element.terminals if any(end.closed[: transformer.phases])}) > 1
    return bool(_closed_wires(element))


def _closed_wires(element: CircuitElement) -> list[int]:
    """One that is earthed at both ends has no voltage across it, and so only changes the others' impedance."""
    near, far = element.terminals
    return [n for n in range(len(near.nodes)) if near.closed[n] and far.closed[n] and (near.nodes[n] or far.nodes[n])]


def _branches(element: CircuitElement, buses: list[str], draft: Draft) -> list[Branch]:
    """One branch, or one from a new star point to each of a transformer's three buses."""
    ends, transformer = [draft.buses[bus] for bus in buses], element.transformer
    if transformer is None:
        lines = [line_of(_wires(element), *ends)]
    elif len(buses) == 2:
        lines = [line_of(Windings(element, transformer).between(*buses), *ends)]
    elif len(transformer.windings) == 3:
        phases = phases_in(map(letter, transformer.windings[0].terminal.phases[: transformer.phases]))
        star, windings = _star(element, phases, ends, draft), Windings(element, transformer)
        lines = [line_of(windings.from_star(number, phases, volts(star)), star, end) for number, end in enumerate(ends)]
    else:
        raise MicrogridError("more than three windings at more than two buses cannot be modelled.")
    return [Branch(line, element.name) for line in lines]


def _star(element: CircuitElement, phases: str, ends: list[Bus], draft: Draft) -> Bus:
    """The units of a bank share one star point, and each brings its phase to it."""
    star = Bus(star_bus(element), ends[0].kv, phases=phases)
    for other in (bus for bus in draft.buses.values() if "." in bus.name and not set(phases) & set(bus.phases)):
        if {branch.line.to_bus for branch in draft.branches if other.name in branch.ends} == {end.name for end in ends}:
            star = replace(other, phases=phases_in(phases + other.phases))
    draft.buses[star.name] = star
    return star


def _wires(element: CircuitElement) -> Conductors:
    (near, far), wires = element.terminals, np.array(_closed_wires(element))
    each = np.eye(len(element.siemens))
    sending, receiving = each[wires], each[len(near.nodes) + wires]
    series = -sending @ element.siemens @ receiving.T
    series = (series + series.T) / 2
    remainder = element.siemens - (sending - receiving).T @ series @ (sending - receiving)
    try:
        z_ohm = np.linalg.inv(series)
    except np.linalg.LinAlgError:
        raise MicrogridError("its impedance matrix is singular.") from None
    return Conductors(
        sending @ placing(element, near.bus),
        receiving @ placing(element, far.bus),
        rounded(z_ohm),
        [round(element.normal_a, 6) if element.normal_a > 0 else math.inf] * len(wires),
        *(
            remaining_shunt(element, remainder, end.bus, _OPEN_SIEMENS * (len(wires) < len(near.nodes)))
            for end in (near, far)
        ),
    )


def _shunt(element: CircuitElement, bus: str, known: Mapping[str, Bus]) -> Array:
    """What an element through which nothing passes draws at one bus. A star point at a bus of its own floats."""
    siemens = element.siemens
    for end in element.terminals:
        if end.bus not in known and any(end.nodes):
            star = placing(element, end.bus)
            siemens = siemens - siemens @ star @ np.linalg.pinv(star.T @ siemens @ star) @ star.T @ siemens
    return remaining_shunt(element, siemens, bus, _OPEN_SIEMENS)
