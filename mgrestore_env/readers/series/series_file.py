"""One file of series: the keys that describe it, and its rows placed in time."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from pathlib import Path

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import counted, suggestion
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.clock import Clock, Marks
from mgrestore_env.readers.series.margins import trimmed
from mgrestore_env.readers.series.placement import place_rows
from mgrestore_env.readers.series.time_names import names_time
from mgrestore_env.readers.series.timeline import MAX_ROWS, Series
from mgrestore_env.readers.series.zones import time_zone
from mgrestore_env.readers.text.cells import read_csv
from mgrestore_env.readers.text.entries import Entry
from mgrestore_env.readers.text.table import Table, header_key
from mgrestore_env.readers.text.workbook import is_workbook, read_workbook

FILE_KEYS = (
    *("encoding", "sheet", "where", "decimal"),
    *("time", "time_marks", "timezone", "times_in", "day_first", "row_hours", "start_date"),
)
_ADVISED_KEY = re.compile(f"`({'|'.join(FILE_KEYS)})`")
_DECIMAL_MARKS = {"point": ".", "comma": ","}
_MARKS: dict[str, Marks] = {"start": "start", "end": "end"}


@dataclass(frozen=True)
class SeriesFile:
    """`name` is the file's under `weather.files`, and empty for that of `weather.path`."""

    name: str
    path: Path
    clock: Clock
    encoding: str | None
    sheet: str | None
    where: dict[str, str]
    decimal_mark: str | None

    def table(self, expected: Callable[[str], object], notes: list[str]) -> Table:
        """The rows of data that `where` keeps. `expected` says, of a `header_key`, whether the header may have it."""

        def in_header(name: str) -> bool:
            return bool(expected(header_key(name))) or names_time(name) or name in (self.clock.columns or ())

        if self.path.suffix.lower() == ".epw":
            raise MicrogridError(
                f"{self.path}: EnergyPlus weather (EPW) files are not read. Save the rows of data as CSV, under a "
                "header that names column 1 Year, 2 Month, 3 Day, 4 Hour, 14 Solar and 22 Wind speed (m/s)."
            )
        with advising(self.name, notes):
            if is_workbook(self.path):
                sheet = read_workbook(self.path, in_header, MAX_ROWS, self.sheet, notes)
            else:
                sheet = read_csv(self.path, in_header, MAX_ROWS, self.encoding, notes)
            table = replace(trimmed(sheet, notes), decimal_mark=self.decimal_mark)
            for name, wanted in self.where.items():
                table = _rows_where(table, name, wanted, notes)
            return table

    def placed(self, table: Table, columns: Collection[str], notes: list[str]) -> Series:
        """The table in time. `columns` are those in use."""
        with advising(self.name, notes):
            try:
                return place_rows(table, self.clock, [table.column(name) for name in columns], notes)
            except MicrogridError as error:
                # A further condition must not take the place of those already given.
                cause, advises_where, example = str(error).partition("`where`, such as ")
                if not (advises_where and self.where):
                    raise
                conditions = [f"{name}={value}" for name, value in self.where.items()] + [example.removesuffix(".")]
                raise MicrogridError(f"{cause}{advises_where}[{','.join(conditions)}].") from None


def numbers_in(table: Table, name: str) -> Array:
    """A column's values. Unlike a network's tables, a file of series has a key that settles what 1,234 means."""
    try:
        return table.numbers(table.column(name))
    except MicrogridError as error:
        advice = " Or set `decimal` to point or comma." if "is ambiguous" in str(error) else ""
        raise MicrogridError(f"{error}{advice}") from None


def advised_key(name: str, key: str) -> str:
    """A key of the file of that name, as a message gives it. It is the same in `weather` and in `mgrestore new`."""
    return f"`files.{name}.{key}`" if name else f"`{key}`"


@contextmanager
def advising(name: str, notes: list[str]) -> Iterator[None]:
    """Make the errors and new notes of the block name that file's own keys, as `files.wind.timezone`."""

    def own_key(found: re.Match[str]) -> str:
        return advised_key(name, found[1])

    known = len(notes)
    try:
        yield
    except MicrogridError as error:
        raise MicrogridError(_ADVISED_KEY.sub(own_key, str(error))) from None
    notes[known:] = [_ADVISED_KEY.sub(own_key, note) for note in notes[known:]]


def series_file(name: str, path: Path, own: Entry, section: Entry, step_hours: float) -> SeriesFile:
    """The file that the keys of `own` describe. Those of `section` serve where it has none."""
    keys = {key: own[key] or section[key] for key in FILE_KEYS}
    columns = tuple(item.text() for item in keys["time"].items())
    times_in = _zone(own["times_in"] if own["timezone"] else keys["times_in"])  # a file's own zone comes first
    clock = Clock(
        step_hours,
        columns=() if [column.lower() for column in columns] == ["none"] else columns or None,
        zone=times_in or _zone(keys["timezone"]),
        zone_is_stated=times_in is not None,
        local_zone=_zone(section["timezone"]) or _zone(keys["timezone"]),
        time_marks=_MARKS[keys["time_marks"].choice(tuple(_MARKS))] if keys["time_marks"] else None,
        day_first=keys["day_first"].flag() if keys["day_first"] else None,
        row_hours=keys["row_hours"].positive() if keys["row_hours"] else None,
        start_date=_date(keys["start_date"]) if keys["start_date"] else None,
    )
    return SeriesFile(
        name,
        path,
        clock,
        encoding=keys["encoding"].text("") or None,
        sheet=keys["sheet"].text("") or None,
        where=_conditions(keys["where"]),
        decimal_mark=_DECIMAL_MARKS[keys["decimal"].choice(tuple(_DECIMAL_MARKS))] if keys["decimal"] else None,
    )


def _zone(entry: Entry) -> tzinfo | None:
    name = entry.text("")
    with entry.blamed():
        return time_zone(name) if name else None


def _date(entry: Entry) -> date:
    text = entry.text()
    with suppress(ValueError):
        if 1800 < (day := date.fromisoformat(text)).year < 3000:
            return day
    raise entry.error(f"expected a date such as 2024-03-31, not '{text:.60}'.")


def _conditions(entry: Entry) -> dict[str, str]:
    if entry.is_mapping:
        return {name: entry[name].text("") for name in entry.names()}
    conditions: dict[str, str] = {}
    for item in entry.items():
        name, equals, value = item.text().partition("=")
        if not equals or name.strip() in conditions:
            raise item.error("expected COLUMN=VALUE, such as Region=North, and each column once.")
        conditions[name.strip()] = value.strip()
    return conditions


def _rows_where(table: Table, name: str, wanted: str, notes: list[str]) -> Table:
    cells = table.texts(table.column(name))
    rows = [row for row, cell in enumerate(cells) if cell.casefold() == wanted.casefold()]
    if not rows:
        hint = suggestion(wanted, dict.fromkeys(cells))
        raise MicrogridError(f"{table.path}: no row has '{wanted:.60}' in column {name}, as `where` asks. {hint}")
    notes.append(f"{table.path.name}: kept the {counted(len(rows), 'row')} whose {name} is {wanted}.")
    return table.subset(rows)
