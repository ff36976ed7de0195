"""The levels `supply` and `balance`: from a full observation and a short action to setpoints.

They have no memory, solve no power flow and know no weather but the forecast. A named task's id fixes these rules.
"""

import math
from typing import Any

from mgrestore_env.arrays import Array
from mgrestore_env.physics.model import RENEWABLE, STORAGE, TURBINE
from mgrestore_env.solver.jit import entry_point, kernel
from mgrestore_env.spaces.level_phases import share_among_phases
from mgrestore_env.spaces.level_tables import LevelTables
from mgrestore_env.spaces.ranges import power_range, steps_left

LARGEST_CAP = 1.5  # of a renewable's forecast
# At `balance`. With the renewables off no weather is left to answer, and one constant action would do for all episodes.
LEAST_CAP = 0.4
LEAST_SHARE, LARGEST_SHARE = 0.5, 1.25  # of the forecast, to count on
LARGEST_RISE = 0.5  # of a group's pickup, in one step

_DROOP = -1  # in place of a kind: all sources with droop
# A shortfall spares the droop sources' reserve for as long as it can. A surplus saves fuel first.
_RISING_ORDER = (STORAGE, TURBINE, _DROOP)
_FALLING_ORDER = (TURBINE, STORAGE, RENEWABLE, _DROOP)


@entry_point
def fill_setpoints(
    rules: Array,
    sources: Array,
    outputs: Array,
    loads: Array,
    groups: Array,
    phases: Array | None,
    full: Array,
    choices: Array,
    out: Array,
) -> None:
    """One action of the level `setpoints` per row. The tables come apart, since a tuple of them is slow to pass."""
    tables = LevelTables(rules, sources, outputs, loads, groups, phases)
    for row in range(len(choices)):
        fill_island(tables, full[row], choices[row], out[row])


@kernel
def fill_island(tables: LevelTables, observation: Array, choice: Array, action: Array) -> None:
    """The action's entries for the loads and sources in `tables`, which are those of one island."""
    rules = tables.rules[0]
    if rules.follows_supply:
        _choose_outputs(tables, observation, choice, 0.0)
        _follow_supply(tables, observation, choice, action)
    else:
        _choose_outputs(tables, observation, choice, _least_cap(tables, observation))
        _change_pickups(tables, observation, choice, action)
    served_kw, served_kvar = _served(tables, observation, action)
    if not rules.follows_supply:
        _leave_rest_to_droop(tables, _with_losses(rules, served_kw))
    _set_active_power(tables, action)
    _set_reactive_power(tables, served_kw, served_kvar, choice, action)


@kernel
def _least_cap(tables: LevelTables, observation: Array) -> float:
    """`LEAST_CAP`, or less where the loads could not take that much in one rise."""
    forecast_kw, rise_kw = 0.0, 0.0
    for source in tables.sources:
        if source.kind == RENEWABLE:
            forecast_kw += _forecast_kw(tables.rules[0], source, observation)
    for load in tables.loads:
        rise_kw += LARGEST_RISE * load.p_kw * forecast_factor(load, observation)
        if LEAST_CAP * forecast_kw <= rise_kw:
            return LEAST_CAP
    return rise_kw / forecast_kw if forecast_kw > 0 else LEAST_CAP


@kernel
def _choose_outputs(tables: LevelTables, observation: Array, choice: Array, least_cap: float) -> None:
    """Each source's range, and the output that is counted on."""
    rules, share = tables.rules[0], 1.0
    if rules.follows_supply:
        share = _between(LEAST_SHARE, LARGEST_SHARE, choice[rules.share_choice_at])
    left = steps_left(observation[rules.time_at], rules.steps)
    for number in range(len(tables.sources)):
        source, output = tables.sources[number], tables.outputs[number]
        if source.kind == RENEWABLE:
            forecast_kw = _forecast_kw(rules, source, observation)
            cap = 1.0 if output.choice_at < 0 else _between(least_cap, LARGEST_CAP, choice[output.choice_at])
            output.cap_kw = min(cap * forecast_kw, source.p_max)
            output.low_kw, output.high_kw = 0.0, min(share * forecast_kw, output.cap_kw)
            output.kw = output.high_kw
        else:
            low, high = power_range(source, observation, left)
            output.low_kw, output.high_kw = low.kw, high.kw
            output.kw = low.kw if output.choice_at < 0 else _between(low.kw, high.kw, choice[output.choice_at])


