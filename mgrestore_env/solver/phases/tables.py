"""The tables and the memory of the three-phase solve.

A bus's voltages are three complex *coordinates*, or four if the network has neutrals. They are stored as `size` real
numbers, real and imaginary parts in turn, so that a matrix can also hold droop, which is linear only over the reals.
Matrices are stored as `matrices` says. With V a bus's coordinates, f its island's frequency, and J the currents that
its devices feed in, each bus obeys

    shunt·V + per_hz·f + (what its lines draw) = J.

A line draws series·(V − down·V_parent) + shunt·V at the bus that it feeds, and rest·V_parent − up·series·(V −
down·V_parent) at the parent. This form subtracts no two large numbers, so a switch's micro-ohms and a floating winding
do no harm.
"""

from typing import Any, NamedTuple

import numpy as np

from mgrestore_env.arrays import Array, record
from mgrestore_env.solver.lanes import aligned_zeros, lane_records

# A leg is the part of a device between two coordinates, of which `minus` may be the ground, one past the last.
# Both count in real numbers. `phases` has the bits of all the device's phases.
LEG = record("device plus minus phases", "share")
# A voltage point likewise. `scale` turns its squared voltage into per unit.
POINT = record("reading plus minus phases", "scale")
ALL_PHASES = 0b111
SOURCE_READINGS = 4  # I₂, and the current in each phase


class Tables(NamedTuple):
    """What is constant. `first_*` and `last_*` say where a record's members stand in their own table."""

    buses: Array  # per node
    couplings: Array  # per arc
    legs: Array
    droops: Array
    points: Array
    conductors: Array  # the rated ones


class Memory(NamedTuple):
    """What a solve writes. A reading is a voltage point's, then a rated conductor's, then one of unbalance."""

    factors: Array  # per node
    nodes: Array
    devices: Array
    legs: Array
    droops: Array
    readings: Array


def bus_record(size: int) -> np.dtype[Any]:
    """`start` is a first guess at V. `sequences` gives V₁ and V₂, for the reading `unbalance`, which is -1 if none."""
    members = " ".join(f"first_{name} last_{name}" for name in ("leg", "droop", "point"))
    return _record(f"{members} unbalance", "", shunt=(size, size), per_hz=(1, size), start=(size,), sequences=(size, 4))


def coupling_record(size: int) -> np.dtype[Any]:
    """`is_plain` if `down` and `up` are the identity and `rest` is a line's charging."""
    matrices = dict.fromkeys(("series", "shunt", "down", "up", "rest"), (size, size))
    return _record("is_plain first_conductor last_conductor", "", **matrices)


def droop_record(size: int) -> np.dtype[Any]:
    """A source with droop. `sequences` gives V₁, turned so that it is real without load, then V₂ and V₀.

    `inject` spreads a positive-sequence current over the coordinates. `currents` turns that current, V₂ and V₀ into the
    source's readings. It absorbs the reactive power `negative`·|V₂|² + `zero`·|V₀|². `q_per_pu` is the
    slope that the factors hold, which is the share `softness` of its true one.
    """
    shapes = {"sequences": (size, 6), "inject": (2, size), "currents": (6, 2 * SOURCE_READINGS)}
    return _record("device reading", "p_per_hz q_per_pu softness negative zero", **shapes)


def conductor_record(size: int) -> np.dtype[Any]:
    """Its current over its rating is `from_near`·V[near] + `from_far`·V[far]."""
    return _record("reading near far", "", from_near=(size, 2), from_far=(size, 2))


def new_memory(tables: Tables, devices: int, readings: int, lanes: int) -> Memory:
    """For blocks of `lanes` environments."""
    size = tables.buses["start"].shape[1]
    matrices = dict.fromkeys(("total", "own", "down", "up", "sent"), (size, size))
    columns = dict.fromkeys(("total_per_hz", "per_hz", "sent_per_hz"), (1, size))
    factors = aligned_zeros(len(tables.buses), _record("arc children is_new has_droop", "", **matrices, **columns))
    factors["arc"] = -1
    with_ground = (size + 2, lanes)
    of_droop = dict.fromkeys(("bend", "f", "rise", "magnitude"), (lanes,))
    return Memory(
        factors=factors,
        nodes=aligned_zeros(len(tables.buses), _record("", "", v=with_ground, j=with_ground)),
        devices=lane_records(devices, "p q voltage", lanes),
        legs=lane_records(len(tables.legs), "real imag", lanes),
        droops=aligned_zeros(len(tables.droops), _record("", "", current=(2, lanes), **of_droop)),
        readings=lane_records(readings, "value", lanes),
    )


def new_islands(count: int, lanes: int) -> Array:
    """`residual` is that of the last iteration, and `earlier` one from before. `scratch` is room for a small result."""
    per_lane = dict.fromkeys(("f", "residual", "earlier"), (lanes,))
    return aligned_zeros(count, _record("", "", **per_lane, scratch=(2 * SOURCE_READINGS, lanes)))


def as_real(matrices: Array) -> Array:
    """Complex matrices, in the last two axes, as the kernels store them."""
    *batch, rows, columns = matrices.shape
    real = np.empty((*batch, 2 * rows, 2 * columns))
    real[..., ::2, ::2] = real[..., 1::2, 1::2] = matrices.real
    real[..., 1::2, ::2], real[..., ::2, 1::2] = matrices.imag, -matrices.imag
    return real.swapaxes(-1, -2)


def _record(integers: str, floats: str, **shapes: tuple[int, ...]) -> np.dtype[Any]:
    arrays = [(name, "f8", shape) for name, shape in shapes.items()]
    return np.dtype([*arrays, *(field for field in record(integers, floats).descr if field[0])], align=True)
