"""From a circuit's elements to the draft of a balanced network."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from mgrestore_env.description.checks import counted, listing
from mgrestore_env.description.elements import Bus
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.branches import Branch, named_after, towards
from mgrestore_env.readers.networks.draft import Draft, Remarks
from mgrestore_env.readers.networks.opendss import equivalents
from mgrestore_env.readers.networks.opendss.circuit import Circuit, CircuitElement
from mgrestore_env.readers.networks.opendss.equivalents import Levels, Unit
from mgrestore_env.readers.networks.opendss.switches import Switches
from mgrestore_env.readers.networks.opendss.transformers import BalancedTransformer, star_bus
from mgrestore_env.readers.networks.switches import marked
from mgrestore_env.readers.text.files import at

_SHUNT_DIGITS = 4  # of a kVA; below that lie rounding and the leakage that OpenDSS adds to keep nodes from floating


def reduce_circuit(
    circuit: Circuit,
    switches: Switches,
    levels: Levels,
    coordinates: Mapping[str, tuple[float, float]],
    draft: Draft,
    remarks: Remarks,
) -> None:
    """Fill the draft. A switch stays a line of its own between its own buses."""
    check_connected(circuit, levels, remarks)
    elements = [element for element in circuit.elements if element.buses and element.buses[0] in levels]
    stars = {star_bus(element): levels[element.buses[0]] for element in elements if len(element.buses) == 3}
    levels = {bus: levels[bus] for bus in circuit.base_kv if bus in levels} | stars
    for bus, level in levels.items():
        x, y = coordinates.get(bus, (None, None))
        draft.add_bus(Bus(bus, level.kv, x=x, y=y))
    between: dict[frozenset[str], list[Unit]] = defaultdict(list)
    open_between: dict[frozenset[str], list[Unit]] = defaultdict(list)
    for element in elements:
        with at(element.name):
            units = _reduce(element, levels, draft)
            for unit in units:
                between[frozenset(unit.branch.ends)].append(unit._replace(branch=switches.named(unit.branch, element)))
            if closed := switches.ties.get(element.name):
                tie = equivalents.line_unit(closed, levels)
                open_between[frozenset(element.buses)].append(tie._replace(branch=switches.named(tie.branch, element)))
            elif not units and len(element.buses) == 2:
                remarks.add("Open, and left out", f"{element.name} ({'-'.join(element.buses)})")
    for units in between.values():
        for bank in _banks(units):
            can_open = all(unit.branch.place.lower() in switches.names for unit in bank)
            draft.branches.append(marked(_as_one(bank, draft), can_open))
    for units in open_between.values():
        for bank in _banks(units):
            draft.add_tie(_as_one(bank, draft))
    for one in circuit.loads:
        draft.add_load(one.load)
    draft.feeds.append(circuit.source.bus)
    draft.generators += circuit.generators
    note_unrated(draft)


def note_unrated(draft: Draft) -> None:
    """Say how many lines have no rating."""
    if unrated := sum(branch.line.max_a == math.inf for branch in draft.branches):
        draft.notes.append(f"With no NormAmps in the file, the current is not limited in {counted(unrated, 'line')}.")


def check_connected(circuit: Circuit, levels: Levels, remarks: Remarks) -> None:
    """Refuse a load or a source that nothing joins to the grid, and note the other buses that are left out."""
    needed = [one.load.bus for one in circuit.loads] + [generator.bus for generator in circuit.generators]
    if lost := [bus for bus in dict.fromkeys(needed) if bus not in levels]:
        raise MicrogridError(f"bus {listing(lost)}: nothing joins it to the source.")
    for bus in circuit.base_kv:
        if bus not in levels:
            remarks.add("Buses left out, with no load and no phase that leads to the source", bus)


def _reduce(element: CircuitElement, levels: Levels, draft: Draft) -> list[Unit]:
    """Add its shunts to the draft, and return what it has in series."""
    transformer = element.transformer
    opened = [terminal for terminal in element.terminals if not all(terminal.closed)]
    if transformer and not opened:
        balanced = BalancedTransformer(element, transformer, levels)
        units = balanced.units()
        _add_shunt(draft, transformer.windings[1].terminal.bus, balanced.core_siemens())
        return units
    if transformer and (len(element.buses) != 2 or any(any(end.closed[: transformer.phases]) for end in opened)):
        raise MicrogridError("a transformer that is only partly open cannot be reduced.")
    if element.name.startswith("Line.") and len(element.buses) == 1:
        raise MicrogridError("a line must join the phases of two buses.")
    for bus in element.buses:
        _add_shunt(draft, bus, equivalents.shunt_siemens(element, bus, levels))
    return [equivalents.line_unit(element, levels)] if equivalents.through_conductors(element) else []


def _add_shunt(draft: Draft, bus: str, siemens: complex) -> None:
    kva_per_siemens = 1000 * draft.buses[bus].kv ** 2
    kva = siemens * kva_per_siemens
    draft.add_shunt(bus, complex(round(kva.real, _SHUNT_DIGITS), round(kva.imag, _SHUNT_DIGITS)) / kva_per_siemens)


def _banks(units: list[Unit]) -> Iterator[list[Unit]]:
    """Units on different phases of two buses make one bank. Those on the same phases are in parallel."""
    while units:
        bank: list[Unit] = []
        others = []
        for unit in units:
            if any(unit.coils & member.coils for member in bank):
                others.append(unit)
            else:
                bank.append(unit)
        yield bank
        units = others


def _as_one(bank: list[Unit], draft: Draft) -> Branch:
    """A unit that carries a share s of the power adds s² of its impedance. The voltage gain is the phases' mean."""
    first = bank[0].branch
    if len(bank) == 1:
        return first
    place = listing([unit.branch.place for unit in bank])
    if any(unit.is_centre_tapped for unit in bank):
        raise MicrogridError(f"{place}: a bank with a centre-tapped unit (a high-leg delta) cannot be reduced.")
    # Beside units that lie across two phases, a line is only the jumper of their common phase.
    working = [unit for unit in bank if unit.is_across_phases] or bank
    phases = sum(unit.phases for unit in working)
    is_open_delta = working[0].is_across_phases and phases == 2
    ohms, gain, max_a = 0j, 0.0, math.inf
    for unit in bank:
        line = towards(first.line.to_bus, unit.branch, draft.buses).line
        if unit in working:
            share = 1 / math.sqrt(3) if is_open_delta else unit.phases / phases
            gain += unit.phases / phases / line.ratio
        else:
            share = unit.phases / 3
        ohms += share**2 * complex(line.r_ohm, line.x_ohm)
        max_a = min(max_a, line.max_a / share)
    line = equivalents.rounded_line(*first.ends, ohms, max_a, 1 / gain)
    return Branch(named_after(line, [unit.branch.line for unit in bank]), place)
