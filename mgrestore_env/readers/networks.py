"""Reading a network from whichever kind of file holds it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mgrestore_env.errors import MicrogridError
from mgrestore_env.network import Network
from mgrestore_env.readers.csv_network import TABLES, bus_label, read_tables
from mgrestore_env.readers.draft import Draft, Feeder
from mgrestore_env.readers.files import at, locate
from mgrestore_env.readers.matpower import read_matpower, refuse_unconverted_units
from mgrestore_env.readers.pandapower_network import read_pandapower
from mgrestore_env.readers.pandapower_tables import Net, read_json

NetworkSource = str | os.PathLike[str] | Mapping[str, Any]


def read_network(
    source: NetworkSource,
    *,
    island: str | int | None = None,
    substation: str | int | None = None,
    encoding: str | None = None,
) -> Network:
    """A radial network from a folder of CSV tables, a MATPOWER `.m` file, or a pandapower network or its JSON file.

    No code in the file is run. What cannot be modelled raises `MicrogridError`; what was assumed is in `Network.notes`.
    Generators and storage are no part of a network: `mgrestore new` proposes them as the microgrid's sources.

    Args:
        source: the path, or the pandapower network.
        island: any bus of the island to keep, where there are several.
        substation: the root. By default it is the file's grid connection, or the first bus of buses.csv.
        encoding: the code page of files that are not Unicode; Windows-1252 by default.
    """
    return read_feeder(source, island, substation, encoding).network


def read_feeder(
    source: NetworkSource, island: str | int | None, substation: str | int | None, encoding: str | None
) -> Feeder:
    """The network, with the generators and the frequency that its file gives."""
    chosen = [None if bus is None else bus_label(str(bus)) for bus in (island, substation)]
    if isinstance(source, Mapping):
        with at(origin := "pandapower network"):
            net = Net(source)
        return read_pandapower(net, origin).finish(*chosen)
    if not isinstance(source, str | os.PathLike):
        raise MicrogridError(f"A network is a path or a pandapower network, not {source!r:.60}.")
    path = locate(os.fspath(source))
    feeder = _read_draft(path, encoding).finish(*chosen)
    if path.suffix.lower() == ".m":
        with at(path):
            refuse_unconverted_units(feeder.network)
    return feeder


def _read_draft(path: Path, encoding: str | None) -> Draft:
    suffix = path.suffix.lower()
    if not path.exists():
        raise MicrogridError(f"{path}: there is no such file or folder.")
    if path.is_dir() or path.name.lower() in TABLES:
        return read_tables(path if path.is_dir() else path.parent, encoding)
    if suffix == ".m":
        return read_matpower(path, encoding)
    if suffix == ".json":
        return read_pandapower(read_json(path, encoding), str(path))
    if suffix in (".p", ".pkl", ".pickle"):
        raise MicrogridError(f"{path}: opening a pickle can run code, so it is not read; use pandapower.to_json.")
    raise MicrogridError(
        f"{path}: a network is a MATPOWER .m file, a pandapower .json file, or a folder with {', '.join(TABLES)}."
    )
