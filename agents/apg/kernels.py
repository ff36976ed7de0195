"""The last layer, compiled. Each stage is followed by its reverse, which turns gradients (`*_bar`) backwards."""

from typing import Any

from numba import njit

from mgrestore_agents.apg.tables import Given, Plant, Tape
from mgrestore_env import Array

LARGEST_LOSS = 0.1  # of the load served
_STAGES = 4
_stage = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
_entry = njit(error_model="numpy", cache=True, no_cfunc_wrapper=True, _nrt=False)


@_entry
def forward(plant: Plant, batch: Given, tapes: Tape, actions: Array) -> None:
    """Fill `tapes` and `actions`."""
    for row in range(len(actions)):
        given, tape = _row(batch, tapes, row)
        _find_ranges(plant, given, tape)
        _fit_swing(plant, tape)
        _map_outputs(plant, given, tape)
        _repair(plant, tape)
        _encode(plant, given, tape, actions[row])


@_entry
def backward(
    plant: Plant, batch: Given, tapes: Tape, actions_bar: Array, observation_bar: Array, shares_bar: Array
) -> None:
    """Add to the last two."""
    for row in range(len(actions_bar)):
        given, tape = _row(batch, tapes, row)
        _encode_back(plant, tape, actions_bar[row], shares_bar[row])
        _repair_back(plant, tape)
        _map_outputs_back(plant, given, tape, observation_bar[row], shares_bar[row])
        _fit_swing_back(plant, tape)
        _find_ranges_back(plant, given, tape, observation_bar[row], shares_bar[row])


@njit(inline="always")  # a compiled call cannot return a record
def _row(batch: Given, tapes: Tape, row: int) -> tuple[Given, Tape]:
    given = Given(batch[0][row], batch[1][row], batch[2][row], batch[3][row], batch[4][row], batch[5][row])
    return given, Tape(tapes.loads[row], tapes.items[row], tapes.row[row])


@_stage
def _blocks(plant: Plant, shares: Array) -> tuple[Array, Array, Array]:
    """The sources' power, exposure and reactive power. The pickups come before; the losses and the level after."""
    first, sources = len(plant.loads), len(plant.items) - 1
    return shares[first:], shares[first + sources :], shares[first + 2 * sources :]


@_stage
def _ceiling(expected: float) -> float:
    """The most worth asking of a renewable, as a share of its rating."""
    return min(2 * expected + 0.05, 1.0)


@_stage
def _find_ranges(plant: Plant, given: Given, tape: Tape) -> None:
    """A renewable's range ends at its firm output."""
    (power, exposure, _), stocked = _blocks(plant, given.shares), given.ends_kw.shape[1]
    for at in range(len(plant.items) - 1):
        item, found = plant.items[at], tape.items[at]
        if at < stocked:
            inset = min(item.inset, 0.5 * (given.ends_kw[1, at] - given.ends_kw[0, at]))
            found.low, found.high = given.ends_kw[0, at] + inset, given.ends_kw[1, at] - inset
        else:
            found.high = power[at] * given.expected[at - stocked] * item.p_max
            upside = _ceiling(given.expected[at - stocked]) * item.p_max - found.high
            found.exposure = 0.0 if item.share else exposure[at] * upside


@_stage
def _find_ranges_back(plant: Plant, given: Given, tape: Tape, observation_bar: Array, shares_bar: Array) -> None:
    (_, exposure, _), (power_bar, exposure_bar, _) = _blocks(plant, given.shares), _blocks(plant, shares_bar)
    stocked = given.ends_kw.shape[1]
    for at in range(len(plant.items) - 1):
        item, found = plant.items[at], tape.items[at]
        if at < stocked:
            is_point = given.ends_kw[1, at] - given.ends_kw[0, at] < 2 * item.inset
            for side, end_bar in enumerate((found.low_bar, found.high_bar)):
                mean_bar = 0.5 * (found.low_bar + found.high_bar)
                observation_bar[given.ends_at[side, at]] += given.ends_slope[side, at] * (
                    mean_bar if is_point else end_bar
                )
        else:
            expected, upside_bar = given.expected[at - stocked], 0.0 if item.share else found.exposure_bar
            exposure_bar[at] += upside_bar * (_ceiling(expected) * item.p_max - found.high)
            power_bar[at] += (found.high_bar - upside_bar * exposure[at]) * expected * item.p_max


