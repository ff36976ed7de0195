"""The `weather` section of a proposed microgrid, and the keys that tie its sites and loads to columns."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.description.checks import listing
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.overrides import as_node
from mgrestore_env.readers.proposal.columns import KIND_WORDS, Candidates, is_forecast, kinds_of
from mgrestore_env.readers.proposal.findings import curve_keys, with_findings
from mgrestore_env.readers.proposal.request import KINDS, ROLES, Request
from mgrestore_env.readers.proposal.yaml_text import guessed
from mgrestore_env.readers.series.alignment import aligned
from mgrestore_env.readers.series.conversion import OVERSHOOT
from mgrestore_env.readers.series.daylight import sun_at_night
from mgrestore_env.readers.series.plan import Column
from mgrestore_env.readers.series.series_file import FILE_KEYS, SeriesFile, advising, numbers_in
from mgrestore_env.readers.series.sites import speed_units
from mgrestore_env.readers.series.timeline import Series
from mgrestore_env.readers.series.weather_section import weather_files
from mgrestore_env.readers.text.entries import Entry
from mgrestore_env.readers.text.files import BUNDLED
from mgrestore_env.readers.text.table import header_key

RECORDED = f"{BUNDLED}weather/rts-gmlc.csv"
_RECORDED_SITES = {"wind": ("317_WIND_1", 799.1), "solar": ("313_PV_1", 95.1)}
_SHAPE_NOISE = 0.25

Keys = dict[str, Any]


class ProposedWeather(NamedTuple):
    """`section` has its paths as the user typed them. `unused` are columns that a user might expect to be used."""

    section: Keys
    of_kind: dict[str, Keys]
    unused: list[str]


def propose_weather(request: Request) -> ProposedWeather:
    """The user's columns, found by their names unless the request gives them; or the bundled recorded weather."""
    hours = request.steps * request.step_hours
    stated = {key: getattr(request, key) for key in ("gaps", "noise", "split") if getattr(request, key) is not None}
    if not request.paths:
        sites = {
            kind: {"output": f"{site}_mw", "forecast": f"{site}_forecast_mw", "full_scale": full_scale}
            for kind, (site, full_scale) in _RECORDED_SITES.items()
        }
        return ProposedWeather({"path": RECORDED, "split": _split(366 * 24, hours)} | stated, sites, [])
    section = _described_files(request)
    _, files = weather_files(Entry(as_node(section), Path(".", "new")), request.step_hours)
    candidates = {name: _candidates(file, request) for name, file in files.items()}
    chosen = _choose(request, candidates)
    in_use = [file for name, file in files.items() if any(choice.file == name for choice in chosen.values())]
    series = {}
    for file in in_use:
        columns = [choice.name for choice in chosen.values() if choice.file == file.name]
        series[file.name] = file.placed(candidates[file.name].table, columns, [])
    section = with_findings(section, series)
    series = aligned(in_use, series, [])
    for role in ("solar", "solar_forecast"):
        choice = chosen.get(role)
        if choice and (fault := sun_at_night(choice, series, request.step_hours)):
            raise MicrogridError(fault)
    of_kind = {kind: keys for kind in KINDS if (keys := _keys_of(kind, request, chosen, series))}
    has_gaps, usable_hours = _coverage(chosen, series, request.step_hours)
    if usable_hours < 24 * math.ceil(hours / 24) + hours:
        of_kind = {kind: _as_shape(keys) for kind, keys in of_kind.items()}
    only_shapes = {"output", "forecast"} & {key for keys in of_kind.values() for key in keys} == {"forecast"}
    found = {"gaps": "skip" if has_gaps else None, "noise": _SHAPE_NOISE if only_shapes else None}
    section |= found | {"split": _split(usable_hours, hours)} | stated
    section = {key: value for key, value in section.items() if value is not None}
    return ProposedWeather(section, of_kind, _unused(request, candidates, chosen))


def _described_files(request: Request) -> Keys:
    separate = {role: {"path": path, **request.own_keys(role)} for role, path in request.paths.items() if role}
    section = {"path": request.weather, **{key: getattr(request, key) for key in FILE_KEYS}, "files": separate or None}
    return {key: value for key, value in section.items() if value is not None}


def _candidates(file: SeriesFile, request: Request) -> Candidates:
    """A column that the user has given one role is no candidate for another."""
    roles = [role for role in ROLES if getattr(request, role) and _file_of(role, request) == file.name]
    given = {getattr(request, role) for role in roles}
    keys = set(map(header_key, given))
    table = file.table(lambda key: key in keys or any(words.search(key) for words in KIND_WORDS.values()), [])
    return Candidates(table, given | set(file.clock.columns or ()) | set(file.where))


def _file_of(role: str, request: Request) -> str:
    """A forecast is in its own file, or else beside its output."""
    return next((name for name in (role, role.removesuffix("_forecast")) if name in request.paths), "")


