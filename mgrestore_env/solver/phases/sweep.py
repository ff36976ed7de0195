"""The power flow of one island, by fixed-point iteration on its factors.

The network and the slopes of droop (11) are linear, and are in the factors. Each iteration takes the currents of the
constant powers from the last voltages, sends them up to the root, and solves for the voltages on the way down. It is
linear in the number of buses, however many droop sources there are. A block of environments is solved at once.
"""

import math
from typing import Any

from mgrestore_env.arrays import Array
from mgrestore_env.solver.jit import inlined, kernel
from mgrestore_env.solver.lanes import add, get, put, where_at_least
from mgrestore_env.solver.matrices import apply, apply_more, row
from mgrestore_env.solver.phases.tables import Memory, Tables

TOLERANCE_PU = 1e-8  # of an iteration's change in the currents, summed over the island
MAX_ITERATIONS = 600
PATIENCE = 8  # iterations in which the change must fall
_PROGRESS = 0.8


@kernel
def solve(tables: Tables, memory: Memory, route: Array, live: Array, island: Any) -> None:
    """Solve for the demands in `memory`, from the voltages without load. `solved` then tells which lanes settled."""
    _start(tables, memory, route)
    put(island.f, 0.0)
    put(island.residual, math.inf)
    put(island.earlier, math.inf)
    for iteration in range(1, MAX_ITERATIONS + 1):
        _gather(tables, memory, route, live, island)
        _spread(tables, memory, route, island)
        if iteration % PATIENCE == 0:
            residual = get(island.residual)
            stalled = where_at_least(residual, _PROGRESS * get(island.earlier), math.nan, residual)
            put(island.residual, where_at_least(residual, TOLERANCE_PU, stalled, residual))
            put(island.earlier, residual)
        moving = 0
        for residual_in_lane in island.residual:
            moving += residual_in_lane >= TOLERANCE_PU
        if not moving:
            return


@kernel
def solved(island: Any, lane: int) -> bool:
    """Whether the iteration settled in this lane."""
    return island.residual[lane] < TOLERANCE_PU


@kernel
def _start(tables: Tables, memory: Memory, route: Array) -> None:
    for arc in route:
        bus, here = tables.buses[arc.node], memory.nodes[arc.node]
        for k in range(len(bus.start)):
            put(row(here.v, k), bus.start[k])
            put(row(here.j, k), 0.0)
        for number in range(bus.first_leg, bus.last_leg):
            put(memory.legs[number].real, 0.0)
            put(memory.legs[number].imag, 0.0)
        for number in range(bus.first_droop, bus.last_droop):
            source = memory.droops[number]
            put(row(source.current, 0), 0.0)
            put(row(source.current, 1), 0.0)
            put(source.bend, 0.0)
            put(source.f, 0.0)
            put(source.rise, 0.0)
            put(source.magnitude, 1.0)


@kernel
def _gather(tables: Tables, memory: Memory, route: Array, live: Array, island: Any) -> None:
    """From the leaves up, add the devices' currents. A settled lane keeps its currents, and so stands still."""
    before = get(island.residual)
    change = where_at_least(before, 0.0, 0.0, 0.0)  # nothing yet, in every lane
    for place in range(len(route) - 1, -1, -1):
        node = route[place].node
        bus, here = tables.buses[node], memory.nodes[node]
        for number in range(bus.first_leg, bus.last_leg):
            leg = tables.legs[number]
            if live[node] & leg.phases == leg.phases:
                change = change + _draw(leg, memory.devices[leg.device], memory.legs[number], here, island)
        for number in range(bus.first_droop, bus.last_droop):
            droop = tables.droops[number]
            change = change + _form(droop, memory.devices[droop.device], memory.droops[number], here, island)
        if place:
            apply_more(memory.nodes[route[route[place].parent].node].j, memory.factors[node].up, here.j)
    put(island.residual, where_at_least(before, TOLERANCE_PU, change, before))


