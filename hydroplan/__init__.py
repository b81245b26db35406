"""Plan power systems under uncertainty.

The names listed here are the public interface, and later releases keep them working. All else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hydroplan.errors import HydroplanError, InfeasibleError, InputError, UnboundedError

if TYPE_CHECKING:
    from hydroplan.api import simulate, solve
    from hydroplan.case import Case, read_case
    from hydroplan.problem import Problem
    from hydroplan.results import Result
    from hydroplan.results.program_result import ProgramResult

__all__ = [
    "Case",
    "HydroplanError",
    "InfeasibleError",
    "InputError",
    "Problem",
    "ProgramResult",
    "Result",
    "UnboundedError",
    "read_case",
    "simulate",
    "solve",
]

# Imported on first use, so that `hydroplan --help` loads no numerical library.
_HOMES = {
    "Case": "case",
    "Problem": "problem",
    "ProgramResult": "results.program_result",
    "Result": "results",
    "read_case": "case",
    "simulate": "api",
    "solve": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hydroplan' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hydroplan.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
