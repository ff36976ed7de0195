"""Each constraint of a plan as a sum of terms, one per step that it depends on.

A term is a multiple of one quantity of that step: a plan entry, a setpoint, what a source delivers, a voltage, a
current or the frequency. Only the last three and droop sources need the network, so most terms have one entry.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.arrays import Array, record
from mgrestore_env.physics import layout
from mgrestore_env.physics.model import RENEWABLE, STORAGE, Model
from mgrestore_env.plans.codec import PlanCodec

# What each entry of a plan's step sets: a load's pickup, or a source's kW or kvar, at `unit` per unit of the entry.
PICKUP, ACTIVE, REACTIVE = 0, 1, 2
COLUMN = record("kind index node", "unit")

# ENTRY is the plan's own entry `first`, and PRODUCT the product (7b) of `first` and `second`. PHYSICS is the setpoints
# `first` and `second` (-1 for none), plus `per_f` times the frequency, `per_v` times the voltage magnitude at `node`
# and `per_i` times the current into it. With a `stock` source, the term is scaled by what a kW takes from that stock.
ENTRY, PRODUCT, PHYSICS = 0, 1, 2
TERM = record("row judged_at step entries kind first second node stock", "scale per_f per_v per_i")
_DEFAULTS = {"kind": PHYSICS, "first": -1, "second": -1, "stock": -1}

# How a row depends on its quantity: as it is now, on its change since the last step, or on its sum so far.
_NOW, _CHANGE, _SUM = range(3)


class _Dependence(NamedTuple):
    """A constraint row of one step: `scale` times a `quantity`, given as fields of `TERM`, taken by `pattern`."""

    row: int
    scale: float
    quantity: dict[str, Any]
    pattern: int = _NOW


class PlanTables(NamedTuple):
    """`terms` is sorted by row."""

    columns: Array
    terms: Array


def build_tables(codec: PlanCodec, model: Model) -> PlanTables:
    """The tables for a whole plan."""
    columns = _columns(codec, model)
    rows = [*_network_rows(codec, model), *_source_rows(model, columns), *_entry_rows(codec)]
    terms, rows_per_step = [], layout.size(codec.constraint_layout)
    for now in range(codec.horizon):
        for row, scale, quantity, pattern in sorted(rows, key=lambda one: one.row):
            dense = any(quantity.get(name) for name in ("per_f", "per_v", "per_i"))
            term = _DEFAULTS | quantity | {"row": now * rows_per_step + row, "judged_at": now}
            term["entries"] = codec.width if dense else 1 + (term["second"] >= 0)
            for step in range({_NOW: now, _CHANGE: max(now - 1, 0), _SUM: 0}[pattern], now + 1):
                term |= {"step": step, "scale": -scale if pattern == _CHANGE and step < now else scale}
                terms.append(tuple(term.get(name, 0) for name in TERM.names or ()))
    return PlanTables(columns, np.array(terms, TERM))


def _columns(codec: PlanCodec, model: Model) -> Array:
    blocks, batteries = codec.plan_layout, len(codec.codec.microgrid.storage)
    columns = np.zeros(codec.width, COLUMN)
    for number, load in enumerate(model.loads):
        columns[blocks["pickup"].start + number] = PICKUP, number, load["node"], 0.5
    for number, source in enumerate(model.sources):
        node = source["node"]
        if source["kind"] == STORAGE:  # a plan has the discharge between the action's storage_p and storage_q
            columns[source["p_at"]] = ACTIVE, number, node, source["p_min"] / 2
            columns[source["p_at"] + batteries] = ACTIVE, number, node, source["p_max"] / 2
            columns[source["q_at"] + batteries] = REACTIVE, number, node, source["q_max"]
        else:
            columns[source["p_at"]] = ACTIVE, number, node, (source["p_max"] - source["p_min"]) / 2
            columns[source["q_at"]] = REACTIVE, number, node, source["q_max"]
    return columns


def _two_sides(row: int, apart: int, scale: float, quantity: dict[str, Any], pattern: int = _NOW) -> list[_Dependence]:
    return [_Dependence(row, scale, quantity, pattern), _Dependence(row + apart, -scale, quantity, pattern)]


def _network_rows(codec: PlanCodec, model: Model) -> Iterator[_Dependence]:
    plant, buses = model.plant[0], len(model.nodes)
    yield from _two_sides(plant["frequency_row"], 1, 1 / plant["frequency_unit"], {"per_f": 1.0})
    for number, node in enumerate(model.nodes):
        voltage = {"node": number, "per_v": 1.0}
        yield from _two_sides(plant["voltage_row"] + node["bus"], buses, 1 / plant["voltage_unit"], voltage)
        if node["current_row"] >= 0:
            yield _Dependence(node["current_row"], 1 / node["max_current"], {"node": number, "per_i": 1.0})
    for number in range(len(model.loads)):
        yield _Dependence(
            plant["pickup_row"] + number, -1.0, {"first": codec.plan_layout["pickup"].start + number}, _CHANGE
        )


def _source_rows(model: Model, columns: Array) -> Iterator[_Dependence]:
    plant, count = model.plant[0], len(model.sources)
    for number, source in enumerate(model.sources):
        own = columns["index"] == number
        active, reactive = (
            dict(zip(("first", "second"), np.flatnonzero(own & (columns["kind"] == kind)), strict=False))
            for kind in (ACTIVE, REACTIVE)
        )
        active |= {"per_f": -source["kw_per_hz"]}  # (21j)
        reactive |= {"per_v": -source["kvar_per_pu"], "node": source["node"]}  # (21k)
        yield from _two_sides(plant["active_row"] + number, count, source["per_kw"], active)
        yield from _two_sides(plant["reactive_row"] + number, count, source["per_kvar"], reactive)
        drawn = active | {"stock": number}
        if source["kind"] == STORAGE:
            yield from _two_sides(source["stock_row"], plant["storage"], -source["per_stock"], drawn, _SUM)  # (21f)
        elif source["kind"] != RENEWABLE:
            yield _Dependence(source["stock_row"], source["per_stock"], drawn, _SUM)  # (21g)
            yield _Dependence(source["ramp_row"], 1 / source["ramp_up"], active, _CHANGE)
            yield _Dependence(source["ramp_row"] + plant["turbines"], -1 / source["ramp_down"], active, _CHANGE)


def _entry_rows(codec: PlanCodec) -> Iterator[_Dependence]:
    blocks, rows, microgrid = codec.plan_layout, codec.constraint_layout, codec.codec.microgrid
    for number in range(len(microgrid.storage)):
        pair = {"first": blocks["storage_charge"].start + number, "second": blocks["storage_discharge"].start + number}
        yield _Dependence(rows["complementarity"].start + number, 1.0, {"kind": PRODUCT} | pair)
    for number in range(len(microgrid.renewables)):
        setpoint = {"kind": ENTRY, "first": blocks["renewable_p"].start + number}
        yield _Dependence(rows["curtailment"].start + number, 0.5, setpoint)
    for column in range(codec.width):
        yield from _two_sides(rows["action_bounds"].start + column, codec.width, 1.0, {"kind": ENTRY, "first": column})
