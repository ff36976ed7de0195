"""Whether a dispatch is sustainable: whether a *backup* could carry on from it to the end, in the worst weather.

The backup drops every load as fast as (13) allows and curtails the renewables to their firm output. Turbines and
batteries cover the rest, each by the energy that it has left. It is played on a copper plate with an
allowance for losses, for eight dispatches at once: from the one asked for to the backup's own first step.
"""

from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.physics.jit import kernel
from mgrestore_env.physics.lanes import add, get, greater, lane_records, lesser, put, where_at_least
from mgrestore_env.physics.model import STORAGE, Model, record
from mgrestore_env.physics.step import stock_per_kw
from mgrestore_env.shielding.dispatch import Dispatch, Room, blend, clip
from mgrestore_env.shielding.repair import Losses, balance, load_kw

CANDIDATES = 8
RAMP_USED = 0.85  # the backup is played with less than it really has, so that small errors die out
_NOTHING_KW = 1e-9


class Backup(NamedTuple):
    """Memory for one environment."""

    sources: Array  # per turbine and battery, in lanes: its last output was from `low` to `high`
    lanes: Array  # one record: how much of the dispatch each candidate keeps, and the power that it comes to lack
    stocks: Array  # per turbine and battery: the kW-steps that it can still give, and how urgent their use is
    weather: Array  # (steps, columns), the worst
    floors: Array  # (2, steps): the least load after the backup's first step and after the dispatch
    ending: Array  # (2, steps, profiles + 1): the kW served and the kW demanded of loads last served in a step


def new_backup(model: Model, steps: int, sites: int, profiles: int) -> Backup:
    """Allocate it."""
    sources = lane_records(len(model.sources) - sites, "energy low high kw", CANDIDATES)
    lanes = lane_records(1, "kept lack need weight", CANDIDATES)
    lanes["kept"] = np.linspace(0, 1, CANDIDATES)
    shapes = (steps, sites + profiles), (2, steps), (2, steps, profiles + 1)
    return Backup(sources, lanes, np.zeros(len(sources), record("", "energy urgency")), *map(np.zeros, shapes))


@kernel
def first_step(model: Model, room: Room, observation: Array, left: int, backup: Backup, dispatch: Dispatch) -> None:
    """The backup's dispatch for this step, before losses."""
    for number, load in enumerate(room.loads):
        dispatch.pickup[number] = load.floor
    need, stocked = load_kw(room, dispatch)[0], len(backup.sources)
    for number, source in enumerate(model.sources):
        dispatch.exposure[number] = 0.0
        if number < stocked:
            _take_stock(source, observation, left, backup.stocks[number])
        else:
            dispatch.kw[number] = room.sources[number].high
            need -= dispatch.kw[number]
    _share_by_energy(room, backup.stocks, need, dispatch.kw)
    dispatch.totals[0].lead = 0.0
    balance(model, room, dispatch, Losses(0.0, 0.0, 0.0), 0.0)


@kernel
def _share_by_energy(room: Room, stocks: Array, need: float, kw: Array) -> None:
    """Find, from below, the pace at which the outputs, each pace·urgency·energy within its range, meet the need."""
    pace = 0.0
    for _ in range(6):
        gap, slope = need, _NOTHING_KW
        for number, stock in enumerate(stocks):
            limits, weight = room.sources[number], stock.urgency * stock.energy
            kw[number] = clip(pace * weight, max(limits.low, 0.0), limits.high)
            gap -= kw[number]
            slope += weight if pace * weight < limits.high else 0.0
        if gap <= _NOTHING_KW:
            return
        pace += gap / slope


@kernel
def sustain(model: Model, room: Room, left: int, loss: float, ends: tuple[Dispatch, Dispatch], backup: Backup) -> None:
    """Move `ends[1]` towards the backup's first step, `ends[0]`, until it is sustainable, or as nearly as it can be."""
    lanes = backup.lanes[0]
    for end in range(2):
        _load_floors(model, ends[end].pickup, left, backup, backup.floors[end])
    _take_step(model, room, ends, backup)
    put(lanes.lack, 0.0)
    for ahead in range(1, left):
        # The least load is convex in the pickups, so the straight line between the ends errs on the safe side.
        load = _between(backup.floors[0, ahead], backup.floors[1, ahead], lanes)
        put(lanes.need, (1 + loss) * load - _firm_kw(model, backup, ahead))
        _cover_need(model, backup)
    for source in backup.sources:
        add(lanes.lack, greater(0.0 - get(source.energy), 0.0))
    best = CANDIDATES - 1
    for lane in range(CANDIDATES - 2, -1, -1):
        if lanes.lack[lane] < lanes.lack[best] - 1e-5 / model.plant[0].per_demand:
            best = lane
    if best < CANDIDATES - 1:
        blend(ends[1], ends[0], lanes.kept[best])


