"""What a sweep's table and heat map are made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Job:
    """How one combination ended."""

    out: Path
    choices: dict[str, str]  # the value of each swept key
    results: Any = None
    error: str | None = None
    config: Any = None  # the command's `Config`
    reused: bool = False  # an earlier sitting had finished it


@dataclass(frozen=True)
class Row:
    """One agent's figures in one run."""

    run: str  # the name of its folder
    labels: dict[str, str]  # what was swept, then the agent, the microgrid and the level
    figures: dict[str, Any]
    failed: bool = False


def varying(rows: Sequence[Row]) -> list[str]:
    """The labels that tell rows apart. One that a failed run could not report is empty, and does not count."""
    return [key for key in rows[0].labels if len({row.labels[key] for row in rows if row.labels[key]}) > 1]


def figure_text(value: float | bool | None) -> str:
    """Three decimals, or none for a large cost or time."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.3f}" if abs(value) < 10 else f"{value:.0f}"
