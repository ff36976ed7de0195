"""The files that an evaluation or a benchmark leaves."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mgrestore_agents.benchmark.scores import RESULTS_FORMAT, Result
from mgrestore_agents.benchmark.standings import Benchmark, Ranking, heading, notes, table_rows
from mgrestore_agents.benchmark.tables import Table, save_csv, save_tables
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.files.stored import read_stored
from mgrestore_env import __version__

RESULTS, EPISODES, REPORT = "results.json", "episodes.csv", "report.html"
_TABLES = (RESULTS, EPISODES, "scores.md", "scores.tex")
# The last of each is written last, so a folder that has it is finished.
BENCHMARK_FILES = (*_TABLES, REPORT)
EVALUATION_FILES = (*_TABLES, "scores.pdf", "scores.png", "restoration.pdf", "restoration.png")


def save_benchmark(benchmark: Benchmark, folder: Path) -> None:
    """The figures go first, so that they outlive any trouble with the page."""
    from mgrestore_agents.benchmark.report import report_html

    save_results(benchmark.to_dict(), benchmark.results, folder)
    save_tables([_ranking_table(ranking) for ranking in benchmark.rankings], folder, "scores")
    write_atomically(folder / REPORT, report_html(benchmark))


def save_evaluation(content: dict[str, Any], result: Result, folder: Path) -> None:
    """`content` as results.json, and the result's tables and pictures."""
    from mgrestore_agents.benchmark import plots

    save_results(content, [result], folder)
    save_tables([_score_table([result])], folder, "scores")
    plots.save_figure(plots.scores_figure(result), folder / "scores.png")
    plots.save_figure(plots.restoration_figure(result), folder / "restoration.png")


def save_results(content: dict[str, Any], results: Sequence[Result], folder: Path) -> None:
    """results.json, and episodes.csv with one row per agent and episode."""
    save_csv(folder / EPISODES, [row for result in results for row in _rows(result)], ["agent"])
    stamped = {"format": RESULTS_FORMAT, "mgrestore": __version__} | content
    write_atomically(folder / RESULTS, json.dumps(stamped, indent=2, allow_nan=False) + "\n")


def read_results(path: Path) -> dict[str, Any]:
    """A results file of this or an earlier release."""
    return read_stored(path, "a results file", RESULTS_FORMAT)


def _score_table(results: list[Result]) -> Table:
    columns, *rows = table_rows(results)
    return Table(f"{heading(results)}.", columns, rows, columns.index("safe_score"), notes(results))


def _ranking_table(ranking: Ranking) -> Table:
    table = _score_table(ranking.results) if ranking.results else Table(f"{ranking.task}.", ["agent", "safe_score"], [])
    failures = [f"{failure.agent} failed. {failure.cause}" for failure in ranking.failures]
    return replace(table, notes=[*table.notes, *failures])


def _rows(result: Result) -> Iterator[dict[str, Any]]:
    families = [f"cost_{family}" for family in result.task.codec().constraint_layout]
    for run, episodes in result.runs.items():
        names = {"agent": result.agent, "run": run, "microgrid": result.microgrid}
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
                "controls": result.controls,
                "survival_return": episode.survival_return,
                "switch_operations": episode.switch_operations,
                **{f"agent_{name}": value for name, value in episode.diagnostics.items()},
            }
