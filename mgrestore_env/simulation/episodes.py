"""Drawing an episode's weather from a microgrid's time series, and its damage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from numpy.lib.stride_tricks import sliding_window_view

from mgrestore_env.arrays import Array, empty
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.errors import MicrogridError
from mgrestore_env.physics.layout import load_factors, size, weather_layout
from mgrestore_env.simulation.options import Options, read_options
from mgrestore_env.simulation.play import ERROR, OUTLOOK, TRUTH
from mgrestore_env.simulation.repairs import RepairSampler


class EpisodeSampler:
    """Draws episodes from one split."""

    _repairs: RepairSampler | None = None

    def __init__(self, microgrid: Microgrid, split: str) -> None:
        weather = microgrid.weather
        self._starts = weather.starts(split)
        if not len(self._starts):
            advice = " Add validation_share or validation_block to weather.split." if split == "validation" else ""
            raise MicrogridError(f"{microgrid.name}: the weather has no whole episode in its {split} split.{advice}")
        self._split, self._noise = split, weather.noise
        self._steps, self._sites, self._step_hours = microgrid.steps, len(microgrid.renewables), microgrid.step_hours
        self._pools = [np.array(pool) for pool in weather.pools]
        # One row per series, so that an episode's steps lie side by side in memory.
        self._outlook = np.vstack([weather.forecast.T, weather.demand.T, weather.hour])
        self._truth = np.vstack([weather.actual.T, weather.demand.T, weather.hour])
        # The series of an episode: a site for each renewable, then the profiles and the hour.
        self._series = np.r_[: self._sites, weather.actual.shape[1] : len(self._truth)]
        if microgrid.has_switches:
            self._repairs = RepairSampler(microgrid)
        # An error carries into the next step only from a row of this split.
        edges = np.zeros(len(weather.hour) + 1, np.int64)
        np.add.at(edges, self._starts, 1)
        np.add.at(edges, self._starts + self._steps, -1)
        self._follows_own_row = np.append(False, np.cumsum(edges)[:-1] > 0)
        self._draws = 1 + len(self._pools) + self._steps * self._sites * (self._noise > 0)
        self.shape = (3, self._steps + 1, size(weather_layout(microgrid)) + 1)

    def start_row(self, generator: np.random.Generator) -> int:
        """The row of the weather at which this generator's next episode starts."""
        return int(self._start_rows(self._uniform([generator], self._draws))[0])

    def draw(self, generators: Sequence[np.random.Generator], options: Options) -> Array:
        """One episode's series per generator."""
        weather = self._weather(self._uniform(generators, self._draws), options)
        if self._repairs is None:
            return weather
        series, first = np.zeros((len(generators), *self.shape)), weather.shape[-1] - 1
        series[..., :first], series[..., -1] = weather[..., :first], weather[..., -1]
        damaged, repair = self._repairs.courses(self._uniform(generators, self._repairs.draws), options.damage)
        series[:, TRUTH, :, first:-1], series[:, OUTLOOK, :, first:-1] = damaged, repair
        return series

    def _uniform(self, generators: Sequence[np.random.Generator], count: int) -> Array:
        """Training and test each have their own half of the stream, so no training seed replays a test episode.

        Validation takes their sum modulo 1, which is uniform, and independent of each.
        """
        draws = np.empty((len(generators), 2, count))
        for generator, row in zip(generators, draws, strict=True):
            generator.random(out=row)
        if self._split == "validation":
            return draws.sum(axis=1) % 1
        return draws[:, 0 if self._split == "train" else 1]

    def _start_rows(self, uniform: Array) -> Array:
        return self._starts[(uniform[:, 0] * len(self._starts)).astype(np.int64)]

    def _weather(self, uniform: Array, options: Options) -> Array:
        steps, sites = self._steps, self._sites
        start = self._start_rows(uniform)[:, None]
        chosen = np.tile(self._series, (len(uniform), 1))
        for site, pool in enumerate(self._pools):
            chosen[:, site] = pool[(uniform[:, 1 + site] * len(pool)).astype(np.int64)]
        series = np.zeros((len(uniform), 3, steps + 1, len(self._series)))
        for plane, record in ((OUTLOOK, self._outlook), (TRUTH, self._truth)):
            series[:, plane, :-1] = sliding_window_view(record, steps, axis=1)[chosen, start].swapaxes(1, 2)
        series[:, OUTLOOK, -1, -1] = (series[:, OUTLOOK, -2, -1] + self._step_hours) % 24
        output, outlook = series[:, TRUTH, :-1, :sites], series[:, OUTLOOK, :-1, :sites]
        if options.renewable_factor is not None:
            np.minimum(options.renewable_factor * outlook, 1.0, out=output)
            return series
        if self._noise > 0:
            factor = 1 - self._noise + 2 * self._noise * uniform[:, 1 + len(self._pools) :].reshape(output.shape)
            np.minimum(output * factor, 1.0, out=output)
        last_error = self._truth[chosen, start - 1] - self._outlook[chosen, start - 1]
        if options.forecast_error is not None:
            np.clip(output + options.forecast_error * (outlook - output), 0.0, 1.0, out=outlook)
            last_error *= options.forecast_error
        series[:, ERROR, 0] = last_error * self._follows_own_row[start]
        np.subtract(series[:, TRUTH, :-1], series[:, OUTLOOK, :-1], out=series[:, ERROR, 1:])
        return series


def forecast_correction(microgrid: Microgrid, lookahead: int) -> Array:
    """The table `Episodes.correction`."""
    sites = len(microgrid.renewables)
    correction = np.zeros((lookahead + 1, sites + len(microgrid.weather.profiles)))
    correction[:-1, :sites] = microgrid.weather.persistence ** np.arange(1, lookahead + 1)[:, None]
    correction[-1, :sites] = [renewable.kind == "solar" for renewable in microgrid.renewables]
    return correction


@dataclass(frozen=True, eq=False)
class EpisodeWeather:
    """What really happens in an episode. It is for bounds and reports: an agent must not see it."""

    available_kw: Array  # (steps, renewables)
    demand_factor: Array  # (steps, loads)
    damaged: Array = field(default_factory=empty)  # (steps, blocks); no column without switches
    start_row: int = 0  # of `Microgrid.weather`


def episode_weather(
    microgrid: Microgrid, seed: int, split: str | None = None, options: Mapping[str, Any] | None = None
) -> EpisodeWeather:
    """The weather and the damage of the episode that `reset(seed=seed, options=options)` starts on that `split`.

    The split must be given, because a seed is another episode on each.
    """
    if split is None:
        raise ValueError(
            "episode_weather needs the split that the episode was played on: pass split='train' for that of "
            "gym.make, split='test' for that of evaluate, or split=env.unwrapped.split."
        )
    sampler = _sampler(microgrid, split)
    truth = sampler.draw([seeding.np_random(seed)[0]], read_options(options, microgrid))[0, TRUTH, :-1]
    ratings = [renewable.p_max_kw for renewable in microgrid.renewables]
    columns = weather_layout(microgrid)
    return EpisodeWeather(
        available_kw=truth[:, columns["renewables"]] * ratings,
        demand_factor=load_factors(microgrid, truth[:, columns["profiles"]]),
        damaged=truth[:, columns["damaged"]] > 0,
        start_row=sampler.start_row(seeding.np_random(seed)[0]),
    )


@lru_cache(maxsize=4)
def _sampler(microgrid: Microgrid, split: str) -> EpisodeSampler:
    """Making one copies the whole record, which takes far longer than drawing an episode."""
    return EpisodeSampler(microgrid, split)
