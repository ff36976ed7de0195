"""One step of the model: setpoints, the power flow, then the stocks, the reward (1) and the constraints (3)-(13).

A *state* is the observation's blocks before `forecast`, in the same scale but in float64 and never clipped. A row of
*weather* has the blocks of `layout.weather_layout`. A microgrid without switches is one block, which is never dead.
"""

import math
from typing import NamedTuple

from mgrestore_env.arrays import Array
from mgrestore_env.physics.injections import (
    Inputs,
    asked_pickup,
    ceiling_kw,
    delivered,
    demand_factor,
    is_cut_off,
    is_dead,
    place_demand,
    stock_per_kw,
)
from mgrestore_env.physics.model import RENEWABLE, STORAGE, TURBINE, Model
from mgrestore_env.solver.interface import (
    Solver,
    copy_overloads,
    copy_unbalance,
    copy_voltages,
    has_failed,
    has_phases,
    has_switches,
    is_closed,
    is_live,
    solve_network,
)
from mgrestore_env.solver.jit import entry_point, kernel
from mgrestore_env.solver.phases.tables import SOURCE_READINGS
from mgrestore_env.solver.powerflow import width

TOLERANCE = 1e-3
BLACKOUT_COST = 10_000.0
NOT_JUDGED = -1.0  # the value of a constraint that does not apply
_NOT_ZERO = 1e-30  # so that in a live block, only a dead phase is observed as exactly 0


class Outputs(NamedTuple):
    """What a batch of steps gives, one row each."""

    state: Array
    reward: Array
    constraints: Array


@entry_point
def advance(model: Model, flow: Solver, inputs: Inputs, outputs: Outputs, first: int, last: int) -> None:
    """Fill rows `first` to `last` of `outputs`."""
    for start in range(first, last, width(flow)):
        advance_block(model, flow, inputs, outputs, start, min(width(flow), last - start))


@kernel
def advance_block(model: Model, flow: Solver, inputs: Inputs, outputs: Outputs, start: int, lanes: int) -> None:
    """Step as many rows as `flow` has lanes, or fewer."""
    place_demand(model, flow, inputs, start, lanes)
    solve_network(flow, model.nodes)
    _judge_currents(model, flow, outputs.constraints[start : start + lanes])
    for lane in range(lanes):
        row = start + lane
        now = Inputs(inputs.state[row], inputs.action[row], inputs.weather[row])
        state, constraints = outputs.state[row], outputs.constraints[row]
        switching = 0.0
        if has_switches(flow):
            switching = _record_topology(model, flow, lane, now, state)
        if has_switches(flow) or not has_failed(flow, lane):
            _judge_network(model, flow, lane, state, constraints)
            if has_phases(flow):
                _judge_unbalance(model, flow, lane, state, constraints)
            earned = _serve_loads(model, flow, lane, now, state, constraints) - switching
            outputs.reward[row] = earned - _run_sources(model, flow, lane, now, state, constraints)
        else:
            _black_out(model, now.state, state, constraints)
            outputs.reward[row] = 0.0


@kernel
def _record_topology(model: Model, flow: Solver, lane: int, now: Inputs, state: Array) -> float:
    """Returns the price of the switch operations."""
    plant, operations = model.plant[0], 0
    for block in range(plant.blocks):
        live = is_live(flow, block, lane)
        state[plant.live_at + block] = live
        state[plant.cold_at + block] = now.state[plant.cold_at + block] * plant.cooling if live else 1.0
    for switch in range(plant.switches):
        closed = is_closed(flow, switch)
        operations += closed != (now.state[plant.closed_at + switch] > 0.5)
        state[plant.closed_at + switch] = closed
    return plant.switch_price * operations


@kernel
def _judge_currents(model: Model, flow: Solver, constraints: Array) -> None:
    """(4), for a row of `constraints` in each lane."""
    if has_switches(flow):
        for row in range(model.plant[0].current_row, model.plant[0].frequency_row):
            constraints[0, row] = NOT_JUDGED  # an open or dead line keeps this
    copy_overloads(flow, model.nodes, constraints, model.plant[0].current_row)


