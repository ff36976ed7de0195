"""What the features of a microgrid's blocks are made from: their constant columns, and where the rest is observed."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mgrestore_env.arrays import Array, record
from mgrestore_env.blocks.columns import BLOCK, SWITCH, WHOLE
from mgrestore_env.blocks.distances import Distances
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.weather import Weather
from mgrestore_env.physics import layout
from mgrestore_env.physics.model import RENEWABLE, STORAGE, TURBINE, build_model
from mgrestore_env.physics.solvers import switch_blocks
from mgrestore_env.spaces.codec import Codec
from mgrestore_env.spaces.groups import full_load

# `*_at` index the full observation.
PLACES = record(
    "steps lookahead live_at closed_at cold_at frequency_at repair_at forecast_at time_at",
    "step_hours per_demand surge",
)
# The loads of one block that follow one series. Their pickups are observed at `READING`s `first` to `last`.
LOAD_SET = record("block series first last", "demand")
READING = record("at", "weight")
# A block's shunt, and the `READING`s of its voltages and its unbalance.
METER = record("first_voltage last_voltage first_unbalance last_unbalance", "shunt")
# A renewable's or a profile's share of the total demand, and room for what it is expected to be.
SERIES = record("", "demand now soon left peak ahead")


class Tables(NamedTuple):
    """`blocks`, `switches` and `whole` hold the constant features. `whole` and `places` have one row."""

    blocks: Array
    switches: Array
    whole: Array
    ends: Array  # (switches, 2)
    places: Array
    load_sets: Array
    readings: Array
    meters: Array
    sources: Array
    series: Array  # the renewables, the profiles, and last a constant 1
    usual: Array  # (24, renewables + profiles): the mean of each hour of the day, in the training weather


def build_tables(codec: Codec) -> Tables:
    """For a codec at the level `setpoints`."""
    microgrid, distances = codec.microgrid, Distances(codec.microgrid)
    sources = build_model(microgrid).sources
    readings: list[tuple[int, float]] = []
    load_sets, meters = _load_sets(codec, readings), _meters(codec, readings)
    usual = _usual_by_hour(microgrid.weather, microgrid.steps)
    series = np.zeros(usual.shape[1] + 1, SERIES)
    np.add.at(series["demand"], load_sets["series"], load_sets["demand"])
    return Tables(
        blocks=_blocks(microgrid, sources, distances),
        switches=_switches(microgrid, distances),
        whole=_whole(microgrid),
        ends=np.array(switch_blocks(microgrid.network), np.int64),
        places=_places(codec),
        load_sets=load_sets,
        readings=np.array(readings, READING),
        meters=meters,
        sources=sources,
        series=series,
        usual=usual,
    )


def _blocks(microgrid: Microgrid, sources: Array, distances: Distances) -> Array:
    network, limits, table = microgrid.network, microgrid.limits, np.zeros(len(microgrid.network.blocks), BLOCK)

    def shares(blocks: Array, kw: Array | list[float]) -> Array:
        return np.bincount(blocks, kw, len(table)) / microgrid.demand_kw

    of_load = layout.block_numbers(microgrid, (load.bus for load in network.loads))
    kw, kvar, priority = np.array([(load.p_kw, load.q_kvar, load.priority) for load in network.loads]).T
    relative = priority / _mean_priority(microgrid)
    table["demand"], table["kvar"] = shares(of_load, kw), shares(of_load, kvar)
    for name, values in (("priority", relative), ("important", relative > 1.001)):
        table[name] = shares(of_load, kw * values) / np.where(table["demand"] > 0, table["demand"], 1.0)
    of_bus = layout.block_numbers(microgrid, network.bus_index)
    table["shunt_kvar"] = shares(of_bus, [bus.shunt_kvar for bus in network.buses])
    _add_distances(table, microgrid, distances)

    nominal, block = limits.frequency_nominal_hz, sources["block"]
    hz = min(limits.frequency_max_hz - nominal, nominal - limits.frequency_min_hz)
    table["reactive_max"] = shares(block, sources["q_max"])
    table["reactive_forming"] = shares(block, sources["q_max"] * (sources["kvar_per_pu"] > 0))
    table["reactive_droop"] = shares(
        block, sources["kvar_per_pu"] * (limits.voltage_max_pu - limits.voltage_min_pu) / 2
    )
    for name, kind in (("turbine", TURBINE), ("storage", STORAGE), ("renewable", RENEWABLE)):
        table[f"{name}_max"] = shares(block, sources["p_max"] * (sources["kind"] == kind))
    for name, kind in (("turbine", TURBINE), ("storage", STORAGE)):
        table[f"{name}_droop"] = shares(block, hz * sources["kw_per_hz"] * (sources["kind"] == kind))
    is_solar = [getattr(source, "kind", "") == "solar" for source in microgrid.sources]
    table["solar_max"] = shares(block, sources["p_max"] * is_solar)
    return table


def _add_distances(table: Array, microgrid: Microgrid, distances: Distances) -> None:
    table["drop"], table["loading"] = list(distances.drops()), list(distances.loadings())
    table["rise"] = distances.rises((site.bus, site.p_max_kw) for site in microgrid.renewables)
    table["storage_rise"] = distances.rises((one.bus, one.p_max_kw) for one in microgrid.storage)
    table["reactive_rise"] = distances.rises(
        (one.bus, 1j * one.q_max_kvar) for one in microgrid.sources if not one.droop
    )
    table["idle_rise"] = distances.rises((bus.name, -1j * bus.shunt_kvar) for bus in microgrid.network.buses)
    boosts = distances.boosts()
    table["idle_rise"] += [max(own) for own in boosts]
    table["idle_drop"] = [-min(own) for own in boosts]
    table["outlet"] = distances.least_ratings(microgrid.renewables)
    table["source_rating"] = distances.least_ratings((*microgrid.turbines, *microgrid.storage))
    for row, path in zip(table, distances.to_main_sources(), strict=True):
        row["source_resistance"], row["source_reactance"] = path.impedance.real, path.impedance.imag
        row["source_boost"] = path.boost


def _switches(microgrid: Microgrid, distances: Distances) -> Array:
    network, paths = microgrid.network, list(distances.across_switches())
    table = np.zeros(len(paths), SWITCH)
    table["tie"] = [network.lines[number].normally_open for number in network.switches]
    table["resistance"] = [path.impedance.real for path in paths]
    table["reactance"] = [path.impedance.imag for path in paths]
    table["boost"], table["rating"] = [path.boost for path in paths], [path.rating for path in paths]
    lines, branches = [network.lines[number] for number in network.switches], distances.branches()
    table["first_branch"], table["first_shared"] = zip(*(branches[line.from_bus] for line in lines), strict=True)
    table["second_branch"], table["second_shared"] = zip(*(branches[line.to_bus] for line in lines), strict=True)
    return table


def _whole(microgrid: Microgrid) -> Array:
    limits, turbines, table = microgrid.limits, microgrid.turbines, np.zeros(1, WHOLE)
    cost = sum((one.cost + one.quadratic_cost * one.p_max_kw / 2) * one.p_max_kw for one in turbines)
    table["min_pickup"], table["leeway"] = microgrid.cold_load.min_pickup, limits.pickup_leeway
    table["cost"] = cost / (sum(one.p_max_kw for one in turbines) or 1.0) / _mean_priority(microgrid)
    table["loss"] = full_load(microgrid).loss_kva.real / microgrid.demand_kw
    table["band"] = limits.voltage_max_pu - limits.voltage_min_pu
    table["nominal"] = (2 - limits.voltage_max_pu - limits.voltage_min_pu) / table["band"]
    return table


def _mean_priority(microgrid: Microgrid) -> float:
    return sum(load.priority * load.p_kw for load in microgrid.network.loads) / microgrid.demand_kw or 1.0


def _places(codec: Codec) -> Array:
    microgrid, table = codec.microgrid, np.zeros(1, PLACES)
    for name in ("live", "closed", "cold", "frequency", "repair", "forecast", "time"):
        table[f"{name}_at"] = codec.observation_layout[name].start
    table["steps"], table["lookahead"], table["step_hours"] = microgrid.steps, codec.lookahead, microgrid.step_hours
    table["per_demand"], table["surge"] = 1 / microgrid.demand_kw, microgrid.cold_load.surge
    return table


def _load_sets(codec: Codec, readings: list[tuple[int, float]]) -> Array:
    microgrid, network = codec.microgrid, codec.microgrid.network
    series_of = {name: at for at, name in enumerate((*microgrid.weather.profiles, None), len(microgrid.renewables))}
    members: dict[tuple[int, int], list[tuple[int, float]]] = {}
    for at, load in enumerate(network.loads, codec.observation_layout["pickup"].start):
        key = network.block_index[load.bus], series_of[load.profile]
        members.setdefault(key, []).append((at, load.p_kw / microgrid.demand_kw))
    rows = [(*key, *_appended(readings, own), sum(share for _, share in own)) for key, own in members.items()]
    return np.array(rows, LOAD_SET)


def _meters(codec: Codec, readings: list[tuple[int, float]]) -> Array:
    microgrid, network, blocks = codec.microgrid, codec.microgrid.network, codec.observation_layout
    of_bus = layout.block_numbers(microgrid, network.bus_index)
    buses = {"voltage": [bus for bus, _ in network.voltage_points], "unbalance": list(network.three_phase_buses)}
    table = np.zeros(len(network.blocks), METER)
    table["shunt"] = np.bincount(of_bus, [bus.shunt_kw for bus in network.buses]) / microgrid.demand_kw
    for name in buses.keys() & blocks.keys():
        for block in range(len(table)):
            own = [(at, 1.0) for at in (blocks[name].start + np.flatnonzero(of_bus[buses[name]] == block)).tolist()]
            table[f"first_{name}"][block], table[f"last_{name}"][block] = _appended(readings, own)
    return table


def _appended(readings: list[tuple[int, float]], own: list[tuple[int, float]]) -> tuple[int, int]:
    readings += own
    return len(readings) - len(own), len(readings)


@lru_cache(maxsize=32)
def _usual_by_hour(weather: Weather, steps: int) -> Array:
    """A renewable with a pool has the mean of its sites. An hour that no row has gets the mean of all."""
    rows = np.unique(weather.train_starts[:, None] + np.arange(steps))
    pools = weather.pools or [(site,) for site in range(weather.actual.shape[1])]
    sites = [weather.actual[rows][:, list(pool)].mean(axis=1) for pool in pools]
    values = np.column_stack([*sites, weather.demand[rows]])
    sums, counts = np.zeros((24, values.shape[1])), np.zeros((24, 1))
    hours = weather.hour[rows].astype(np.int64) % 24
    np.add.at(sums, hours, values)
    np.add.at(counts, hours, 1)
    return np.where(counts > 0, sums / counts.clip(1), sums.sum(axis=0) / max(len(rows), 1))
