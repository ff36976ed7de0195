"""Drawing an episode's weather from a microgrid's time series, and its damage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from mgrestore_env.arrays import Array, empty
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.errors import MicrogridError
from mgrestore_env.physics.layout import load_factors, size, weather_layout
from mgrestore_env.simulation.options import Options, read_options
from mgrestore_env.simulation.play import ERROR, OUTLOOK, TRUTH
from mgrestore_env.simulation.repairs import RepairSampler

SPLITS = ("train", "test")


class EpisodeSampler:
    """Draws episodes from one split."""

    _repairs: RepairSampler | None = None

    def __init__(self, microgrid: Microgrid, split: str) -> None:
        if split not in SPLITS:
            raise ValueError(f"split must be 'train' or 'test', not {split!r}.")
        weather = microgrid.weather
        self._starts = np.asarray(weather.train_starts if split == "train" else weather.test_starts, np.int64)
        if not len(self._starts):
            raise MicrogridError(f"{microgrid.name}: the weather has no whole episode in its {split} split.")
        self._half, self._noise = SPLITS.index(split), weather.noise
        self._steps, self._sites, self._step_hours = microgrid.steps, len(microgrid.renewables), microgrid.step_hours
        self._outlook = np.column_stack([weather.forecast, weather.demand, weather.hour])
        self._truth = np.column_stack([weather.actual, weather.demand, weather.hour])
        if microgrid.has_switches:
            self._repairs = RepairSampler(microgrid)
        # An error carries into the next step only from a row of this split.
        edges = np.zeros(len(self._truth) + 1, np.int64)
        np.add.at(edges, self._starts, 1)
        np.add.at(edges, self._starts + self._steps, -1)
        error = (self._truth - self._outlook) * (np.cumsum(edges)[:-1, None] > 0)
        self._last_error = np.concatenate([np.zeros_like(error[:1]), error])
        self.shape = (3, self._steps + 1, size(weather_layout(microgrid)) + 1)

    def draw(self, generators: Sequence[np.random.Generator], options: Options) -> Array:
        """One episode's series per generator."""
        count = 1 + self._steps * self._sites * (self._noise > 0)
        weather = self._weather(self._uniform(generators, count), options.renewable_factor)
        if self._repairs is None:
            return weather
        series, first = np.zeros((len(generators), *self.shape)), weather.shape[-1] - 1
        series[..., :first], series[..., -1] = weather[..., :first], weather[..., -1]
        damaged, repair = self._repairs.courses(self._uniform(generators, self._repairs.draws), options.damage)
        series[:, TRUTH, :, first:-1], series[:, OUTLOOK, :, first:-1] = damaged, repair
        return series

    def _uniform(self, generators: Sequence[np.random.Generator], count: int) -> Array:
        """Each split has its own half of the stream, so no training seed replays a test episode."""
        draws = np.empty((len(generators), 2, count))
        for generator, row in zip(generators, draws, strict=True):
            generator.random(out=row)
        return draws[:, self._half]

    def _weather(self, uniform: Array, renewable_factor: float | None) -> Array:
        steps, sites = self._steps, self._sites
        start = self._starts[(uniform[:, 0] * len(self._starts)).astype(np.int64)]
        rows = start[:, None] + np.arange(steps)
        series = np.zeros((len(uniform), 3, steps + 1, self._truth.shape[1]))
        series[:, OUTLOOK, :-1], series[:, TRUTH, :-1] = self._outlook.take(rows, 0), self._truth.take(rows, 0)
        series[:, OUTLOOK, -1, -1] = (series[:, OUTLOOK, -2, -1] + self._step_hours) % 24
        output, outlook = series[:, TRUTH, :-1, :sites], series[:, OUTLOOK, :-1, :sites]
        if renewable_factor is not None:
            np.minimum(renewable_factor * outlook, 1.0, out=output)
            return series
        if self._noise > 0:
            factor = 1 - self._noise + 2 * self._noise * uniform[:, 1:].reshape(output.shape)
            np.minimum(output * factor, 1.0, out=output)
        series[:, ERROR, 0] = self._last_error[start]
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
    generator, _ = seeding.np_random(seed)
    truth = EpisodeSampler(microgrid, split).draw([generator], read_options(options, microgrid))[0, TRUTH, :-1]
    ratings = [renewable.p_max_kw for renewable in microgrid.renewables]
    columns = weather_layout(microgrid)
    return EpisodeWeather(
        available_kw=truth[:, columns["renewables"]] * ratings,
        demand_factor=load_factors(microgrid, truth[:, columns["profiles"]]),
        damaged=truth[:, columns["damaged"]] > 0,
    )
