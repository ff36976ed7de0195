"""Where the proposed sources stand, and how large they are.

Power is ample, so full pickup is within reach. Energy is not: fuel, storage and typical weather cover about two thirds
of an episode's demand, and the controller must choose whom to serve and when. The new turbines form the grid, so they
alone make up a sudden fall of wind or sun. Their ramp and their fuel allow for that, whatever sources the file has.
With switches, each of them can also start its own block alone.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from mgrestore_env.description.damage import ColdLoad
from mgrestore_env.description.microgrid import Limits
from mgrestore_env.description.names import joined
from mgrestore_env.description.network import Network
from mgrestore_env.description.phases import PHASES, phases_in
from mgrestore_env.readers.networks.conversion import without_phases
from mgrestore_env.readers.networks.draft import Feeder, Generator
from mgrestore_env.readers.proposal.zones import Zone, find_zones
from mgrestore_env.readers.switching_notes import starting_kva, starting_unbalance_kva

# As shares of nominal demand
TURBINE_POWER = 1.0
STORAGE_POWER = 0.2
RENEWABLE_POWER = 0.35  # of wind, and of solar

ALL_ENERGY = 0.61  # of an episode's demand: fuel with the renewables' expected output
CAPACITY_FACTOR = 0.3  # typical of wind and of solar
IDLE_FUEL = 1.2  # times the iron losses, which grow with the voltage
IDLE_MARGIN = 2.0  # times the iron losses: the least that the turbines give in a first step
FORMING_FUEL = 0.5  # the least share of the fuel that the grid-forming turbines hold

SUDDEN_FALL = 0.7  # of the rating of wind or of solar: in the bundled year, about one hour in 300 lacks that much
RATING_PER_RESERVE = 2.0  # with `droop: true`, half of a turbine's rating spans the whole frequency band
RAMP_PER_HOUR = 0.25  # of a turbine's rating
RAMP_WITH_SWITCHES = 0.5  # a block comes alive all at once
RAMP_DOWN_PER_UP = 1.2
START_MARGIN = 1.15  # times a block's cold load, for the losses in its lines

KVAR_PER_KW = 0.4
FORMING_KVAR_PER_KW = 0.6  # at least
STORAGE_HOURS = 4.0
# Those of the paper's Table 1
FUEL_PER_KWH = 0.9
TURBINE_COST = 0.75

GUESSED_DIGITS = 3
STATED_DIGITS = 7
_PER_KWH = {"fuel_per_kwh", "cost", "charge_efficiency", "discharge_efficiency"}  # the other keys of sources add up

Keys = dict[str, str | float | bool]
Values = dict[str, float]


class Proposed(NamedTuple):
    """A source as the keys of its entry, where it comes from, and the keys that the network's file does not give."""

    kind: str
    keys: Keys
    origin: str
    guessed: tuple[str, ...]


class PerKw(NamedTuple):
    """What each turbine of a group gets, per kW of its rating."""

    kvar: float
    ramp_kw: float  # per hour
    fuel_kwh: float


def propose_sources(
    feeder: Feeder, renewables: Collection[str], hours: float, step_hours: float, add: bool = True
) -> list[Proposed]:
    """New sources that form the grid, then the file's own. Only the kinds in `renewables` have weather.

    Without `add` there are only the file's own, and its turbines form the grid where they can.
    """
    network = feeder.network
    demand_kw = sum(load.p_kw for load in network.loads if load.p_kw > 0)
    own = [item for item in _own_generators(feeder) if item.kind in ("turbine", "storage", *renewables)]
    reserve_kw = _reserve_kw(own, demand_kw, renewables)
    if not add:
        own_kw = _rating_kw(own, "turbine") or 1.0
        fuel_kwh = min(_fuel_kw(network, demand_kw, ()) / own_kw, 1.0) * hours
        alone = _own_sources(own, PerKw(FORMING_KVAR_PER_KW, RAMP_WITH_SWITCHES, fuel_kwh), hours, step_hours)
        return [_forming_if_able(source, network) for source in alone]
    added = list(_additions(find_zones(network), own, demand_kw, renewables, reserve_kw))

    forming_kw = _rating_kw(added, "turbine")
    own_kw = _rating_kw(own, "turbine")
    fuel_kwh = _fuel_kw(network, demand_kw, renewables) * hours
    forming_kwh = fuel_kwh * max(forming_kw / (forming_kw + own_kw), FORMING_FUEL)
    forming = PerKw(
        kvar=max(FORMING_KVAR_PER_KW, _reactive_kvar(network) / forming_kw),
        ramp_kw=max(RAMP_WITH_SWITCHES if network.switches else RAMP_PER_HOUR, reserve_kw / forming_kw),
        fuel_kwh=forming_kwh / forming_kw,
    )
    following = PerKw(KVAR_PER_KW, RAMP_PER_HOUR, (fuel_kwh - forming_kwh) / own_kw if own_kw else 0.0)

    cold_kva, negative_kva = starting_kva(network, ColdLoad()), starting_unbalance_kva(network, ColdLoad())
    proposed = []
    for item in added:
        keys = _usual_keys(item, forming, hours, step_hours)
        if network.switches and item.kind == "turbine":
            block = network.block_index[item.bus]
            keys |= _raised_to_start(keys, START_MARGIN * cold_kva[block])
            keys |= _raised_to_rating(keys, START_MARGIN * negative_kva[block] / Limits.source_unbalance_max)
        elif item.kind == "turbine":
            keys |= _raised_to_start(keys, complex(IDLE_MARGIN * _idle_kw(network) * item.p_max_kw / forming_kw))
        proposed.append(_proposed(item, _rounded(keys, GUESSED_DIGITS), droop=True))
    return proposed + _own_sources(own, following, hours, step_hours)


