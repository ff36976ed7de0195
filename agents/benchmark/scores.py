"""An agent's scores on a task."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mgrestore_agents.benchmark.rollout import Episode
from mgrestore_agents.benchmark.statistics import estimate, ratio, resampled
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.benchmark.training_record import Training, label_of_result
from mgrestore_agents.files.settings import as_json, finite
from mgrestore_env import Array, __version__

RESULTS_FORMAT = 1
FIELDS = ("safe_score", "survival_score", "score", "bound", "cost", "violating_steps", "clean_episodes", "act_ms")
_ENERGY = ("demand_kwh", "served_kwh", "fuel_used")

NO_BOUND = (
    "There are no scores, because the mean bound is 0: in these episodes no controller can restore any load "
    "and keep every limit. `mgrestore check` shows what the microgrid can restore."
)

# What one episode adds to each figure. The three scores are then divided by the mean bound.
_PER_EPISODE: dict[str, Callable[[Episode], float]] = {
    "safe_score": lambda episode: 0.0 if episode.violating_steps else episode.episode_return,
    "survival_score": lambda episode: episode.survival_return,
    "score": lambda episode: episode.episode_return,
    "cost": lambda episode: episode.cost,
    "violations": lambda episode: episode.violating_steps,
    "violating_steps": lambda episode: episode.violating_steps / len(episode.broken),
    "clean_episodes": lambda episode: not episode.violating_steps,
    "switch_operations": lambda episode: episode.switch_operations,
    "demand_kwh": lambda episode: episode.demand_kwh,
    "served_kwh": lambda episode: episode.served_kwh,
    "fuel_used": lambda episode: episode.fuel_used,
    "act_ms": lambda episode: episode.act_ms,
}


@dataclass(frozen=True, eq=False)
class Result:
    """An agent's scores. With several training seeds, each figure is the interquartile mean of the seeds' own."""

    agent: str
    microgrid: str
    safe_score: float  # the headline: `score`, with every episode that has a violating step counted as zero
    score: float  # mean return ÷ mean bound; breaking limits can inflate it
    bound: float  # mean perfect-foresight bound
    cost: float  # the excess over the limits, mean per episode
    violating_steps: float  # share of steps
    clean_episodes: float  # share of episodes
    act_ms: float  # mean time per decision
    diagnostics: dict[str, float] = field(repr=False)  # the agent's own figures, as means per episode
    # What the figures were made from. These three may change between releases.
    task: Task = field(repr=False)
    bounds: Array = field(repr=False)
    runs: dict[str, list[Episode]] = field(repr=False)
    survival_score: float = math.nan  # mean return before an episode's first violating step ÷ mean bound
    controls: str = "setpoints"  # the level at which the agent acted
    # The share of the episodes whose weather the agent learned from; None if that is not known.
    trained_on: float | None = field(default=None, repr=False)
    caveats: tuple[str, ...] = ()  # what must be said wherever these figures are quoted
    agent_args: dict[str, Any] = field(default_factory=dict, repr=False)
    wrappers: tuple[str, ...] = field(default=(), repr=False)  # their names
    violations: float = math.nan  # violating steps, mean per episode
    switch_operations: float = 0.0  # openings and closings, mean per episode
    training_runs: tuple[Training, ...] = field(default=(), repr=False)  # one per seed, where it is recorded
    rivals: tuple[dict[str, Any], ...] = field(default=(), repr=False)  # the `description` of each row beside it
    demand_kwh: float = math.nan  # mean per episode, like the next two
    served_kwh: float = math.nan  # in every episode, clean or not
    fuel_used: float = math.nan  # by all turbines, in the unit of their `fuel`

    @property
    def task_cost(self) -> float:
        """What the environment's `info["cost"]` sums to in an episode: on a named task, the violating steps."""
        return self.violations if self.task.cost == "count" else self.cost

    @property
    def keeps_limit(self) -> bool | None:
        """Whether `task_cost` is within the named task's `cost_limit`. It is None if no task was named."""
        limit = self.task.cost_limit
        return None if limit is None else self.task_cost < limit or math.isclose(self.task_cost, limit)

    @property
    def label(self) -> str:
        """`agent`, with its training steps, its wrappers, and the settings that set it apart from its rivals."""
        return label_of_result(self.description(), self.rivals)

    def description(self) -> dict[str, Any]:
        """Who was scored."""
        runs = [asdict(run) | {"settings": as_json(run.settings)} for run in self.training_runs]
        return {"agent": self.agent, "agent_args": self.agent_args, "wrappers": self.wrappers, "training_runs": runs}

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Bootstrap 95% intervals of the scores, the cost and the two shares."""
        names = [name for name in _PER_EPISODE if name not in ("act_ms", *_ENERGY)]
        estimates = {name: estimate(getattr(self, name), resample(self, name)) for name in names}
        return {name: (one.low, one.high) for name, one in estimates.items()}

    def by_run(self) -> list[dict[str, Any]]:
        """Each training seed's own figures."""
        return [{"run": name, **_figures([episodes], self.bounds)} for name, episodes in self.runs.items()]

    def to_dict(self) -> dict[str, Any]:
        """What `results.json` holds. A figure that is not finite is None."""
        task, runs = self.task, self.runs
        broken = np.mean([episode.broken for episodes in runs.values() for episode in episodes], axis=(0, 1))
        content = {
            "format": RESULTS_FORMAT,
            "mgrestore": __version__,
            **self.description(),
            "label": self.label,
            **describe_task(task),
            **{name: getattr(self, name) for name in FIELDS},
            "violations": self.violations,
            "switch_operations": self.switch_operations,
            **{name: getattr(self, name) for name in _ENERGY},
            "task_cost": self.task_cost,
            "cost_limit": task.cost_limit,
            "keeps_limit": self.keeps_limit,
            "intervals": self.intervals,
            "bound_solver": task.bound_solver,
            "resampled": task.resampled_unit,
            "trained_on": self.trained_on,
            "caveats": self.caveats,
            "violating_steps_by_family": dict(zip(task.codec().constraint_layout, broken.tolist(), strict=True)),
            "diagnostics": self.diagnostics,
        }
        if len(runs) > 1:
            content["runs"] = self.by_run()
        return finite(content)


