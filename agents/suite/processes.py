"""Running jobs in processes, so that one which crashes takes no other with it."""

from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from pickle import PicklingError
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from mgrestore_agents.suite.job import Job


def run_jobs(jobs: Sequence[Job], workers: int) -> Iterator[Job]:
    """Each job as it ends. One worker is this process."""
    if workers == 1:
        for job in jobs:
            job()
            yield job
        return
    # A pool fails all its jobs when one process dies, so each worker is a pool of its own.
    waiting = list(reversed(jobs))
    idle = [_worker() for _ in range(min(workers, len(jobs)))]
    running: dict[Any, tuple[Job, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                job, worker = waiting.pop(), idle.pop()
                running[worker.submit(job)] = job, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                if error := future.exception():
                    job.fail(_cause(error))
                idle.append(_worker() if isinstance(error, BrokenExecutor) else worker)
                yield job
    finally:
        for worker in idle:
            worker.shutdown()
        for _, worker in running.values():
            worker.shutdown(kill_workers=True)


def _worker() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(
        1, env=dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    )


def _cause(error: BaseException) -> str:
    if isinstance(error, PicklingError):
        return "It cannot be pickled for a worker; name it as module:function, or use workers=1."
    text = " ".join(str(error).split())
    return f"Its worker process died: {text}" if isinstance(error, BrokenExecutor) else text
