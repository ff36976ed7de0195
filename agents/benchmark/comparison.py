"""Scoring several agents on the same episodes."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from mgrestore_agents.benchmark.episode_bounds import LazyBound, run_bounds, solve_missing
from mgrestore_agents.benchmark.harness import Wrap
from mgrestore_agents.benchmark.lineup import Row, changed, default_agents, distinct, equipped, is_list, lineup
from mgrestore_agents.benchmark.outputs import BENCHMARK_FILES, save_benchmark
from mgrestore_agents.benchmark.parallel import check_workers
from mgrestore_agents.benchmark.runs import result_of, run_row
from mgrestore_agents.benchmark.standings import Benchmark, Failure, Ranking, rank_key
from mgrestore_agents.benchmark.task import Task, make_task
from mgrestore_agents.bounds.cache import has_plan
from mgrestore_agents.checkpoints import trained_task
from mgrestore_agents.files.out_folder import claimed
from mgrestore_agents.protocol import AgentError
from mgrestore_env import whole_number

DRAWN_EPISODES = 5  # each needs its perfect-foresight plan, which takes far longer to solve than an episode to play


def run_benchmark(
    agents: Any,
    microgrid: Any = None,
    episodes: int | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    lookahead: int | None = None,
    workers: int | None = None,
    progress: bool = True,
    controls: str | Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    wrappers: Sequence[Wrap | str] | Mapping[str, Sequence[Wrap | str]] = (),
    agent_args: Mapping[str, Any] | None = None,
    transfer: bool = False,
    split: str = "test",
    noise: float = 0.0,
    drawn_episodes: int = DRAWN_EPISODES,
) -> Benchmark:
    """Score agents on the same episodes of one microgrid or named task, or a list of them.

    By default each microgrid gets its standard test of 300 episodes. The validation split has 100, and so has a
    microgrid with switches that is not the suite's. Where `microgrid` or `lookahead` is left out, it is the one that
    the checkpoints were trained on, or else ieee36 and 5. `noise` is a standard deviation, added to every observation.

    `agents` is a list, or a dict from your own names, of: built-in names; checkpoints, Stable-Baselines3 .zip files or
    patterns of them; factories, as "module:factory" or as functions of `env`; and agents, models or functions of
    `obs` that are already made. An inner list holds the training seeds of one agent. A name that ends in "+shield"
    acts through the shield, and one that ends in "+balance" at that level. None gives each microgrid the usual
    built-in agents for its kind.

    `controls` is the level, or a list of levels, of the agents that have none of their own. `overrides` changes keys
    of the microgrid's file. With `transfer`, weights may act on a microgrid that they were not trained on.
    Your own agents act through `wrappers`, innermost first, which may also be a dict by agent's name; the scores come
    from the environment beneath. Your factories are called as `make(env, **agent_args)`.

    An agent that fails is listed in `failures`, and the others are kept. The folder `out`, if given, gets the results
    and report.html, which shows the first `drawn_episodes` hour by hour.
    """
    rows = [] if agents is None else lineup(agents)
    checkpoints = {entry.name: entry.stored for row in rows for entry in row if entry.stored}
    microgrid, overrides, lookahead = trained_task(checkpoints, microgrid, overrides, lookahead)
    levels: Any = controls if is_list(controls) and controls else [controls]
    tasks = [
        make_task(one, episodes, seed, options, split, lookahead, level, overrides, noise)
        for one in (microgrid if is_list(microgrid) else [microgrid])
        for level in levels
    ]
    groups = _by_microgrid(tasks)
    lineups = [rows or lineup(default_agents(group[0].microgrid)) for group in groups]
    lineups = [equipped(one, wrappers, agent_args, transfer) for one in lineups]
    check_workers(workers)
    drawn = whole_number("drawn_episodes", drawn_episodes, 1)
    with nullcontext() if out is None else claimed(out, BENCHMARK_FILES, overwrite) as folder:
        # A bound that cannot be solved should stop the run before any agent has played.
        bounds = [run_bounds(group[0], workers, progress) for group in groups]
        rankings = [_rank(*parts, drawn, workers, progress) for parts in zip(lineups, groups, bounds, strict=True)]
        benchmark = Benchmark(rankings)
        if folder is not None:
            save_with_plans(benchmark, folder, drawn, workers, progress)
    return benchmark


def save_with_plans(benchmark: Benchmark, folder: Path, drawn: int, workers: int | None, progress: bool) -> None:
    """Write the files, once the plans that the report draws have been solved in parallel."""
    for ranking in benchmark.rankings:
        if ranking.results and has_plan(ranking.task.microgrid):
            solve_missing(ranking.task, ranking.task.seeds[:drawn], workers, progress, with_plans=True)
    save_benchmark(benchmark, folder)


def _by_microgrid(tasks: list[Task]) -> list[list[Task]]:
    """The levels of one microgrid share their episodes and bounds, and so one ranking."""
    groups: dict[str, list[Task]] = {}
    for task in tasks:
        groups.setdefault(task.microgrid.name, []).append(task)
    repeated = any(
        len({task.controls for task in group}) < len(group)
        or len({(task.microgrid.identity, task.weather_digest) for task in group}) > 1
        for group in groups.values()
    )
    if repeated or not tasks:
        names = [task.microgrid.name for task in tasks]
        raise ValueError(f"microgrid needs one or more microgrids whose names differ, each level once, not {names}.")
    return list(groups.values())


def _rank(
    rows: list[Row], tasks: list[Task], bounds: list[LazyBound], drawn: int, workers: int | None, progress: bool
) -> Ranking:
    played = [at_level for row in rows for at_level in _at_levels(row, tasks)]
    results, failures = [], []
    for (unlabelled, task), label in zip(played, distinct([row[0].label for row, _ in played]), strict=True):
        row = changed(unlabelled, label=label)
        try:
            results.append(result_of(row[0], task, bounds, run_row(row, task, task.seeds[:drawn], workers, progress)))
        except AgentError as error:
            failures.append(Failure(label, task.microgrid.name, str(error)[:2000]))
    results = [replace(result, rivals=tuple(one.description() for one in results)) for result in results]
    return Ranking(tasks[0], bounds, sorted(results, key=lambda result: rank_key(vars(result))), failures)


def _at_levels(row: Row, tasks: list[Task]) -> Iterator[tuple[Row, Task]]:
    """The row at its own level if it has one, or else at each level that was asked for."""
    entry = row[0]
    if level := entry.level():
        yield row, replace(tasks[0], controls=level)
        return
    for task in tasks:
        label = replace(entry, controls=task.controls).suffixed(entry.label.removesuffix("+shield"))
        yield changed(row, label=label) if len(tasks) > 1 else row, task
