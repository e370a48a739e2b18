"""Vectors for Numba kernels, held in registers whatever LLVM's vectorizer would have decided.

A value is a stack of rows, each of `LANES` float32. Arithmetic works element by element, and a single row
or a number broadcasts against a stack, as in numpy. Arrays are C-contiguous float32, indexed as if flat,
with no bounds check. Only portable LLVM IR is used: a row is one AVX-512 register, two of AVX2 or four
of NEON.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from decoder.support.lanes import BYTE_SHIFT, LANES, LEAST_BYTE

_INT = ir.IntType(32)
_ROW = ir.VectorType(ir.FloatType(), LANES)
_INT_ROW = ir.VectorType(_INT, LANES)
_MANTISSA_BITS = 23


class Stack(types.Type):
    def __init__(self, rows: int) -> None:
        self.rows = rows
        super().__init__(f"Stack({rows})")


@register_model(Stack)
class _StackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, stack: Stack) -> None:
        super().__init__(manager, stack, ir.ArrayType(_ROW, stack.rows))


# Steps that write IR for one row.


def _floats(value: float) -> ir.Constant:
    return ir.Constant(_ROW, [value] * LANES)


def _ints(value: int) -> ir.Constant:
    return ir.Constant(_INT_ROW, [value] * LANES)


def _splat(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.VectorType(scalar.type, LANES)(ir.Undefined), scalar, _INT(0))
    return builder.shuffle_vector(first, first, _INT_ROW(None))


def _fma(builder: ir.IRBuilder, *operands: ir.Value) -> ir.Value:
    signature = ir.FunctionType(_ROW, [_ROW] * 3)
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.v{LANES}f32")
    return builder.call(function, operands)


def _polynomial(builder: ir.IRBuilder, x: ir.Value, coefficients: Sequence[float]) -> ir.Value:
    value = _floats(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = _fma(builder, value, x, _floats(coefficient))
    return value


def _exp_above(builder: ir.IRBuilder, x: ir.Value, cutoff: ir.Value) -> ir.Value:
    """e^x = 2^n e^r with r small. Adding 1.5 * 2^23 rounds n and leaves it in the low bits."""
    kept = builder.fcmp_ordered(">=", x, cutoff)
    x = builder.select(kept, x, _floats(0))
    rounder = _floats(1.5 * 2**_MANTISSA_BITS)
    rounded = _fma(builder, x, _floats(1 / math.log(2)), rounder)
    remainder = _fma(builder, builder.fsub(rounded, rounder), _floats(-math.log(2)), x)
    series = _polynomial(builder, remainder, [1 / math.factorial(k) for k in range(6)])
    exponent = builder.shl(builder.bitcast(rounded, _INT_ROW), _ints(_MANTISSA_BITS))
    power = builder.bitcast(builder.add(builder.bitcast(series, _INT_ROW), exponent), _ROW)
    return builder.select(kept, power, _floats(0))


def _log(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """x = 2^n m with m near 1, and log m = 2 atanh((m - 1) / (m + 1))."""
    bits = builder.bitcast(x, _INT_ROW)
    root_of_half = _ints(int(np.float32(math.sqrt(0.5)).view(np.int32)))
    n = builder.ashr(builder.sub(bits, root_of_half), _ints(_MANTISSA_BITS))
    m = builder.bitcast(builder.sub(bits, builder.shl(n, _ints(_MANTISSA_BITS))), _ROW)
    z = builder.fdiv(builder.fsub(m, _floats(1)), builder.fadd(m, _floats(1)))
    log_m = builder.fmul(z, _polynomial(builder, builder.fmul(z, z), [2, 2 / 3, 2 / 5]))
    return _fma(builder, builder.sitofp(n, _ROW), _floats(math.log(2)), log_m)


def _stack(builder: ir.IRBuilder, rows: Sequence[ir.Value]) -> ir.Value:
    return cgutils.pack_array(builder, rows)


def _bits(builder: ir.IRBuilder, stack: ir.Value) -> list[ir.Value]:
    return [builder.bitcast(row, _INT_ROW) for row in cgutils.unpack_tuple(builder, stack)]


def _row(context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value, row: int) -> ir.Value:
    if isinstance(kind, Stack):
        return builder.extract_value(value, row % kind.rows)
    return _splat(builder, context.cast(builder, value, kind, types.float32))


def _address(context: Any, builder: ir.IRBuilder, signature: Any, values: Any, offset: int) -> ir.Value:
    """Of `array.flat[index + offset]`, for a call whose first arguments are an array and an index."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.gep(data, [index]), [_INT(offset)])


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _elementwise(emit: Callable[..., ir.Value], *operands: Any) -> Any:
    """The signature and code generator of an operation that `emit` writes for one row."""
    rows = max(operand.rows for operand in operands if isinstance(operand, Stack))

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        pairs = list(zip(signature.args, values, strict=True))
        results = [emit(builder, *(_row(context, builder, *pair, r) for pair in pairs)) for r in range(rows)]
        return _stack(builder, results)

    return Stack(rows)(*operands), generate


# What kernels call. The first parameter is Numba's own, and callers leave it out.


