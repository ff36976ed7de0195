"""The keys that format 2 adds to a microgrid file: switches, ties, damage, cold load and the price of switching."""

from dataclasses import fields
from typing import Any

from mgrestore_env.description.damage import ColdLoad, Damage
from mgrestore_env.description.network import Network
from mgrestore_env.readers.networks.csv_network import bus_label
from mgrestore_env.readers.networks.switches import OWN, Switching
from mgrestore_env.readers.text.entries import Entry

SWITCH_KEYS = ("switches", "ties")
_SECTIONS = {"damage": Damage, "cold_load": ColdLoad}
_WITH_SWITCHES = (*_SECTIONS, "switch_price")


def damage_entries(file: Entry) -> list[Entry]:
    """Those of these keys that the file gives."""
    lines = [file["network"][key] for key in SWITCH_KEYS] if file["network"].is_mapping else []
    return [entry for entry in (*lines, *(file[name] for name in _WITH_SWITCHES)) if entry]


def read_switching(section: Entry) -> Switching | None:
    """What the section `network` asks for."""
    switches, ties = ({bus_label(item.text()): item.place for item in section[key].items()} for key in SWITCH_KEYS)
    return Switching(switches, ties) if switches or ties else None


def read_damage(file: Entry, network: Network) -> dict[str, Any]:
    """`damage`, `cold_load` and `switch_price`, as arguments of `Microgrid`."""
    if not network.switches:
        _refuse_damage(file)
    parts: dict[str, Any] = {"switch_price": file["switch_price"].number(0.0, low=0)}
    for name, kind in _SECTIONS.items():
        section = file[name].only(field.name for field in fields(kind))
        values: dict[str, Any] = {key: section[key].number() for key in section.names() if section[key]}
        with section.blamed():
            parts[name] = kind(**values)
    return parts


def _refuse_damage(file: Entry) -> None:
    for entry in damage_entries(file):
        if entry.key in _WITH_SWITCHES:
            raise entry.error("this applies only to a network with switches; list some under `network.switches`.")
        if entry.items():
            raise entry.error(f"the network's file marks none, so `{OWN}` finds none. Name lines as FROM-TO.")
