"""The full solution of a step, in physical units."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mgrestore_env.arrays import Array, empty
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.description.phases import PHASES, ideal_phasors, phase_bits
from mgrestore_env.physics import layout
from mgrestore_env.physics.injections import Inputs, delivered
from mgrestore_env.physics.layout import load_factors
from mgrestore_env.physics.model import Model
from mgrestore_env.physics.solvers import new_solver
from mgrestore_env.physics.step import Outputs, advance_block
from mgrestore_env.simulation.bus_solution import balanced_solution, phase_solution
from mgrestore_env.solver.interface import Solver
from mgrestore_env.solver.jit import entry_point
from mgrestore_env.solver.phases.tables import SOURCE_READINGS


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Buses, lines, loads and sources are each in the order of the `Microgrid`. Powers are complex, kW + j·kvar.

    A dead bus has no voltage and no frequency. Before the first step nothing flows: a microgrid with switches is dead,
    and one without stands at nominal voltage and frequency.
    """

    bus: tuple[str, ...]
    voltage_pu: Array  # with phases, that of the bus's live voltage points which is farthest from the band's middle
    injection_kva: Array  # sources less load; the bus's shunt counts as part of the network
    frequency_hz: float  # of the island that serves the most load
    turbine_kva: Array
    storage_kva: Array
    renewable_kva: Array
    load_kva: Array  # drawn, cold load included
    line_kva: Array  # sent into each line at the end that was nearer the substation; into a tie at its `from_bus`
    line_a: Array  # at the voltage level of the line's `to_bus`, like its rating; with phases, in its fullest conductor
    loss_kw: float  # in lines and shunts
    pickup: Array
    storage_kwh: Array
    fuel: Array
    available_kw: Array
    constraints: Array
    blackout: bool  # whether an island had no solution
    step: int  # steps taken so far
    live: Array = field(default_factory=empty)  # per bus, like the next four
    bus_frequency_hz: Array = field(default_factory=empty)
    island: Array = field(default_factory=empty)  # the first block of the bus's island, live or dead
    damaged: Array = field(default_factory=empty)  # during the step; before the first, during that one
    repair_hours: Array = field(default_factory=empty)  # the crews' estimate of the time left when the step began
    closed: Array = field(default_factory=empty)  # per line
    phasor_pu: Array = field(default_factory=empty)  # (buses, 3): phases a, b and c to ground; 0 where absent or dead
    point_voltage_pu: Array = field(default_factory=empty)  # per voltage point of the network; 0 where dead
    unbalance: Array = field(default_factory=empty)  # per bus: V₂/V₁, or 0 unless three phases are live and can differ
    source_unbalance: Array = field(default_factory=empty)  # with phases, as in `Reading`

    @property
    def source_kva(self) -> Array:
        """What each of `Microgrid.sources` delivers."""
        return np.concatenate([self.turbine_kva, self.storage_kva, self.renewable_kva])


