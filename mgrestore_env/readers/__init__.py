"""Read microgrids and networks from files."""

import csv
import os
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mgrestore_env import feeders
from mgrestore_env.arrays import frozen
from mgrestore_env.devices import Droop, Renewable, Storage, Turbine
from mgrestore_env.errors import MicrogridError
from mgrestore_env.microgrid import Limits, Microgrid
from mgrestore_env.network import Bus, Line, Load, Network
from mgrestore_env.weather import Weather

__all__ = ["MICROGRIDS", "load_microgrid", "read_network"]

MICROGRIDS = ("ieee36", "case141", "ieee36-storm", "case141-storm", "case85-storm")


def load_microgrid(microgrid: str | os.PathLike[str] | Microgrid) -> Microgrid:
    """A bundled microgrid by name, or one from a YAML file."""
    if isinstance(microgrid, Microgrid):
        return microgrid
    path = Path(feeders.__file__).with_name(f"{microgrid}.yaml") if microgrid in MICROGRIDS else Path(microgrid)
    if not path.is_file():
        raise MicrogridError(f"{microgrid} is neither a file nor one of {', '.join(MICROGRIDS)}.")
    file = yaml.safe_load(path.read_text(encoding="utf-8"))
    network = read_network(path.parent / file["network"]["path"])
    scale, cycle = file["loads"]["scale"], np.atleast_1d(file["loads"]["priority"])
    loads = tuple(
        Load(load.bus, load.p_kw * scale, load.q_kvar * scale, float(cycle[number % len(cycle)]))
        for number, load in enumerate(network.loads)
    )
    return Microgrid(
        name=path.stem,
        network=Network(network.buses, network.lines, loads, network.substation),
        turbines=tuple(Turbine(**_source(item)) for item in file["turbines"]),
        storage=tuple(Storage(**_source(item)) for item in file["storage"]),
        renewables=tuple(Renewable(**_source(item), kind=item["kind"]) for item in file["renewables"]),
        weather=_weather(path.parent / file["weather"]["path"], file),
        limits=Limits(**{key: float(value) for key, value in file["limits"].items()}),
        steps=file["steps"],
        step_hours=float(file["step_hours"]),
    )


def read_network(path: str | os.PathLike[str]) -> Network:
    """A network from a folder of CSV tables."""
    buses = tuple(Bus(row.pop("bus"), **_floats(row)) for row in _rows(Path(path, "buses.csv")))
    index = {bus.name: number for number, bus in enumerate(buses)}
    lines = [Line(row.pop("from_bus"), row.pop("to_bus"), **_floats(row)) for row in _rows(Path(path, "lines.csv"))]
    loads = [Load(row.pop("bus"), **_floats(row)) for row in _rows(Path(path, "loads.csv"))]
    lines.sort(key=lambda line: index[line.to_bus])
    loads.sort(key=lambda load: index[load.bus])
    return Network(buses, tuple(lines), tuple(loads), buses[0].name)


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def _floats(row: dict[str, Any]) -> dict[str, Any]:
    return {key: float(value) for key, value in row.items()}


def _source(item: dict[str, Any]) -> dict[str, Any]:
    other = ("bus", "droop", "kind", "output", "forecast", "full_scale", "persistence")
    fields = _floats({key: value for key, value in item.items() if key not in other})
    droop = Droop(2 / fields["p_max_kw"], 0.05 / fields["q_max_kvar"]) if item.get("droop") else None
    return {**fields, "bus": str(item["bus"]), "droop": droop}


def _weather(path: Path, file: dict[str, Any]) -> Weather:
    rows, sites, steps = _rows(path), file["renewables"], file["steps"]
    forecast, actual = (
        [[float(row[site.get(key, site["forecast"])]) / site.get("full_scale", 1) for site in sites] for row in rows]
        for key in ("forecast", "output")
    )
    starts = np.arange(len(rows) - steps + 1)
    train = test = starts
    if file["weather"]["split"] != "none":
        held_out = np.arange(len(rows)) // 168 % 4 == 3
        before, last = held_out[np.maximum(starts - 1, 0)], held_out[starts + steps - 1]
        train, test = starts[~before & ~last], starts[before & last]
    return Weather(
        forecast=frozen(forecast),
        actual=frozen(actual),
        persistence=frozen([site.get("persistence", 0) for site in sites]),
        noise=file["weather"].get("noise", 0.0),
        profiles=(),
        demand=frozen(np.empty((len(rows), 0))),
        hour=frozen(np.arange(len(rows)) % 24),
        train_starts=frozen(train, np.int64),
        test_starts=frozen(test, np.int64),
    )
