"""Where each row of a time series lies on a regular grid, and the way from that grid to the microgrid's steps."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from functools import partial

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.checks import counted
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.table import Table, header_key
from mgrestore_env.readers.timestamps import instants, is_compact, looks_like_a_time, parse_stamps

MAX_ROWS = 2_000_000
_UNIT_SECONDS = {"(time)?hours?|timeh": 3600, "(time)?minutes?|timemin": 60, "(time)?seconds?|times|timesec": 1}
TIME_HEADER = re.compile(
    "|".join(["(utc|local)?(date|time|datetime|timestamp)(utc|local)?", "(time)?steps?", *_UNIT_SECONDS])
)
_CALENDAR = ("year", "month", "day", "hour", "minute")
_DAYLIGHT_SAVING = "If the clocks change there for daylight saving, set `timezone`, such as Europe/Berlin."


@dataclass(frozen=True)
class Clock:
    """What the microgrid file says about the time column. `columns` is None to find it, and empty for none."""

    step_hours: float
    columns: tuple[str, ...] | None = None
    zone: tzinfo | None = None
    day_first: bool | None = None
    row_hours: float | None = None


@dataclass(frozen=True, eq=False)
class Timeline:
    """A grid of slots of equal length, each filled by at most one row of the table."""

    slot: Array  # (table rows,)
    slot_hours: float
    local_seconds: Array  # (table rows,): the local clock, since 1970 if `dated`
    dated: bool
    hint: str = ""  # a likely cause of a gap

    @property
    def slots(self) -> int:
        return int(self.slot.max()) + 1

    def on_grid(self, values: Array) -> Array:
        """A column on the grid, with NaN in the empty slots."""
        grid = np.full(self.slots, np.nan)
        grid[self.slot] = values
        return grid

    def steps(self, step_hours: float) -> int:
        """How many whole steps the series spans."""
        return int(self.slots * self.slot_hours / step_hours + 1e-6)

    def per_step(self, grid: Array, step_hours: float) -> Array:
        """Each step's mean, which keeps the energy. A step that touches a gap is NaN."""
        if abs(step_hours / self.slot_hours - 1) < 1e-9:
            return grid
        edges = self._edges(step_hours)
        totals = (np.append(0, np.cumsum(part)) for part in (np.nan_to_num(grid), np.isnan(grid)))
        energy, missing = (np.diff(np.interp(edges, np.arange(len(grid) + 1), total)) for total in totals)
        return np.where(missing > 0, np.nan, energy / np.diff(edges))

    def hours(self, step_hours: float) -> Array:
        """The local hour of day at which each step starts."""
        order, starts = np.argsort(self.slot), self._edges(step_hours)[:-1]
        row = order[np.searchsorted(self.slot[order], starts, "right") - 1]
        seconds = self.local_seconds[row] + (starts - self.slot[row]) * self.slot_hours * 3600
        return np.round(seconds, 3) % 86400 / 3600

    def describe(self, row: int) -> str:
        """A row's time for a message, if it has one."""
        when = np.datetime64(int(self.local_seconds[row]), "s")
        return f" ({str(when)[:16].replace('T', ' ')})" if self.dated else ""

    def _edges(self, step_hours: float) -> Array:
        edges = np.arange(self.steps(step_hours) + 1) * (step_hours / self.slot_hours)
        return np.where(abs(edges - np.rint(edges)) < 1e-6, np.rint(edges), edges)


def read_timeline(table: Table, clock: Clock, notes: list[str]) -> Timeline:
    """Place the table's rows in time."""
    columns = _find_columns(table) if clock.columns is None else [table.column(name) for name in clock.columns]
    if not columns:
        skipped = table.row_numbers[-1] - table.row_numbers[0] + 1 - len(table.rows)
        blanks = f", leaving out {counted(skipped, 'blank row')}" if skipped else ""
        notes.append(f"{table.path.name} has no time column; its rows follow each other from midnight{blanks}.")
        return _numbered(table, np.arange(len(table.rows), dtype=float), clock, 0)
    place = partial(table.place, column=columns[0])
    cells = _joined(table, columns)
    if len(columns) > 1 or not re.fullmatch(r"[+-]?[\d.,]+", cells[0]) or all(map(is_compact, cells)):
        return _dated(table, parse_stamps(cells, clock.day_first, clock.zone, place), clock)
    values = table.numbers(columns[0])
    if not (abs(values) < 1e14).all():
        row = int(np.argmin(abs(values) < 1e14))
        raise MicrogridError(f"{place(row)}: '{cells[row]:.60}' is not a time or a step number.")
    if stamps := _serial_dates(values):
        return _dated(table, stamps, clock)
    key = header_key(table.header[columns[0]])
    unit = next((seconds for pattern, seconds in _UNIT_SECONDS.items() if re.fullmatch(pattern, key)), 0)
    return _numbered(table, values, clock, unit)


def _find_columns(table: Table) -> list[int]:
    keys, first = [header_key(name) for name in table.header], table.rows[0]
    if all(part in keys for part in _CALENDAR[:3]):
        return [keys.index(part) for part in _CALENDAR if part in keys]
    if timed := [column for column, cell in enumerate(first) if looks_like_a_time(cell.strip())]:
        return _date_and_clock(table, timed, keys)
    named = [column for column, key in enumerate(keys) if TIME_HEADER.fullmatch(key)]
    return sorted(named, key=lambda column: "date" not in keys[column] and "time" not in keys[column])[:1]