@kernel
def _judge_network(model: Model, flow: Solver, lane: int, state: Array, constraints: Array) -> None:
    plant = model.plant[0]
    per_pu, low, high = 1 / plant.voltage_unit, plant.voltage_min, plant.voltage_max
    voltage = state[plant.voltage_at :]
    upper, lower = constraints[plant.voltage_row :], constraints[plant.voltage_row + plant.points :]
    copy_voltages(flow, model.nodes, lane, voltage)
    for point in range(plant.points):
        magnitude = math.sqrt(voltage[point])
        voltage[point] = (magnitude - 1) * per_pu
        if has_phases(flow):
            voltage[point] += _NOT_ZERO
        upper[point], lower[point] = (magnitude - high) * per_pu, (low - magnitude) * per_pu  # (3)
        if (has_switches(flow) or has_phases(flow)) and magnitude == 0:
            voltage[point], upper[point], lower[point] = 0.0, NOT_JUDGED, NOT_JUDGED
    for block in range(plant.blocks):
        deviation, row = flow.island[block].f[lane], plant.frequency_row + block
        state[plant.frequency_at + block] = deviation / plant.frequency_unit
        constraints[row] = (deviation - plant.deviation_max) / plant.frequency_unit  # (11c)
        constraints[row + plant.blocks] = (plant.deviation_min - deviation) / plant.frequency_unit
        if is_dead(flow, block, lane):
            constraints[row], constraints[row + plant.blocks] = NOT_JUDGED, NOT_JUDGED
    constraints[plant.blackout_row] = BLACKOUT_COST if has_failed(flow, lane) else -1.0


@kernel
def _judge_unbalance(model: Model, flow: Solver, lane: int, state: Array, constraints: Array) -> None:
    """The state has each value over its limit. What is dead has 0, and so is not judged."""
    plant = model.plant[0]
    copy_unbalance(flow, lane, state[plant.unbalance_at :])
    for at in range(plant.unbalance_at, plant.source_unbalance_at):
        state[at] *= plant.per_unbalance
    for at in range(plant.source_unbalance_at, plant.frequency_at, SOURCE_READINGS):
        state[at] *= plant.per_source_unbalance
    values, rows = state[plant.unbalance_at : plant.frequency_at], constraints[plant.unbalance_row :]
    for at in range(len(values)):
        rows[at] = values[at] - 1


@kernel
def _serve_loads(model: Model, flow: Solver, lane: int, now: Inputs, state: Array, constraints: Array) -> float:
    """Returns the loads' part of the reward."""
    plant, earned = model.plant[0], 0.0
    before, after, drop = now.state[plant.pickup_at :], state[plant.pickup_at :], constraints[plant.pickup_row :]
    leeway = plant.leeway
    for number in range(len(model.loads)):
        load = model.loads[number]
        pickup = 0.0 if is_cut_off(flow, load, lane) else asked_pickup(plant, flow, now.action[number])
        after[number] = pickup
        drop[number] = before[number] - pickup - leeway  # (13)
        earned += load.value * pickup * demand_factor(load, now.weather)
    return earned


@kernel
def _run_sources(model: Model, flow: Solver, lane: int, now: Inputs, state: Array, constraints: Array) -> float:
    """Returns the turbines' cost, on the reward's scale."""
    plant, count, cost = model.plant[0], len(model.sources), 0.0
    for number in range(count):
        source = model.sources[number]
        p_kw, q_kvar = delivered(source, flow, lane, now)
        active, reactive = plant.active_row + number, plant.reactive_row + number
        constraints[active] = (p_kw - ceiling_kw(source, now.weather)) * source.per_kw  # (5a), (7a), (9)
        constraints[active + count] = (source.p_min - p_kw) * source.per_kw
        if is_cut_off(flow, source, lane):
            constraints[active + count] = NOT_JUDGED
        constraints[reactive] = (q_kvar - source.q_max) * source.per_kvar  # (10)
        constraints[reactive + count] = (-source.q_max - q_kvar) * source.per_kvar
        if source.kind == RENEWABLE:
            continue
        stock = now.state[source.stock_at] * source.stock_unit - stock_per_kw(source, p_kw) * p_kw
        state[source.stock_at] = stock / source.stock_unit
        if source.kind == STORAGE:
            constraints[source.stock_row] = (stock - source.stock_max) * source.per_stock  # (8b)
            constraints[source.stock_row + plant.storage] = (source.stock_min - stock) * source.per_stock
        else:
            change = p_kw - now.state[source.output_at] * source.p_max
            state[source.output_at] = p_kw * source.per_kw
            constraints[source.stock_row] = -stock * source.per_stock  # (6b)
            constraints[source.ramp_row] = change / source.ramp_up - 1  # (5b), (5c)
            constraints[source.ramp_row + plant.turbines] = -change / source.ramp_down - 1
            cost += (source.cost + source.quadratic_cost * p_kw) * max(p_kw, 0.0)
    return cost * plant.per_demand


@kernel
def _black_out(model: Model, before: Array, state: Array, constraints: Array) -> None:
    """A fixed tree with no solution: no energy moves, all else falls to zero, and one constraint holds the cost."""
    plant = model.plant[0]
    for at in range(len(state)):
        state[at] = -1 / plant.voltage_unit if plant.voltage_at <= at < plant.voltage_at + plant.points else 0.0
    state[plant.frequency_at] = -plant.frequency_nominal / plant.frequency_unit
    for source in model.sources:
        if source.kind in (TURBINE, STORAGE):
            state[source.stock_at] = before[source.stock_at]
    for row in range(len(constraints)):
        constraints[row] = 0.0
    constraints[plant.blackout_row] = BLACKOUT_COST
