"""What each load draws and each source delivers, given the action, the weather and the network's solution."""

from typing import Any, NamedTuple

from mgrestore_env.arrays import Array
from mgrestore_env.physics.model import RENEWABLE, Model
from mgrestore_env.solver.interface import (
    Solver,
    add_demand,
    clear_demand,
    connect,
    droop_voltage,
    has_its_phases,
    has_switches,
    is_live,
)
from mgrestore_env.solver.jit import inlined, kernel


class Inputs(NamedTuple):
    """What decides a batch of steps, one row each."""

    state: Array
    action: Array
    weather: Array


@kernel
def place_demand(model: Model, flow: Solver, inputs: Inputs, start: int, lanes: int) -> None:
    """The topology, and each load's demand (12), and each source's setpoints."""
    plant = model.plant[0]
    per_kva = 1 / plant.base_kva
    clear_demand(flow)
    for k in range(lanes):
        state, action, weather = inputs.state[start + k], inputs.action[start + k], inputs.weather[start + k]
        connect(flow, action[plant.switch_at :], action[plant.start_at :], weather[plant.damaged_at :])
        for number in range(len(model.loads)):
            load = model.loads[number]
            share = asked_pickup(plant, flow, action[number])
            if has_switches(flow):
                share += cold_share(plant, load, state)
            drawn = share * demand_factor(load, weather)
            add_demand(flow, load, k, drawn * load.p, drawn * load.q)
        for source in model.sources:
            p_kw, q_kvar = setpoint_kw(source, action, weather), source.q_max * action[source.q_at]
            add_demand(flow, source, k, -p_kw * per_kva, -q_kvar * per_kva)


@kernel
def is_dead(flow: Solver, block: int, lane: int) -> bool:
    """Whether a block is without power in a microgrid with switches."""
    return has_switches(flow) and not is_live(flow, block, lane)


@kernel
def is_cut_off(flow: Solver, device: Any, lane: int) -> bool:
    """Whether a load or a source is in a dead block, or has a dead phase."""
    return is_dead(flow, device.block, lane) or not has_its_phases(flow, device)


@kernel
def asked_pickup(plant: Any, flow: Solver, entry: float) -> float:
    """The pickup that an action's entry asks of a live load."""
    share = 0.5 * (entry + 1)
    return plant.min_pickup + (1 - plant.min_pickup) * share if has_switches(flow) else share


@kernel
def cold_share(plant: Any, load: Any, state: Array) -> float:
    """The share of its demand that a live load draws beyond its pickup, and that earns nothing."""
    return plant.surge * state[plant.cold_at + load.block]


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


@inlined
def delivered(source: Any, flow: Solver, lane: int, now: Inputs) -> tuple[float, float]:
    """A source's kW and kvar: its setpoints plus its droop response (11)."""
    if is_cut_off(flow, source, lane):
        return 0.0, 0.0
    p_kw, q_kvar = setpoint_kw(source, now.action, now.weather), source.q_max * now.action[source.q_at]
    if source.droop:
        p_kw -= source.kw_per_hz * flow.island[source.block].f[lane]
        q_kvar -= source.kvar_per_pu * (droop_voltage(flow, source, lane) - 1)
    return p_kw, q_kvar


@kernel
def stock_per_kw(source: Any, p_kw: float) -> float:
    """(6a) and (8a). Fuel burns on delivered power, so droop response costs fuel; a motoring turbine makes none."""
    return source.drain_per_kw if p_kw >= 0 else source.fill_per_kw
