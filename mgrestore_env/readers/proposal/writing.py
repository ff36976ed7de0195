"""A proposed microgrid file: its keys, its text, and what the user should know about it."""

import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mgrestore_env.description.checks import counted, listing
from mgrestore_env.description.damage import ColdLoad, Damage
from mgrestore_env.description.microgrid import Limits, Microgrid
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.damage_keys import damage_entries
from mgrestore_env.readers.microgrid_file import (
    FORMAT,
    FORMAT_WITH_PHASES,
    FORMAT_WITH_SWITCHES,
    parse_microgrid,
    phase_entries,
)
from mgrestore_env.readers.networks import read_feeder
from mgrestore_env.readers.networks.csv_network import bus_label
from mgrestore_env.readers.networks.draft import Feeder
from mgrestore_env.readers.networks.head import from_head, proposed_head
from mgrestore_env.readers.networks.switches import ALL_OWN
from mgrestore_env.readers.overrides import as_node, overridden
from mgrestore_env.readers.proposal.request import Request
from mgrestore_env.readers.proposal.sectionalisers import ProposedSwitches, propose_switches
from mgrestore_env.readers.proposal.sizing import Proposed, propose_sources
from mgrestore_env.readers.proposal.weather import ProposedWeather, propose_weather
from mgrestore_env.readers.proposal.yaml_text import GUESSED, Keys, as_yaml, guessed
from mgrestore_env.readers.text.entries import Entry
from mgrestore_env.readers.text.files import BUNDLED, at, locate
from mgrestore_env.readers.text.yaml_tree import Node

_SECTIONS = {"turbines": ("turbine",), "storage": ("storage",), "renewables": ("wind", "solar")}
_NOUNS = {"turbine": "a turbine", "storage": "storage", "wind": "wind", "solar": "solar"}
_CREDIT = "# That weather is NREL's RTS-GMLC. Credit DOE/NREL/ALLIANCE if you publish results that use it.\n"
_HEADING = (
    "# A proposal by `mgrestore new`: edit it to match your equipment, then run `mgrestore check` on it.\n"
    "# Paths are relative to this file.\n"
)


def propose(request: Request) -> tuple[str, Microgrid, list[str]]:
    """The file's text, the microgrid that it describes, and what the user should know about the choices made."""
    feeder, chosen = _island(request)
    out = Path(request.out).expanduser()
    if not any(load.p_kw > 0 for load in feeder.network.loads):
        raise MicrogridError(f"{request.network}: the network has no load to restore.")
    weather = propose_weather(request)
    with at(request.network):
        switches = propose_switches(feeder.network) if request.damage else ProposedSwitches(feeder.network, {}, [])
    feeder = feeder._replace(network=switches.network)
    document, origins = _document(request, feeder, weather)
    document["network"] |= chosen
    if request.damage:
        document = _with_damage(document, switches)

    guessed_limits = "usual values" if feeder.frequency_hz else "usual values, and the nominal frequency"
    marks = {"limits": guessed_limits, "damage": "every value", "cold_load": "every value"}

    def text_of(keys: Keys) -> str:
        remarks: dict[Any, str] = {(name,): f"{GUESSED} {what}" for name, what in marks.items()}
        remarks |= {(name, at): f"from {origin}" for name in origins for at, origin in enumerate(origins[name])}
        return _HEADING + as_yaml(_with_relative_paths(keys, out), remarks) + ("" if request.paths else _CREDIT)

    if not request.add_sources:
        _check_grid_former(_plain(overridden(as_node(document), request.overrides)) if request.overrides else document)
    if request.overrides:
        parse_microgrid(text_of(document), out, request.overrides)  # so that a fault is laid at its override
        changed = overridden(as_node(document), request.overrides)
        origins |= {name: [] for name in _SECTIONS if name in changed.overrides}  # given as a whole list
        document = _plain(changed)
        if phase_entries(Entry(changed, out)):
            document["format"] = FORMAT_WITH_PHASES
        elif damage_entries(Entry(changed, out)):
            document["format"] = max(int(document["format"]), FORMAT_WITH_SWITCHES)
    text = text_of(document)
    return text, parse_microgrid(text, out), [*switches.remarks, *_remarks(request, feeder, weather)]


def _island(request: Request) -> tuple[Feeder, Keys]:
    """The network as it stands once the grid is gone, and the keys of `network` that make it so."""
    switching, opened = ALL_OWN if request.damage else None, dict.fromkeys(map(bus_label, request.opened), "open")
    where = request.island, request.substation, request.encoding
    feeder = read_feeder(request.network, *where, switching, request.balanced, opened, request.taps != "solved")
    keys: Keys = {"substation": feeder.network.substation, "open": request.opened, "taps": request.taps}
    if feeder.has_regulators and request.taps is None:
        keys["taps"] = guessed("neutral", "taps that suited the grid's full load seldom suit an island")
    if request.head is None and (head := proposed_head(feeder)):
        keys["head"] = guessed(head, "the transformers on the grid's side would burn fuel idling")
    elif request.head is not None and request.head.lower() != "none":
        keys["head"] = request.head
    return (from_head(feeder, bus_label(keys["head"]), "head") if "head" in keys else feeder), keys


def _check_grid_former(document: Keys) -> None:
    """Without proposed sources, one of the file's own must form the grid."""
    sections = {name: document.get(name) or [] for name in ("turbines", "storage")}
    if any(str(source.get("droop", False)).lower() != "false" for own in sections.values() for source in own):
        return
    keys = [f"+overrides.{name}.0.droop=true" for name, own in sections.items() if own]
    advice = f"If one can, add {' or '.join(keys)}, with its number in place of 0. Otherwise" if keys else "So"
    raise MicrogridError(
        f"No source in the network's file is known to form a grid, as an island needs. {advice} set add_sources=true."
    )


