"""The files that an evaluation or a benchmark leaves."""

import csv
import io
import json
import os
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mgrestore_agents.benchmark.scores import RESULTS_FORMAT, Result
from mgrestore_agents.benchmark.standings import Benchmark, printable
from mgrestore_agents.files import write_atomically

RESULTS, EPISODES, REPORT = "results.json", "episodes.csv", "report.html"
BENCHMARK_FILES = (RESULTS, EPISODES, REPORT)


def claim(out: str | os.PathLike[str], names: Sequence[str], overwrite: bool) -> Path:
    """Make sure before any work that these files can be written, and that none of the user's is lost."""
    folder = Path(out).expanduser().absolute()
    existing = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise ValueError(f"Cannot write to out={out}: {existing} is no writable folder.")
    for name in names:
        if (folder / name).is_dir() or (os.path.lexists(folder / name) and not overwrite):
            raise ValueError(f"{Path(out, name)} exists; choose another out=, or set overwrite to true.")
    return folder


def save_benchmark(benchmark: Benchmark, folder: Path) -> None:
    """The figures go first, so that they outlive any trouble with the page."""
    from mgrestore_agents.benchmark.report import report_html

    save_results(benchmark.to_dict(), benchmark.results, folder)
    write_atomically(folder / REPORT, report_html(benchmark))


def save_results(content: dict[str, Any], results: Sequence[Result], folder: Path) -> None:
    """results.json, and episodes.csv with one row per agent and episode."""
    rows = [row for result in results for row in _rows(result)]
    table, columns = io.StringIO(), list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.DictWriter(table, columns or ["agent"], quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_atomically(folder / EPISODES, table.getvalue())
    stamped = {"format": RESULTS_FORMAT, "mgrestore": version("mgrestore")} | content
    write_atomically(folder / RESULTS, json.dumps(stamped, indent=2, allow_nan=False) + "\n")


def read_results(path: Path) -> dict[str, Any]:
    """A results file of this or an earlier release."""
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        raise ValueError(f"{path} is no results file: it has no 'format'.")
    if content["format"] > RESULTS_FORMAT:
        raise ValueError(f"{path} has format {content['format']}, but this mgrestore reads up to {RESULTS_FORMAT}.")
    return content


def _rows(result: Result) -> Iterator[dict[str, Any]]:
    families = [f"cost_{family}" for family in result.task.codec().constraint_layout]
    for run, episodes in result.runs.items():
        names = {"agent": _text(result.agent), "run": _text(run), "microgrid": _text(result.microgrid)}
        for episode, bound in zip(episodes, result.bounds.tolist(), strict=True):
            yield {
                **names,
                "seed": episode.seed,
                "bound": bound,
                "return": episode.episode_return,
                "cost": episode.cost,
                "violating_steps": episode.violating_steps,
                "clean": int(not episode.violating_steps),
                "act_ms": episode.act_ms,
                **dict(zip(families, episode.family_cost.sum(axis=0).tolist(), strict=True)),
                **{f"agent_{_text(name)}": value for name, value in episode.diagnostics.items()},
            }


def _text(name: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, even a quoted one; an apostrophe keeps it text."""
    text = printable(name)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
