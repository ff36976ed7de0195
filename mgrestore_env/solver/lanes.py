"""Arithmetic on a block of environments at once: one value per *lane*, in vector registers.

A record's field holds one float per lane. In a kernel, `get(field)` reads it as a value that takes `+ - * /`, `abs`,
`math.sqrt`, `lesser` and `greater`, with numbers or with its like, and `put` or `add` writes one back. Plain loops over
lanes would be simpler, but LLVM does not vectorise the solver's, which then takes five times as long.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mgrestore_env.arrays import Array
from mgrestore_env.solver.jit import kernel

LANES = 8


def lane_records(count: int, fields: str, lanes: int) -> Array:
    """`count` records of one value per lane and field, starting on a cache line."""
    return aligned_zeros(count, np.dtype([(name, "f8", (lanes,)) for name in fields.split()], align=True))


def aligned_zeros(count: int, dtype: np.dtype[Any]) -> Array:
    """Records that start on a cache line."""
    memory = np.zeros(count * dtype.itemsize + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + count * dtype.itemsize].view(dtype)


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width, self.vector = width, ir.VectorType(ir.DoubleType(), width)
        super().__init__(f"Lanes({width})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


@intrinsic
def get(_typing: Any, field: Any) -> Any:
    """Every lane of a field."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, field, arguments[0]), align=8)

    return _Lanes(field.shape[0])(field), generate


@intrinsic
def put(_typing: Any, field: Any, value: Any) -> Any:
    """Set every lane of a field."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _vector(context, builder, _Lanes(field.shape[0]), value, arguments[1])
        builder.store(vector, _address(context, builder, field, arguments[0]), align=8)

    return types.none(field, value), generate


@intrinsic
def add(_typing: Any, field: Any, value: Any) -> Any:
    """Add to every lane of a field."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, field, arguments[0])
        builder.store(builder.fadd(builder.load(address, align=8), arguments[1]), address, align=8)

    return (types.none(field, value), generate) if isinstance(value, _Lanes) else None


@intrinsic
def in_lane(_typing: Any, value: Any, lane: Any) -> Any:
    """One lane of a value."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(value, lane), generate


@intrinsic
def where_at_least(_typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then if left >= right else otherwise`, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = [_vector(context, builder, left, *pair) for pair in zip(signature.args, arguments, strict=True)]
        return builder.select(builder.fcmp_ordered(">=", *vectors[:2]), *vectors[2:])

    return left(left, right, then, otherwise), generate


@kernel
def lesser(lanes: Any, other: Any) -> Any:
    """The minimum, lane by lane."""
    return where_at_least(lanes, other, other, lanes)


@kernel
def greater(lanes: Any, other: Any) -> Any:
    """The maximum, lane by lane."""
    return where_at_least(lanes, other, lanes, other)


def _address(context: Any, builder: Any, field: Any, value: Any) -> Any:
    data = context.make_array(field)(context, builder, value).data
    return builder.bitcast(data, _Lanes(field.shape[0]).vector.as_pointer())


def _vector(context: Any, builder: Any, lanes: _Lanes, kind: Any, value: Any) -> Any:
    """`value` itself, or a number repeated in every lane."""
    if isinstance(kind, _Lanes):
        return value
    number, vector = context.cast(builder, value, kind, types.float64), lanes.vector(ir.Undefined)
    vector = builder.insert_element(vector, number, cgutils.int32_t(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(cgutils.int32_t, lanes.width)([0] * lanes.width))


def _define_binary(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def result_type(_typing: Any) -> Any:
        return lambda left, right: next((kind for kind in (left, right) if isinstance(kind, _Lanes)), None)

    @lower_builtin(function, _Lanes, _Lanes)
    @lower_builtin(function, _Lanes, types.Number)
    @lower_builtin(function, types.Number, _Lanes)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return getattr(builder, instruction)(*(_vector(context, builder, signature.return_type, *at) for at in pairs))


def _define_unary(function: Callable[..., Any], name: str) -> None:
    @type_callable(function)
    def result_type(_typing: Any) -> Any:
        return lambda value: value if isinstance(value, _Lanes) else None

    @lower_builtin(function, _Lanes)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = signature.return_type
        kind = ir.FunctionType(lanes.vector, [lanes.vector])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{lanes.width}f64"), arguments
        )


_define_binary(operator.add, "fadd")
_define_binary(operator.sub, "fsub")
_define_binary(operator.mul, "fmul")
_define_binary(operator.truediv, "fdiv")
_define_unary(abs, "llvm.fabs")
_define_unary(math.sqrt, "llvm.sqrt")
