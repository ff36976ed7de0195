"""The task on which checkpoints are scored if the user names none: the one that they were trained on."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from mgrestore_agents.checkpoints.checkpoint import Checkpoint
from mgrestore_agents.checkpoints.recorded import BUNDLED
from mgrestore_agents.files.settings import dotted
from mgrestore_env import TASKS

DEFAULT_MICROGRID, DEFAULT_LOOKAHEAD = "ieee36", 5


class TaskArguments(NamedTuple):
    """As `evaluate` and `run_benchmark` take them."""

    microgrid: Any
    overrides: dict[str, Any]
    lookahead: int


def trained_task(
    stored: Mapping[str, Checkpoint], microgrid: Any, overrides: Mapping[str, Any] | None, lookahead: int | None
) -> TaskArguments:
    """The arguments, with each None replaced by what these checkpoints were trained on, or else by ieee36 and 5.

    A checkpoint's overrides come with its microgrid, and the given ones apply on top of them.
    """
    overrides = dict(overrides or {})
    if lookahead is None:
        lookaheads = {one.lookahead for one in stored.values()}
        lookahead = lookaheads.pop() if len(lookaheads) == 1 else DEFAULT_LOOKAHEAD
    if microgrid is not None or not stored:
        return TaskArguments(DEFAULT_MICROGRID if microgrid is None else microgrid, overrides, lookahead)
    sources = {path: _source(path, one) for path, one in stored.items()}
    if len(set(sources.values())) > 1:  # the named tasks of one microgrid differ only in their level
        sources = {path: TASKS[name].microgrid if name in TASKS else name for path, name in sources.items()}
    tasks = {path: (sources[path], (one.overrides or {}) | dotted(overrides)) for path, one in stored.items()}
    first, *others = tasks
    for other in others:
        if tasks[other] != tasks[first]:
            raise ValueError(
                f"{first} was trained on {_words(*tasks[first])}, and {other} on {_words(*tasks[other])}. Score them "
                "apart, or say where all should play with microgrid=, and with transfer=true if it is not their own."
            )
    return TaskArguments(*tasks[first], lookahead)


def _source(path: str, stored: Checkpoint) -> str:
    name = stored.source or stored.microgrid
    if name in BUNDLED or name in TASKS or re.fullmatch(r"generated:\d+", name):
        return name
    if stored.source is None and stored.any_microgrid:
        raise ValueError(f"{path} was trained on {name}, and fits any microgrid. Name one with microgrid=.")
    if stored.source is None:
        raise ValueError(f"{path} was trained on {name}, and does not record its file. Name that with microgrid=.")
    if not (name.startswith("bundled:") or os.path.isfile(name)):
        raise ValueError(f"{path} was trained on {name}, which is no longer there. Name that file with microgrid=.")
    return name


def _words(microgrid: str, overrides: Mapping[str, Any]) -> str:
    return " ".join([microgrid, *(f"{key}={json.dumps(value, default=str)}" for key, value in overrides.items())])
