"""The clock, the bounds and the stopping rules that every method shares."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from hydroplan.errors import SolverError
from hydroplan.methods.core.checkpoint import Checkpoint
from hydroplan.options import Options
from hydroplan.program.graph import Program
from hydroplan.program.solution import Plan, Solution, TracePoint
from hydroplan.solver.cuts import NOISE, ROUNDING

DEFAULT_TIME_LIMIT_S = 600.0
EXACT_GAP, INTEGER_GAP, SAMPLED_GAP = 1e-6, 1e-4, 1e-2
CROSSING = 1e-6


def relative_gap(lower: float, upper: float) -> float:
    """
    >>> relative_gap(99.0, 100.0)
    0.01
    """
    if not math.isfinite(upper - lower):
        return math.inf
    size = max(abs(lower), abs(upper))
    return 0.0 if upper - lower <= NOISE + ROUNDING * size else (upper - lower) / size


def exact_gap(program: Program, options: Options) -> float:
    """The gap at which exact bounds are close enough."""
    return (INTEGER_GAP if program.has_integers else EXACT_GAP) if options.gap is None else options.gap


@dataclass
class Monitor:
    """Watches one solve. Methods give it scaled bounds; it keeps the best, and shows them in the planner's units."""

    options: Options
    cost_unit: float = 1.0
    show: Callable[[TracePoint], None] | None = None
    interrupted: threading.Event = field(default_factory=threading.Event)
    checkpoint: Checkpoint | None = None  # where an iterative method keeps what it needs to go on
    started: float = field(default_factory=time.perf_counter)
    lower: float = -math.inf
    upper: float = math.inf
    trace: list[TracePoint] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    earlier_seconds: float = 0.0  # spent before a resume

    def inner(self, **options: Any) -> "Monitor":
        """For a solve inside this one: silent, with its own bounds and options, but the same interrupt."""
        unlimited = replace(self.options, iterations=None, time_limit=None, target_bound=None)
        return Monitor(replace(unlimited, **options), self.cost_unit, interrupted=self.interrupted)

    @property
    def iterations(self) -> int:
        return self.trace[-1].iteration if self.trace else 0

    @property
    def seconds_left(self) -> float:
        limit = self.options.time_limit
        if limit is None:
            limit = DEFAULT_TIME_LIMIT_S if self.options.iterations is None else math.inf
        return limit - (time.perf_counter() - self.started)

    def carry_on(self, trace: list[TracePoint]) -> None:
        """Take up an earlier run. Its plan is not kept, so neither is its upper bound."""
        self.trace = trace
        if trace:
            self.earlier_seconds = trace[-1].seconds
            self.lower = -math.inf if trace[-1].lower_bound is None else trace[-1].lower_bound / self.cost_unit

    def record(self, lower: float = -math.inf, upper: float = math.inf, exact: bool = True) -> None:
        """End an iteration. Exact bounds only tighten; sampled ones are replaced."""
        if exact:
            self.lower, self.upper = max(self.lower, lower), min(self.upper, upper)
            if self.lower - self.upper > CROSSING * max(abs(self.lower), abs(self.upper), 1.0):
                raise SolverError(
                    f"The lower bound {self.lower * self.cost_unit:.10g} passed the upper bound "
                    f"{self.upper * self.cost_unit:.10g}, so neither can be trusted. Look for costs or capacities "
                    "that are many orders of magnitude from the rest, or try --method extensive."
                )
            self.lower = min(self.lower, self.upper)
        else:
            self.lower, self.upper = lower, upper
        seconds = self.earlier_seconds + time.perf_counter() - self.started
        bounds = (known(bound * self.cost_unit) for bound in (self.lower, self.upper))
        self.trace.append(TracePoint(self.iterations + 1, seconds, *bounds))
        if self.show:
            self.show(self.trace[-1])

    def gap_met(self, gap: float) -> bool:
        return relative_gap(self.lower, self.upper) <= gap

    def stop_reason(self, gap: float) -> str | None:
        """Why to stop now, if at all."""
        return "gap" if self.gap_met(gap) and not self.runs_all_iterations else self.limit_reached()

    @property
    def runs_all_iterations(self) -> bool:
        return self.options.gap == 0 and self.options.iterations is not None

    def limit_reached(self) -> str | None:
        options = self.options
        if self.interrupted.is_set():
            return "interrupt"
        if options.target_bound is not None and self.lower * self.cost_unit >= options.target_bound:
            return "target"
        if options.iterations is not None and self.iterations >= options.iterations:
            return "iterations"
        return "time" if self.seconds_left <= 0 else None

    def solution(self, stop_reason: str, plan: Plan | None, **fields: Any) -> Solution:
        """The result so far, with the upper bound as its objective unless `fields` says otherwise."""
        met = "optimal" if fields.get("bounds", "exact") == "exact" else "converged"
        found: dict[str, Any] = {
            "status": met if stop_reason == "gap" else "limit",
            "objective": known(self.upper),
            "lower_bound": known(self.lower),
            "upper_bound": known(self.upper),
            "iterations": self.iterations,
            "trace": self.trace,
            "warnings": self.warnings,
        }
        return Solution(stop_reason=stop_reason, plan=plan, **found | fields)


def known(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
