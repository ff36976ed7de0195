"""A microgrid from its YAML file."""

from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from mgrestore_env.description.checks import MAX_STEPS, listing
from mgrestore_env.description.devices import Droop, Renewable, Source, Storage, Turbine
from mgrestore_env.description.microgrid import Limits, Microgrid
from mgrestore_env.description.network import Network
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.damage_keys import SWITCH_KEYS, damage_entries, read_damage, read_switching
from mgrestore_env.readers.load_keys import known_bus, with_loads
from mgrestore_env.readers.networks import read_feeder
from mgrestore_env.readers.networks.conversion import without_phases
from mgrestore_env.readers.networks.csv_network import bus_label
from mgrestore_env.readers.networks.csv_phases import read_phases
from mgrestore_env.readers.networks.head import from_head
from mgrestore_env.readers.overrides import Overrides, overridden
from mgrestore_env.readers.series.sites import SITE_KEYS
from mgrestore_env.readers.series.weather_section import read_weather, section_with_path
from mgrestore_env.readers.switching_notes import switching_notes
from mgrestore_env.readers.text.entries import Entry
from mgrestore_env.readers.text.files import at
from mgrestore_env.readers.text.yaml_tree import parse_yaml

FORMAT = 1
FORMAT_WITH_SWITCHES = 2
FORMAT_WITH_PHASES = 3
_KEYS = (
    "format name network loads steps step_hours limits turbines storage renewables weather damage cold_load "
    "switch_price"
)
TAPS = ("solved", "neutral")
_NETWORK_KEYS = ("island", "substation", "encoding")

Device = TypeVar("Device", bound=Source)


def parse_microgrid(text: str, path: Path, overrides: Overrides | None = None) -> Microgrid:
    """The microgrid that `text` describes, with any changes. Its paths are relative to the folder of `path`."""
    file = Entry(parse_yaml(text, path), path)
    _check_format(file)
    if (entries := damage_entries(file)) and file["format"].number() < FORMAT_WITH_SWITCHES:
        raise entries[0].error(f"this key needs `format: {FORMAT_WITH_SWITCHES}`.")
    if (entries := phase_entries(file)) and file["format"].number() < FORMAT_WITH_PHASES:
        raise entries[0].error(f"this key needs `format: {FORMAT_WITH_PHASES}`.")
    if overrides is None:
        return _microgrid(file)
    with at(path):
        file = Entry(overridden(file.node, overrides), path)
    try:
        _check_format(file)
        return _microgrid(file)
    except MicrogridError as error:
        # A fault may show far from its cause, as too many `steps` do in the weather's table.
        names = file.node.overrides
        if not names or any(f"override {name}" in str(error) for name in names):
            raise
        raise MicrogridError(f"With override {listing(names)}: {error}") from None


def _microgrid(file: Entry) -> Microgrid:
    path = file.path
    file.only(_KEYS.split())
    steps, step_hours = file["steps"].whole(24, 1, MAX_STEPS), file["step_hours"].positive(1.0)
    section, network_path = section_with_path(
        file["network"], ("path", "balanced", "head", "open", "taps", *_NETWORK_KEYS, *SWITCH_KEYS)
    )
    island, substation, encoding = (section[key].text("") or None for key in _NETWORK_KEYS)
    knows_phases = file["format"].number() >= FORMAT_WITH_PHASES
    balanced = section["balanced"].flag() if section["balanced"] else None if knows_phases else True
    # Loads that the file names must be read with their phases, even if they are summed afterwards.
    names_loads = knows_phases and bool(file["loads"]["names"] or file["loads"]["omit_names"])
    reduced = None if balanced and names_loads else balanced
    opened = {bus_label(item.text()): item.place for item in section["open"].items()}
    neutral_taps = section["taps"].choice(TAPS, "solved") == "neutral"
    if neutral_taps and network_path.suffix.lower() != ".dss":
        raise section["taps"].error("only an OpenDSS circuit has regulators. Change a fixed tap in the network's file.")
    switching = read_switching(section)
    feeder = read_feeder(network_path, island, substation, encoding, switching, reduced, opened, neutral_taps)
    if section["head"]:
        feeder = from_head(feeder, bus_label(section["head"].text()), section["head"].place)
    if feeder.network.is_equivalent and not section["balanced"] and network_path.suffix.lower() != ".dss":
        raise file["format"].error(f"the network's tables state phases, which needs `format: {FORMAT_WITH_PHASES}`.")
    network, profiles = with_loads(feeder.network, file["loads"])
    network = without_phases(network) if balanced and network.has_phases else network
    notes = list(network.notes)
    parts: dict[str, Any] = {
        "name": file["name"].text(path.stem),
        "limits": _limits(file["limits"], feeder.frequency_hz or Limits.frequency_nominal_hz),
        "turbines": [_source(Turbine, entry, network) for entry in file["turbines"].items()],
        "storage": [_source(Storage, entry, network) for entry in file["storage"].items()],
        "renewables": [_source(Renewable, entry, network) for entry in file["renewables"].items()],
        "weather": read_weather(file, profiles, steps, step_hours, notes),
        **read_damage(file, network),
    }
    with at(path):
        microgrid = Microgrid(network=network, steps=steps, step_hours=step_hours, notes=tuple(notes), **parts)
    return replace(microgrid, notes=(*notes, *switching_notes(microgrid))) if microgrid.has_switches else microgrid


