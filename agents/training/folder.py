"""The folder of a run: it holds one run, and never replaces a user's files."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import yaml

from mgrestore_agents.checkpoints import CHECKPOINT_FILE
from mgrestore_agents.checkpoints.migration import migrated_run
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.files.stored import read_stored
from mgrestore_agents.user_code.fingerprint import FINGERPRINT_FILE

FORMAT = 2  # of config.yaml. From 2 on, the folder has a fingerprint
RESULTS_FORMAT = 1
CONFIG_FILE, CURVES_FILE, RESULTS_FILE = "config.yaml", "curves.csv", "results.json"

_DIGESTS = {"identity": "the network, sources or limits", "weather": "the weather"}
_WRITTEN = (CHECKPOINT_FILE, CURVES_FILE, RESULTS_FILE, FINGERPRINT_FILE, "state", "tensorboard")


def write_settings(out: Path, settings: Mapping[str, Any]) -> None:
    """Mark the folder as that of the run with these settings, unless it is already."""
    if not (out / CONFIG_FILE).exists():
        write_atomically(out / CONFIG_FILE, yaml.safe_dump({"format": FORMAT, **settings}, sort_keys=False))


def is_finished(out: Path) -> bool:
    """Whether the run's training has ended. Its results are written last, so everything else is there."""
    return (out / RESULTS_FILE).exists() and (out / CHECKPOINT_FILE).exists()


def holds_work(out: Path) -> bool:
    """Whether the same run would go on from something in the folder, and not start afresh."""
    return is_finished(out) or any(out.glob("state/*.safetensors"))


def is_format_1(out: Path) -> bool:
    """Whether the folder holds a run of that format."""
    return (out / CONFIG_FILE).exists() and _stored_settings(out / CONFIG_FILE)["format"] == 1


def defaults_of_run(out: Path) -> dict[str, Any]:
    """Those earlier defaults of its learner that the run in `out` took."""
    return _stored_settings(out / CONFIG_FILE)["former_defaults"] if (out / CONFIG_FILE).exists() else {}


def check_folder(out: Path, settings: Mapping[str, Any], defaults: Collection[str]) -> None:
    """Raise a ValueError if this run would replace anything in `out` but its own earlier files.

    `defaults` names the learner's fields that are at their default. Only those may be newer than the folder.
    """
    if not (out / CONFIG_FILE).exists():
        if taken := [name for name in _WRITTEN if (out / name).exists()]:
            raise ValueError(f"{out} already holds {taken[0]}; choose another out=.")
        return
    before = _flat(_stored_settings(out / CONFIG_FILE))
    may_be_new = {f"agent.{name}" for name in defaults}
    for key, value in _flat(settings).items():
        if key not in before and key not in may_be_new:
            raise ValueError(
                f"{out} holds a run from before {key} existed. Leave that key out to resume it, or choose another out=."
            )
        if key in _DIGESTS and before[key] != value:
            raise ValueError(
                f"{out} holds work from before a change of {_DIGESTS[key]} of {settings['microgrid']}. "
                "Undo that change to resume it, or choose another out=."
            )
        if before.get(key, value) != value:
            raise ValueError(
                f"{out} holds a run with {key}={before[key]}, not {value}. "
                "Repeat its settings to resume it, or choose another out=."
            )


def _stored_settings(path: Path) -> dict[str, Any]:
    stored = read_stored(path, "the config of a training run", FORMAT, yaml.safe_load, identity=str, agent=dict)
    return migrated_run(stored)


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings under the keys that a user types."""
    own = {f"agent.{name}": value for name, value in settings.get("agent", {}).items()}
    return {key: value for key, value in settings.items() if key != "agent"} | own
