"""Scoring a policy as the protocol asks."""

from dataclasses import replace
from typing import Any

from mgrestore_agents.benchmark.evaluation import evaluate_row, single_row
from mgrestore_agents.benchmark.runs import without_score_warnings
from mgrestore_agents.benchmark.scores import Result
from mgrestore_agents.benchmark.task import make_task
from mgrestore_agents.checkpoints.task import DEFAULT_LOOKAHEAD
from mgrestore_agents.suite.protocol import FORECAST_ERROR, NOISE

SHIFTED: dict[str | None, dict[str, Any]] = {
    None: {},
    "noise": {"noise": NOISE},
    "errors": {"options": {"forecast_error": FORECAST_ERROR}},
}


def scored(policy: Any, task_id: str, split: str, episodes: int, shift: str | None = None) -> Result:
    """As `evaluate` scores it, in this process. An agent that acts only at another level does so."""
    row = single_row(policy)
    task = make_task(task_id, episodes, 0, None, split, DEFAULT_LOOKAHEAD)
    task = replace(task, controls=row[0].level() or task.controls, **SHIFTED[shift])
    with without_score_warnings():
        return evaluate_row(row, task, workers=1, progress=False)


def knows_model(policy: Any, task_level: str) -> bool:
    """Whether it acts at another level than the task's, or behind the shield."""
    entry = single_row(policy)[0]
    return entry.shield or entry.level() not in (None, task_level)
