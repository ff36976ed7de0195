"""The folder of a run: it holds one run, is used by one process, and never replaces a user's files."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from mgrestore_agents.files import write_atomically
from mgrestore_agents.training.checkpoint import CHECKPOINT_FILE

FORMAT = 1
CONFIG_FILE, CURVES_FILE, RESULTS_FILE = "config.yaml", "curves.csv", "results.json"

_WRITTEN = (CHECKPOINT_FILE, CURVES_FILE, RESULTS_FILE, "state", "tensorboard")


@contextmanager
def claimed(out: Path, settings: Mapping[str, Any]) -> Iterator[None]:
    """Hold `out` for the run with these settings, which is new there or was started there before."""
    if out.exists() and not out.is_dir():
        raise ValueError(f"out={out} is a file, not a folder.")
    _check_folder(out, settings)
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ValueError(f"Another process is training in {out}.") from None
    try:
        _check_folder(out, settings)  # a rival may have come and gone since the first look
        write_atomically(out / CONFIG_FILE, yaml.safe_dump({"format": FORMAT, **settings}, sort_keys=False))
        yield
    finally:
        lock.release()


def _check_folder(out: Path, settings: Mapping[str, Any]) -> None:
    """Raise a ValueError if this run would replace anything in `out` but its own earlier files."""
    if not (out / CONFIG_FILE).exists():
        if taken := [name for name in _WRITTEN if (out / name).exists()]:
            raise ValueError(f"{out} already holds {taken[0]}; choose another out=.")
        return
    before, now = _flat(_stored_settings(out / CONFIG_FILE)), _flat(json.loads(json.dumps(settings)))
    # A key that only one side has was added by a later release, whose default keeps the earlier behaviour.
    if changed := [key for key in now if key in before and before[key] != now[key]]:
        key = changed[0]
        raise ValueError(
            f"{out} holds a run with {key}={before[key]}, not {now[key]}. "
            "Repeat its settings to resume it, or choose another out=."
        )


def _stored_settings(path: Path) -> dict[str, Any]:
    try:
        stored = yaml.safe_load(path.read_bytes())
    except yaml.YAMLError:
        stored = None
    if not isinstance(stored, dict) or not isinstance(stored.get("format"), int) or "identity" not in stored:
        raise ValueError(f"{path} exists and is not the config of a training run; choose another out=.")
    if stored["format"] > FORMAT:
        raise ValueError(f"{path} has format {stored['format']}, but this mgrestore reads up to {FORMAT}; upgrade it.")
    return stored


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= {f"{key}.{name}": item for name, item in value.items()} if isinstance(value, dict) else {key: value}
    return flat
