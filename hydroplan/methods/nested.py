"""Nested Benders: visit the whole tree in every pass, so that both bounds are exact."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.errors import HydroplanError, UnboundedError
from hydroplan.methods.core.integers import priced
from hydroplan.methods.core.monitor import EXACT_GAP, INTEGER_GAP, Monitor, exact_gap, relative_gap
from hydroplan.methods.core.sizes import refuse_large_tree
from hydroplan.methods.cuts.cutting import MayBeUnbounded, open_subproblems, stored_cuts
from hydroplan.methods.cuts.duals import whole_problem_duals
from hydroplan.methods.cuts.ledger import Ledger
from hydroplan.methods.cuts.level_set import LevelSet
from hydroplan.methods.cuts.seeding import mean_states, seed
from hydroplan.methods.cuts.sweeps import SWEEPS
from hydroplan.methods.cuts.trust_region import TrustRegion
from hydroplan.methods.cuts.walk import Walk
from hydroplan.methods.extensive import replan_weightless
from hydroplan.program.graph import Program
from hydroplan.program.regroup import Regrouped, subtrees
from hydroplan.program.solution import Plan, Solution
from hydroplan.program.transform import without_costs
from hydroplan.program.tree import expand
from hydroplan.solver.batch import TRIAL
from hydroplan.solver.cuts import NOISE
from hydroplan.solver.subproblems import Subproblems

DEFAULT_GROUPS = 8
USUAL_PASSES = 20


def solve(program: Program, monitor: Monitor) -> Solution:
    refuse_large_tree(program, "nested")
    if monitor.options.subtree_rows is None:
        return decompose(program, monitor)
    return solve_regrouped(program, subtrees(program, monitor.options.subtree_rows), monitor)


def solve_regrouped(
    program: Program, regrouped: Regrouped, monitor: Monitor, groups: int = DEFAULT_GROUPS, level_set: bool = False
) -> Solution:
    """Decompose a regrouped program, and answer for the original one."""
    solution = decompose(regrouped.program, monitor, groups, level_set)
    if regrouped.program is program:
        return solution
    assert solution.plan is not None
    plan, weights = regrouped.restore(solution.plan)
    replan_weightless(program, plan, weights, monitor)
    return replace(solution.with_plan(plan, program.risk), cuts={})


def decompose(program: Program, monitor: Monitor, groups: int = DEFAULT_GROUPS, level_set: bool = False) -> Solution:
    """With `level_set`, which needs a program of two levels, that picks the trial points in place of a trust region."""
    with open_subproblems(program, monitor, groups) as subproblems, closing(Ledger(subproblems.pools)) as ledger:
        subproblems.engines.overdue = lambda: monitor.interrupted.is_set() or monitor.seconds_left <= 0
        try:
            solution = _Search(subproblems, ledger, monitor, level_set).run()
        except MayBeUnbounded:
            raise_unbounded(program, monitor)
    if program.has_integers:
        if with_prices := priced(program, solution, monitor, partial(decompose, groups=groups, level_set=level_set)):
            solution = with_prices
        else:
            monitor.warnings.append("Prices and water values are each stage's own, not those of the whole problem.")
        if solution.stop_reason == "stall":
            monitor.warnings.append(
                "Cuts see only the linear relaxation of later integer decisions, so the gap cannot close. "
                "The plan is feasible and both bounds hold. --method extensive finds the optimum."
            )
    return solution


def raise_unbounded(program: Program, monitor: Monitor) -> NoReturn:
    """Unless it is infeasible, which a solve with no costs finds out."""
    decompose(without_costs(program), monitor.inner(gap=None))
    raise UnboundedError


class _Search:
    """With integers, cuts are first gathered on the linear relaxation, where passes are cheap."""

    def __init__(self, subproblems: Subproblems, ledger: Ledger, monitor: Monitor, level_set: bool) -> None:
        self.subproblems, self.ledger, self.monitor = subproblems, ledger, monitor
        self.program = program = subproblems.program
        self.walk = Walk(subproblems, expand(program), ledger)
        self.sweep = SWEEPS[monitor.options.sweep or "fast-pass"]()
        self.gap = exact_gap(program, monitor.options)
        self.relaxed = program.has_integers
        self.relaxed_upper = np.inf
        self.best: Plan | None = None
        self.settled = False  # whether `best` is also the best from every visit on
        self.region, self.level_set = TrustRegion(), LevelSet() if level_set else None

    def run(self) -> Solution:
        monitor, walk = self.monitor, self.walk
        self.subproblems.expect(USUAL_PASSES * sum(self.program.visit_counts))
        self._start()
        restrain = True
        while True:
            before = walk.cuts_added, monitor.upper, self.relaxed_upper
            restrained = self._forward(restrain)
            reason = monitor.stop_reason(self.gap) if self.settled else monitor.limit_reached()
            if reason:
                break
            self.sweep.backward(walk)
            self._save(if_due=True)
            self.subproblems.expect(0)
            stalled = walk.cuts_added == before[0]
            progressed = not stalled or (monitor.upper, self.relaxed_upper) != before[1:]
            restrain = progressed and not monitor.gap_met(self.gap)
            if stalled and not restrained and any((step.answers.status == TRIAL).any() for step in walk.steps.values()):
                raise MayBeUnbounded
            if self.relaxed:
                close = relative_gap(monitor.lower, self.relaxed_upper) <= max(self.gap, INTEGER_GAP)
                self.relaxed = not close and (restrained or not stalled)
            elif stalled and not restrained and not monitor.runs_all_iterations:
                reason = "gap" if monitor.gap_met(self.gap) else "stall"
                break
        return self._finish(reason)

    def _start(self) -> None:
        monitor, checkpoint = self.monitor, self.monitor.checkpoint
        if checkpoint and checkpoint.resume:
            monitor.carry_on(checkpoint.load(self.subproblems, self.ledger)[0])
        elif not self.level_set and (states := mean_states(self.program)):
            seed(self.subproblems, states, self.ledger)
            levels = self.walk.tree.levels
            self.region.centre_on(
                [np.tile(state, (len(level), 1)) for state, level in zip(states, levels, strict=True)]
            )

    def _forward(self, restrain: bool) -> bool:
        """One pass down, ending an iteration. Returns whether the trust region held it back."""
        monitor, walk, risk = self.monitor, self.walk, self.program.risk
        integers = self.program.has_integers and not self.relaxed
        region = self.region
        walk.region = region if restrain and region.centres and not integers else None
        walk.advance(0, integers)
        if self.settled and relative_gap(walk.lower, monitor.upper) <= self.gap and not monitor.runs_all_iterations:
            monitor.record(walk.lower)
            return False
        upper = self.relaxed_upper if self.relaxed else monitor.upper
        moved = bool(self.level_set and restrain and not integers and self.level_set.restrain(walk))
        self.sweep.forward(walk, integers, upper - walk.lower)
        plan = walk.plan()
        values = plan and plan.tree.values(plan.cost, risk)
        value = float(values[0][0]) if values else np.inf
        states = [walk.steps[depth].answers.state_out for depth in range(len(walk))]
        restrained = any(step.boxed and not region.holds(d, states[d], 1e-6) for d, step in walk.steps.items())
        if self.level_set:
            restrained = moved
            self.level_set.learn(walk, value)
        else:
            region.learn(states, value, walk.steps[0].answers.value[0], restrained)
        if self.relaxed:
            self.relaxed_upper, value = min(self.relaxed_upper, value), np.inf
        elif values:
            settled = risk.neutral or (not restrained and self._settled(values))
            if value < monitor.upper or (settled and not self.settled and relative_gap(walk.lower, value) <= self.gap):
                self.best, self.settled, monitor.upper = plan, settled, value
        monitor.record(walk.lower, value)
        return restrained

    def _settled(self, values: list[Floats]) -> bool:
        """A risk measure ignores some visits, so the root's gap says nothing of theirs."""
        allowed = self.gap * abs(values[0][0]) + NOISE * len(values)
        return all(
            (values[depth] - self.walk.steps[depth].answers.value <= allowed).all() for depth in range(1, len(values))
        )

    def _finish(self, reason: str) -> Solution:
        monitor, checkpoint = self.monitor, self.monitor.checkpoint
        if self.relaxed:
            self.relaxed = False
            self._forward(restrain=False)
            monitor.trace[-2:] = [monitor.trace[-1]._replace(iteration=monitor.iterations - 1)]
        if reason == "gap" and checkpoint:
            checkpoint.finish(self.subproblems, monitor.trace, self.ledger)
        else:
            self._save(if_due=False)
        if self.best is None:
            remedy = "Use --method extensive." if reason == "stall" else "Allow more iterations or time."
            raise HydroplanError(f"No feasible plan was found in {monitor.iterations} iterations. {remedy}")
        if not self.program.has_integers:
            ledger = self.ledger if monitor.gap_met(max(self.gap, EXACT_GAP)) else None
            self.best = replace(self.best, dual=whole_problem_duals(self.subproblems, ledger, self.best))
        return monitor.solution(
            reason, self.best, lp_solves=self.subproblems.lp_solves, cuts=stored_cuts(self.subproblems)
        )

    def _save(self, if_due: bool) -> None:
        checkpoint = self.monitor.checkpoint
        if checkpoint and (checkpoint.due or not if_due):
            checkpoint.save(self.subproblems, self.monitor.trace, ledger=self.ledger)