@_stage
def _fit_swing(plant: Plant, tape: Tape) -> None:
    """The swing is the total exposure, or as much of it as the frequency band and every droop source can take."""
    row = tape.row
    row.exposure = 1e-12
    for found in tape.items:
        row.exposure += found.exposure
    row.swing, row.tightest = min(row.exposure, plant.widest_kw), -1
    for at, item in enumerate(plant.items):
        width = tape.items[at].high - tape.items[at].low
        if item.share and width < item.share * row.swing:
            row.swing, row.tightest = width / item.share, at


@_stage
def _fit_swing_back(plant: Plant, tape: Tape) -> None:
    row, total_bar = tape.row, 0.0
    for found in tape.items:
        row.swing_bar += found.exposure_bar * found.exposure / row.exposure
        total_bar -= found.exposure_bar * found.exposure * row.swing / row.exposure**2
    if row.tightest >= 0:
        tape.items[row.tightest].high_bar += row.swing_bar / plant.items[row.tightest].share
        tape.items[row.tightest].low_bar -= row.swing_bar / plant.items[row.tightest].share
    elif row.exposure < plant.widest_kw:
        total_bar += row.swing_bar
    for found in tape.items:
        found.exposure_bar = found.exposure_bar * row.swing / row.exposure + total_bar


@_stage
def _map_outputs(plant: Plant, given: Given, tape: Tape) -> None:
    """Every item's wish, within its range."""
    power, stocked, loads = _blocks(plant, given.shares)[0], given.ends_kw.shape[1], tape.items[-1]
    for at in range(len(plant.items) - 1):
        found = tape.items[at]
        found.low += plant.items[at].share * tape.row.swing
        found.wish = found.low + power[at] * (found.high - found.low) if at < stocked else found.high
    tape.row.gross = 1 + LARGEST_LOSS * given.shares[-2]
    for at, load in enumerate(plant.loads):
        one = tape.loads[at]
        one.factor = 1.0 if load.factor_at < 0 else given.observation[load.factor_at]
        one.floor = max(given.observation[plant.pickup_at + at] - plant.leeway, 0.0)
        one.wish = one.floor + given.shares[at] * (1 - one.floor)
        drawn = tape.row.gross * one.factor * load.kw
        loads.low, loads.wish, loads.high = (
            loads.low - drawn,
            loads.wish - drawn * one.wish,
            loads.high - drawn * one.floor,
        )


@_stage
def _map_outputs_back(plant: Plant, given: Given, tape: Tape, observation_bar: Array, shares_bar: Array) -> None:
    power, power_bar, loads = _blocks(plant, given.shares)[0], _blocks(plant, shares_bar)[0], tape.items[-1]
    gross_bar = (loads.low_bar * loads.low + loads.kw_bar * loads.wish + loads.high_bar * loads.high) / tape.row.gross
    shares_bar[-2] += LARGEST_LOSS * gross_bar
    for at, load in enumerate(plant.loads):
        one = tape.loads[at]
        drawn = tape.row.gross * one.factor * load.kw
        wish_bar = (1 - loads.moved) * one.pickup_bar - drawn * loads.kw_bar
        floor_bar = (tape.row.gap > 0) * loads.moved * one.pickup_bar - drawn * loads.high_bar
        shares_bar[at] += wish_bar * (1 - one.floor)
        observation_bar[plant.pickup_at + at] += (one.floor > 0) * (floor_bar + wish_bar * (1 - given.shares[at]))
    for at in range(len(plant.items) - 1):
        found, place = tape.items[at], power[at] if at < given.ends_kw.shape[1] else 1.0
        if at < given.ends_kw.shape[1]:
            power_bar[at] += found.kw_bar * (found.high - found.low)
        found.low_bar, found.high_bar = (
            found.low_bar + (1 - place) * found.kw_bar,
            found.high_bar + place * found.kw_bar,
        )
        tape.row.swing_bar += plant.items[at].share * found.low_bar


@_stage
def _turn(item: Any, found: Any, gap: float) -> tuple[int, float]:
    """An item's stage in the repair, and its room to move."""
    return (item.raising, found.high - found.wish) if gap > 0 else (item.lowering, found.low - found.wish)


