"""The one table that ends a sweep: printed, written as CSV, Markdown and LaTeX, and drawn."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from mgrestore_agents.benchmark.standings import aligned, printable, rank_key
from mgrestore_agents.benchmark.tables import Table, save_csv, save_tables
from mgrestore_cli.sweep_rows import Row, figure_text, varying

SCORES = ("safe_score", "survival_score", "score", "task_cost", "keeps_limit", "cost", "clean_episodes")

# Rows that differ in one of these met other episodes, so they are not ranked against each other.
_TASK_KEYS = ("microgrid", "overrides", "split", "episodes", "renewable_factor", "forecast_error", "noise", "damage")
_NEGATIVE = re.compile(r"-\d+(\.\d+)?(e[+-]?\d+)?")
SPLITS = {"train": "training split", "validation": "validation split", "test": "test split"}


def summarise(out: Path, rows: Sequence[Row], notes: Sequence[str], task_keys: Collection[str] = ()) -> None:
    """Rows are grouped by task, in the order of the sweep, and the best of each comes first."""
    title = _title(rows)
    ranked = _ranked(rows, {*_TASK_KEYS, *task_keys})
    table = _table(ranked, title, notes)
    save_csv(out / "sweep.csv", [_csv_row(row) for row in ranked])
    save_tables([table], out, "sweep")
    written = ["sweep.csv", "sweep.md", "sweep.tex"]
    print("", printable(title), aligned([table.columns, *table.rows]), *map(printable, notes), sep="\n")
    if any(row.figures.get("score") is not None for row in rows):
        from mgrestore_agents.benchmark.plots import save_figure
        from mgrestore_cli.sweep_plot import heat_map

        save_figure(heat_map(rows, title, notes), out / "sweep.png")
        written += ["sweep.png", "sweep.pdf"]
    print(f"Wrote {', '.join(written)} and a folder per run to {out}")


def _title(rows: Sequence[Row]) -> str:
    """It says what all rows have in common, so that no column has to."""
    shared = {key: max(row.labels[key] for row in rows) for key in rows[0].labels if key not in varying(rows)}
    split = shared.pop("split", None)
    place = f" on the {SPLITS.get(split, split)}" if split else ""
    settings = ", ".join(f"{key}={value}" for key, value in shared.items() if value)
    return f"Scores{place}: {settings}." if settings else f"Scores{place}."


def _ranked(rows: Sequence[Row], task_keys: Collection[str]) -> list[Row]:
    keys = [key for key in varying(rows) if key.partition(".")[0] in task_keys]
    tasks: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        tasks.setdefault(tuple(row.labels[key] for key in keys), []).append(row)
    return [row for rivals in tasks.values() for row in sorted(rivals, key=_rank)]


def _rank(row: Row) -> tuple[object, ...]:
    is_unscored = row.figures.get("score") is None
    return (row.failed, is_unscored, () if is_unscored else rank_key(row.figures))


def _table(rows: Sequence[Row], title: str, notes: Sequence[str]) -> Table:
    keys = list(dict.fromkeys([*varying(rows), "agent"]))
    given = [name for name in rows[0].figures if any(row.figures[name] is not None for row in rows)]
    names = [name for name in given if name != "task_cost" or "keeps_limit" in given] or ["safe_score"]
    lines = []
    for row in rows:
        figures = ["failed" if row.failed else figure_text(row.figures[name]) for name in names]
        lines.append([row.run, *(printable(row.labels[key]) for key in keys), *figures])
    return Table(title, ["run", *map(printable, keys), *names], lines, 1 + len(keys), notes)


def _csv_row(row: Row) -> dict[str, Any]:
    """A swept value that is a negative number is written as one, since as text it would get an apostrophe."""
    numbers = {key: float(text) for key, text in row.labels.items() if key != "agent" and _NEGATIVE.fullmatch(text)}
    return {"run": row.run, **row.labels, **numbers, **row.figures, "status": "failed" if row.failed else "ok"}