@kernel
def _follow_supply(tables: LevelTables, observation: Array, choice: Array, action: Array) -> None:
    """Serve the groups in order with what the sources give. The sources move only where the loads cannot."""
    rules, groups = tables.rules[0], tables.groups
    _sum_groups(tables, observation)
    least_kw, most_kw = 0.0, 0.0
    for group in groups:
        least_kw += group.floor_kw
        most_kw += group.demand_kw

    for kind in _RISING_ORDER:
        _move(tables, kind, max(_with_losses(rules, least_kw) - _supply_kw(tables), 0.0))
    for kind in _FALLING_ORDER:
        _move(tables, kind, min(_with_losses(rules, most_kw) - _supply_kw(tables), 0.0))

    spare_kw = max(_without_losses(rules, _supply_kw(tables)) - least_kw, 0.0)
    for group in groups:
        wanted_kw = group.demand_kw - group.floor_kw
        group.filled = spare_kw / wanted_kw if spare_kw < wanted_kw else 1.0 * (spare_kw > 0)
        spare_kw = max(spare_kw - wanted_kw, 0.0)
    share_among_phases(tables.phases, groups, choice)
    for load in tables.loads:
        floor = _floor(rules, observation, load)
        action[load.action_at] = _pickup_entry(rules, floor + groups[load.group].filled * (1 - floor))


@kernel
def _sum_groups(tables: LevelTables, observation: Array) -> None:
    """Each group's demand and floor. While the group stays the same, a sum need not wait for its last store."""
    rules, groups = tables.rules[0], tables.groups
    for group in groups:
        group.demand_kw, group.floor_kw = 0.0, 0.0
    last, demand_kw, floor_kw = -1, 0.0, 0.0
    for load in tables.loads:
        group, load_kw = groups[load.group], load.p_kw * forecast_factor(load, observation)
        if load.group != last:
            last, demand_kw, floor_kw = load.group, group.demand_kw, group.floor_kw
        demand_kw += load_kw * (1 + load.cold)
        floor_kw += load_kw * (_floor(rules, observation, load) + load.cold)
        group.demand_kw, group.floor_kw = demand_kw, floor_kw


@kernel
def _change_pickups(tables: LevelTables, observation: Array, choice: Array, action: Array) -> None:
    """−1 is the leeway down. A rise starts as gently, so that noise around "hold" does not drift, and then steepens."""
    rules = tables.rules[0]
    steepening = max(LARGEST_RISE - rules.leeway, 0.0)
    for load in tables.loads:
        wish = _clip(choice[rules.pickup_choice_at + load.group], -1.0, 1.0)
        change = rules.leeway * wish + steepening * max(wish, 0.0) ** 2
        pickup = _clip(observation[load.pickup_at] + change, rules.min_pickup, 1.0)
        action[load.action_at] = _pickup_entry(rules, pickup)


@kernel
def _leave_rest_to_droop(tables: LevelTables, needed_kw: float) -> None:
    """The droop sources take the same place in their ranges. What lies beyond those, they share as (11a) would."""
    _move(tables, _DROOP, needed_kw - _supply_kw(tables))
    beyond_kw, kw_per_hz = needed_kw - _supply_kw(tables), 0.0
    for source in tables.sources:
        kw_per_hz += source.kw_per_hz
    for number, source in enumerate(tables.sources):
        tables.outputs[number].kw += beyond_kw * source.kw_per_hz / kw_per_hz


@kernel
def _move(tables: LevelTables, kind: int, change_kw: float) -> None:
    """Move one kind of source by `change_kw` in all, or as far as it can go, each by the same share of its headroom."""
    if change_kw == 0:
        return
    headroom_kw = 0.0
    for number, output in enumerate(tables.outputs):
        headroom_kw += _headroom_kw(tables.sources[number], output, kind, change_kw)
    share = change_kw / headroom_kw if abs(change_kw) < abs(headroom_kw) else 1.0
    for number, output in enumerate(tables.outputs):
        output.kw += share * _headroom_kw(tables.sources[number], output, kind, change_kw)


@kernel
def _headroom_kw(source: Any, output: Any, kind: int, change_kw: float) -> float:
    if kind != (_DROOP if source.droop else source.kind):
        return 0.0
    return (output.high_kw if change_kw > 0 else output.low_kw) - output.kw


