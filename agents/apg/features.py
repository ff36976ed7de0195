"""What the network sees: the observation, with the loads summed up in groups and the stocks also as a pace."""

from collections.abc import Callable

import numpy as np

from mgrestore_agents.apg.nowcast import Guess
from mgrestore_env import Array, Codec

LOAD_GROUPS = 4


class Features:
    """A fixed map, to values of order 1. Last step's voltages say nothing new, and are left out."""

    def __init__(self, codec: Codec) -> None:
        blocks, sites = codec.observation_layout, np.zeros((1, len(codec.microgrid.renewables)), np.float32)
        self._forecast, self._steps = blocks["forecast"], codec.microgrid.steps
        self._stocks, self._summary = blocks["fuel"].stop, _summary(codec)
        self.size = self(codec.observation_space.high[None], Guess(sites, sites))[0].shape[1]

    def __call__(self, observations: Array, guess: Guess) -> tuple[Array, Callable[[Array], Array]]:
        """A batch's features, and the map from their gradient to that of the observations' state."""
        (entries, summed), stocks = self._summary.shape, self._stocks
        left, angle = observations[:, -2:-1], 2 * np.pi * observations[:, -1:]
        per_left = 0.6 / (left + 1 / self._steps)
        pace = np.tanh(observations[:, :stocks] * per_left)
        weather = observations[:, self._forecast], guess.output, np.sqrt(guess.output), 3 * guess.revision
        time = left, 1 / np.maximum(left * self._steps, 1), (1 + np.sin(angle)) / 2, (1 + np.cos(angle)) / 2

        def pull_back(gradient: Array) -> Array:
            of_observations = np.zeros_like(observations)
            of_observations[:, :entries] = gradient[:, :summed] @ self._summary.T
            of_observations[:, :stocks] += gradient[:, summed : summed + stocks] * (1 - pace**2) * per_left
            return 3 * of_observations

        return 3 * np.hstack([observations[:, :entries] @ self._summary, pace, *weather, *time]) - 1.5, pull_back


def _summary(codec: Codec) -> Array:
    """The matrix that keeps the stocks and the turbines' outputs, and turns the pickups into those of groups."""
    stocks, turbines, groups = codec.observation_layout["fuel"].stop, len(codec.microgrid.turbines), _load_groups(codec)
    rows = stocks + len(groups) + turbines
    outputs = 2 * np.eye(rows, turbines, turbines - rows)
    return np.hstack([np.eye(rows, stocks), np.pad(groups, ((stocks, turbines), (0, 0))), outputs]).astype(np.float32)


def _load_groups(codec: Codec) -> Array:
    """Weights that give the share of demand picked up, among loads of like priority and then among all."""
    loads = codec.microgrid.network.loads
    levels, rank = np.unique([load.priority for load in loads], return_inverse=True)
    groups = min(len(levels), LOAD_GROUPS)
    members = np.column_stack([np.eye(groups)[rank * groups // len(levels)], np.ones(len(loads))])
    demand = members * np.array([load.p_kw for load in loads])[:, None]
    return demand / demand.sum(axis=0)
