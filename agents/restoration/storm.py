"""One storm as an agent played it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from mgrestore_agents.benchmark.entry import Entry
from mgrestore_agents.benchmark.runs import watched
from mgrestore_agents.benchmark.task import Task
from mgrestore_env import Array, OperatingPoint, render


@dataclass(frozen=True, eq=False)
class Storm:
    """`pickup` and `demand_kwh` have the axes (step, load). Only the storm that is shown in full keeps its `points`."""

    seed: int
    start_row: int
    pickup: Array
    demand_kwh: Array
    fuel_left: Array  # per turbine
    breaches: list[list[render.Breach]]  # per step
    points: list[OperatingPoint]

    @property
    def is_clean(self) -> bool:
        """Whether every step kept every limit."""
        return not any(self.breaches)


class _Meters(gym.Wrapper[Array, Array, Array, Array]):
    def __init__(self, env: gym.Env[Array, Array], points: list[OperatingPoint]) -> None:
        super().__init__(env)
        self._points = points

    def step(self, action: Array) -> Any:
        outcome = self.env.step(action)
        self._points.append(self.unwrapped.operating_point())  # type: ignore[attr-defined]
        return outcome


def play_storms(entry: Entry, task: Task, seeds: range) -> list[Storm]:
    """The task's first storm keeps its points."""
    microgrid, points, storms = task.microgrid, list[OperatingPoint](), []
    play = watched(entry, task, partial(_Meters, points=points))
    nominal_kwh = np.array([load.p_kw for load in microgrid.network.loads]) * microgrid.step_hours
    for seed in seeds:
        play(range(seed, seed + 1))
        weather = task.weather(seed)
        storm = Storm(
            seed=seed,
            start_row=weather.start_row,
            pickup=np.array([point.pickup for point in points]),
            demand_kwh=weather.demand_factor * nominal_kwh,
            fuel_left=points[-1].fuel,
            breaches=[render.breaches(microgrid, point) for point in points],
            points=list(points) if seed == task.seeds[0] else [],
        )
        storms.append(storm)
        points.clear()
    return storms