@kernel
def _set_active_power(tables: LevelTables, action: Array) -> None:
    """A renewable is sent its cap, so that it delivers what the weather gives up to there, less any curtailment."""
    for number, source in enumerate(tables.sources):
        output = tables.outputs[number]
        kw = output.kw
        if source.kind == RENEWABLE and not source.droop:
            kw += output.cap_kw - output.high_kw
        span_kw = source.p_max - source.p_mid if kw >= source.p_mid else source.p_mid - source.p_min
        action[source.p_at] = _clip((kw - source.p_mid) / span_kw, -1.0, 1.0) if span_kw > 0 else 0.0


@kernel
def _set_reactive_power(
    tables: LevelTables, served_kw: float, served_kvar: float, choice: Array, action: Array
) -> None:
    """Every source takes the same share of its limit, and the droop sources' Q* sets the voltage by (11b).

    Where Q* would pass its own limit, the other sources take over as much as it needs to hold that voltage.
    """
    rules = tables.rules[0]
    needed_kvar = served_kvar + rules.shunt_kvar + rules.loss_kvar * (served_kw / rules.demand_kw) ** 2
    share = needed_kvar / rules.capacity_kvar if rules.capacity_kvar > 0 else 0.0
    level = _clip(choice[rules.voltage_choice_at], -1.0, 1.0)
    raised_pu = rules.voltage_middle_pu + level * rules.voltage_reach_pu - 1
    others_kvar, others_capacity_kvar = needed_kvar, 0.0
    for source in tables.sources:
        if source.droop:
            offset_kvar = raised_pu * source.kvar_per_pu
            setpoint_kvar = _clip(share * source.q_max + offset_kvar, -source.q_max, source.q_max)
            action[source.q_at] = setpoint_kvar * source.per_kvar
            others_kvar -= _clip(setpoint_kvar - offset_kvar, -source.q_max, source.q_max)
        else:
            others_capacity_kvar += source.q_max
    for source in tables.sources:
        if not source.droop:
            action[source.q_at] = _clip(others_kvar / others_capacity_kvar, -1.0, 1.0) if source.q_max > 0 else 0.0


@kernel
def _served(tables: LevelTables, observation: Array, action: Array) -> tuple[float, float]:
    """The kW and kvar that the loads draw at the pickups in `action`."""
    least, kw, kvar = tables.rules[0].min_pickup, 0.0, 0.0
    half_span = 0.5 * (1 - least)
    for load in tables.loads:
        served = (least + load.cold + half_span * (action[load.action_at] + 1)) * forecast_factor(load, observation)
        kw += served * load.p_kw
        kvar += served * load.q_kvar
    return kw, kvar


@kernel
def _with_losses(rules: Any, served_kw: float) -> float:
    """The supply that a load needs. The lines' losses are taken to grow with its square."""
    return served_kw + rules.shunt_kw + rules.loss_kw * (served_kw / rules.demand_kw) ** 2


@kernel
def _without_losses(rules: Any, supply_kw: float) -> float:
    """The inverse of `_with_losses`."""
    net_kw = max(supply_kw - rules.shunt_kw, 0.0)
    return 2 * net_kw / (1 + math.sqrt(1 + 4 * rules.loss_kw * net_kw / rules.demand_kw**2))


@kernel
def _supply_kw(tables: LevelTables) -> float:
    total = 0.0
    for output in tables.outputs:
        total += output.kw
    return total


@kernel
def _forecast_kw(rules: Any, source: Any, observation: Array) -> float:
    return source.p_max * observation[rules.forecast_at + source.weather_at]


@kernel
def forecast_factor(load: Any, observation: Array) -> float:
    """A load's demand in the step to come, over its nominal demand."""
    return 1.0 if load.factor_at < 0 else observation[load.factor_at]


@kernel
def _floor(rules: Any, observation: Array, load: Any) -> float:
    """The least pickup that (13) and its commitment allow a live load."""
    return max(observation[load.pickup_at] - rules.leeway, rules.min_pickup)


@kernel
def _pickup_entry(rules: Any, pickup: float) -> float:
    return rules.per_pickup * (pickup - rules.min_pickup) - 1


@kernel
def _between(low: float, high: float, choice: float) -> float:
    """`low` at −1, `high` at +1."""
    return low + 0.5 * (_clip(choice, -1.0, 1.0) + 1) * (high - low)


@kernel
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
