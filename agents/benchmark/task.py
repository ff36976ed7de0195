"""The episodes on which agents are scored, and what is held out of them."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from mgrestore_agents.benchmark.weather_blocks import FEWEST_BLOCKS, episode_blocks, row_blocks
from mgrestore_agents.bounds.cache import bound_caveats, bound_solver
from mgrestore_agents.files.settings import as_json, dotted
from mgrestore_agents.weather.rows import split_rows, weather_digest
from mgrestore_env import (
    SUITE,
    TASKS,
    Array,
    Codec,
    EpisodeWeather,
    Microgrid,
    episode_weather,
    load_microgrid,
    whole_number,
)

EQUIVALENT_CAVEAT = (
    "The network is the balanced equivalent of an unbalanced feeder, so a clean episode may break a limit on one "
    "phase. To judge every phase, give its file `format: 3`, and no `network.balanced`."
)


@dataclass(frozen=True, eq=False)
class Task:
    """One episode of a microgrid's `split` per seed, each started by `reset(seed=seed, options=options)`."""

    microgrid: Microgrid
    seeds: range
    options: dict[str, Any]
    split: str
    lookahead: int
    controls: str = "setpoints"
    cost: str = "excess"  # what `info["cost"]` holds for a user's code
    cost_limit: float | None = None  # a named task's, in violating steps per episode
    overrides: dict[str, Any] = field(default_factory=dict)  # already applied to `microgrid`
    noise: float = 0.0  # the standard deviation that is added to every observation

    def __str__(self) -> str:
        count, shared = len(self.seeds), self.split == "test" and self.held_out == "nothing"
        kind = "episode" if shared else f"{self.split} episode"
        parts = [f"{self.microgrid.name}: {count:,} {kind if count == 1 else kind + 's'} from seed {self.seeds.start}"]
        parts += ["nothing held out"] if shared else []
        parts += [f"{key}={_option_text(value)}" for key, value in self.options.items()]
        parts += [f"noise={self.noise:g}"] if self.noise else []
        parts += [f"{key}={value}" for key, value in self.overrides.items()]
        return ", ".join(parts)

    def weather(self, seed: int) -> EpisodeWeather:
        """What really happens in one episode."""
        return episode_weather(self.microgrid, seed, self.split, self.options)

    def codec(self) -> Codec:
        """All that a built-in agent is made from."""
        return Codec(self.microgrid, self.lookahead, self.controls)

    @cached_property
    def weather_digest(self) -> str:
        """It differs between two weathers, and between two splits of one."""
        return weather_digest(self.microgrid)

    @cached_property
    def bound_solver(self) -> str:
        """The solver and its version, which moves a bound with switches a little."""
        return bound_solver(self.microgrid, map(self.weather, self.seeds))

    @cached_property
    def held_out(self) -> str:
        """What the test split has to itself: its "rows", "some rows", only its "noise", or "nothing"."""
        weather, tested = self.microgrid.weather, split_rows(self.microgrid, "test")
        shared = tested & split_rows(self.microgrid, "train")
        if tested.any() and not shared.any():
            return "rows"
        noisy = weather.noise > 0 and weather.actual[shared].any()
        if noisy and np.array_equal(weather.actual[shared], weather.forecast[shared]):
            return "noise"
        return "some rows" if (tested & ~shared).any() else "nothing"

    @cached_property
    def blocks(self) -> Array | None:
        """Each episode's block of weather, or None if the intervals resample single episodes."""
        return episode_blocks(self.microgrid, self.seeds, self.split)

    @property
    def resampled_unit(self) -> str:
        """What the intervals resample."""
        return "episodes" if self.blocks is None else "blocks of weather"

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        """What holds for every agent's scores here, and could mislead if it went unsaid."""
        said, weather = bound_caveats(self.microgrid), self.microgrid.weather
        if self.microgrid.network.is_equivalent:
            said.append(EQUIVALENT_CAVEAT)
        if self.split == "test" and self.held_out == "nothing":
            said.append("Nothing is held out: the test split has the rows of weather that agents train and fit on.")
        if self.split == "test" and self.held_out == "some rows":
            said.append("The test split shares some of its rows of weather with the training split.")
        starts = weather.starts(self.split)
        varied = len(starts) > 1 and (weather.actual.size or weather.demand.size)
        if varied and row_blocks(self.microgrid, self.split).max() + 1 < FEWEST_BLOCKS:
            said.append("The split is too short to resample in blocks, so the intervals describe only its own rows.")
        return tuple(said)


