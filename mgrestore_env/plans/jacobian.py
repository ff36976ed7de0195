"""∂R/∂u and chosen rows of ∂C/∂u for a batch of plans, as Proposition 1 needs them.

A backward pass per row would cost a whole rollout each. Here one adjoint solve of (21) per step gives the frequency's
gradient, which serves every row on active power; only a row on a voltage or a current needs a solve of its own.
"""

import math
from typing import Any, NamedTuple

from mgrestore_env.arrays import Array
from mgrestore_env.physics.adjoint import Adjoint, clear, solve_adjoint
from mgrestore_env.physics.jit import entry_point, kernel
from mgrestore_env.physics.model import TURBINE, Model
from mgrestore_env.physics.powerflow import LANES, Flow, lane_records
from mgrestore_env.physics.pullback import _restore_solution as restore_solution
from mgrestore_env.physics.step import Inputs, Outputs, delivered, demand_factor, is_capped, stock_per_kw
from mgrestore_env.plans.terms import ACTIVE, ENTRY, PHYSICS, PICKUP, Tables


class Jacobian(NamedTuple):
    """`reward` has shape (batch, plan size). The constraints' rows are in compressed sparse row form.

    Chosen row i has the entries `starts[i]:starts[i + 1]`. `columns` says where each stands in the plan, and `values`,
    of shape (entries, batch), holds it for every plan.
    """

    reward: Array
    starts: Array
    columns: Array
    values: Array


class Played(NamedTuple):
    """A rollout, by step and then by plan. A step is `lit` unless it blacks out, `judged` if also in the episode."""

    steps: Array
    discount: Array
    lit: Array
    judged: Array


def new_scratch(width: int) -> Array:
    """Per entry of a step: the slopes of its setpoint, of its bus's demand and of the frequency."""
    return lane_records(width, "setpoint demand_p demand_q f weight", LANES)


@entry_point
def write_jacobian(
    model: Model,
    flow: Flow,
    adjoint: Adjoint,
    scratch: Array,
    tables: Tables,
    offsets: Array,
    played: Played,
    inputs: Inputs,
    outputs: Outputs,
    step: int,
    jacobian: Jacobian,
) -> None:
    """Write the entries that stand in one step of the plans."""
    for start in range(0, len(inputs.state), LANES):
        lanes = min(LANES, len(inputs.state) - start)
        restore_solution(model, flow, inputs, outputs, start, lanes)
        for lane in range(lanes):
            row = start + lane
            _slopes(model, tables.columns, scratch, lane, played.steps[step, row], _row(inputs, row))
        _frequency_slopes(model, flow, adjoint, scratch, tables.columns, lanes)
        for lane in range(lanes):
            row = start + lane
            weight = played.discount[step, row] * played.lit[step, row]
            gradient = jacobian.reward[row, step * len(scratch) :]
            _reward_gradient(model, flow, scratch, tables.columns, lane, _row(inputs, row), weight, gradient)
        for number in range(len(tables.terms)):
            term, at = tables.terms[number], offsets[number]
            if term.step != step:
                continue
            if term.kind == PHYSICS:
                _weigh(model, flow, term, played, inputs, start, lanes, scratch[0].weight)
                _write_physics(model, flow, adjoint, scratch, tables.columns, term, jacobian, at, start, lanes)
            else:
                _write_own(term, played.steps[step], jacobian, at, start, lanes)


@kernel
def _row(inputs: Inputs, row: int) -> Inputs:
    return Inputs(inputs.state[row], inputs.action[row], inputs.weather[row])


@kernel
def _slopes(model: Model, columns: Array, scratch: Array, lane: int, entries: Array, now: Inputs) -> None:
    """(21e), (21h) and (21i). An entry that is clipped, or that the weather caps, moves nothing."""
    per_kva = 1 / model.plant[0].base_kva
    for at in range(len(columns)):
        column, here = columns[at], scratch[at]
        slope = column.unit if abs(entries[at]) <= 1 else 0.0
        if column.kind == PICKUP:
            load = model.loads[column.index]
            served = slope * demand_factor(load, now.weather)
            p, q = served * load.p, served * load.q
        elif column.kind == ACTIVE:
            slope *= not is_capped(model.sources[column.index], now.action, now.weather)
            p, q = -slope * per_kva, 0.0
        else:
            p, q = 0.0, -slope * per_kva
        here.setpoint[lane], here.demand_p[lane], here.demand_q[lane] = slope, p, q


