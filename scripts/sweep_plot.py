"""A sweep's heat map."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.benchmark.statistics import interquartile_mean
from mgrestore_cli.sweep_rows import Row, figure_text, varying
from mgrestore_env import Array

_LARGEST_INCHES = 60
_LETTERS_PER_INCH = 11


def heat_map(rows: Sequence[Row], title: str, notes: Sequence[str] = ()) -> Figure:
    """One panel per score. The last label that varies runs across, the others down, and seeds share a cell."""
    labels = varying(rows)
    keys = [key for key in labels if key not in ("seed", "training_seed")] or labels
    cells = defaultdict(list)
    for row in rows:
        values = [printable(row.labels[key]) for key in keys]
        cells[", ".join(values[:-1]), "".join(values[-1:])].append(row)
    down, across = (list(dict.fromkeys(texts)) for texts in zip(*cells, strict=True))
    width = min(1 + max(map(len, down)) / _LETTERS_PER_INCH + 2 * max(4.0, 1.2 + 0.8 * len(across)), _LARGEST_INCHES)
    height = min(1.2 + 2 * (1.3 + 0.45 * len(down)) + 0.4 * len(notes), _LARGEST_INCHES)
    figure = Figure(figsize=(width, height), layout="constrained")
    averaged = " Interquartile mean over seeds." if keys != labels else ""
    figure.suptitle(_wrapped([title + averaged], width * 0.9), parse_math=False)
    figure.supxlabel(_wrapped(notes, width * 1.2), parse_math=False, fontsize=9)
    is_limited = any(row.figures.get("keeps_limit") is not None for row in rows)
    names = ("safe_score", "survival_score", "score", "task_cost" if is_limited else "cost")
    for axes, name in zip(figure.subplots(2, 2, sharey=True).flat, names, strict=True):
        grid = [[cells[row, column] for column in across] for row in down]
        _draw(axes, name, grid)
        slanted = {"rotation": 30, "ha": "right"} if max(map(len, across)) > 8 and len(across) > 2 else {}
        axes.set_xticks(range(len(across)), across, parse_math=False, **slanted)
        axes.set_yticks(range(len(down)), down, parse_math=False)
        axes.set_xlabel("".join(keys[-1:]), parse_math=False)
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(",\n".join(keys[:-1]), parse_math=False)
    return figure


def _draw(axes: Axes, name: str, cells: list[list[list[Row]]]) -> None:
    grid: Array = np.array([[_over_seeds(rows, name) for rows in line] for line in cells])
    # Colours span the runs' range, but not less than 0.1, so that a tie does not look like a win.
    low = np.nanmin(grid) if np.isfinite(grid).any() else 0.0
    is_cost = name.endswith("cost")
    colours = "magma_r" if is_cost else "viridis"
    image = axes.imshow(grid, colours, vmin=low, vmax=np.nanmax([low + 0.1, *grid.flat]), aspect="auto")
    axes.figure.colorbar(image, ax=axes, aspect=6 + 3 * len(grid))
    axes.set_title(f"{name} ({'lower' if is_cost else 'higher'} is better)", fontsize=10)
    for (row, column), value in np.ndenumerate(grid):
        dark = not np.isnan(value) and np.dot(image.cmap(image.norm(value))[:3], (0.3, 0.59, 0.11)) < 0.5
        missing = "failed" if any(run.failed for run in cells[row][column]) else ""
        text = missing if np.isnan(value) else figure_text(value)
        axes.text(column, row, text, ha="center", va="center", color="white" if dark else "black")


def _over_seeds(rows: Sequence[Row], name: str) -> float:
    """A cell with a failed run stays empty: the mean of its survivors would flatter it."""
    values = np.array([row.figures.get(name) for row in rows], float)
    return float(interquartile_mean(values)) if rows and not np.isnan(values).any() else np.nan


def _wrapped(sentences: Sequence[str], inches: float) -> str:
    return "\n".join(textwrap.fill(printable(text), int(inches * _LETTERS_PER_INCH)) for text in sentences)
