"""One solve by prices, from the program to its solution."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.errors import HydroplanError, InfeasibleError, InputError, UnboundedError
from hydroplan.methods.core.monitor import EXACT_GAP, Monitor, exact_gap, known, relative_gap
from hydroplan.methods.coupling.branching import Branching, restricted
from hydroplan.methods.coupling.pricing import OutOfTime, Pricer
from hydroplan.methods.coupling.search import Incumbent, Search, Update
from hydroplan.methods.coupling.updates import bundle
from hydroplan.methods.extensive import replan_weightless
from hydroplan.program.blocks import Blocks
from hydroplan.program.graph import Program
from hydroplan.program.solution import Solution

RECOVERY_ITERATIONS = 50  # of branching for a better plan once there is one, or as many as the prices took
FIRST_PLAN_ITERATIONS = 2000  # of branching for any plan in whole numbers
DUAL_ITERATIONS, PROVEN_GAP = 100, 1e-9
NO_PRICES = (
    "Prices and water values are left blank: this method knows them only once its gap has closed. Try --gap 1e-9."
)


def refuse_risk(program: Program, method: str) -> None:
    if program.path_count > 1 and not program.risk.neutral:
        raise InputError(
            f"--method {method} minimises the expected cost, and cannot honour another risk measure. "
            "Use --method nested or extensive."
        )


def solve_by_prices(program: Program, monitor: Monitor, update: Update, close_duality_gap: bool = False) -> Solution:
    """With integers, the best prices may leave a duality gap. Branching then closes it, or only looks for a plan."""
    refuse_risk(program, monitor.options.method)
    blocks, gap = Blocks.of(program), exact_gap(program, monitor.options)
    if len(blocks.stages) == 1 and not len(blocks.lower):
        monitor.warnings.append("The problem is one block with no coupling constraints, so it was solved whole.")
    pricer = Pricer(blocks, monitor, gap / 100)
    with pricer.workers:
        solution = _run(Search(blocks, pricer, Incumbent()), update, gap, close_duality_gap)
    if solution.plan is None or solution.status != "optimal":
        return solution
    # A gap says nothing of a very unlikely visit, which must be run well all the same.
    replan_weightless(program, solution.plan, [reach.copy() for reach in blocks.tree.reach], monitor)
    return solution.with_plan(solution.plan, program.risk)


def _run(search: Search, update: Update, gap: float, close_duality_gap: bool) -> Solution:
    monitor, integers = search.pricer.monitor, search.blocks.integer.any()
    reason, dual = None, None
    try:
        reason = _follow(search.steps(update, gap / 100 if integers else gap), lambda: search.lower, search, gap)
        if reason is None and integers and close_duality_gap:
            branching = Branching(search, gap)
            reason = _follow(branching.steps(), lambda: branching.lower, search, gap)
        elif reason in (None, "iterations", "target") and not monitor.gap_met(gap):
            _recover(search, gap)
        if reason is None and monitor.runs_all_iterations:
            reason = _follow(_again(search), lambda: search.lower, search, gap)
        dual = _duals(search)
    except OutOfTime:
        reason = reason or ("interrupt" if monitor.interrupted.is_set() else "time")
    except UnboundedError:
        if integers and search.incumbent.primal is None:
            _require_whole_plan(search)
        raise
    return _solution(search, reason or "stall", gap, dual)


def _follow(steps: Iterator[None], lower: Callable[[], float], search: Search, gap: float) -> str | None:
    """Why the monitor stopped the steps, or None if they ran out."""
    monitor = search.pricer.monitor
    for _ in steps:
        monitor.record(lower(), search.incumbent.cost)
        if reason := monitor.stop_reason(gap):
            return reason
    return None


def _again(search: Search) -> Iterator[None]:
    """For `--gap 0` with `--iterations`, which asks for them all although the prices can move no more."""
    while True:
        search.probe(search.best.prices)
        yield


def _recover(search: Search, gap: float) -> None:
    """A last look for a better plan: the best mixture, and then branches until it is in whole numbers."""
    if search.listeners:
        search.mix()
    if search.blocks.integer.any() and search.lower > -math.inf:
        steps = Branching(search, gap).steps()
        for _ in islice(steps, FIRST_PLAN_ITERATIONS):
            if search.incumbent.primal is not None:
                break
        for _ in islice(steps, max(RECOVERY_ITERATIONS, search.pricer.monitor.iterations)):
            pass


def _duals(search: Search) -> Floats | None:
    """Those at prices that leave no gap at all; with integers, for the problem with the plan's integers fixed.

    Prices within a gap of 1e-6 can still be far out on an unlikely path, so the bundle rule closes the rest.
    """
    blocks, incumbent = search.blocks, search.incumbent
    if incumbent.primal is None or search.lower == -math.inf:
        return None
    if not blocks.integer.any() and relative_gap(search.lower, incumbent.cost) > EXACT_GAP:
        return None
    if blocks.integer.any() or relative_gap(search.lower, incumbent.cost) > 0:
        bounds = np.where(blocks.integer, incumbent.primal.round(), blocks.bounds)
        prices, search = search.best.prices, restricted(search, bounds, list(search.master.proposals.values()))
        search.propose(incumbent.primal)
        with suppress(InfeasibleError):  # by rounding, where a large coefficient multiplies an integer
            for _ in islice(search.steps(bundle, 0.0, prices), DUAL_ITERATIONS):
                pass
    return search.best.dual if relative_gap(search.lower, incumbent.cost) <= PROVEN_GAP else None


def _require_whole_plan(search: Search) -> None:
    """An unbounded relaxation makes the problem unbounded only if it has some plan in whole numbers."""
    stages = tuple(replace(stage, cost=np.zeros(stage.columns)) for stage in search.blocks.stages)
    costless = Search(replace(search.blocks, stages=stages), search.pricer, Incumbent())
    try:
        for _ in costless.steps(bundle, EXACT_GAP):
            pass
        for _ in Branching(costless, EXACT_GAP).steps():
            pass
    except OutOfTime:
        raise UnboundedError("Either the cost falls without limit, or there is no plan in whole numbers.") from None


def _solution(search: Search, reason: str, gap: float, dual: Floats | None) -> Solution:
    blocks, monitor, incumbent = search.blocks, search.pricer.monitor, search.incumbent
    if incumbent.cost < monitor.upper or search.lower > monitor.lower:
        del monitor.trace[-1:]  # what was found since belongs to the last iteration
        monitor.record(search.lower, incumbent.cost)
    reason = "gap" if monitor.gap_met(gap) and (gap or reason == "stall") else reason
    unit = monitor.cost_unit
    details: dict[str, Any] = {
        "split_by": blocks.kind,
        "blocks": len(blocks.stages),
        "coupling_rows": len(blocks.lower),
        "first_phase_iterations": search.first_phase_iterations,
        "rays": len(search.rays),
    }
    if blocks.integer.any():
        duality_gap = known(max(monitor.upper - search.lower, 0) * unit)
        details |= {"lagrangian_bound": known(search.lower * unit), "duality_gap": duality_gap}
        if reason != "gap" and duality_gap is not None:
            monitor.warnings.append(
                f"With integers, the best prices may leave a duality gap. Here it is at most {duality_gap:.8g}, "
                "from the Lagrangian bound to the plan's cost. The plan is feasible, but not proved optimal."
            )
    plan = None if incumbent.primal is None else blocks.plan(incumbent.primal, dual)
    if plan is None:
        remedy = "Use --method dantzig-wolfe or extensive." if reason == "stall" else "Allow more iterations or time."
        message = f"No feasible plan was found before the method stopped. {remedy}"
        if monitor.lower == -math.inf:
            raise HydroplanError(message)
        monitor.warnings.append(message)
    elif dual is None:
        monitor.warnings.append(NO_PRICES)
    return monitor.solution(reason, plan, lp_solves={"highs": search.pricer.solves, "trickling": 0}, details=details)
