"""suite.json, which holds all that the tables and figures are made from."""

import json
import math
import os
from collections.abc import Iterator
from dataclasses import asdict, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.files.stored import read_stored
from mgrestore_agents.suite.protocol import ANY_FEEDER, HELD_OUT, protocol_of
from mgrestore_agents.suite.records import PLAIN_FIGURES, SHIFTS, Outcome, Record
from mgrestore_agents.suite.results import Suite, joined

FORMAT = 1
SUITE_FILE = "suite.json"
REFERENCE = Path(__file__).with_name("reference")  # a suite.json per algorithm, under its name


def load_suite(*paths: str | os.PathLike[str]) -> Suite:
    """The algorithms of one or more `suite.json` files, or of the folders that hold them."""
    if not paths:
        raise ValueError("Name one or more suite.json files.")
    return joined(named for path in paths for named in _records(Path(path).expanduser()))


def reference_records() -> dict[str, Record]:
    """The results that come with the package."""
    return dict(named for path in sorted(REFERENCE.glob("*.json")) for named in _records(path))


def write_suite(suite: Suite, path: Path) -> None:
    """Replace a suite.json."""
    content = {"format": FORMAT, "algorithms": {name: asdict(record) for name, record in suite.records.items()}}
    write_atomically(path, json.dumps(content, allow_nan=False) + "\n")


def _records(path: Path) -> Iterator[tuple[str, Record]]:
    path = path / SUITE_FILE if path.is_dir() else path
    algorithms = read_stored(path, "a suite.json", FORMAT, advice="Name one that the suite wrote.", algorithms=dict)
    if not algorithms["algorithms"]:
        raise ValueError(f"{path} holds no algorithm.")
    for name, record in algorithms["algorithms"].items():
        try:
            yield name, _record(**record)
        except (TypeError, ValueError, KeyError, AttributeError) as error:
            cause = f"the key {error} is missing." if isinstance(error, KeyError) else error
            raise ValueError(f"{path} is damaged in the algorithm {name!r:.80}: {cause}") from None


def _record(recipe: str, protocol: dict[str, Any], outcomes: list[dict[str, Any]], mgrestore: str) -> Record:
    if blank := [key for key, value in protocol.items() if value is None]:  # it would pass for the standard's value
        raise KeyError(blank[0])
    tasks, track = (None, ANY_FEEDER) if HELD_OUT in protocol["tasks"] else (protocol["tasks"], "standard")
    checked = protocol_of("standard", tasks, protocol["seeds"], protocol["steps"], protocol["split"], track)
    rules = replace(checked, episodes=int(protocol["episodes"]), curve_episodes=int(protocol["curve_episodes"]))
    return Record(str(recipe), rules, tuple(_checked(Outcome(**one)) for one in outcomes), str(mgrestore))


def _checked(outcome: Outcome) -> Outcome:
    if outcome.error:
        return outcome
    numbers = [outcome.steps, outcome.declared_steps, outcome.cpu_seconds]
    numbers += [outcome.scores[key] for key in (*PLAIN_FIGURES, *SHIFTS)]
    numbers += [number for point in outcome.curve for number in point]
    if np.shape(outcome.curve)[1:] != (3,) or not all(isinstance(x, Real) and math.isfinite(x) for x in numbers):
        raise ValueError(f"a figure of {outcome.place} is not a number.")
    return outcome
