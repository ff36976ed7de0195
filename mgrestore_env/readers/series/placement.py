"""From a table to its rows' places in time: finding the columns, their zone and their year."""

from collections.abc import Collection
from dataclasses import replace
from datetime import timezone, tzinfo

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import counted
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.clock import Clock
from mgrestore_env.readers.series.counters import numbered, untimed
from mgrestore_env.readers.series.dates import with_years
from mgrestore_env.readers.series.reading import TimeReading
from mgrestore_env.readers.series.row_times import counter_of, read_stamps
from mgrestore_env.readers.series.time_columns import TimeColumns, find_time_columns, named_time_columns, names_of
from mgrestore_env.readers.series.timeline import Series
from mgrestore_env.readers.series.timestamps import Stamps
from mgrestore_env.readers.series.zones import clock_seconds, standard_time, zone_in, zone_stated
from mgrestore_env.readers.text.table import Table


def place_rows(table: Table, clock: Clock, values: Collection[int], notes: list[str]) -> Series:
    """`values` are the columns in use. The result lacks the blank rows of an hour that the clocks skip."""
    columns = find_time_columns(table, values) if clock.columns is None else named_time_columns(table, clock.columns)
    names = names_of(table, columns)
    if not columns.all:
        return Series(table, untimed(table, clock, notes)).finding(columns=names)
    if (numbers := counter_of(table, columns)) is not None:
        return Series(table, numbered(table, columns.all[0], numbers, clock, notes)).finding(columns=names)
    label, remarked = _zones_of(table, columns, clock)
    # Without `timezone` no other file has a zone either, and all are lined up as they are written.
    reading = _reading(table, columns, clock, label or (clock.zone and remarked), values, notes)
    series = reading.placed(notes).finding(columns=names, zone=label or remarked)
    if left_out := len(table.rows) - len(series.table.rows):
        notes.append(f"{table.path.name}: skipped {counted(left_out, 'blank row')} in hours that the clocks skip.")
    if clock.row_hours and abs(clock.row_hours - series.timeline.slot_hours) * 3600 > 1:
        raise MicrogridError(
            f"{table.path}: the times are {series.timeline.slot_hours:g} hours apart, unlike `row_hours`. Leave it out."
        )
    return series


def _zones_of(table: Table, columns: TimeColumns, clock: Clock) -> tuple[tzinfo | None, tzinfo | None]:
    """The zone with which the time's columns are labelled, and the one that the text around the table gives."""
    if clock.zone_is_stated:
        return clock.zone, None

    def beyond_doubt(zone: tzinfo | None) -> tzinfo | None:
        """A label such as UTC+1 often stands for the whole of `timezone`, summer too."""
        return None if clock.zone and isinstance(zone, timezone) and zone != timezone.utc else zone

    main = (columns.clock or columns.date)[0]
    names = " ".join(table.header[column] for column in columns.all)
    label = beyond_doubt(zone_in(names))
    if "/" in (ending := table.rows[0][main].strip()[-11:]):
        label = label or zone_in(ending)
    remarked = None if "local" in names.lower() else zone_stated([*table.units_of(main), *table.remarks])
    return label, beyond_doubt(remarked)


def _reading(
    table: Table, columns: TimeColumns, clock: Clock, label: tzinfo | None, values: Collection[int], notes: list[str]
) -> TimeReading:
    main = (columns.clock or columns.date)[0]
    written = replace(clock, zone=label or clock.zone)
    stamps = _as_one_year(read_stamps(table, columns, written), table, notes)
    ahead = None
    if columns.local is not None:
        ahead = _local_offsets(stamps, read_stamps(table, TimeColumns((columns.local,)), clock))
    if ahead is not None and (ahead.any() or label):
        written = replace(written, zone=label or timezone.utc)
        source = "`timezone`" if clock.local_zone else f"'{table.header[columns.local or 0]}'"
        notes.append(f"{table.path.name}: '{table.header[main]}' is read as UTC, and {source} gives the hour of day.")
    if written.zone and stamps.calendar != "dated":
        written = replace(written, zone=standard_time(written.zone))
        notes.append(f"{table.path.name} gives no year, so its times are read as standard time, {written.zone}.")
    return TimeReading(table, main, stamps, written, values, label is not None, ahead)


def _local_offsets(steady: Stamps, local: Stamps) -> Array | None:
    """None unless the two columns give the same instants."""
    ahead = clock_seconds(local.times) - clock_seconds(steady.times)
    is_utc = not any(time.utcoffset() for time in steady.times)
    return ahead if is_utc and (abs(ahead) <= 14 * 3600).all() and not (ahead % 900).any() else None


def _as_one_year(stamps: Stamps, table: Table, notes: list[str]) -> Stamps:
    """A typical meteorological year takes each month from another year."""
    times = stamps.times
    if len({time.year for time in times}) == 1:
        return stamps
    starts = [time for time, before in zip(times[1:], times, strict=False) if time.year != before.year]
    years = [time.year for time in (times[0], *starts)]
    if years in (sorted(years), sorted(years, reverse=True)) or any(time.day != 1 for time in starts):
        return stamps
    within = [(time.month, time.day, time.time()) for time in times]
    if within[:-1] != sorted(set(within[:-1])):
        return stamps
    notes.append(f"{table.path.name} takes its months from different years, and is read as one typical year.")
    days = with_years([time.date() for time in times])
    times = [time.replace(year=day.year) for time, day in zip(times, days, strict=True)]
    return stamps._replace(times=times, calendar="yearless")