def _date_and_clock(table: Table, timed: list[int], keys: list[str]) -> list[int]:
    """The first column that holds a time, with its other half if the date and the time of day stand apart."""
    first = [cell.strip() for cell in table.rows[0]]
    clocks = [column for column in timed if re.match(r"\d{1,2}:", first[column])]
    dates = [column for column in timed if column not in clocks]
    dates = dates or [column for column, key in enumerate(keys) if key == "date" and column not in clocks]
    clocks = clocks or [column for column, key in enumerate(keys) if key == "hour"]
    if dates and (":" in first[dates[0]] or not clocks):
        return dates[:1]
    return dates[:1] + clocks[:1]


def _joined(table: Table, columns: list[int]) -> list[str]:
    """One text per row, from a date and a time of day, or from a year, month, day, hour and minute."""
    parts = [table.texts(column) for column in columns]
    if len(parts) >= 4:
        return [f"{y}-{m}-{d} {h}:{''.join(rest):0>2}" for y, m, d, h, *rest in zip(*parts, strict=True)]
    if len(parts) == 2:
        return [f"{day} {clock}{':00' * clock.isdigit()}" for day, clock in zip(*parts, strict=True)]
    if len(parts) == 3:
        return ["-".join(cells) for cells in zip(*parts, strict=True)]
    # Of an interval such as "01.01.2024 00:00 - 01.01.2024 01:00", the start counts.
    return [cell.partition(" - ")[0] for cell in parts[0]] if re.search(r":\d\d - .*:", parts[0][0]) else parts[0]


def _serial_dates(values: Array) -> list[datetime]:
    """Unix seconds or milliseconds, or a spreadsheet's days; empty if the numbers are none of these."""
    low, high = values.min(), values.max()
    for unit in (1, 1000):
        if low >= 1e8 * unit and high < 5e9 * unit:
            return [datetime.fromtimestamp(value / unit, timezone.utc) for value in values.tolist()]
    if low >= 20_000 and high < 80_000 and (values % 1).any():
        return [datetime(1899, 12, 30) + timedelta(minutes=round(value * 1440)) for value in values.tolist()]
    return []


def _dated(table: Table, stamps: list[datetime], clock: Clock) -> Timeline:
    for extreme in (min, max):
        if not 1800 < (year := extreme(stamp.year for stamp in stamps)) < 3000:
            row = [stamp.year for stamp in stamps].index(year)
            raise MicrogridError(f"{table.place(row)}: the year {year} cannot be right.")
    seconds, ahead = instants(stamps, clock.zone, table.place)
    hint = _DAYLIGHT_SAVING if clock.zone is None and stamps[0].tzinfo is None else ""
    slot, spacing = _slots(table, seconds, 3600 * clock.step_hours, hint)
    spacing = _even(spacing)
    if clock.row_hours and abs(clock.row_hours * 3600 - spacing) > 1:
        raise MicrogridError(f"{table.path}: the times are {spacing / 3600:g} hours apart, unlike `row_hours`.")
    hour_missing = (np.diff(np.sort(seconds)) == spacing + 3600).any()
    return Timeline(slot, spacing / 3600, seconds + ahead, True, hint if hour_missing else "")


def _numbered(table: Table, values: Array, clock: Clock, unit_seconds: int) -> Timeline:
    """Rows that are numbered in a unit of time, or (with a unit of 0) in steps."""
    slot, spacing = _slots(table, values, 1.0, "To take the rows as they come, set `time` to none.")
    if not (clock.row_hours or unit_seconds or spacing == 1):
        raise MicrogridError(f"{table.path}: the time column counts in {spacing:g}s of no known unit; set `row_hours`.")
    slot_hours = clock.row_hours or (_even(spacing * unit_seconds) / 3600 if unit_seconds else clock.step_hours)
    return Timeline(slot, slot_hours, 3600 * slot * slot_hours + unit_seconds * values.min(), False)


def _even(seconds: float) -> float:
    """An interval without the rounding of 0.0833 hours, or the jitter of a logger's clock."""
    minutes = round(seconds / 60)
    return 60 * minutes if abs(seconds - 60 * minutes) < min(2, 0.01 * seconds) else seconds


def _slots(table: Table, times: Array, default_spacing: float, hint: str) -> tuple[Array, float]:
    """Each row's slot, and the slots' spacing, found from the commonest interval. The rows may come in any order."""
    order = np.argsort(times, kind="stable")
    intervals = np.diff(times[order])
    if not intervals.all():
        earlier, later = order[np.argmin(intervals) :][:2]
        raise MicrogridError(f"{table.place(later)}: its time repeats that of row {table.row_numbers[earlier]}. {hint}")
    lengths, counts = np.unique(intervals, return_counts=True)
    spacing = float(lengths[counts.argmax()]) if len(lengths) else default_spacing
    multiples = intervals / spacing
    if (uneven := (abs(multiples - np.rint(multiples)) > 0.02) | (multiples < 0.5)).any():
        before, row = order[uneven.argmax() :][:2]
        raise MicrogridError(
            f"{table.place(row)}: the series must be regular, but this row comes {multiples[uneven][0]:.3g} "
            f"of the usual interval after row {table.row_numbers[before]}."
        )
    if multiples.sum() >= MAX_ROWS:
        raise MicrogridError(
            f"{table.place(order[multiples.argmax() + 1])}: with the gap before this row, the series spans "
            f"{multiples.sum() + 1:,.0f} intervals; the limit is {MAX_ROWS:,}."
        )
    slot = np.empty(len(times), np.int64)
    slot[order] = np.append(0, np.cumsum(np.rint(multiples)))
    return slot, float(np.ptp(times) / slot.max()) if slot.any() else spacing
