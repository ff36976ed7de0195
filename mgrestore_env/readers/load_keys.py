"""The section `loads` of a microgrid file."""

from dataclasses import replace
from itertools import cycle

from mgrestore_env.description.checks import listing, suggestion
from mgrestore_env.description.elements import Load
from mgrestore_env.description.network import Network
from mgrestore_env.readers.networks.csv_network import bus_label
from mgrestore_env.readers.series.plan import Column
from mgrestore_env.readers.text.entries import Entry

_LOAD_KEYS = ("scale", "priority", "profile", "full_scale", "file")


def known_bus(text: str, entry: Entry, network: Network) -> str:
    """The bus that an entry names."""
    name = bus_label(text)
    return name if name in network.bus_index else network.names.bus_of(name, entry.place)


def with_loads(network: Network, section: Entry) -> tuple[Network, dict[str, Column]]:
    """The network with the file's scales, priorities and profiles, and the column of each profile."""
    section.only((*_LOAD_KEYS, "omit", "buses", "omit_names", "names"))
    omitted = {known_bus(entry.text(), entry, network) for entry in section["omit"].items()}
    unnamed = {_known_name(entry.text(), entry, network) for entry in section["omit_names"].items()}
    kept = [load for load in network.loads if load.bus not in omitted and load.name.lower() not in unnamed]
    if idle := [load.bus for load in kept if load.p_kw <= 0]:
        raise section.error(
            f"bus {listing(idle)}: a load to restore needs active power above 0. "
            "List such buses under `omit`, and give their generation as sources and their capacitors as shunts."
        )
    own = _own_settings(section["buses"], network, {load.bus for load in kept})
    names = section["names"]
    named = {_known_name(key, names[key], network): names[key].only(_LOAD_KEYS) for key in names.names()}
    scale, priorities = section["scale"].positive(1.0), [item.number(low=0) for item in section["priority"].items()]
    loads: list[Load] = []
    profiles, absent = {}, section["buses"][""]
    usual_profiles = [item.text() for item in section["profile"].items()]
    for load, usual, usual_profile in zip(kept, cycle(priorities or [None]), cycle(usual_profiles or [""])):
        entry = named.get(load.name.lower()) or own.get(load.bus, absent)
        factor = scale * entry["scale"].positive(1.0)
        priority = entry["priority"].number(load.priority if usual is None else usual, low=0)
        name = None
        if column := _profile(entry, section, load.profile or usual_profile):
            name = column.name if column.full_scale == 1 else f"{column.name}/{column.full_scale!r}"
            name = f"{column.file}:{name}" if column.file else name
            profiles[name] = column
        with (entry or section).blamed():
            scaled = replace(
                load, p_kw=load.p_kw * factor, q_kvar=load.q_kvar * factor, priority=priority, profile=name
            )
        loads.append(scaled)
    return replace(network, loads=tuple(loads)), profiles


def _known_name(text: str, entry: Entry, network: Network) -> str:
    names = {load.name.lower() for load in network.loads} - {""}
    if text.lower() not in names:
        for load in network.loads:
            if text.lower() in (part.name.lower() for part in load.parts):
                raise entry.error(
                    f"on a balanced network the loads of bus {load.bus} are one, {load.name:.200}. "
                    "Name that bus under `buses` or `omit`."
                )
        hint = suggestion(text, sorted(names)) if names else "The network's file gives its loads no names."
        raise entry.error(f"unknown load {text[:60]!r}. {hint}")
    return text.lower()


def _own_settings(buses: Entry, network: Network, loaded: set[str]) -> dict[str, Entry]:
    own: dict[str, Entry] = {}
    for key in buses.names():
        bus, entry = known_bus(key, buses[key], network), buses[key].only(_LOAD_KEYS)
        if bus not in loaded:
            raise entry.error(f"bus {bus} has no load.")
        if own.setdefault(bus, entry) is not entry:
            raise entry.error(f"this is bus {bus}, which {own[bus].key} sets too. Give it once.")
    return own


def _profile(entry: Entry, section: Entry, usual: str) -> Column | None:
    """A load's own entry comes first, then the `usual` one of loads.csv or of the section."""
    name = entry["profile"].text(usual)
    if name.lower() in ("", "none"):
        return None
    full_scale = entry["full_scale"].positive(section["full_scale"].positive(1.0))
    return Column(name, full_scale, entry["file"].text(section["file"].text("")))
