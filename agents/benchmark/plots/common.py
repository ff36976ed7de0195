"""What all the pictures share."""

import io
import logging
import textwrap
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from mgrestore_agents.benchmark.scores import Result
from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_env import Array

AGENT_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7b5ea7")
INK, ALARM = "#1d2430", "#d7191c"


def save_figure(figure: Figure, path: Path) -> None:
    """As a PNG at `path`, and as a PDF beside it."""
    logging.getLogger("fontTools").setLevel(logging.WARNING)  # or a sweep prints a hundred lines for each PDF
    # Publishers refuse matplotlib's default Type 3 fonts. The PNG goes last: it marks a finished run.
    for kind, metadata in (("pdf", {"CreationDate": None}), ("png", None)):
        picture = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            figure.savefig(picture, format=kind, dpi=100, metadata=metadata)
        write_atomically(path.with_suffix(f".{kind}"), picture.getvalue())


def caption(figure: Figure, result: Result, where: str, *more: str) -> None:
    """Above the panels: who acted, at which level and `where`. Below them: the result's caveats."""
    title = f"{result.label}, with controls={result.controls}, on {where}"
    figure.suptitle(_wrapped([title, *more], 150), parse_math=False)
    if result.caveats:
        figure.supxlabel(_wrapped(list(result.caveats), 190), fontsize=9, parse_math=False)


def end_hours(task: Task) -> Array:
    """The hour at which each step ends."""
    return task.microgrid.step_hours * np.arange(1, task.microgrid.steps + 1)


def _wrapped(paragraphs: list[str], letters: int) -> str:
    return "\n".join(textwrap.fill(printable(text), letters, max_lines=3) for text in paragraphs)
