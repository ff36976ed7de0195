"""Where the proposed sources stand, and how large they are.

Power is ample, so full pickup is within reach. Energy is not: fuel, storage and typical weather cover about two thirds
of an episode's demand, and the controller must choose whom to serve and when.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.network import Network
from mgrestore_env.readers.draft import Feeder, Generator

# As shares of nominal demand
TURBINE_POWER, STORAGE_POWER, RENEWABLE_POWER = 1.0, 0.2, 0.35
# As shares of an episode's demand: fuel with the renewables' expected output, and fuel alone
ALL_ENERGY, LEAST_FUEL = 0.61, 0.15
CAPACITY_FACTOR = 0.3  # typical of wind and of solar
RAMP_PER_HOUR = 0.25  # of a turbine's rating
STORAGE_HOURS = 4.0
MAX_ZONES = 3

Keys = dict[str, Any]


class Proposed(NamedTuple):
    """A source as the keys of its entry, and where it comes from."""

    kind: str
    keys: Keys
    origin: str


class Zone(NamedTuple):
    """A connected part of the network: the bus at the centre of its load, and its share of all load."""

    bus: str
    share: float


def propose_sources(feeder: Feeder, renewables: Collection[str], hours: float, step_hours: float) -> list[Proposed]:
    """New sources that form the grid, then the file's own. Only the kinds in `renewables` have weather."""
    network = feeder.network
    demand_kw = sum(load.p_kw for load in network.loads if load.p_kw > 0)
    own = [item for item in _own_generators(feeder) if item.kind in ("turbine", "storage", *renewables)]
    zones = find_zones(network)
    added = list(_additions(zones, own, demand_kw, renewables))
    turbine_kw = sum(item.p_max_kw for item in added + own if item.kind == "turbine")
    # Iron losses draw power, and capacitors and cables give reactive power, even when no load is served.
    idle_kw = sum(max(bus.shunt_kw, 0) for bus in network.buses)
    kvar = sum(abs(load.q_kvar) for load in network.loads) + sum(abs(bus.shunt_kvar) for bus in network.buses)
    fuel_hours = (_fuel_kwh(added + own, demand_kw * hours, hours) + 1.2 * idle_kw * hours) / turbine_kw
    kvar_per_kw = max(0.6, kvar / sum(item.p_max_kw for item in added if item.kind == "turbine"))
    proposed = []
    for number, item in enumerate(added + own):
        forming = item.kind == "turbine" and number < len(added)
        keys: Keys = {"bus": item.bus, "p_max_kw": item.p_max_kw}
        keys["q_max_kvar"] = item.p_max_kw * (kvar_per_kw if forming else 0.4)
        if item.kind == "turbine":
            keys |= {"droop": forming} | _turbine(item.p_max_kw, fuel_hours, step_hours)
        elif item.kind == "storage":
            keys |= _storage(item.p_max_kw, item.energy_kwh or item.p_max_kw * STORAGE_HOURS * min(hours / 24, 1))
        proposed.append(Proposed(item.kind, {key: _rounded(value) for key, value in keys.items()}, item.origin))
    return proposed


def find_zones(network: Network) -> list[Zone]:
    """Cut the tree into a few parts of about equal load, so that no source has to feed far."""
    tree, below = network.tree, np.zeros(len(network.buses))
    for load in network.loads:
        below[network.bus_index[load.bus]] = max(load.p_kw, 0)
    target, heaviest = below.sum() / MAX_ZONES, np.full(len(below), -1)
    centres = []
    for bus in tree.order[::-1].tolist():
        parent = tree.parent[bus]
        if below[bus] >= (target if parent >= 0 else target / 2):
            centre = bus
            while heaviest[centre] >= 0 and below[heaviest[centre]] > below[bus] / 2:
                centre = heaviest[centre]
            centres.append((centre, below[bus]))
        elif parent >= 0:
            below[parent] += below[bus]
            if heaviest[parent] < 0 or below[bus] > below[heaviest[parent]]:
                heaviest[parent] = bus
    total = sum(kw for _, kw in centres)
    return [Zone(network.buses[bus].name, float(kw / total)) for bus, kw in sorted(centres)]


def _own_generators(feeder: Feeder) -> list[Generator]:
    """One per bus and kind. A negative load is taken for solar, the usual cause."""
    exporting = (load for load in feeder.network.loads if load.p_kw < 0)
    groups = defaultdict(list)
    for item in (
        *feeder.generators,
        *(Generator("solar", load.bus, -load.p_kw, "negative load") for load in exporting),
    ):
        if item.p_max_kw > 0:
            groups[item.kind, item.bus].append(item)
    return [
        Generator(
            kind,
            bus,
            sum(item.p_max_kw for item in items),
            ", ".join(item.origin for item in items[:3]) + ", ..." * (len(items) > 3),
            sum(item.energy_kwh or 0 for item in items) if all(item.energy_kwh for item in items) else None,
        )
        for (kind, bus), items in groups.items()
    ]


def _additions(
    zones: list[Zone], own: list[Generator], demand_kw: float, renewables: Collection[str]
) -> Iterator[Generator]:
    """What each kind lacks of its target. At least half of the turbine power is new, since it must form the grid."""
    places = {"turbine": zones, "storage": zones, "wind": [Zone(zones[0].bus, 1)], "solar": [Zone(zones[-1].bus, 1)]}
    targets = {"turbine": TURBINE_POWER, "storage": STORAGE_POWER} | dict.fromkeys(renewables, RENEWABLE_POWER)
    for kind, target in targets.items():
        lacking = target - sum(item.p_max_kw for item in own if item.kind == kind) / demand_kw
        if (share := max(lacking, target / 2) if kind == "turbine" else lacking) > target / 10:
            yield from (Generator(kind, zone.bus, share * zone.share * demand_kw, "") for zone in places[kind])


def _fuel_kwh(sources: list[Generator], demand_kwh: float, hours: float) -> float:
    """What the renewables are expected to leave of the energy target."""
    renewable_kwh = CAPACITY_FACTOR * hours * sum(item.p_max_kw for item in sources if item.kind in ("wind", "solar"))
    return max(ALL_ENERGY * demand_kwh - renewable_kwh, LEAST_FUEL * demand_kwh)


def _turbine(p_max_kw: float, fuel_hours: float, step_hours: float) -> Keys:
    """Fuel use and cost are those of the paper's Table 1."""
    ramp_kw = p_max_kw * min(RAMP_PER_HOUR * step_hours, 1)
    fuel = {"fuel": 0.9 * p_max_kw * fuel_hours, "fuel_per_kwh": 0.9}
    return {"ramp_up_kw": ramp_kw, "ramp_down_kw": 1.2 * ramp_kw, **fuel, "cost": 0.75}


def _storage(p_max_kw: float, energy_kwh: float) -> Keys:
    return {
        "charge_max_kw": p_max_kw,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.9,
        "energy_min_kwh": 0.05 * energy_kwh,
        "energy_max_kwh": energy_kwh,
        "energy_start_kwh": 0.75 * energy_kwh,
    }


def _rounded(value: Any) -> Any:
    return float(f"{value:.3g}") if isinstance(value, float) else value
