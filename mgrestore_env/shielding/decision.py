"""The shield's whole decision: from an observation and an action to a nearby action that is safe and sustainable."""

import math
from typing import NamedTuple

from mgrestore_env.arrays import Array
from mgrestore_env.physics.jit import entry_point, kernel
from mgrestore_env.physics.model import Model
from mgrestore_env.ranges import steps_left
from mgrestore_env.shielding import network
from mgrestore_env.shielding.backup import Backup, first_step, sustain
from mgrestore_env.shielding.band import Band, worst_weather
from mgrestore_env.shielding.dispatch import Dispatch, Room, blend, clip, find_room, read_action, write_action
from mgrestore_env.shielding.network import ASKED, CASES, Cases
from mgrestore_env.shielding.repair import Losses, balance, load_kw

DROOP_MARGIN = 0.004  # of a droop source's rating: how far inside its range a moved action aims
UNCHANGED = 1e-5  # a shorter move of an action is rounding
_RETREATS = (0.4, 0.0)  # how much of its distance from the backup's step each further try keeps


class Work(NamedTuple):
    """One environment's decision on its way. With a first axis, those of the few that share a power flow."""

    room: Room
    fallback: Dispatch  # the backup's first step
    dispatch: Dispatch
    asked: Array


class Context(NamedTuple):
    """What one thread decides with. `loss` is the share of the load that the backup allows for losses."""

    model: Model
    band: Band
    loss: float
    work: Work
    backup: Backup
    cases: Cases


@entry_point
def decide(context: Context, observations: Array, actions: Array, distance: Array, first: int, last: int) -> None:
    """Shield rows `first` to `last` of `actions` in place, and write how far each has moved."""
    model, cases, together = context.model, context.cases, len(context.work.asked)
    for start in range(first, last, together):
        rows = range(start, min(start + together, last))
        for row in rows:
            work, lane = _work(context, row - start), CASES * (row - start)
            _choose_dispatch(context, work, observations[row], actions[row])
            network.guess_lift(model, observations[row], cases, lane)
            distance[row] = _put_forward(model, work, cases, lane, actions[row])
        network.solve_cases(model, cases)
        for kept in _RETREATS:
            again = False
            for row in rows:
                if not _passes(model, cases, CASES * (row - start), distance[row]):
                    distance[row], again = _retreat(context, row - start, kept, actions[row]), True
            if again:
                network.solve_cases(model, cases)
        for row in rows:
            distance[row] = _finish(context, row - start, distance[row], actions[row])


@kernel
def _work(context: Context, slot: int) -> Work:
    room, fallback, dispatch, asked = context.work
    return Work(Room(room.loads[slot], room.sources[slot]), _row(fallback, slot), _row(dispatch, slot), asked[slot])


@kernel
def _row(many: Dispatch, slot: int) -> Dispatch:
    return Dispatch(many.pickup[slot], many.kw[slot], many.exposure[slot], many.totals[slot])


@kernel
def _choose_dispatch(context: Context, work: Work, observation: Array, action: Array) -> None:
    """Balance what was asked for, before the losses are known, and make it sustainable."""
    model, backup, room = context.model, context.backup, work.room
    for at in range(len(action)):
        work.asked[at] = action[at] = clip(action[at], -1.0, 1.0)
    left, forecast = steps_left(observation, len(backup.weather)), observation[model.plant[0].frequency_at + 1 :]
    worst_weather(context.band, forecast, 24 * observation[-1], backup.weather[:left])
    find_room(model, context.band, observation, left, backup.weather[0], room)
    read_action(model, room, work.asked, work.dispatch)
    balance(model, room, work.dispatch, Losses(0.0, context.loss * load_kw(room, work.dispatch)[0], 0.0), 0.0)
    first_step(model, room, observation, left, backup, work.fallback)
    sustain(model, room, left, context.loss, (work.fallback, work.dispatch), backup)


@kernel
def _put_forward(model: Model, work: Work, cases: Cases, lane: int, action: Array) -> float:
    """Hand the dispatch to the power flow. Returns how far the action has moved."""
    network.place_cases(model, work.room, work.dispatch, action, cases, lane)
    return _write(model, work, action)


@kernel
def _passes(model: Model, cases: Cases, lane: int, moved: float) -> bool:
    return _is_safe_as_asked(cases, lane, moved) or network.has_safe_case(model, cases, lane)


@kernel
def _is_safe_as_asked(cases: Cases, lane: int, moved: float) -> bool:
    return not moved and network.excess(cases, lane + ASKED) <= 0


@kernel
def _retreat(context: Context, slot: int, kept: float, action: Array) -> float:
    """Where even reactive power is not enough: centre the voltages, and serve less."""
    work = _work(context, slot)
    network.correct_lift(context.model, context.cases, CASES * slot)
    blend(work.dispatch, work.fallback, kept)
    return _put_forward(context.model, work, context.cases, CASES * slot, action)


@kernel
def _finish(context: Context, slot: int, moved: float, action: Array) -> float:
    """Settle the reactive power, and balance with the true losses. An action that has to move gets a margin."""
    model, cases, work, lane = context.model, context.cases, _work(context, slot), CASES * slot
    as_asked = _is_safe_as_asked(cases, lane, moved)
    kept = 1.0 if as_asked else network.reactive_kept(model, cases, lane)
    losses = network.blend_reactive(model, cases, lane, kept, action)
    if as_asked:
        balance(model, work.room, work.dispatch, losses, 0.0)
        if not _write(model, work, action):
            for at in range(len(action)):
                action[at] = work.asked[at]
            return 0.0
    balance(model, work.room, work.dispatch, losses, DROOP_MARGIN)
    return _write(model, work, action)


@kernel
def _write(model: Model, work: Work, action: Array) -> float:
    """Write the dispatch into the action. Returns its distance from the one asked for."""
    write_action(model, work.room, work.dispatch, work.asked, action)
    squares = 0.0
    for at in range(len(action)):
        squares += (action[at] - work.asked[at]) ** 2
    return math.sqrt(squares) if squares >= UNCHANGED**2 else 0.0
