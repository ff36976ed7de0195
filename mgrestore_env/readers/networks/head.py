"""Leaving out what lies between the grid and a feeder, such as a bulk substation."""

from dataclasses import replace

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import counted
from mgrestore_env.description.network import Network
from mgrestore_env.description.phases import shunt_array
from mgrestore_env.description.wiring import shunt_kva
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.draft import Feeder
from mgrestore_env.readers.networks.opendss.replay import disabling

WASTEFUL_SHARE = 0.05  # of the demand: what an idle substation may draw before it is worth leaving out
_WHOLE = ("", "abc")  # the phases of a bus that can be a substation


def from_head(feeder: Feeder, name: str, place: str) -> Feeder:
    """The part that the bus fed, with the bus as its substation."""
    network, tree = feeder.network, feeder.network.tree
    head = network.bus_index[network.names.bus_of(name, place)]
    is_kept = np.arange(len(network.buses)) == head
    for bus in tree.order[1:].tolist():
        is_kept[bus] |= is_kept[tree.parent[bus]]
    if is_kept.all():
        return feeder
    buses = {bus.name: bus for bus, kept in zip(network.buses, is_kept, strict=True) if kept}
    if _has_core(network, head):
        core = network.buses[head]
        buses[core.name] = replace(core, shunt_kw=0.0, shunt_kvar=min(core.shunt_kvar, 0.0))
    cut = [line for line in network.lines if (line.from_bus in buses) != (line.to_bus in buses)]
    loads = tuple(load for load in network.loads if load.bus in buses)
    lost_kw = sum(load.p_kw for load in network.loads if load.bus not in buses)
    note = (
        f"The island begins at bus {network.buses[head].name}, with {cut[0].title} open. Left out on the grid's side: "
        f"{counted(len(network.buses) - len(buses), 'bus')} with {lost_kw:,.0f} kW of load."
    )
    try:
        part = replace(
            network,
            buses=tuple(buses.values()),
            lines=tuple(line for line in network.lines if line.from_bus in buses and line.to_bus in buses),
            loads=loads,
            substation=network.buses[head].name,
            notes=(*network.notes, note),
            opendss=network.opendss and network.opendss + disabling(cut),
        )
    except MicrogridError as error:
        raise MicrogridError(f"{place}: {error}") from None
    return feeder._replace(network=part, generators=tuple(one for one in feeder.generators if one.bus in buses))


def proposed_head(feeder: Feeder) -> str | None:
    """The nearest bus to the grid that has every load and source beyond it, and little idle draw before the first."""
    network, tree = feeder.network, feeder.network.tree
    needed = np.zeros(len(network.buses))
    ties = [bus for line in network.lines if line.normally_open for bus in (line.from_bus, line.to_bus)]
    for name in (*(load.bus for load in network.loads), *(one.bus for one in feeder.generators), *ties):
        needed[network.bus_index[name]] += 1
    idle_kva = _idle_kva(network)
    for bus in tree.order[:0:-1].tolist():
        needed[tree.parent[bus]] += needed[bus]
        idle_kva[tree.parent[bus]] += idle_kva[bus]
    stem = [bus for bus in tree.order.tolist() if needed[bus] == needed.max() and network.buses[bus].phases in _WHOLE]
    allowed = WASTEFUL_SHARE * sum(max(load.p_kw, 0) for load in network.loads)
    head = next(bus for bus in stem if idle_kva[bus] - idle_kva[stem[-1]] <= allowed)
    return None if head == stem[0] else network.buses[head].name


def _has_core(network: Network, bus: int) -> bool:
    """Whether its shunt holds the core of the transformer that feeds it, as a balanced network has it."""
    return not network.has_phases and network.buses[bus].kv != network.buses[network.tree.parent[bus]].kv


def _idle_kva(network: Network) -> Array:
    """Per bus, the iron loss and magnetising power of what it feeds directly. Capacitors and cables are no waste."""
    kva = np.array([complex(bus.shunt_kw, bus.shunt_kvar) for bus in network.buses])
    for bus in network.tree.order[1:].tolist():
        if _has_core(network, bus):
            core = complex(kva[bus].real, max(kva[bus].imag, 0.0))
            kva[[bus, network.tree.parent[bus]]] += -core, core
    for line in network.lines:
        if own := line.conductors:
            near, far = (network.bus_index[bus] for bus in (line.from_bus, line.to_bus))
            kva[near] += shunt_kva(shunt_array(own.from_siemens), network.buses[near])
            kva[near] += shunt_kva(shunt_array(own.to_siemens), network.buses[far])
    return np.hypot(kva.real, kva.imag.clip(0))
