"""The table and the heat map that end a training sweep."""

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mgrestore_agents.files import write_atomically
from mgrestore_cli.sweep import Job
from mgrestore_env import Array

_COLUMNS = ("safe_score", "score", "cost", "clean_episodes")
_PANELS = {"safe_score": "viridis", "score": "viridis", "cost": "magma_r"}


def summarise(out: Path, jobs: Sequence[Job]) -> None:
    """Print the runs, best first, and write them to sweep.csv and sweep.png."""
    rows = sorted(map(_row, jobs), key=lambda row: [-row[name] if row[name] != "" else np.inf for name in _COLUMNS[:2]])
    table = io.StringIO()
    writer = csv.DictWriter(table, [*rows[0], "split"], restval="train", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_atomically(out / "sweep.csv", table.getvalue())
    print(f"\nScores on the training split:\n{_as_text(rows)}\nTable: {out / 'sweep.csv'}")
    if any(row["score"] != "" for row in rows):
        picture = io.BytesIO()
        heat_map(jobs).savefig(picture, format="png", dpi=110)
        write_atomically(out / "sweep.png", picture.getvalue())
        print(f"Heat map: {out / 'sweep.png'}")


def heat_map(jobs: Sequence[Job]) -> Figure:
    """One panel per score. The last swept key runs across, the others down, and seeds are averaged."""
    swept = list(jobs[0].choices)
    keys = [key for key in swept if key != "seed"] or swept
    cells = defaultdict(list)
    for job in jobs:
        values = [job.choices[key] for key in keys]
        cells[", ".join(values[:-1]), "".join(values[-1:])].append(job.results or {})
    down, across = (list(dict.fromkeys(labels)) for labels in zip(*cells, strict=True))
    width = 1.3 + len(_PANELS) * max(2.6, 0.8 * len(across))
    figure = Figure(figsize=(min(width, 60), min(1.7 + 0.55 * len(down), 60)), layout="constrained")
    figure.suptitle("Training split" + (", mean over seeds" if keys != swept else ""))
    for axes, name in zip(figure.subplots(1, len(_PANELS), sharey=True), _PANELS, strict=True):
        _draw(axes, name, np.array([[_mean(cells[row, column], name) for column in across] for row in down]))
        axes.set_xticks(range(len(across)), across, parse_math=False, rotation=30 * (max(map(len, across)) > 8))
        axes.set_yticks(range(len(down)), down, parse_math=False)
        axes.set_xlabel("".join(keys[-1:]))
    figure.axes[0].set_ylabel(", ".join(keys[:-1]))
    return figure


def _draw(axes: Axes, name: str, grid: Array) -> None:
    # Colours span the runs' range, but not less than 0.1, so that a tie does not look like a win.
    low = np.nanmin(grid) if np.isfinite(grid).any() else 0.0
    image = axes.imshow(grid, _PANELS[name], vmin=low, vmax=np.nanmax([low + 0.1, *grid.flat]), aspect="auto")
    axes.set_title(f"{name} ({'lower' if name == 'cost' else 'higher'} is better)", fontsize=10)
    for (row, column), value in np.ndenumerate(grid):
        dark = not np.isnan(value) and np.dot(image.cmap(image.norm(value))[:3], (0.3, 0.59, 0.11)) < 0.5
        text = "failed" if np.isnan(value) else _number(value)
        axes.text(column, row, text, ha="center", va="center", color="white" if dark else "black")


def _mean(runs: Sequence[dict[str, Any]], name: str) -> float:
    """A cell with a failed run stays empty: the mean of its survivors would flatter it."""
    return float(np.mean([run.get(name, np.nan) for run in runs]))


def _row(job: Job) -> dict[str, Any]:
    results = job.results or {}
    scores = {name: results.get(name, "") for name in _COLUMNS}
    seconds = results.get("training", {}).get("seconds", "")
    return {"run": job.out.name, **job.choices, **scores, "seconds": seconds, "status": "failed" if job.error else "ok"}


def _as_text(rows: Sequence[dict[str, Any]]) -> str:
    lines = [list(rows[0]), *([_number(cell) for cell in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)) for line in lines)


def _number(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.3f}" if abs(value) < 10 else f"{value:.0f}"
