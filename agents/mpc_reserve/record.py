"""The training weather as a controller meets it: what each observation forecast, and what came."""

import numpy as np

from mgrestore_agents.mpc.tables import selection
from mgrestore_env import Array, Microgrid

MEMORY = 2  # earlier observations that a forecast draws on
MOST_SAMPLES = 10_000


class Record:
    """Columns are the renewables, as shares of their ratings, then the load profiles. No other split's row is read.

    `truth` is the output before the weather's uniform noise, whose distribution is known and needs no fitting.
    """

    def __init__(self, microgrid: Microgrid, lookahead: int) -> None:
        weather, profiles = microgrid.weather, (0, len(microgrid.weather.profiles))
        starts = np.asarray(weather.train_starts, np.int64)
        if not len(starts):
            raise ValueError(f"mpc_reserve is fitted to the training weather, and {microgrid.name} has none.")
        used = np.zeros(len(weather.hour), bool)
        for step in range(microgrid.steps):
            used[starts + step] = True
        rows = np.flatnonzero(used)
        # Rows of one run are consecutive steps; no forecast or error crosses from one run into the next.
        run = np.cumsum(np.diff(rows, prepend=-2) != 1)
        self._first, self._last = np.searchsorted(run, run), np.searchsorted(run, run, side="right") - 1
        self.sites, self.lookahead, self.hour = len(microgrid.renewables), lookahead, weather.hour[rows]
        self.truth = np.column_stack([weather.actual[rows], weather.demand[rows]])
        self._outlook = np.column_stack([weather.forecast[rows], weather.demand[rows]])
        noise = np.random.default_rng(0).uniform(1 - weather.noise, 1 + weather.noise, (len(rows), self.sites))
        self._error = np.pad(np.minimum(weather.actual[rows] * noise, 1.0) - weather.forecast[rows], ((0, 0), profiles))
        self._persistence = np.pad(weather.persistence, profiles)
        self._solar = np.pad([site.kind == "solar" for site in microgrid.renewables], profiles) > 0
        self._average_by_hour(run, scripted=len(starts) == 1)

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
        forecast = outlook + self._persistence ** (lead + 1) * error * ((outlook > 0) | ~self._solar)
        forecast[:, : self.sites] = forecast[:, : self.sites].clip(0, 1)
        return forecast

    def memory(self, rows: Array, depth: int) -> Array:
        """(1 + MEMORY, 2, rows, columns): the first two forecasts of the latest observations, the newest first.

        Only `depth` earlier ones are known, as at an episode's start; the oldest stands in for the rest.
        """
        earlier = [np.maximum(rows - min(age, depth), self._first[rows]) for age in range(1 + MEMORY)]
        return np.array([[self.forecast(then, lead) for lead in (0, 1)] for then in earlier])

    def _average_by_hour(self, run: Array, scripted: bool) -> None:
        """`hourly` is the mean at each hour of day, and `elsewhere` each row's without the day that it belongs to.

        A fit on the latter cannot take a short record's own days for a pattern. Weather that is one `scripted` episode
        does repeat itself.
        """
        hour = whole_hour(self.hour)
        visit = np.cumsum((np.diff(hour, prepend=-1) != 0) | (np.diff(run, prepend=-1) != 0)) - 1
        counted = np.column_stack([self.truth, np.ones(len(hour))])
        by_hour, by_visit = selection(hour, 24).T @ counted, selection(visit, visit[-1] + 1).T @ counted
        others, overall = by_hour[hour] - by_visit[visit] * (not scripted), counted.mean(axis=0)
        seen = np.bincount(hour, others[:, -1], 24)[:, None] > 0
        tables = np.where(seen, by_hour, overall), np.where(others[:, -1:] > 0, others, overall)
        self.hourly, self.elsewhere = (table[:, :-1] / table[:, -1:] for table in tables)


def whole_hour(hour: Array) -> Array:
    """The hour of day, from 0 to 23. An observation's is a float32, so it may fall just short."""
    return np.floor(hour + 1e-3).astype(np.int64) % 24
