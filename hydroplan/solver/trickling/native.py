"""How the kernel is compiled, and the few primitives that make it fast."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, overload

from hydroplan.solver.trickling.form import LANES

Function = TypeVar("Function", bound=Callable[..., Any])

# An array in plain Python, and a bare pointer once compiled. See `at`.
Vector = Any

# Sums may be reordered, so that they vectorise. Infinities and NaN keep their meaning.
# Nothing is allocated, so Numba's runtime need count no references.
OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def inlined(function: Function) -> Function:
    """A part of the kernel. Were it called instead, a fresh and a cached kernel could round differently."""
    return numba.njit(**OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)(function)


def spliced(function: Function) -> Function:
    """A large part with one caller. Numba pastes it in, which spares optimising it a second time."""
    return numba.njit(**OPTIONS, inline="always")(function)


def at(numbers: Vector, start: int) -> Vector:
    """The numbers of a contiguous array or vector, from `start` on.

    Compiled, this is a bare pointer: Numba's arrays are bulky to pass and wrap negative indices, which hinders
    vectorising. With NUMBA_DISABLE_JIT=1 the same code runs on arrays, with its indices checked.
    """
    return numbers.reshape(-1)[start:]


def retyped(numbers: Vector, kind: type) -> Vector:
    """The same memory, read as another kind of number."""
    return numbers.view(kind)


def add_lanes(target: Vector, factor: float, source: Vector) -> None:
    """`add_multiple` for LANES numbers, in one SIMD operation. Numba makes those only of long loops."""
    target[:LANES] += factor * source[:LANES]


@intrinsic
def _add_lanes(typing_context: Any, target: Any, factor: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = ir.VectorType(ir.DoubleType(), LANES)
        into, out_of = (builder.bitcast(arguments[k], lanes.as_pointer()) for k in (0, 2))
        factors = lanes(None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[1], ir.IntType(32)(lane))
        product = builder.fmul(factors, builder.load(out_of, align=8), flags=["contract"])
        builder.store(builder.fadd(builder.load(into, align=8), product, flags=["contract"]), into, align=8)

    return types.void(target, types.float64, source), generate


@intrinsic
def _advance(typing_context: Any, numbers: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = arguments[0]
        if isinstance(numbers, types.Array):
            first = context.make_array(numbers)(context, builder, first).data
        return builder.gep(first, [arguments[1]], inbounds=True)

    return types.CPointer(numbers.dtype)(numbers, types.intp), generate


@intrinsic
def _cast(typing_context: Any, numbers: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(kind.instance_type)(numbers, kind), generate


@intrinsic
def pointer(typing_context: Any, address: Any, kind: Any) -> Any:
    """To numbers of this kind. The caller must keep their array alive."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(kind.instance_type)(types.int64, kind), generate


overload(add_lanes)(lambda target, factor, source: lambda target, factor, source: _add_lanes(target, factor, source))
overload(at)(lambda numbers, start: lambda numbers, start: _advance(numbers, start))
overload(retyped)(lambda numbers, kind: lambda numbers, kind: _cast(numbers, kind))

# A search for the best of many numbers vectorises only on integers. Positive floats sort as their bits do, so a *key*
# is a float's bits with the last few replaced by its index: the largest key names the (very nearly) largest float.
NO_KEY = np.iinfo(np.int64).max


@inlined
def index_mask(count: int) -> int:
    """The bits of a key that hold an index below `count`."""
    mask = 255
    while mask < count:
        mask = 2 * mask + 1
    return mask


@inlined
def key(size: float, index: int, mask: int) -> int:
    return (np.float64(abs(size)).view(np.int64) & ~mask) | index  # type: ignore[return-value]


@inlined
def next_key(keys: Vector, count: int, passed: int) -> int:
    """The least key above `passed`, or NO_KEY. Unsigned, the distance to any other wraps round and is huge."""
    distance = np.uint64(NO_KEY - passed - 1)
    for i in range(count):
        distance = min(distance, np.uint64(keys[i] - passed - 1))
    return passed + 1 + np.int64(distance)  # type: ignore[return-value]


@inlined
def fill(target: Vector, value: float, count: int) -> None:
    for i in range(count):
        target[i] = value


@inlined
def copy(target: Vector, source: Vector, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def add_multiple(target: Vector, factor: float, source: Vector, count: int) -> None:
    """`count` is a multiple of LANES."""
    for i in range(0, count, LANES):
        add_lanes(at(target, i), factor, at(source, i))
