"""Which columns of a weather table a proposed microgrid uses, and how."""

import difflib
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.checks import listing
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.files import BUNDLED, locate
from mgrestore_env.readers.proposal.request import Request
from mgrestore_env.readers.series import OVERSHOOT
from mgrestore_env.readers.table import Table, header_key, read_table
from mgrestore_env.readers.timeline import MAX_ROWS, TIME_HEADER, Clock, read_timeline
from mgrestore_env.readers.timestamps import time_zone

RECORDED = f"{BUNDLED}weather/rts-gmlc.csv"
_RECORDED_SITES = {"wind": ("317_WIND_1", 799.1), "solar": ("313_PV_1", 95.1)}
_KINDS = {"wind": "wind", "solar": "solar|pv", "demand": "load|demand"}
_FORECAST = re.compile(r"forecast|fcst|dayahead|predict|prognos|fc$")
_NOT_POWER = re.compile(r"speed|direction|gust|capacity(?!factor)|zenith|azimuth|elevation|ms$|price")

Keys = dict[str, Any]


class Columns(NamedTuple):
    """The keys of the `weather` section, and those that tie wind, solar and demand to their columns."""

    section: Keys
    of_kind: dict[str, Keys]


def choose_columns(request: Request) -> Columns:
    """The user's columns, found by their names unless the request gives them; or the bundled recorded weather."""
    hours = request.steps * request.step_hours
    if request.weather is None:
        sites = {
            kind: {"output": f"{site}_mw", "forecast": f"{site}_forecast_mw", "full_scale": full_scale}
            for kind, (site, full_scale) in _RECORDED_SITES.items()
        }
        return Columns({"split": _split(366 * 24, hours)}, sites)
    table = _read(locate(request.weather), request)
    names = {kind: name for kind in _KINDS if (name := _column_of(kind, getattr(request, kind), table))}
    if not names:
        raise MicrogridError(
            f"{table.path}: no column's name says wind, solar, pv, load or demand power. "
            f"Choose among {listing(table.header, 20)} with wind=, solar= or demand=."
        )
    zone = time_zone(request.timezone) if request.timezone else None
    timeline = read_timeline(table, Clock(request.step_hours, None, zone, request.day_first, request.row_hours), [])
    of_kind, gaps = {}, timeline.slots > len(table.rows)
    for kind, name in names.items():
        keys = {"profile": name} if kind == "demand" else _site(kind, name, table)
        values = np.concatenate([table.numbers(table.column(column)) for column in keys.values()])
        peak = float(values[np.isfinite(values)].max(initial=0))
        of_kind[kind] = keys | {"full_scale": peak if peak > (2 if kind == "demand" else 1 + OVERSHOOT) else 1.0}
        gaps |= bool(np.isnan(values).any())
    section = {key: getattr(request, key) for key in ("encoding", "timezone", "day_first", "row_hours")}
    span_hours = timeline.slots * timeline.slot_hours
    section |= {"gaps": "skip" if gaps else None, "split": _split(span_hours, hours)}
    if span_hours < 24 * math.ceil(hours / 24) + hours:
        of_kind = {kind: _as_shape(keys) for kind, keys in of_kind.items()}
    if {"output", "forecast"} & {key for keys in of_kind.values() for key in keys} == {"forecast"}:
        section["noise"] = 0.25
    return Columns({key: value for key, value in section.items() if value is not None}, of_kind)


def _read(path: Path, request: Request) -> Table:
    given = {header_key(name) for kind in _KINDS if (name := getattr(request, kind))}
    words = re.compile("|".join(_KINDS.values()))
    table = read_table(
        path,
        lambda key: key in given or words.search(key) or TIME_HEADER.fullmatch(key),
        MAX_ROWS,
        request.encoding,
        [],
    )
    if not table.rows:
        raise MicrogridError(f"{path}: there are no rows below the header. Is the file cut short?")
    return table


def _candidates(pattern: str, table: Table) -> list[str]:
    keys = {name: header_key(name) for name in table.header}
    return [name for name, key in keys.items() if re.search(pattern, key) and not _NOT_POWER.search(key)]


def _is_forecast(name: str) -> bool:
    return bool(_FORECAST.search(header_key(name)))


def _column_of(kind: str, given: str | None, table: Table) -> str | None:
    if given is not None:
        return None if given.lower() == "none" else table.header[table.column(given)]
    return min(_candidates(_KINDS[kind], table), key=_is_forecast, default=None)


def _site(kind: str, name: str, table: Table) -> Keys:
    """A column with the forecast that belongs to it: the one whose name is most like its own."""
    if _is_forecast(name):
        return {"forecast": name}
    related = _candidates(f"{_KINDS[kind]}|{re.escape(header_key(name))}", table)
    outputs = [other for other in related if not _is_forecast(other) and other != name]
    for forecast in filter(_is_forecast, related):
        bare = _FORECAST.sub("", header_key(forecast))
        if max([name, *outputs], key=lambda other: _likeness(bare, header_key(other))) == name:
            return {"output": name, "forecast": forecast}
    return {"output": name}


def _as_shape(keys: Keys) -> Keys:
    """In a file with no history from which to forecast, a lone column serves as a fixed shape."""
    return keys if "forecast" in keys else {key.replace("output", "forecast"): value for key, value in keys.items()}


def _likeness(one: str, other: str) -> float:
    return difflib.SequenceMatcher(None, one, other).ratio()


def _split(span_hours: float, episode_hours: float) -> str | Keys:
    if span_hours >= 8 * 7 * 24 and episode_hours <= 72:
        return {"block_days": 7, "test_every": 4}
    return {"test_share": 0.25} if span_hours >= max(6 * episode_hours, 72) else "none"
