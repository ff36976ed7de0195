"""The time series from which episodes are drawn."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mgrestore_env.arrays import Array, empty
from mgrestore_env.description.checks import Description, whole
from mgrestore_env.errors import MicrogridError

MAX_DEMAND_FACTOR = 100.0
SPLITS = ("train", "validation", "test")


@dataclass(frozen=True, eq=False)
class Weather(Description):
    """One row per step. Renewable columns follow `Microgrid.renewables` and are shares of the rating, in [0, 1].

    An episode is `Microgrid.steps` consecutive rows from one of its split's starts. A site's output is `actual` times
    an independent uniform factor in [1 − noise, 1 + noise], capped at the rating. Its forecast k steps ahead is
    `forecast` plus `persistence`**k times the last step's error. Demand is known in advance, as in the paper.

    With `pools`, the columns are sites, and each episode draws one for each renewable from that renewable's pool.
    """

    forecast: Array  # (rows, renewables)
    actual: Array  # (rows, renewables)
    persistence: Array  # (renewables,)
    noise: float
    profiles: tuple[str, ...]  # the load profiles in use
    demand: Array  # (rows, profiles): multiples of nominal demand
    hour: Array  # (rows,): local hour of day at the start of the step, in [0, 24)
    train_starts: Array  # rows at which a training episode may start
    test_starts: Array
    validation_starts: Array = field(default_factory=empty)
    pools: tuple[tuple[int, ...], ...] = ()  # per renewable: the columns that it may get
    seconds: Array = field(default_factory=empty)  # (rows,): the local clock since 1970, if the rows have dates

    def __post_init__(self) -> None:
        self._finite("noise", low=0, high=1)
        self._tuple("profiles", str)
        if len(set(self.profiles)) < len(self.profiles):
            raise MicrogridError(f"profiles must all differ, not {self.profiles}.")
        (rows,), (sites,) = self._array("hour", 24), self._array("persistence", 1)
        if self.pools:
            sites = self._check_pools(sites)
        self._array("forecast", 1, (rows, sites))
        self._array("actual", 1, (rows, sites))
        self._array("demand", MAX_DEMAND_FACTOR, (rows, len(self.profiles)))
        seconds = np.asarray(self.seconds, np.float64)
        fits = seconds.shape == (rows,) and np.allclose(seconds % 86400 / 3600, self.hour)
        self._set("seconds", _locked(seconds if fits else empty()))  # a copy with other rows has lost its dates
        for split in SPLITS:
            self._array(f"{split}_starts", rows - 1, dtype=np.int64)

    def starts(self, split: str) -> Array:
        """The rows at which an episode of this split may start."""
        if split not in SPLITS:
            raise ValueError(f"split must be 'train', 'validation' or 'test', not {split!r}.")
        return getattr(self, f"{split}_starts")

    def _check_pools(self, renewables: int) -> int:
        """Returns the number of columns that they draw from."""
        if len(self.pools) != renewables or not all(map(len, self.pools)):
            raise MicrogridError(f"pools must list one or more columns for each of the {renewables} renewables.")
        columns = np.shape(self.actual)[-1]
        checked = [[whole("a column in pools", column, 0, columns - 1) for column in pool] for pool in self.pools]
        self._set("pools", tuple(map(tuple, checked)))
        return columns

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling and copying make arrays writeable.
        for name, value in state.items():
            self._set(name, _locked(value) if isinstance(value, np.ndarray) else value)

    def _array(self, name: str, high: float, shape: tuple[int, ...] = (), dtype: type = np.float64) -> tuple[int, ...]:
        """Keep a locked copy of a field, and return its shape. Without `shape`, any vector will do."""
        try:
            array = np.asarray(getattr(self, name), np.float64)
        except (TypeError, ValueError) as error:
            raise MicrogridError(f"{name} must be an array of numbers: {error}") from None
        if array.shape != (shape or (array.size,)):
            raise MicrogridError(f"{name} must have shape {shape or '(n,)'}, not {array.shape}.")
        wrong = ~((array >= 0) & (array <= high)) | (dtype is np.int64 and array != np.floor(array))
        if wrong.any():
            kind = "a whole number" if dtype is np.int64 else "a number"
            index = np.argwhere(wrong)[0].tolist()
            raise MicrogridError(f"{name}{index} must be {kind} from 0 to {high:g}, not {array[wrong][0]:g}.")
        self._set(name, _locked(array.astype(dtype)))
        return array.shape


def _locked(array: Array) -> Array:
    """A copy backed by bytes, which not even `setflags` can make writeable."""
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)
