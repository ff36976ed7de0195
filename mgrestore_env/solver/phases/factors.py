"""The elimination of an island's linear part, from the leaves up. It depends on the topology alone.

It leaves at each bus what a sweep needs. The bus sends up·J to its parent, and then V = own·J + down·V_parent +
per_hz·f. A bus keeps its factors for as long as nothing changes at it or beyond it.
"""

from typing import Any

from mgrestore_env.arrays import Array
from mgrestore_env.solver.jit import kernel
from mgrestore_env.solver.lanes import add, get, put
from mgrestore_env.solver.matrices import compose, invert, row
from mgrestore_env.solver.phases.tables import Tables

_MOST_CHILDREN = 62  # that the bits of one number can tell apart


@kernel
def factorise(tables: Tables, arcs: Array, feeding: Array, route: Array, factors: Array) -> None:
    """Bring the factors of the nodes on `route` up to date."""
    for place in range(len(route) - 1, -1, -1):
        arc = route[place]
        here, children = factors[arc.node], 0
        is_new = here.arc != feeding[arc.node] or arc.onward_end - arc.onward > _MOST_CHILDREN
        for number in range(arc.onward, arc.onward_end):
            child = arcs[number].node
            children *= 2
            if feeding[child] == number:
                children += 1
                is_new |= factors[child].is_new != 0
        here.is_new = is_new or children != here.children
        here.arc, here.children = feeding[arc.node], children
        if not here.is_new:
            continue
        bus, coupling = tables.buses[arc.node], tables.couplings[here.arc]
        size = len(bus.start)
        _sum(here.total, bus.shunt, coupling.shunt, size)
        put(row(here.total_per_hz, 0), get(row(bus.per_hz, 0)))
        here.has_droop = bus.last_droop > bus.first_droop  # here or beyond
        for number in range(arc.onward, arc.onward_end):
            child = arcs[number].node
            if feeding[child] == number:
                _sum(here.total, here.total, factors[child].sent, size)
                here.has_droop |= factors[child].has_droop
                add(row(here.total_per_hz, 0), get(row(factors[child].sent_per_hz, 0)))
        if place:
            _eliminate(here, coupling, size)
        else:
            _close_root(here, tables.droops[bus.first_droop], size)
        compose(here.per_hz, here.own, here.total_per_hz)
        put(row(here.per_hz, 0), -1.0 * get(row(here.per_hz, 0)))


@kernel
def _eliminate(here: Any, coupling: Any, size: int) -> None:
    """`total` is the admittance of the bus with all beyond it, and `sent` is that as its parent sees it."""
    _sum(here.sent, here.total, coupling.series, size)
    invert(here.own, here.sent, size)
    compose(here.down, here.own, here.total)
    compose(here.up, here.total, here.own)
    for k in range(size):
        put(row(here.down, k), -1.0 * get(row(here.down, k)))
        put(row(here.up, k), -1.0 * get(row(here.up, k)))
    for k in range(size):
        here.down[k, k] += 1.0
        here.up[k, k] += 1.0
    if not coupling.is_plain:
        compose(here.down, here.down, coupling.down)
        compose(here.up, coupling.up, here.up)
    compose(here.sent, here.total, here.down)
    if not coupling.is_plain:
        compose(here.sent, coupling.up, here.sent)
    _sum(here.sent, here.sent, coupling.rest, size)
    compose(here.sent_per_hz, here.up, here.total_per_hz)


@kernel
def _close_root(here: Any, droop: Any, size: int) -> None:
    """The root's V₁ has no imaginary part, so a conductance on that part draws nothing, yet fixes the angle."""
    for k in range(size):
        add(row(here.total, k), droop.q_per_pu * droop.sequences[k, 1] * get(row(droop.inject, 0)))
    invert(here.own, here.total, size)


@kernel
def _sum(out: Any, one: Any, other: Any, size: int) -> None:
    for k in range(size):
        put(row(out, k), get(row(one, k)) + get(row(other, k)))
