"""Training and scoring algorithms on every task and seed."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import joblib
from tqdm import tqdm

from mgrestore_agents.benchmark.parallel import check_workers
from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.files.out_folder import claimed
from mgrestore_agents.suite.algorithms import Algorithm, algorithms_of
from mgrestore_agents.suite.job import JOBS_FOLDER, Job
from mgrestore_agents.suite.outputs import SUITE_FILES, write_outputs
from mgrestore_agents.suite.processes import run_jobs
from mgrestore_agents.suite.protocol import Protocol, protocol_of
from mgrestore_agents.suite.records import Record
from mgrestore_agents.suite.results import Suite
from mgrestore_env import __version__

Launcher = Callable[[Sequence[Job]], Iterable[Job]]


def run_suite(
    algorithms: Any,
    *,
    out: str | os.PathLike[str],
    preset: str = "standard",
    track: str = "standard",
    tasks: Sequence[str] | str | None = None,
    seeds: Sequence[int] | int | None = None,
    steps: int | None = None,
    split: str | None = None,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    workers: int | None = None,
    progress: bool = True,
    reference: bool = True,
    launcher: Launcher | None = None,
) -> Suite:
    """Train each algorithm on every task and seed, score it, and write the tables and figures to `out`.

    `algorithms` is one, a list, or a dict from your own names, of: functions of a `Trial` that return a policy, or
    their "module:function"; learners' modules; and built-in names, such as "ppo_lagrangian". `settings` gives, by
    name, a function's keyword arguments or a learner's `Config`; those under "supply" or "balance" hold at that level.

    The "standard" `preset` is the protocol: 5 seeds of 5 million steps, scored on 300 test episodes. "quick" is a
    trial run on validation weather. `tasks`, `seeds` (a count or a list), `steps` and `split` replace the preset's;
    tune with `split="validation"`. Every table and figure states what departs from the protocol.

    On the `track` "any-feeder", each seed trains one policy on generated feeders. It is scored on 100 episodes of
    held-out ones, and of each of the three bundled damaged microgrids.

    Jobs run in `workers` processes, by default one per core, or through `launcher`, which calls each job that it gets
    and yields it. The same call resumes after a kill, and runs the failed jobs again. With `reference`, the results
    that ship with the package are drawn beside yours.
    """
    protocol = protocol_of(preset, tasks, seeds, steps, split, track)
    entered = algorithms_of(algorithms, settings)
    check_workers(workers)
    with claimed(out, SUITE_FILES, overwrite=Path(out, JOBS_FOLDER).expanduser().is_dir()) as folder:
        jobs = [job for algorithm in entered for job in _jobs(algorithm, protocol, folder)]
        recipes = {algorithm.name: algorithm.recipe for algorithm in entered}  # before any of their code runs
        waiting = [job for job in jobs if not job.is_finished()]
        if reused := len(jobs) - len(waiting):
            logging.getLogger("mgrestore").warning(f"Reusing {reused} of {len(jobs)} jobs, finished before in {out}.")
        for job in waiting:
            job.clear()
        if waiting:
            ended = launcher(waiting) if launcher else run_jobs(waiting, workers or joblib.cpu_count())
            _follow(ended, len(waiting), progress)
        outcomes = {
            name: tuple(one for job in jobs if job.algorithm.name == name for one in job.outcomes()) for name in recipes
        }
        suite = Suite({name: Record(recipes[name], protocol, outcomes[name], __version__) for name in recipes})
        write_outputs(suite, folder, reference)
    return suite


def _jobs(algorithm: Algorithm, protocol: Protocol, out: Path) -> Iterator[Job]:
    """A wrong setting is refused here, before any job has run."""
    settings = {task: algorithm.recorded_settings(task, protocol.steps) for task in protocol.trained_tasks}
    seeds: Sequence[int | None] = [None] if algorithm.kind == "untrained" else protocol.seeds
    for seed in seeds:
        for task in protocol.trained_tasks:
            yield Job(algorithm, task, seed, protocol, settings[task], out)


def _follow(ended: Iterable[Job], count: int, progress: bool) -> None:
    """A failure is said at once, so that a broken algorithm need not be waited for."""
    with tqdm(desc="suite", total=count, unit="job", disable=not progress, smoothing=0) as bar:
        for job in ended:
            if (error := job.outcome().error) and progress:
                bar.write(printable(f"{job} failed. {error}"), file=bar.fp)
            bar.update()
