"""Reading the elements of a solved circuit back from the engine."""

import math
from collections.abc import Callable, Iterator
from itertools import compress
from typing import Any

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import check_bus_count, listing, positive
from mgrestore_env.description.elements import Load
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.draft import Generator, Remarks
from mgrestore_env.readers.networks.opendss.circuit import (
    PHASES,
    Circuit,
    CircuitElement,
    CircuitLoad,
    GridConnection,
    Terminal,
    Transformer,
    Winding,
)
from mgrestore_env.readers.networks.opendss.engine import Engine
from mgrestore_env.readers.networks.opendss.protection import each_of
from mgrestore_env.readers.networks.opendss.sources import read_source
from mgrestore_env.readers.networks.opendss.values import number, numbers
from mgrestore_env.readers.text.files import at

DEAD_SHARE = 0.3  # of a bus's highest voltage, below which a phase counts as not fed
_VARIABLE_STATUS = 0  # of a load that follows LoadMult
_FIXED_KVAR_MODELS = (6, 7)  # of loads whose kvar follow neither LoadMult nor growth
_EARTHED_SHARE = 1e-3  # of the phases' voltage, below which a neutral counts as at earth


def read_circuit(engine: Engine, given: Callable[[str], set[str]], remarks: Remarks) -> Circuit:
    """What is enabled. `given` names the properties that the file states for an element."""
    dss = engine.dss
    check_bus_count(dss.Circuit.NumBuses())
    base_kv = {bus: math.sqrt(3) * dss.Bus.kVBase() for bus in each_bus(dss)}
    elements = []
    for kind in ("line", "reactor", "capacitor", "transformer"):
        for name in _each(dss, kind, remarks):
            with at(name):
                elements.append(read_element(dss, name, kind))
    loads = list(_loads(dss, given, remarks))
    sources = (name for kind in ("generator", "pvsystem", "storage") for name in _each(dss, kind, remarks))
    generators = [_generator(dss, name, given(name)) for name in sources]
    in_use = {end.bus for element in elements for end in element.terminals} | {one.load.bus for one in loads}
    return Circuit(_source(dss, in_use, remarks), dss.Solution.Frequency(), base_kv, elements, loads, generators)


def _generator(dss: Any, name: str, given: set[str]) -> Generator:
    terminal = _terminals(dss)[0]
    phases = "".join(letter for node, letter in zip(PHASES, "abc", strict=True) if node in terminal.phases)
    return read_source(dss, name, terminal.bus, given)._replace(phases=phases, name=name.partition(".")[2].lower())


def each_bus(dss: Any) -> Iterator[str]:
    """Make each bus the active one in turn."""
    for index, name in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(index)
        yield name


def node_volts(dss: Any) -> dict[int, complex]:
    """The voltage to earth of each node of the active bus."""
    return dict(zip(dss.Bus.Nodes(), _complex(dss.Bus.Voltages()).tolist(), strict=True))


def fed_phases(volts: dict[int, complex]) -> list[int]:
    """The phases of a bus that have a voltage."""
    highest = max(map(abs, volts.values()), default=0)
    return [node for node in PHASES if abs(volts.get(node, 0)) > DEAD_SHARE * highest]


def _each(dss: Any, kind: str, remarks: Remarks) -> Iterator[str]:
    """Make each enabled element of a class the active one in turn."""
    for name in each_of(dss, kind):
        if dss.CktElement.Enabled():
            yield name
        else:
            remarks.add("Disabled, and left out", name)


def _complex(pairs: Any) -> Array:
    return np.array(pairs, float).view(complex)


def _terminals(dss: Any) -> tuple[Terminal, ...]:
    element = dss.CktElement
    if not element.BusNames():
        raise MicrogridError(f"{element.Name()} has no bus.")
    count, nodes = element.NumConductors(), [int(node) for node in element.NodeOrder()]
    return tuple(
        Terminal(
            bus.partition(".")[0].strip(),
            tuple(nodes[index * count : (index + 1) * count]),
            tuple(not element.IsOpen(index + 1, conductor + 1) for conductor in range(count)),
        )
        for index, bus in enumerate(element.BusNames()[: element.NumTerminals()])
    )


def read_element(dss: Any, name: str, kind: str) -> CircuitElement:
    """The active element."""
    terminals = _terminals(dss)
    size = sum(len(terminal.nodes) for terminal in terminals)
    siemens = _complex(dss.CktElement.YPrim()).reshape(size, size)
    normal_a = dss.CktElement.NormalAmps() if kind == "line" else 0.0
    transformer = _transformer(dss, terminals) if kind == "transformer" else None
    return CircuitElement(name, terminals, siemens, _complex(dss.CktElement.Currents()), normal_a, transformer)


def refuse_separate_neutrals(dss: Any, elements: list[CircuitElement]) -> None:
    """A lateral's return current has its drop only where the neutral is a conductor of the lateral's own line."""
    beside_phases = {(end.bus, node) for one in elements if one.buses for end in one.terminals for node in end.nodes}
    for element in (element for element in elements if not element.buses):
        for end in element.terminals:
            dss.Circuit.SetActiveBus(end.bus)
            volts = node_volts(dss)
            phases = fed_phases(volts)
            apart = [node for node in end.nodes if node and (end.bus, node) not in beside_phases]
            if 0 < len(phases) < 3 and any(abs(volts[n] / volts[phases[0]]) > _EARTHED_SHARE for n in apart):
                raise MicrogridError(
                    f"{element.name} carries the return current of the neutral {end.bus}.{apart[0]} apart from its "
                    "phases, which cannot be reduced. Give the neutral as a conductor of the line that has the phases."
                )


