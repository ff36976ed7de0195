"""How a table's times are read where clocks change for daylight saving, and where they mark the ends of rows."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.clock import Clock
from mgrestore_env.readers.series.timeline import Series, Timeline, evened, find_slots, usual_interval
from mgrestore_env.readers.series.timestamps import Stamps
from mgrestore_env.readers.series.zones import ahead_in, clock_seconds, instants, standard_time
from mgrestore_env.readers.text.table import Table

_DAYLIGHT_SAVING = "If the clocks change there for daylight saving, set `timezone`, such as Europe/Berlin."
_DELETE = "Delete one of the two."


@dataclass(frozen=True)
class TimeReading:
    """A table's times, with all that is known of them before they are placed."""

    table: Table
    column: int
    stamps: Stamps
    clock: Clock
    values: Collection[int]
    zone_is_labelled: bool
    local_offsets: Array | None

    def placed(self, notes: list[str]) -> Series:
        """The rows on their grid. Times are starts unless the user or the file shows otherwise."""
        name = f"{self.table.path.name}: the times of '{self.table.header[self.column]}'"
        if self.stamps.marks == "end":
            if not self.clock.time_marks:
                notes.append(f"{name} mark the end of each row; `time_marks` can change that.")
            return self._by_ends().finding(marks="end")
        if self.stamps.marks is None and _runs_to_midnight(self.stamps.times):
            notes.append(f"{name} run to midnight, so they mark the end of each row; `time_marks` can change that.")
            return self._by_ends().finding(marks="end", marks_are_guessed=True)
        try:
            series = self._series(self.stamps.times)
        except MicrogridError:
            if self.stamps.marks is None and (by_ends := self._across_a_change()):
                notes.append(f"{name} mark the end of each row, as the change of the clocks shows.")
                return by_ends.finding(marks="end")
            raise
        return series.finding(marks=self.stamps.marks or "start", marks_are_guessed=self.stamps.marks is None)

    def _across_a_change(self) -> Series | None:
        """The times as ends, if the rows then run without a gap through a change of the clocks."""
        try:
            series = self._series(self._clock_starts())
        except MicrogridError:
            return None
        timeline = series.timeline
        order = np.argsort(timeline.slot)
        jumps = abs(np.diff(timeline.local_seconds[order]) - 3600 * timeline.slot_hours) > 600
        return series if (jumps & (np.diff(timeline.slot[order]) == 1)).any() else None

    def _by_ends(self) -> Series:
        """The hour that ends as the clocks go forward is called 02:00 by some and 03:00 by others."""
        found, faults = [], []
        is_local = isinstance(self.clock.zone, ZoneInfo) and any(time.tzinfo is None for time in self.stamps.times)
        for back in (False, True) if is_local else (True,):
            try:
                found.append(self._series(self.stamps.times if back else self._clock_starts(), back))
            except MicrogridError as error:
                faults.append(error)
        if not found:
            raise faults[0]
        return min(found, key=lambda series: series.timeline.slots - len(series.table.rows))

    def _clock_starts(self) -> list[datetime]:
        length = timedelta(seconds=usual_interval(clock_seconds(self.stamps.times), 3600 * self.clock.step_hours))
        return [time - length for time in self.stamps.times]

    def _series(self, times: list[datetime], back: bool = False) -> Series:
        """With `back`, each row starts one interval before the instant of its time."""
        table, clock = self.table, self.clock
        seconds, ahead = instants(times, clock.zone, table.place)
        ahead = ahead if self.local_offsets is None or not self.local_offsets.any() else self.local_offsets
        if (skipped := np.isnan(seconds)).any():
            self._check_blank(np.flatnonzero(skipped).tolist(), times)
            table, seconds, ahead = table.subset(np.flatnonzero(~skipped).tolist()), seconds[~skipped], ahead[~skipped]
        is_zoned = clock.zone is not None or times[0].tzinfo is not None
        slot, spacing = find_slots(table, seconds, 3600 * clock.step_hours, self._why_repeated(seconds, is_zoned))
        spacing = evened(spacing)
        if back:
            order = np.argsort(slot)
            seconds, ahead = seconds - spacing, ahead.copy()
            ahead[order[1:]] = np.where(np.diff(slot[order]) == 1, ahead[order[:-1]], ahead[order[1:]])
        if zone := self._local_zone():
            ahead = ahead_in(zone, seconds)
        hour_missing = not is_zoned and (np.diff(np.sort(seconds)) == spacing + 3600).any()
        start_utc = float(seconds.min()) if is_zoned else None
        hint = _DAYLIGHT_SAVING if hour_missing and self.stamps.calendar == "dated" else ""
        return Series(table, Timeline(slot, spacing / 3600, seconds + ahead, self.stamps.calendar, start_utc, hint))

    def _local_zone(self) -> tzinfo | None:
        zone = self.clock.local_zone
        return standard_time(zone) if zone and self.stamps.calendar != "dated" else zone

    def _check_blank(self, rows: list[int], times: list[datetime]) -> None:
        skipped = self.table.subset(rows)
        filled = np.zeros(len(rows), bool)
        for column in self.values:
            filled |= ~np.isnan(skipped.numbers(column))
        if not filled.any() and len(rows) < len(times):
            return
        row, zone = rows[int(filled.argmax())], self.clock.zone or timezone.utc
        advice = "Delete the row, or leave its values blank."
        if not self.zone_is_labelled and len(set(times)) == len(times):
            advice = f"If the file keeps one offset all year, set `timezone` to it, such as {standard_time(zone)}."
        raise MicrogridError(
            f"{self.table.place(row)}: {times[row]} does not exist in {zone}, where the clocks go forward then. "
            + advice
        )

    def _why_repeated(self, seconds: Array, is_zoned: bool) -> str:
        """Clocks go back at night, and in a known year."""
        distinct, counts = np.unique(seconds, return_counts=True)
        at_night = ((distinct[counts > 1] + 3600) % 86400 <= 5 * 3600).all()
        return _DAYLIGHT_SAVING if at_night and not is_zoned and self.stamps.calendar == "dated" else _DELETE


def _runs_to_midnight(times: list[datetime]) -> bool:
    """Whether the times, as written, run from one interval after midnight to a midnight, as ends of whole days do."""
    seconds = clock_seconds(times)
    return bool(seconds.max() % 86400 == 0 and seconds.min() % 86400 == usual_interval(seconds, np.inf))
