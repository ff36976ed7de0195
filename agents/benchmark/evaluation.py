"""Scoring one agent."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mgrestore_agents.benchmark.entry import Entry
from mgrestore_agents.benchmark.episode_bounds import run_bounds
from mgrestore_agents.benchmark.harness import Wrap
from mgrestore_agents.benchmark.lineup import Row, changed, default_agents, equipped, is_list, lineup
from mgrestore_agents.benchmark.parallel import check_workers
from mgrestore_agents.benchmark.runs import result_of, run_row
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
    noise: float = 0.0,
) -> Result:
    """Score an agent against the perfect-foresight bound. Episode i is `reset(seed=seed + i, options=options)`.

    By default it plays the microgrid's standard test, as `run_benchmark` does.
    `agent` is anything that `run_benchmark` takes for one agent, and the arguments of the same name mean the same.
    One that is already made plays in this process; any other in up to `workers` processes. With `shield`, or a name
    that ends in "+shield", it acts through `mgrestore_env.wrappers.Shield`.

    Raises `AgentError` if the agent raises, or returns NaN or a wrong shape.
    """
    row = [] if agent is None else single_row(agent)
    checkpoints = {entry.name: entry.stored for entry in row if entry.stored}
    microgrid, overrides, lookahead = trained_task(checkpoints, microgrid, overrides, lookahead)
    task = make_task(microgrid, episodes, seed, options, split, lookahead, controls, overrides, noise)
    row = row or single_row(default_agents(task.microgrid)[0])
    if shield and not row[0].shield:
        row = changed(row, label=f"{row[0].label}+shield", shield=True)
    (row,) = equipped([row], wrappers, agent_args, transfer)
    task = replace(task, controls=row[0].level(named_level(microgrid, controls)) or "setpoints")
    return evaluate_row(row, task, workers, progress)


def single_row(agent: Any) -> Row:
    """One agent, or its training seeds. A single checkpoint keeps the name that it was given by."""
    row, *others = lineup([agent], unclear="instance")
    if others:
        raise ValueError(f"{agent!r:.200} is {len(others) + 1} agents. Compare them in a benchmark, or name one.")
    is_named = len(row) > 1 or is_list(agent) or isinstance(agent, Mapping)
    return row if is_named else changed(row, label=row[0].suffixed(row[0].name))


def single_entry(agent: Any) -> Entry:
    """One agent, which may not be several training seeds."""
    entry, *others = single_row(agent)
    if others:
        raise ValueError(f"{agent!r:.200} is {len(others) + 1} checkpoints; name one.")
    return entry


def figures_over(results: Sequence[Result], names: Iterable[str]) -> dict[str, Any]:
    """One agent's figures on several microgrids, as if all the episodes were of one."""
    if len(results) == 1:
        return {name: getattr(results[0], name) for name in names}

    def mean(name: str) -> float:
        weights = [len(one.task.seeds) * (one.bound if name.endswith("score") else 1) for one in results]
        values = [weight * getattr(one, name) for weight, one in zip(weights, results, strict=True) if weight]
        return sum(values) / sum(weights) if values else math.nan

    return {name: None if name == "keeps_limit" else mean(name) for name in names}


def evaluate_row(row: Row, task: Task, workers: int | None, progress: bool) -> Result:
    """The agent plays before the bounds are solved, so that a broken one is found at once."""
    check_workers(workers)
    runs = run_row(row, task, task.seeds[:1], workers, progress)
    return result_of(row[0], task, run_bounds(task, workers, progress), runs)
