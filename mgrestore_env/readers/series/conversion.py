"""From the columns of tables to a microgrid's `Weather`: scaling, gaps, the split, and forecasts that are missing."""

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.description.checks import counted, listing
from mgrestore_env.description.weather import SPLITS, Weather
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.series.plan import Column, WeatherPlan
from mgrestore_env.readers.series.power_curve import M_S_PER_UNIT, MAX_SPEED_M_S, PowerCurve
from mgrestore_env.readers.series.series_file import advising, numbers_in
from mgrestore_env.readers.series.timeline import MAX_ROWS, Series, Timeline
from mgrestore_env.readers.text.table import Table

MAX_VALUES = 50_000_000  # steps times series
MAX_PROFILE = 10.0
OVERSHOOT = 0.02  # of full scale: meters read a little below zero at night, and plants run a little above their rating
HISTORY_DAYS = 7
_TRAIN, _VALIDATION, _TEST = range(len(SPLITS))


def build_weather(files: dict[str, Series], plan: WeatherPlan, notes: list[str]) -> Weather:
    """One row per step, and the rows at which each split's episodes may start. The files span the same steps."""
    place = " with ".join(dict.fromkeys(str(file.table.path) for file in files.values()))
    timeline = next(iter(files.values())).timeline
    rows = timeline.steps(plan.step_hours)
    series: dict[Column, Array] = {}
    for name, file in files.items():
        _check_span(place, file.timeline, plan)
        with advising(name, notes):
            series |= _read_series(name, file, plan, notes)
    complete = np.ones(rows, bool)
    for values in series.values():
        complete &= ~np.isnan(values)
    splits = _splits(rows, plan)
    actual = [series[site.output] for site in plan.sites]
    unforecast = dict.fromkeys(site.output for site in plan.sites if not site.forecast)
    stand_ins = {column: _stand_in(series[column], splits, plan) for column in unforecast}
    forecast = [series[site.forecast] if site.forecast else stand_ins[site.output] for site in plan.sites]
    for column, values in stand_ins.items():
        complete &= ~np.isnan(values)
        notes.append(
            f"'{column.name}' has no forecast. Its mean at the same time of day over the last {HISTORY_DAYS} days "
            "stands in, so the first day holds no episode."
        )
    starts = _starts(place, complete, splits, plan, bool(stand_ins))
    return Weather(
        forecast=_stacked(forecast, rows, 1.0),
        actual=_stacked(actual, rows, 1.0),
        persistence=np.array([pool.persistence for pool in plan.pools]),
        noise=plan.noise,
        profiles=tuple(plan.profiles),
        demand=_stacked([series[column] for column in plan.profiles.values()], rows, MAX_PROFILE),
        hour=timeline.hours(plan.step_hours),
        seconds=np.empty(0) if timeline.calendar == "undated" else timeline.seconds(plan.step_hours),
        train_starts=starts["train"],
        test_starts=starts["test"],
        validation_starts=starts.get("validation", np.empty(0)),
        pools=tuple(tuple(map(plan.sites.index, pool.sites)) for pool in plan.pools if plan.is_pooled),
    )


def constant_weather(steps: int, step_hours: float) -> Weather:
    """The weather of a microgrid that has no renewables and no profiles."""
    nothing, start = np.empty((steps, 0)), np.zeros(1)
    return Weather(nothing, nothing, np.empty(0), 0.0, (), nothing, np.arange(steps) * step_hours % 24, start, start)


def _check_span(place: str, timeline: Timeline, plan: WeatherPlan) -> None:
    rows, width = timeline.steps(plan.step_hours), len(plan.sites) + len(plan.profiles)
    spans = f"{place}: the series spans {counted(rows, 'step')} of {plan.step_hours:g} h"
    if rows < plan.steps:
        raise MicrogridError(f"{spans}, but an episode has {plan.steps}. Is the file cut short?")
    if rows > MAX_ROWS or max(rows, timeline.slots) * width > MAX_VALUES:
        raise MicrogridError(f"{spans}; the limits are {MAX_ROWS:,} steps and {MAX_VALUES:,} values in all.")


def _read_series(name: str, file: Series, plan: WeatherPlan, notes: list[str]) -> dict[Column, Array]:
    table, timeline = file
    if not np.isclose(timeline.slot_hours, plan.step_hours):
        how = "averaged over each step" if timeline.slot_hours < plan.step_hours else "held over several steps"
        notes.append(f"{table.path.name} has a row every {timeline.slot_hours * 60:g} min; its values are {how}.")
    highest = dict.fromkeys(plan.profiles.values(), MAX_PROFILE) | dict.fromkeys(plan.shares, 1.0)
    highest = {column: high for column, high in highest.items() if column.file == name}
    grids = {column: timeline.on_grid(_scaled(table, column, high, notes)) for column, high in highest.items()}
    if gaps := _describe_gaps(table, timeline, grids):
        if not plan.skip_gaps:
            fix = "Gaps are never filled: mend them, or set `gaps` to skip to keep episodes clear of them."
            raise MicrogridError(f"{table.path}: {gaps}. {fix} {timeline.hint}".strip())
        notes.append(f"{table.path.name} has {gaps}. No episode touches a gap. {timeline.hint}".strip())
    return {column: timeline.per_step(grid, plan.step_hours) for column, grid in grids.items()}


