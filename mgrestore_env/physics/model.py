"""A microgrid as the tables that the kernels read.

Record arrays keep a call from Python cheap: four arguments to unpack in place of fifty.
"""

import math
from typing import NamedTuple

import numpy as np

from mgrestore_env.arrays import Array, record
from mgrestore_env.description.devices import Renewable, Source, Storage, Turbine
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.phases import phase_bits, phases_in
from mgrestore_env.physics import layout
from mgrestore_env.solver.tree import build_nodes

TURBINE, STORAGE, RENEWABLE = 0, 1, 2


LOAD = record("node block profile device phases", "p q value")
# `*_at` index the action, the state or the weather; `*_row` the upper constraint row. `per_*` are inverse scales.
SOURCE = record(
    "kind node block droop p_at q_at stock_at output_at weather_at stock_row ramp_row device phases",
    "p_min p_mid p_max q_max kw_per_hz kvar_per_pu per_kw per_kvar stock_unit per_stock stock_min stock_max "
    "drain_per_kw fill_per_kw ramp_up ramp_down cost quadratic_cost",
)
PLANT = record(
    "turbines storage pickup_at voltage_at frequency_at voltage_row frequency_row active_row reactive_row pickup_row "
    "blackout_row current_row blocks switches switch_at start_at damaged_at live_at closed_at cold_at "
    "points unbalance_at source_unbalance_at unbalance_row",
    "base_kva per_demand voltage_min voltage_max voltage_unit deviation_min deviation_max frequency_unit "
    "frequency_nominal leeway min_pickup surge cooling switch_price per_unbalance per_source_unbalance",
)


class Model(NamedTuple):
    """Everything constant about a step. `plant` has one row."""

    nodes: Array
    loads: Array
    sources: Array
    plant: Array


def build_model(microgrid: Microgrid) -> Model:
    """Flatten a microgrid."""
    tree = microgrid.network.tree
    nodes = build_nodes(tree)
    node_of = dict(zip(microgrid.network.bus_index, np.argsort(nodes["bus"]).tolist(), strict=True))
    sources = _sources(microgrid, node_of)
    nodes["current_row"][nodes["current_row"] >= 0] += layout.constraint_layout(microgrid)["current"].start
    np.add.at(nodes["p_per_hz"], sources["node"], sources["kw_per_hz"] / tree.base_kva)
    np.add.at(nodes["q_per_pu"], sources["node"], sources["kvar_per_pu"] / tree.base_kva)
    return Model(nodes, _loads(microgrid, node_of), sources, _plant(microgrid))


def _loads(microgrid: Microgrid, node_of: dict[str, int]) -> Array:
    base_kva = microgrid.network.tree.base_kva
    column = {name: at for at, name in enumerate(microgrid.weather.profiles, len(microgrid.renewables))}
    rows = [
        (
            node_of[load.bus],
            microgrid.network.block_index[load.bus],
            -1 if load.profile is None else column[load.profile],
            number,
            _bits(microgrid, load.bus, phases_in(load.legs)),
            load.p_kw / base_kva,
            load.q_kvar / base_kva,
            load.priority * load.p_kw / microgrid.demand_kw,
        )
        for number, load in enumerate(microgrid.network.loads)
    ]
    return np.array(rows, LOAD)


def _bits(microgrid: Microgrid, bus: str, phases: str) -> int:
    """A device's phases, which by default are those of its bus."""
    return phase_bits(phases or microgrid.network.buses[microgrid.network.bus_index[bus]].phases)


def _sources(microgrid: Microgrid, node_of: dict[str, int]) -> Array:
    action, rows = layout.action_layout(microgrid), layout.constraint_layout(microgrid)
    state, (_, unit) = layout.observation_layout(microgrid, 1), layout.state_scale(microgrid)
    table = []
    for number, turbine in enumerate(microgrid.turbines):
        at = {"stock_at": state["fuel"].start + number, "output_at": state["turbine_p"].start + number}
        at |= {"stock_row": rows["fuel"].start + number, "ramp_row": rows["ramp"].start + number}
        table.append(_source(turbine, action, "turbine", number) | _turbine(turbine, microgrid.step_hours) | at)
    for number, storage in enumerate(microgrid.storage):
        at = {"stock_at": state["storage_energy"].start + number, "stock_row": rows["storage_energy"].start + number}
        table.append(_source(storage, action, "storage", number) | _storage(storage, microgrid.step_hours) | at)
    for number, renewable in enumerate(microgrid.renewables):
        table.append(_source(renewable, action, "renewable", number) | {"weather_at": number})
    sources = np.array([tuple(row.get(name, 0) for name in SOURCE.names or ()) for row in table], SOURCE)
    sources["node"] = [node_of[source.bus] for source in microgrid.sources]
    sources["block"] = layout.block_numbers(microgrid, (source.bus for source in microgrid.sources))
    sources["device"] = len(microgrid.network.loads) + np.arange(len(sources))
    sources["phases"] = [_bits(microgrid, source.bus, source.phases) for source in microgrid.sources]
    sources["stock_unit"] = unit[sources["stock_at"]]
    return sources


