"""The weather that the shield guards against: a band around the forecast, fitted to the training split."""

from typing import NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.codec import Codec
from mgrestore_env.episodes import EpisodeSampler, forecast_correction
from mgrestore_env.physics.jit import kernel
from mgrestore_env.physics.play import OUTLOOK, TRUTH, Episodes, observe
from mgrestore_env.physics.step import Inputs

COVERAGE = 0.999  # of the training steps, per site and side
_SAMPLED_STEPS = 20_000


class Band(NamedTuple):
    """A site gives between (1 − noise)·forecast − fall and (1 + noise)·forecast + rise of its rating."""

    noise: float
    fall: Array  # (lookahead, sites)
    rise: Array  # (sites,)
    by_hour: Array  # (24, columns), for steps beyond the lookahead: each site's least output, each profile's most
    step_hours: float


def fit_band(codec: Codec) -> Band:
    """Where the only forecast error is the bounded noise, `fall` and `rise` are zero and the band is exact."""
    microgrid, rng = codec.microgrid, np.random.default_rng(0)
    steps, sites, noise = microgrid.steps, len(microgrid.renewables), float(microgrid.weather.noise)
    sampler, count = EpisodeSampler(microgrid, "train"), -(-_SAMPLED_STEPS // steps)
    series = sampler.draw([rng] * count, None)
    actual, forecasts = series[:, TRUTH, :-1, :sites], _forecasts(codec, series)[..., :sites]
    fall = [
        _covering((1 - noise) * forecasts[:, : steps - ahead, ahead] - actual[:, ahead:])
        for ahead in range(min(codec.lookahead, steps))
    ]
    rise = _covering(actual - (1 + noise) * forecasts[:, :, 0])
    return Band(noise, np.array(fall), rise, _by_hour(codec, series), float(microgrid.step_hours))


@kernel
def worst_weather(band: Band, forecast: Array, hour: float, weather: Array) -> None:
    """Fill rows of weather from this step on: the least that each site gives, and each profile's factor."""
    (steps, columns), sites, seen = weather.shape, len(band.rise), min(len(band.fall), len(weather))
    for ahead in range(seen):
        for column in range(columns):
            value = forecast[ahead * columns + column]
            is_site = column < sites
            weather[ahead, column] = max((1 - band.noise) * value - band.fall[ahead, column], 0.0) if is_site else value
    for ahead in range(seen, steps):
        row = np.uint64(hour + ahead * band.step_hours + 1e-3) % np.uint64(24)
        for column in range(columns):
            weather[ahead, column] = band.by_hour[row, column]


@kernel
def best_output(band: Band, forecast: Array, site: int) -> float:
    """The most that a site gives in this step, as a share of its rating."""
    return min((1 + band.noise) * forecast[site] + band.rise[site], 1.0)


def _forecasts(codec: Codec, series: Array) -> Array:
    """What a controller sees in these episodes, with shape (episodes, steps, lookahead, columns)."""
    count, steps, columns = len(series), codec.microgrid.steps, series.shape[-1] - 1
    nothing, correction = np.empty((count, 0)), forecast_correction(codec.microgrid, min(codec.lookahead, steps))
    seen = np.empty((steps, count, (len(correction) - 1) * columns + 2), np.float32)
    for step in range(steps):
        episodes = Episodes(series, correction, np.full(count, step), nothing, Inputs(nothing, nothing, nothing))
        observe(episodes, np.arange(count), seen[step])
    return seen[..., :-2].reshape(steps, count, len(correction) - 1, columns).swapaxes(0, 1)


def _covering(errors: Array) -> Array:
    return np.array([max(np.quantile(errors[..., site], COVERAGE), 0.0) for site in range(errors.shape[-1])])


def _by_hour(codec: Codec, series: Array) -> Array:
    sites, noise = len(codec.microgrid.renewables), codec.microgrid.weather.noise
    truth = series[:, TRUTH, :-1].reshape(-1, series.shape[-1])
    least = np.minimum(truth, (1 - noise) * series[:, OUTLOOK, :-1].reshape(truth.shape))
    hours = (truth[:, -1] + 1e-3).astype(int) % 24
    rows = [hours == hour if hour in hours else slice(None) for hour in range(24)]
    return np.array([[*least[at, :sites].min(axis=0), *truth[at, sites:-1].max(axis=0)] for at in rows])
