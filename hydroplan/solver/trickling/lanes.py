"""What the kernel needs of the processor, and Numba does not offer: bare pointers, SIMD registers and bit scans.

Each primitive is written twice: in NumPy, which says what it means, and as the instructions that it compiles to.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hydroplan.solver.trickling.native import INTERPRETED, Function

LANES = 8  # floats in a cache line, and in the widest SIMD register
ALL_LANES = 2**LANES - 1

# An array in plain Python, and a bare pointer once compiled: Numba's arrays are bulky, and wrap negative indices.
Vector = Any
# LANES floats. +, -, * and / work on them, with each other or with one float.
Lanes = Any

_REGISTER, _INDEX, _WHOLE = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32), ir.IntType(64)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _REGISTER))


def primitive(result: Any, generate: Callable[..., Any]) -> Callable[[Function], Function]:
    """`generate(builder, *arguments)` gives the instructions. `result` is a type, or a function of the arguments'."""

    def define(meaning: Function) -> Function:
        def typed(_: Any, *kinds: Any) -> Any:
            def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                bare = (_bare(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
                value = generate(builder, *bare)
                if isinstance(signature.return_type, types.CPointer):
                    return builder.bitcast(value, context.get_value_type(signature.return_type))
                return context.get_dummy_value() if signature.return_type == types.void else value

            widened = (types.int64 if isinstance(kind, types.Integer) else kind for kind in kinds)
            return (result if isinstance(result, types.Type) else result(*kinds))(*widened), lower

        first = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        typed.__signature__ = inspect.Signature([first, *inspect.signature(meaning).parameters.values()])  # type: ignore[attr-defined]
        typed.__name__ = meaning.__name__
        return meaning if INTERPRETED else intrinsic(typed)

    return define


def _bare(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _REGISTER:
        return value
    first = builder.insert_element(_REGISTER(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _address(builder: Any, numbers: Any, start: Any) -> Any:
    kind = ir.VectorType(numbers.type.pointee, LANES)
    return builder.bitcast(builder.gep(numbers, [start], inbounds=True), kind.as_pointer())


def _load(builder: Any, numbers: Any, start: Any) -> Any:
    value = builder.load(_address(builder, numbers, start), align=1)
    return value if value.type == _REGISTER else builder.sitofp(value, _REGISTER)


def _compare(builder: Any, relation: str, left: Any, right: Any) -> Any:
    return builder.fcmp_ordered(relation, _spread(builder, left), _spread(builder, right))


def _bits(builder: Any, truths: Any) -> Any:
    return builder.zext(builder.bitcast(truths, ir.IntType(LANES)), _WHOLE)


def _fold(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Halve by halves, in an order that is the same on every processor."""
    while (half := value.type.count // 2) > 0:
        picks = (ir.VectorType(_INDEX, half)(list(range(first, first + half))) for first in (0, half))
        value = combine(*(builder.shuffle_vector(value, value, each) for each in picks))
    return builder.extract_element(value, _INDEX(0))


def _lesser(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _copy(builder: Any, target: Any, source: Any, count: Any) -> None:
    size = 8 if target.type.pointee == ir.DoubleType() else target.type.pointee.width // 8
    cgutils.raw_memcpy(builder, target, source, count, size)


def _operate(function: Any, instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _lanes if _lanes in (left, right) and {left, right} <= {_lanes, types.float64} else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in values), flags=["contract"])

    type_callable(function)(lambda context: typer)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(function, *kinds)(lower)


for _name in ("add", "sub", "mul"):
    _operate(getattr(operator, _name), f"f{_name}")
_operate(operator.iadd, "fadd")
_operate(operator.truediv, "fdiv")


@primitive(lambda numbers, _: types.CPointer(numbers.dtype), lambda b, numbers, start: b.gep(numbers, [start]))
def at(numbers: Vector, start: int) -> Vector:
    """The numbers of a contiguous array or vector, from `start` on."""
    return numbers.reshape(-1)[start:]


@primitive(lambda _, kind: types.CPointer(kind.instance_type), lambda b, to, _: b.inttoptr(to, _WHOLE.as_pointer()))
def pointer(address: Any, kind: Any) -> Vector:
    """To numbers of this kind. The caller must keep their array alive."""
    raise NotImplementedError("Only compiled code has pointers.")


@primitive(types.void, _copy)
def copy(target: Vector, source: Vector, count: int) -> None:
    """The two must not overlap."""
    target[:count] = source[:count]


@primitive(_lanes, _load)
def load(numbers: Vector, start: int) -> Lanes:
    return numbers[np.arange(start, start + LANES)].astype(float)


@primitive(types.void, lambda b, to, start, value: b.store(_spread(b, value), _address(b, to, start), align=8))
def store(numbers: Vector, start: int, value: Lanes) -> None:
    numbers[np.arange(start, start + LANES)] = value


@primitive(_lanes, _spread)
def spread(value: float) -> Lanes:
    return np.full(LANES, value)


@primitive(_lanes, lambda b, value: _call(b, f"llvm.fabs.v{LANES}f64", _REGISTER, value))
def magnitude(value: Lanes) -> Lanes:
    return np.abs(value)


@primitive(types.float64, lambda b, value: _fold(b, value, b.fadd))
def total(value: Lanes) -> float:
    return value.sum()


@primitive(types.float64, lambda b, value: _fold(b, value, lambda left, right: _lesser(b, left, right)))
def least(value: Lanes) -> float:
    return value.min()


@primitive(
    _lanes, lambda b, left, right, yes, no: b.select(_compare(b, "<", left, right), _spread(b, yes), _spread(b, no))
)
def if_less(left: Lanes, right: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    return np.where(left < right, yes, no)


@primitive(types.int64, lambda b, left, right: _bits(b, _compare(b, "<=", left, right)))
def at_most(left: Lanes, right: Lanes) -> int:
    """A bit for each lane in which this holds. It never does for NaN."""
    return int(np.packbits(left <= right, bitorder="little")[0])


@primitive(types.int64, lambda b, left, right: _bits(b, _compare(b, "==", left, right)))
def equal(left: Lanes, right: Lanes) -> int:
    return int(np.packbits(left == right, bitorder="little")[0])


@primitive(types.int64, lambda b, bits: b.cttz(bits, cgutils.true_bit))
def lowest_bit(bits: int) -> int:
    return (int(bits) & -int(bits)).bit_length() - 1


@primitive(types.int64, lambda b, bits: b.sub(_WHOLE(63), b.ctlz(bits, cgutils.true_bit)))
def highest_bit(bits: int) -> int:
    return int(bits).bit_length() - 1


@primitive(types.int64, lambda b, number: number)
def whole(number: Any) -> int:
    """An integer of any width, as one that can be shifted and masked without overflow."""
    return int(number)


@primitive(types.int64, lambda b, number: b.shl(_WHOLE(1), b.and_(number, _WHOLE(63))))
def wrapping_bit(number: int) -> int:
    """The 64-bit integer with this bit, modulo 64."""
    return np.int64(1) << np.int64(number % 64)  # type: ignore[return-value]