def _transformer(dss: Any, terminals: tuple[Terminal, ...]) -> Transformer:
    unit, windings = dss.Transformers, []
    unit.Name(dss.CktElement.Name().partition(".")[2])
    for winding, terminal in enumerate(terminals, 1):
        unit.Wdg(winding)
        kv, kva, tap = positive("kV", unit.kV()), positive("kVA", unit.kVA()), positive("tap", unit.Tap())
        windings.append(Winding(terminal, kv, kva, tap, unit.R() / 100, unit.IsDelta()))
    x_pu = [percent / 100 for percent in numbers(dss, "xscarray")]
    core_pu = complex(number(dss, "%noloadloss"), -number(dss, "%imag")) / 100
    return Transformer(dss.CktElement.NumPhases(), tuple(windings), tuple(x_pu), core_pu, number(dss, "normhkva"))


def _source(dss: Any, in_use: set[str], remarks: Remarks) -> GridConnection:
    sources = [
        GridConnection(name, _terminals(dss)[0], number(dss, "basekv")) for name in _each(dss, "vsource", remarks)
    ]
    if len(sources) > 1:  # a circuit that is already an island leaves OpenDSS's own source unconnected
        for idle in (source for source in sources if source.bus not in in_use):
            remarks.add("Left out, feeding nothing", idle.name)
        sources = [source for source in sources if source.bus in in_use] or sources
    if len(sources) != 1:
        names = listing([source.name for source in sources]) or "none"
        advice = " Disable all but one, or give the others as Generators." if sources else ""
        raise MicrogridError(f"the circuit needs exactly one enabled Vsource, and has {names}.{advice}")
    source = sources[0]
    if len(source.terminal.phases) not in (1, 3) or source.terminal.phases != source.terminal.nodes:
        raise MicrogridError(f"{source.name} must feed nodes 1, 2 and 3 of its bus, or one of them.")
    dss.Circuit.SetActiveBus(source.bus)
    if not fed_phases(node_volts(dss)):
        raise MicrogridError(
            f"{source.name} gives no voltage. If its frequency is not 60 Hz, "
            "add `Set DefaultBaseFrequency=` with that frequency before `New Circuit`."
        )
    kv = positive(f"{source.name}: basekv", source.kv)
    return source._replace(kv=kv * math.sqrt(3) if len(source.terminal.phases) == 1 else kv)


def _loads(dss: Any, given: Callable[[str], set[str]], remarks: Remarks) -> Iterator[CircuitLoad]:
    multiplier = dss.Solution.LoadMult()
    if multiplier != 1:
        remarks.add("Loads are multiplied by the file's LoadMult", f"{multiplier:g}")
    if year := dss.Solution.Year():
        remarks.add("Loads have grown to the file's Year", str(year))
    for name in _each(dss, "load", remarks):
        dss.Loads.Name(name.partition(".")[2])
        (terminal,) = _terminals(dss)
        if not terminal.phases:
            raise MicrogridError(f"{name} is on no phase; the phases of a bus must be its nodes 1, 2 and 3.")
        dss.Circuit.SetActiveBus(terminal.bus)
        fed = fed_phases(node_volts(dss))
        closed = [node for node in compress(terminal.nodes, terminal.closed) if node in PHASES]
        # A bus with no voltage at all lies behind an open switch, and keeps its loads.
        if not closed or (fed and not set(closed) & set(fed)):
            remarks.add("Left out, being open or on a phase that nothing feeds", name)
            continue
        kw, kvar, has_fixed_kvar = dss.Loads.kW(), dss.Loads.kvar(), dss.Loads.Model() in _FIXED_KVAR_MODELS
        scale = multiplier if dss.Loads.Status() == _VARIABLE_STATUS else 1.0
        scale *= _growth(dss, dss.Loads.Growth(), year)
        own: dict[str, Any] = {
            "name": name.partition(".")[2].lower(),
            "customers": max(dss.Loads.NumCust(), 0) if "numcust" in given(name) else None,
        }
        with at(name):
            load = Load(terminal.bus, scale * kw, kvar if has_fixed_kvar else scale * kvar, **own)
        yield CircuitLoad(name, load, _pairs(terminal, dss.CktElement.NumPhases(), dss.Loads.IsDelta()))


def _pairs(terminal: Terminal, phases: int, is_delta: bool) -> tuple[tuple[int, int] | None, ...]:
    nodes, closed = terminal.nodes, terminal.closed
    ends = [(one, (one + 1) % len(nodes) if is_delta else -1) for one in range(phases)]
    return tuple((nodes[one], nodes[other]) if closed[one] and closed[other] else None for one, other in ends)


def _growth(dss: Any, shape: str, year: int) -> float:
    """A shape's multiplier holds for each year from its own to the next one's. Without a shape, year 1 is the base."""
    if year == 0:
        return 1.0
    if not shape:
        factor = np.power(1 + dss.Solution.PctGrowth() / 100, year - 1)
    else:
        dss.Circuit.SetActiveClass("growthshape")
        dss.ActiveClass.Name(shape)
        starts = np.minimum([*numbers(dss, "year"), year], year)
        factor = np.prod(np.power(numbers(dss, "mult"), np.diff(starts)))
    return round(float(factor), 10)  # the last digits differ between machines
