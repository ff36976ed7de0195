"""A generated microgrid as files that a user can edit."""

import csv
import math
import os
from collections.abc import Iterable
from dataclasses import MISSING, asdict, fields
from pathlib import Path
from typing import Any

import yaml

from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.network import Network
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.generated.suite_weather import weather_keys
from mgrestore_env.readers.microgrid_file import FORMAT_WITH_SWITCHES
from mgrestore_env.readers.networks.switches import OWN

_HEADING = (
    "# The microgrid {name}. Paths are relative to this file.\n"
    "# Its weather is NREL's RTS-GMLC, and its demand follows BDEW's standard load profiles. Credit both.\n"
)


def save(microgrid: Microgrid, path: str | os.PathLike[str]) -> None:
    """Write the file, and its network as a folder of tables beside it."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise MicrogridError(f"A microgrid is saved as a .yaml file, such as my.yaml, not as '{path}'.")
    folder = path.with_name(f"{path.stem}-network")
    for place in filter(os.path.lexists, (path, folder)):
        raise MicrogridError(f"{place} exists. Choose another name, or delete it.")
    folder.mkdir(parents=True)
    _write_network(microgrid.network, folder)
    text = yaml.safe_dump(_document(microgrid, folder.name), sort_keys=False, default_flow_style=None, width=120)
    path.write_text(_HEADING.format(name=microgrid.name) + text, encoding="utf-8")


def _document(microgrid: Microgrid, folder: str) -> dict[str, Any]:
    weather, sites = weather_keys()
    limits = {key: value for key, value in asdict(microgrid.limits).items() if "unbalance" not in key}
    document = {
        "format": FORMAT_WITH_SWITCHES,
        "network": {"path": folder, "switches": OWN, "ties": OWN},
        "loads": {"file": "bdew"},
        "steps": microgrid.steps,
        "step_hours": microgrid.step_hours,
        "limits": limits,
        "damage": asdict(microgrid.damage),
        "cold_load": asdict(microgrid.cold_load),
        "switch_price": microgrid.switch_price,
        "turbines": [_keys(turbine) for turbine in microgrid.turbines],
        "storage": [_keys(battery) for battery in microgrid.storage],
        "renewables": [_keys(site) | sites[site.kind] for site in microgrid.renewables],
        "weather": weather,
    }
    if not microgrid.weather.profiles:
        del document["loads"], weather["files"]
    if not any(line.normally_open for line in microgrid.network.lines):
        document["network"] = {"path": folder, "switches": OWN}
    return document


def _keys(source: Any) -> dict[str, Any]:
    required = {field.name: getattr(source, field.name) for field in fields(source) if field.default is MISSING}
    return required | {"droop": source.droop is not None}


def _write_network(network: Network, folder: Path) -> None:
    buses = [(bus.name, bus.kv, bus.shunt_kvar) for bus in network.buses]
    lines = [
        (line.from_bus, line.to_bus, line.r_ohm, line.x_ohm, _rating(line.max_a), line.switch, line.normally_open)
        for line in network.lines
    ]
    loads = [
        (load.bus, load.p_kw, load.q_kvar, load.priority, (load.profile or "").removeprefix("bdew:"))
        for load in network.loads
    ]
    _write_table(folder / "buses.csv", "bus kv shunt_kvar", buses)
    _write_table(folder / "lines.csv", "from_bus to_bus r_ohm x_ohm max_a switch normally_open", lines)
    _write_table(folder / "loads.csv", "bus p_kw q_kvar priority profile", loads)


def _rating(max_a: float) -> float | None:
    return max_a if max_a < math.inf else None


def _write_table(path: Path, columns: str, rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([columns.split(), *rows])
