"""Which columns of a table give its time. One that looks like time is read or refused, and never passed over."""

from collections.abc import Collection
from datetime import timezone
from typing import NamedTuple

import numpy as np

from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.dates import UNREADABLE
from mgrestore_env.readers.series.sample_column import SAMPLE_ROWS, SampleColumn
from mgrestore_env.readers.series.time_names import (
    HOUR_WORDS,
    TIME_WORDS,
    header_marks,
    names_an_issue_time,
    names_only_time,
)
from mgrestore_env.readers.series.zones import zone_in
from mgrestore_env.readers.text.table import Table

Columns = list[SampleColumn]


class TimeColumns(NamedTuple):
    """Positions in the table. A lone `date` column may give the time of day too."""

    date: tuple[int, ...] = ()  # one column; a month and a day; or a year, a month and a day
    clock: tuple[int, ...] = ()  # a time of day, an hour or a numbered period; or an hour and a minute
    local: int | None = None  # the local time, beside a `date` column in UTC

    @property
    def all(self) -> tuple[int, ...]:
        return (*self.date, *self.clock)


def named_time_columns(table: Table, names: tuple[str, ...]) -> TimeColumns:
    """The columns that the user lists, from the largest unit to the smallest; or one in UTC and one in local time."""
    positions = tuple(table.column(name) for name in names)
    sample = table.subset(range(min(len(table.rows), SAMPLE_ROWS)))
    if len(positions) == 2 and all(SampleColumn(sample, position).holds_stamps for position in positions):
        return TimeColumns(positions[:1], local=positions[1])
    dates = _date_columns(SampleColumn(table, positions[0]), len(positions)) if len(positions) > 1 else 1
    if len(positions) > dates + 3:
        raise MicrogridError(f"{table.path}: `time` lists {len(names)} columns, which is more than a time has parts.")
    return TimeColumns(positions[:dates], positions[dates : dates + 2])


def names_of(table: Table, columns: TimeColumns) -> tuple[str, ...] | None:
    """The names that give these columns when they are listed, if there are any."""
    positions = columns.all if columns.local is None else (*columns.all, columns.local)
    names = tuple(table.header[position] for position in positions)
    if not all(name and table.header.count(name) == 1 for name in names):
        return None
    return names if len(names) < 2 or named_time_columns(table, names) == columns else None


def _date_columns(first: SampleColumn, listed: int) -> int:
    """How many of the listed columns give the date."""
    if first.part:
        return min({"year": 3, "month": 2, "day": 1}.get(first.part, 0), listed)
    if first.numbers is None or first.numbers.max() > 9999 or listed == 2:
        return 1
    return 3 if first.numbers.max() > 12 else 2


def find_time_columns(table: Table, values: Collection[int]) -> TimeColumns:
    """`values` are the columns that are known to hold something else."""
    sample = table.subset(range(min(len(table.rows), SAMPLE_ROWS)))
    free = [SampleColumn(sample, position) for position in range(len(table.header)) if position not in values]
    free = [column for column in free if any(column.cells)]
    timed = _timed(free)
    if stamps := [column for column in timed if column.holds_stamps]:
        return _with_local_time(stamps)
    date = _date(free, [column for column in timed if not column.holds_clocks])
    others = [column for column in free if column not in date and not column.holds_times]
    for column in others if not date else ():
        if column.holds_unreadable_times:
            place = sample.place(0, column.position)
            raise MicrogridError(f"{place}: '{column.cells[0]:.60}' is not a date and time; {UNREADABLE}")
    clock = [column for column in timed if column.holds_clocks][:1] or _numbered_clock(others, date)
    if not clock and len(date) == 1 and date[0].part == "day" and date[0].mostly_repeats:
        return TimeColumns(_positions(_only_time(others)))
    return TimeColumns(_positions(date), _positions(clock))


def _timed(columns: Columns) -> Columns:
    """Starts come before ends. When the rows were made counts only if nothing else says when they hold."""
    timed = [column for column in columns if column.holds_times]
    valid = [column for column in timed if not names_an_issue_time(column.name)]
    if any(column.distinct > 1 for column in valid):
        valid = [column for column in valid if column.distinct > 1 or not column.holds_stamps]
    return sorted(valid or timed, key=_is_end)


def _is_end(column: SampleColumn) -> bool:
    return header_marks(column.name) == "end"


def _with_local_time(stamps: Columns) -> TimeColumns:
    """Of a column in UTC and one in local time, the first orders the rows and the second gives the hour of day."""
    alike = [column for column in stamps if _is_end(column) == _is_end(stamps[0])]
    local = [column for column in alike if "local" in column.name.lower()]
    steady = [column for column in alike if zone_in(column.name) == timezone.utc]
    steady = steady or [column for column in alike if local and column not in local]
    local = local or [column for column in alike if column not in steady]
    if steady and local:
        return TimeColumns(_positions(steady[:1]), local=local[0].position)
    return TimeColumns(_positions(stamps[:1]))


def _date(free: Columns, written: Columns) -> Columns:
    """The columns of a calendar, one of `written` dates, one of numbered dates, or a count of days."""
    year, month, day = (_named(free, part) for part in ("year", "month", "day"))
    days = day[0].numbers if day else None
    if month and days is not None and (year or not written):
        return year + month + day
    if dates := written or [column for column in free if column.holds_numbered_dates]:
        return dates[:1]
    return day if days is not None and (np.diff(days) >= 0).all() else []


def _numbered_clock(others: Columns, date: Columns) -> Columns:
    """The columns that count hours or periods. Beside dates, one that restarts each day needs no telling name."""
    days = list(zip(*(column.cells for column in date), strict=True))
    if len(date) == 1 and len(set(days)) == len(days):
        return []
    counters = [column for column in others if column.words & TIME_WORDS - {"day"} and column.counts()]
    hours = _named(others, "hour") or [column for column in counters if column.words & HOUR_WORDS][:1]
    if hours and (minutes := _named(others, "minute")):
        return hours + minutes
    if not date and (only_time := _only_time(others)):
        return only_time
    if ranges := [column for column in others if column.holds_ranges]:
        return ranges[:1]
    periods = [column for column in others if date and column.restarts_with(days)]
    finest = max(periods, key=lambda column: column.distinct, default=None)
    if finest and (not hours or finest.distinct > 25):
        return [finest]
    moving = [column for column in counters if not column.mostly_repeats]
    return hours or [column for column in _only_time(others) if "step" not in column.name.lower()] or moving[:1]


def _only_time(columns: Columns) -> Columns:
    named = [column for column in columns if names_only_time(column.name)]
    return sorted(named, key=lambda column: not any(word in column.name.lower() for word in ("date", "time")))[:1]


def _named(columns: Columns, part: str) -> Columns:
    return [column for column in columns if column.part == part][:1]


def _positions(columns: Columns) -> tuple[int, ...]:
    return tuple(column.position for column in columns)
