"""Spreading jobs over processes."""

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import joblib
from tqdm import tqdm

from mgrestore_env import whole_number

T = TypeVar("T")

FEWEST_SHARED = 20  # episodes or bounds; fewer seldom repay the seconds that a process takes to start


def check_workers(workers: int | None) -> None:
    """Raise a ValueError unless `workers` is None or a count."""
    if workers is not None:
        whole_number("workers", workers, 1)


def spread(jobs: Sequence[Callable[[], T]], workers: int) -> Iterator[T]:
    """The jobs' results, in order. One worker is this process, and −1 is a process per core."""
    pool = joblib.Parallel(workers, backend="loky", return_as="generator", batch_size=1, max_nbytes=None)
    return pool(joblib.delayed(job)() for job in jobs)


def progress_bar(label: str, total: int, shown: bool) -> Any:
    """A bar that counts episodes. In a log or a notebook it appears only for slow work, and seldom moves."""
    pause = 0.0 if sys.stderr and sys.stderr.isatty() else 5.0
    return tqdm(desc=label, total=total, unit="episode", disable=not shown, delay=pause, mininterval=pause or 0.1)
