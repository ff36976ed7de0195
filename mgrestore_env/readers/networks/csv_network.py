"""A network from a folder of three tables: buses.csv, lines.csv and loads.csv."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mgrestore_env.description.checks import MAX_BUSES, check_bus_count, finite, listing, suggestion
from mgrestore_env.description.elements import Bus, Line, Load
from mgrestore_env.description.network import require_bus
from mgrestore_env.description.phases import PHASES, phases_in
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.branches import Branch
from mgrestore_env.readers.networks.csv_phases import (
    OHM_MATRIX,
    PHASE_COLUMNS,
    WORD_READERS,
    Cells,
    phase_bus,
    phase_line,
    phase_load,
)
from mgrestore_env.readers.networks.draft import Draft
from mgrestore_env.readers.networks.switches import Switching
from mgrestore_env.readers.text.files import at
from mgrestore_env.readers.text.table import Table, header_key, read_table

# Each table's required and optional columns.
TABLES = {
    "buses.csv": (("bus", "kv"), ("shunt_kw", "shunt_kvar", "x", "y", "name")),
    "lines.csv": (("from_bus", "to_bus", "r_ohm", "x_ohm"), ("max_a", "ratio", "switch", "normally_open", "name")),
    "loads.csv": (("bus", "p_kw", "q_kvar"), ("priority", "profile", "name", "customers")),
}
_BUS_COLUMNS = ("bus", "from_bus", "to_bus")
_OHM_COLUMNS = ("r_ohm", "x_ohm")
_FLAG_COLUMNS = ("switch", "normally_open")
_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "x"), True) | dict.fromkeys(("0", "false", "no", "n"), False)
_REMARKS = re.compile(r"|id|index|name|label|description|(note|comment|remark)s?|unnamed\d*")

Row = tuple[Table, int, Cells]


def bus_label(text: str) -> str:
    """A bus's name as written, but for a spreadsheet's "701.0", odd spaces, and the two ways to encode an accent."""
    return unicodedata.normalize("NFC", re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(text.split())))


def read_tables(folder: Path, encoding: str | None, switching: Switching | None) -> Draft:
    """Read the three tables. The network has phases if any of them states some."""
    draft = Draft(str(folder), from_tool=False, switching=switching)
    buses, lines, loads = (list(_rows(folder, name, encoding, draft)) for name in TABLES)
    tables = zip(PHASE_COLUMNS.values(), (buses, lines, loads), strict=True)
    draft.has_phases = any(column in cells for columns, rows in tables for _, _, cells in rows for column in columns)
    phases = _bus_phases(buses, lines) if draft.has_phases else {}
    for table, row, cells in buses:
        with at(table.place(row)):
            label = cells.pop("name", "")
            bus = phase_bus(cells, phases[cells["bus"]]) if phases else Bus(cells.pop("bus"), **cells)
            draft.add_bus(replace(bus, label=label) if label else bus)
    for table, row, cells in lines:
        _require_buses(table, row, cells, draft)
        with at(table.place(row)):
            draft.branches.append(Branch(_line(cells, draft), f"{table.path.name}, row {table.row_numbers[row]}"))
    repeated = []
    for table, row, cells in loads:
        _require_buses(table, row, cells, draft)
        with at(table.place(row)):
            if draft.has_phases:
                draft.add_load(phase_load(cells, draft.buses[cells["bus"]]))
            else:
                repeated += [cells["bus"]] * (cells["bus"] in draft.loads)
                draft.add_load(Load(**cells))
    if repeated:
        draft.notes.append(f"loads.csv has several rows for bus {listing(list(dict.fromkeys(repeated)))}; they add up.")
    return draft


def _bus_phases(buses: list[Row], lines: list[Row]) -> dict[str, str]:
    """A line that states no phases gets those that its buses allow, and such a bus gets those of its lines."""
    stated = {cells["bus"]: cells.get("phases", "") for _, _, cells in buses}
    touched = dict.fromkeys(stated, "")
    for _, _, cells in lines:
        ends = [bus for bus in (cells["from_bus"], cells["to_bus"]) if bus in stated]
        allowed = set(PHASES).intersection(*(stated[bus] or PHASES for bus in ends))
        cells.setdefault("phases", phases_in(allowed) or PHASES)
        for bus in ends:
            touched[bus] += cells["phases"]
    return {bus: own or phases_in(touched[bus]) or PHASES for bus, own in stated.items()}


def _line(cells: Cells, draft: Draft) -> Line:
    if "max_a" in cells:
        finite("max_a (blank for no limit)", cells["max_a"])
    is_open = cells.pop("normally_open", False)
    flags = {"switch": cells.pop("switch", is_open), "normally_open": is_open, "name": cells.pop("name", "")}
    if draft.has_phases:
        return replace(phase_line(cells, draft.buses), **flags)
    for column in _OHM_COLUMNS:
        if column not in cells:
            raise MicrogridError(f"{column} is blank.")
    return Line(**cells, **flags)


def _require_buses(table: Table, row: int, cells: Cells, draft: Draft) -> None:
    for column in _BUS_COLUMNS:
        if column in cells and cells[column] not in draft.buses:
            require_bus(cells[column], draft.buses, table.place(row, table.column(column)))


def _rows(folder: Path, name: str, encoding: str | None, draft: Draft) -> Iterator[Row]:
    """Each row's cells by column, without the blank ones."""
    required, optional = TABLES[name]
    optional += PHASE_COLUMNS[name]
    known = {header_key(column) for column in required + optional}
    table = read_table(_find_file(folder, name), known.__contains__, 2 * MAX_BUSES, encoding, draft.notes)
    if name == "buses.csv":
        with at(table.path):
            check_bus_count(len(table.rows))
    if any(table.find(column) is not None for column in OHM_MATRIX):
        required, optional = tuple(one for one in required if one not in _OHM_COLUMNS), (*_OHM_COLUMNS, *optional)
    positions = {column: table.column(column) for column in required}
    positions |= {column: found for column in optional if (found := table.find(column)) is not None}
    _refuse_unknown_columns(table, set(positions.values()), required + optional)
    columns = {column: _cells(table, column, position) for column, position in positions.items()}
    for row in range(len(table.rows)):
        cells = {column: values[row] for column, values in columns.items() if values[row] != ""}
        for column in required:
            if column not in cells:
                raise MicrogridError(f"{table.place(row)}: {column} is blank.")
        yield table, row, cells


