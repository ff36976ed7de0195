"""The environments around an agent: the one that is scored, and the one that a factory gets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from mgrestore_agents.benchmark.entry import Entry
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.user_code.loading import working_in
from mgrestore_agents.weather.rows import split_rows
from mgrestore_env import ENV_ID, Array, Microgrid, MicrogridEnv, Weather
from mgrestore_env.wrappers import ObservationNoise, Shield

Wrap = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]


class Recorder(gym.Wrapper[Array, Array, Array, Array]):
    """Keeps what really happens in one episode, whatever the wrappers above it make of rewards, costs and resets."""

    def __init__(self, env: gym.Env[Array, Array], task: Task) -> None:
        super().__init__(env)
        self._task, self._base = task, env.unwrapped
        self._seed: int | None = None
        self.rewards: list[float] = []
        self.constraints: list[Array] = []
        self.observations: list[Array] = []  # at the level `setpoints`

    def begin(self, seed: int) -> None:
        """Every reset from now on starts the episode of this seed, until that has been played."""
        self._seed = seed
        self.rewards, self.constraints, self.observations = [], [], []

    @property
    def recording(self) -> bool:
        """Whether an episode has begun and not yet ended."""
        return self._seed is not None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        if not self.recording:
            return self.env.reset(seed=seed, options=options)
        if self.rewards:
            raise ValueError("A wrapper reset the environment before the episode's end; a score needs whole episodes.")
        started = self.env.reset(seed=self._seed, options=self._task.options)
        self.observations = [self._base.full_observation()]  # type: ignore[attr-defined]
        return started

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        if self.recording:
            self.rewards.append(float(reward))
            self.constraints.append(info["constraints"].copy())
            self.observations.append(self._base.full_observation())  # type: ignore[attr-defined]
            if terminated:
                self._seed = None
        return observation, reward, terminated, truncated, info


@dataclass(frozen=True, eq=False)
class Harness:
    """A task, and what stands between it and the agent: any noise, then any shield, then the user's wrappers."""

    task: Task
    entry: Entry

    def scored_env(self) -> tuple[gym.Env[Any, Any], Recorder]:
        """What the agent acts on, and the recorder beneath it."""
        task = self.task
        env: Any = MicrogridEnv(task.microgrid, task.lookahead, task.split, controls=task.controls, cost=task.cost)
        if task.noise:
            env = ObservationNoise(env, task.noise)
        recorder = Recorder(Shield(env) if self.entry.shield else env, task)
        return self._wrapped(recorder), recorder

    def practice_env(self) -> gym.Env[Any, Any]:
        """The environment for a user's factory: never the one that is scored, and without the held-out weather."""
        task = self.task
        settings: dict[str, Any] = {"lookahead": task.lookahead, "controls": task.controls, "cost": task.cost}
        return self._wrapped(gym.make(ENV_ID, microgrid=training_only(task.microgrid), split="train", **settings))

    def _wrapped(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        base = env.unwrapped
        for wrap in self.entry.wrappers:
            with working_in(self.entry.folder):
                env = self.entry.function(wrap)(env)
            if getattr(env, "unwrapped", None) is not base:
                raise ValueError(f"Each of wrappers must return a wrapper of the env that it gets, not {env!r:.80}.")
        return env


def training_only(microgrid: Microgrid) -> Microgrid:
    """With the whole record in hand, an agent could find its episode by the forecast and read what comes next."""
    return replace(microgrid, weather=_censored(microgrid.weather, split_rows(microgrid, "train").tobytes()))


@lru_cache(maxsize=20)  # generated microgrids share a few weathers
def _censored(weather: Weather, kept_rows: bytes) -> Weather:
    trained = np.frombuffer(kept_rows, bool)[:, None]
    forecast, actual, demand = (series * trained for series in (weather.forecast, weather.actual, weather.demand))
    held_out: dict[str, Any] = {"validation_starts": np.empty(0), "test_starts": np.empty(0)}
    return replace(weather, forecast=forecast, actual=actual, demand=demand, **held_out)
