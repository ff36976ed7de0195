"""Read microgrids and networks from files."""

import os
from functools import cache
from pathlib import Path

from mgrestore_env.checks import suggestion
from mgrestore_env.errors import MicrogridError
from mgrestore_env.microgrid import Microgrid
from mgrestore_env.readers.files import FEEDERS, locate, read_text
from mgrestore_env.readers.microgrid_file import parse_microgrid
from mgrestore_env.readers.networks import read_network
from mgrestore_env.readers.yaml_tree import MAX_YAML_MB

__all__ = ["MICROGRIDS", "load_microgrid", "read_network"]

MICROGRIDS = ("ieee36", "case141", "ieee36-storm", "case141-storm", "case85-storm")


def load_microgrid(microgrid: str | os.PathLike[str] | Microgrid) -> Microgrid:
    """A bundled microgrid by name, or one from a YAML file. Bad input raises `MicrogridError`."""
    if isinstance(microgrid, Microgrid):
        return microgrid
    if not isinstance(microgrid, str | os.PathLike):
        raise MicrogridError(f"microgrid must be a name, a path or a Microgrid, not {microgrid!r:.60}.")
    if microgrid in MICROGRIDS:
        return _bundled(microgrid)
    path = locate(name := os.fspath(microgrid))
    if not path.exists():
        hint = suggestion(name, MICROGRIDS)
        raise MicrogridError(
            f"{name} is neither a file nor one of {', '.join(MICROGRIDS)}." + f" {hint}" * hint.endswith("?")
        )
    if path.is_dir() or path.suffix.lower() in (".m", ".csv"):
        raise MicrogridError(f"{path} is not a microgrid file. For a network, run: mgrestore new network={path}")
    return _read(path)


@cache
def _bundled(name: str) -> Microgrid:
    return _read(FEEDERS / f"{name}.yaml")


def _read(path: Path) -> Microgrid:
    return parse_microgrid(read_text(path, MAX_YAML_MB), path)
