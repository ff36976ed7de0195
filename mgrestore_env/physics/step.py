"""One step of the model: setpoints, the power flow, then the stocks, the reward (1) and the constraints (3)-(13).

A *state* is the observation's blocks before `forecast`, in the same scale but in float64 and never clipped. A row of
*weather* is each renewable's available share of its rating, then each load profile's factor.
"""

import math
from typing import Any, NamedTuple

from mgrestore_env.arrays import Array
from mgrestore_env.physics.jit import entry_point, kernel
from mgrestore_env.physics.lanes import put
from mgrestore_env.physics.model import RENEWABLE, STORAGE, TURBINE, Model
from mgrestore_env.physics.powerflow import Flow, solve, solved, width

TOLERANCE = 1e-3
BLACKOUT_COST = 10_000.0


class Inputs(NamedTuple):
    """What decides a batch of steps, one row each."""

    state: Array
    action: Array
    weather: Array


class Outputs(NamedTuple):
    """What a batch of steps gives, one row each."""

    state: Array
    reward: Array
    constraints: Array


@entry_point
def advance(model: Model, flow: Flow, inputs: Inputs, outputs: Outputs, first: int, last: int) -> None:
    """Fill rows `first` to `last` of `outputs`."""
    for start in range(first, last, width(flow)):
        advance_block(model, flow, inputs, outputs, start, min(width(flow), last - start))


@kernel
def advance_block(model: Model, flow: Flow, inputs: Inputs, outputs: Outputs, start: int, lanes: int) -> None:
    """Step as many rows as `flow` has lanes, or fewer."""
    place_demand(model, flow, inputs, start, lanes)
    solve(model.nodes, flow, False)
    for lane in range(lanes):
        row = start + lane
        now = Inputs(inputs.state[row], inputs.action[row], inputs.weather[row])
        state, constraints = outputs.state[row], outputs.constraints[row]
        if solved(flow, lane):
            _judge_network(model, flow, lane, state, constraints)
            earned = _serve_loads(model, now, state, constraints)
            outputs.reward[row] = earned - _run_sources(model, flow, lane, now, state, constraints)
        else:
            _black_out(model, now.state, state, constraints)
            outputs.reward[row] = 0.0


@kernel
def place_demand(model: Model, flow: Flow, inputs: Inputs, start: int, lanes: int) -> None:
    """Each bus's load (12), less its sources' setpoints."""
    per_kva = 1 / model.plant[0].base_kva
    for here in flow.nodes:
        put(here.demand_p, 0.0)
        put(here.demand_q, 0.0)
    for k in range(lanes):
        action, weather = inputs.action[start + k], inputs.weather[start + k]
        for number in range(len(model.loads)):
            load = model.loads[number]
            here, served = flow.nodes[load.node], 0.5 * (action[number] + 1) * demand_factor(load, weather)
            here.demand_p[k], here.demand_q[k] = served * load.p, served * load.q
        for source in model.sources:
            here = flow.nodes[source.node]
            here.demand_p[k] -= setpoint_kw(source, action, weather) * per_kva
            here.demand_q[k] -= source.q_max * action[source.q_at] * per_kva


@kernel
def demand_factor(load: Any, weather: Array) -> float:
    """A load's present demand over its nominal demand."""
    return 1.0 if load.profile < 0 else weather[load.profile]


@kernel
def kw_per_action(source: Any, action: Array) -> float:
    """The slope of the action's map. For storage it differs between charge and discharge."""
    return source.p_max - source.p_mid if action[source.p_at] >= 0 else source.p_mid - source.p_min


@kernel
def ceiling_kw(source: Any, weather: Array) -> float:
    """The most that a source can give now: (5a), (7a) or (9)."""
    return source.p_max * weather[source.weather_at] if source.kind == RENEWABLE else source.p_max


@kernel
def asked_kw(source: Any, action: Array) -> float:
    """The active power that the action asks of a source."""
    return source.p_mid + kw_per_action(source, action) * action[source.p_at]


@kernel
def is_capped(source: Any, action: Array, weather: Array) -> bool:
    """Whether the weather holds a renewable below its setpoint. One with droop is judged by (9) instead."""
    return source.kind == RENEWABLE and not source.droop and asked_kw(source, action) > ceiling_kw(source, weather)


