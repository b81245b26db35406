"""How the kernel is compiled: routine by routine, each once, and each cached on disk.

Numba optimises a function again inside every caller, which would triple the wait. So a *routine* is compiled as a C
function, and its callers know it by name alone. With NUMBA_DISABLE_JIT=1 the same code runs on arrays, with its indices
checked.
"""

import hashlib
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar

import numba
from llvmlite import binding  # type: ignore[import-untyped]
from numba import types
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
# Sums keep their order, and infinities and NaN their meaning. Nothing is allocated, so no references are counted.
OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
# What all compiled code is made of, whether or not its module names them.
FOUNDATIONS = ("native.py", "lanes.py", "record.py", "workspace.py")

NUMBA_TYPES: dict[Any, Any] = {int: types.int64, float: types.float64, bool: types.uint8, None: types.void}
ROUTINES: dict[str, Any] = {}  # by symbol; this keeps their machine code alive


def inlined(function: Function) -> Function:
    """A small part, which is pasted into the routines that use it."""
    return numba.njit(**OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)(function)


def routine(function: Function) -> Function:
    """Compile a function for its annotated types, or read it from the cache. Only compiled code can call the result."""
    if INTERPRETED:
        return function
    *arguments, result = (NUMBA_TYPES[kind] for kind in function.__annotations__.values())
    signature, symbol = result(*arguments), f"{function.__module__}.{function.__name__}".replace(".", "_")
    ROUTINES[symbol] = _cached(function, lambda cache: numba.cfunc(signature, **OPTIONS, cache=cache))
    binding.add_symbol(symbol, ROUTINES[symbol].address)
    return types.ExternalFunction(symbol, signature)  # type: ignore[return-value]


def entry_point(function: Callable[..., Any], signature: tuple[Any, ...], **options: Any) -> Callable[..., Any]:
    """Compile a function that Python calls, for one set of types, or read it from the cache."""
    options = OPTIONS | options | {"no_cfunc_wrapper": True}
    return _cached(function, lambda cache: numba.njit([signature], **options, cache=cache))


def _cached(function: Callable[..., Any], compiler: Callable[[bool], Any]) -> Any:
    """Numba keeps its cache beside the source, or in the user's cache folder where the installation is read-only.

    It notices a change to a function's own file alone, so the name under which it files one covers the rest.
    """
    function.__qualname__ = f"{function.__name__}_{_digest(function)}"
    with event.install_listener("numba:compile", _Announcer()):
        try:
            return compiler(True)(function)
        except (RuntimeError, OSError, EOFError, UnpicklingError):  # the cache cannot be written, or is damaged
            return compiler(False)(function)


def _digest(function: Callable[..., Any]) -> str:
    """Of all that the function's machine code depends on: sources, constants, and how its callees are called."""
    facts, waiting, seen = [_FOUNDATIONS], [function], {function}
    for each in waiting:
        for name in each.__code__.co_names:
            value = each.__globals__.get(name)
            if isinstance(value, types.ExternalFunction):
                facts.append(f"{value.symbol} {value.sig}")
            elif isinstance(value, int | float):
                facts.append(f"{name} {value}")
            elif inspect.isclass(value):
                facts.append(str(getattr(value, "_fields", "")))
            elif (part := getattr(value, "py_func", None)) and part not in seen:
                seen.add(part)
                waiting.append(part)
                facts.append(f"{part.__code__.co_code!r} {part.__code__.co_consts} {part.__code__.co_names}")
    return hashlib.sha256("\n".join(facts).encode()).hexdigest()[:12]


_FOUNDATIONS = hashlib.sha256(b"".join(Path(__file__).with_name(name).read_bytes() for name in FOUNDATIONS)).hexdigest()


class _Announcer(event.Listener):
    """Explains the wait, once."""

    said = False

    def on_start(self, _: Any) -> None:
        if not _Announcer.said:
            _Announcer.said = True
            logging.getLogger("hydroplan").info("Compiling the LP kernel. That takes about 15 s, the first time only.")

    def on_end(self, _: Any) -> None:
        pass
