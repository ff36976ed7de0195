"""HiGHS beside the user's own models, and under Ctrl-C."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import highspy
import pytest

import mgrestore_env as mg
from mgrestore_agents.bounds.with_switches import dual_bound, relaxation


def episode(steps):
    microgrid = mg.load_microgrid("case33-damaged", {"steps": steps})
    return microgrid, mg.episode_weather(microgrid, 0, "train")


def solves_on(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.maximize(highs.addIntegral(0, 2.5))
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


@pytest.mark.parametrize("users_first", [False, True])
def test_a_model_on_two_threads_works_around_ours_and_leaves_our_result_alone(users_first):
    alone = dual_bound(*episode(4))

    def session():
        assert not users_first or solves_on(2)
        assert dual_bound(*episode(4)) == alone
        assert not users_first or not solves_on(3)  # the user's scheduler is still the one of two threads
        assert solves_on(2)

    with ThreadPoolExecutor(1) as fresh:  # a thread in which HiGHS has not run yet
        fresh.submit(session).result()


@pytest.mark.parametrize(("whole", "check"), [(True, "cbMipInterrupt"), (False, "cbSimplexInterrupt")])
def test_ctrl_c_returns_while_the_solver_is_busy_and_stops_it_at_its_next_check(whole, check, monkeypatch, request):
    program = relaxation(*episode(12)).program
    program.whole &= whole
    highs = program.highs({})
    solvers, returned = [], threading.Event()

    def press_and_stay_busy(_):
        if not solvers:
            solvers.append(threading.current_thread())
            signal.raise_signal(signal.SIGINT)
            returned.wait(60)

    request.addfinalizer(partial(signal.signal, signal.SIGINT, signal.getsignal(signal.SIGINT)))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored
    getattr(highs, check).subscribe(press_and_stay_busy)
    monkeypatch.setattr(program, "highs", lambda _: highs)
    with pytest.raises(KeyboardInterrupt):
        program.search(0.0, 1000)
    assert solvers[0].is_alive()
    returned.set()
    solvers[0].join()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt
