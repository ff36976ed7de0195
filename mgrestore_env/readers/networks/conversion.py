"""From a three-phase network to its balanced equivalent, and from a balanced one to its three phases."""

from collections import defaultdict
from dataclasses import replace

from mgrestore_env.description.elements import Bus, Load
from mgrestore_env.description.names import joined
from mgrestore_env.description.network import Network
from mgrestore_env.description.phases import PHASES, shunt_array
from mgrestore_env.description.wiring import shunt_kva


def without_phases(network: Network) -> Network:
    """Each bus's loads become one, with the mean of their priorities by demand and the profile of the largest."""
    buses = {bus.name: bus for bus in network.buses}
    kva = {bus.name: complex(bus.shunt_kw, bus.shunt_kvar) for bus in network.buses}
    for line, own in zip(network.lines, network.conductors, strict=True):
        for bus, siemens in ((line.from_bus, own.from_siemens), (line.to_bus, own.to_siemens)):
            kva[bus] += 0 if line.normally_open else shunt_kva(shunt_array(siemens), buses[bus])
    at_bus = defaultdict(list)
    for load in network.loads:
        at_bus[load.bus].append(load)
    return replace(
        network,
        buses=tuple(_balanced(bus, kva[name]) for name, bus in buses.items()),
        lines=tuple(replace(line, conductors=None) for line in network.lines),
        loads=tuple(map(_summed, at_bus.values())),
        is_equivalent=True,
    )


def with_phases(network: Network) -> Network:
    """The same network for the three-phase solver: every line has three wires with no coupling between them."""
    return replace(network, buses=tuple(replace(bus, phases=PHASES) for bus in network.buses))


def with_parts(total: Load, parts: list[Load]) -> Load:
    """The sum of a bus's loads, with their names and customers."""
    counts = [part.customers for part in parts if part.customers is not None]
    own = tuple(parts) if len(parts) > 1 else ()
    return replace(
        total, name=joined(part.name for part in parts), customers=sum(counts) if counts else None, parts=own
    )


def _balanced(bus: Bus, kva: complex) -> Bus:
    kw, kvar = round(kva.real, 4) + 0.0, round(kva.imag, 4) + 0.0
    return Bus(bus.name, bus.kv, kw, kvar, bus.x, bus.y, label=bus.label, aliases=bus.aliases)


def _summed(loads: list[Load]) -> Load:
    largest, sizes = max(loads, key=lambda load: load.p_kw), [abs(load.p_kw) for load in loads]
    more = sum(kw * (load.priority - largest.priority) for kw, load in zip(sizes, loads, strict=True))
    p_kw, q_kvar = sum(load.p_kw for load in loads), sum(load.q_kvar for load in loads)
    total = Load(largest.bus, p_kw, q_kvar, largest.priority + more / (sum(sizes) or 1.0), largest.profile)
    return with_parts(total, loads)