def standard_episodes(microgrid: Microgrid, split: str = "test") -> int:
    """How many episodes are played by default. With switches a bound takes seconds, unless it ships with the suite."""
    is_slow = microgrid.has_switches and all(microgrid.name != TASKS[task].microgrid for task in SUITE)
    return 100 if is_slow or split == "validation" else 300


def tuning_split(microgrid: Microgrid, otherwise: str) -> str:
    """The validation split, where there is one."""
    return "validation" if len(microgrid.weather.validation_starts) else otherwise


def named_level(microgrid: Any, controls: str | None) -> str | None:
    """The level that a named task's id or `controls` asks for, if either does."""
    named = _named_task(microgrid)
    if named is None:
        return controls
    if controls not in (None, named.controls):
        raise ValueError(f"{microgrid} has controls={named.controls}; for {controls}, use microgrid={named.microgrid}.")
    return named.controls


def make_task(
    microgrid: Any,
    episodes: int | None,
    seed: int,
    options: Mapping[str, Any] | None,
    split: str,
    lookahead: int,
    controls: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    noise: float = 0.0,
) -> Task:
    """A checked task, so that a wrong argument is never blamed on an agent. `microgrid` may be a named task's id."""
    first = whole_number("seed", seed, 0)
    named, level = _named_task(microgrid), named_level(microgrid, controls)
    loaded = load_microgrid(named.microgrid if named else microgrid, overrides)
    count = standard_episodes(loaded, split) if episodes is None else whole_number("episodes", episodes, 1)
    episode_weather(loaded, first, split, options)
    if isinstance(noise, bool) or not isinstance(noise, Real) or not 0 <= float(noise) < math.inf:
        raise ValueError(f"noise must be a finite number of at least 0, not {noise!r:.80}.")
    codec = Codec(loaded, lookahead, "setpoints" if level is None else level)
    return Task(
        microgrid=loaded,
        seeds=range(first, first + count),
        options={name: _plain_option(value) for name, value in (options or {}).items() if value is not None},
        split=split,
        lookahead=codec.lookahead,
        controls=codec.controls,
        cost="count" if named else "excess",
        cost_limit=named.cost_limit if named else None,
        overrides=as_json(dotted(overrides or {})),
        noise=float(noise),
    )


def _plain_option(value: Any) -> Any:
    """A checked option of `reset` in Python's own types, with buses by name."""
    if isinstance(value, Mapping):
        return {str(bus): _plain_option(hours) for bus, hours in value.items()}
    return [float(hours) for hours in value] if isinstance(value, tuple | list) else float(value)


def _option_text(value: Any) -> str:
    """As a command takes it."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{bus}:{_option_text(hours)}" for bus, hours in value.items()) + "}"
    return f"[{','.join(map(_option_text, value))}]" if isinstance(value, list) else f"{value:g}"


def _named_task(microgrid: Any) -> Any:
    """Gymnasium lets an id begin with the module that registers it."""
    if not isinstance(microgrid, str):
        return None
    name = microgrid.removeprefix("mgrestore_env:")
    if name not in TASKS and name.startswith("mgrestore/") and not os.path.exists(name):
        raise ValueError(f"{name} is neither a file nor a named task. The tasks are {', '.join(TASKS)}.")
    return TASKS.get(name)
