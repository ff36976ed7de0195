"""The limits that need a power flow: voltages, currents and the droop sources' reactive power. Also the losses.

An environment's four cases are solved at once, in the lanes from `first` on: the worst and the best weather, each with
the reactive power asked for and with an *even* one, in which every source takes the same share of its limit.
"""

import math
from typing import Any, NamedTuple

from mgrestore_env.arrays import Array
from mgrestore_env.physics.jit import kernel
from mgrestore_env.physics.lanes import add, get, greater, lane_records, lesser, put
from mgrestore_env.physics.model import Model
from mgrestore_env.physics.powerflow import Flow, new_flow, solve
from mgrestore_env.shielding.dispatch import Dispatch, Room, clip
from mgrestore_env.shielding.repair import Losses

CASES = 4
ASKED, EVEN = 0, 2  # the lanes of the worst weather; those of the best follow them
_LEAST_MARGIN = 0.02  # on the scale of the constraints
_NEWTON_STEPS = 2


class Cases(NamedTuple):
    """In lanes: the solver's memory, each source's reactive action, and one record of what was found."""

    flow: Flow
    reactive: Array
    found: Array


def new_cases(model: Model, count: int) -> Cases:
    """Memory for `count` environments."""
    lanes = CASES * count
    found = lane_records(1, "excess lowest highest loss lift", lanes)
    return Cases(new_flow(len(model.nodes), lanes), lane_records(len(model.sources), "q", lanes), found)


@kernel
def guess_lift(model: Model, observation: Array, cases: Cases, first: int) -> None:
    """The even cases *lift* the droop sources' voltage. Start with the lift that would have centred the last step."""
    plant, lowest, highest, droop = model.plant[0], math.inf, -math.inf, -math.inf
    voltage = observation[plant.voltage_at : plant.frequency_at]
    for value in voltage:
        lowest, highest = min(lowest, value), max(highest, value)
    for source in model.sources:
        if source.droop:
            droop = max(droop, voltage[model.nodes[source.node].bus])
    centre = 0.5 * (plant.voltage_min + plant.voltage_max) - 1
    cases.found[0].lift[first] = centre + clip(droop - 0.5 * (lowest + highest), -0.8, 0.8) * plant.voltage_unit


@kernel
def correct_lift(model: Model, cases: Cases, first: int) -> None:
    """Centre the even cases' voltages in their band; if they span more than it, keep the top."""
    plant, found, lane = model.plant[0], cases.found[0], first + EVEN
    lowest, highest = min(found.lowest[lane], found.lowest[lane + 1]), max(found.highest[lane], found.highest[lane + 1])
    centring = 0.5 * (plant.voltage_min + plant.voltage_max - lowest - highest)
    if math.isfinite(centring):
        found.lift[first] += min(
            centring, plant.voltage_max - _margin(model, cases, first) * plant.voltage_unit - highest
        )


@kernel
def place_cases(model: Model, room: Room, dispatch: Dispatch, action: Array, cases: Cases, first: int) -> None:
    """Put one environment's demands into its lanes."""
    nodes, per_kva, demand_kvar = cases.flow.nodes, 1 / model.plant[0].base_kva, 0.0
    for source in model.sources:
        _set_demand(nodes[source.node], first, 0.0, 0.0)
    for number, load in enumerate(room.loads):
        served = dispatch.pickup[number] * per_kva
        _set_demand(nodes[model.loads[number].node], first, served * load.kw, served * load.kvar)
        demand_kvar += dispatch.pickup[number] * load.kvar
    share = _even_share(model, demand_kvar)
    for number, source in enumerate(model.sources):
        here, q = nodes[source.node], cases.reactive[number].q
        kw = dispatch.kw[number] + room.sources[number].share * dispatch.totals[0].lead
        even = clip(share + source.kvar_per_pu * cases.found[0].lift[first] * source.per_kvar, -1.0, 1.0)
        for case in range(CASES):
            q[first + case] = action[source.q_at] if case < EVEN else even
            here.demand_p[first + case] -= (kw + case % 2 * dispatch.exposure[number]) * per_kva
            here.demand_q[first + case] -= q[first + case] * source.q_max * per_kva


