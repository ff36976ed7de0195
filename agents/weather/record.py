"""The training weather as a controller meets it: what each observation forecast, and what came."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mgrestore_agents.optimisation.tables import selection
from mgrestore_agents.weather.rows import split_rows, unpooled
from mgrestore_env import Array, Microgrid

MEMORY = 2  # earlier observations that a forecast draws on
MOST_SAMPLES = 10_000
HOUR_ROUNDING = 1e-3  # an observation's hour is a float32, so it may fall just short


class History(NamedTuple):
    """What the three latest observations said of their own step and of the next."""

    now: Array
    following: Array
    before: Array  # the last observation's `now`
    earlier: Array  # the one before's
    expected_now: Array  # the last observation's `following`
    expected_before: Array  # the one before's

    @classmethod
    def of(cls, forecast: Callable[[int, int], Array]) -> "History":
        """From `forecast(age, lead)`: what the observation `age` steps ago said of `lead` steps after its own."""
        return cls(
            now=forecast(0, 0),
            following=forecast(0, 1),
            before=forecast(1, 0),
            earlier=forecast(2, 0),
            expected_now=forecast(1, 1),
            expected_before=forecast(2, 1),
        )

    @property
    def revision(self) -> Array:
        """How this step's forecast has changed since the last observation."""
        return self.now - self.expected_now

    @property
    def last_revision(self) -> Array:
        """The same, one step ago."""
        return self.before - self.expected_before


class Climate(NamedTuple):
    """All that a fitted model still needs of its `Record`."""

    sites: int
    lookahead: int
    top: Array
    bottom: Array
    hourly: Array


class Record:
    """Columns are the renewables, as shares of their ratings, then the load profiles. No other split's row is read.

    `truth` is the output before the weather's uniform noise, whose distribution is known and needs no fitting.
    """

    def __init__(self, microgrid: Microgrid, lookahead: int) -> None:
        microgrid = unpooled(microgrid)
        weather = microgrid.weather
        rows = np.flatnonzero(split_rows(microgrid, "train"))
        if not len(rows):
            raise ValueError(f"This agent is fitted to the training weather, and {microgrid.name} has none.")
        self.sites = len(microgrid.renewables)
        self.lookahead = lookahead
        self.hour = weather.hour[rows]
        self.truth = np.column_stack([weather.actual[rows], weather.demand[rows]])
        renewable = np.arange(self.truth.shape[1]) < self.sites
        self.top = np.where(renewable, 1.0, np.abs(self.truth).max(axis=0).clip(1e-9))
        self.bottom = self.truth.min(axis=0).clip(max=0.0)
        self._outlook = np.column_stack([weather.forecast[rows], weather.demand[rows]])

        # Rows of one run are consecutive steps; no forecast or error crosses from one run into the next.
        run = np.cumsum(np.diff(rows, prepend=-2) != 1)
        self._first = np.searchsorted(run, run)
        self._last = np.searchsorted(run, run, side="right") - 1

        noise = np.random.default_rng(0).uniform(1 - weather.noise, 1 + weather.noise, (len(rows), self.sites))
        error = np.minimum(weather.actual[rows] * noise, 1.0) - weather.forecast[rows]
        for_profiles = 0, len(weather.profiles)  # their columns have no error
        self._error = np.pad(error, ((0, 0), for_profiles))
        self._persistence = np.pad(weather.persistence, for_profiles)
        self._solar = np.pad([site.kind == "solar" for site in microgrid.renewables], for_profiles) > 0
        self._average_by_hour(run, scripted=len(weather.train_starts) == 1)

    def moments(self, lead: int) -> Array:
        """The rows whose step `lead` steps on is in the record too."""
        rows = np.arange(len(self.truth))
        rows = rows[rows + lead <= self._last]
        return rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_SAMPLES)).round().astype(np.int64)]

    def forecast(self, rows: Array, lead: int) -> Array:
        """What the observations at these rows say of `lead` steps on, or of the last step that they reach."""
        lead = min(lead, self.lookahead - 1)
        outlook = self._outlook[np.minimum(rows + lead, self._last[rows])]
        error = self._error[rows - 1] * (rows > self._first[rows])[:, None]
        is_corrected = (outlook > 0) | ~self._solar
        forecast = outlook + self._persistence ** (lead + 1) * error * is_corrected
        forecast[:, : self.sites] = forecast[:, : self.sites].clip(0, 1)
        return forecast

    def history(self, rows: Array, depth: int) -> History:
        """Only `depth` earlier observations are known, as at an episode's start; the oldest stands in for the rest."""
        return History.of(lambda age, lead: self.forecast(np.maximum(rows - min(age, depth), self._first[rows]), lead))

    def _average_by_hour(self, run: Array, scripted: bool) -> None:
        """`hourly` is the mean at each hour of day, and `elsewhere` each row's without the day that it belongs to.

        A fit on the latter cannot take a short record's own days for a pattern. Weather that is one `scripted` episode
        does repeat itself. Where no row is left for an hour, the mean of all hours stands in.
        """
        hour = whole_hour(self.hour)
        starts_visit = (np.diff(hour, prepend=-1) != 0) | (np.diff(run, prepend=-1) != 0)
        visit = np.cumsum(starts_visit) - 1  # one hour of one day
        sums = selection(hour, 24).T @ self.truth
        counts = np.bincount(hour, minlength=24)
        other_sums, other_counts = sums[hour], counts[hour]
        if not scripted:
            other_sums -= (selection(visit, visit[-1] + 1).T @ self.truth)[visit]
            other_counts -= np.bincount(visit)[visit]
        overall = sum(self.truth, np.zeros(self.truth.shape[1])) / len(hour)
        has_others = np.bincount(hour, other_counts, 24) > 0
        self.hourly = _mean_or(overall, sums, counts * has_others)
        self.elsewhere = _mean_or(overall, other_sums, other_counts)


def whole_hour(hour: Array) -> Array:
    """The hour of day, from 0 to 23."""
    return np.floor(hour + HOUR_ROUNDING).astype(np.int64) % 24


def _mean_or(default: Array, sums: Array, counts: Array) -> Array:
    return np.where(counts[:, None] > 0, sums / counts.clip(1)[:, None], default)
