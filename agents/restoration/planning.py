"""From a microgrid and a storm to a plan."""

import math
import os
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any

from mgrestore_agents.benchmark.entry import Entry
from mgrestore_agents.benchmark.evaluation import single_entry
from mgrestore_agents.benchmark.parallel import FEWEST_SHARED, check_workers, progress_bar, spread
from mgrestore_agents.benchmark.task import EQUIVALENT_CAVEAT, Task, make_task, named_level
from mgrestore_agents.checkpoints.task import DEFAULT_LOOKAHEAD
from mgrestore_agents.files.out_folder import claimed
from mgrestore_agents.restoration.damage import damage_option
from mgrestore_agents.restoration.files import PLAN_FILES, check_circuits_folder, write_plan
from mgrestore_agents.restoration.plan import Plan
from mgrestore_agents.restoration.start import starting
from mgrestore_agents.restoration.storm import Storm, play_storms
from mgrestore_env import Microgrid, whole_number

MOST_STORMS = 10_000
_STORMS_PER_JOB = 4


def restore(
    microgrid: str | os.PathLike[str] | Microgrid,
    *,
    out: str | os.PathLike[str] | None = None,
    start: Any = None,
    damage: Any = None,
    agent: Any = None,
    storms: int = 1,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> Plan:
    """Play a storm, and return its plan. With `out`, the plan's tables, circuits and report are written there.

    Args:
        microgrid: a file, a bundled name or a `Microgrid`.
        out: the folder.
        start: the date and time at which the grid is lost, on the site's clock, such as "2024-01-31 18:00".
            Another year's weather stands in if need be. By default it is drawn.
        damage: the hours until each repair, by the name of a line, switch, bus, load or source. A list of names is
            never repaired, and "none" is no damage. By default it is drawn.
        agent: anything that `evaluate` takes. By default it is `mpc_switching`, or without switches `mpc_reserve`.
        storms: how many are played, from `seed` on. What `start` and `damage` leave open is drawn for each.
        seed: of the first storm, which the plan shows in full.
        overrides: changes to the keys of the microgrid's file.
        overwrite: replace an earlier plan in `out`.
        workers: processes for many storms; by default one per core.
        progress: show a bar.
    """
    storms, level = whole_number("storms", storms, 1, MOST_STORMS), named_level(microgrid, None)
    check_workers(workers)
    loaded = make_task(microgrid, 1, 0, None, "train", DEFAULT_LOOKAHEAD, None, overrides).microgrid
    begun, (repairs, damage_notes) = starting(loaded, start), damage_option(loaded, damage)
    entry = single_entry(best_agent(loaded) if agent is None else agent)
    lookahead = entry.stored.lookahead if entry.stored else DEFAULT_LOOKAHEAD
    task = make_task(begun.microgrid, storms, seed, {"damage": repairs}, "test", lookahead, entry.level(level))
    notes = [*begun.notes, *damage_notes, *[EQUIVALENT_CAVEAT] * loaded.network.is_equivalent]
    if repairs is None and loaded.has_switches:
        notes.append("The damage and its repairs are drawn at random.")
    with nullcontext() if out is None else claimed(out, PLAN_FILES, overwrite) as folder:
        if folder is not None:
            check_circuits_folder(folder, overwrite)
        plan = Plan(entry.label, tuple(notes), begun, tuple(_played(entry, task, workers, progress)))
        if folder is not None:
            write_plan(plan, folder)
    return plan


def best_agent(microgrid: Microgrid) -> str:
    """The built-in one that scores highest of those that need no training on it."""
    return "mpc_switching" if microgrid.has_switches else "mpc_reserve"


def _played(entry: Entry, task: Task, workers: int | None, progress: bool) -> list[Storm]:
    """The cuts between the jobs ignore the workers, so that the result does too."""
    seeds, played = task.seeds, []
    size = max(_STORMS_PER_JOB, math.ceil(len(seeds) / 24))
    jobs = [partial(play_storms, entry, task, seeds[at : at + size]) for at in range(0, len(seeds), size)]
    is_shared = entry.kind != "instance" and len(seeds) >= FEWEST_SHARED
    with progress_bar("storms", len(seeds), progress and len(seeds) > 1) as bar:
        for storms in spread(jobs, (workers or -1) if is_shared else 1):
            played += storms
            bar.update(len(storms))
    return played
