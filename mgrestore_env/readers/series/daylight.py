"""A check of the clock that needs no knowledge of a file's format: the sun does not shine at midnight."""

import numpy as np

from mgrestore_env.readers.series.plan import Column
from mgrestore_env.readers.series.series_file import advised_key, numbers_in
from mgrestore_env.readers.series.timeline import Series

_DAWN, _DUSK = 4, 21  # hours of the day
_EARLIEST_NOON, _LATEST_NOON = 9, 16  # wide zones, summer time and panels that face east or west all stay within these
_MOST_STEP_HOURS = 3  # longer rows blur day into night


def sun_at_night(column: Column, series: dict[str, Series], step_hours: float) -> str | None:
    """What is wrong, if a solar column shines at night and centres far from noon. The first file gives the hour of day.

    Both must hold, since a polar summer shines at night and a cloudy morning moves the centre.
    """
    table, timeline = series[column.file]
    if timeline.calendar == "undated" or max(step_hours, timeline.slot_hours) > _MOST_STEP_HOURS:
        return None
    output = timeline.per_step(timeline.on_grid(numbers_in(table, column.name)), step_hours)
    known = np.isfinite(output)
    middles = (next(iter(series.values())).timeline.hours(step_hours)[known] + step_hours / 2) % 24
    hours, group = np.unique(middles.astype(int), return_inverse=True)
    if len(hours) < 24 // max(step_hours, 1):
        return None
    mean = np.bincount(group, output[known].clip(0)) / np.bincount(group)
    # Hours are angles, so that 23:00 and 01:00 centre on midnight. A flat series has no centre.
    resultant = (mean * np.exp(2j * np.pi * (hours + 0.5) / 24)).sum()
    noon = np.angle(resultant) % (2 * np.pi) * 24 / (2 * np.pi)
    shines_at_night = (mean[(hours < _DAWN) | (hours >= _DUSK)] > 0.02 * mean.max()).any()
    if not shines_at_night or abs(resultant) < 0.4 * mean.sum() or _EARLIEST_NOON <= noon <= _LATEST_NOON:
        return None
    is_shared = not column.file and len(series) > 1  # separate files take the section's `times_in` too
    others = " Give each separate file in local time the site's zone as its own, as in `files.demand.timezone`."
    return (
        f"{table.path}: '{column.name}' shines at night and peaks near hour {int(noon)}, so its times are not the "
        "site's. Set `timezone` to the site's zone, such as America/Los_Angeles. If the file does not say which zone "
        f"its times are in, also set {advised_key(column.file, 'times_in')}, such as UTC.{others if is_shared else ''}"
    )
