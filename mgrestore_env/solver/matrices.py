"""Small matrices in kernels, unrolled into vector instructions.

A matrix is a record's field with a row per *column*: `matrix[k, r]` is what input k adds to output r. A vector is a
field with a row per entry and a value per lane. Each sum has one order, so one lane and many round alike.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mgrestore_env.solver.jit import kernel
from mgrestore_env.solver.lanes import add, get, put

_DOUBLE = ir.DoubleType()


@intrinsic
def row(_typing: Any, field: Any, number: Any) -> Any:
    """One row of a field, for `get`, `put` and `add`."""
    kind = types.NestedArray(types.float64, field.shape[1:])

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index = context.cast(builder, arguments[1], signature.args[1], types.intp)
        part = context.make_array(kind)(context, builder)
        offset = builder.mul(index, index.type(field.shape[1]))
        part.data = builder.gep(_data(context, builder, field, arguments[0]), [offset])
        return part._getvalue()

    return kind(field, number), generate


@intrinsic
def apply(_typing: Any, out: Any, matrix: Any, vector: Any) -> Any:
    """out = matrix · vector. Rows past the matrix's size are left alone, and `out` may be `vector`."""
    return types.none(out, matrix, vector), _product(adds=False)


@intrinsic
def apply_more(_typing: Any, out: Any, matrix: Any, vector: Any) -> Any:
    """out += matrix · vector."""
    return types.none(out, matrix, vector), _product(adds=True)


@intrinsic
def compose(_typing: Any, out: Any, left: Any, right: Any) -> Any:
    """out = left · right, for matrices. `out` may be either."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, first, second = (_data(context, builder, *pair) for pair in zip(signature.args, arguments, strict=True))
        inputs, outputs = left.shape
        columns = [_load(builder, first, k * outputs, outputs) for k in range(inputs)]
        products = [_combine(builder, columns, second, at * inputs, None) for at in range(right.shape[0])]
        for at, product in enumerate(products):
            _store(builder, product, target, at * outputs)

    return types.none(out, left, right), generate


@kernel
def invert(inverse: Any, matrix: Any, size: int) -> None:
    """Gauss-Jordan elimination, which overwrites `matrix`. Each pivot is a 2 × 2 block, as a complex number is."""
    for k in range(size):
        put(row(inverse, k), 0.0)
        inverse[k, k] = 1.0
    for k in range(0, size, 2):
        per_determinant = 1 / (matrix[k, k] * matrix[k + 1, k + 1] - matrix[k, k + 1] * matrix[k + 1, k])
        a, b = matrix[k + 1, k + 1] * per_determinant, -matrix[k, k + 1] * per_determinant
        c, d = -matrix[k + 1, k] * per_determinant, matrix[k, k] * per_determinant
        for side in (inverse, matrix):
            upper, lower = get(row(side, k)), get(row(side, k + 1))
            put(row(side, k), a * upper + b * lower)
            put(row(side, k + 1), c * upper + d * lower)
        for other in range(size):
            if other // 2 != k // 2:
                a, b = -matrix[other, k], -matrix[other, k + 1]
                for side in (inverse, matrix):
                    add(row(side, other), a * get(row(side, k)) + b * get(row(side, k + 1)))


def _product(adds: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, matrix, vector = (_data(context, builder, *pair) for pair in zip(signature.args, arguments, strict=True))
        (inputs, outputs), lanes = signature.args[1].shape, signature.args[0].shape[-1]
        if lanes == 1:  # the outputs then fill the registers in the lanes' place
            columns = [_load(builder, matrix, k * outputs, outputs) for k in range(inputs)]
            before = _load(builder, out, 0, outputs) if adds else None
            _store(builder, _combine(builder, columns, vector, 0, before), out, 0)
            return
        sums = [_load(builder, out, r * lanes, lanes) if adds else None for r in range(outputs)]
        for k in range(inputs):
            entry = _load(builder, vector, k * lanes, lanes)
            sums = [_combine(builder, [entry], matrix, k * outputs + r, total) for r, total in enumerate(sums)]
        for r, total in enumerate(sums):
            _store(builder, total, out, r * lanes)

    return generate


def _combine(builder: Any, vectors: list[Any], weights: Any, first: int, total: Any) -> Any:
    """`total`, if there is one, plus each vector times its weight. The weights stand side by side from `first`."""
    kind = vectors[0].type
    name = f"llvm.fmuladd.v{kind.count}f64"
    fused = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
    everywhere = ir.VectorType(cgutils.int32_t, kind.count)([0] * kind.count)
    for at, vector in enumerate(vectors, first):
        one = _load(builder, weights, at, 1)
        weight = builder.shuffle_vector(one, one, everywhere)
        total = builder.fmul(vector, weight) if total is None else builder.call(fused, [vector, weight, total])
    return total


def _data(context: Any, builder: Any, field: Any, value: Any) -> Any:
    return context.make_array(field)(context, builder, value).data


def _address(builder: Any, data: Any, first: int, count: int) -> Any:
    return builder.bitcast(builder.gep(data, [cgutils.intp_t(first)]), ir.VectorType(_DOUBLE, count).as_pointer())


def _load(builder: Any, data: Any, first: int, count: int) -> Any:
    return builder.load(_address(builder, data, first, count), align=8)


def _store(builder: Any, vector: Any, data: Any, first: int) -> None:
    builder.store(vector, _address(builder, data, first, vector.type.count), align=8)
