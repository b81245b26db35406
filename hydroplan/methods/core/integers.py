"""Prices for a plan with whole numbers, which branch and bound cannot give."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from hydroplan.errors import HydroplanError
from hydroplan.methods.core.monitor import EXACT_GAP, Monitor, exact_gap, relative_gap
from hydroplan.program.graph import Program
from hydroplan.program.solution import Solution
from hydroplan.program.transform import with_integers_fixed

LEAST_SECONDS = 10.0


def priced(
    program: Program, solution: Solution, monitor: Monitor, method: Callable[[Program, Monitor], Solution]
) -> Solution | None:
    """Fix the integers and solve again, which often finds a cheaper plan too. None if that solve does not end."""
    assert solution.plan is not None
    if monitor.interrupted.is_set():
        return None
    gap, spent = exact_gap(program, monitor.options), monitor.trace[-1].seconds - monitor.earlier_seconds
    inner = monitor.inner(gap=min(gap, EXACT_GAP), time_limit=min(max(monitor.seconds_left, spent, LEAST_SECONDS), 1e9))
    try:
        linear = method(with_integers_fixed(program, solution.plan), inner)
    except HydroplanError:
        return None
    if linear.plan is None or linear.status != "optimal":
        return None
    solves = solution.lp_solves | dict(Counter(solution.lp_solves) + Counter(linear.lp_solves))
    plan = replace(linear.plan, tree=solution.plan.tree)
    solution = replace(solution.with_plan(plan, program.risk), lp_solves=solves)
    if relative_gap(monitor.lower, plan.value(program.risk)) <= gap and not monitor.runs_all_iterations:
        return replace(solution, status="optimal", stop_reason="gap")
    return solution
