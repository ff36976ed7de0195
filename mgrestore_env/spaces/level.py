"""A level of control between an agent and the physics."""

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.solver.jit import entry_point, kernel
from mgrestore_env.spaces.codec import Codec
from mgrestore_env.spaces.level_islands import build_islands, fill_by_island
from mgrestore_env.spaces.level_layout import SUMMARY_BOUND
from mgrestore_env.spaces.level_rules import fill_setpoints, forecast_factor
from mgrestore_env.spaces.level_tables import build_tables, copied_entries


class Level:
    """`supply` or `balance`, for up to `count` environments. It keeps working memory, so each thread needs its own."""

    def __init__(self, codec: Codec, count: int) -> None:
        self._codec, self._tables, self._copies = codec, build_tables(codec), copied_entries(codec)
        self._islands = build_islands(codec, self._tables) if codec.microgrid.has_switches else None
        self._choices = np.empty((count, *codec.action_space.shape))
        (self._width,) = codec.observation_space.shape

    def set(self, full: Array, actions: Array, setpoints: Array) -> None:
        """Write the `setpoints` that the level's `actions` stand for, given the `full` observations."""
        self._choices[:] = actions
        if self._islands is None:
            fill_setpoints(*self._tables, full, self._choices, setpoints)
        else:
            fill_by_island(self._tables, self._islands, full, self._choices, setpoints)

    def summary(self, full: Array) -> Array:
        """A new array of the short observations."""
        short = np.empty((len(full), self._width), np.float32)
        _summarise(self._tables.rules, self._tables.loads, self._tables.groups, self._copies, full, short)
        return short

    def __reduce__(self) -> tuple[type, tuple[Codec, int]]:
        return Level, (self._codec, len(self._choices))


@entry_point
def _summarise(rules: Array, loads: Array, groups: Array, copies: Array, full: Array, short: Array) -> None:
    places = rules[0]
    for row in range(len(full)):
        observation, summary = full[row], short[row]
        for copy in copies:
            summary[copy.short_at] = min(max(observation[copy.full_at], copy.low), copy.high)
        for group in groups:
            group.filled = 0.0
        held_kw, last, filled = 0.0, -1, 0.0
        for load in loads:
            pickup = observation[load.pickup_at]
            if load.group != last:  # otherwise the sum is at hand, and need not wait for its last store
                last, filled = load.group, groups[load.group].filled
            filled += pickup * load.share_of_group
            groups[load.group].filled = filled
            held_kw += pickup * load.p_kw * forecast_factor(load, observation)
        if places.short_load_at >= 0:
            summary[places.short_load_at] = _bounded(held_kw / places.demand_kw)
        for number, group in enumerate(groups):
            summary[places.short_pickup_at + number] = group.filled
        lowest, highest = _extremes(observation[places.voltage_at : places.voltage_at + places.points])
        summary[places.short_voltage_at] = _bounded(lowest)
        summary[places.short_voltage_at + 1] = _bounded(highest)
        if places.unbalances:
            _, highest = _extremes(observation[places.unbalance_at : places.unbalance_at + places.unbalances])
            summary[places.short_unbalance_at] = _bounded(highest)


@kernel
def _extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest. Four at a time, so that a comparison seldom waits for the one before."""
    lowest = highest = values[0]
    for at in range(len(values) // 4):
        a, b, c, d = values[4 * at], values[4 * at + 1], values[4 * at + 2], values[4 * at + 3]
        lowest = min(lowest, min(min(a, b), min(c, d)))
        highest = max(highest, max(max(a, b), max(c, d)))
    for value in values[len(values) // 4 * 4 :]:
        lowest, highest = min(lowest, value), max(highest, value)
    return lowest, highest


@kernel
def _bounded(value: float) -> float:
    return min(max(value, -SUMMARY_BOUND), SUMMARY_BOUND)
