"""What the suite keeps of each algorithm, task and seed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mgrestore_agents.suite.protocol import Protocol, short_name
from mgrestore_env import Array

# The keys of an outcome's `scores`: figures of its `Result`, and `safe_score` under each shift.
PLAIN_FIGURES = ("safe_score", "task_cost", "clean_episodes", "switch_operations")
SHIFTS = ("noise", "errors")


@dataclass(frozen=True)
class Outcome:
    """One job's result. An agent that does not learn has no `seed`, and its outcome stands for every seed."""

    task: str
    seed: int | None
    scores: dict[str, float] = field(default_factory=dict)
    curve: list[list[float]] = field(default_factory=list)  # steps, `safe_score` and `task_cost`, on validation
    steps: int = 0  # that the suite counted
    declared_steps: int = 0  # that were taken elsewhere
    knows_model: bool = False  # it acts at another level than the task's, or behind the shield
    cpu_seconds: float = 0.0  # of training
    settings: dict[str, Any] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)
    error: str | None = None

    @property
    def place(self) -> str:
        """Its task and seed, in words."""
        return short_name(self.task) + ("" if self.seed is None else f", seed {self.seed}")


@dataclass(frozen=True)
class Record:
    """One algorithm's outcomes. Two records with the same `recipe` come from the same code and settings."""

    recipe: str
    protocol: Protocol
    outcomes: tuple[Outcome, ...]
    mgrestore: str  # the version that made it

    def outcome(self, task: str, seed: int) -> Outcome:
        """That of one job. A job that is missing has failed."""
        matching = (one for one in self.outcomes if one.task == task and one.seed in (seed, None))
        return next(matching, Outcome(task, seed, error="It was not run."))

    def of_task(self, task: str) -> list[Outcome]:
        """One per seed."""
        return [self.outcome(task, seed) for seed in self.protocol.seeds]

    def table(self, figure: str = "safe_score") -> Array:
        """A figure with the axes (seed, task). It is NaN where a job failed."""
        columns = [[one.scores.get(figure, np.nan) for one in self.of_task(task)] for task in self.protocol.tasks]
        return np.array(columns, float).T

    @property
    def counted(self) -> list[Outcome]:
        """Those behind the aggregates, each once."""
        return list({one.place: one for task in self.protocol.tasks for one in self.of_task(task)}.values())

    @property
    def failures(self) -> list[Outcome]:
        """The jobs that have no scores."""
        return [one for one in self.counted if one.error]

    @property
    def learns(self) -> bool:
        """Whether it has training seeds."""
        return any(one.seed is not None for one in self.outcomes)

    def departures(self) -> Iterator[str]:
        """Each way in which these figures are not of the standard protocol, as a phrase."""
        yield from self.protocol.departures()
        most = max(one.steps + one.declared_steps for one in self.counted)
        if any(one.declared_steps for one in self.counted):
            beyond = ", more than the budget" if most > self.protocol.steps else ""
            yield f"up to {most:,} steps that were declared and not counted{beyond}"
        if self.failures:
            yield f"{len(self.failures)} of {len(self.counted)} jobs failed"
