"""The rules under which algorithms are trained and scored, and how a run departs from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mgrestore_agents.benchmark.lineup import is_list
from mgrestore_env import DAMAGED_MICROGRIDS, SUITE, TASKS, whole_number

NOISE = 0.01  # the standard deviation that the shift `noise` adds to every observation
FORECAST_ERROR = 1.5  # how many times as far from the truth the shift `errors` puts the forecasts
CURVE_POINTS = 20
MOST_SEEDS = 1000

# On this track one policy is trained on generated feeders, and scored on held-out ones and on three real ones.
ANY_FEEDER = "any-feeder"
HELD_OUT = f"{ANY_FEEDER}/generated"
_SCORED_ON_ANY_FEEDER = (HELD_OUT, *(f"{ANY_FEEDER}/{name}" for name in DAMAGED_MICROGRIDS))
_ANY_FEEDER_EPISODES = 100


@dataclass(frozen=True)
class Protocol:
    """The defaults are the standard protocol."""

    tasks: tuple[str, ...] = SUITE
    seeds: tuple[int, ...] = (0, 1, 2, 3, 4)
    steps: int = 5_000_000  # per task and seed
    split: str = "test"  # on which the last policy is scored
    episodes: int = 300
    curve_episodes: int = 100  # of the validation split, per point

    @property
    def is_any_feeder(self) -> bool:
        """Whether it is of that track."""
        return HELD_OUT in self.tasks

    @property
    def trained_tasks(self) -> tuple[str, ...]:
        """Those that have a training run of their own."""
        return (HELD_OUT,) if self.is_any_feeder else self.tasks

    def on_any_feeder(self) -> "Protocol":
        """The same rules on that track. The real feeders are never tuned on, so validation leaves them out."""
        tasks = _SCORED_ON_ANY_FEEDER if self.split == "test" else (HELD_OUT,)
        return replace(self, tasks=tasks, episodes=min(self.episodes, _ANY_FEEDER_EPISODES))

    def departures(self) -> Iterator[str]:
        """Each way in which it is not the standard, as a phrase."""
        standard = Protocol().on_any_feeder() if self.is_any_feeder else Protocol()
        if set(self.tasks) != set(standard.tasks):
            yield f"the tasks {', '.join(map(short_name, self.tasks))} in place of the suite's {len(standard.tasks)}"
        if set(self.seeds) != set(standard.seeds):
            seeds = ", ".join(map(str, self.seeds))
            yield f"{'seeds' if len(self.seeds) > 1 else 'seed'} {seeds} in place of seeds 0 to {standard.seeds[-1]}"
        if self.steps != standard.steps:
            yield f"{self.steps:,} steps in place of {standard.steps:,}"
        if (self.split, self.episodes) != (standard.split, standard.episodes):
            yield f"{self.episodes} {self.split} episodes in place of {standard.episodes} test episodes"


PRESETS = {
    "standard": Protocol(),
    "quick": Protocol(seeds=(0,), steps=200_000, split="validation", episodes=20, curve_episodes=20),
}


def protocol_of(
    preset: str, tasks: Any, seeds: Any, steps: int | None, split: str | None, track: str = "standard"
) -> Protocol:
    """The preset, with what the user has given in place of its own."""
    if track == ANY_FEEDER:
        if tasks is not None:
            raise ValueError(f"The track {ANY_FEEDER} has its own tasks; leave out tasks.")
        return protocol_of(preset, None, seeds, steps, split).on_any_feeder()
    if track != "standard":
        raise ValueError(f"track must be standard or {ANY_FEEDER}, not {track!r:.80}.")
    if preset not in list(PRESETS):
        raise ValueError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r:.80}.")
    protocol = PRESETS[preset]
    if tasks is not None:
        protocol = replace(protocol, tasks=_distinct("tasks", [_task_id(name) for name in _listed(tasks)]))
    if seeds is not None:
        protocol = replace(protocol, seeds=_seeds(seeds))
    if steps is not None:
        protocol = replace(protocol, steps=whole_number("steps", steps, 1))
    if split not in (None, "validation", "test"):
        raise ValueError(f"split must be validation or test, not {split!r:.80}.")
    if split == "validation":
        return replace(protocol, split=split, episodes=protocol.curve_episodes)
    return replace(protocol, split=split or protocol.split)


def level_of(task: str) -> str:
    """The level at which a task is played."""
    return TASKS[task].controls if task in TASKS else "supply"


def cost_limit_of(task: str) -> float:
    """In violating steps per episode. The track has that of the suite's tasks."""
    return TASKS[task if task in TASKS else SUITE[0]].cost_limit


def short_name(task: str) -> str:
    """A task's id without what all of the suite's have in common."""
    return task.removeprefix("mgrestore/").removesuffix("-v1")


def _task_id(name: object) -> str:
    ids = {short_name(task): task for task in TASKS if task.endswith("-v1")}
    if (short := short_name(str(name))) not in ids:
        raise ValueError(f"{name!r:.80} is no task with a validation split. Those are {', '.join(ids)}.")
    return ids[short]


def _seeds(seeds: Any) -> tuple[int, ...]:
    """A number is a count, and a list names them."""
    listed = seeds if is_list(seeds) else range(whole_number("seeds", seeds, 1, MOST_SEEDS))
    if len(listed) > MOST_SEEDS:
        raise ValueError(f"seeds may list at most {MOST_SEEDS:,}, not {len(listed):,}.")
    return _distinct("seeds", [whole_number("Each of seeds", seed, 0, 2**32 - 1) for seed in listed])


def _listed(value: Any) -> Sequence[Any]:
    return value if is_list(value) else [value]


def _distinct(key: str, values: list[Any]) -> tuple[Any, ...]:
    if not values or len(set(values)) < len(values):
        raise ValueError(f"{key} must list one or more, each once, not {values!r:.200}.")
    return tuple(values)
