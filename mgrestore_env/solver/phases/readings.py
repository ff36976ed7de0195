"""From an island's solution to the magnitudes that its limits are about. What is dead reads 0."""

import math
from typing import Any

from mgrestore_env.arrays import Array
from mgrestore_env.solver.jit import kernel
from mgrestore_env.solver.lanes import get, put
from mgrestore_env.solver.matrices import apply, apply_more, row
from mgrestore_env.solver.phases.sweep import squared_size
from mgrestore_env.solver.phases.tables import ALL_PHASES, SOURCE_READINGS, Memory, Tables


@kernel
def measure(tables: Tables, memory: Memory, route: Array, live: Array, island: Any) -> None:
    """Write the readings of the live parts of the buses and lines on `route`."""
    scratch, readings = island.scratch, memory.readings
    for arc in route:
        bus, v, phases = tables.buses[arc.node], memory.nodes[arc.node].v, live[arc.node]
        for number in range(bus.first_point, bus.last_point):
            point = tables.points[number]
            if phases & point.phases == point.phases:
                real = get(row(v, point.plus)) - get(row(v, point.minus))
                imag = get(row(v, point.plus + 1)) - get(row(v, point.minus + 1))
                put(readings[point.reading].value, point.scale * (real * real + imag * imag))
        if bus.unbalance >= 0 and phases == ALL_PHASES:
            apply(scratch, bus.sequences, v)
            put(readings[bus.unbalance].value, math.sqrt(squared_size(scratch, 1) / squared_size(scratch, 0)))
        for number in range(bus.first_droop, bus.last_droop):
            _measure_source(tables.droops[number], memory.droops[number], memory, v, island)
        coupling = tables.couplings[memory.factors[arc.node].arc]
        for number in range(coupling.first_conductor, coupling.last_conductor):
            conductor = tables.conductors[number]
            apply(scratch, conductor.from_near, memory.nodes[conductor.near].v)
            apply_more(scratch, conductor.from_far, memory.nodes[conductor.far].v)
            put(readings[conductor.reading].value, math.sqrt(squared_size(scratch, 0)))


@kernel
def _measure_source(droop: Any, source: Any, memory: Memory, v: Any, island: Any) -> None:
    """Its whole positive-sequence current is the iteration's part plus that of the factors."""
    scratch = island.scratch
    apply(scratch, droop.sequences, v)
    put(memory.devices[droop.device].voltage, 1 + droop.softness * (get(row(scratch, 0)) - 1 + get(source.bend)))
    put(row(scratch, 1), get(row(source.current, 1)) + droop.q_per_pu * get(row(scratch, 0)))
    put(row(scratch, 0), get(row(source.current, 0)) - droop.p_per_hz * get(island.f))
    apply(scratch, droop.currents, scratch)
    for number in range(SOURCE_READINGS):
        put(memory.readings[droop.reading + number].value, math.sqrt(squared_size(scratch, number)))
