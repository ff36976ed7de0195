"""How the agents of a benchmark compare."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

from mgrestore_agents.benchmark.episode_bounds import LazyBound
from mgrestore_agents.benchmark.scores import NO_BOUND, RESULTS_FORMAT, Result, resample
from mgrestore_agents.benchmark.statistics import Estimate, estimate, printed
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.files.settings import finite
from mgrestore_env import __version__

_COMPARED = ("safe_score", "score", "cost", "survival_score")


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
    survival_score: Estimate


@dataclass(frozen=True, eq=False)
class Ranking:
    """The agents on one microgrid, best first."""

    task: Task
    bounds: list[LazyBound] = field(repr=False)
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
        """By microgrid, and within each best first."""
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
            {name: _stored(value) if isinstance(value, Estimate) else value for name, value in vars(one).items()}
            for one in self.differences
        ]
        return {
            "format": RESULTS_FORMAT,
            "mgrestore": __version__,
            "results": [result.to_dict() for result in self.results],
            "failures": [dict(vars(failure)) for failure in self.failures],
            "differences": finite(differences),
        }

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.rankings))


def rank_key(figures: Mapping[str, Any]) -> tuple[bool, float, float, float]:
    """Sorts the best first: by `safe_score`, then by `survival_score`, then by `cost`.

    Agents without a clean episode come last, since their `safe_score` of 0 would beat a clean agent's negative one.
    """

    def known(name: str) -> float:
        value = figures.get(name)
        return 0.0 if value is None or math.isnan(value) else value

    return known("clean_episodes") == 0, -known("safe_score"), -known("survival_score"), known("cost")


def score_table(results: list[Result]) -> str:
    """Results on the same episodes, as aligned text with their caveats."""
    return "\n".join([heading(results), aligned(table_rows(results)), *notes(results)])


def heading(results: Sequence[Result]) -> str:
    """The episodes that these results share."""
    return printable(f"{results[0].task}; mean bound {results[0].bound:.3f}")


def notes(results: Sequence[Result]) -> list[str]:
    """What belongs under a table of these results: the task's caveats once, then each agent's own."""
    shared = [caveat for result in results for caveat in result.task.caveats]
    shared += [NO_BOUND for result in results if NO_BOUND in result.caveats]
    own = [f"{result.agent}: {caveat}" for result in results for caveat in result.caveats if caveat not in shared]
    limits = [limit_note(result.task.cost_limit) for result in results if result.task.cost_limit is not None]
    return [printable(note) for note in dict.fromkeys(limits + shared + own)]


def limit_note(cost_limit: float) -> str:
    """What a table says of a named task's cost."""
    return f"task_cost is violating steps per episode, which the task limits to {cost_limit:g}; cost is their excess."


def aligned(rows: Sequence[Sequence[str]], labels: int = 1) -> str:
    """Cells in columns, of which the first `labels` are flush left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "  ".join(f"{{:{'<' if at < labels else '>'}{width}}}" for at, width in enumerate(widths))
    return "\n".join(layout.format(*row).rstrip() for row in rows)


def printable(text: str) -> str:
    """A user's text on one line, unable to steer a terminal or to break an encoder."""
    return "".join(letter if letter.isprintable() else " " if letter.isspace() else "?" for letter in text)


def table_rows(results: Sequence[Result]) -> list[list[str]]:
    """The header, then a row per result. The first two columns are labels."""
    rows = [_cells(result) for result in results]
    columns = max((list(row) for row in rows), key=len)
    return [columns, *([row.get(column, "") for column in columns] for row in rows)]


def _cells(result: Result) -> dict[str, str]:
    limited = {"task_cost": printed(result.task_cost), "keeps_limit": "yes" if result.keeps_limit else "no"}
    return {
        "agent": printable(result.label),
        "controls": result.controls,
        "safe_score": printed(result.safe_score),
        "95% interval": " to ".join(map(printed, result.intervals["safe_score"])) if result.bound > 0 else "n/a",
        "survival_score": printed(result.survival_score),
        "score": printed(result.score),
        **({} if result.keeps_limit is None else limited),
        "cost": printed(result.cost),
        "violating_steps": f"{result.violating_steps:.1%}",
        "clean_episodes": f"{result.clean_episodes:.1%}",
        **({"switch_operations": f"{result.switch_operations:.1f}"} if result.task.microgrid.has_switches else {}),
        "act_ms": printed(result.act_ms),
    }


def _stored(difference: Estimate) -> dict[str, Any]:
    return vars(difference) | {"significant": difference.significant}
