"""The backward pass of `step.advance`: from a scalar's gradient in a step's outputs to its gradient in the inputs."""

import math
from typing import Any

from mgrestore_env.physics.injections import (
    Inputs,
    asked_pickup,
    cold_share,
    delivered,
    demand_factor,
    is_capped,
    is_dead,
    kw_per_action,
    place_demand,
    stock_per_kw,
)
from mgrestore_env.physics.model import RENEWABLE, STORAGE, TURBINE, Model
from mgrestore_env.physics.step import Outputs
from mgrestore_env.solver.adjoint import clear
from mgrestore_env.solver.buses import feeding_line
from mgrestore_env.solver.interface import BalancedSolver, SolverAdjoint, has_switches, linearise, pull_through
from mgrestore_env.solver.jit import entry_point, kernel
from mgrestore_env.solver.powerflow import width


@entry_point
def pull_back(
    model: Model,
    flow: BalancedSolver,
    adjoint: SolverAdjoint,
    inputs: Inputs,
    outputs: Outputs,
    seeds: Outputs,
    gradients: Inputs,
    first: int,
    last: int,
) -> None:
    """Add to rows `first` to `last` of `gradients`. `outputs` are what `advance` gave for `inputs`."""
    for start in range(first, last, width(flow)):
        lanes = min(width(flow), last - start)
        restore_solution(model, flow, inputs, outputs, start, lanes)
        clear(adjoint)
        for lane in range(lanes):
            now, seed, gradient = _rows(inputs, seeds, gradients, start + lane)
            _seed_network(model, flow, adjoint, lane, seed)
            _seed_droop(model, flow, adjoint, lane, now, seed)
        pull_through(adjoint, flow, model.nodes)
        for lane in range(lanes):
            now, seed, gradient = _rows(inputs, seeds, gradients, start + lane)
            if has_switches(flow):
                _pull_cooling(model, flow, lane, seed, gradient)
            if not has_switches(flow) and outputs.constraints[start + lane, model.plant[0].blackout_row] > 0:
                _keep_stocks(model, seed, gradient)
            else:
                _pull_loads(model, flow, adjoint, lane, now, seed, gradient)
                _pull_sources(model, flow, adjoint, lane, now, seed, gradient)


@kernel
def _rows(inputs: Inputs, seeds: Outputs, gradients: Inputs, row: int) -> tuple[Inputs, Outputs, Inputs]:
    return (
        Inputs(inputs.state[row], inputs.action[row], inputs.weather[row]),
        Outputs(seeds.state[row], seeds.reward[row], seeds.constraints[row]),
        Inputs(gradients.state[row], gradients.action[row], gradients.weather[row]),
    )


@kernel
def restore_solution(
    model: Model, flow: BalancedSolver, inputs: Inputs, outputs: Outputs, start: int, lanes: int
) -> None:
    """The next state holds every voltage and the frequency, so on a fixed tree one elimination rebuilds (21)."""
    plant, island = model.plant[0], flow.island[0]
    place_demand(model, flow, inputs, start, lanes)
    for k in range(lanes):
        island.f[k] = outputs.state[start + k, plant.frequency_at] * plant.frequency_unit
        voltage = outputs.state[start + k, plant.voltage_at :]
        for j in range(len(model.nodes)):
            flow.nodes[j].v[k] = (1 + plant.voltage_unit * voltage[model.nodes[j].bus]) ** 2
    linearise(flow, model.nodes)


@kernel
def _seed_network(model: Model, flow: BalancedSolver, adjoint: SolverAdjoint, lane: int, seed: Outputs) -> None:
    plant, buses, rows = model.plant[0], len(model.nodes), seed.constraints
    voltage, upper, lower = seed.state[plant.voltage_at :], rows[plant.voltage_row :], rows[plant.voltage_row + buses :]
    for j in range(buses):
        node, here, bar = feeding_line(flow, model.nodes, j), flow.nodes[j], adjoint.nodes[j]
        total = voltage[node.bus] + upper[node.bus] - lower[node.bus]
        if total and here.v[lane] > 0:
            bar.v[lane] = total / (2 * plant.voltage_unit * math.sqrt(here.v[lane]))
        if node.current_row >= 0 and here.l[lane] > 0:
            bar.l[lane] = rows[node.current_row] / (2 * node.max_current * math.sqrt(here.l[lane]))
    for block in range(plant.blocks):
        row = plant.frequency_row + block
        total = seed.state[plant.frequency_at + block] + rows[row] - rows[row + plant.blocks]
        adjoint.island[block].f[lane] = total / plant.frequency_unit


@kernel
def _seed_droop(
    model: Model, flow: BalancedSolver, adjoint: SolverAdjoint, lane: int, now: Inputs, seed: Outputs
) -> None:
    """What a droop source delivers depends on the frequency and on its voltage, by (11)."""
    for number in range(len(model.sources)):
        source = model.sources[number]
        if source.droop and not is_dead(flow, source.block, lane):
            p_bar, q_bar = _delivery_gradient(model, number, delivered(source, flow, lane, now)[0], seed)
            magnitude = math.sqrt(flow.nodes[source.node].v[lane])
            adjoint.island[source.block].f[lane] -= source.kw_per_hz * p_bar
            adjoint.nodes[source.node].v[lane] -= source.kvar_per_pu * q_bar / (2 * magnitude)


