import os
from itertools import accumulate

import pytest

from mgrestore_agents.benchmark import parallel


@pytest.mark.parametrize(
    ("seconds", "here"),
    [
        ([0.01] * 8, 8),
        ([30.0] + [0.2] * 7, 8),  # a slow import, which each worker would pay again
        ([3.0] * 8, 2),
    ],
)
def test_jobs_move_to_workers_only_when_that_saves_time(monkeypatch, seconds, here):
    clock = accumulate(step for taken in seconds for step in (0.0, taken))
    monkeypatch.setattr(parallel, "time", type("Clock", (), {"perf_counter": staticmethod(lambda: next(clock))}))
    processes = list(parallel.spread([os.getpid] * 8, workers=2, patient=True))
    assert [process == os.getpid() for process in processes] == [True] * here + [False] * (8 - here)
