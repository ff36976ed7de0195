"""Scoring several agents on the same episodes."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

from mgrestore_agents.benchmark.bound import Bound
from mgrestore_agents.benchmark.lineup import Entry, lineup
from mgrestore_agents.benchmark.outputs import BENCHMARK_FILES, claim, save_benchmark
from mgrestore_agents.benchmark.parallel import check_workers, progress_bar
from mgrestore_agents.benchmark.runs import run_agent, run_bounds
from mgrestore_agents.benchmark.scores import Result, score
from mgrestore_agents.benchmark.standings import Benchmark, Failure, Ranking, printable
from mgrestore_agents.benchmark.task import Task, make_task
from mgrestore_agents.protocol import AgentError

# The report holds each agent's voltages and pickups for as many episodes as fit in this many values.
_TRACED_VALUES = 4_000_000


def run_benchmark(
    agents: Any,
    microgrid: Any = "ieee36",
    episodes: int = 100,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    lookahead: int = 5,
    workers: int | None = None,
    progress: bool = True,
) -> Benchmark:
    """Score agents on the same test episodes of one microgrid or a list of them.

    `agents` is a list, or a dict from your own names, of: built-in names; checkpoints or patterns of them;
    factories, as "module:factory" or as functions; and agents that are already made. A factory gets an environment
    and returns an agent or a function of the observation. An inner list holds the training seeds of one agent.
    A name that ends in "+shield" acts through the shield.

    An agent that fails is listed in `failures`, and the others are kept. The folder `out`, if given, gets
    results.json, episodes.csv and report.html.
    """
    several = isinstance(microgrid, Sequence) and not isinstance(microgrid, str)
    tasks = [
        make_task(one, episodes, seed, options, "test", lookahead) for one in (microgrid if several else [microgrid])
    ]
    names = [task.microgrid.name for task in tasks]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"microgrid needs one or more microgrids whose names differ, not {names}.")
    entries = lineup(agents)
    check_workers(workers)
    folder = None if out is None else claim(out, BENCHMARK_FILES, overwrite)
    # A bound that cannot be solved should stop the run before any agent has played.
    bounds = {task: run_bounds(task, workers, progress) for task in tasks}
    benchmark = Benchmark([_rank(entries, task, bounds[task], workers, progress) for task in tasks])
    if folder is not None:
        save_benchmark(benchmark, folder)
    return benchmark


def _rank(entries: list[Entry], task: Task, bounds: list[Bound], workers: int | None, progress: bool) -> Ranking:
    results, failures = [], []
    for entry in entries:
        try:
            results.append(_score(entry, task, [bound.value for bound in bounds], workers, progress))
        except AgentError as error:
            failures.append(Failure(entry.label, task.microgrid.name, str(error)[:2000]))
    return Ranking(task, bounds, sorted(results, key=_merit), failures)


def _score(entry: Entry, task: Task, bounds: list[float], workers: int | None, progress: bool) -> Result:
    """One failed training seed fails the entry: the mean of its survivors would flatter it."""
    microgrid, makers, runs = task.microgrid, entry.makers_on(task.microgrid), {}
    values = microgrid.steps * (len(microgrid.network.buses) + len(microgrid.network.loads))
    traced = task.seeds[: max(1, _TRACED_VALUES // values)]
    with progress_bar(printable(f"{entry.label} on {microgrid.name}"), len(makers) * len(task.seeds), progress) as bar:
        for label, maker in makers.items():
            try:
                runs[label] = run_agent(maker, task, entry.shield, traced, workers, bar)
            except AgentError as error:
                raise AgentError(f"{label}: {error}" if len(makers) > 1 else error) from error
    return score(entry.label, task, bounds, runs)


def _merit(result: Result) -> tuple[float, float]:
    """Agents without a clean episode all score zero; among those, the safer one ranks higher."""
    return 0.0 if math.isnan(result.safe_score) else -result.safe_score, result.cost