@kernel
def setpoint_kw(source: Any, action: Array, weather: Array) -> float:
    """What a source delivers at nominal frequency."""
    return ceiling_kw(source, weather) if is_capped(source, action, weather) else asked_kw(source, action)


@kernel
def delivered(source: Any, flow: Flow, lane: int, now: Inputs) -> tuple[float, float]:
    """A source's kW and kvar: its setpoints plus its droop response (11)."""
    p_kw, q_kvar = setpoint_kw(source, now.action, now.weather), source.q_max * now.action[source.q_at]
    if source.droop:
        p_kw -= source.kw_per_hz * flow.island[0].f[lane]
        q_kvar -= source.kvar_per_pu * (math.sqrt(flow.nodes[source.node].v[lane]) - 1)
    return p_kw, q_kvar


@kernel
def stock_per_kw(source: Any, p_kw: float) -> float:
    """(6a) and (8a). Fuel burns on delivered power, so droop response costs fuel; a motoring turbine makes none."""
    return source.drain_per_kw if p_kw >= 0 else source.fill_per_kw


@kernel
def _judge_network(model: Model, flow: Flow, lane: int, state: Array, constraints: Array) -> None:
    plant, buses = model.plant[0], len(model.nodes)
    per_pu, low, high = 1 / plant.voltage_unit, plant.voltage_min, plant.voltage_max
    voltage = state[plant.voltage_at :]
    upper, lower = constraints[plant.voltage_row :], constraints[plant.voltage_row + buses :]
    for j in range(buses):
        node, here = model.nodes[j], flow.nodes[j]
        voltage[node.bus] = here.v[lane]
        if node.current_row >= 0:
            constraints[node.current_row] = math.sqrt(here.l[lane]) / node.max_current - 1  # (4)
    for bus in range(buses):
        magnitude = math.sqrt(voltage[bus])
        voltage[bus] = (magnitude - 1) * per_pu
        upper[bus], lower[bus] = (magnitude - high) * per_pu, (low - magnitude) * per_pu  # (3)
    deviation = flow.island[0].f[lane]
    state[plant.frequency_at] = deviation / plant.frequency_unit
    constraints[plant.frequency_row] = (deviation - plant.deviation_max) / plant.frequency_unit  # (11c)
    constraints[plant.frequency_row + 1] = (plant.deviation_min - deviation) / plant.frequency_unit
    constraints[-1] = -1.0


@kernel
def _serve_loads(model: Model, now: Inputs, state: Array, constraints: Array) -> float:
    """Returns the loads' part of the reward."""
    plant, earned = model.plant[0], 0.0
    before, after, drop = now.state[plant.pickup_at :], state[plant.pickup_at :], constraints[plant.pickup_row :]
    leeway = plant.leeway
    for number in range(len(model.loads)):
        load, pickup = model.loads[number], 0.5 * (now.action[number] + 1)
        after[number] = pickup
        drop[number] = before[number] - pickup - leeway  # (13)
        earned += load.value * pickup * demand_factor(load, now.weather)
    return earned


@kernel
def _run_sources(model: Model, flow: Flow, lane: int, now: Inputs, state: Array, constraints: Array) -> float:
    """Returns the turbines' cost, on the reward's scale."""
    plant, count, cost = model.plant[0], len(model.sources), 0.0
    for number in range(count):
        source = model.sources[number]
        p_kw, q_kvar = delivered(source, flow, lane, now)
        active, reactive = plant.active_row + number, plant.reactive_row + number
        constraints[active] = (p_kw - ceiling_kw(source, now.weather)) * source.per_kw  # (5a), (7a), (9)
        constraints[active + count] = (source.p_min - p_kw) * source.per_kw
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
    """No energy moves; pickups, turbines, voltages and frequency fall to zero; one constraint holds the whole cost."""
    plant = model.plant[0]
    for at in range(len(state)):
        state[at] = -1 / plant.voltage_unit if at >= plant.voltage_at else 0.0
    state[plant.frequency_at] = -plant.frequency_nominal / plant.frequency_unit
    for source in model.sources:
        if source.kind in (TURBINE, STORAGE):
            state[source.stock_at] = before[source.stock_at]
    for row in range(len(constraints)):
        constraints[row] = 0.0
    constraints[-1] = BLACKOUT_COST