@kernel
def _frequency_slopes(model: Model, flow: Flow, adjoint: Adjoint, scratch: Array, columns: Array, lanes: int) -> None:
    clear(adjoint, lanes)
    for k in range(lanes):
        adjoint.island[0].f[k] = 1.0
    solve_adjoint(model.nodes, flow, adjoint, lanes)
    for at in range(len(columns)):
        here, bar = scratch[at], adjoint.nodes[columns[at].node]
        for k in range(lanes):
            here.f[k] = bar.p[k] * here.demand_p[k] + bar.q[k] * here.demand_q[k]


@kernel
def _marginal_cost(model: Model, flow: Flow, number: int, lane: int, now: Inputs) -> float:
    source = model.sources[number]
    p_kw = delivered(source, flow, lane, now)[0] if source.kind == TURBINE else 0.0
    return (source.cost + 2 * source.quadratic_cost * p_kw) * model.plant[0].per_demand if p_kw > 0 else 0.0


@kernel
def _reward_gradient(
    model: Model, flow: Flow, scratch: Array, columns: Array, lane: int, now: Inputs, weight: float, gradient: Array
) -> None:
    per_f = 0.0
    for number in range(len(model.sources)):
        if model.sources[number].droop:
            per_f += _marginal_cost(model, flow, number, lane, now) * model.sources[number].kw_per_hz
    for at in range(len(columns)):
        column, worth = columns[at], 0.0
        if column.kind == PICKUP:
            worth = model.loads[column.index].value * demand_factor(model.loads[column.index], now.weather)
        elif column.kind == ACTIVE:
            worth = -_marginal_cost(model, flow, column.index, lane, now)
        gradient[at] = weight * (worth * scratch[at].setpoint[lane] + per_f * scratch[at].f[lane]) if weight else 0.0


@kernel
def _weigh(
    model: Model, flow: Flow, term: Any, played: Played, inputs: Inputs, start: int, lanes: int, weight: Array
) -> None:
    """The term's factor in each lane."""
    lit, judged, scale = played.lit[term.step, start:], played.judged[term.judged_at, start:], term.scale
    for k in range(lanes):
        weight[k] = scale if lit[k] & judged[k] else 0.0
    if term.stock >= 0:
        source = model.sources[term.stock]
        for k in range(lanes):
            weight[k] *= stock_per_kw(source, delivered(source, flow, k, _row(inputs, start + k))[0])


@kernel
def _write_physics(
    model: Model,
    flow: Flow,
    adjoint: Adjoint,
    scratch: Array,
    columns: Array,
    term: Any,
    jacobian: Jacobian,
    at: int,
    start: int,
    lanes: int,
) -> None:
    weight, per_f, solved = scratch[0].weight, term.per_f, term.per_v != 0 or term.per_i != 0
    if solved:
        _solve_for(model, flow, adjoint, term, lanes)
    for entry in range(term.entries):
        column = entry if solved or per_f else term.second if entry else term.first
        here, bar, values = scratch[column], adjoint.nodes[columns[column].node], jacobian.values[at + entry, start:]
        direct = 1.0 if column in (term.first, term.second) else 0.0
        jacobian.columns[at + entry] = term.step * len(columns) + column
        for k in range(lanes):
            network = bar.p[k] * here.demand_p[k] + bar.q[k] * here.demand_q[k] if solved else per_f * here.f[k]
            # After a blackout the solution may be NaN, which a zero weight would not hide.
            values[k] = weight[k] * (direct * here.setpoint[k] + network) if weight[k] else 0.0


@kernel
def _solve_for(model: Model, flow: Flow, adjoint: Adjoint, term: Any, lanes: int) -> None:
    """The adjoint of a voltage's or a current's magnitude."""
    clear(adjoint, lanes)
    here, bar = flow.nodes[term.node], adjoint.nodes[term.node]
    for k in range(lanes):
        bar.v[k] = term.per_v / (2 * math.sqrt(here.v[k]))
        bar.l[k] = term.per_i / (2 * math.sqrt(here.l[k])) if here.l[k] > 0 else 0.0
    solve_adjoint(model.nodes, flow, adjoint, lanes)


@kernel
def _write_own(term: Any, steps: Array, jacobian: Jacobian, at: int, start: int, lanes: int) -> None:
    for entry in range(term.entries):
        column, other = (term.second, term.first) if entry else (term.first, term.second)
        jacobian.columns[at + entry] = term.step * steps.shape[1] + column
        for row in range(start, start + lanes):
            jacobian.values[at + entry, row] = term.scale if term.kind == ENTRY else 0.25 * (steps[row, other] + 1)
