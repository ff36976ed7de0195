"""Scoring one agent."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mgrestore_agents.benchmark.entrants import SHIELD, Instance
from mgrestore_agents.benchmark.entry import Entry, checkpoints_of, equipped
from mgrestore_agents.benchmark.episode_bounds import run_bounds
from mgrestore_agents.benchmark.harness import Wrap
from mgrestore_agents.benchmark.lineup import is_list, lineup, suffixed
from mgrestore_agents.benchmark.parallel import check_workers
from mgrestore_agents.benchmark.runs import result_of, run_entry
from mgrestore_agents.benchmark.scores import Result
from mgrestore_agents.benchmark.task import Task, make_task, named_level
from mgrestore_agents.checkpoints import trained_task
from mgrestore_env import Microgrid


def evaluate(
    agent: Any,
    microgrid: str | os.PathLike[str] | Microgrid | None = None,
    episodes: int | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    split: str = "test",
    *,
    shield: bool = False,
    lookahead: int | None = None,
    workers: int | None = None,
    progress: bool = True,
    controls: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    wrappers: Sequence[Wrap | str] = (),
    agent_args: Mapping[str, Any] | None = None,
    transfer: bool = False,
) -> Result:
    """Score an agent against the perfect-foresight bound. Episode i is `reset(seed=seed + i, options=options)`.

    By default it plays the microgrid's standard test: 300 episodes, or 100 if the microgrid has switches.
    `agent` is anything that `run_benchmark` takes for one agent, and the arguments of the same name mean the same.
    One that is already made plays in this process; any other in up to `workers` processes. With `shield`, or a name
    that ends in "+shield", it acts through `mgrestore_env.wrappers.Shield`.

    Raises `AgentError` if the agent raises, or returns NaN or a wrong shape.
    """
    (entry,) = equipped([single_entry(agent, shield)], wrappers, agent_args, transfer)
    microgrid, overrides, lookahead = trained_task(checkpoints_of([entry]), microgrid, overrides, lookahead)
    task = make_task(microgrid, episodes, seed, options, split, lookahead, controls, overrides)
    return evaluate_entry(entry, task, named_level(microgrid, controls), workers, progress)


def single_entry(agent: Any, shield: bool = False) -> Entry:
    """One agent, or its training seeds. A single checkpoint keeps the name that it was given by."""
    entry, *others = lineup([agent], unclear=Instance)
    if others:
        raise ValueError(f"{agent!r:.200} is {len(others) + 1} agents. Compare them in a benchmark, or name one.")
    if len(entry.makers) == 1 and not (is_list(agent) or isinstance(agent, Mapping)):
        entry = replace(entry, label=suffixed(entry.makers[0].label, entry))
    return replace(entry, label=entry.label + SHIELD, shield=True) if shield and not entry.shield else entry


def evaluate_entry(entry: Entry, task: Task, controls: str | None, workers: int | None, progress: bool) -> Result:
    """The agent plays before the bounds are solved, so that a broken one is found at once."""
    check_workers(workers)
    task = replace(task, controls=entry.fixed_level or controls or entry.own_level or "setpoints")
    runs = run_entry(entry, task, task.seeds[:1], workers, progress)
    return result_of(entry, task, run_bounds(task, workers, progress), runs)
