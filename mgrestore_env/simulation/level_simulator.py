"""A batch of running episodes at the level `supply` or `balance`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.simulation.options import Options
from mgrestore_env.simulation.simulator import Simulator
from mgrestore_env.spaces.codec import Codec
from mgrestore_env.spaces.level import Level

# From full observations and the level's setpoints to the setpoints that the physics gets.
Guard = Callable[[Array, Array], Array]


class LevelSimulator(Simulator):
    """It takes the level's actions and gives its observations, and keeps the full ones between steps."""

    def __init__(self, codec: Codec, split: str, count: int, threads: int | None = 1) -> None:
        super().__init__(codec, split, count, threads)
        self._guard: Guard | None = None
        self._level, self._full = Level(codec, count), self.full_observation()

    def reset(
        self, rows: Array, generators: Sequence[np.random.Generator], options: Options, observation: Array
    ) -> None:
        """Start new episodes in `rows`, one generator each, and write their rows of `observation`."""
        super().reset(rows, generators, options, self._full)
        observation[rows] = self._level.summary(self._full[rows])

    def step(self, actions: Array) -> tuple[Array, Array, Array]:
        """New arrays of the observations, the constraints and the verdict."""
        setpoints = self.episodes.inputs.action
        self._level.set(self._full, actions, setpoints)
        if self._guard is not None:
            setpoints[:] = self._guard(self._full, setpoints)
        self._full, constraints, verdict = self._play()
        return self._level.summary(self._full), constraints, verdict

    @contextmanager
    def guarded(self, guard: Guard) -> Iterator[None]:
        """Meanwhile, the physics gets what `guard` makes of the level's setpoints."""
        outer, self._guard = self._guard, guard
        try:
            yield
        finally:
            self._guard = outer

    def observation(self) -> Array:
        """A new array of the present observations."""
        return self._level.summary(self._full)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._full = np.array(self._full)


def new_simulator(codec: Codec, split: str, count: int, threads: int | None = 1) -> Simulator:
    """The simulator for `codec`'s level."""
    return (Simulator if codec.controls == "setpoints" else LevelSimulator)(codec, split, count, threads)