@inlined
def _draw(leg: Any, device: Any, current: Any, here: Any, island: Any) -> Any:
    """One leg at constant power. Returns how far its current moved."""
    real = get(row(here.v, leg.plus)) - get(row(here.v, leg.minus))
    imag = get(row(here.v, leg.plus + 1)) - get(row(here.v, leg.minus + 1))
    scale, p, q = leg.share / (real * real + imag * imag), get(device.p), get(device.q)
    moved = _renew(current.real, (p * real + q * imag) * scale, island)
    moved = moved + _renew(current.imag, (p * imag - q * real) * scale, island)
    for offset, part in ((0, get(current.real)), (1, get(current.imag))):
        put(row(here.j, leg.plus + offset), get(row(here.j, leg.plus + offset)) - part)
        add(row(here.j, leg.minus + offset), part)
    return moved


@kernel
def _form(droop: Any, device: Any, source: Any, here: Any, island: Any) -> Any:
    """The positive-sequence current of a droop source, less the part that the factors hold. Returns how far it moved.

    They see the real part of V₁ in place of its magnitude, and `bend` is the difference. It also makes up for a slope
    that is softer than the true one. Their answer to a change is a current, as if at 1.0 pu. So the source's own `f`
    and `rise` in voltage follow only as far as that current is power, at the last `magnitude`.
    """
    sequences = island.scratch
    apply(sequences, droop.sequences, here.v)
    real, imag, squared = get(row(sequences, 0)), get(row(sequences, 1)), squared_size(sequences, 0)
    absorbed = droop.negative * squared_size(sequences, 1) + droop.zero * squared_size(sequences, 2)
    gain = get(source.magnitude)
    f = get(source.f) + gain * (get(island.f) - get(source.f))
    rise = get(source.rise) + gain * (real - 1 + get(source.bend) - get(source.rise))
    put(source.f, f)
    put(source.rise, rise)
    put(source.magnitude, math.sqrt(squared))
    answer, asked_q = droop.p_per_hz * f, absorbed - get(device.q)
    p = -1.0 * get(device.p) - answer  # (11a)
    q = asked_q - droop.q_per_pu * rise  # (11b)
    _renew(source.bend, get(source.magnitude) - real + (1 - droop.softness) * rise, island)
    next_q = asked_q - droop.q_per_pu * (get(source.bend) - 1)
    moved = _renew(row(source.current, 0), (p * real + q * imag) / squared + answer, island)
    moved = moved + _renew(row(source.current, 1), (p * imag - q * real) / squared + q - next_q, island)
    apply_more(here.j, droop.inject, source.current)
    return moved


@inlined
def _renew(field: Any, value: Any, island: Any) -> Any:
    old = get(field)
    put(field, where_at_least(get(island.residual), TOLERANCE_PU, value, old))
    return abs(value - old)


@kernel
def _spread(tables: Tables, memory: Memory, route: Array, island: Any) -> None:
    """From the root down, solve for the voltages. The frequency is the one that leaves the root's V₁ real."""
    for place in range(len(route)):
        node = route[place].node
        bus, here, factor = tables.buses[node], memory.nodes[node], memory.factors[node]
        apply(here.v, factor.own, here.j)
        if place:
            apply_more(here.v, factor.down, memory.nodes[route[route[place].parent].node].v)
        else:
            droop, slope = tables.droops[bus.first_droop], 0.0
            for k in range(len(bus.start)):
                slope -= droop.sequences[k, 1] * factor.per_hz[0, k]
            apply(island.scratch, droop.sequences, here.v)
            put(island.f, get(row(island.scratch, 1)) / slope)
        if factor.has_droop:
            apply_more(here.v, factor.per_hz, island.f)
        for k in range(len(bus.start)):  # what flows into the ground is never read
            put(row(here.j, k), 0.0)


@inlined
def squared_size(numbers: Any, number: int) -> Any:
    """The squared magnitude of one of the complex numbers in a vector."""
    real, imag = get(row(numbers, 2 * number)), get(row(numbers, 2 * number + 1))
    return real * real + imag * imag
