"""The live islands and the damaged blocks of an operating point."""

from dataclasses import dataclass

from mgrestore_env.arrays import Array
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.simulation.operating_point import OperatingPoint

# By the rank of an island's first droop source, so that it keeps its colour while it grows.
ISLAND_COLOURS = ("#0072b2", "#009e73", "#b04fa0", "#56b4e9", "#8a8f00", "#5240b8", "#00565e", "#f08cb4")
PHASE_COLOURS = {"a": "#a6611a", "b": "#1b7837", "c": "#3b5bdb"}


@dataclass(frozen=True, eq=False)
class Island:
    """A live island, named after the `bus` of its first droop source."""

    bus: int
    colour: str
    members: Array  # a flag per bus
    label: str


def live_islands(microgrid: Microgrid, point: OperatingPoint) -> list[Island]:
    """In the order of their first droop sources. A microgrid without switches is not told apart into islands."""
    if not microgrid.has_switches:
        return []
    network, found = microgrid.network, {}
    load_buses = [network.bus_index[load.bus] for load in network.loads]
    for rank, source in enumerate(source for source in microgrid.sources if source.droop):
        bus = network.bus_index[source.bus]
        if point.live[bus] and point.island[bus] not in found:
            members = point.live & (point.island == point.island[bus])
            served_kw = point.load_kva.real[members[load_buses]].sum()
            label = f"island of {source.bus[:10]}: {point.bus_frequency_hz[bus]:.2f} Hz, {served_kw:,.0f} kW"
            found[point.island[bus]] = Island(bus, ISLAND_COLOURS[rank % len(ISLAND_COLOURS)], members, label)
    return list(found.values())


def repair_note(hours: float) -> str:
    """The crews' estimate of the time left."""
    return f"repair in {hours:,.{int(hours < 0.95)}f} h"
