"""Random draws that no release of Python or numpy changes."""

import random
from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


class Dice:
    """All comes from `random.random`, the one stream that Python promises to keep."""

    def __init__(self, seed: int) -> None:
        self._uniform = random.Random(seed).random

    def between(self, low: float, high: float) -> float:
        """Uniform."""
        return low + (high - low) * self._uniform()

    def spanning(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return low * (high / low) ** self._uniform()

    def whole(self, low: int, high: int) -> int:
        """Both ends are included."""
        return low + int((high - low + 1) * self._uniform())

    def chance(self, probability: float) -> bool:
        """True with this probability."""
        return self._uniform() < probability

    def one_of(self, items: Sequence[T]) -> T:
        """List an item twice to make it twice as likely."""
        return items[self.whole(0, len(items) - 1)]

    def shares(self, count: int) -> list[float]:
        """They sum to 1, and the largest comes first."""
        weights = sorted((self.spanning(1, 4) for _ in range(count)), reverse=True)
        return [weight / sum(weights) for weight in weights]


def rounded(value: float) -> float:
    """To three digits, so that the last bits of a float, which differ between machines, play no part."""
    return float(f"{value:.3g}")
