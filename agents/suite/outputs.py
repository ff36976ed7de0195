"""The files that a suite leaves. All of them are made from suite.json, without training again."""

import base64
import os
from importlib import resources
from pathlib import Path

import jinja2
import numpy as np
from markupsafe import Markup

from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.benchmark.statistics import printed
from mgrestore_agents.benchmark.tables import Table, save_tables
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.files.out_folder import claimed
from mgrestore_agents.suite.protocol import short_name
from mgrestore_agents.suite.records import SHIFTS, Record
from mgrestore_agents.suite.results import Suite, interval_text, joined, keeps_limit, over_seeds
from mgrestore_agents.suite.stored import SUITE_FILE, reference_records, write_suite

REPORT = "report.html"
FIGURES = {
    "intervals": "The interquartile mean over tasks and seeds, with its 95% interval",
    "curves": "Learning curves on validation weather",
    "profile": "The performance profile",
    "improvement": "The probability of improvement",
}
_PICTURES = (f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf"))
SUITE_FILES = (SUITE_FILE, "table.md", "table.tex", *_PICTURES, REPORT)


def save_suite(suite: Suite, out: str | os.PathLike[str], *, reference: bool = True, overwrite: bool = False) -> None:
    """Write a suite's suite.json, tables, figures and report to the folder `out`, as `run_suite` does."""
    with claimed(out, SUITE_FILES, overwrite) as folder:
        write_outputs(suite, folder, reference)


def write_outputs(suite: Suite, folder: Path, reference: bool) -> None:
    """suite.json goes first, so that it outlives any trouble with the pictures."""
    from mgrestore_agents.benchmark.plots import save_figure
    from mgrestore_agents.suite import figures

    write_suite(suite, folder / SUITE_FILE)
    drawn = beside_references(suite, same_episodes=False) if reference else suite
    ranked = beside_references(suite) if reference else suite
    tables = [ranked.table(), table_by_task(ranked), *([table_of_improvements(ranked)] if ranked.improvements else [])]
    save_tables(tables, folder, "table")
    colours = figures.colours_of(drawn)
    save_figure(figures.curves(drawn, colours), folder / "curves.png")
    for draw in (figures.intervals, figures.profile, figures.improvement):
        save_figure(draw(ranked, colours), folder / f"{draw.__name__}.png")
    write_atomically(folder / REPORT, _report(tables, folder))


def beside_references(suite: Suite, same_episodes: bool = True) -> Suite:
    """With the shipped results that have its tasks. To be ranked with it, they must have played its episodes too."""
    played = {(record.protocol.split, record.protocol.episodes) for record in suite.records.values()}

    def fits(record: Record) -> bool:
        is_alike = not same_episodes or played == {(record.protocol.split, record.protocol.episodes)}
        return is_alike and set(suite.tasks) <= set(record.protocol.tasks) and record not in suite.records.values()

    shipped = [(f"{name} (reference)", record) for name, record in reference_records().items() if fits(record)]
    return joined([*suite.records.items(), *shipped])


def table_by_task(suite: Suite) -> Table:
    """A row per algorithm and task."""
    figures = ("task_cost", "clean_episodes", "switch_operations", *SHIFTS)
    columns = ["algorithm", "task", "safe_score", "lowest to highest", "keeps_limit", *figures, "steps", "CPU seconds"]
    rows = []
    for name, record in suite.compared.items():
        for at, task in enumerate(suite.tasks):
            scores, outcomes = record.table()[:, at], record.of_task(task)
            rows.append(
                [
                    printable(name),
                    short_name(task),
                    over_seeds(scores),
                    f"{printed(scores.min())} to {printed(scores.max())}",
                    "yes" if keeps_limit(task, record.table("task_cost")[:, at]) else "no",
                    *(over_seeds(record.table(figure)[:, at]) for figure in figures),
                    f"{max(one.steps + one.declared_steps for one in outcomes):,}",
                    f"{np.mean([one.cpu_seconds for one in outcomes]):.0f}",
                ]
            )
    title = "Each task, as the interquartile mean over seeds. Steps and CPU seconds are those of one training run."
    return Table(title, columns, rows, 2, suite.warnings())


def table_of_improvements(suite: Suite) -> Table:
    """A row per pair of algorithms."""
    rows = [[*map(printable, pair), printed(one.value), interval_text(one)] for pair, one in suite.improvements.items()]
    title = "The probability that a run of the algorithm beats a run of the other on the same task."
    return Table(title, ["algorithm", "other", "probability", "95% interval"], rows, 2, suite.warnings())


def _report(tables: list[Table], folder: Path) -> str:
    """One page that holds its pictures, and so works offline. Jinja escapes the users' names."""
    page = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    style = resources.files("mgrestore_agents.benchmark.report").joinpath("style.css").read_text("utf-8")
    pictures = {
        title: base64.b64encode((folder / f"{name}.png").read_bytes()).decode() for name, title in FIGURES.items()
    }
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(page)
    return template.render(tables=tables, pictures=pictures, style=Markup(style))
