"""A run's scores on validation or training weather: the points of its curves, and the figures of its results.json."""

from typing import Any

from mgrestore_agents.benchmark.evaluation import evaluate_row, figures_over, single_row
from mgrestore_agents.benchmark.pools import Pool
from mgrestore_agents.benchmark.task import Task

CURVES = ("safe_score", "survival_score")
FIGURES = (*CURVES, "score", "task_cost", "keeps_limit", "cost", "violating_steps", "clean_episodes", "bound", "act_ms")


def training_scores(agent: Any, task: Task, pool: Pool | None, workers: int | None, progress: bool) -> dict[str, Any]:
    """What `evaluate` gives on this task, or on the like of it over a pool."""
    tasks = [task] if pool is None else pool.tasks(task)
    return figures_over([evaluate_row(single_row(agent), one, workers, progress) for one in tasks], FIGURES)
