"""What `restore` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mgrestore_agents.restoration import tables
from mgrestore_agents.restoration.order import operations
from mgrestore_agents.restoration.start import Start, step_times
from mgrestore_agents.restoration.storm import Storm
from mgrestore_agents.restoration.tables import Row
from mgrestore_env import Microgrid, OperatingPoint
from mgrestore_env.export import distances_from_opendss

AGREEMENT_PU = 1e-4  # with OpenDSS
_SPREAD = {"lowest": 0, "p10": 10, "median": 50, "p90": 90, "highest": 100}


@dataclass(frozen=True, eq=False)
class Plan:
    """The first storm in full, and the spread of its figures over all. Each table is a list of dicts."""

    agent: str
    notes: tuple[str, ...]  # what was assumed
    _start: Start = field(repr=False)
    _storms: tuple[Storm, ...] = field(repr=False)

    @property
    def microgrid(self) -> Microgrid:
        """The description."""
        return self._start.microgrid

    @property
    def keeps_limits(self) -> bool:
        """Whether every step of every storm kept every limit."""
        return all(storm.is_clean for storm in self._storms)

    @property
    def points(self) -> list[OperatingPoint]:
        """The full solution of each step."""
        return self._storms[0].points

    @cached_property
    def times(self) -> list[str]:
        """When each step begins."""
        return step_times(self._start, self._storms[0].start_row)

    @cached_property
    def loads(self) -> list[Row]:
        """loads.csv."""
        return tables.load_rows(self.microgrid, self._storms[0])

    @cached_property
    def priorities(self) -> list[Row]:
        """The loads' sums by priority, and last those of all."""
        return tables.priority_rows(self.loads)

    @cached_property
    def sources(self) -> list[Row]:
        """sources.csv."""
        return list(tables.source_rows(self.microgrid, self._storms[0], self.times))

    @cached_property
    def order(self) -> list[Row]:
        """The switching, with the starts and stops of grid-forming sources between."""
        return list(tables.order_rows(self.microgrid, operations(self.microgrid, self.points), self.times))

    @property
    def switching(self) -> list[Row]:
        """switching.csv."""
        return [row for row in self.order if row["action"] in ("open", "close")]

    @cached_property
    def breaches(self) -> list[Row]:
        """For each storm, step and family of limits that broke: the worst case as a sentence, and how many broke."""
        return [
            {"seed": storm.seed, "time": time, "step": step, "limit": one.family, "what": one.text, "count": one.places}
            for storm in self._storms
            for step, (time, own) in enumerate(zip(self._times_of(storm), storm.breaches, strict=True), 1)
            for one in own
        ]

    @cached_property
    def storms(self) -> list[Row]:
        """storms.csv: the totals of each storm."""
        return [
            {"seed": storm.seed, "start": self._times_of(storm)[0], "keeps_limits": storm.is_clean, **totals}
            for storm, totals in zip(self._storms, self._totals, strict=True)
        ]

    @cached_property
    def spread(self) -> list[Row]:
        """spread.csv: each of those totals over the storms, and then each load's unserved energy and outage."""
        totals = self._totals
        return [*(_spread(key, {}, [one[key] for one in totals]) for key in totals[0]), *self._spread_by_load()]

    @cached_property
    def opendss_pu(self) -> float | None:
        """The largest difference from OpenDSS in any voltage of any step, if the network was read from it."""
        return max(distances_from_opendss(self.microgrid, self.points)) if self.microgrid.network.opendss else None

    @cached_property
    def _totals(self) -> list[dict[str, float]]:
        return [self._sums(storm) for storm in self._storms]

    def _times_of(self, storm: Storm) -> list[str]:
        return step_times(self._start, storm.start_row)

    def _sums(self, storm: Storm) -> dict[str, float]:
        *by_priority, every = tables.priority_rows(tables.load_rows(self.microgrid, storm))
        sums = {key: value for key, value in every.items() if key not in ("priority", "loads", "customers")}
        for row in by_priority if len(by_priority) > 1 else ():
            sums[f"unserved_kwh_priority_{row['priority']}"] = row["unserved_kwh"]
        left = float(storm.fuel_left.sum())
        return sums | {"fuel_used": sum(turbine.fuel for turbine in self.microgrid.turbines) - left, "fuel_left": left}

    def _spread_by_load(self) -> Iterator[Row]:
        for rows in zip(*(tables.load_rows(self.microgrid, storm) for storm in self._storms), strict=True):
            for key in ("unserved_kwh", "hours_out"):
                yield _spread(key, {"load": rows[0]["load"], "bus": rows[0]["bus"]}, [row[key] for row in rows])


def _spread(figure: str, place: Row, values: list[float]) -> Row:
    percentiles = dict(zip(_SPREAD, np.percentile(values, list(_SPREAD.values())).tolist(), strict=True))
    return {"figure": figure, "load": "", "bus": "", **place, "mean": float(np.mean(values)), **percentiles}
