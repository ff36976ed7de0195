"""The text of a proposed microgrid file."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mgrestore_env.checks import counted, listing
from mgrestore_env.errors import MicrogridError
from mgrestore_env.microgrid import Limits, Microgrid
from mgrestore_env.readers.files import BUNDLED, locate
from mgrestore_env.readers.microgrid_file import FORMAT, parse_microgrid
from mgrestore_env.readers.networks import read_feeder
from mgrestore_env.readers.proposal.columns import RECORDED, Keys, choose_columns
from mgrestore_env.readers.proposal.request import Request
from mgrestore_env.readers.proposal.sizing import Proposed, propose_sources

_SECTIONS = {"turbines": ("turbine",), "storage": ("storage",), "renewables": ("wind", "solar")}
_COMMENTS = {
    "substation": "the root of the tree; it supplies nothing once the microgrid is an island",
    "scale": "multiplies every load",
    "priority": "reward per kWh served; a list repeats over the loads in bus order",
    "profile": "a column of the weather that multiplies nominal demand",
    "omit": "these have no active demand to restore",
    "pickup_leeway": "the most that a load's pickup may fall in a step",
    "droop": "true forms the grid: 2 Hz per p_max_kw, 0.05 pu per q_max_kvar",
    "ramp_up_kw": "per step, starting from 0",
    "fuel": "in any unit; it runs out before the episode does",
    "cost": "reward lost per kWh",
    "output": "the weather's column of what the site can give",
    "forecast": "the weather's column that the agent sees",
    "full_scale": "the column's value that stands for 100%",
    "gaps": "the file has gaps; episodes keep clear of them",
    "noise": "output is its column times a random factor within 1 ± noise",
    "split": "the rows held out for testing",
}


def propose(request: Request) -> tuple[str, Microgrid, list[str]]:
    """The file's text, the microgrid that it describes, and what the user should know about the choices made."""
    feeder = read_feeder(request.network, request.island, request.substation, request.encoding)
    network, out = feeder.network, Path(request.out).expanduser()
    if not any(load.p_kw > 0 for load in network.loads):
        raise MicrogridError(f"{request.network}: the network has no load to restore.")
    columns = choose_columns(request)
    renewables = [kind for kind in ("wind", "solar") if kind in columns.of_kind]
    sources = propose_sources(feeder, renewables, request.steps * request.step_hours, request.step_hours)
    omitted = [load.bus for load in network.loads if load.p_kw <= 0]
    hz = feeder.frequency_hz or Limits.frequency_nominal_hz
    limits = Limits(frequency_nominal_hz=hz, frequency_min_hz=hz - 0.5, frequency_max_hz=hz + 0.5, pickup_leeway=0.05)
    where = {"island": request.island, "substation": network.substation, "encoding": request.encoding}
    priority = 1 if all(load.priority == 1 for load in network.loads) else None  # it would override loads.csv
    loads = {"scale": 1, "priority": priority, **columns.of_kind.get("demand", {})}
    lines = [
        "# A proposal by `mgrestore new`: edit it to match your equipment, then run `mgrestore check` on it.",
        "# Paths are relative to this file.",
        f"format: {FORMAT}",
        *_section("network", {"path": _relative(request.network, out), **where}),
        *_section("loads", loads | {"omit": omitted or None}),
        "  # buses:  # settings of single loads",
        f"  #   {_scalar(next(load.bus for load in network.loads if load.p_kw > 0))}: {{priority: 3}}",
        "",
        *_pairs({"steps": request.steps, "step_hours": request.step_hours}, ""),
        *_section("limits", asdict(limits)),
        *(line for name in _SECTIONS for line in _sources(name, sources, columns.of_kind)),
        *_section("weather", {"path": _relative(request.weather or RECORDED, out), **columns.section}),
    ]
    if request.weather is None:
        lines.append("# That weather is NREL's RTS-GMLC. Credit DOE/NREL/ALLIANCE if you publish results that use it.")
    text = "\n".join(lines) + "\n"
    microgrid = parse_microgrid(text, out)
    unfed = [
        item.origin for item in feeder.generators if item.kind in ("wind", "solar") and item.kind not in renewables
    ]
    return text, microgrid, list(_remarks(request, columns.of_kind, columns.section, omitted, unfed))


def _remarks(
    request: Request, of_kind: dict[str, Keys], section: Keys, omitted: list[str], unfed: list[str]
) -> Iterator[str]:
    if request.weather is None:
        yield "The weather is the bundled year of RTS-GMLC wind and solar; weather=FILE uses your own."
    for kind, keys in of_kind.items() if request.weather else ():
        yield f"{kind.capitalize()}: {', '.join(f'{key} {_scalar(value)}' for key, value in keys.items())}."
    if "noise" in section:
        yield f"The columns serve as forecasts; output is drawn within ±{section['noise']:.0%} of them."
    if section["split"] == "none":
        yield "The weather is too short to hold any of it out, so training and testing share its rows."
    if omitted:
        yield (
            f"Left out of the loads, having no active demand: bus {listing(omitted)}. "
            "A negative load is proposed as a solar site, if there is solar weather."
        )
    if unfed:
        yield f"The weather has no column for {counted(len(unfed), 'source')}, left out: {listing(unfed)}."


def _relative(name: str, out: Path) -> str:
    if name.startswith(BUNDLED):
        return name
    path = locate(name).resolve()
    try:
        relative = Path(os.path.relpath(path, out.parent.resolve()))
    except ValueError:  # another drive
        return path.as_posix()
    return (path if relative.parts.count("..") > 2 else relative).as_posix()


def _section(name: str, keys: Keys) -> list[str]:
    return ["", f"{name}:", *_pairs(keys, "  ")]


def _pairs(keys: Keys, indent: str) -> list[str]:
    pairs = {key: f"{indent}{key}: {_scalar(value)}" for key, value in keys.items() if value is not None}
    return [f"{pair:<27}  # {_COMMENTS[key]}" if key in _COMMENTS else pair for key, pair in pairs.items()]


def _sources(name: str, sources: list[Proposed], of_kind: dict[str, Keys]) -> Iterator[str]:
    """The first of each kind is written out, and the others give only what differs from it."""
    if any(source.kind in _SECTIONS[name] for source in sources):
        yield from ("", f"{name}:")
    for kind in _SECTIONS[name]:
        group = [source for source in sources if source.kind == kind]
        for source in group:
            origin = "  # from " + "".join(filter(str.isprintable, source.origin)) if source.origin else ""
            if source is group[0]:
                yield f"  - &{kind}{origin}"
                yield from _pairs(source.keys | ({"kind": kind, **of_kind[kind]} if kind in of_kind else {}), "    ")
            else:
                own = {key: value for key, value in source.keys.items() if key == "bus" or value != group[0].keys[key]}
                yield f"  - {{<<: *{kind}, {_scalar(own)[1:]}{origin}"


def _scalar(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_scalar(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_scalar, value))}]"
    if isinstance(value, str):
        plain = re.fullmatch(r"(bundled:)?[\w./][\w./-]*", value) and value.lower() != "null"
        return value if plain else json.dumps(value, ensure_ascii=False)
    return str(value).lower().removesuffix(".0")
