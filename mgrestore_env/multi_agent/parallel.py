"""What `parallel_env` gives."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from mgrestore_env.arrays import Array
from mgrestore_env.multi_agent.views import LocalViews
from mgrestore_env.wrappers import BlockGraph


class BlockAgents(ParallelEnv):
    """Every agent acts in every step, also while its block is dead. `microgrid` is the description."""

    metadata = {"name": "microgrid_restoration_v0", "render_modes": ["rgb_array", "ansi"]}  # noqa: RUF012

    def __init__(self, env: Any) -> None:
        self.microgrid, self.render_mode = env.unwrapped.microgrid, env.render_mode
        self.microgrid.require_fit("parallel_env")
        self._env = BlockGraph(env, len(self.microgrid.network.blocks), len(self.microgrid.network.switches))
        self._graph, _ = self._env.reset()
        self._views = views = LocalViews(self._graph)
        self.possible_agents = views.agents
        self.agents: list[str] = []
        self.observation_spaces = {agent: _unbounded(views.observation_size) for agent in views.agents}
        self.action_spaces = {agent: Box(-1.0, 1.0, (views.action_size,), np.float32) for agent in views.agents}
        self.state_space = _unbounded(len(self.state()))

    def observation_space(self, agent: str) -> Box:
        """The same for all."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """The same for all."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Any], ...]:
        """Start an episode. The options are the environment's."""
        # PettingZoo's API test passes {"options": 1}, which asks for nothing.
        known = {name: value for name, value in (options or {}).items() if name != "options"}
        self._graph, info = self._env.reset(seed=seed, options=known)
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos(info)

    def step(self, actions: dict[str, Array]) -> tuple[dict[str, Any], ...]:
        """One step of the team."""
        if not self.agents:
            raise gym.error.ResetNeeded("No episode is running; call reset() first.")
        self._graph, reward, terminated, truncated, info = self._env.step(
            self._views.action(self._views.stacked(actions))
        )
        self.agents = [] if terminated or truncated else self.agents
        shared = (dict.fromkeys(self.possible_agents, value) for value in (reward, terminated, truncated))
        return self._observations(), *shared, self._infos(info)

    def state(self) -> Array:
        """The features of every block, then of every switch, then of the whole."""
        return np.concatenate([self._graph[name].ravel() for name in ("blocks", "switches", "whole")])

    def render(self) -> Any:
        """The one-line diagram of the last step."""
        return self._env.render()

    def _observations(self) -> dict[str, Array]:
        return dict(zip(self.possible_agents, self._views.observations(self._graph), strict=True))

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        return {agent: {"cost": float(info["cost"]), "violated": info["violated"]} for agent in self.possible_agents}


def _unbounded(size: int) -> Box:
    return Box(-np.inf, np.inf, (size,), np.float32)
