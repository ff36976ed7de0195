"""A network from a MATPOWER case file."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import check_bus_count, finite, listing, positive, whole
from mgrestore_env.description.elements import Bus, Line, Load
from mgrestore_env.description.network import Network, require_bus
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.branches import Branch
from mgrestore_env.readers.networks.draft import Draft, Generator
from mgrestore_env.readers.networks.matpower.statements import read_case
from mgrestore_env.readers.networks.switches import Switching
from mgrestore_env.readers.text.files import at, read_text

MAX_CASE_MB = 32
_COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status",
    "dcline": "fbus tbus status",
}
_OPTIONAL = {"Pmin"}
# Prices, areas and the results of a solver: nothing that a power flow reads.
_NO_PHYSICS = {"version", "gencost", "dclinecost", "areas", "f", "et", "success", "iterations", "bus_coord"}
_REFERENCE, _ISOLATED = 3, 4
_MOST_MVAR_PER_MW = 10  # a Qmax beyond this, such as 999, stands for no limit


def read_matpower(path: Path, encoding: str | None, switching: Switching | None) -> Draft:
    """Read a case, applying its unit conversions."""
    text, draft = read_text(path, MAX_CASE_MB, encoding), Draft(str(path), switching=switching)
    with at(path):
        case = read_case(text)
        _check_fields(case)
        base_mva = positive("baseMVA", case["baseMVA"].item())
        in_service = _add_buses(draft, case)
        for place, row in _rows(case, "branch"):
            with at(place):
                ends = [_known_bus(row, column, in_service) for column in ("fbus", "tbus")]
                if (finite("status", row["status"]) or switching) and all(in_service[bus] for bus in ends):
                    _add_branch(draft, ends, row, base_mva, place)
        _add_generators(draft, case, in_service)
    return draft


def refuse_unconverted_units(network: Network) -> None:
    """A case cut short before its closing conversions still parses, but then has kW for MW or ohms for per unit."""
    tree = network.tree
    carried: dict[int, complex] = defaultdict(complex)
    for load in network.loads:
        carried[network.bus_index[load.bus]] = complex(load.p_kw, load.q_kvar) / tree.base_kva
    for bus in tree.order[:0:-1].tolist():
        carried[int(tree.parent[bus])] += carried[bus]
        # A line can deliver about 1/(4|z|) per unit, so this is far beyond any overload.
        if abs(carried[bus]) * math.hypot(tree.r[bus], tree.x[bus]) > 1:
            line = network.lines[tree.line[bus]]
            raise MicrogridError(
                f"branch {line.from_bus}-{line.to_bus} could never carry the {abs(carried[bus]) * tree.base_kva:,.0f} "
                "kVA of load beyond it. Loads must end up in MW and impedances in per unit: "
                "is the file cut short before the statements that convert them?"
            )


def _check_fields(case: dict[str, Array]) -> None:
    for name in ("baseMVA", "bus", "branch"):
        if name not in case:
            raise MicrogridError(f"mpc.{name} is missing; the file is cut short, or is not a MATPOWER case.")
    if case["baseMVA"].size != 1:
        raise MicrogridError("mpc.baseMVA must be one number.")
    for name in case:
        if name not in {"baseMVA", *_COLUMNS, *_NO_PHYSICS} and case[name].size:
            raise MicrogridError(f"mpc.{name} is not modelled; remove it if it plays no part in the power flow.")
    for place, row in _rows(case, "dcline"):
        if row["status"]:
            raise MicrogridError(f"{place}: DC lines are not modelled.")
    check_bus_count(len(case["bus"]))


def _rows(case: dict[str, Array], table: str) -> Iterator[tuple[str, dict[str, float]]]:
    if table not in case or not case[table].size:
        return
    names, width = _COLUMNS[table].split(), case[table].shape[1]
    needed = [name for name in names if name not in _OPTIONAL]
    if width < len(needed):
        raise MicrogridError(f"mpc.{table} has {width} columns, but needs {len(needed)}: {' '.join(needed)}.")
    for number, row in enumerate(case[table].tolist(), 1):
        yield f"mpc.{table} row {number}", dict(zip(names, row, strict=False))


def _add_buses(draft: Draft, case: dict[str, Array]) -> dict[str, bool]:
    """Returns whether each bus is in service."""
    in_service: dict[str, bool] = {}
    for place, row in _rows(case, "bus"):
        with at(place):
            name, kind = _label(row, "bus_i"), whole("type", row["type"], 1, 4)
            if name in in_service:
                raise MicrogridError(f"bus {name} is listed twice.")
            in_service[name] = kind != _ISOLATED
            if in_service[name]:
                p_kw, q_kvar, g_kw, b_kvar = (1000 * finite(key, row[key]) for key in ("Pd", "Qd", "Gs", "Bs"))
                draft.add_bus(Bus(name, finite("baseKV", row["baseKV"], 0) or 1.0, g_kw, 0.0 - b_kvar))
                draft.add_load(Load(name, p_kw, q_kvar))
                draft.feeds += [name] * (kind == _REFERENCE)
    if in_service and not case["bus"][:, 9].all():
        draft.notes.append("A baseKV of 0 was read as 1 kV. That changes ohms and amperes, but no per-unit result.")
    return in_service


def _add_branch(draft: Draft, ends: list[str], row: dict[str, float], base_mva: float, place: str) -> None:
    kv = draft.buses[ends[1]].kv
    base_ohm = kv**2 / base_mva
    r_ohm, x_ohm = finite("r", row["r"], 0) * base_ohm, finite("x", row["x"]) * base_ohm
    rating_mva = math.inf if row["rateA"] in (0, math.inf) else positive("rateA", row["rateA"])
    line = Line(ends[0], ends[1], r_ohm, x_ohm, 1000 * rating_mva / (math.sqrt(3) * kv), row["ratio"] or 1.0)
    charging = 0.5j * finite("b", row["b"]) / base_ohm
    branch = Branch(line, place, finite("angle", row["angle"]))
    if row["status"]:
        draft.add_pi(branch, charging, charging)
    else:
        draft.add_tie(branch)


def _add_generators(draft: Draft, case: dict[str, Array], in_service: dict[str, bool]) -> None:
    """A row that can only consume is a dispatchable load. One at a reference bus that generates is the grid."""
    dispatchable = []
    for place, row in _rows(case, "gen"):
        with at(place):
            bus = _known_bus(row, "bus", in_service)
            if not (row["status"] > 0 and in_service[bus]):
                continue
            if row["Pmax"] <= 0 and (row.get("Pmin", 0) < 0 or row["Pg"] < 0):
                demand_kva = 1000 * _nominal_demand_mva(row)
                draft.add_load(Load(bus, demand_kva.real, demand_kva.imag))
                dispatchable.append(place)
            elif bus not in draft.feeds:
                draft.generators.append(_turbine(row, bus, place))
    if dispatchable:
        draft.notes.append(f"Dispatchable loads count at their full demand: {listing(dispatchable, 3)}.")


def _turbine(row: dict[str, float], bus: str, place: str) -> Generator:
    is_rated = 0 < row["Pmax"] < math.inf
    rating_mw = row["Pmax"] if is_rated else abs(finite("Pg", row["Pg"]))
    stated = {"q_max_kvar": 1000 * row["Qmax"]} if 0 <= row["Qmax"] <= _MOST_MVAR_PER_MW * rating_mw else {}
    return Generator("turbine", bus, 1000 * rating_mw, place, stated, ("kind",) if is_rated else ("kind", "p_max_kw"))


def _nominal_demand_mva(row: dict[str, float]) -> complex:
    """MATPOWER states it as -Pmin and whichever reactive limit is not 0; Pg and Qg are only what is served now."""
    served = -complex(finite("Pg", row["Pg"]), finite("Qg", row["Qg"]))
    limited = -math.inf < row.get("Pmin", 0) < 0
    reactive_limits = [row[column] for column in ("Qmin", "Qmax") if row[column]]
    if limited and len(reactive_limits) == 1 and math.isfinite(reactive_limits[0]):
        return -complex(row["Pmin"], reactive_limits[0])
    if served.real > 0:
        return served * (-row["Pmin"] / served.real) if limited else served
    if limited and not reactive_limits:
        return complex(-row["Pmin"])
    raise MicrogridError(
        "this dispatchable load does not state its demand. "
        "Set Pmin to minus its MW, one of Qmin and Qmax to minus its Mvar, and the other to 0."
    )


def _label(row: dict[str, float], column: str) -> str:
    return str(whole(column, row[column], 0, 10**15))


def _known_bus(row: dict[str, float], column: str, buses: dict[str, bool]) -> str:
    require_bus(bus := _label(row, column), buses, column)
    return bus
