"""A step's active power as the shield sees it.

A dispatch is balanced in the worst weather of the band, where each renewable gives only its firm `kw`. Whatever arrives
of its `exposure` above that lowers the droop sources, whose ranges must leave room for this *swing*.
"""

from typing import NamedTuple

import numpy as np

from mgrestore_env.arrays import Array
from mgrestore_env.physics.jit import kernel
from mgrestore_env.physics.model import RENEWABLE, Model, record
from mgrestore_env.physics.step import asked_kw, demand_factor
from mgrestore_env.ranges import power_range
from mgrestore_env.shielding.band import Band, best_output


class Room(NamedTuple):
    """What this step allows. A droop source takes `share` of any imbalance; a site can give `upside` above `high`."""

    loads: Array
    sources: Array


class Dispatch(NamedTuple):
    """`totals` has one row: by how much the droop sources' P* exceed their `kw`, and their swing."""

    pickup: Array
    kw: Array
    exposure: Array
    totals: Array


def new_rooms(model: Model, count: int) -> Room:
    """Memory for `count` environments, along a first axis."""
    sources = np.zeros((count, len(model.sources)), record("", "low high upside share"))
    sources["share"] = model.sources["kw_per_hz"] / model.sources["kw_per_hz"].sum()
    return Room(np.zeros((count, len(model.loads)), record("", "floor kw kvar")), sources)


def new_dispatches(model: Model, count: int) -> Dispatch:
    """Memory for `count` environments, along a first axis."""
    arrays = (np.zeros((count, len(items))) for items in (model.loads, model.sources, model.sources))
    return Dispatch._make([*arrays, np.zeros((count, 1), record("", "lead swing"))])


@kernel
def find_room(model: Model, band: Band, observation: Array, left: int, worst: Array, room: Room) -> None:
    """The ranges that the state and the weather band leave."""
    plant = model.plant[0]
    pickup, forecast = observation[plant.pickup_at :], observation[plant.frequency_at + 1 :]
    for number, load in enumerate(model.loads):
        now, kva = room.loads[number], plant.base_kva * demand_factor(load, worst)
        now.floor, now.kw, now.kvar = max(pickup[number] - plant.leeway, 0.0), load.p * kva, load.q * kva
    for number, source in enumerate(model.sources):
        limits = room.sources[number]
        if source.kind == RENEWABLE:
            limits.low, limits.high = 0.0, source.p_max * worst[source.weather_at]
            best = source.p_max * best_output(band, forecast, source.weather_at)
            limits.upside = 0.0 if source.droop else best - limits.high
        else:
            low, high = power_range(source, observation, left)
            limits.low, limits.high = low.kw, high.kw


@kernel
def read_action(model: Model, room: Room, action: Array, dispatch: Dispatch) -> None:
    """The dispatch that an action asks for, with the loads and the sources without droop moved into their ranges."""
    for number in range(len(model.loads)):
        dispatch.pickup[number] = max(0.5 * (action[number] + 1), room.loads[number].floor)
    for number, source in enumerate(model.sources):
        limits, asked = room.sources[number], asked_kw(source, action)
        dispatch.kw[number] = asked if source.droop else clip(asked, limits.low, limits.high)
        dispatch.exposure[number] = clip(asked - limits.high, 0.0, limits.upside)
    dispatch.totals[0].lead = 0.0


@kernel
def write_action(model: Model, room: Room, dispatch: Dispatch, asked: Array, action: Array) -> None:
    """The pickups and active powers of the action for a dispatch."""
    for number in range(len(model.loads)):
        action[number] = 2 * dispatch.pickup[number] - 1
    for number, source in enumerate(model.sources):
        limits = room.sources[number]
        kw = dispatch.kw[number] + dispatch.exposure[number] + limits.share * dispatch.totals[0].lead
        span = source.p_max - source.p_mid if kw >= source.p_mid else source.p_mid - source.p_min
        action[source.p_at] = clip((kw - source.p_mid) / span, -1.0, 1.0) if span > 0 else asked[source.p_at]
        # A setpoint above all that the weather can give does no harm.
        if source.kind == RENEWABLE and not source.droop and kw >= limits.high + limits.upside - 1e-9 * source.p_max:
            action[source.p_at] = max(action[source.p_at], asked[source.p_at])


@kernel
def blend(dispatch: Dispatch, other: Dispatch, kept: float) -> None:
    """Move `dispatch` towards `other`, until `kept` of the distance is left."""
    for ours, theirs in ((dispatch.pickup, other.pickup), (dispatch.kw, other.kw), (dispatch.exposure, other.exposure)):
        for at in range(len(ours)):
            ours[at] = theirs[at] + kept * (ours[at] - theirs[at])
    ours, theirs = dispatch.totals[0], other.totals[0]
    ours.lead, ours.swing = (
        theirs.lead + kept * (ours.lead - theirs.lead),
        kept * ours.swing + (1 - kept) * theirs.swing,
    )


@kernel
def clip(value: float, low: float, high: float) -> float:
    """Where the bounds cross, `low` wins."""
    return max(min(value, high), low)
