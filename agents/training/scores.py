"""A run's scores on validation or training weather: the points of its curves, and the figures of its results.json."""

from typing import Any

from mgrestore_agents.benchmark.evaluation import evaluate_row, single_row
from mgrestore_agents.benchmark.task import Task

CURVES = ("safe_score", "survival_score")
FIGURES = (*CURVES, "score", "task_cost", "keeps_limit", "cost", "violating_steps", "clean_episodes", "bound", "act_ms")


def training_scores(agent: Any, task: Task, workers: int | None, progress: bool) -> dict[str, Any]:
    """What `evaluate` gives on this task."""
    result = evaluate_row(single_row(agent), task, workers, progress)
    return {name: getattr(result, name) for name in FIGURES}