@kernel
def solve_cases(model: Model, cases: Cases) -> None:
    """Fill `cases.found`, for all lanes."""
    solve(model.nodes, cases.flow, False, _NEWTON_STEPS)
    _judge_lines(model, cases)
    for number, source in enumerate(model.sources):
        if source.droop:
            sag = 1 - math.sqrt(get(cases.flow.nodes[source.node].v))
            kvar = source.q_max * get(cases.reactive[number].q) + source.kvar_per_pu * sag  # (11b)
            found = cases.found[0]
            put(found.excess, greater(get(found.excess), (abs(kvar) - source.q_max) * source.per_kvar))
            add(found.loss, get(cases.flow.island[0].f) * -source.kw_per_hz)  # (11a)


@kernel
def excess(cases: Cases, lane: int) -> float:
    """The largest constraint value in either weather; infinite if the solver diverged."""
    found = cases.found[0]
    diverged = not math.isfinite(found.loss[lane] + found.loss[lane + 1])
    return math.inf if diverged else max(found.excess[lane], found.excess[lane + 1])


@kernel
def has_safe_case(model: Model, cases: Cases, first: int) -> bool:
    """Whether the reactive power asked for, or the even one, keeps the limits with some margin."""
    return min(excess(cases, first + ASKED), excess(cases, first + EVEN)) <= -0.5 * _margin(model, cases, first)


@kernel
def reactive_kept(model: Model, cases: Cases, first: int) -> float:
    """How far from the even reactive power towards that asked for the limits allow."""
    asked, even, aim = excess(cases, first + ASKED), excess(cases, first + EVEN), -_margin(model, cases, first)
    if asked <= max(even, aim) and asked < math.inf:
        return 1.0
    # The largest constraint value is close to convex on the way, so the straight line errs on the safe side.
    return (aim - even) / (asked - even) if even < aim else 0.0


@kernel
def blend_reactive(model: Model, cases: Cases, first: int, kept: float, action: Array) -> Losses:
    """Move the action's reactive power towards the even one, and return the losses there."""
    for number, source in enumerate(model.sources):
        even = cases.reactive[number].q[first + EVEN]
        action[source.q_at] = even + kept * (action[source.q_at] - even)
    loss = cases.found[0].loss
    worst, best = _loss_between(loss, first, kept), _loss_between(loss, first + 1, kept)
    return Losses(worst, worst, worst - best) if math.isfinite(worst + best) else Losses(0.0, 0.0, 0.0)


@kernel
def _loss_between(loss: Array, lane: int, kept: float) -> float:
    """Losses are quadratic on the way, and near their least at the even end. The other end may have diverged."""
    asked, even = loss[lane + ASKED], loss[lane + EVEN]
    return asked if kept == 1 else even + kept**2 * (asked - even) if kept > 0 else even


@kernel
def _margin(model: Model, cases: Cases, first: int) -> float:
    """How far inside the limits a moved action aims. The dispatch has yet to move by about the losses."""
    loss = abs(cases.found[0].loss[first + EVEN]) * model.plant[0].per_demand
    return _LEAST_MARGIN + (5 * loss if loss < 0.04 else 0.2)


@kernel
def _set_demand(here: Any, first: int, p: float, q: float) -> None:
    for case in range(CASES):
        here.demand_p[first + case], here.demand_q[first + case] = p, q


@kernel
def _even_share(model: Model, demand_kvar: float) -> float:
    capacity = 1e-12
    for node in model.nodes:
        if node.shunt_q:
            demand_kvar += node.shunt_q * model.plant[0].base_kva
    for source in model.sources:
        capacity += source.q_max
    return demand_kvar / capacity


@kernel
def _judge_lines(model: Model, cases: Cases) -> None:
    """The voltages and the currents; and the losses, but for the droop response."""
    plant, flow, found = model.plant[0], cases.flow, cases.found[0]
    lowest = highest = get(flow.nodes[0].v)
    demand = loading = lowest * 0.0
    for j, node in enumerate(model.nodes):
        here = flow.nodes[j]
        lowest, highest = lesser(lowest, get(here.v)), greater(highest, get(here.v))
        demand = demand + get(here.demand_p)
        if node.current_row >= 0:
            loading = greater(loading, get(here.l) * (1 / node.max_current**2))
    lowest, highest = math.sqrt(lowest), math.sqrt(highest)
    put(found.lowest, lowest)
    put(found.highest, highest)
    voltage = greater(highest - plant.voltage_max, plant.voltage_min - lowest) / plant.voltage_unit
    put(found.excess, greater(voltage, math.sqrt(loading) - 1))
    put(found.loss, demand * -plant.base_kva)
