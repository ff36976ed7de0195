"""Named arrays with a JSON header, in a safetensors file: opening one never runs code."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from mgrestore_agents.files.atomic import write_atomically
from mgrestore_env import Array

FORMAT = 1


def write_archive(path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """Store `arrays` and `header` as a file of this `kind`. The same content gives the same bytes."""
    arrays = {name: np.array(array, order="C") for name, array in arrays.items()}
    text = json.dumps({"format": FORMAT, "kind": kind, "checksum": _checksum(arrays), **header})
    write_atomically(path, save(arrays, metadata={"mgrestore": text}))


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays of a file of this `kind`, or a ValueError that says why it is not one."""
    if not path.is_file():
        raise ValueError(f"There is no {kind} file at {path}.")
    try:
        with safe_open(path, "np") as file:
            header = json.loads((file.metadata() or {}).get("mgrestore", "{}"))
            _check_header(path, kind, header)
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
    except (SafetensorError, json.JSONDecodeError, TypeError) as error:
        raise ValueError(f"{path} is truncated, damaged or not a {kind} file ({error}).") from None
    if header.get("checksum") != _checksum(arrays):
        raise ValueError(f"{path} is damaged: its arrays do not match their checksum.")
    return header, arrays


def _check_header(path: Path, kind: str, header: Any) -> None:
    if not isinstance(header, dict) or not isinstance(header.get("format"), int):
        raise ValueError(f"{path} is a safetensors file, but not a {kind} of mgrestore.")
    if header["format"] > FORMAT:
        raise ValueError(f"{path} has format {header['format']}, but this mgrestore reads up to {FORMAT}; upgrade it.")
    if header.get("kind") != kind:
        raise ValueError(f"{path} is a {header.get('kind')} file, not a {kind}.")


def _checksum(arrays: Mapping[str, Array]) -> int:
    checksum = 0
    for name in sorted(arrays):
        checksum = zlib.crc32(f"{name}{arrays[name].shape}".encode() + arrays[name].tobytes(), checksum)
    return checksum