def _document(request: Request, feeder: Feeder, weather: ProposedWeather) -> tuple[Keys, dict[str, list[str]]]:
    """The file's keys, and where each source comes from."""
    network = feeder.network
    renewables = [kind for kind in ("wind", "solar") if kind in weather.of_kind]
    sources = propose_sources(
        feeder, renewables, request.steps * request.step_hours, request.step_hours, request.add_sources
    )
    hz = feeder.frequency_hz or Limits.frequency_nominal_hz
    limits = Limits(frequency_nominal_hz=hz, frequency_min_hz=hz - 0.5, frequency_max_hz=hz + 0.5, pickup_leeway=0.05)
    where = {"island": request.island, "substation": network.substation, "encoding": request.encoding}
    priority = 1 if all(load.priority == 1 for load in network.loads) else None  # it would override loads.csv
    loads = {"scale": 1, "priority": priority, **weather.of_kind.get("demand", {}), **_omitted(feeder)}
    version = FORMAT_WITH_PHASES if network.has_phases or request.balanced is not None else FORMAT
    section = {"path": request.network, **where, "balanced": request.balanced}
    document: Keys = {"format": version, "network": section, "loads": loads}
    stated = {key: value for key, value in asdict(limits).items() if network.has_phases or "unbalance" not in key}
    document |= {"steps": request.steps, "step_hours": request.step_hours, "limits": stated}
    columns: dict[str, Keys] = {kind: {"kind": kind, **weather.of_kind[kind]} for kind in renewables}
    origins = {}
    for name, kinds in _SECTIONS.items():
        group = [source for kind in kinds for source in sources if source.kind == kind]
        document[name] = [source.keys | columns.get(source.kind, {}) for source in group]
        origins[name] = [_provenance(source) for source in group]
    return document | {"weather": weather.section}, origins


def _provenance(source: Proposed) -> str:
    """What follows "from" in the comment on a source."""
    if not source.origin:
        return "the demand, not the network's file; guessed: every value"
    keys = [f"that it is {_NOUNS[source.kind]}" if key == "kind" else key for key in source.guessed]
    return f"{source.origin}; guessed: {', '.join(keys)}" if keys else source.origin


def _with_damage(document: Keys, switches: ProposedSwitches) -> Keys:
    """At most two blocks in five are damaged, as in case33-damaged. The weather stays last, above its credit."""
    most = max(1, min(Damage.blocks_max, round(0.4 * len(switches.network.blocks))))
    sections = {"damage": asdict(Damage(blocks_min=(most + 1) // 2, blocks_max=most)), "cold_load": asdict(ColdLoad())}
    keys = document | {
        "format": max(document["format"], FORMAT_WITH_SWITCHES),
        "network": document["network"] | switches.keys,
    }
    weather = keys.pop("weather")
    return keys | sections | {"weather": weather}


def _idle(feeder: Feeder) -> list[str]:
    return [load.bus for load in feeder.network.loads if load.p_kw <= 0]


def _omitted(feeder: Feeder) -> Keys:
    """With phases, a load that has a name is left out by itself, and not with the others of its bus."""
    idle = [load for load in feeder.network.loads if load.p_kw <= 0]
    names = [load.name for load in idle if load.name and feeder.network.has_phases]
    buses = [load.bus for load in idle if load.name not in names]
    return {"omit": list(dict.fromkeys(buses)) or None, "omit_names": names or None}


def _plain(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {key: _plain(child) for key, child in node.value.items()}
    return [_plain(child) for child in node.value] if isinstance(node.value, list) else node.value


def _remarks(request: Request, feeder: Feeder, weather: ProposedWeather) -> Iterator[str]:
    if not request.paths:
        yield "The weather is the bundled year of RTS-GMLC wind and solar; weather=FILE uses your own."
    for kind, keys in weather.of_kind.items() if request.paths else ():
        yield f"{kind.capitalize()}: {', '.join(f'{key} {value}' for key, value in keys.items())}."
    if weather.unused:
        yield (
            f"Not used: {listing([repr(name) for name in weather.unused])}. "
            "wind=, solar=, demand=, wind_forecast= and solar_forecast= name columns."
        )
    if "noise" in weather.section and request.noise is None:
        yield f"The columns serve as forecasts; output is drawn within ±{weather.section['noise']:.0%} of them."
    if weather.section["split"] == "none" and request.split is None:
        yield "The weather is too short to hold any of it out, so training and testing share its rows."
    if omitted := _idle(feeder):
        yield (
            f"Left out of the loads, having no active demand: bus {listing(omitted)}. "
            "A negative load is proposed as a solar site, if there is solar weather."
        )
    lacking = {"wind", "solar"} - set(weather.of_kind)
    if unfed := [item.origin for item in feeder.generators if item.kind in lacking]:
        yield f"The weather has no column for {counted(len(unfed), 'source')}, left out: {listing(unfed)}."


def _with_relative_paths(document: Keys, out: Path) -> Keys:
    """Paths are typed relative to the working directory, and written relative to the file."""

    def moved(section: Any) -> Any:
        if not isinstance(section, dict):
            return section and _relative(section, out)
        files = {name: moved(file) for name, file in (section.get("files") or {}).items()}
        changes = {"path": moved(section.get("path")), "files": files}
        return section | {key: value for key, value in changes.items() if value}

    return document | {name: moved(document[name]) for name in ("network", "weather")}


def _relative(name: str, out: Path) -> str:
    if name.startswith(BUNDLED):
        return name
    path = locate(name).resolve()
    try:
        relative = Path(os.path.relpath(path, out.parent.resolve()))
    except ValueError:  # another drive
        return path.as_posix()
    return (path if relative.parts.count("..") > 2 else relative).as_posix()
