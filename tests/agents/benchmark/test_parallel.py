import os
from functools import partial

from mgrestore_agents.benchmark.parallel import spread


def test_one_worker_is_this_process_and_more_are_others():
    assert set(spread([os.getpid] * 3, 1)) == {os.getpid()}
    assert os.getpid() not in set(spread([os.getpid] * 3, 2))


def test_results_come_in_the_order_of_the_jobs():
    assert list(spread([partial(pow, 2, power) for power in range(6)], 2)) == [1, 2, 4, 8, 16, 32]
