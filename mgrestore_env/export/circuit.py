"""The user's own circuit, with the grid gone and the switches, loads and sources as they are at one step."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.devices import Source
from mgrestore_env.description.elements import Bus
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.phases import ROTATION, legs_of
from mgrestore_env.description.wiring import load_legs
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.opendss.replay import disabling, elements_of, quoted
from mgrestore_env.simulation.operating_point import OperatingPoint

NODE_NUMBERS = "gabcn"
_CONSTANT_POWER = "model=1 vminpu=0.01 vmaxpu=100"
_STIFF_PU = 1e-8  # a grid-forming source's reactance to the positive sequence


def as_opendss(microgrid: Microgrid, point: OperatingPoint) -> str:
    """The commands of a circuit that needs no other file, and whose solution has the voltages of `point`.

    The lines, transformers and capacitors are those of the user's file. Loads draw constant power. A grid-forming
    source is a Vsource at the voltage that its droop gave it, so its power is OpenDSS's own finding.
    """
    network = microgrid.network
    if not network.opendss:
        raise MicrogridError(f"The network of {microgrid.name} was not read from an OpenDSS file.")
    gone = (f"batchedit {kind}..* enabled=no" for kind in ("vsource", "load", "generator", "pvsystem", "storage"))
    sections = {
        "The circuit as it was read, with its controls off": [network.opendss.rstrip()],
        "The grid is gone. OpenDSS needs a source, so one stands apart": [*gone, _vsource("apart", "plan_apart", 1.0)],
        "Switches": _switches(microgrid, point),
        "Loads, with any cold load": _loads(microgrid, point),
        "Sources": _sources(microgrid, point),
        "The voltage bases, and the solve": _solve(network.buses),
    }
    heading = f"! Step {point.step} of {microgrid.steps} of a restoration plan by mgrestore\n"
    return heading + "".join(f"\n! {title}\n" + "".join(f"{x}\n" for x in lines) for title, lines in sections.items())


def terminal(bus: str, nodes: str) -> str:
    """A bus with some of its nodes, such as "ag", as one word."""
    return quoted(".".join([bus, *(str(NODE_NUMBERS.index(node)) for node in nodes)]))


def _switches(microgrid: Microgrid, point: OperatingPoint) -> Iterator[str]:
    for number in microgrid.network.switches:
        line = microgrid.network.lines[number]
        if not point.closed[number]:
            yield from disabling([line]).splitlines()
            continue
        for name in map(quoted, elements_of(line)):
            yield from (f"edit {name} enabled=yes", f"close {name} 1", f"close {name} 2")


def _loads(microgrid: Microgrid, point: OperatingPoint) -> Iterator[str]:
    network = microgrid.network
    yield "set loadmult=1 genmult=1 year=0"
    for number, (load, kva) in enumerate(zip(network.loads, point.load_kva, strict=True)):
        bus = network.buses[network.bus_index[load.bus]]
        if kva and network.has_phases:
            yield from _across_legs("load", _name(number, load.name), bus, load_legs(load, bus), kva)
        elif kva:  # the file's own loads, which may lie on any phases
            parts = load.parts or (load,)
            for part in parts:
                drawn = complex(part.p_kw, part.q_kvar) * kva.real / sum(one.p_kw for one in parts)
                yield f"edit {quoted(f'load.{part.name}')} enabled=yes {_power(drawn)} {_CONSTANT_POWER} vlowpu=0"


def _sources(microgrid: Microgrid, point: OperatingPoint) -> Iterator[str]:
    """A balanced network does not know its transformers' phase shifts, so only one source per island is a Vsource."""
    network, held = microgrid.network, set()
    delivered = point.source_kva
    for number, source in sorted(enumerate(microgrid.sources), key=lambda item: -item[1].p_max_kw):
        at, name = (
            network.bus_index[source.bus],
            _name(number, source.name or getattr(source, "kind", type(source).__name__)),
        )
        bus = network.buses[at]
        if source.droop and point.live[at] and (network.has_phases or point.island[at] not in held):
            held.add(point.island[at])
            yield _grid_former(name, source, bus, point.phasor_pu[at])
        elif delivered[number]:
            legs = legs_of(source.phases or bus.phases or "abc", bus.wiring if bus.phases else "delta")
            yield from _across_legs("generator", name, bus, legs, delivered[number])


def _across_legs(kind: str, name: str, bus: Bus, legs: Sequence[str], kva: complex) -> Iterator[str]:
    for leg in legs:
        kv = bus.kv if leg[1] in "abc" else bus.kv / math.sqrt(3)
        place = f"bus1={terminal(bus.name, leg)} phases=1 conn=delta kv={kv:.10g}"
        yield f"new {kind}.{name}_{leg} {place} {_power(kva / len(legs))} {_CONSTANT_POWER}" + " vlowpu=0" * (
            kind == "load"
        )


def _grid_former(name: str, source: Source, bus: Bus, phasors: Array) -> str:
    turning = max(ROTATION, ROTATION.conj(), key=lambda rotation: abs(np.vdot(rotation, phasors)))
    positive, ohms = np.vdot(turning, phasors) / 3, 1000 * bus.kv**2 / source.rating_kva
    z1, z2, z0 = (f"[0 {pu * ohms:.10g}]" for pu in (_STIFF_PU, source.x2_pu, source.x0_pu))
    star = terminal(bus.name, "nnn" if bus.wiring == "neutral" else "ggg")
    star = terminal(f"{name}_star", "aaa") if bus.wiring == "delta" else star
    voltage = f"pu={abs(positive):.12g} angle={np.angle(positive, deg=True):.12g}"
    # A bus whose phases turn the other way round gets them in that order.
    nodes = "abc" if turning is ROTATION else "acb"
    return _vsource(name, terminal(bus.name, nodes), bus.kv) + f" bus2={star} {voltage} z1={z1} z2={z2} z0={z0}"


def _vsource(name: str, bus: str, kv: float) -> str:
    return f"new vsource.{name} bus1={bus} basekv={kv:.10g}"


def _solve(buses: Sequence[Bus]) -> Iterator[str]:
    yield "makebuslist"
    yield from (f"setkvbase bus={quoted(bus.name)} kvll={bus.kv:.10g}" for bus in buses if "." not in bus.name)
    yield "set tolerance=1e-8 maxiterations=300 algorithm=normal"
    yield "solve"


def _name(number: int, name: str) -> str:
    return f"plan{number}_{re.sub(r'[^A-Za-z0-9]+', '_', name)[:40].lower()}"


def _power(kva: complex) -> str:
    return f"kw={kva.real:.12g} kvar={kva.imag:.12g}"
