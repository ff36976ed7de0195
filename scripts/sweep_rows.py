"""What a sweep's table and heat map are made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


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
