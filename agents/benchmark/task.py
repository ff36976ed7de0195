"""The episodes on which agents are scored, and what an agent may know of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np

from mgrestore_env import ENV_ID, Array, Codec, EpisodeWeather, Microgrid, episode_weather, load_microgrid, whole_number


@dataclass(frozen=True, eq=False)
class Task:
    """One episode of a microgrid's `split` per seed, each started by `reset(seed=seed, options=options)`."""

    microgrid: Microgrid
    seeds: range
    options: dict[str, Any]
    split: str
    lookahead: int

    def __str__(self) -> str:
        first, count = self.seeds.start, len(self.seeds)
        episodes = f"{count:,} {self.split} episode{'s' * (count > 1)} from seed {first}"
        return ", ".join(
            [f"{self.microgrid.name}: {episodes}", *(f"{key}={value:g}" for key, value in self.options.items())]
        )

    def weather(self, seed: int) -> EpisodeWeather:
        """What really happens in one episode."""
        return episode_weather(self.microgrid, seed, self.split, self.options)

    def codec(self) -> Codec:
        """All that a built-in agent is made from."""
        return Codec(self.microgrid, self.lookahead)

    def practice_env(self) -> gym.Env[Array, Array]:
        """The environment for a user's factory: never the one that is scored, and without the held-out weather."""
        return gym.make(ENV_ID, microgrid=_training_only(self.microgrid), lookahead=self.lookahead, split="train")


def make_task(
    microgrid: Any, episodes: int, seed: int, options: Mapping[str, Any] | None, split: str, lookahead: int
) -> Task:
    """A checked task, so that a wrong argument is never blamed on an agent."""
    first, count = whole_number("seed", seed, 0), whole_number("episodes", episodes, 1)
    loaded = load_microgrid(microgrid)
    episode_weather(loaded, first, split, options)
    chosen = {name: float(value) for name, value in (options or {}).items() if value is not None}
    return Task(loaded, range(first, first + count), chosen, split, Codec(loaded, lookahead).lookahead)


def _training_only(microgrid: Microgrid) -> Microgrid:
    """With the whole record in hand, an agent could find its episode by the forecast and read what comes next."""
    weather = microgrid.weather
    trained, tested = (_rows_in_use(microgrid, starts) for starts in (weather.train_starts, weather.test_starts))
    forecast = np.where(trained, weather.forecast, 0.0)
    # Where the splits share rows, the forecast stands in for the recorded output.
    actual = np.where(trained & ~tested, weather.actual, forecast)
    demand = np.where(trained, weather.demand, 0.0)
    censored = replace(weather, forecast=forecast, actual=actual, demand=demand, test_starts=np.empty(0, np.int64))
    return replace(microgrid, weather=censored)


def _rows_in_use(microgrid: Microgrid, starts: Array) -> Array:
    edges = np.zeros(len(microgrid.weather.hour) + 1, np.int64)
    np.add.at(edges, np.asarray(starts, np.int64), 1)
    np.add.at(edges, np.asarray(starts, np.int64) + microgrid.steps, -1)
    return np.cumsum(edges)[:-1, None] > 0
