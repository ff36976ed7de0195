"""Spreading jobs over processes."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from tqdm import tqdm

from mgrestore_env import whole_number

T = TypeVar("T")

# About what a new process needs to import numba and a learning library.
_START_SECONDS = 4.0


def check_workers(workers: int | None) -> None:
    """Raise a ValueError unless `workers` is None or a count."""
    if workers is not None:
        whole_number("workers", workers, 1)


def spread(jobs: Sequence[Callable[[], T]], workers: int | None, patient: bool) -> Iterator[T]:
    """The jobs' results, in order, from `workers` processes; by default, one per core.

    If `patient`, the jobs start in this process, and move only once they prove slow enough to repay starting others.
    """
    import joblib

    count = workers or joblib.cpu_count()
    done, first, slow = 0, 0.0, not patient
    while done < len(jobs) and (count == 1 or not slow):
        started = time.perf_counter()
        result = jobs[done]()
        seconds, done = time.perf_counter() - started, done + 1
        if done == 1:
            # It paid for the imports, so it tells what a worker costs, and not how slow the jobs are.
            first = seconds
        else:
            slow = len(jobs) - done > 1 and seconds * (len(jobs) - done) > 2 * max(_START_SECONDS, first - seconds)
        yield result
    if done < len(jobs):
        pool = joblib.Parallel(count, backend="loky", return_as="generator", batch_size=1, max_nbytes=None)
        yield from pool(joblib.delayed(job)() for job in jobs[done:])


def progress_bar(label: str, total: int, shown: bool) -> Any:
    """A bar that counts episodes. In a log or a notebook it appears only for slow work, and seldom moves."""
    pause = 0.0 if sys.stderr and sys.stderr.isatty() else 5.0
    return tqdm(desc=label, total=total, unit="episode", disable=not shown, delay=pause, mininterval=pause or 0.1)
