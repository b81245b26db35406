"""The deterministic equivalent: every visit of the tree in one linear or integer program."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.errors import HydroplanError, InfeasibleError, UnboundedError
from hydroplan.methods.core.monitor import Monitor, exact_gap
from hydroplan.methods.core.sizes import refuse_large_extensive
from hydroplan.methods.cuts.cutting import MayBeUnbounded
from hydroplan.methods.cuts.walk import Walk
from hydroplan.program.graph import Program
from hydroplan.program.solution import Plan, Solution
from hydroplan.program.stack import stack
from hydroplan.program.tree import Tree, expand
from hydroplan.solver.batch import INFEASIBLE, OPTIMAL, UNBOUNDED
from hydroplan.solver.highs import LOOSE, STOPPED, Lp, interior_point
from hydroplan.solver.pieces import pieces, solve_apart
from hydroplan.solver.subproblems import Subproblems

# A visit that weighs less than this in its LP is decided by the solver's tolerance, not by its costs.
LEAST_WEIGHT = 1e-5
LEAST_REPLAN_S = 10.0  # allowed past the time limit
MOST_MAGNIFICATION = 2**12
INTERIOR_POINT_ROWS, INTERIOR_POINT_ROWS_IF_LINKED, MANY_STATES = 60_000, 20_000, 20
PIECES_ROWS = 5000  # of a period; smaller ones are solved whole, each from the basis of the one before
INTERRUPTIBLE_ROWS = 50_000  # a smaller LP ends soon anyway, and listening slows it


class _Stopped(HydroplanError):
    """A limit or an interrupt came before any plan."""


class Solved(NamedTuple):
    plan: Plan
    weights: list[Floats]
    lower_bound: float
    finished: bool


def solve(program: Program, monitor: Monitor) -> Solution:
    refuse_large_extensive(program)
    if solution := _solve_periods_apart(program, monitor):
        return solution
    solved = solve_tree(program, expand(program), monitor)
    solves = 1 + replan_weightless(program, solved.plan, solved.weights, monitor)
    monitor.record(solved.lower_bound, solved.plan.value(program.risk))
    reason = "gap" if solved.finished else "interrupt" if monitor.interrupted.is_set() else "time"
    return monitor.solution(reason, solved.plan, lp_solves={"highs": solves, "trickling": 0})


def _solve_periods_apart(program: Program, monitor: Monitor) -> Solution | None:
    """One path with no state falls into its periods, and each starts well from the basis of the one before.

    None if the program is not of that kind, or has no optimum.
    """
    linked = any(len(stage.state_out) for stage in program.stages)
    if linked or program.path_count > 1 or program.has_integers:
        return None
    if max(stage.rows for stage in program.stages) >= PIECES_ROWS and (solution := _solve_pieces(program, monitor)):
        return solution
    if len(program.levels) <= 2:
        return None
    with Subproblems(program) as subproblems:
        walk = Walk(subproblems, expand(program))
        try:
            for depth in range(len(walk)):
                if monitor.interrupted.is_set() or (monitor.options.time_limit and monitor.seconds_left <= 0):
                    raise _stopped_empty(monitor)
                walk.advance(depth, integers=False)
        except MayBeUnbounded:
            return None
    if (plan := walk.plan()) is None:
        return None
    monitor.record(plan.expected_cost, plan.expected_cost)
    return monitor.solution("gap", plan, lp_solves=subproblems.lp_solves)


def _solve_pieces(program: Program, monitor: Monitor) -> Solution | None:
    """None unless the periods fall into smaller pieces still, each with an optimum."""
    stacked = stack(program, expand(program))
    if len(parts := pieces(stacked.stage)) < 2 * (len(program.levels) - 1):
        return None

    def run(lp: Lp) -> int:
        seconds = math.inf if monitor.options.time_limit is None else monitor.seconds_left
        if monitor.interrupted.is_set() or seconds <= 0 or (status := lp.run(seconds)) == STOPPED:
            raise _stopped_empty(monitor)
        return status

    if (found := solve_apart(stacked.stage, parts, run)) is None:
        return None
    plan = stacked.plan(*found)
    monitor.record(plan.expected_cost, plan.expected_cost)
    return monitor.solution("gap", plan, lp_solves={"highs": len(parts), "trickling": 0})


def _choose_algorithm(lp: Lp, program: Program) -> None:
    """The dual simplex method slows as storage or investment ties a large LP together. Interior points do not."""
    is_linked = max(len(stage.state_out) for stage in program.stages) >= MANY_STATES
    if lp.stage.rows >= (INTERIOR_POINT_ROWS_IF_LINKED if is_linked else INTERIOR_POINT_ROWS):
        if is_linked or program.path_count > 1 or not lp.start_afresh():
            lp.set(**interior_point())
    elif program.path_count == 1:
        lp.start_afresh()


def solve_tree(program: Program, tree: Tree, monitor: Monitor, states: Floats | None = None) -> Solved:
    """Solve a tree, or several subtrees at once from the `states` that enter them."""
    stacked = stack(program, tree)
    stage = stacked.stage
    # Probabilities shrink the costs toward the solver's tolerance, so they are magnified again.
    magnified = min(2.0 ** math.floor(math.log2(len(tree.levels[-1]) / len(tree.levels[0]))), MOST_MAGNIFICATION)
    weighed = replace(stage, cost=stage.cost * magnified, offset=stage.offset * magnified)
    lp = Lp(weighed, integers=True, mip_rel_gap=exact_gap(program, monitor.options))
    if states is None and not lp.integers:
        _choose_algorithm(lp, program)
    if states is not None:
        # The stack lists its incoming states node by node.
        widths = [(visits, len(program.nodes[node].stage.state_in)) for node, visits in tree.levels[0].by_node]
        fixed = np.concatenate([states[visits, :width].ravel() for visits, width in widths])
        lp.bound(stage.state_in, fixed, fixed)
    seconds = math.inf if monitor.options.time_limit is None else monitor.seconds_left
    status = lp.run(seconds, monitor.interrupted if lp.integers or stage.rows > INTERRUPTIBLE_ROWS else None)
    if status == INFEASIBLE and states is not None:
        lp.set(**LOOSE)
        status = lp.run()
    _require_solution(lp, status, monitor)
    lower_bound = lp.lower_bound / magnified
    primal, dual, _ = lp.solution()
    if lp.integers:
        primal, dual = _with_integers_fixed(lp, primal)
    elif status == STOPPED:  # a feasible point, which bounds nothing from below and has no prices
        lower_bound, dual = -math.inf, np.full(stage.rows, np.nan)
    dual /= magnified
    weights = [weight * magnified for weight in stacked.weights(dual)]
    return Solved(stacked.plan(primal, dual), weights, lower_bound, status == OPTIMAL)


def replan_weightless(program: Program, plan: Plan, weights: list[Floats], monitor: Monitor) -> int:
    """Where a risk measure or a tiny probability gave a visit no say, do the best from there on. Returns the solves."""
    solves = 0
    # An LP soon ends. Branch and bound may never, so it heeds the time limit and an interrupt.
    inner = Monitor(monitor.inner().options)
    if program.has_integers:
        limited = monitor.options.time_limit is not None
        inner = monitor.inner(time_limit=max(monitor.seconds_left, LEAST_REPLAN_S) if limited else None)
    for depth in range(1, len(plan.tree.levels)):
        visits = np.flatnonzero(weights[depth] < LEAST_WEIGHT)
        if len(visits):
            below, members = plan.tree.below(depth, visits)
            try:
                solved = solve_tree(program, below, inner, plan.incoming(program, depth, visits))
            except _Stopped:
                solved = None
            if solved is None or not solved.finished:
                monitor.warnings.append(
                    "The run stopped before scenarios that carry no weight were planned for their own sake. "
                    "The objective holds, but their operation, their prices and the expected cost can be far off."
                )
                break
            plan.adopt(solved.plan, depth, members)
            for whole, among, own in zip(weights[depth:], members, solved.weights, strict=False):
                whole[among] = own
            solves += 1
    return solves


def _require_solution(lp: Lp, status: int, monitor: Monitor) -> None:
    if status == INFEASIBLE:
        raise InfeasibleError("The problem is infeasible: no plan meets every limit.")
    if status == UNBOUNDED:
        raise UnboundedError()
    if status == STOPPED and not lp.has_solution:
        raise _stopped_empty(monitor)


def _stopped_empty(monitor: Monitor) -> HydroplanError:
    cause = "Interrupted" if monitor.interrupted.is_set() else "The time limit was reached"
    return _Stopped(f"{cause} before any plan was found. Allow more time, or use --method nested or sddp.")


def _with_integers_fixed(lp: Lp, primal: Floats) -> tuple[Floats, Floats]:
    """Branch and bound gives no duals."""
    whole = np.flatnonzero(lp.stage.integer)
    linear = Lp(lp.stage.with_data(lp.data))
    for values in (primal[whole].round(), primal[whole]):  # rounding may break a row by a hair
        linear.bound(whole, values, values)
        if linear.run() == OPTIMAL:
            return linear.solution()[:2]
    return primal, np.full(lp.stage.rows, np.nan)
