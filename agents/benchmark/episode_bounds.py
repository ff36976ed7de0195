"""The bounds of a task's episodes. A score needs only their values; a plan is solved when it is drawn."""

from dataclasses import dataclass, field
from functools import cached_property, partial

from mgrestore_agents.benchmark.parallel import FEWEST_SHARED, progress_bar, spread
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.bounds.cache import bound_value, episode_bound, has_plan, is_solved
from mgrestore_agents.bounds.shipped import EpisodeKey, episode_key
from mgrestore_agents.optimisation.cone.plan import Plan


@dataclass(frozen=True, eq=False)
class LazyBound:
    """The bound of the episode that `seed` starts."""

    value: float
    task: Task = field(repr=False)
    seed: int

    @cached_property
    def plan(self) -> Plan | None:
        """The perfect-foresight plan, if any controller can keep every limit and the microgrid's bound has one."""
        if not has_plan(self.task.microgrid):  # asking could solve the bound again, for nothing
            return None
        return episode_bound(self.task.microgrid, self.task.weather(self.seed)).plan


def run_bounds(task: Task, workers: int | None, progress: bool) -> list[LazyBound]:
    """Each episode's bound."""
    solved = solve_missing(task, task.seeds, workers, progress, with_plans=False)
    weathers = {seed: task.weather(seed) for seed in task.seeds}
    keys = {seed: episode_key(task.microgrid, weather) for seed, weather in weathers.items()}
    known = {key: bound_value(task.microgrid, weathers[seed]) for seed, key in keys.items() if key not in solved}
    return [LazyBound(solved[key] if key in solved else known[key], task, seed) for seed, key in keys.items()]


def solve_missing(
    task: Task, seeds: range, workers: int | None, progress: bool, with_plans: bool
) -> dict[EpisodeKey, float]:
    """Solve and cache the bounds that are not at hand. Episodes with the same weather and damage share one."""
    microgrid = task.microgrid
    missing = [weather for weather in map(task.weather, seeds) if not is_solved(microgrid, weather, with_plans)]
    jobs = {episode_key(microgrid, weather): partial(episode_bound, microgrid, weather) for weather in missing}
    workers = (workers or -1) if len(jobs) >= FEWEST_SHARED else 1
    solved = {}
    with progress_bar(f"bounds on {microgrid.name}", len(jobs), progress and bool(jobs)) as bar:
        for key, bound in zip(jobs, spread(list(jobs.values()), workers), strict=True):
            solved[key] = bound.value
            bar.update()
    return solved
