"""Where each row of a time series lies on a regular grid, and the way from that grid to the microgrid's steps."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import listing
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.clock import Findings
from mgrestore_env.readers.series.dates import Calendar
from mgrestore_env.readers.series.time_names import names_time
from mgrestore_env.readers.text.table import Table

MAX_ROWS = 2_000_000


@dataclass(frozen=True, eq=False)
class Timeline:
    """A grid of slots of equal length, each filled by at most one row of the table."""

    slot: Array  # (table rows,)
    slot_hours: float
    local_seconds: Array  # (table rows,): the local clock, since 1970
    calendar: Calendar
    start_utc: float | None = None  # of the first slot, in seconds since 1970; None if the zone is not known
    hint: str = ""  # a likely cause of a gap
    window: tuple[float, float] | None = None  # the slots at which the steps start and end, if not all are used
    findings: Findings = field(default_factory=Findings)

    @property
    def slots(self) -> int:
        return int(self.slot.max()) + 1

    @property
    def start_local(self) -> float:
        """The local clock at the first slot, in seconds since 1970."""
        return float(self.local_seconds[self.slot.argmin()])

    @property
    def used(self) -> tuple[float, float]:
        """The slots at which the steps start and end."""
        return self.window or (0, self.slots)

    @property
    def in_window(self) -> Array:
        """Which slots are among those."""
        first, end = self.used
        slots = np.arange(self.slots)
        return (slots > first - 1 + 1e-6) & (slots < end - 1e-6)

    def on_grid(self, values: Array) -> Array:
        """A column on the grid, with NaN in the empty slots."""
        grid = np.full(self.slots, np.nan)
        grid[self.slot] = values
        return grid

    def steps(self, step_hours: float) -> int:
        """How many whole steps the series spans."""
        first, end = self.used
        return int((end - first) * self.slot_hours / step_hours + 1e-6)

    def per_step(self, grid: Array, step_hours: float) -> Array:
        """Each step's mean, which keeps the energy. A step that touches a gap is NaN."""
        edges = self._edges(step_hours)
        if abs(step_hours / self.slot_hours - 1) < 1e-9 and edges[0].is_integer():
            return grid[int(edges[0]) : int(edges[-1])]
        totals = (np.append(0, np.cumsum(part)) for part in (np.nan_to_num(grid), np.isnan(grid)))
        energy, missing = (np.diff(np.interp(edges, np.arange(len(grid) + 1), total)) for total in totals)
        return np.where(missing > 0, np.nan, energy / np.diff(edges))

    def hours(self, step_hours: float) -> Array:
        """The local hour of day at which each step starts."""
        return self.seconds(step_hours) % 86400 / 3600

    def seconds(self, step_hours: float) -> Array:
        """The local clock then, since 1970."""
        order, starts = np.argsort(self.slot), self._edges(step_hours)[:-1]
        row = order[np.searchsorted(self.slot[order], starts, "right") - 1]
        seconds = self.local_seconds[row] + (starts - self.slot[row]) * self.slot_hours * 3600
        return np.round(seconds, 3)

    def describe(self, row: int) -> str:
        """A row's time for a message, if it has one."""
        when = np.datetime64(int(self.local_seconds[row]), "s")
        return f" ({str(when)[:16].replace('T', ' ')})" if self.calendar == "dated" else ""

    def _edges(self, step_hours: float) -> Array:
        edges = self.used[0] + np.arange(self.steps(step_hours) + 1) * (step_hours / self.slot_hours)
        return np.where(abs(edges - np.rint(edges)) < 1e-6, np.rint(edges), edges)


class Series(NamedTuple):
    """A table whose rows are placed in time."""

    table: Table
    timeline: Timeline

    def finding(self, **found: Any) -> "Series":
        """The series with more `Findings`."""
        return Series(self.table, replace(self.timeline, findings=self.timeline.findings._replace(**found)))


def evened(seconds: float) -> float:
    """An interval without the rounding of 0.0833 hours, or the jitter of a logger's clock."""
    minutes = round(seconds / 60)
    return 60 * minutes if abs(seconds - 60 * minutes) < min(2, 0.01 * seconds) else seconds


def usual_interval(times: Array, default: float) -> float:
    """The commonest interval between times that differ."""
    intervals = np.diff(np.sort(times))
    lengths, counts = np.unique(intervals[intervals > 0], return_counts=True)
    return float(lengths[counts.argmax()]) if len(lengths) else default


def find_slots(table: Table, times: Array, default_spacing: float, hint: str) -> tuple[Array, float]:
    """Each row's slot, and the slots' spacing. The rows may come in any order. `hint` says why a time may repeat."""
    order = np.argsort(times, kind="stable")
    intervals = np.diff(times[order])
    if not intervals.all():
        earlier, later = order[np.argmin(intervals) :][:2]
        advice = _several_series(table, times) or hint
        raise MicrogridError(
            f"{table.place(later)}: its time repeats that of row {table.row_numbers[earlier]}. {advice}"
        )
    spacing = usual_interval(times, default_spacing)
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


def _several_series(table: Table, times: Array) -> str:
    """Advice for a table that lists regions or fuels one below the other, from the column that tells them apart."""
    _, first, group, counts = np.unique(times, return_index=True, return_inverse=True, return_counts=True)
    if (counts > 1).sum() <= max(len(counts) / 4, 2):
        return ""
    choices: dict[str, list[str]] = {}  # the labels in each column that may tell them apart
    for column, name in enumerate(table.header):
        cells = np.array(table.texts(column), object)
        labels = list(dict.fromkeys(cells))
        differs = name and not names_time(name) and (cells != cells[first[group]]).any()
        if differs and (_are_words(labels) or len(labels) == counts.max()):
            choices[name] = labels
    if not choices:
        return (
            "Nearly every time does. Set `time` to all the columns that give it, or to none to take rows as they come."
        )
    name = min(choices, key=lambda name: (abs(len(choices[name]) - counts.max()), not _are_words(choices[name])))
    return (
        f"The table holds several series, told apart by '{name}': {listing(choices[name], 25)}. "
        f"Choose one with `where`, such as {name}={next(filter(None, choices[name]))}."
    )


def _are_words(labels: list[str]) -> bool:
    return all(any(map(str.isalpha, label)) for label in labels if label)
