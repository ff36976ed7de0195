"""Scoring a policy as the protocol asks."""

from dataclasses import replace
from typing import Any, NamedTuple

from mgrestore_agents.benchmark.evaluation import evaluate_row, figures_over, single_row
from mgrestore_agents.benchmark.pools import generated_tasks
from mgrestore_agents.benchmark.runs import without_score_warnings
from mgrestore_agents.benchmark.task import Task, make_task
from mgrestore_agents.checkpoints.task import DEFAULT_LOOKAHEAD
from mgrestore_agents.suite.protocol import ANY_FEEDER, FORECAST_ERROR, HELD_OUT, NOISE, level_of
from mgrestore_agents.suite.records import PLAIN_FIGURES
from mgrestore_env import GENERATED_SEEDS, generate_microgrid

SHIFTED: dict[str | None, dict[str, Any]] = {
    None: {},
    "noise": {"noise": NOISE},
    "errors": {"options": {"forecast_error": FORECAST_ERROR}},
}


class Scores(NamedTuple):
    """`PLAIN_FIGURES` by name, and what must be said beside them."""

    figures: dict[str, float]
    caveats: list[str]


def scored(policy: Any, task_id: str, split: str, episodes: int, shift: str | None = None) -> Scores:
    """As `evaluate` scores it, in this process. An agent that acts only at another level does so."""
    row = single_row(policy)
    rules = {"controls": row[0].level() or level_of(task_id), "cost": "count", **SHIFTED[shift]}
    with without_score_warnings():
        results = [evaluate_row(row, replace(task, **rules), 1, False) for task in tasks_of(task_id, split, episodes)]
    caveats = [caveat for result in results for caveat in result.caveats]
    if task_id == HELD_OUT:  # of what each feeder says, only what all say holds for the score
        caveats = [caveat for caveat in results[0].caveats if caveats.count(caveat) == len(results)]
    return Scores(figures_over(results, PLAIN_FIGURES), caveats)


def tasks_of(task_id: str, split: str, episodes: int) -> list[Task]:
    """The episodes behind one of the suite's scores. Those of the generated feeders lie on many."""
    if task_id == HELD_OUT:
        like = make_task(generate_microgrid(GENERATED_SEEDS[split][0]), episodes, 0, None, split, DEFAULT_LOOKAHEAD)
        return generated_tasks(like, GENERATED_SEEDS[split])
    return [make_task(task_id.removeprefix(f"{ANY_FEEDER}/"), episodes, 0, None, split, DEFAULT_LOOKAHEAD)]


def knows_model(policy: Any, task_level: str) -> bool:
    """Whether it acts at another level than the task's, or behind the shield."""
    entry = single_row(policy)[0]
    return entry.shield or entry.level() not in (None, task_level)
