"""What the policy is told of this step's renewable output."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mgrestore_agents.weather.present import PresentModel
from mgrestore_env import Array

SPREAD_SCALE = 6  # it brings a spread to about 0 to 1
LOW_SPREADS = 3  # a low output lies this many spreads below the mean


class Guess(NamedTuple):
    """A row per environment. Outputs are shares of each site's rating."""

    output: Array  # to expect
    doubt: Array  # features of about 0 to 1, which tell the network how unsure that is
    spread: Array | None = None


class Guesser(Protocol):
    """The shared weather model, or the plain `Nowcast`."""

    def __call__(self, observations: Array, earlier: Sequence[Array]) -> Guess:
        """For a batch. `earlier` holds the steps before, the newest first, as far as they are known."""

    def arrays(self) -> dict[str, Array]:
        """What a checkpoint holds of it."""


class SpreadGuesser:
    """The shared weather model. Its doubt is each site's spread, and a low output."""

    def __init__(self, weather: PresentModel) -> None:
        self._weather = weather

    def __call__(self, observations: Array, earlier: Sequence[Array]) -> Guess:
        """For a batch."""
        mean, spread = self._weather.predict(observations, earlier)
        spread = spread.clip(max=1.0)
        doubt = np.hstack([np.tanh(SPREAD_SCALE * spread), (mean - LOW_SPREADS * spread).clip(0)])
        return Guess(mean.astype(np.float32), doubt.astype(np.float32), spread)

    def arrays(self) -> dict[str, Array]:
        """What a checkpoint holds of it."""
        return self._weather.arrays