def _cells(table: Table, column: str, position: int) -> list[Any]:
    texts = table.texts(position)
    if column in _BUS_COLUMNS:
        return [bus_label(text) for text in texts]
    if column in ("profile", "name"):
        return [" ".join(text.split()) for text in texts] if column == "name" else texts
    if column in WORD_READERS:
        return [_word(table, row, position, text, column) if text else "" for row, text in enumerate(texts)]
    if column in _FLAG_COLUMNS:
        return [_flag(table, row, position, text) if text else "" for row, text in enumerate(texts)]
    # A written "nan" stays, to be refused: it is more often a failed calculation than a wish for the default.
    pairs = zip(table.numbers(position).tolist(), texts, strict=True)
    return ["" if math.isnan(value) and text.lower() != "nan" else value for value, text in pairs]


def _word(table: Table, row: int, position: int, text: str, column: str) -> str:
    with at(table.place(row, position)):
        return WORD_READERS[column](text)


def _flag(table: Table, row: int, position: int, text: str) -> bool:
    word = re.sub(r"[.,]0+$", "", text.lower())
    if word not in _FLAGS:
        raise MicrogridError(f"{table.place(row, position)}: expected true or false, or 1 or 0, not '{text:.60}'.")
    return _FLAGS[word]


def _refuse_unknown_columns(table: Table, used: set[int], known: tuple[str, ...]) -> None:
    """An unknown column may be a misspelt rating, or physics that would be lost."""
    for position, name in enumerate(table.header):
        if position in used or name.startswith("#"):
            continue
        if not _REMARKS.fullmatch(header_key(name)):
            raise MicrogridError(
                f"{table.path}: unknown column '{name:.60}'. {suggestion(name, known)} "
                "To keep a column that plays no part, start its name with #."
            )
        if not name and position > min(used) and any(table.texts(position)):
            raise MicrogridError(f"{table.path}: column {position + 1} has values but no name.")


def _find_file(folder: Path, name: str) -> Path:
    if (folder / name).exists():
        return folder / name
    for path in sorted(folder.glob("*.[cC][sS][vV]")):
        if path.name.lower() == name:
            return path
    raise MicrogridError(f"{folder}: there is no {name}; a network's folder holds {', '.join(TABLES)}.")