def _own_sources(own: list[Generator], per_kw: PerKw, hours: float, step_hours: float) -> list[Proposed]:
    together = defaultdict(list)
    for item in own:
        keys = _rounded(_usual_keys(item, per_kw, hours, step_hours), GUESSED_DIGITS) | _file_values(item)
        together[item.kind, item.bus, item.phases].append((item, keys))
    return [_as_one(sources) for sources in together.values()]


def _forming_if_able(source: Proposed, network: Network) -> Proposed:
    phases = source.keys.get("phases") or network.buses[network.bus_index[str(source.keys["bus"])]].phases
    if source.kind != "turbine" or phases not in ("", PHASES) or not source.keys["q_max_kvar"]:
        return source
    return source._replace(keys=source.keys | {"droop": True}, guessed=(*source.guessed, "droop"))


def _own_generators(feeder: Feeder) -> list[Generator]:
    """A negative load is taken for solar, the usual cause."""
    exporting = [
        Generator(
            "solar", load.bus, -load.p_kw, "negative load", guessed=("kind", "p_max_kw"), phases=phases_in(load.legs)
        )
        for load in feeder.network.loads
    ]
    found = [item for item in (*feeder.generators, *exporting) if item.p_max_kw > 0]
    return [item._replace(phases=_some_phases(feeder.network, item)) for item in found]


def _some_phases(network: Network, item: Generator) -> str:
    """Blank if it takes all the phases of its bus."""
    bus = network.buses[network.bus_index[item.bus]]
    is_possible = len(item.phases) > 1 or bus.wiring != "delta"
    return item.phases if set(item.phases) < set(bus.phases) and is_possible else ""


def _usual_keys(item: Generator, per_kw: PerKw, hours: float, step_hours: float) -> Values:
    keys = {"p_max_kw": item.p_max_kw, "q_max_kvar": item.p_max_kw * KVAR_PER_KW}
    if item.kind == "turbine":
        return keys | _turbine(item.p_max_kw, per_kw, step_hours)
    return keys | _storage(item, hours) if item.kind == "storage" else keys


def _file_values(item: Generator) -> Values:
    """A generator whose name says that it is solar has no use for its fuel."""
    values = {"p_max_kw": item.p_max_kw, **item.stated}
    fuel_kwh = values.pop("fuel_kwh", None)
    if fuel_kwh is not None and item.kind == "turbine":
        values["fuel"] = FUEL_PER_KWH * fuel_kwh
    return values


def _as_one(sources: list[tuple[Generator, Values]]) -> Proposed:
    """The file's sources of one kind at one bus. A key is guessed if it is for any of them."""
    items = [item for item, _ in sources]
    total = {key: sum(keys[key] for _, keys in sources) for key in sources[0][1]}
    for key in total.keys() & _PER_KWH:
        total[key] = sum(keys[key] * keys["p_max_kw"] for _, keys in sources) / total["p_max_kw"]
    stated = set.intersection(*(set(_file_values(item)) - set(item.guessed) for item in items))
    if items[0].kind == "storage":  # an episode must start between the two limits
        for lower, upper in (("energy_start_kwh", "energy_max_kwh"), ("energy_min_kwh", "energy_start_kwh")):
            if total[lower] > total[upper]:
                total[lower] = total[upper]
                stated.discard(lower)
    guessed = ["kind"] * any("kind" in item.guessed for item in items) + [key for key in total if key not in stated]
    origin = ", ".join(item.origin for item in items[:3]) + (", ..." if len(items) > 3 else "")
    merged = items[0]._replace(origin=origin, guessed=tuple(guessed), name=joined(item.name for item in items))
    return _proposed(merged, _rounded(total, STATED_DIGITS), droop=False)


