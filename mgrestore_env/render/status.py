"""What both kinds of diagram say about an operating point."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.devices import Renewable, Source, Turbine
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.physics.step import TOLERANCE
from mgrestore_env.render.islands import live_islands
from mgrestore_env.render.placement import line_ends
from mgrestore_env.simulation.operating_point import OperatingPoint
from mgrestore_env.solver.phases.tables import SOURCE_READINGS

BROKEN = "#d7191c"


@dataclass(frozen=True)
class Violation:
    """A broken limit. That of a line stands at the bus which it feeds, and that of a tie at its `to_bus`.

    An island's frequency stands at its first droop source. A blackout has no bus, nor has frequency without switches.
    """

    family: str
    bus: int | None
    line: int | None = None


def violations(microgrid: Microgrid, point: OperatingPoint, families: Mapping[str, slice]) -> list[Violation]:
    """The limits that this step broke, each family at most once per bus or line."""
    network = microgrid.network
    fed, beneath = line_ends(network)[:, 1], network.tree.order[1:]
    fed[network.tree.line[beneath]] = beneath
    rated = [line for line, _ in network.rated_conductors]
    formers = tuple(source for source in microgrid.sources if source.droop)

    def buses(items: tuple) -> list[int]:
        return [network.bus_index[item.bus] for item in items]

    places = {
        "voltage": [bus for bus, _ in network.voltage_points],
        "current": fed[rated].tolist(),
        "active_power": buses(microgrid.sources),
        "ramp": buses(microgrid.turbines),
        "fuel": buses(microgrid.turbines),
        "storage_energy": buses(microgrid.storage),
        "reactive_power": buses(microgrid.sources),
        "pickup_drop": buses(network.loads),
        "unbalance": list(network.three_phase_buses),
        "source_unbalance": np.repeat(buses(formers), SOURCE_READINGS).tolist(),
    }
    if microgrid.has_switches:
        named_after = np.arange(len(network.buses))
        for island in live_islands(microgrid, point):
            named_after[island.members] = island.bus
        places["frequency"] = named_after[[network.bus_index[block[0]] for block in network.blocks]].tolist()
    found = [
        Violation(
            family,
            places[family][row % len(places[family])] if family in places else None,
            rated[row] if family == "current" else None,
        )
        for family, rows in families.items()
        for row in np.flatnonzero(point.constraints[rows] > TOLERANCE).tolist()
    ]
    return list(dict.fromkeys(found))


def headline(microgrid: Microgrid, point: OperatingPoint) -> str:
    """The step, the load served, and the frequency or the number of islands."""
    load = f"{point.load_kva.real.sum():,.0f} of {microgrid.demand_kw:,.0f} kW"
    if microgrid.has_switches:
        count = len(live_islands(microgrid, point))
        # Not all that is drawn counts as served: cold load earns nothing.
        state = f"{load} drawn, {count or 'no'} live island{'s' if count > 1 else ''}"
        state += ", BLACKOUT" if point.blackout else ""
    else:
        state = "BLACKOUT" if point.blackout else f"{load} served, {point.frequency_hz:.2f} Hz"
    return f"{microgrid.name}, step {point.step} of {microgrid.steps}: {state}"


def verdict(microgrid: Microgrid, broken: list[Violation], most: int = 3) -> str:
    """Each broken family, with the first few of its buses."""
    parts = []
    for family in dict.fromkeys(violation.family for violation in broken):
        names = [
            microgrid.network.buses[one.bus].name for one in broken if one.family == family and one.bus is not None
        ]
        where = f"{len(names)} buses" if len(names) > most else ", ".join(names)
        parts.append(f"{family} at {where}" if names else family)
    return f"Violated: {'; '.join(parts)}" if parts else "No limit is violated"


def kind(source: Source) -> str:
    """turbine, battery, wind or solar."""
    return source.kind if isinstance(source, Renewable) else "turbine" if isinstance(source, Turbine) else "battery"


def bus_loads(microgrid: Microgrid, pickup: Array) -> tuple[Array, Array, Array]:
    """The buses that have loads, their nominal demand in kW, and the share of it that these pickups serve."""
    network = microgrid.network
    buses, place = np.unique([network.bus_index[load.bus] for load in network.loads], return_inverse=True)
    kw = np.array([load.p_kw for load in network.loads])
    demand_kw = np.bincount(place, kw)
    return buses, demand_kw, np.bincount(place, pickup * (kw / demand_kw[place]))
