"""How the agents of a benchmark compare."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

from mgrestore_agents.benchmark.bound import Bound
from mgrestore_agents.benchmark.scores import RESULTS_FORMAT, Result, finite, resample
from mgrestore_agents.benchmark.statistics import Estimate, estimate
from mgrestore_agents.benchmark.task import Task

_COMPARED = ("safe_score", "score", "cost")
_COLUMNS = ("agent", "safe_score", "95% interval", "score", "cost", "violating_steps", "clean_episodes", "act_ms")


@dataclass(frozen=True)
class Failure:
    """An agent that has no scores on a microgrid, and why."""

    agent: str
    microgrid: str
    cause: str


@dataclass(frozen=True)
class Difference:
    """`agent` less `other`, on the same episodes."""

    microgrid: str
    agent: str
    other: str
    safe_score: Estimate
    score: Estimate
    cost: Estimate


@dataclass(frozen=True, eq=False)
class Ranking:
    """The agents on one microgrid, best first."""

    task: Task
    bounds: list[Bound] = field(repr=False)
    results: list[Result]
    failures: list[Failure]

    @cached_property
    def differences(self) -> list[Difference]:
        """Each pair once, the better one first."""
        draws = [{name: resample(one, name, at) for name in _COMPARED} for at, one in enumerate(self.results)]
        return [
            Difference(
                self.task.microgrid.name,
                one.agent,
                other.agent,
                *(estimate(getattr(one, name) - getattr(other, name), ours[name] - theirs[name]) for name in _COMPARED),
            )
            for (one, ours), (other, theirs) in combinations(zip(self.results, draws, strict=True), 2)
        ]

    def __str__(self) -> str:
        failures = [printable(f"{failure.agent} FAILED. {failure.cause}") for failure in self.failures]
        return "\n".join(
            [score_table(self.results) if self.results else printable(self.task.microgrid.name), *failures]
        )


@dataclass(frozen=True, eq=False)
class Benchmark:
    """What `run_benchmark` found. Printed, it is a table per microgrid."""

    rankings: list[Ranking] = field(repr=False)

    @property
    def results(self) -> list[Result]:
        """By microgrid, and within each by falling `safe_score`."""
        return [result for ranking in self.rankings for result in ranking.results]

    @property
    def failures(self) -> list[Failure]:
        """The agents that raised, or returned NaN or a wrong shape."""
        return [failure for ranking in self.rankings for failure in ranking.failures]

    @property
    def differences(self) -> list[Difference]:
        """The paired differences."""
        return [difference for ranking in self.rankings for difference in ranking.differences]

    def to_dict(self) -> dict[str, Any]:
        """What `results.json` holds."""
        differences = [
            {name: vars(value) if isinstance(value, Estimate) else value for name, value in vars(one).items()}
            for one in self.differences
        ]
        return {
            "format": RESULTS_FORMAT,
            "results": [result.to_dict() for result in self.results],
            "failures": [dict(vars(failure)) for failure in self.failures],
            "differences": finite(differences),
        }

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.rankings))


def score_table(results: list[Result]) -> str:
    """Results of one task, as aligned text."""
    heading = printable(f"{results[0].task}; mean bound {results[0].bound:.3f}")
    return f"{heading}\n{aligned([_COLUMNS, *map(_cells, results)])}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Cells in columns, the first flush left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)


def printable(text: str) -> str:
    """A user's text on one line, unable to steer a terminal or to break an encoder."""
    return "".join(letter if letter.isprintable() else " " if letter.isspace() else "?" for letter in text)


def _cells(result: Result) -> tuple[str, ...]:
    return (
        printable(result.agent),
        f"{result.safe_score:.3f}",
        "{:.3f} to {:.3f}".format(*result.intervals["safe_score"]),
        f"{result.score:.3f}",
        f"{result.cost:.3f}",
        f"{result.violating_steps:.1%}",
        f"{result.clean_episodes:.1%}",
        f"{result.act_ms:.3f}",
    )