def _proposed(item: Generator, values: Values, droop: bool) -> Proposed:
    keys: Keys = {"bus": item.bus, "p_max_kw": values["p_max_kw"], "q_max_kvar": values["q_max_kvar"]}
    if item.name:
        keys["name"] = item.name
    if item.kind == "turbine":
        keys["droop"] = droop
    if item.phases:
        keys["phases"] = item.phases
    return Proposed(item.kind, {**keys, **values}, item.origin, item.guessed)


def _reserve_kw(own: list[Generator], demand_kw: float, renewables: Collection[str]) -> float:
    """The fall to ride out. All sites of a kind share one weather, and power beyond the demand is never counted on."""
    largest_kw = max((max(_rating_kw(own, kind), RENEWABLE_POWER * demand_kw) for kind in renewables), default=0.0)
    return SUDDEN_FALL * min(largest_kw, demand_kw)


def _additions(
    zones: list[Zone], own: list[Generator], demand_kw: float, renewables: Collection[str], reserve_kw: float
) -> Iterator[Generator]:
    """What each kind lacks of its target. At least half of the turbine power is new, since it must form the grid."""
    places = {"turbine": zones, "storage": zones, "wind": [Zone(zones[0].bus, 1)], "solar": [Zone(zones[-1].bus, 1)]}
    targets = {"turbine": TURBINE_POWER, "storage": STORAGE_POWER} | dict.fromkeys(renewables, RENEWABLE_POWER)
    for kind, target in targets.items():
        lacking = target - _rating_kw(own, kind) / demand_kw
        if kind == "turbine":
            lacking = max(lacking, target / 2, RATING_PER_RESERVE * reserve_kw / demand_kw)
        if lacking > target / 10:
            yield from (Generator(kind, zone.bus, lacking * zone.share * demand_kw, "") for zone in places[kind])


def _fuel_kw(network: Network, demand_kw: float, renewables: Collection[str]) -> float:
    """The fuel per hour: what the renewables are expected to leave of the energy target, and the iron losses.

    Renewables beyond their target save none. Load can only be shed slowly, so all that they carry needs fuel behind it.
    """
    renewable_share = CAPACITY_FACTOR * RENEWABLE_POWER * len(renewables)
    return (ALL_ENERGY - renewable_share) * demand_kw + IDLE_FUEL * _idle_kw(network)


def _idle_kw(network: Network) -> float:
    return sum(max(bus.shunt_kw, 0) for bus in (without_phases(network) if network.has_phases else network).buses)


def _reactive_kvar(network: Network) -> float:
    """Capacitors and cables give reactive power even when no load is served."""
    buses = (without_phases(network) if network.has_phases else network).buses
    return sum(abs(load.q_kvar) for load in network.loads) + sum(abs(bus.shunt_kvar) for bus in buses)


def _rating_kw(items: Iterable[Generator], kind: str) -> float:
    return sum(item.p_max_kw for item in items if item.kind == kind)


def _turbine(p_max_kw: float, per_kw: PerKw, step_hours: float) -> Values:
    ramp_kw = p_max_kw * min(per_kw.ramp_kw * step_hours, 1)
    return {
        "q_max_kvar": p_max_kw * per_kw.kvar,
        "ramp_up_kw": ramp_kw,
        "ramp_down_kw": RAMP_DOWN_PER_UP * ramp_kw,
        "fuel": FUEL_PER_KWH * p_max_kw * per_kw.fuel_kwh,
        "fuel_per_kwh": FUEL_PER_KWH,
        "cost": TURBINE_COST,
    }


def _raised_to_start(turbine: Values, kva: complex) -> Values:
    """The limits that are too low to deliver this much in a first step, raised."""
    least = {
        "p_max_kw": kva.real,
        "q_max_kvar": abs(kva.imag),
        "ramp_up_kw": kva.real,
        "ramp_down_kw": RAMP_DOWN_PER_UP * kva.real,
    }
    return {key: max(turbine[key], value) for key, value in least.items()}


def _raised_to_rating(turbine: Values, kva: float) -> Values:
    """Both limits, raised alike until the rating is at least this."""
    factor = max(kva / math.hypot(turbine["p_max_kw"], turbine["q_max_kvar"]), 1.0)
    return {key: turbine[key] * factor for key in ("p_max_kw", "q_max_kvar")}


def _storage(item: Generator, hours: float) -> Values:
    energy_kwh = item.stated.get("energy_max_kwh", item.p_max_kw * STORAGE_HOURS * min(hours / 24, 1))
    reserve_kwh = item.stated.get("energy_min_kwh", 0.05 * energy_kwh)
    return {
        "charge_max_kw": item.p_max_kw,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.9,
        "energy_min_kwh": reserve_kwh,
        "energy_max_kwh": energy_kwh,
        "energy_start_kwh": 0.75 * energy_kwh if reserve_kwh < 0.7 * energy_kwh else (reserve_kwh + energy_kwh) / 2,
    }


def _rounded(values: Values, digits: int) -> Values:
    return {key: float(f"{value:.{digits}g}") for key, value in values.items()}
