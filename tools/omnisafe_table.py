"""Publish the finished runs of tools/omnisafe_runs.py: the table in integrations.md, omnisafe.csv and omnisafe.png.

It needs pandas, which `make` installs.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from page_tables import replace_table

from mgrestore_agents.benchmark.plots.common import AGENT_COLOURS
from mgrestore_agents.benchmark.statistics import interquartile_mean
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_env import TASKS

FIGURES = ("episodes", "safe_score", "survival_score", "score", "clean_episodes", "cost")
CURVES = {
    "safe_score": "safe_score",
    "survival_score": "survival_score",
    "training_cost": "violating steps per episode,\nwhile exploring",
}


def points(record: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A run's curve on training weather, then its last policy on the test split."""
    task = TASKS[record["task"]]
    run = {"algorithm": record["algorithm"], "level": task.controls, "seed": record["seed"]}
    test = record["test"] | {"steps": record["curve"][-1]["steps"], "cpu_seconds": record["cpu_seconds"]}
    for point in [*record["curve"], test]:
        yield run | {name: point.get(name) for name in ("split", "steps", *FIGURES, "training_cost", "cpu_seconds")}


def table_rows(tests: pd.DataFrame) -> Iterator[dict[str, str]]:
    """Interquartile means over the seeds that have finished."""
    for (level, algorithm), seeds in tests.groupby(["level", "algorithm"], sort=False):
        scores = seeds["safe_score"]
        spread = f" ({scores.min():.3f}–{scores.max():.3f})" if len(seeds) > 1 else ""
        yield {
            "Level": f"`{level}`",
            "Algorithm": algorithm,
            "Seeds": str(len(seeds)),
            "`safe_score`": f"{interquartile_mean(scores.to_numpy()):.3f}{spread}",
            "`survival_score`": f"{interquartile_mean(seeds['survival_score'].to_numpy()):.3f}",
            "Clean": f"{interquartile_mean(seeds['clean_episodes'].to_numpy()):.1%}",
            "CPU-s": f"{interquartile_mean(seeds['cpu_seconds'].to_numpy()):.0f}",
        }


def draw(curves: pd.DataFrame) -> Figure:
    """A row of panels per level, and a line per run."""
    levels = curves["level"].unique()
    colours = dict(zip(curves["algorithm"].unique(), AGENT_COLOURS, strict=False))
    figure = Figure(figsize=(10, 0.8 + 2.4 * len(levels)), layout="constrained")
    rows = figure.subplots(len(levels), len(CURVES), sharex=True, sharey="col", squeeze=False)
    lines = {}
    for level, panels in zip(levels, rows, strict=True):
        for panel, (name, label) in zip(panels, CURVES.items(), strict=True):
            for (algorithm, _), run in curves[curves["level"] == level].groupby(["algorithm", "seed"], sort=False):
                (lines[algorithm],) = panel.plot(run["steps"] / 1e6, run[name], color=colours[algorithm])
            panel.set(title=level, ylabel=label)
            panel.set(**{"yscale": "log"} if name == "training_cost" else {"ylim": (-0.02, 1)})
            panel.grid(alpha=0.3)
    figure.suptitle("OmniSafe on the training weather of ieee36-storm, one line per seed", x=0.01, ha="left")
    figure.supxlabel("million steps", fontsize="medium")
    figure.legend(lines.values(), lines.keys(), loc="outside upper right", ncols=len(lines), frameon=False)
    return figure


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path, help="the folder of tools/omnisafe_runs.py")
    parser.add_argument("--docs", type=Path, default=Path(__file__).parents[1] / "docs")
    arguments = parser.parse_args(argv)
    records = [json.loads(path.read_text(encoding="utf-8")) for path in arguments.runs.expanduser().glob("*.json")]
    if not records:
        parser.error(f"{arguments.runs} holds no finished run; tools/omnisafe_runs.py makes them.")
    frame = pd.DataFrame(point for record in records for point in points(record))
    order = ["level", "algorithm", "seed", "split", "steps"]
    frame = frame.sort_values(order, ascending=[False, False, True, False, True])  # supply, PPOLag and train first
    page = arguments.docs / "integrations.md"
    rows = table_rows(frame[frame["split"] == "test"])
    write_atomically(page, replace_table(page.read_text(encoding="utf-8"), "Level | Algorithm", rows))
    write_atomically(arguments.docs / "omnisafe.csv", frame.round(4).to_csv(index=False, lineterminator="\n"))
    draw(frame[frame["split"] == "train"]).savefig(arguments.docs / "omnisafe.png", dpi=90)


if __name__ == "__main__":
    main()
