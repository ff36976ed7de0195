"""Rows that have no dates or clock times: they are numbered in steps or in a unit of time, or merely follow on."""

import re

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import counted
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.clock import Clock, Findings
from mgrestore_env.readers.series.time_names import HOUR_WORDS, header_marks
from mgrestore_env.readers.series.timeline import Timeline, evened, find_slots
from mgrestore_env.readers.text.table import Table, header_key, header_words

_UNIT_WORDS = {
    3600: {"h", "timeh", "timehour", "timehours", *HOUR_WORDS},
    60: {"min", "minute", "minutes", "timemin", "timeminute", "timeminutes"},
    1: {"s", "sec", "second", "seconds", "times", "timesec", "timesecond", "timeseconds"},
    86400: {"day", "days", "doy"},
}
# A day or a year of periods shorter than an hour
_TELLING_COUNTS = {days * periods: 24 / periods for days in (1, 365, 366) for periods in (48, 96, 144, 288)}


def untimed(table: Table, clock: Clock, notes: list[str]) -> Timeline:
    """Rows that follow each other from midnight."""
    skipped = table.row_numbers[-1] - table.row_numbers[0] + 1 - len(table.rows)
    blanks = f", leaving out {counted(skipped, 'blank row')}" if skipped else ""
    notes.append(f"{table.path.name} has no time column; its rows follow each other from midnight{blanks}.")
    slot, hours = np.arange(len(table.rows)), clock.row_hours or clock.step_hours
    return Timeline(slot, hours, 3600 * slot * hours, "undated", findings=Findings(guessed_row_hours=hours))


def numbered(table: Table, column: int, numbers: Array, clock: Clock, notes: list[str]) -> Timeline:
    """Rows that a column counts, in steps or in the unit that its name gives."""
    name = table.header[column]
    words = header_words(name) | {header_key(name)}
    unit = next((seconds for seconds, known in _UNIT_WORDS.items() if words & known), 0)
    if "period" in words or re.search("(?i)half|quarter", name):
        unit = 0
    slot, spacing = find_slots(table, numbers, 1.0, "To take the rows as they come, set `time` to none.")
    if not (clock.row_hours or unit):
        _check_steps(table, column, spacing, clock.step_hours)
    hours = clock.row_hours or (evened(spacing * unit) / 3600 if unit else clock.step_hours)
    start = unit * numbers.min()
    # Hours from 1 to 24, or to 8760, can only be counted by their ends.
    fills_days = unit > 0 and abs(start - 3600 * hours) < 2 and unit * numbers.max() % 86400 == 0
    marks = clock.time_marks or header_marks(name) or ("end" if fills_days else "start")
    if unit and marks == "end":
        start -= 3600 * hours
        notes.append(f"{table.path.name}: '{name}' counts to the end of each row; `time_marks` can change that.")
    findings = Findings(marks=marks, marks_are_guessed=not header_marks(name))
    if not unit:
        findings = Findings(guessed_row_hours=hours)
    return Timeline(slot, hours, 3600 * slot * hours + start, "undated", findings=findings)


def _check_steps(table: Table, column: int, spacing: float, step_hours: float) -> None:
    name, words = table.header[column], header_words(table.header[column])
    place = f"{table.path}, column {name or column + 1}"
    if spacing != 1 or words & {"week", "month", "year"}:
        raise MicrogridError(f"{place}: the time column counts in {spacing:g}s of no known unit; set `row_hours`.")
    likely_hours = _TELLING_COUNTS.get(len(table.rows), step_hours)
    if words & {"period", "interval", "mtu", "half", "quarter"} and not np.isclose(likely_hours, step_hours):
        raise MicrogridError(
            f"{place}: {len(table.rows):,} periods have no clear length. "
            f"Set `row_hours`, such as {likely_hours:.6g} or {step_hours:g}."
        )
