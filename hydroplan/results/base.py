"""What the result of any problem has: bounds, warnings and a summary."""

import math
import platform
from functools import cache, cached_property
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd

from hydroplan.errors import InputError
from hydroplan.notes import told_apart
from hydroplan.program.solution import Plan, Solution, TracePoint
from hydroplan.results.info import PHASES, RunInfo

FORMAT_VERSION = 1
PACKAGES = ("hydroplan", "linopy", "highspy", "numpy", "scipy", "pandas", "xarray", "numba")
# What the reports read. These may change in any release, so `dir` and completion do not offer them.
INTERNAL = {"solution", "info", "policies_read", "built", "readings", "marked", "program"}


class BaseResult:
    """`extras` holds further tables, by name, which are written with the report."""

    def __init__(self, solution: Solution, info: RunInfo) -> None:
        self.solution, self.info = solution, info
        self.method, self.status, self.stop_reason = info.method, solution.status, solution.stop_reason
        self.objective = solution.objective
        self.lower_bound, self.upper_bound = solution.lower_bound, solution.upper_bound
        self.has_plan = solution.plan is not None
        self.sampled = solution.plan is not None and solution.plan.tree.sampled
        self.extras: dict[str, pd.DataFrame] = {}
        self.policies_read: list[Path] = []  # which writing the result must not replace

    def __repr__(self) -> str:
        objective = "none" if self.objective is None else f"{self.objective:.10g}"
        return f"<{type(self).__name__}: {self.status} by {self.method}, objective {objective}>"

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name not in INTERNAL]

    @cached_property
    def expected_cost(self) -> float | None:
        """The plan's mean discounted cost, over the paths that are reported."""
        solution = self.solution
        if solution.plan is not None:
            return solution.plan.expected_cost
        return None if solution.simulation is None else solution.simulation.mean

    @cached_property
    def warnings(self) -> list[str]:
        return told_apart([*self.info.warnings, *self.solution.warnings, *self._own_warnings()])["warnings"]

    @cached_property
    def notes(self) -> list[str]:
        """How the case was read. They need no action."""
        return told_apart(self.info.warnings)["notes"]

    @cached_property
    def convergence(self) -> pd.DataFrame:
        """The bounds after each iteration; NaN where one was not known."""
        trace = pd.DataFrame(self.solution.trace, columns=list(TracePoint._fields))
        return trace.astype({"iteration": int, "seconds": float, "lower_bound": float, "upper_bound": float})

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        solution, info = self.solution, self.info
        summary = {
            "format_version": FORMAT_VERSION,
            "status": self.status,
            "stop_reason": self.stop_reason,
            "method": self.method,
            "method_reason": info.method_reason,
            "objective": self.objective,
            "lower_bound": self.lower_bound,
            "upper_bound": self.upper_bound,
            "bounds": solution.bounds,
            "expected_cost": self.expected_cost,
            **self._own_summary(),
            "iterations": solution.iterations,
            "lp_solves": sum(solution.lp_solves.values()),
            "lp_solves_by_engine": solution.lp_solves,
            "details": solution.details,
            "warnings": self.warnings,
            "notes": self.notes,
            "seconds": dict.fromkeys(PHASES, 0.0) | info.seconds,
            "versions": versions(),
            "case_sha256": info.case_sha256,
            "options": info.options,
        }
        if (estimate := solution.simulation) is not None:
            interval = [estimate.low, estimate.high]
            summary["simulation"] = {"paths": estimate.samples, "mean": estimate.mean, "ci95": interval}
        return {key: plain(value) for key, value in summary.items()}

    def write(self, folder: str | PathLike[str], reports: bool = True) -> Any:
        """Write the summary and the tables; with `reports`, also the workbook, the page and the figures.

        The answer's `folder`, `page` and `workbook` say where they went: elsewhere, if something was in the way.
        """
        assert self.info.writer, "only the results of solve and simulate can be written"
        written = self.info.writer(self, Path(folder), reports)
        for warning in written.warnings:
            warn(warning, stacklevel=2)
        return written

    @property
    def _plan(self) -> Plan:
        if self.solution.plan is None:
            raise InputError("This result has no plan, only bounds. Solve with simulations above 0, or for longer.")
        return self.solution.plan

    def _own_warnings(self) -> list[str]:
        return []

    def _own_summary(self) -> dict[str, Any]:
        return {}


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found


def plain(value: Any) -> Any:
    """As JSON can hold it, with null for a number that is not finite.

    >>> plain({"bound": np.float64("inf"), "counts": np.arange(2)})
    {'bound': None, 'counts': [0, 1]}
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, PathLike):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