@kernel
def _delivery_gradient(model: Model, number: int, p_kw: float, seed: Outputs) -> tuple[float, float]:
    """The gradient in one source's delivered kW and kvar, with the network's solution held still."""
    plant, source, count, rows = model.plant[0], model.sources[number], len(model.sources), seed.constraints
    active, reactive = plant.active_row + number, plant.reactive_row + number
    p_bar = (rows[active] - rows[active + count]) * source.per_kw
    if source.kind != RENEWABLE:
        p_bar -= _stock_gradient(plant, source, seed) * stock_per_kw(source, p_kw)
    if source.kind == TURBINE:
        p_bar += seed.state[source.output_at] * source.per_kw + _ramp_gradient(plant, source, seed)
        if p_kw > 0:
            p_bar -= seed.reward * plant.per_demand * (source.cost + 2 * source.quadratic_cost * p_kw)
    return p_bar, (rows[reactive] - rows[reactive + count]) * source.per_kvar


@kernel
def _stock_gradient(plant: Any, source: Any, seed: Outputs) -> float:
    rows, row = seed.constraints, source.stock_row
    limits = rows[row] - rows[row + plant.storage] if source.kind == STORAGE else -rows[row]
    return seed.state[source.stock_at] / source.stock_unit + limits * source.per_stock


@kernel
def _ramp_gradient(plant: Any, source: Any, seed: Outputs) -> float:
    rows, row = seed.constraints, source.ramp_row
    return rows[row] / source.ramp_up - rows[row + plant.turbines] / source.ramp_down


@kernel
def _pull_cooling(model: Model, flow: BalancedSolver, lane: int, seed: Outputs, gradient: Inputs) -> None:
    plant = model.plant[0]
    for block in range(plant.blocks):
        if not is_dead(flow, block, lane):
            gradient.state[plant.cold_at + block] += seed.state[plant.cold_at + block] * plant.cooling


@kernel
def _pull_loads(
    model: Model, flow: BalancedSolver, adjoint: SolverAdjoint, lane: int, now: Inputs, seed: Outputs, gradient: Inputs
) -> None:
    plant = model.plant[0]
    slope = 0.5 * (1 - plant.min_pickup)
    after, drop = seed.state[plant.pickup_at :], seed.constraints[plant.pickup_row :]
    for number in range(len(model.loads)):
        load = model.loads[number]
        gradient.state[plant.pickup_at + number] += drop[number]
        if is_dead(flow, load.block, lane):
            continue
        bar, factor = adjoint.nodes[load.node], demand_factor(load, now.weather)
        served_bar = seed.reward * load.value + bar.p[lane] * load.p + bar.q[lane] * load.q
        gradient.action[number] += slope * (after[number] - drop[number] + served_bar * factor)
        if load.profile >= 0:
            gradient.weather[load.profile] += served_bar * asked_pickup(plant, flow, now.action[number])
        if has_switches(flow):
            drawn_bar = bar.p[lane] * load.p + bar.q[lane] * load.q
            gradient.state[plant.cold_at + load.block] += drawn_bar * plant.surge * factor
            if load.profile >= 0:
                gradient.weather[load.profile] += drawn_bar * cold_share(plant, load, now.state)


@kernel
def _pull_sources(
    model: Model, flow: BalancedSolver, adjoint: SolverAdjoint, lane: int, now: Inputs, seed: Outputs, gradient: Inputs
) -> None:
    plant = model.plant[0]
    for number in range(len(model.sources)):
        source = model.sources[number]
        p_bar, q_bar = _delivery_gradient(model, number, delivered(source, flow, lane, now)[0], seed)
        p_bar -= adjoint.nodes[source.node].p[lane] / plant.base_kva
        q_bar -= adjoint.nodes[source.node].q[lane] / plant.base_kva
        if is_dead(flow, source.block, lane):
            p_bar, q_bar = 0.0, 0.0
        gradient.action[source.q_at] += q_bar * source.q_max
        if is_capped(source, now.action, now.weather):
            gradient.weather[source.weather_at] += p_bar * source.p_max
        else:
            gradient.action[source.p_at] += p_bar * kw_per_action(source, now.action)
        if source.kind == RENEWABLE:
            gradient.weather[source.weather_at] -= seed.constraints[plant.active_row + number]
        else:
            gradient.state[source.stock_at] += _stock_gradient(plant, source, seed) * source.stock_unit
        if source.kind == TURBINE:
            gradient.state[source.output_at] -= _ramp_gradient(plant, source, seed) * source.p_max


@kernel
def _keep_stocks(model: Model, seed: Outputs, gradient: Inputs) -> None:
    """In a blackout the stocks carry over, and nothing else depends on the inputs."""
    for source in model.sources:
        if source.kind != RENEWABLE:
            gradient.state[source.stock_at] += seed.state[source.stock_at]
