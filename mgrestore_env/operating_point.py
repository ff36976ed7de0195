"""The full solution of a step, in physical units."""

from dataclasses import dataclass

import numpy as np

from mgrestore_env import layout
from mgrestore_env.arrays import Array
from mgrestore_env.episodes import load_factors
from mgrestore_env.microgrid import Microgrid
from mgrestore_env.physics.jit import entry_point
from mgrestore_env.physics.model import Model
from mgrestore_env.physics.powerflow import Flow, new_flow
from mgrestore_env.physics.step import Inputs, Outputs, advance_block, delivered


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Buses, lines, loads and sources are each in the order of the `Microgrid`. Powers are complex, kW + j·kvar.

    Before the first step nothing flows, at nominal voltage and frequency. In a blackout those are zero too.
    """

    bus: tuple[str, ...]
    voltage_pu: Array
    injection_kva: Array  # sources less load; the bus's shunt counts as part of the network
    frequency_hz: float
    turbine_kva: Array
    storage_kva: Array
    renewable_kva: Array
    load_kva: Array  # served
    line_kva: Array  # sent into each line at the end nearer the substation
    line_a: Array  # at the voltage level of the line's `to_bus`, like its rating
    loss_kw: float  # in lines and shunts
    pickup: Array
    storage_kwh: Array
    fuel: Array
    available_kw: Array
    constraints: Array
    blackout: bool
    step: int  # steps taken so far


def solve_operating_point(
    microgrid: Microgrid, model: Model, inputs: Inputs, state: Array, step: int
) -> OperatingPoint:
    """The operating point that one row of `inputs` gives, which led to `state`."""
    network, flow = microgrid.network, new_flow(len(model.nodes), 1)
    constraints = np.zeros((1, layout.size(layout.constraint_layout(microgrid))))
    source_kva = np.zeros(len(model.sources), complex)
    if step:
        _solve_again(model, flow, inputs, Outputs(np.empty_like(inputs.state), np.empty(1), constraints), source_kva)
    blackout = bool(constraints[0, -1] > 0)
    if blackout:
        flow, source_kva = new_flow(len(model.nodes), 1), np.zeros_like(source_kva)

    origin, unit = layout.state_scale(microgrid)
    values, blocks = origin + unit * state, layout.observation_layout(microgrid, 1)
    sites, pickup = len(microgrid.renewables), values[blocks["pickup"]]
    weather = inputs.weather[0] * bool(step)
    demand_kva = [complex(load.p_kw, load.q_kvar) for load in network.loads]
    load_kva = pickup * load_factors(microgrid, weather[sites:]) * demand_kva
    injection_kva = np.zeros(len(network.buses), complex)
    np.add.at(injection_kva, model.nodes["bus"][model.sources["node"]], source_kva)
    injection_kva[model.nodes["bus"][model.loads["node"]]] -= load_kva
    turbine_kva, storage_kva, renewable_kva = np.split(source_kva, [len(microgrid.turbines), len(source_kva) - sites])
    line_kva, line_a = _line_flows(microgrid, model, flow)
    return OperatingPoint(
        bus=tuple(network.bus_index),
        voltage_pu=values[blocks["voltage"]] * (not blackout),
        injection_kva=injection_kva,
        frequency_hz=0.0 if blackout else float(values[-1]),
        turbine_kva=turbine_kva,
        storage_kva=storage_kva,
        renewable_kva=renewable_kva,
        load_kva=load_kva,
        line_kva=line_kva,
        line_a=line_a,
        loss_kw=float(injection_kva.real.sum()),
        pickup=pickup,
        storage_kwh=values[blocks["storage_energy"]],
        fuel=values[blocks["fuel"]],
        available_kw=weather[:sites] * [renewable.p_max_kw for renewable in microgrid.renewables],
        constraints=constraints[0],
        blackout=blackout,
        step=step,
    )


def _line_flows(microgrid: Microgrid, model: Model, flow: Flow) -> tuple[Array, Array]:
    network, nodes, solution = microgrid.network, model.nodes, flow.nodes
    by_line = np.argsort(network.tree.line[nodes["bus"]])[1:]
    squared = solution["l"][by_line, 0]
    sent = (solution["p"] + 1j * solution["q"])[by_line, 0] + (nodes["r"] + 1j * nodes["x"])[by_line] * squared
    far = np.array([network.bus_index[line.to_bus] for line in network.lines], np.int64)
    across = np.where(far == nodes["bus"][by_line], 1.0, [line.ratio for line in network.lines])
    kv = np.array([bus.kv for bus in network.buses])[far]
    return sent * network.tree.base_kva, np.sqrt(squared / 3) * across * network.tree.base_kva / kv


@entry_point
def _solve_again(model: Model, flow: Flow, inputs: Inputs, outputs: Outputs, source_kva: Array) -> None:
    advance_block(model, flow, inputs, outputs, 0, 1)
    now = Inputs(inputs.state[0], inputs.action[0], inputs.weather[0])
    for number in range(len(source_kva)):
        p_kw, q_kvar = delivered(model.sources[number], flow, 0, now)
        source_kva[number] = complex(p_kw, q_kvar)
