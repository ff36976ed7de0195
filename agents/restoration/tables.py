"""A storm as rows: of loads, of priorities, of sources and of switching."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from mgrestore_agents.restoration.order import Operation
from mgrestore_agents.restoration.storm import Storm
from mgrestore_env import TOLERANCE, Microgrid, render

Row = dict[str, Any]
SWITCHING_COLUMNS = ("time", "step", "switch", "action", "energises", "loads", "load_kw", "remark")


def load_rows(microgrid: Microgrid, storm: Storm) -> list[Row]:
    """One for each load of the network's file. Those that a balanced network sums have the same share served."""
    rows, hours = [], microgrid.step_hours
    for load, pickup, demand in zip(microgrid.network.loads, storm.pickup.T, storm.demand_kwh.T, strict=True):
        parts = load.parts or (load,)
        for part in parts:
            share = part.p_kw / sum(one.p_kw for one in parts)
            demand_kwh, served_kwh = share * float(demand.sum()), share * float(pickup @ demand)
            row = {"load": render.load_title(microgrid, part), "bus": load.bus, "priority": load.priority}
            row |= {"demand_kwh": demand_kwh, "served_kwh": served_kwh, "unserved_kwh": demand_kwh - served_kwh}
            row["hours_out"] = hours * int(np.count_nonzero(pickup <= TOLERANCE))
            row["hours_reduced"] = hours * int(np.count_nonzero((pickup > TOLERANCE) & (pickup < 1 - TOLERANCE)))
            if part.customers is not None:
                row["customers"] = part.customers
                row["customer_hours_out"] = part.customers * hours * float((1 - pickup).sum())
            rows.append(row)
    return rows


def priority_rows(loads: Sequence[Row]) -> list[Row]:
    """The highest first, and last all together."""
    priorities = sorted({row["priority"] for row in loads}, reverse=True)
    groups = {f"{value:g}": [row for row in loads if row["priority"] == value] for value in priorities}
    return [{"priority": name, **_totals(own)} for name, own in (groups | {"all": list(loads)}).items()]


def _totals(loads: Sequence[Row]) -> Row:
    totals = {key: sum(row[key] for row in loads) for key in ("demand_kwh", "served_kwh", "unserved_kwh")}
    outages = [row["hours_out"] for row in loads]
    totals |= {"loads": len(loads), "mean_hours_out": sum(outages) / len(outages), "most_hours_out": max(outages)}
    if counted := [row for row in loads if "customers" in row]:
        totals |= {key: sum(row[key] for row in counted) for key in ("customers", "customer_hours_out")}
    return totals


def source_rows(microgrid: Microgrid, storm: Storm, times: Sequence[str]) -> Iterator[Row]:
    """The fuel and the charge are those at the end of the step."""
    for point, time in zip(storm.points, times, strict=True):
        delivered = point.source_kva.tolist()
        stocks = [{"fuel": fuel} for fuel in point.fuel.tolist()]
        stocks += [{"charge_kwh": kwh} for kwh in point.storage_kwh.tolist()] + [{}] * len(microgrid.renewables)
        for source, kva, stock in zip(microgrid.sources, delivered, stocks, strict=True):
            row = {"time": time, "step": point.step, "source": render.source_title(microgrid, source)}
            row |= {"kind": render.kind(source), "bus": source.bus, "kw": kva.real, "kvar": kva.imag}
            yield row | {"fuel": None, "charge_kwh": None} | stock


def order_rows(microgrid: Microgrid, operations: Iterable[Operation], times: Sequence[str]) -> Iterator[Row]:
    """With `SWITCHING_COLUMNS`. `load_kw` is the nominal demand of what is energised."""
    network = microgrid.network
    for one in operations:
        loads = [load for load in network.loads if network.block_index[load.bus] in one.energises]
        remark = "Both sides are live: synchronise first." if one.joins_islands else ""
        if (one.step, one.action) == (1, "open"):
            remark = "The feeder is still dead."
        if one.cuts_off:
            remark = f"This cuts off bus {_buses(microgrid, one.cuts_off)}."
        yield {
            "time": times[one.step - 1],
            "step": one.step,
            "switch": one.device,
            "action": one.action,
            "energises": _buses(microgrid, one.energises),
            "loads": ", ".join(part.name for load in loads for part in load.parts or (load,) if part.name),
            "load_kw": sum(load.p_kw for load in loads),
            "remark": remark,
        }


def _buses(microgrid: Microgrid, blocks: Iterable[int]) -> str:
    return ", ".join(render.bus_title(microgrid, bus) for block in blocks for bus in microgrid.network.blocks[block])
