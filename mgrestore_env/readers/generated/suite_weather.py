"""The suite's weather and demand, for any number of wind and solar sites."""

from dataclasses import replace
from functools import cache
from typing import Any

import yaml

from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.weather import Weather
from mgrestore_env.readers.microgrid_file import parse_microgrid
from mgrestore_env.readers.text.files import BUNDLED, FEEDERS

_FILE = FEEDERS / "case33-damaged-v1.yaml"  # it has one site of each kind, and all three profiles


@cache
def suite_weather(kinds: tuple[str, ...], has_profiles: bool) -> Weather:
    """What a file with the keys of `weather_keys` gives."""
    weather, site_of = _suite().weather, {site.kind: number for number, site in enumerate(_suite().renewables)}
    sites = [site_of[kind] for kind in kinds]
    columns = list(dict.fromkeys(column for site in sites for column in weather.pools[site]))
    return replace(
        weather,
        forecast=weather.forecast[:, columns],
        actual=weather.actual[:, columns],
        persistence=weather.persistence[sites],
        pools=tuple(tuple(map(columns.index, weather.pools[site])) for site in sites),
        profiles=weather.profiles if has_profiles else (),
        demand=weather.demand if has_profiles else weather.demand[:, :0],
    )


def weather_keys() -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """For a file that stands anywhere: its section `weather`, and the keys of a site of each kind."""
    document = yaml.safe_load(_FILE.read_text(encoding="utf-8"))
    section = document["weather"]
    paths = {"path": BUNDLED + section["path"], "files": {"bdew": BUNDLED + section["files"]["bdew"]}}
    sites = {site["kind"]: {key: site[key] for key in ("persistence", "pool")} for site in document["renewables"]}
    return section | paths, sites


@cache
def _suite() -> Microgrid:
    return parse_microgrid(_FILE.read_text(encoding="utf-8"), _FILE)
