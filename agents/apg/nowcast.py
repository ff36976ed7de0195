"""A better guess at this step's renewable output, from this observation's forecast and the last one's.

How the forecast has just been revised tells what the last step's output was, and which way it is moving. On recorded
wind that removes about a quarter of the error.
"""

from typing import NamedTuple

import gymnasium as gym
import numpy as np

from mgrestore_env import ENV_ID, Array, Codec, episode_weather

ROWS_AHEAD, ROWS_REMEMBERED = 5, 2
_FITTED_STEPS = 12_000
_UNKNOWN_REVISION = 0.15  # a large one, since a guess without the last observation is less sure


class Guess(NamedTuple):
    """Per site, as shares of its rating: the output to expect, and how much its forecast has just been revised."""

    output: Array
    revision: Array


class Nowcast:
    """One linear model per site. `weights` has shape (2, terms, sites): without a last observation, then with one."""

    def __init__(self, codec: Codec, weights: Array) -> None:
        self._codec, self.weights = codec, weights

    @classmethod
    def fit(cls, codec: Codec) -> "Nowcast":
        """Least squares over training episodes, on the steps whose forecast is not zero."""
        microgrid = codec.microgrid
        count = -(-_FITTED_STEPS // microgrid.steps)
        envs = gym.make_vec(ENV_ID, count, microgrid=microgrid, lookahead=codec.lookahead, threads=1)
        idle = np.tile(codec.encode_action(), (count, 1))
        seen = [_forecast(codec, envs.reset(seed=0)[0])]
        seen += [_forecast(codec, envs.step(idle)[0]) for _ in range(microgrid.steps - 1)]
        rows, ratings = np.stack(seen, axis=1), [site.p_max_kw for site in microgrid.renewables]
        output = np.array([episode_weather(microgrid, seed, "train").available_kw for seed in range(count)]) / ratings
        cases = (_terms(rows, None), output), (_terms(rows[:, 1:], rows[:, :-1]), output[:, 1:])
        return cls(codec, np.array([_least_squares(*case) for case in cases], np.float32))

    def __call__(self, observation: Array, last: Array | None) -> Guess:
        rows = _forecast(self._codec, observation)
        terms = _terms(rows, None if last is None else _forecast(self._codec, last))
        expected = (terms * self.weights[int(last is not None)]).sum(axis=-2).clip(0, 1) * (rows[..., 0, :] > 0)
        if last is None:
            return Guess(expected, np.full_like(expected, _UNKNOWN_REVISION))
        return Guess(expected, np.abs(rows[..., 0, :] - terms[..., -2, :]))


def _forecast(codec: Codec, observation: Array) -> Array:
    """The renewables' first rows, with shape (..., rows, sites)."""
    block, sites = observation[..., codec.observation_layout["forecast"]], len(codec.microgrid.renewables)
    rows = block.reshape(*block.shape[:-1], codec.lookahead, block.shape[-1] // codec.lookahead)
    return rows[..., :ROWS_AHEAD, :sites].copy()


def _terms(rows: Array, last: Array | None) -> Array:
    """This forecast's rows, the last one's first rows, and a constant."""
    remembered = 0 * rows if last is None else last
    return np.concatenate([rows, remembered[..., :ROWS_REMEMBERED, :], np.ones_like(rows[..., :1, :])], axis=-2)


def _least_squares(terms: Array, output: Array) -> Array:
    """What is fitted is the forecast's error, with a ridge, so that little data leaves the forecast as it is."""
    weights: Array = np.zeros(terms.shape[-2:])
    for site in range(terms.shape[-1]):
        used = terms[..., 0, site] > 0
        x, error = terms[..., site][used].astype(float), (output[..., site] - terms[..., 0, site])[used]
        weights[:, site] = np.linalg.solve(x.T @ x + np.eye(len(weights)), x.T @ error)
    weights[0] += 1
    return weights
