"""The table of bounds that comes with the package: a CSV file with one row per microgrid and weather."""

import csv
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from mgrestore_agents.files.atomic import write_atomically
from mgrestore_env import EpisodeWeather, Microgrid


class EpisodeKey(NamedTuple):
    """Digests of all that a bound depends on. Names and seeds play no part, so an edited copy finds no stale value."""

    identity: str
    weather: str  # with the damage


class Solved(NamedTuple):
    """A bound, and the solver with its version that gave it."""

    value: float
    solver: str


def episode_key(microgrid: Microgrid, weather: EpisodeWeather) -> EpisodeKey:
    """The key of an episode whose weather is in float64 and damage in bool. The identity fixes the arrays' shapes."""
    arrays = (weather.available_kw, weather.demand_factor, weather.damaged)
    digest = hashlib.sha256(b"".join(values.tobytes() for values in arrays)).hexdigest()
    return EpisodeKey(microgrid.identity, digest[:32])


def read_table(path: Path) -> dict[EpisodeKey, Solved]:
    """The bounds in a table, or none if it has not been built."""
    if not path.exists():
        return {}
    with path.open(encoding="utf-8", newline="") as file:
        rows = csv.DictReader(file)
        return {EpisodeKey(row["identity"], row["weather"]): Solved(float(row["value"]), row["solver"]) for row in rows}


def write_table(path: Path, bounds: Mapping[EpisodeKey, Solved]) -> None:
    """Replace a table."""
    rows = [f"{key.identity},{key.weather},{value!r},{solver}\n" for key, (value, solver) in sorted(bounds.items())]
    write_atomically(path, "".join(["identity,weather,value,solver\n", *rows]))
