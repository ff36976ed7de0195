"""The one-line diagram for a terminal."""

from collections.abc import Iterator, Mapping

import numpy as np

from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.network import Network
from mgrestore_env.description.phases import PHASES
from mgrestore_env.render.islands import Island, live_islands, repair_note
from mgrestore_env.render.placement import branches, line_ends
from mgrestore_env.render.status import bus_loads, headline, kind, verdict, violations
from mgrestore_env.simulation.operating_point import OperatingPoint

_GREY, _YELLOW, _GREEN, _RED, _MAGENTA, _CYAN = 90, 33, 32, 31, 35, 36
_BAR = 10


def describe(microgrid: Microgrid, point: OperatingPoint, families: Mapping[str, slice]) -> str:
    """One row per bus, in ANSI colours: its voltage, its load's pickup, its sources and the limits broken there.

    With switches a row also has the bus's island, or its damage, and the switches that lead to it. The
    islands and their frequencies come last. With phases it has each one's voltage, and the unbalance.
    """
    network, broken = microgrid.network, violations(microgrid, point, families)
    loaded, _, shares = bus_loads(microgrid, point.pickup)
    loads = dict(zip(loaded.tolist(), map(_pickup, shares), strict=True))
    notes: list[list[str]] = [[] for _ in network.buses]
    voltages = _phase_voltages(network, point) if network.has_phases else [f"{pu:.4f} pu" for pu in point.voltage_pu]
    islands = live_islands(microgrid, point)
    if microgrid.has_switches:
        voltages = [text if live else f"{'dead':<{len(text)}}" for text, live in zip(voltages, point.live, strict=True)]
        for bus, note in _switching_notes(network, point, islands):
            notes[bus].append(note)
    negative_currents = iter(point.source_unbalance)
    for source, kva in zip(microgrid.sources, point.source_kva, strict=True):
        text = f"{kind(source)}{' (droop)' if source.droop else ''} {kva.real:.1f} kW {kva.imag:+.1f} kvar"
        if source.droop and network.has_phases:
            text += f", I2 {next(negative_currents)[0]:.1%}"
        notes[network.bus_index[source.bus]].append(_coloured(text, _CYAN))
    for violation in broken:
        if violation.bus is not None:
            notes[violation.bus].append(_coloured(f"! {violation.family}", _RED))
    rows = [(bus, _printable(prefix + network.buses[bus].name)) for bus, prefix in _outline(network)]
    width = max(len(label) for _, label in rows)
    lines = [
        "  ".join([f"{label:<{width}}", voltages[bus], loads.get(bus, " " * (_BAR + 5)), *notes[bus]])
        for bus, label in rows
    ]
    lines += [_printable(island.label) for island in islands]
    ending = _coloured(_printable(verdict(microgrid, broken)), _RED if broken else _GREEN)
    return "\n".join([_printable(headline(microgrid, point)), *map(str.rstrip, lines), ending, ""])


def _phase_voltages(network: Network, point: OperatingPoint) -> list[str]:
    """Each phase in a column of its own, and then the unbalance."""
    cells = [[""] * (len(PHASES) + 1) for _ in network.buses]
    for (bus, leg), pu in zip(network.voltage_points, point.point_voltage_pu.tolist(), strict=True):
        cells[bus][PHASES.index(leg[0])] = f"{leg.rstrip('gn'):>2} {f'{pu:.4f}' if pu else 'dead'}"
    for bus in network.three_phase_buses:
        cells[bus][-1] = f"V2 {point.unbalance[bus]:.2%}"
    return [" ".join(f"{cell:<9}" for cell in row) for row in cells]


def _switching_notes(network: Network, point: OperatingPoint, islands: list[Island]) -> Iterator[tuple[int, str]]:
    """A switch in the outline is noted at the bus that it feeds, and any other at both its ends."""
    names = [_printable(bus.name) for bus in network.buses]
    for island in islands:
        yield from ((bus, f"island of {names[island.bus]}") for bus in np.flatnonzero(island.members).tolist())
    for bus in np.flatnonzero(point.damaged).tolist():
        yield bus, _coloured(f"damaged, {repair_note(point.repair_hours[bus])}", _MAGENTA)
    ends = line_ends(network).tolist()
    for number in network.switches:
        word = "tie" if network.lines[number].normally_open else "switch"
        state, colour = ("[x] closed", _GREEN) if point.closed[number] else ("[ ] open", _GREY)
        for bus, other in (ends[number], ends[number][::-1]):
            if network.tree.line[other] != number:
                yield bus, _coloured(f"{state} {word} to {names[other]}", colour)


def _outline(network: Network) -> Iterator[tuple[int, str]]:
    """Each bus with the lines drawn before it. Only laterals are indented, so the width grows as log(buses)."""
    children = branches(network)
    waiting = [(int(network.tree.order[0]), "", "")]
    while waiting:
        bus, prefix, below = waiting.pop()
        yield bus, f"{prefix}o "
        waiting += [(trunk, below, below) for trunk in children[bus][:1]]
        waiting += [(lateral, f"{below}+-", f"{below}| ") for lateral in children[bus][1:]]


def _pickup(share: float) -> str:
    colour = _GREY if share < 0.005 else _YELLOW if share < 0.995 else _GREEN
    return _coloured(f"{'#' * round(_BAR * share):.<{_BAR}} {share:4.0%}", colour)


def _coloured(text: str, colour: int) -> str:
    return f"\x1b[{colour}m{text}\x1b[0m"


def _printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