def solve_operating_point(
    microgrid: Microgrid, model: Model, inputs: Inputs, state: Array, step: int, repair: Array
) -> OperatingPoint:
    """The operating point that one row of `inputs` gives, which led to `state`. `repair` is as observed before it."""
    network = microgrid.network
    solver: Any = new_solver(microgrid, model, 1)
    constraints = np.zeros((1, layout.size(layout.constraint_layout(microgrid))))
    source_kva = np.zeros(len(model.sources), complex)
    if step:
        _solve_again(model, solver, inputs, Outputs(np.empty_like(inputs.state), np.empty(1), constraints), source_kva)
    blackout = bool(constraints[0, model.plant["blackout_row"][0]] > 0)
    if blackout and not microgrid.has_switches:
        solver, source_kva = new_solver(microgrid, model, 1), np.zeros_like(source_kva)

    origin, unit = layout.state_scale(microgrid)
    values, entries = origin + unit * state, layout.observation_layout(microgrid, 1)
    block = layout.block_numbers(microgrid, network.bus_index)
    island, closed = np.zeros_like(block), np.ones(len(network.lines), bool)
    live, repair_hours = np.full(len(block), not blackout), np.zeros(len(block))
    pickup = drawn = values[entries["pickup"]]
    if microgrid.has_switches:
        gear = (solver.reach if microgrid.has_phases else solver).gear
        live, island = values[entries["live"]][block] > 0, gear.blocks["leader"][block]
        closed[list(network.switches)] = values[entries["closed"]] > 0
        repair_hours = repair[block] * microgrid.steps * microgrid.step_hours
        cold = inputs.state[0, entries["cold"]] * values[entries["live"]]
        drawn = pickup + model.plant["surge"][0] * cold[model.loads["block"]]

    weather, columns = inputs.weather[0] * bool(step), layout.weather_layout(microgrid)
    demand_kva = [complex(load.p_kw, load.q_kvar) for load in network.loads]
    load_kva = drawn * load_factors(microgrid, weather[columns["profiles"]]) * demand_kva
    load_buses = model.nodes["bus"][model.loads["node"]]
    if microgrid.has_phases:
        bits = _live_bits(microgrid, solver, step) * live
        live = bits > 0
        load_kva *= bits[load_buses] & model.loads["phases"] == model.loads["phases"]
        voltages = _phase_voltages(microgrid, solver, bits, values, step)
    else:
        voltage_pu = values[entries["voltage"]] * live
        voltages = balanced_solution(network, model, solver, voltage_pu)._asdict()
        voltages |= {"voltage_pu": voltage_pu, "point_voltage_pu": voltage_pu, "unbalance": np.zeros(len(live))}
    injection_kva = np.zeros(len(network.buses), complex)
    np.add.at(injection_kva, model.nodes["bus"][model.sources["node"]], source_kva)
    np.subtract.at(injection_kva, load_buses, load_kva)
    turbine_kva, storage_kva, renewable_kva = np.split(
        source_kva, np.cumsum([len(microgrid.turbines), len(microgrid.storage)])
    )
    bus_frequency_hz = values[entries["frequency"]][block] * live
    served_kw = np.bincount(island[load_buses], load_kva.real, len(network.blocks))
    return OperatingPoint(
        bus=tuple(network.bus_index),
        injection_kva=injection_kva,
        frequency_hz=float(bus_frequency_hz[np.argmax(np.where(live, served_kw[island], -np.inf))]),
        turbine_kva=turbine_kva,
        storage_kva=storage_kva,
        renewable_kva=renewable_kva,
        load_kva=load_kva,
        loss_kw=float(injection_kva.real.sum()),
        pickup=pickup,
        storage_kwh=values[entries["storage_energy"]],
        fuel=values[entries["fuel"]],
        available_kw=weather[columns["renewables"]] * [renewable.p_max_kw for renewable in microgrid.renewables],
        constraints=constraints[0],
        blackout=blackout,
        step=step,
        live=live,
        bus_frequency_hz=bus_frequency_hz,
        island=island,
        damaged=repair_hours > 0,
        repair_hours=repair_hours,
        closed=closed,
        **voltages,
    )


def _live_bits(microgrid: Microgrid, solver: Any, step: int) -> Array:
    """Per bus, the phases that are live if its block is."""
    if step:
        return solver.reach.live[microgrid.network.circuit.node_of]
    return np.array([phase_bits(bus.phases) for bus in microgrid.network.buses])


def _phase_voltages(microgrid: Microgrid, solver: Any, bits: Array, values: Array, step: int) -> dict[str, Array]:
    """The fields that the phases decide. `values` are the state's, in physical units."""
    network, limits, entries = microgrid.network, microgrid.limits, layout.observation_layout(microgrid, 1)
    live = (bits[:, None] >> np.arange(len(PHASES))) & 1 > 0
    fields = phase_solution(network, solver, live)._asdict()
    if not step:
        fields["phasor_pu"] = np.array([ideal_phasors(bus.phases, bus.wiring)[:3] for bus in network.buses]) * live
    buses, needed = np.array([(bus, phase_bits(leg)) for bus, leg in network.voltage_points]).T
    point_pu = values[entries["voltage"]] * (bits[buses] & needed == needed)
    distance = np.where(point_pu > 0, np.abs(point_pu - (limits.voltage_min_pu + limits.voltage_max_pu) / 2), -1)
    farthest_last = np.lexsort([distance, buses])
    unbalance = np.zeros(len(bits))
    unbalance[list(network.three_phase_buses)] = values[entries["unbalance"]]
    return fields | {
        "voltage_pu": point_pu[farthest_last[np.bincount(buses).cumsum() - 1]],
        "point_voltage_pu": point_pu,
        "unbalance": unbalance,
        "source_unbalance": values[entries["source_unbalance"]].reshape(-1, SOURCE_READINGS),
    }


@entry_point
def _solve_again(model: Model, solver: Solver, inputs: Inputs, outputs: Outputs, source_kva: Array) -> None:
    advance_block(model, solver, inputs, outputs, 0, 1)
    now = Inputs(inputs.state[0], inputs.action[0], inputs.weather[0])
    for number in range(len(source_kva)):
        p_kw, q_kvar = delivered(model.sources[number], solver, 0, now)
        source_kva[number] = complex(p_kw, q_kvar)