@intrinsic(prefer_literal=True)
def full(_: Any, rows: Any, number: Any) -> Any:
    """`rows` rows, a constant, filled with a number."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return _stack(builder, [_row(context, builder, number, values[1], 0)] * rows.literal_value)

    return Stack(rows.literal_value)(rows, number), generate


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, rows: Any) -> Any:
    """`rows` whole rows, from `index` on."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        places = [_address(context, builder, signature, values, r * LANES) for r in range(rows.literal_value)]
        return _stack(builder, [builder.load(builder.bitcast(p, _ROW.as_pointer()), align=4) for p in places])

    return (Stack(rows.literal_value)(array, index, rows), generate) if _is_flat(array) else None


@intrinsic
def load_bytes(_: Any, array: Any, index: Any) -> Any:
    """One row, from the uint8 that `lanes.as_bytes` makes."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        place = _address(context, builder, signature, values, 0)
        row = builder.load(builder.bitcast(place, ir.VectorType(ir.IntType(8), LANES).as_pointer()), align=1)
        bits = builder.or_(builder.shl(builder.zext(row, _INT_ROW), _ints(BYTE_SHIFT)), _ints(LEAST_BYTE))
        return _stack(builder, [builder.bitcast(bits, _ROW)])

    return (Stack(1)(array, index), generate) if array.dtype == types.uint8 else None


@intrinsic(prefer_literal=True)
def spread(_: Any, array: Any, index: Any, rows: Any) -> Any:
    """`rows` numbers, from `index` on, each filling a row."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        places = [_address(context, builder, signature, values, r) for r in range(rows.literal_value)]
        return _stack(builder, [_splat(builder, builder.load(place)) for place in places])

    return (Stack(rows.literal_value)(array, index, rows), generate) if _is_flat(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, stack: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        for r in range(stack.rows):
            place = builder.bitcast(
                _address(context, builder, signature, values, r * LANES), _ROW.as_pointer()
            )
            builder.store(builder.extract_value(values[2], r), place, align=4)

    return (types.void(array, index, stack), generate) if _is_flat(array) else None


@intrinsic
def add_squares(_: Any, array: Any, index: Any, x: Any, stack: Any) -> Any:
    """Each row plus (scale * x + shift)^2, where the array has a scale and a shift for each row in turn.

    Done with `spread` and `fma`, it would hold all of those at once, and AVX2 has too few registers.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        rows = []
        for r in range(stack.rows):
            places = [_address(context, builder, signature, values, 2 * r + k) for k in (0, 1)]
            scale, shift = (_splat(builder, builder.load(place)) for place in places)
            term = _fma(builder, scale, builder.extract_value(values[2], 0), shift)
            rows.append(_fma(builder, term, term, builder.extract_value(values[3], r)))
        return _stack(builder, rows)

    return (stack(array, index, x, stack), generate) if _is_flat(array) else None


@intrinsic
def lowest(_: Any, ascending: Any, others: Any) -> Any:
    """Lane by lane, as many of the lowest numbers of both stacks as the first has rows, and sorted as it is.

    None may be negative. Then they compare as integers do, which leaves the multipliers free.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        kept = _bits(builder, values[0])
        for other in _bits(builder, values[1]):
            for r, own in enumerate(kept):
                is_lower = builder.icmp_signed("<", other, own)
                kept[r], other = builder.select(is_lower, other, own), builder.select(is_lower, own, other)
        return _stack(builder, [builder.bitcast(row, _ROW) for row in kept])

    return ascending(ascending, others), generate


@intrinsic
def numbered(_: Any, stack: Any, first: Any, mask: Any) -> Any:
    """With the bits of `mask` replaced by `first` in the first row, `first + 1` in the next, and so on."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        number, bits = (_splat(builder, builder.trunc(value, _INT)) for value in values[1:])
        cleared = [builder.and_(row, builder.not_(bits)) for row in _bits(builder, values[0])]
        rows = [builder.or_(row, builder.add(number, _ints(r))) for r, row in enumerate(cleared)]
        return _stack(builder, [builder.bitcast(row, _ROW) for row in rows])

    return stack(stack, types.int64, types.int64), generate


@intrinsic
def store_numbers(_: Any, array: Any, index: Any, stack: Any, mask: Any) -> Any:
    """Store in an int32 array what `numbered` put in."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        bits = _splat(builder, builder.trunc(values[3], _INT))
        for r, row in enumerate(_bits(builder, values[2])):
            place = _address(context, builder, signature, values, r * LANES)
            builder.store(builder.and_(row, bits), builder.bitcast(place, _INT_ROW.as_pointer()), align=4)

    return (types.void(array, index, stack, types.int64), generate) if array.dtype == types.int32 else None


@intrinsic
def any_at_least(_: Any, row: Any, bound: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        sides = [_row(context, builder, *pair, 0) for pair in zip(signature.args, values, strict=True)]
        lanes = builder.bitcast(builder.fcmp_ordered(">=", *sides), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", lanes, lanes.type(0))

    return types.boolean(row, bound), generate


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _elementwise(_fma, a, b, c)


@intrinsic
def exp_above(_: Any, x: Any, cutoff: Any) -> Any:
    """e^x to about five digits, or 0 where x < cutoff. Needs cutoff >= -80 and x <= 80."""
    return _elementwise(_exp_above, x, cutoff)


@intrinsic
def log(_: Any, x: Any) -> Any:
    """The natural log, to about five decimals, of positive numbers that are not denormal."""
    return _elementwise(_log, x)


def _define_operator(symbol: Callable[..., Any], emit: Callable[..., ir.Value]) -> None:
    apply = intrinsic(lambda _, a, b: _elementwise(emit, a, b))
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, Stack) else None)


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