def _source(source: Source, action: layout.Layout, block: str, number: int) -> dict[str, float]:
    low, middle, high = layout.power_range_kw(source)
    return {
        "kind": RENEWABLE if isinstance(source, Renewable) else STORAGE if isinstance(source, Storage) else TURBINE,
        "p_at": action[f"{block}_p"].start + number,
        "q_at": action[f"{block}_q"].start + number,
        "p_min": low,
        "p_mid": middle,
        "p_max": high,
        "q_max": source.q_max_kvar,
        "per_kw": 1 / high,
        "per_kvar": 1 / (source.q_max_kvar or high),
        "droop": source.droop is not None,
        "kw_per_hz": 1 / source.droop.hz_per_kw if source.droop else 0.0,
        "kvar_per_pu": 1 / source.droop.pu_per_kvar if source.droop else 0.0,
    }


def _turbine(turbine: Turbine, hours: float) -> dict[str, float]:
    burn = turbine.fuel_per_kwh * hours
    return {
        "drain_per_kw": burn,
        "per_stock": 1 / (burn * turbine.p_max_kw or 1.0),
        "ramp_up": turbine.ramp_up_kw,
        "ramp_down": turbine.ramp_down_kw,
        "cost": turbine.cost,
        "quadratic_cost": turbine.quadratic_cost,
    }


def _storage(storage: Storage, hours: float) -> dict[str, float]:
    return {
        "drain_per_kw": hours / storage.discharge_efficiency,
        "fill_per_kw": hours * storage.charge_efficiency,
        "per_stock": 1 / (storage.p_max_kw * hours),
        "stock_min": storage.energy_min_kwh,
        "stock_max": storage.energy_max_kwh,
    }


def _plant(microgrid: Microgrid) -> Array:
    limits, (_, unit) = microgrid.limits, layout.state_scale(microgrid)
    state, rows = layout.observation_layout(microgrid, 1), layout.constraint_layout(microgrid)
    values = {
        "turbines": len(microgrid.turbines),
        "storage": len(microgrid.storage),
        **{f"{name}_at": state[name].start for name in ("pickup", "voltage", "frequency")},
        "current_row": rows["current"].start,
        "voltage_row": rows["voltage"].start,
        "frequency_row": rows["frequency"].start,
        "active_row": rows["active_power"].start,
        "reactive_row": rows["reactive_power"].start,
        "pickup_row": rows["pickup_drop"].start,
        "blackout_row": rows["blackout"].start,
        "base_kva": microgrid.network.tree.base_kva,
        "per_demand": 1 / microgrid.demand_kw,
        "voltage_min": limits.voltage_min_pu,
        "voltage_max": limits.voltage_max_pu,
        "voltage_unit": unit[state["voltage"].start],
        "deviation_min": limits.frequency_min_hz - limits.frequency_nominal_hz,
        "deviation_max": limits.frequency_max_hz - limits.frequency_nominal_hz,
        "frequency_unit": unit[state["frequency"].start],
        "frequency_nominal": limits.frequency_nominal_hz,
        "leeway": limits.pickup_leeway,
        "blocks": len(microgrid.network.blocks),
        "points": len(microgrid.network.voltage_points),
        **(_unbalance(microgrid) if microgrid.has_phases else {}),
        **(_switching(microgrid) if microgrid.has_switches else {}),
    }
    return np.array([tuple(values.get(name, 0) for name in PLANT.names or ())], PLANT)


def _unbalance(microgrid: Microgrid) -> dict[str, float]:
    state, limits = layout.observation_layout(microgrid, 1), microgrid.limits
    return {
        **{f"{name}_at": state[name].start for name in ("unbalance", "source_unbalance")},
        "unbalance_row": layout.constraint_layout(microgrid)["unbalance"].start,
        "per_unbalance": 1 / limits.unbalance_max,
        "per_source_unbalance": 1 / limits.source_unbalance_max,
    }


def _switching(microgrid: Microgrid) -> dict[str, float]:
    """`surge` is the extra share of its demand that a load draws at first; each step multiplies it by `cooling`."""
    action, state = layout.action_layout(microgrid), layout.observation_layout(microgrid, 1)
    cold_load = microgrid.cold_load
    return {
        "switches": len(microgrid.network.switches),
        **{f"{name}_at": action[name].start for name in ("switch", "start")},
        **{f"{name}_at": state[name].start for name in ("live", "closed", "cold")},
        "damaged_at": layout.weather_layout(microgrid)["damaged"].start,
        "min_pickup": cold_load.min_pickup,
        "surge": cold_load.min_pickup * cold_load.surge,
        "cooling": math.exp(-microgrid.step_hours / cold_load.decay_hours),
        "switch_price": microgrid.switch_price,
    }
