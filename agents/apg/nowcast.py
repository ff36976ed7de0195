"""The guess at this step's renewable output under `spread=false`: one linear model per site.

It has no spread: its doubt is how much the forecast has just been revised.
"""

import math
from collections.abc import Sequence

import gymnasium as gym
import numpy as np

from mgrestore_agents.apg.guess import Guess
from mgrestore_env import ENV_ID, Array, Codec, episode_weather

ROWS_AHEAD = 5
ROWS_REMEMBERED = 2
_FORECAST = 0  # the term that is this step's forecast
_FITTED_STEPS = 12_000
_UNKNOWN_REVISION = 0.15  # a large one, since a guess without the last observation is less sure
_REVISION_SCALE = 3


class Nowcast:
    """One linear model per site. `weights` has shape (2, terms, sites): without a last observation, then with one."""

    def __init__(self, codec: Codec, weights: Array) -> None:
        self._codec = codec
        self.weights = weights

    @classmethod
    def fit(cls, codec: Codec) -> "Nowcast":
        """Least squares over training episodes, on the steps whose forecast is not zero."""
        microgrid = codec.microgrid
        count = math.ceil(_FITTED_STEPS / microgrid.steps)
        rows = _training_forecasts(codec, count)
        available_kw = np.array([episode_weather(microgrid, seed, "train").available_kw for seed in range(count)])
        output = available_kw / [site.p_max_kw for site in microgrid.renewables]
        alone = _least_squares(_terms(rows, None), output)
        remembering = _least_squares(_terms(rows[:, 1:], rows[:, :-1]), output[:, 1:])
        return cls(codec, np.array([alone, remembering], np.float32))

    def arrays(self) -> dict[str, Array]:
        """What a checkpoint holds of it."""
        return {"nowcast": self.weights}

    def __call__(self, observations: Array, earlier: Sequence[Array]) -> Guess:
        """It uses only the step before."""
        alone, remembering = self.weights
        rows = _forecast(self._codec, observations)
        if not earlier:
            expected = _predict(rows, None, alone)
            return Guess(expected, _REVISION_SCALE * np.full_like(expected, _UNKNOWN_REVISION))
        last_rows = _forecast(self._codec, earlier[0])
        foreseen = last_rows[..., min(1, self._codec.lookahead - 1), :]
        return Guess(_predict(rows, last_rows, remembering), _REVISION_SCALE * np.abs(rows[..., 0, :] - foreseen))


def _predict(rows: Array, last: Array | None, weights: Array) -> Array:
    """A forecast of zero, as at night, stands."""
    return (_terms(rows, last) * weights).sum(axis=-2).clip(0, 1) * (rows[..., 0, :] > 0)


def _training_forecasts(codec: Codec, count: int) -> Array:
    """What the episodes of the first seeds show, with shape (episodes, steps, rows, sites)."""
    envs = gym.make_vec(ENV_ID, count, microgrid=codec.microgrid, lookahead=codec.lookahead, threads=1)
    idle = np.tile(codec.encode_action(), (count, 1))
    observations, _ = envs.reset(seed=0)
    seen = [_forecast(codec, observations)]
    for _ in range(codec.microgrid.steps - 1):
        observations, *_ = envs.step(idle)
        seen.append(_forecast(codec, observations))
    return np.stack(seen, axis=1)


def _forecast(codec: Codec, observation: Array) -> Array:
    """The renewables' first rows, with shape (..., rows, sites)."""
    block = observation[..., codec.observation_layout["forecast"]]
    rows = block.reshape(*block.shape[:-1], codec.lookahead, block.shape[-1] // codec.lookahead)
    return rows[..., :ROWS_AHEAD, : len(codec.microgrid.renewables)].copy()


def _terms(rows: Array, last: Array | None) -> Array:
    """This forecast's rows, the last one's first rows, and a constant."""
    remembered = 0 * rows if last is None else last
    return np.concatenate([rows, remembered[..., :ROWS_REMEMBERED, :], np.ones_like(rows[..., :1, :])], axis=-2)


def _least_squares(terms: Array, output: Array) -> Array:
    """What is fitted is the forecast's error, with a ridge, so that little data leaves the forecast as it is."""
    weights: Array = np.zeros(terms.shape[-2:])
    for site in range(terms.shape[-1]):
        forecast = terms[..., _FORECAST, site]
        used = forecast > 0
        x = terms[..., site][used].astype(float)
        error = (output[..., site] - forecast)[used]
        weights[:, site] = np.linalg.solve(x.T @ x + np.eye(len(weights)), x.T @ error)
    weights[_FORECAST] += 1
    return weights
