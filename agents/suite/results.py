"""How the algorithms of a suite compare."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from mgrestore_agents.benchmark.lineup import distinct
from mgrestore_agents.benchmark.standings import aligned, printable
from mgrestore_agents.benchmark.statistics import Estimate, printed
from mgrestore_agents.benchmark.tables import Table
from mgrestore_agents.suite import statistics
from mgrestore_agents.suite.protocol import FORECAST_ERROR, NOISE, cost_limit_of, short_name
from mgrestore_agents.suite.records import SHIFTS, Record
from mgrestore_env import Array


@dataclass(frozen=True, eq=False)
class Suite:
    """What `run_suite` found, by the algorithms' names. Printed, it is the table.

    An algorithm with a failed job has NaN in `scores` there, and so no aggregate.
    """

    records: Mapping[str, Record] = field(repr=False)

    @cached_property
    def tasks(self) -> tuple[str, ...]:
        """The tasks that every algorithm has played. Only these are compared."""
        first, *others = (record.protocol.tasks for record in self.records.values())
        if not (shared := tuple(task for task in first if all(task in tasks for tasks in others))):
            raise ValueError(f"{', '.join(self.records)} have no task in common, so they cannot be compared.")
        return shared

    @cached_property
    def compared(self) -> dict[str, Record]:
        """The records on those tasks, best first."""
        records = {
            name: replace(record, protocol=replace(record.protocol, tasks=self.tasks))
            for name, record in self.records.items()
        }
        means = {name: np.nan_to_num(statistics.iqm(record.table()), nan=-np.inf) for name, record in records.items()}
        return {name: records[name] for name in sorted(records, key=lambda name: -means[name])}

    @property
    def scores(self) -> dict[str, Array]:
        """`safe_score` with the axes (seed, task), as rliable takes it."""
        return {name: record.table() for name, record in self.compared.items()}

    @property
    def iqm(self) -> dict[str, float]:
        """The headline: the interquartile mean of `scores`."""
        return {name: statistics.iqm(table) for name, table in self.scores.items()}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% interval of `iqm`. It is NaN for one seed, and for an agent that does not learn."""
        return {name: (one.low, one.high) for name, one in self.estimates().items()}

    @property
    def departures(self) -> dict[str, list[str]]:
        """How each algorithm's figures depart from the protocol."""
        return {name: list(record.departures()) for name, record in self.compared.items()}

    @property
    def on_protocol(self) -> bool:
        """Whether every figure compares with those of any other paper that follows the protocol."""
        return not any(self.departures.values())

    @property
    def failures(self) -> list[str]:
        """A sentence for each job that failed, with the cause."""
        return [
            f"{name} failed on {outcome.place}. {outcome.error}"
            for name, record in self.compared.items()
            for outcome in record.failures
        ]

    def estimates(self, figure: str = "safe_score") -> dict[str, Estimate]:
        """The interquartile mean of `safe_score`, `noise` or `errors`, with its interval."""
        return {name: statistics.iqm_estimate(_seeds(record, figure)) for name, record in self.compared.items()}

    @cached_property
    def improvements(self) -> dict[tuple[str, str], Estimate]:
        """For each pair without failures, the probability that a run of the first beats one of the second."""
        tables = {name: _seeds(record) for name, record in self.compared.items() if not record.failures}
        return {
            (one, other): statistics.improvement(tables[one], tables[other]) for one, other in combinations(tables, 2)
        }

    def warnings(self) -> list[str]:
        """What belongs under every table and figure: the departures, and who knows the model."""
        names: dict[str, list[str]] = {}
        for name, record in self.compared.items():
            departures = "; ".join(record.departures())
            remarks = [f"off the protocol, with {departures}."] if departures else []
            if any(outcome.knows_model for outcome in record.counted):
                remarks.append("knows the model of the microgrid.")
            remarks += dict.fromkeys(caveat for outcome in record.counted for caveat in outcome.caveats)
            for remark in remarks:
                names.setdefault(remark, []).append(name)
        return [printable(f"{', '.join(who)}: {remark}") for remark, who in names.items()]

    def table(self) -> Table:
        """A row per algorithm."""
        title = (
            "safe_score as the interquartile mean over seeds, and over seeds and tasks (IQM). "
            f"noise is the IQM with Gaussian noise of deviation {NOISE:g} on every observation, "
            f"and errors with forecasts {FORECAST_ERROR:g} times as wrong."
        )
        columns = [
            "algorithm",
            *map(short_name, self.tasks),
            "IQM",
            "95% interval",
            "task_cost",
            "keeps_limit",
            *SHIFTS,
        ]
        estimates, rows = self.estimates(), []
        for name, record in self.compared.items():
            kept = sum(map(keeps_limit, self.tasks, record.table("task_cost").T))
            rows.append(
                [
                    printable(name),
                    *(over_seeds(column) for column in record.table().T),
                    over_seeds(record.table()),
                    interval_text(estimates[name]),
                    over_seeds(record.table("task_cost")),
                    f"{kept} of {len(self.tasks)}",
                    *(over_seeds(record.table(shift)) for shift in SHIFTS),
                ]
            )
        return Table(title, columns, rows, notes=[*self.warnings(), *map(printable, self.failures)])

    def __str__(self) -> str:
        table = self.table()
        return "\n".join([table.title, aligned([table.columns, *table.rows]), *table.notes])


def joined(named: Iterable[tuple[str, Record]]) -> Suite:
    """Records of one name, recipe and budget become one. Any other that repeats a name gets a number."""
    records: dict[tuple[object, ...], Record] = {}
    for name, record in named:
        key = name, record.recipe, record.protocol.is_any_feeder, replace(record.protocol, tasks=(), seeds=())
        records[key] = _union(records[key], record) if key in records else record
    return Suite(dict(zip(distinct([str(name) for name, *_ in records]), records.values(), strict=True)))


def keeps_limit(task: str, costs: Array) -> bool:
    """Whether the interquartile mean of the seeds' costs is within the task's limit."""
    return round(statistics.iqm(costs), 9) <= cost_limit_of(task)


def over_seeds(values: Array) -> str:
    """The interquartile mean, as a table shows it."""
    return "failed" if np.isnan(values).any() else printed(statistics.iqm(values))


def interval_text(one: Estimate) -> str:
    """An interval, as a table shows it."""
    return "n/a" if np.isnan(one.low) else f"{printed(one.low)} to {printed(one.high)}"


def _seeds(record: Record, figure: str = "safe_score") -> Array:
    """An agent that does not learn has one row, and not a copy for each seed."""
    return record.table(figure) if record.learns else record.table(figure)[:1]


def _union(first: Record, second: Record) -> Record:
    tasks = tuple(dict.fromkeys(first.protocol.tasks + second.protocol.tasks))
    seeds = tuple(sorted({*first.protocol.seeds, *second.protocol.seeds}))
    outcomes = {one.place: one for one in second.outcomes}
    outcomes |= {one.place: one for one in first.outcomes if not (one.error and one.place in outcomes)}
    return replace(first, protocol=replace(first.protocol, tasks=tasks, seeds=seeds), outcomes=tuple(outcomes.values()))