def score(agent: str, task: Task, bounds: Sequence[float], runs: dict[str, list[Episode]]) -> Result:
    """Sum up one list of episodes per training seed."""
    own: dict[str, list[float]] = {}
    for episodes in runs.values():
        for episode in episodes:
            for name, value in episode.diagnostics.items():
                own.setdefault(name, []).append(value)
    return Result(
        agent=agent,
        microgrid=task.microgrid.name,
        **_figures(list(runs.values()), np.array(bounds)),
        diagnostics={name: float(np.mean(values)) for name, values in own.items()},
        task=task,
        bounds=np.array(bounds),
        runs=runs,
        controls=task.controls,
        caveats=task.caveats if np.mean(bounds) > 0 else (*task.caveats, NO_BOUND),
    )


def resample(result: Result, name: str, stream: int = 0) -> Array:
    """Bootstrap values of one figure."""
    return resampled(*_table(name, list(result.runs.values()), result.bounds), stream, result.task.blocks)


def describe_task(task: Task) -> dict[str, Any]:
    """All that is needed to meet the same episodes again."""
    return {
        "microgrid": task.microgrid.name,
        "identity": task.microgrid.identity,
        "overrides": task.overrides,
        "weather": task.weather_digest,
        "held_out": task.held_out,
        "controls": task.controls,
        "split": task.split,
        "episodes": len(task.seeds),
        "seed": task.seeds.start,
        "options": as_json(task.options),
        "noise": task.noise,
        "lookahead": task.lookahead,
    }


def _figures(runs: list[list[Episode]], bounds: Array) -> dict[str, Any]:
    return {"bound": float(bounds.mean())} | {name: ratio(*_table(name, runs, bounds)) for name in _PER_EPISODE}


def _table(name: str, runs: list[list[Episode]], bounds: Array) -> tuple[Array, Array]:
    table = np.array([[_PER_EPISODE[name](episode) for episode in episodes] for episodes in runs], float)
    return table, bounds if name.endswith("score") else np.ones_like(bounds)
