"""Which rows of a weather record a split uses, and how to know them again in another record."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mgrestore_env import Array, Microgrid

# Stored fingerprints depend on all three.
_LONGEST_WINDOW = 24
_RESOLUTION = 1e-6
_HASH_BASE = 0x9E3779B97F4A7C15


def weather_digest(microgrid: Microgrid) -> str:
    """A digest of the weather and its split: what `Microgrid.identity` leaves out."""
    weather, digest = microgrid.weather, hashlib.sha256()
    series: tuple[Any, ...] = (
        weather.forecast,
        weather.actual,
        weather.demand,
        weather.hour,
        weather.persistence,
        weather.noise,
    )
    # What is empty adds nothing, so that the digests in stored files still hold.
    optional: list[Any] = [weather.validation_starts, *weather.pools]
    for values in (*series, weather.train_starts, weather.test_starts, *filter(len, optional)):
        digest.update(str(np.shape(values)).encode() + _counts(np.asarray(values)).tobytes())
    return digest.hexdigest()[:16]


def split_rows(microgrid: Microgrid, split: str) -> Array:
    """For each row of the weather, whether an episode of this split can reach it."""
    weather = microgrid.weather
    starts = weather.starts(split)
    edges = np.zeros(len(weather.hour) + 1, np.int64)
    np.add.at(edges, starts, 1)
    np.add.at(edges, starts + microgrid.steps, -1)
    return np.cumsum(edges)[:-1] > 0


def stretches(rows: Array) -> list[range]:
    """The unbroken runs of True in a mask."""
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def unpooled(microgrid: Microgrid) -> Microgrid:
    """For fitting a model: the training weather with one column per renewable, and no other split.

    Each stretch of training rows is repeated once for each site of the largest pool. Every renewable goes through its
    own pool in a shuffled order, so that the sites meet as they do in episodes.
    """
    weather = microgrid.weather
    if not weather.pools:
        return microgrid
    copies, rng = max(map(len, weather.pools)), np.random.default_rng(0)
    rows, columns = [], []
    for stretch in stretches(split_rows(microgrid, "train")):
        turns = np.column_stack([rng.permutation(np.resize(rng.permutation(pool), copies)) for pool in weather.pools])
        # One more row, which no episode reaches, keeps each copy apart from the next.
        rows.append(np.tile([*stretch, stretch[-1]], copies))
        columns.append(turns.repeat(len(stretch) + 1, axis=0))
    row, column = np.concatenate(rows), np.concatenate(columns)
    is_start = np.isin(row, weather.train_starts) & (np.diff(row, prepend=-1) != 0)
    series = {name: getattr(weather, name)[row[:, None], column] for name in ("forecast", "actual")}
    starts: dict[str, Any] = {"train_starts": np.flatnonzero(is_start), "validation_starts": [], "test_starts": []}
    plain = replace(weather, **series, **starts, demand=weather.demand[row], hour=weather.hour[row], pools=())
    return replace(microgrid, weather=plain)


@dataclass(frozen=True)
class Fingerprints:
    """Hashes of windows that tile some rows of a record, series by series.

    They find those rows by their values, so also in a record that was trimmed, extended or split anew.
    """

    window: int  # rows
    hashes: str  # 64 bits each, little-endian, in base 64

    def __post_init__(self) -> None:
        if not isinstance(self.window, int) or not 1 <= self.window <= _LONGEST_WINDOW:
            raise ValueError(f"A window has 1 to {_LONGEST_WINDOW} rows, not {self.window!r:.40}.")
        self._numbers()

    @classmethod
    def of(cls, microgrid: Microgrid, split: str) -> "Fingerprints":
        """Those of a split's rows."""
        rows = split_rows(microgrid, split)
        parts = stretches(rows)
        window = min([_LONGEST_WINDOW, *map(len, parts)])
        tiles = [min(start, part.stop - window) for part in parts for start in part[::window]]
        kept = [np.empty(0, "<u8")]
        for hashes in _window_hashes(microgrid, window):
            # A window that is common, such as a day without sun, or that other rows share, could come from anywhere.
            values, counts = np.unique(hashes, return_counts=True)
            elsewhere = hashes[~sliding_window_view(rows, window).all(axis=1)]
            kept.append(np.setdiff1d(hashes[tiles], np.union1d(values[counts > 2], elsewhere)))
        return cls._of_hashes(window, kept)

    @classmethod
    def joined(cls, parts: Sequence["Fingerprints"]) -> "Fingerprints | None":
        """Those of several records, unless their windows differ."""
        (window, *others) = {part.window for part in parts}
        return None if others else cls._of_hashes(window, [part._numbers() for part in parts])

    @classmethod
    def _of_hashes(cls, window: int, hashes: list[Array]) -> "Fingerprints":
        return cls(window, base64.b64encode(np.unique(np.concatenate(hashes)).astype("<u8").tobytes()).decode())

    def rows_in(self, microgrid: Microgrid) -> Array:
        """For each row of this microgrid's weather, whether it is one of those."""
        rows = np.zeros(len(microgrid.weather.hour), bool)
        for hashes in _window_hashes(microgrid, self.window):
            starts = np.flatnonzero(np.isin(hashes, self._numbers()))
            rows[starts[:, None] + np.arange(self.window)] = True
        return rows

    def _numbers(self) -> Array:
        return np.frombuffer(base64.b64decode(self.hashes, validate=True), "<u8")


def _window_hashes(microgrid: Microgrid, window: int) -> list[Array]:
    """Per series, a polynomial hash of the window from each row. Demand, known in advance, counts only if it is all."""
    weather = microgrid.weather
    series = weather.actual if microgrid.renewables else weather.demand
    if len(series) < window:
        return []
    powers = np.cumprod(np.full(window, _HASH_BASE, np.uint64))
    return [sliding_window_view(column, window) @ powers for column in _counts(series).T]


def _counts(values: Array) -> Array:
    """Whole numbers, so that the last bits of a float, which differ between machines, play no part."""
    # The offset keeps a value that was written with seven decimals away from the edge between two counts.
    return np.floor(values / _RESOLUTION + 0.4321).astype("<u8")
