"""Eight numbers that compiled code treats as one, so that eight proposals cost as much as one.

A Kalman filter waits for each year's division before it can start on the next, which leaves the
processor's vector units idle. Numba has no vector type, so this file gives it LLVM's. It runs on
any processor, in as many instructions as the registers need.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.sampler.kernel.layout import compiled, compiled_apart

LANES = 8
type Lanes = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_MANTISSA_BITS, _BIAS = 52, 1023


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_TYPE = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def _vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _TYPE:
        return value
    empty, index = ir.Constant(_DOUBLES, None), ir.IntType(32)
    first = builder.insert_element(
        empty, context.cast(builder, value, kind, types.float64), index(0)
    )
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(index, LANES), None))


def _instruction(build: Callable[..., Any]) -> Callable[..., Any]:
    """The code for `build(builder, *vectors)`, where a plain number fills all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return build(builder, *(_vector(context, builder, *pair) for pair in pairs))

    return generate


def _define(operation: Any, in_place: Any, name: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _TYPE(a, b), _instruction(lambda builder, x, y: getattr(builder, name)(x, y))

    for each in (operation, in_place):
        overload(each)(lambda a, b: (lambda a, b: apply(a, b)) if _TYPE in (a, b) else None)


_define(operator.add, operator.iadd, "fadd")
_define(operator.sub, operator.isub, "fsub")
_define(operator.mul, operator.imul, "fmul")
_define(operator.truediv, operator.itruediv, "fdiv")


def _llvm(name: str) -> Callable[..., Any]:
    def call(builder: Any, *vectors: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(vectors))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, vectors)

    return _instruction(call)


@intrinsic
def fill(typing: Any, x: Any) -> Any:
    return _TYPE(x), _instruction(lambda builder, vector: vector)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _TYPE(x), _llvm("sqrt")


@intrinsic
def add_product(typing: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a * b, in one instruction where the processor has it. Also for plain numbers."""
    if _TYPE not in (total, a, b):

        def plainly(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.fadd(arguments[0], builder.fmul(*arguments[1:]))

        return types.float64(types.float64, types.float64, types.float64), plainly

    fused = _llvm("fmuladd")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return fused(context, builder, _TYPE(a, b, total), [*arguments[1:], arguments[0]])

    return _TYPE(total, a, b), generate


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane. A comparison with NaN gives `otherwise`."""

    def build(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _TYPE(a, b, then, otherwise), _instruction(build)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(table.data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(first, _DOUBLES.as_pointer())


@intrinsic
def load(typing: Any, table: Any, row: Any) -> Any:
    """A row of an array from `table_of`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=8, typ=_DOUBLES)

    return _TYPE(table, row), generate


@intrinsic
def store(typing: Any, table: Any, row: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _vector(context, builder, x, arguments[2])
        builder.store(vector, _row(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(table, row, x), generate


@intrinsic
def lane(typing: Any, x: Any, which: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(x, which), generate


def _each(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * LANES)


@intrinsic
def _two_to_the(typing: Any, whole: Any) -> Any:
    def build(builder: Any, x: Any) -> Any:
        exponent = builder.add(builder.fptosi(x, _INTEGERS), _each(_BIAS))
        return builder.bitcast(builder.shl(exponent, _each(_MANTISSA_BITS)), _DOUBLES)

    return _TYPE(whole), _instruction(build)


@intrinsic
def _binary_exponent(typing: Any, x: Any) -> Any:
    def build(builder: Any, x: Any) -> Any:
        exponent = builder.lshr(builder.bitcast(x, _INTEGERS), _each(_MANTISSA_BITS))
        return builder.sitofp(builder.sub(exponent, _each(_BIAS)), _DOUBLES)

    return _TYPE(x), _instruction(build)


@intrinsic
def _floor(typing: Any, x: Any) -> Any:
    return _TYPE(x), _llvm("floor")


@compiled
def clip(x: Lanes, low: float, high: float) -> Lanes:
    """NaN becomes `low`."""
    return if_less(low, x, if_less(x, high, x, high), low)


@compiled
def unless_between(x: Lanes, low: float, high: float, log_density: Lanes) -> Lanes:
    return if_less(low, x, if_less(x, high, log_density, -math.inf), -math.inf)


_LOG_2 = math.log(2)
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(12, -1, -1)])
_ATANH_SERIES = np.array([2 / k for k in range(17, 0, -2)])


@compiled_apart
def exp(x: Lanes) -> Lanes:
    """To 13 digits. Zero for NaN and below -700."""
    held = clip(x, -700.0, 700.0)
    twos = _floor(held * (1 / _LOG_2) + 0.5)
    rest, total = held - twos * _LOG_2, fill(0.0)
    for coefficient in _EXP_SERIES:
        total = add_product(coefficient, total, rest)
    return if_less(-700.0, x, total * _two_to_the(twos), 0.0)


@compiled_apart
def log(x: Lanes) -> Lanes:
    """To 13 digits. NaN unless `x` lies between 1e-300 and 1e300."""
    held = clip(x, 1e-300, 1e300)
    twos = _binary_exponent(held * math.sqrt(2.0))
    near_one = held * _two_to_the(0 - twos)
    ratio, total = (near_one - 1) / (near_one + 1), fill(0.0)
    for coefficient in _ATANH_SERIES:
        total = add_product(coefficient, total, ratio * ratio)
    result = add_product(twos * _LOG_2, total, ratio)
    return if_less(1e-300, x, if_less(x, 1e300, result, math.nan), math.nan)


def table_of(rows: int) -> FloatArray:
    """Rows of lanes, each on a cache line of its own."""
    raw = np.zeros((rows + 1) * LANES)
    skip = -raw.ctypes.data % (8 * LANES) // 8
    return raw[skip : skip + rows * LANES].reshape(rows, LANES)
