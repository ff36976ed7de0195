"""Whether the work that a run's folder already holds may be used."""

from pathlib import Path
from typing import Any

from mgrestore_agents.checkpoints import CHECKPOINT_FILE, load_checkpoint
from mgrestore_agents.files.stored import read_stored
from mgrestore_agents.registry import LEARNERS
from mgrestore_agents.training.folder import (
    RESULTS_FILE,
    RESULTS_FORMAT,
    check_folder,
    holds_work,
    is_finished,
    is_format_1,
)
from mgrestore_agents.training.setup import Setup
from mgrestore_agents.user_code.fingerprint import Fingerprint, is_recorded


def reusable_results(out: Path, setup: Setup, seed: int, fingerprint: Fingerprint) -> dict[str, Any] | None:
    """The results in `out` if this run has finished there. Raises a ValueError if it holds any other run's work."""
    check_folder(out, setup.settings(seed), setup.untouched)
    results = _stored_results(out, setup) if is_finished(out) else None
    if holds_work(out) and is_recorded(out):
        fingerprint.check(out, f"Undo that change, choose another out=, or delete {out} to train it again.")
    return results


def remarks(out: Path, setup: Setup) -> list[str]:
    """How a run from an earlier release differs from one that is started now."""
    said = [f"It keeps agent.{name}={value}, the default when it began." for name, value in setup.kept.items()]
    if setup.name not in LEARNERS and is_format_1(out):
        said.append(f"It began before code was recorded, so earlier edits of {setup.name} cannot be noticed.")
    return said


def _stored_results(out: Path, setup: Setup) -> dict[str, Any]:
    results = read_stored(out / RESULTS_FILE, "the result of this training run", RESULTS_FORMAT, training=dict)
    try:
        load_checkpoint(setup.name, setup.codec, out / CHECKPOINT_FILE)
    except ValueError as error:
        raise ValueError(f"{error} Delete that file to train it again, or choose another out=.") from None
    return results
