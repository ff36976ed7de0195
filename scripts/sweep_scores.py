"""The table that ends a sweep of evaluations or benchmarks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mgrestore_agents.benchmark.standings import aligned, printable

_FIGURES = ("safe_score", "score", "cost", "clean_episodes")


def summarise_scores(out: Path, jobs: Sequence[Any]) -> None:
    """Print a row per run, agent and microgrid. Each job's `results` is a list of results and failures."""
    swept = [key for key in jobs[0].choices if key not in ("agent", "agents", "microgrid")]
    rows = [("run", *swept, "agent", "microgrid", *_FIGURES)]
    for job in jobs:
        for result in job.results or ():
            names = (job.out.name, *(job.choices[key] for key in swept), result["agent"], result["microgrid"])
            figures = ["failed" if result.get(name) is None else f"{result[name]:.3f}" for name in _FIGURES]
            rows.append((*map(printable, names), *figures))
    print(f"\n{aligned(rows)}\nEach run's files are in its folder under {out}")
