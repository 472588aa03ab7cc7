"""Sums and products in SIMD, in one fixed order.

A compiler vectorises a sum only if it may reorder it, and it then picks different orders in a process that compiles a
kernel and in one that loads it from the cache. Here the order is written out, so every process gets the same bits.

Each function takes pointers or C-contiguous arrays of float64, with flat offsets, and only kernels can call it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_intrinsic: Callable[..., Any] = intrinsic  # callers leave out the first argument

ROW, STRIP = 6, 16
_LANES = (16, 4, 1)  # each width takes what the one before it leaves over


def _reduction(operands: list[Any], operation: str, neutral: float) -> tuple[Any, Callable[..., Any]] | None:
    """Return the signature and code that fold the operands' elementwise product with LLVM's `operation`."""
    for operand in operands:
        if operand.dtype != types.float64 or getattr(operand, "layout", "C") != "C":
            return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        combine, zero = getattr(builder, operation), args[-1].type(0)
        count = builder.select(builder.icmp_signed(">", args[-1], zero), args[-1], zero)
        pointers = []
        for kind, value, first in zip(operands, args[:-1:2], args[1::2], strict=True):
            data = context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            pointers.append(builder.gep(data, [first]))

        def pick(vector: Any, lanes: range) -> Any:
            return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))

        done, partial = zero, ir.VectorType(ir.DoubleType(), _LANES[0])([neutral] * _LANES[0])
        for width in _LANES:
            while partial.type.count > width:
                half = partial.type.count // 2
                partial = combine(pick(partial, range(half)), pick(partial, range(half, 2 * half)))
            held, stop = cgutils.alloca_once_value(builder, partial), builder.and_(count, count.type(-width))
            with cgutils.for_range_slice(builder, done, stop, count.type(width)) as (at, _):
                places = [builder.bitcast(builder.gep(one, [at]), partial.type.as_pointer()) for one in pointers]
                terms = [builder.load(place, align=8) for place in places]
                builder.store(combine(builder.load(held), builder.fmul(*terms) if terms[1:] else terms[0]), held)
            done, partial = stop, builder.load(held)
        return builder.extract_element(partial, ir.IntType(32)(0))

    return types.float64(*(kind for operand in operands for kind in (operand, types.int64)), types.int64), build


@_intrinsic
def dot(typing: Any, left: Any, left_at: Any, right: Any, right_at: Any, count: Any) -> Any:
    """Return the inner product of `count` values from each offset on."""
    return _reduction([left, right], "fadd", 0.0)


@_intrinsic
def total(typing: Any, values: Any, first: Any, count: Any) -> Any:
    """Return the sum of `count` values from `first` on."""
    return _reduction([values], "fadd", 0.0)


@_intrinsic
def product(typing: Any, values: Any, first: Any, count: Any) -> Any:
    """Return the product of `count` values from `first` on."""
    return _reduction([values], "fmul", 1.0)


@_intrinsic
def add_rows(typing: Any, store: Any, out: Any, weights: Any, step: Any, rows: Any, stride: Any, count: Any) -> Any:
    """Add to the `ROW` values at `out` each of `count` rows times its weight, in turn. All are offsets in `store`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data, kind = context.make_array(store)(context, builder, args[0]).data, ir.VectorType(ir.DoubleType(), ROW)

        def row(at: ir.Value) -> ir.Value:
            return builder.bitcast(builder.gep(data, [at]), kind.as_pointer())

        held = cgutils.alloca_once_value(builder, builder.load(row(args[1]), align=8))
        with cgutils.for_range(builder, args[6]) as loop:
            weight = builder.load(builder.gep(data, [builder.add(args[2], builder.mul(loop.index, args[3]))]))
            spread = builder.insert_element(kind(None), weight, ir.IntType(32)(0))
            spread = builder.shuffle_vector(spread, spread, ir.VectorType(ir.IntType(32), ROW)(None))
            values = builder.load(row(builder.add(args[4], builder.mul(loop.index, args[5]))), align=8)
            builder.store(builder.fadd(builder.load(held), builder.fmul(spread, values)), held)
        builder.store(builder.load(held), row(args[1]), align=8)

    return types.void(store, *[types.int64] * 6), build


@_intrinsic
def two_rows(typing: Any, out: Any, out_at: Any, weights: Any, at: Any, strip: Any, strip_at: Any, count: Any) -> Any:
    """Write two rows of `STRIP` values at `out_at`: two rows of `count` weights from `at` on, times a strip.

    The strip is `count` rows of `STRIP` values. Both sums stay in registers, and each row is loaded once for the two.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind, lanes = ir.VectorType(ir.DoubleType(), STRIP), ir.VectorType(ir.IntType(32), STRIP)
        target, left, right = (
            builder.gep(context.make_array(signature.args[i])(context, builder, args[i]).data, [args[i + 1]])
            for i in (0, 2, 4)
        )

        def row(first: ir.Value, index: ir.Value) -> ir.Value:
            return builder.gep(builder.bitcast(first, kind.as_pointer()), [index])

        sums = [cgutils.alloca_once_value(builder, kind(None)) for _ in range(2)]
        with cgutils.for_range(builder, args[6]) as loop:
            values = builder.load(row(right, loop.index), align=8)
            for held, index in zip(sums, (loop.index, builder.add(loop.index, args[6])), strict=True):
                spread = builder.insert_element(kind(None), builder.load(builder.gep(left, [index])), ir.IntType(32)(0))
                product = builder.fmul(builder.shuffle_vector(spread, spread, lanes(None)), values)
                builder.store(builder.fadd(builder.load(held), product), held)
        for index, held in enumerate(sums):
            builder.store(builder.load(held), row(target, args[6].type(index)), align=8)

    return types.void(out, types.int64, weights, types.int64, strip, types.int64, types.int64), build