@kernel
def _take_stock(source: Any, observation: Array, left: int, stock: Any) -> None:
    """Energy that only full power to the end could use up is the most urgent to use."""
    usable = source.p_max * left
    stored = max(observation[source.stock_at] * source.stock_unit - source.stock_min, 0.0)
    stock.energy = min(stored / source.drain_per_kw, usable) if source.drain_per_kw else usable
    stock.urgency = 1 / (1.05 - stock.energy / usable)


@kernel
def _between(start: float, end: float, lanes: Any) -> Any:
    return start + (end - start) * get(lanes.kept)


@kernel
def _load_floors(model: Model, pickup: Array, left: int, backup: Backup, floors: Array) -> None:
    """The load in each later step if every pickup falls by the leeway per step, in time linear in loads plus steps."""
    plant, ending, profiles = model.plant[0], backup.ending, backup.ending.shape[2] - 1
    sites, per_leeway = backup.weather.shape[1] - profiles, 1 / max(plant.leeway, 1e-12)
    for ahead in range(left):
        floors[ahead] = 0.0
        for column in range(profiles + 1):
            ending[0, ahead, column], ending[1, ahead, column] = 0.0, 0.0
    for number, load in enumerate(model.loads):
        last = int(clip(pickup[number] * per_leeway, 0.0, left - 1.0))
        column = profiles if load.profile < 0 else load.profile - sites
        ending[0, last, column] += load.p * pickup[number]
        ending[1, last, column] += load.p
    for column in range(profiles + 1):
        served, demanded = 0.0, 0.0
        for ahead in range(left - 1, 0, -1):
            served, demanded = served + ending[0, ahead, column], demanded + ending[1, ahead, column]
            factor = 1.0 if column == profiles else backup.weather[ahead, sites + column]
            floors[ahead] += factor * (served - ahead * plant.leeway * demanded) * plant.base_kva


@kernel
def _firm_kw(model: Model, backup: Backup, ahead: int) -> float:
    firm = 0.0
    for number in range(len(backup.sources), len(model.sources)):
        firm += model.sources[number].p_max * backup.weather[ahead, model.sources[number].weather_at]
    return firm


@kernel
def _take_step(model: Model, room: Room, ends: tuple[Dispatch, Dispatch], backup: Backup) -> None:
    """Where each candidate leaves the turbines and batteries."""
    lanes = backup.lanes[0]
    swing = _between(ends[0].totals[0].swing, ends[1].totals[0].swing, lanes)
    put(lanes.weight, _NOTHING_KW)
    for number, state in enumerate(backup.sources):
        source, start, end = model.sources[number], ends[0].kw[number], ends[1].kw[number]
        put(state.high, _between(start, end, lanes))
        put(state.low, get(state.high) - room.sources[number].share * swing)
        used = _between(_energy_used(source, start), _energy_used(source, end), lanes)
        put(state.energy, backup.stocks[number].energy - used)
        add(lanes.weight, greater(get(state.energy), 0.0) * backup.stocks[number].urgency)


@kernel
def _energy_used(source: Any, kw: float) -> float:
    return kw if kw >= 0 else kw * stock_per_kw(source, kw) / source.drain_per_kw


@kernel
def _cover_need(model: Model, backup: Backup) -> None:
    """One step of the backup."""
    lanes = backup.lanes[0]
    gap = get(lanes.need)
    pace, above, below = gap / get(lanes.weight), gap * 0.0, gap * 0.0
    for number, state in enumerate(backup.sources):
        low, high = _next_range(model.sources[number], state)
        kw = greater(lesser(pace * (get(state.energy) * backup.stocks[number].urgency), high), low)
        put(state.low, low)
        put(state.high, high)
        put(state.kw, kw)
        gap, above, below = gap - kw, above + (high - kw), below + (kw - low)
    add(lanes.lack, greater(gap - above, 0.0))
    share = lesser(abs(gap) / (where_at_least(gap, 0.0, above, below) + _NOTHING_KW), 1.0)
    weight = gap * 0.0 + _NOTHING_KW
    for number, state in enumerate(backup.sources):
        kw = get(state.kw) + share * (where_at_least(gap, 0.0, get(state.high), get(state.low)) - get(state.kw))
        put(state.low, kw)
        put(state.high, kw)
        put(state.energy, get(state.energy) - kw)
        weight = weight + greater(get(state.energy), 0.0) * backup.stocks[number].urgency
    put(lanes.weight, weight)


@kernel
def _next_range(source: Any, state: Any) -> tuple[Any, Any]:
    high = lesser(get(state.energy), source.p_max)
    if source.kind == STORAGE:
        return high * 0.0, greater(high, 0.0)
    low = greater(get(state.high) - source.ramp_down, source.p_min)
    return low, greater(lesser(high, get(state.low) + RAMP_USED * source.ramp_up), low)
