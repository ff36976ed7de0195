"""The folder of a plan."""

import re
from collections.abc import Sequence
from pathlib import Path

from mgrestore_agents.benchmark.tables import save_csv
from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.restoration.page import page_of
from mgrestore_agents.restoration.plan import Plan
from mgrestore_agents.restoration.tables import SWITCHING_COLUMNS, Row
from mgrestore_env.export import as_opendss

REPORT, CIRCUITS = "report.html", "opendss"
_OF_MANY_STORMS = ("storms.csv", "spread.csv")
PLAN_FILES = ("loads.csv", "switching.csv", "sources.csv", "breaches.csv", *_OF_MANY_STORMS, REPORT)
_BREACH_COLUMNS = ("seed", "time", "step", "limit", "what", "count")


def check_circuits_folder(folder: Path, overwrite: bool) -> None:
    """Refuse to replace the circuits of an earlier plan unasked."""
    if (folder / CIRCUITS).is_file():
        raise ValueError(f"{folder / CIRCUITS} is a file; choose another out=.")
    if not overwrite and (earlier := _circuits_in(folder)):
        raise ValueError(f"{earlier[0]} exists; choose another out=, or set overwrite to true.")


def write_plan(plan: Plan, folder: Path) -> None:
    """No file of an earlier plan stays beside it. The report comes last."""
    page = page_of(plan)
    for stale in (*_circuits_in(folder), *(folder / name for name in PLAN_FILES)):
        stale.unlink(missing_ok=True)
    _save(folder / "loads.csv", plan.loads)
    _save(folder / "switching.csv", plan.switching, SWITCHING_COLUMNS)
    _save(folder / "sources.csv", plan.sources)
    _save(folder / "breaches.csv", plan.breaches, _BREACH_COLUMNS)
    for name, rows in zip(_OF_MANY_STORMS, (plan.storms, plan.spread), strict=True) if len(plan.storms) > 1 else ():
        _save(folder / name, rows)
    for point in plan.points if plan.microgrid.network.opendss else ():
        name = f"step-{point.step:0{max(len(str(len(plan.points))), 2)}}.dss"
        write_atomically(folder / CIRCUITS / name, as_opendss(plan.microgrid, point))
    write_atomically(folder / REPORT, page)


def _circuits_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob(f"{CIRCUITS}/step-*.dss") if re.fullmatch(r"step-\d+", path.stem))


def _save(path: Path, rows: Sequence[Row], first: Sequence[str] = ()) -> None:
    rounded = [{key: round(x, 4) + 0.0 if isinstance(x, float) else x for key, x in row.items()} for row in rows]
    save_csv(path, rounded, first)