def _scaled(table: Table, column: Column, high: float, notes: list[str]) -> Array:
    position = table.column(column.name)
    written = numbers_in(table, column.name)
    if np.isnan(written).all():
        raise MicrogridError(f"{table.path}: the column '{column.name}' is empty. Choose another.")
    if column.curve:
        return _through_curve(table, position, written, column.curve)
    with np.errstate(over="ignore"):
        values = written / column.full_scale
    if (wrong := (values < -OVERSHOOT) | (values > high + OVERSHOOT)).any():
        row = int(wrong.argmax())
        fix = "Leave a missing value blank." if values[row] < 0 else "Set `full_scale` to the value that means 100%."
        raise MicrogridError(
            f"{table.place(row, position)}: {written[row]:g} is outside 0 to {high * column.full_scale:g}. {fix}"
        )
    if clipped := int(((values < 0) | (values > high)).sum()):
        notes.append(f"'{column.name}' has {counted(clipped, 'value')} just outside its range, clipped to it.")
    return values.clip(0, high)


def _through_curve(table: Table, position: int, written: Array, curve: PowerCurve) -> Array:
    """Each row passes the curve before rows are averaged, since the curve is far from linear."""
    speed_m_s = written * M_S_PER_UNIT[curve.speed_unit]
    if (wrong := (speed_m_s < 0) | (speed_m_s > MAX_SPEED_M_S)).any():
        row = int(wrong.argmax())
        raise MicrogridError(
            f"{table.place(row, position)}: {written[row]:g} {curve.speed_unit} is not a wind speed. "
            "Leave a missing value blank, or correct `speed_unit`, which is none for a column of power."
        )
    return curve.share(speed_m_s)


def _describe_gaps(table: Table, timeline: Timeline, grids: dict[Column, Array]) -> str:
    row_at = np.full(timeline.slots, -1)
    row_at[timeline.slot] = np.arange(len(timeline.slot))
    missing = row_at < 0
    for grid in grids.values():
        missing |= np.isnan(grid)
    missing &= timeline.in_window
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    described = []
    for start, end in edges[:5].tolist():
        if (row := row_at[start]) < 0:
            row = row_at[timeline.slot[timeline.slot < start].max()]
            what = f"{counted(end - start, 'row')} missing after"
        else:
            name = next(column.name for column, grid in grids.items() if np.isnan(grid[start]))
            what = f"no value of '{name}' for {counted(end - start, 'row')} from"
        described.append(f"{what} row {table.row_numbers[row]}{timeline.describe(row)}")
    return f"{counted(len(edges), 'gap')}: {listing(described + [''] * (len(edges) - 5), 5)}" if described else ""


def _splits(rows: int, plan: WeatherPlan) -> Array:
    """Each row's place in `SPLITS`."""
    split, row = plan.split, np.arange(rows)
    if split.test_every:
        block = 1 + np.floor(row * plan.step_hours / (24 * split.block_days) + 1e-9) % split.test_every
        is_test, is_validation = block == split.test_every, block == split.validation_block
    else:
        is_test = row >= round(rows * (1 - split.test_share))
        is_validation = row >= round(rows * (1 - split.test_share - split.validation_share))
    return np.select([is_test, is_validation], [_TEST, _VALIDATION], _TRAIN)


def _stand_in(output: Array, splits: Array, plan: WeatherPlan) -> Array:
    """The mean output at this time of day over the latest days on record; NaN if there are none.

    Only rows at least an episode earlier count, so no lookahead can see weather still to come. Training rows draw on
    training rows alone, and validation rows on no test row.
    """
    day = max(round(24 / plan.step_hours), 1)
    forecast = np.full(len(output), np.nan)
    for phase in range(min(day, len(output))):
        rows = np.arange(phase, len(output), day)
        recorded = rows[~np.isnan(output[rows])]
        for split in (_TRAIN, _VALIDATION, _TEST):
            wanted, known = rows[splits[rows] == split], recorded[splits[recorded] <= split]
            total = np.append(0, np.cumsum(output[known]))
            last = np.searchsorted(known, wanted - plan.steps, "right")
            first = np.maximum(last - HISTORY_DAYS, 0)
            forecast[wanted] = (total[last] - total[first]) / np.where(last > 0, last - first, np.nan)
    return forecast


def _starts(place: str, complete: Array, splits: Array, plan: WeatherPlan, stand_in: bool) -> dict[str, Array]:
    """An episode lies within its split, and so does the step before it, whose error corrects its first forecast."""
    start, found = np.arange(len(complete) - plan.steps + 1), {}
    clear = np.append(0, np.cumsum(complete))
    members = {"train": splits == _TRAIN, "test": splits == (_TEST if any(plan.split) else _TRAIN)}
    if plan.split.validation_block or plan.split.validation_share:
        members["validation"] = splits == _VALIDATION
    for name, member in members.items():
        outside = np.append(0, np.cumsum(~member))
        within = outside[start + plan.steps] == outside[np.maximum(start - 1, 0)]
        found[name] = start[within & (clear[start + plan.steps] - clear[start] == plan.steps)]
        if not len(found[name]):
            fix = " Give more rows, or set `split` to none to use all rows for both." if any(plan.split) else ""
            history = " Without a column of forecasts, the first day serves only as history." if stand_in else ""
            raise MicrogridError(
                f"{place}: the {name} split has no {plan.steps} steps in a row without a gap "
                f"(it has {int((member & complete).sum())} usable steps).{fix}{history}"
            )
    return found


def _stacked(columns: list[Array], rows: int, high: float) -> Array:
    """Gaps become zeros, which no episode reaches."""
    return np.nan_to_num(np.array(columns).reshape(len(columns), rows).T).clip(0, high)
