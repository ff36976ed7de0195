"""Reading a network from whichever kind of file holds it."""

import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from mgrestore_env.description.network import Network
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.networks.conversion import with_phases, without_phases
from mgrestore_env.readers.networks.csv_network import TABLES, bus_label, read_tables
from mgrestore_env.readers.networks.draft import Choice, Draft, Feeder
from mgrestore_env.readers.networks.matpower.case import read_matpower, refuse_unconverted_units
from mgrestore_env.readers.networks.opendss import read_opendss
from mgrestore_env.readers.networks.pandapower.network import read_pandapower
from mgrestore_env.readers.networks.pandapower.tables import Net, read_json
from mgrestore_env.readers.networks.switches import ALL_OWN, Switching
from mgrestore_env.readers.text.files import at, locate

NetworkSource = str | os.PathLike[str] | Mapping[str, Any]


def read_network(
    source: NetworkSource,
    *,
    island: str | int | None = None,
    substation: str | int | None = None,
    encoding: str | None = None,
    damage: bool = False,
    balanced: bool | None = None,
) -> Network:
    """A network from CSV tables, a MATPOWER `.m` file, an OpenDSS `.dss` file, or pandapower.

    No code in the file is run. What cannot be modelled raises `MicrogridError`; what was assumed is in `Network.notes`.
    Generators and storage are no part of a network: `mgrestore new` proposes them as the microgrid's sources.

    Args:
        source: the path of the folder or file, or a pandapower network.
        island: any bus of the island to keep, where there are several.
        substation: the root. By default it is the file's grid connection, or the first bus of buses.csv.
        encoding: the code page of files that are not Unicode; Windows-1252 by default.
        damage: keep the file's switches, and its open lines as ties. Otherwise the network is the closed lines' tree.
        balanced: true for the balanced equivalent, and false for three phases whatever the file. By default an
            unbalanced OpenDSS circuit, and tables that state phases, keep them.
    """
    return read_feeder(source, island, substation, encoding, ALL_OWN if damage else None, balanced).network


def read_feeder(
    source: NetworkSource,
    island: str | int | None,
    substation: str | int | None,
    encoding: str | None,
    switching: Switching | None = None,
    balanced: bool | None = None,
    opened: Mapping[str, str] = MappingProxyType({}),
    neutral_taps: bool = False,
) -> Feeder:
    """The network, with the generators and the frequency that its file gives.

    `opened` names lines to leave out, each with its place. With `neutral_taps`, OpenDSS's regulators stand at neutral.
    """
    if balanced is not None and not isinstance(balanced, bool):
        raise MicrogridError(f"balanced must be true, false or None, not {balanced!r:.60}.")
    island, substation = (None if bus is None else bus_label(str(bus)) for bus in (island, substation))
    feeder = _read(source, Choice(island, substation, opened), encoding, switching, balanced, neutral_taps)
    if balanced is not None and feeder.network.has_phases == balanced:
        return feeder._replace(network=(without_phases if balanced else with_phases)(feeder.network))
    return feeder


def _read(
    source: NetworkSource,
    choice: Choice,
    encoding: str | None,
    switching: Switching | None,
    balanced: bool | None,
    neutral_taps: bool,
) -> Feeder:
    if isinstance(source, Mapping):
        with at(origin := "pandapower network"):
            net = Net(source)
        return read_pandapower(net, origin, switching).finish(choice)
    if not isinstance(source, str | os.PathLike):
        raise MicrogridError(f"A network is a path or a pandapower network, not {source!r:.60}.")
    path = locate(os.fspath(source))
    if path.suffix.lower() == ".dss" and path.is_file():
        return read_opendss(path, encoding, switching, balanced, choice, neutral_taps)
    feeder = _read_draft(path, encoding, switching).finish(choice)
    if path.suffix.lower() == ".m":
        with at(path):
            refuse_unconverted_units(feeder.network)
    return feeder


def _read_draft(path: Path, encoding: str | None, switching: Switching | None) -> Draft:
    suffix = path.suffix.lower()
    if not path.exists():
        raise MicrogridError(f"{path}: there is no such file or folder.")
    if path.is_dir() or path.name.lower() in TABLES:
        return read_tables(path if path.is_dir() else path.parent, encoding, switching)
    if suffix == ".m":
        return read_matpower(path, encoding, switching)
    if suffix == ".json":
        return read_pandapower(read_json(path, encoding), str(path), switching)
    if suffix in (".p", ".pkl", ".pickle"):
        raise MicrogridError(f"{path}: opening a pickle can run code, so it is not read; use pandapower.to_json.")
    raise MicrogridError(
        f"{path}: a network is a MATPOWER .m file, a pandapower .json file, an OpenDSS .dss file, "
        f"or a folder with {', '.join(TABLES)}."
    )
