"""The time that a run spends on training."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager

from numba.core import event


class Stopwatch(event.Listener):
    """Wall-clock and CPU seconds. CPU time counts this process, and its children once they have ended."""

    def __init__(self) -> None:
        self._pauses = 0  # they nest: scoring may compile, and one kernel compiles another
        self.set({"seconds": 0.0, "cpu_seconds": 0.0})

    def set(self, elapsed: Mapping[str, float]) -> None:
        """Go on from these times."""
        self._before, self._started = dict(elapsed), _clocks()

    def elapsed(self) -> dict[str, float]:
        """The times so far."""
        if self._pauses:
            return dict(self._before)
        return {name: self._before[name] + now - self._started[name] for name, now in _clocks().items()}

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave out what happens meanwhile."""
        self.on_start(None)
        try:
            yield
        finally:
            self.on_end(None)

    def without_compiling(self) -> AbstractContextManager[None]:
        """Meanwhile, pause whenever numba compiles a kernel or loads one from its cache. It holds one lock for both."""
        return event.install_listener("numba:compiler_lock", self)

    def on_start(self, _: object) -> None:
        """Begin a pause."""
        self.set(self.elapsed())
        self._pauses += 1

    def on_end(self, _: object) -> None:
        """End a pause."""
        self.set(self.elapsed())
        self._pauses -= 1


def _clocks() -> dict[str, float]:
    return {"seconds": time.monotonic(), "cpu_seconds": sum(os.times()[:4])}
