"""Counting the environment steps that a learner takes."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_counting: list["StepBudget"] = []


class StepBudget:
    """While `counting()` is open, it counts the steps of every environment of this package, in this process.

    A step past `limit`, on held-out weather, or on a microgrid whose name `allows` refuses, raises a ValueError and is
    not taken. The step in which a vector environment only resets an episode is free.
    """

    def __init__(self, limit: int, allows: Callable[[str], bool] | None = None) -> None:
        self.limit, self._allows = limit, allows
        self.used = 0
        self._process = os.getpid()

    @contextmanager
    def counting(self) -> Iterator[None]:
        """Count what is stepped meanwhile."""
        _counting.append(self)
        try:
            yield
        finally:
            _counting.remove(self)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave out what is stepped meanwhile, as for scoring."""
        was_counting = list(_counting)
        _counting[:] = [budget for budget in _counting if budget is not self]
        try:
            yield
        finally:
            _counting[:] = was_counting

    def spend(self, steps: int, split: str, microgrid: str = "") -> None:
        """Count steps that are about to be taken on a split."""
        if os.getpid() != self._process:
            raise ValueError("Steps in another process cannot be counted. Use one native vector environment instead.")
        if split != "train":
            raise ValueError(f"Only the training split may be played while training, not the {split} split.")
        if self._allows and not self._allows(microgrid):
            raise ValueError(f"{microgrid} is held out, so it may not be played while training.")
        if self.used + steps > self.limit:
            raise ValueError(
                f"{steps:,} more steps would pass the budget of {self.limit:,}, of which {self.used:,} are used. "
                "If the learner plays whole batches, round its steps down to a multiple of the batch."
            )
        self.used += steps


def spend(steps: int, split: str, microgrid: str) -> None:
    """Charge every budget that is counting."""
    for budget in _counting:
        budget.spend(steps, split, microgrid)
