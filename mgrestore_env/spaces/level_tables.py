"""A level of control as the tables that its kernels read, and their working memory."""

from typing import NamedTuple

import numpy as np

from mgrestore_env.arrays import Array, record
from mgrestore_env.physics import layout
from mgrestore_env.physics.model import build_model
from mgrestore_env.spaces.codec import Codec
from mgrestore_env.spaces.groups import full_load, load_groups

VOLTAGE_REACH = 0.9  # of the band: the droop buses are seldom the highest or the lowest, so its very ends are useless

# `*_at` index the full observation, but for `action_at`; -1 is a load without a profile. `cold` is working memory: the
# share of its demand that the load draws beyond its pickup.
LOAD = record("group block factor_at pickup_at action_at node phases", "p_kw q_kvar share_of_group cold")
# `choice_at` indexes the short action; -1 is a source that the agent does not choose. The rest is working memory.
OUTPUT = record("choice_at", "low_kw high_kw cap_kw kw")
# A group's phase, as in `Network.load_phases`. The rest is working memory: its demand now, the part of that which
# cannot be dropped, and the part of the rest that is served.
GROUP = record("phase", "demand_kw floor_kw filled")
# For each phase at `supply`, its entry in the short action. The rest is working memory, summed over its groups.
PHASE = record("choice_at", "weight demand_kw floor_kw spare_kw")
# `*_at` index the full observation, `*_choice_at` the short action, `short_*` the short observation.
RULES = record(
    "follows_supply steps points voltage_at unbalance_at unbalances short_unbalance_at forecast_at time_at "
    "pickup_choice_at share_choice_at voltage_choice_at short_pickup_at short_voltage_at short_load_at",
    "leeway min_pickup per_pickup demand_kw shunt_kw shunt_kvar loss_kw loss_kvar capacity_kvar voltage_middle_pu "
    "voltage_reach_pu",
)
# Entries that the short observation takes from the full one, within the bounds of its space.
COPY = record("short_at full_at", "low high")


class LevelTables(NamedTuple):
    """`rules` has one row. `sources` are the physics' own, and `outputs` has a row for each."""

    rules: Array
    sources: Array
    outputs: Array
    loads: Array
    groups: Array
    phases: Array | None  # None keeps its rule from being compiled


def build_tables(codec: Codec) -> LevelTables:
    """The tables of `codec`'s level."""
    loads = _loads(codec)
    groups = np.zeros(loads["group"].max() + 1, GROUP)
    groups["phase"][loads["group"]] = codec.microgrid.network.load_phases
    model, phases = build_model(codec.microgrid), None
    loads["node"], loads["phases"] = model.loads["node"], model.loads["phases"]
    if "phase" in codec.action_layout:
        phases = np.array([(at, 0, 0, 0, 0) for at in np.r_[codec.action_layout["phase"]]], PHASE)
    return LevelTables(_rules(codec), model.sources, _outputs(codec), loads, groups, phases)


def copied_entries(codec: Codec) -> Array:
    """Every block but the pickups, the voltages and the buses' unbalance."""
    short, full = codec.observation_layout, codec.plain.observation_layout
    pairs = [
        (short[name].start + offset, block.start + offset)
        for name, block in full.items()
        if name not in ("pickup", "voltage", "unbalance")
        for offset in range(block.stop - block.start)
    ]
    space = codec.observation_space
    return np.array([(at, full_at, space.low[at], space.high[at]) for at, full_at in pairs], COPY)


def _loads(codec: Codec) -> Array:
    microgrid, loads = codec.microgrid, codec.microgrid.network.loads
    first_profile = codec.plain.observation_layout["forecast"].start + len(microgrid.renewables)
    factor_at = {name: at for at, name in enumerate(microgrid.weather.profiles, first_profile)}
    table = np.zeros(len(loads), LOAD)
    table["group"] = load_groups(microgrid)
    table["factor_at"] = [-1 if load.profile is None else factor_at[load.profile] for load in loads]
    table["block"] = layout.block_numbers(microgrid, (load.bus for load in loads))
    table["pickup_at"] = np.r_[codec.plain.observation_layout["pickup"]]
    table["action_at"] = np.r_[codec.plain.action_layout["pickup"]]
    table["p_kw"] = [load.p_kw for load in loads]
    table["q_kvar"] = [load.q_kvar for load in loads]
    table["share_of_group"] = table["p_kw"] / np.bincount(table["group"], table["p_kw"])[table["group"]]
    return table


def _outputs(codec: Codec) -> Array:
    sources, blocks = codec.microgrid.sources, codec.action_layout
    chosen = [codec.controls == "supply" or source.droop is None for source in sources]
    table = np.zeros(len(sources), OUTPUT)
    table["choice_at"] = -1
    table["choice_at"][chosen] = [
        at for kind in ("turbine", "storage", "renewable") for at in range(blocks[kind].start, blocks[kind].stop)
    ]
    return table


def _rules(codec: Codec) -> Array:
    microgrid, limits, buses = codec.microgrid, codec.microgrid.limits, codec.microgrid.network.buses
    full, short, choices = codec.plain.observation_layout, codec.observation_layout, codec.action_layout
    loss_kva, absent = full_load(microgrid).loss_kva, slice(-1, -1)
    least = layout.least_pickup(microgrid)
    values = {
        "follows_supply": codec.controls == "supply",
        "steps": microgrid.steps,
        "points": len(microgrid.network.voltage_points),
        "unbalances": len(microgrid.network.three_phase_buses),
        "unbalance_at": full.get("unbalance", absent).start,
        "short_unbalance_at": short.get("unbalance", absent).start,
        **{f"{name}_at": full[name].start for name in ("voltage", "forecast", "time")},
        "pickup_choice_at": choices.get("pickup", absent).start,
        "share_choice_at": choices.get("forecast_share", absent).start,
        "voltage_choice_at": choices["voltage"].start,
        "short_pickup_at": short["pickup"].start,
        "short_voltage_at": short["voltage"].start,
        "short_load_at": short.get("load", absent).start,
        "leeway": limits.pickup_leeway,
        "min_pickup": least,
        "per_pickup": 2 / (1 - least) if least < 1 else 0.0,  # the slope of a pickup's entry in the action
        "demand_kw": microgrid.demand_kw,
        "shunt_kw": sum(bus.shunt_kw for bus in buses),
        "shunt_kvar": sum(bus.shunt_kvar for bus in buses),
        "loss_kw": loss_kva.real,
        "loss_kvar": loss_kva.imag,
        "capacity_kvar": sum(source.q_max_kvar for source in microgrid.sources),
        "voltage_middle_pu": (limits.voltage_max_pu + limits.voltage_min_pu) / 2,
        "voltage_reach_pu": VOLTAGE_REACH * (limits.voltage_max_pu - limits.voltage_min_pu) / 2,
    }
    return np.array([tuple(values[name] for name in RULES.names or ())], RULES)