def _check_format(file: Entry) -> None:
    """This comes first, since a newer format may have keys that are unknown here."""
    if not file.is_mapping or not file["format"]:
        raise file.error(f"a microgrid file needs `format: {FORMAT}`. To write one for a network, run mgrestore new.")
    if (version := file["format"].whole(None, 1, 10**9)) > FORMAT_WITH_PHASES:
        raise file["format"].error(
            f"format {version} is newer than this release reads ({FORMAT_WITH_PHASES}); upgrade mgrestore."
        )


def phase_entries(file: Entry) -> list[Entry]:
    """The keys that came with phases, where the file has them."""
    sources = [entry for kind in ("turbines", "storage", "renewables") for entry in file[kind].items()]
    places = [
        (file["network"], ("balanced",)),
        (file["loads"], ("names", "omit_names")),
        (file["limits"], ("unbalance_max", "source_unbalance_max")),
        *((source, ("phases", "x2_pu", "x0_pu")) for source in sources),
    ]
    return [section[key] for section, keys in places if section.is_mapping for key in keys if section[key]]


def _limits(section: Entry, usual_hz: float) -> Limits:
    section.only(field.name for field in fields(Limits))
    hz = section["frequency_nominal_hz"].number(usual_hz)
    values = {"frequency_nominal_hz": hz, "frequency_min_hz": hz - 0.5, "frequency_max_hz": hz + 0.5}
    values |= {key: section[key].number() for key in section.names()}
    with section.blamed():
        return Limits(**values)


def _source(kind: type[Device], entry: Entry, network: Network) -> Device:
    entry.only([field.name for field in fields(kind)] + list(SITE_KEYS if kind is Renewable else ()))
    values: dict[str, Any] = {"bus": known_bus(entry["bus"].text(), entry["bus"], network)}
    for field in fields(kind):
        if field.name == "kind":
            values["kind"] = entry["kind"].choice(("wind", "solar"))
        elif field.name == "name":
            values["name"] = entry["name"].text("")
        elif field.name == "phases":
            with entry["phases"].blamed():
                stated = " ".join(item.text() for item in entry["phases"].items())
                values["phases"] = read_phases(stated) if stated and network.has_phases else ""
        elif field.name not in ("bus", "droop"):
            values[field.name] = entry[field.name].number(None if field.default is MISSING else field.default)
    with entry.blamed():
        source = kind(**values)
    return replace(source, droop=_droop(entry["droop"], source))


def _droop(entry: Entry, source: Source) -> Droop | None:
    if entry.is_mapping:
        entry.only(("hz_per_kw", "pu_per_kvar"))
        return Droop(entry["hz_per_kw"].positive(), entry["pu_per_kvar"].positive())
    if not entry.flag():
        return None
    if not source.q_max_kvar:
        raise entry.error("a droop source holds the voltage, so it needs q_max_kvar above 0.")
    with entry.blamed():
        return Droop.usual(source.p_max_kw, source.q_max_kvar)
