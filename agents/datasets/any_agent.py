"""The episodes of any agent that `evaluate` takes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from mgrestore_agents.benchmark.entry import Entry
from mgrestore_agents.benchmark.runs import watched
from mgrestore_agents.benchmark.task import Task
from mgrestore_agents.datasets.episodes import Logged, in_batches
from mgrestore_env import Array


class _Logbook(gym.Wrapper[Array, Array, Array, Array]):
    """It lies just above the recorder, so it has the level's own vectors, whatever the agent sees."""

    def __init__(self, env: gym.Env[Array, Array], pages: list[tuple[list[Any], ...]]) -> None:
        super().__init__(env)
        self._pages = pages

    def reset(self, **arguments: Any) -> Any:
        observation, info = self.env.reset(**arguments)
        self._pages.append(([observation.copy()], [], []))
        return observation, info

    def step(self, action: Array) -> Any:
        observation, reward, *rest = self.env.step(action)
        applied = np.clip(action, -1, 1).astype(np.float32)
        for column, value in zip(self._pages[-1], (observation.copy(), applied, reward), strict=True):
            column.append(value)
        return observation, reward, *rest


def agent_episodes(entry: Entry, task: Task) -> Iterator[Logged]:
    """It plays one episode at a time, in this process."""
    pages: list[Any] = []
    play = watched(entry, task, partial(_Logbook, pages=pages))
    for seeds in in_batches(task.seeds):
        episodes = play(seeds)
        observations, actions, rewards = map(np.array, zip(*pages, strict=True))
        yield Logged(seeds, observations, actions, rewards, np.array([episode.broken for episode in episodes]))
        pages.clear()
