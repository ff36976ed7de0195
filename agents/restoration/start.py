"""When a storm begins: from a date and time to rows of the weather, and from those back to the clock."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from mgrestore_agents.weather.rows import split_rows
from mgrestore_env import Array, Microgrid

_EPOCH = datetime(1970, 1, 1)
_SPLITS = ("train", "validation", "test")


class Start(NamedTuple):
    """A microgrid whose test episodes all begin as asked. `time` is the first step's, if it was asked for."""

    microgrid: Microgrid
    time: datetime | None
    notes: list[str]


def starting(microgrid: Microgrid, start: Any) -> Start:
    """Without `start`, the storms are drawn from the held-out weather. The agent is never fitted to their weather."""
    weather = microgrid.weather
    varies = bool(weather.actual.size or weather.demand.size)
    if start is None:
        if len(weather.test_starts):
            notes = ["The start is drawn from the held-out part of the weather."] * varies
            return Start(microgrid, None, notes)
        return Start(replace(microgrid, weather=replace(weather, test_starts=weather.train_starts)), None, [])
    time = _parsed(start)
    if not varies:
        return Start(microgrid, time, [])
    rows, notes = _dated_row(microgrid, time) if len(weather.seconds) else _rows_at_that_hour(microgrid, time)
    if late := round(3600 * ((time.hour + time.minute / 60 + time.second / 3600 - weather.hour[rows[0]]) % 24)):
        time -= timedelta(seconds=late)
        notes.append(f"The plan begins at {time:%H:%M}, with the step of the weather that holds the given time.")
    apart = weather.train_starts[np.abs(weather.train_starts - rows[0]) >= microgrid.steps]
    if len(rows) == 1 and not len(apart):
        notes.append(
            "The weather is too short to hold this storm out, so the controller's forecasts were fitted to it."
        )
    trained = apart if len(rows) == 1 and len(apart) else weather.train_starts
    return Start(replace(microgrid, weather=replace(weather, test_starts=rows, train_starts=trained)), time, notes)


def step_times(start: Start, row: int) -> list[str]:
    """When each step begins, on the site's clock, for an episode from this row of the weather."""
    microgrid, weather = start.microgrid, start.microgrid.weather
    first = start.time
    if len(weather.seconds):  # its rows know when the clocks change
        seconds = weather.seconds[row : row + microgrid.steps]
        first = first or _EPOCH + timedelta(seconds=seconds[0])
    else:
        seconds = np.arange(microgrid.steps) * microgrid.step_hours * 3600
    passed = [timedelta(seconds=round(later)) for later in (seconds - seconds[0]).tolist()]
    if first is not None:
        return [f"{first + later:%Y-%m-%d %H:%M}" for later in passed]
    times = [_EPOCH + timedelta(hours=float(weather.hour[row])) + later for later in passed]
    return [f"day {(time - _EPOCH).days + 1} {time:%H:%M}" for time in times]


def _parsed(start: Any) -> datetime:
    try:
        time = datetime.fromisoformat(start.isoformat() if isinstance(start, date) else str(start).strip())
    except ValueError:
        raise ValueError(f"start must be a date and a time such as 2024-01-31T18:00, not {start!r:.80}.") from None
    if time.tzinfo is not None:
        raise ValueError(f"start is read on the site's own clock, so leave the zone out of {time.isoformat()}.")
    if not 1900 <= time.year <= 2200:
        raise ValueError(f"start must lie in the years 1900 to 2200, not {time.year}.")
    return time


def _dated_row(microgrid: Microgrid, time: datetime) -> tuple[Array, list[str]]:
    """That of the time itself, or else of the same day in the nearest year that the weather has."""
    seconds, step = microgrid.weather.seconds, 3600 * microgrid.step_hours
    first, last = (_EPOCH + timedelta(seconds=float(value)) for value in (seconds.min(), seconds.max()))
    is_whole, in_record = _whole_episodes(microgrid), False
    for year in sorted(range(first.year, last.year + 1), key=lambda year: abs(year - time.year)):
        moved = time.replace(year=year, day=1) + timedelta(days=time.day - 1)  # 29 February may become 1 March
        since = (moved - _EPOCH).total_seconds() - seconds
        rows = np.flatnonzero((since >= 0) & (since < step))[:1]
        in_record |= bool(len(rows))
        if is_whole[rows].any():
            note = f"The weather has no whole storm from {time:%Y-%m-%d}, so that of {moved:%Y-%m-%d} stands in."
            return rows, [note] * (year != time.year)
    usable = seconds[is_whole]
    asked = (time.replace(year=first.year, day=1) - _EPOCH).total_seconds() + 86400 * (time.day - 1)
    nearest = _EPOCH + timedelta(seconds=float(usable[np.abs(usable - asked).argmin()]))
    cause = "has a gap, or its end, in the hours from" if in_record else "has no day of the year like"
    raise ValueError(
        f"The weather, which runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}, {cause} {time:%Y-%m-%d %H:%M}. "
        f"A start that it has is {nearest:%Y-%m-%dT%H:%M}."
    )


def _rows_at_that_hour(microgrid: Microgrid, time: datetime) -> tuple[Array, list[str]]:
    weather = microgrid.weather
    fits = _whole_episodes(microgrid) & (
        (time.hour + time.minute / 60 - weather.hour + 1e-9) % 24 < microgrid.step_hours
    )
    if not fits.any():
        raise ValueError(f"The weather has no dates, and no {microgrid.steps} steps in a row from {time:%H:%M}.")
    held_out = np.intersect1d(np.flatnonzero(fits), weather.test_starts)
    note = "The weather has no dates, so a day of it is drawn, from the given time of day."
    return held_out if len(held_out) else np.flatnonzero(fits), [note]


def _whole_episodes(microgrid: Microgrid) -> Array:
    """For each row, whether an episode from it meets only rows that have values."""
    has_values = np.any([split_rows(microgrid, split) for split in _SPLITS], axis=0)
    lacking = np.cumsum(np.pad(~has_values, (1, microgrid.steps), constant_values=True))
    return (lacking[microgrid.steps :] == lacking[: -microgrid.steps])[: len(has_values)]
