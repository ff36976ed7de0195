"""Play a storm on your microgrid, and write a plan that can be handed over.

    mgrestore restore microgrid=my.yaml out=plan
    mgrestore restore microgrid=my.yaml start=2024-01-31T18:00 'damage={l12:6,sw3:10}' out=plan
    mgrestore restore microgrid=my.yaml storms=50 out=sizing
    mgrestore restore -m microgrid=my.yaml storms=50 +overrides.turbines.fuel=4000,8000

The folder `out` gets report.html, loads.csv, switching.csv, sources.csv and breaches.csv. A network from OpenDSS adds
opendss/step-NN.dss, and several storms add storms.csv and spread.csv. The exit status is 3 if a limit breaks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mgrestore_agents.benchmark.standings import aligned, printable
from mgrestore_agents.benchmark.tables import Table, save_csv, save_tables
from mgrestore_agents.restoration import Plan, restore
from mgrestore_agents.restoration.files import REPORT
from mgrestore_agents.restoration.page import amount, figure_title, opendss_verdict, verdict
from mgrestore_cli.sweep_rows import Job

LIMIT_BROKEN = 3  # the exit status; 1 is a wrong input
_COMPARED = (
    ("unserved_kwh", "mean"),
    ("unserved_kwh", "p90"),
    ("unserved_kwh", "highest"),
    ("mean_hours_out", "mean"),
    ("fuel_left", "mean"),
    ("fuel_left", "lowest"),
)


@dataclass
class Config:
    """The keys of conf/restore.yaml."""

    microgrid: str
    overrides: dict[str, Any]
    start: str | None
    damage: Any
    agent: str | None
    storms: int
    seed: int
    workers: int | None
    out: str
    overwrite: bool


def run(config: Config) -> int:
    """One plan."""
    plan = restore(**vars(config))
    print(verdict(plan))
    for row in plan.breaches[:3]:
        print(printable(f"  {row['time']}: {row['what']}"))
    print(*filter(None, [opendss_verdict(plan), *map(printable, plan.notes)]), "", sep="\n")
    print(_by_priority(plan), end="\n\n")
    if len(plan.storms) > 1:
        columns = ("mean", "lowest", "median", "p90", "highest")
        rows = [[figure_title(x["figure"]), *(amount(x[key]) for key in columns)] for x in plan.spread if not x["load"]]
        print(aligned([[f"Over {len(plan.storms)} storms", *columns], *rows]), end="\n\n")
    print(f"Report: {Path(config.out, REPORT)}")
    return 0 if plan.keeps_limits else LIMIT_BROKEN


def is_reusable(config: Config) -> bool:
    """A sweep plays every plan again, since the microgrid's files may have changed."""
    return False


def job(config: Config) -> dict[str, Any]:
    """One plan of a sweep, as its row of sweep.csv."""
    plan = restore(**vars(replace(config, overwrite=True)), progress=False)
    totals = [row for row in plan.spread if not row["load"]]
    figures = {f"{row['figure']}_{key}": row[key] for row in totals for key in ("mean", "lowest", "p90", "highest")}
    broken = sum(not storm["keeps_limits"] for storm in plan.storms)
    return {"storms": len(plan.storms), "storms_that_break_a_limit": broken, **figures}


def summarise(out: Path, jobs: Sequence[Job]) -> int:
    """End a sweep with a row per plan. Returns the exit status."""
    ended = [job for job in jobs if not job.error]
    save_csv(out / "sweep.csv", [{"run": job.out.name, **job.choices, **job.results} for job in ended], ["run"])
    keys, figures = list(jobs[0].choices), [f"{figure}_{key}" for figure, key in _COMPARED]
    rows = [
        [
            job.out.name,
            *(printable(job.choices[key]) for key in keys),
            f"{job.results['storms_that_break_a_limit']} of {job.results['storms']}",
            *(amount(job.results[figure]) for figure in figures),
        ]
        for job in ended
    ]
    table = Table("Each plan over its storms.", ["run", *keys, "break a limit", *figures], rows, 1 + len(keys))
    save_tables([table], out, "sweep")
    print("", aligned([table.columns, *rows]), f"Wrote sweep.csv, sweep.md, sweep.tex and each plan to {out}", sep="\n")
    return LIMIT_BROKEN if any(job.results["storms_that_break_a_limit"] for job in ended) else 0


def _by_priority(plan: Plan) -> str:
    columns = ("demand_kwh", "served_kwh", "unserved_kwh", "mean_hours_out", "most_hours_out")
    rows = [[row["priority"], *(amount(row[key]) for key in columns)] for row in plan.priorities]
    return aligned([["priority", *columns], *(rows if len(rows) > 2 else rows[1:])])
