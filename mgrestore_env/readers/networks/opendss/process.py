"""The engine's own process. A slip in a circuit can crash the engine or hang it, and must not take the caller along.

The process is started once and kept, since that takes a second. `multiprocessing` would import the user's main script
again, and cannot start a process from a vector environment's worker.
"""

import atexit
import io
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from mgrestore_env.errors import MicrogridError

MAX_SILENT_SECONDS = 120.0
Report = Callable[[str], None]
Result = TypeVar("Result")

_MAIN = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_LOCK = threading.Lock()


def call_apart(function: Callable[..., Result], *arguments: object) -> Result:
    """`function(report, *arguments)`, in the engine's process. It calls `report` with each place that it reaches."""
    with _LOCK:
        worker = _worker(os.getpid())
        try:
            kind, outcome = worker.call(function, arguments)
        except BaseException:
            worker.stop()
            _worker.cache_clear()
            raise
    if kind == "raised":
        raise outcome
    return outcome


def serve() -> None:
    """Answer calls until the caller closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller, which then stops this process
    calls, replies = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the engine prints must not mix with the replies
    home = os.getcwd()

    def send(kind: str, content: object) -> None:
        replies.write(pickle.dumps((kind, content)))
        replies.flush()

    while calls.peek(1):
        folder, function, arguments = pickle.load(calls)
        try:
            os.chdir(folder)
            send("returned", function(lambda place: send("reached", place), *arguments))
        except Exception as error:
            send("raised", error)
        os.chdir(home)


class _Worker:
    def __init__(self) -> None:
        folders = [os.path.abspath(folder) for folder in sys.path]
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", _MAIN, *folders],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,  # a buffer's lock, held by the listener, would stay held in a forked copy of this process
            cwd=sys.prefix,
        )
        self._replies: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        atexit.register(self.stop)

    def call(self, function: Callable[..., object], arguments: tuple[object, ...]) -> tuple[str, Any]:
        with suppress(BrokenPipeError):  # the listener then reports its end
            self._process.stdin.write(pickle.dumps((os.getcwd(), function, arguments)))
        place = "Before reading the circuit"
        while True:
            try:
                kind, content = self._replies.get(timeout=MAX_SILENT_SECONDS)
            except Empty:
                raise _failure(place, f"gave no answer within {MAX_SILENT_SECONDS:g} seconds") from None
            if kind == "ended":
                raise _failure(place, "crashed")
            if kind != "reached":
                return kind, content
            place = content

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._process.stdin.close()

    def _listen(self) -> None:
        with io.BufferedReader(self._process.stdout) as replies, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(("ended", None))


@cache
def _worker(_process: int) -> _Worker:
    """A forked process gets its own."""
    return _Worker()


def _failure(place: str, what: str) -> MicrogridError:
    return MicrogridError(
        f"{place}: the OpenDSS engine {what}. The cause is there or in an earlier line; "
        "comment lines out to find it, and check their counts of phases, conductors and points."
    )