@_stage
def _repair(plant: Plant, tape: Tape) -> None:
    """Close the gap stage by stage. Within a stage, every item moves by the same share of its room."""
    row = tape.row
    for found in tape.items:
        row.gap, found.kw = row.gap - found.wish, found.wish
    left, row.partial = row.gap, -1
    for stage in range(_STAGES):
        available = 0.0
        for at, item in enumerate(plant.items):
            turn, room = _turn(item, tape.items[at], row.gap)
            available += room * (turn == stage)
        moved = left / available if abs(left) < abs(available) else 1.0
        for at, found in enumerate(tape.items):
            turn, room = _turn(plant.items[at], found, row.gap)
            if turn == stage:
                found.moved, found.kw = moved, found.wish + moved * room
        if moved < 1:
            row.partial, row.partial_room = stage, available
            return
        left -= available


@_stage
def _repair_back(plant: Plant, tape: Tape) -> None:
    """`kw_bar` becomes the gradient in the wish. Only the stage that moves in part feels the gap."""
    row, moved_bar = tape.row, 0.0
    for at, found in enumerate(tape.items):
        turn, room = _turn(plant.items[at], found, row.gap)
        moved_bar += found.kw_bar * room * (turn == row.partial)
    if _turn(plant.items[-1], tape.items[-1], row.gap)[0] == row.partial:
        for one in tape.loads:
            moved_bar += one.pickup_bar * ((one.floor if row.gap > 0 else 1.0) - one.wish)
    gap_bar = moved_bar / row.partial_room if row.partial >= 0 else 0.0
    for found in tape.items:
        room_bar = found.moved * (found.kw_bar - gap_bar)
        found.kw_bar -= room_bar + gap_bar
        found.high_bar, found.low_bar = (room_bar, 0.0) if row.gap > 0 else (0.0, room_bar)


@_stage
def _setpoint(item: Any, found: Any, row: Any) -> tuple[float, float]:
    """A source's kW above the action 0's, and the action per kW. P* lies in mid-swing, to centre the frequency."""
    kw = found.kw + found.exposure * row.swing / row.exposure - 0.5 * item.share * row.swing - item.p_mid
    return kw, 1 / max(item.p_max - item.p_mid if kw >= 0 else item.p_mid - item.p_min, 1e-9)


@_stage
def _encode(plant: Plant, given: Given, tape: Tape, action: Array) -> None:
    """Every source takes the same share of its reactive limit, plus an offset. Q* also sets the voltage level."""
    reactive, moved, demand_kvar, mean = _blocks(plant, given.shares)[2], tape.items[-1].moved, 0.0, 0.0
    for at, one in enumerate(tape.loads):
        pickup = one.wish + moved * ((one.floor if tape.row.gap > 0 else 1.0) - one.wish)
        action[at], demand_kvar = 2 * pickup - 1, demand_kvar + pickup * one.factor * plant.loads[at].kvar
    for at, item in enumerate(plant.items[:-1]):
        mean += item.q_share * reactive[at]
    for at, item in enumerate(plant.items[:-1]):
        kw, per_kw = _setpoint(item, tape.items[at], tape.row)
        level = given.shares[-1] - 0.5 if item.share else 0.0
        action[item.p_at], action[item.q_at] = (
            kw * per_kw,
            demand_kvar * item.per_kvar + 2 * (reactive[at] - mean + level),
        )


@_stage
def _encode_back(plant: Plant, tape: Tape, action_bar: Array, shares_bar: Array) -> None:
    """It also clears what an earlier backward pass left on the tape."""
    reactive_bar, total_bar = _blocks(plant, shares_bar)[2], 0.0
    tape.row.swing_bar, tape.items[-1].kw_bar, tape.items[-1].exposure_bar = 0.0, 0.0, 0.0
    for item in plant.items[:-1]:
        total_bar += action_bar[item.q_at]
    for at, item in enumerate(plant.items[:-1]):
        found = tape.items[at]
        found.kw_bar = found.exposure_bar = action_bar[item.p_at] * _setpoint(item, found, tape.row)[1]
        tape.row.swing_bar -= 0.5 * item.share * found.kw_bar
        reactive_bar[at] += 2 * (action_bar[item.q_at] - item.q_share * total_bar)
        shares_bar[-1] += 2 * action_bar[item.q_at] if item.share else 0.0
    for at, one in enumerate(tape.loads):
        one.pickup_bar = 2 * action_bar[at] + total_bar * plant.items[0].per_kvar * one.factor * plant.loads[at].kvar
