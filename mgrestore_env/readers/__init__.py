"""Read microgrids and networks from files."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from mgrestore_env.description.checks import suggestion
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.errors import MicrogridError
from mgrestore_env.readers.generated import GENERATED, GENERATED_SEEDS, generate_microgrid, seed_in
from mgrestore_env.readers.microgrid_file import parse_microgrid
from mgrestore_env.readers.networks import read_network
from mgrestore_env.readers.overrides import Overrides
from mgrestore_env.readers.text.files import FEEDERS, locate, read_text
from mgrestore_env.readers.text.yaml_tree import MAX_YAML_MB

__all__ = [
    "DAMAGED_MICROGRIDS",
    "GENERATED_SEEDS",
    "MICROGRIDS",
    "SUITE_MICROGRIDS",
    "THREE_PHASE_MICROGRIDS",
    "generate_microgrid",
    "load_microgrid",
    "read_network",
]

MICROGRIDS = ("ieee36", "case141", "ieee36-storm", "case141-storm", "case85-storm")
DAMAGED_MICROGRIDS = ("case33-damaged", "ieee123-damaged", "case136-damaged")
SUITE_MICROGRIDS = ("ieee36-storm-v1", "case85-storm-v1", "case33-damaged-v1", "case136-damaged-v1")
THREE_PHASE_MICROGRIDS = ("ieee37-3ph", "ieee123-3ph-damaged")
_BUNDLED = MICROGRIDS + DAMAGED_MICROGRIDS + SUITE_MICROGRIDS + THREE_PHASE_MICROGRIDS


def load_microgrid(microgrid: str | os.PathLike[str] | Microgrid, overrides: Overrides | None = None) -> Microgrid:
    """A microgrid by its bundled name, a name such as "generated:7", or its file. Bad input raises `MicrogridError`.

    `overrides` changes keys of the file, dotted or nested: `{"steps": 48, "turbines.fuel": 500}`. `turbines.fuel` is
    every turbine's and `turbines.0.fuel` the first one's. None restores a key's default.
    """
    if isinstance(overrides, Mapping) and not overrides:
        overrides = None
    if isinstance(microgrid, Microgrid):
        if overrides is not None:
            raise MicrogridError(
                "overrides change the keys of a microgrid file, and a Microgrid object has no file. "
                "Give its name or path instead, or change the object with dataclasses.replace."
            )
        return microgrid
    if not isinstance(microgrid, str | os.PathLike):
        raise MicrogridError(f"microgrid must be a name, a path or a Microgrid, not {microgrid!r:.60}.")
    if microgrid in _BUNDLED:
        return _bundled(microgrid) if overrides is None else _read(FEEDERS / f"{microgrid}.yaml", overrides)
    if isinstance(microgrid, str) and (seed := seed_in(microgrid)) is not None:
        if overrides is not None:
            raise MicrogridError(
                f"overrides change the keys of a microgrid file, and {microgrid} has none. "
                f"To write one, run: mgrestore new network={microgrid}"
            )
        return generate_microgrid(seed)
    path = locate(name := os.fspath(microgrid))
    if not path.exists():
        if name.startswith(GENERATED):
            raise MicrogridError(f"{name} is no file. Name one generated microgrid by its seed, as in {GENERATED}:7.")
        hint = suggestion(name, _BUNDLED)
        guess = f" {hint}" if hint.endswith("?") else ""
        raise MicrogridError(f"{name} is neither a file nor one of {', '.join(_BUNDLED)}.{guess}")
    if path.is_dir() or path.suffix.lower() in (".m", ".csv", ".dss"):
        raise MicrogridError(f"{path} is not a microgrid file. For a network, run: mgrestore new network={path}")
    return _read(path, overrides)


@cache
def _bundled(name: str) -> Microgrid:
    return _read(FEEDERS / f"{name}.yaml")


def _read(path: Path, overrides: Overrides | None = None) -> Microgrid:
    return parse_microgrid(read_text(path, MAX_YAML_MB), path, overrides)