def _choose(request: Request, candidates: dict[str, Candidates]) -> dict[str, Column]:
    """The column of each role that has one. All open questions are asked at once."""
    chosen: dict[str, Column] = {}
    questions, undecided = [], set()
    for role in ROLES:
        if role.removesuffix("_forecast") in undecided:
            continue
        try:
            if column := _column(role, request, candidates, chosen):
                chosen[role] = Column(column, file=_file_of(role, request))
        except MicrogridError as error:
            questions.append(str(error))
            undecided.add(role)
    if questions:
        raise MicrogridError(" ".join(questions))
    # Exports of solar and demand often list the wind's speed in passing, so it is taken only from an idle file.
    is_idle = "" in candidates and all(choice.file for choice in chosen.values())
    if is_idle and "wind" not in chosen and request.wind is None and (speed := candidates[""].speed()):
        chosen["wind"] = Column(speed)
        if forecast := _column("wind_forecast", request, candidates, chosen):
            chosen["wind_forecast"] = Column(forecast, file=_file_of("wind_forecast", request))
    if not chosen:
        found = candidates[""]
        names = listing([f"'{name}'" for name in found.offered], 20)
        raise MicrogridError(
            f"{found.table.path}: no column with values is named as wind, solar, pv, load or demand power. "
            f"Set `wind`, `solar` or `demand` to one of {names}."
        )
    return chosen


def _column(role: str, request: Request, candidates: dict[str, Candidates], chosen: dict[str, Column]) -> str | None:
    given, file, kind = getattr(request, role), _file_of(role, request), role.removesuffix("_forecast")
    if given is not None and given.lower() == "none":
        return None
    if file not in candidates:
        if given is not None:
            raise MicrogridError(f"`{role}` names a column, but of no file. Add `{role}_file` or `weather`.")
        return None
    found = candidates[file]
    if given is not None:
        return found.table.header[found.table.column(given)]
    if role == kind:
        name = found.output(kind, is_own_file=file == role)
        is_plain = name is None or kinds_of(name) or name in found.speeds
        return name if is_plain else guessed(name, f"no other column of the file may be {kind}")
    output = chosen[kind].name if kind in chosen else None
    if file != role and (output is None or is_forecast(output)):
        return None
    is_alone = all(choice.file != file for other, choice in chosen.items() if other != kind)
    return found.forecast(kind, output, is_alone, is_own_file=file == role)


def _keys_of(kind: str, request: Request, chosen: dict[str, Column], series: dict[str, Series]) -> Keys:
    """A column's peak is its rating, unless it already holds shares."""
    output, forecast = chosen.get(kind), chosen.get(f"{kind}_forecast")
    if kind != "demand" and output and not forecast and is_forecast(output.name):
        output, forecast = None, output
    columns = {"profile" if kind == "demand" else "output": output, "forecast": forecast}
    choices = {key: choice for key, choice in columns.items() if choice}
    if not choices:
        return {}
    stated_unit = request.speed_unit if kind == "wind" else None
    units = speed_units(list(choices.values()), kind, stated_unit, series) if kind != "demand" else {}
    peak = 0.0
    for choice in (choice for choice in choices.values() if choice not in units):
        with advising(choice.file, []):
            values = numbers_in(series[choice.file].table, choice.name)
        peak = max(peak, float(values[np.isfinite(values)].max(initial=0)))
    first, last = (list(choices.values())[end].file for end in (0, -1))
    keys: Keys = {"file": first} if first else {}
    keys |= {key: choice.name for key, choice in choices.items()} | ({"forecast_file": last} if last != first else {})
    if peak > (2 if kind == "demand" else 1 + OVERSHOOT):
        keys["full_scale"] = guessed(peak, "its peak")
    elif peak or not units:
        keys["full_scale"] = guessed(1, "it holds shares")
    return keys | (curve_keys(next(iter(choices.values())), units, request) if kind == "wind" else {})


def _coverage(chosen: dict[str, Column], series: dict[str, Series], step_hours: float) -> tuple[bool, float]:
    """Whether the columns have gaps, and the hours in which none has."""
    has_gaps, steps = False, []
    for choice in chosen.values():
        table, timeline = series[choice.file]
        grid = timeline.on_grid(numbers_in(table, choice.name))
        has_gaps |= bool((np.isnan(grid) & timeline.in_window).any())
        steps.append(timeline.per_step(grid, step_hours))
    return has_gaps, int((~np.isnan(steps).any(axis=0)).sum()) * step_hours


def _unused(request: Request, candidates: dict[str, Candidates], chosen: dict[str, Column]) -> list[str]:
    """Columns of a kind that has none, and forecasts, if a site has none."""
    open_roles = [role for role in ROLES if role not in chosen and getattr(request, role) is None]
    lacks_forecast = any(role.removesuffix("_forecast") in chosen for role in open_roles)
    used = {choice.name for choice in chosen.values()}
    names = dict.fromkeys(name for found in candidates.values() for name in found.table.header if name not in used)
    return [
        name
        for name in names
        if kinds_of(name) & set(open_roles) or (lacks_forecast and is_forecast(name) and "demand" not in kinds_of(name))
    ]


def _as_shape(keys: Keys) -> Keys:
    """In a file with no history from which to forecast, a lone column serves as a fixed shape."""
    return keys if "forecast" in keys else {key.replace("output", "forecast"): value for key, value in keys.items()}


def _split(span_hours: float, episode_hours: float) -> str | Keys:
    """Half of the rows for training, and a quarter each for validation and testing, if there are enough."""
    if span_hours >= 8 * 7 * 24 and episode_hours <= 72:
        return {"block_days": 7, "test_every": 4, "validation_block": 2}
    fewest_hours = max(6 * episode_hours, 72)
    if span_hours >= 2 * fewest_hours:
        return {"test_share": 0.25, "validation_share": 0.25}
    return {"test_share": 0.25} if span_hours >= fewest_hours else "none"
