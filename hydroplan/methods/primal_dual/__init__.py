"""Primal-dual decomposition: Benders' master, and a subproblem that may take any mixture of a few past proposals.

The best mixture so far is always among them, so the subproblem's cost never rises. All scenarios must take the same
mixture, which makes them one linear program.
"""

from contextlib import closing
from dataclasses import replace

import numpy as np

from hydroplan.errors import HydroplanError, InputError
from hydroplan.methods.core.integers import priced
from hydroplan.methods.core.monitor import EXACT_GAP, Monitor, exact_gap
from hydroplan.methods.core.sizes import refuse_large_extensive, refuse_large_master
from hydroplan.methods.coupling.pricing import OutOfTime
from hydroplan.methods.coupling.run import NO_PRICES, refuse_risk
from hydroplan.methods.cuts.cutting import MayBeUnbounded, open_subproblems
from hydroplan.methods.cuts.duals import whole_problem_duals
from hydroplan.methods.cuts.ledger import Ledger
from hydroplan.methods.cuts.walk import Walk
from hydroplan.methods.extensive import replan_weightless
from hydroplan.methods.nested import raise_unbounded
from hydroplan.methods.primal_dual.mixer import Mixer
from hydroplan.program.graph import Program
from hydroplan.program.regroup import two_stage
from hydroplan.program.solution import Plan, Solution
from hydroplan.solver.batch import OPTIMAL, TRIAL

GROUPS = 100


def solve(program: Program, monitor: Monitor) -> Solution:
    refuse_risk(program, "primal-dual")
    if len(program.levels) == 1:
        raise InputError("--method primal-dual needs two stages or more. Mark them, or use --method dantzig-wolfe.")
    refuse_large_extensive(program)
    refuse_large_master(program)
    regrouped = two_stage(program)
    master, *rest = regrouped.program.nodes
    if any(node.stage.integer.any() for node in rest):
        raise InputError(
            "--method primal-dual needs a linear subproblem, and this one has integer decisions. "
            "Use --method extensive or dantzig-wolfe."
        )
    solution = _decompose(regrouped.program, monitor)
    if master.stage.integer.any():
        solution = priced(regrouped.program, solution, monitor, _decompose) or solution
    assert solution.plan is not None
    plan, weights = regrouped.restore(solution.plan)
    if np.isnan(plan.dual[-1]).all() and plan.dual[-1].size:
        monitor.warnings.append(NO_PRICES)
    else:
        replan_weightless(program, plan, weights, monitor)
    return solution.with_plan(plan, program.risk)


def _decompose(program: Program, monitor: Monitor) -> Solution:
    gap, mixer, best = exact_gap(program, monitor.options), Mixer(program), None
    with open_subproblems(program, monitor, GROUPS) as subproblems, closing(Ledger(subproblems.pools)) as ledger:
        walk, reason = Walk(subproblems, mixer.tree, ledger), None
        try:
            while reason is None:
                before = walk.cuts_added
                plan = _iterate(walk, mixer, monitor)
                if plan is not None and plan.expected_cost < monitor.upper:
                    best = plan
                monitor.record(walk.lower, np.inf if plan is None else plan.expected_cost)
                reason = monitor.stop_reason(gap)
                if walk.cuts_added == before and walk.steps[0].answers.status[0] == TRIAL:
                    raise MayBeUnbounded
                if walk.cuts_added == before and not monitor.runs_all_iterations:
                    reason = reason or "stall"
        except MayBeUnbounded:
            raise_unbounded(program, monitor)
        except OutOfTime:
            reason = monitor.limit_reached() or "time"
        if best is None:
            raise HydroplanError(f"No feasible plan was found in {monitor.iterations} iterations. Allow more of them.")
        if not program.has_integers and monitor.gap_met(EXACT_GAP):
            best = replace(best, dual=whole_problem_duals(subproblems, ledger, best))
        solves = subproblems.lp_solves | {"highs": subproblems.lp_solves["highs"] + monitor.iterations}
    return monitor.solution(reason, best, lp_solves=solves, details={"most_proposals_mixed": mixer.most_mixed})


def _iterate(walk: Walk, mixer: Mixer, monitor: Monitor) -> Plan | None:
    """Try the master's proposal in each scenario, which gives feasibility cuts too; then mix it with the others."""
    proposal = walk.solve_root(integers=True)
    walk.advance(1, integers=False)
    walk.pass_cuts(1)
    mixer.add(proposal.primal[0], float(proposal.cost[0]))
    mixed = mixer.solve(monitor)
    if mixed is None:
        alone = walk.plan()
        return alone and _without_duals(alone)
    plan, slope = mixed
    # The mixture's cuts are measured at the proposal, since that is the point which they must cut off.
    step = walk.steps[1]
    value = plan.cost[1] + slope @ (proposal.state_out[0] - plan.primal[0][0, mixer.master.state_out])
    status, dual = np.full(len(value), OPTIMAL, dtype=np.int8), np.nan_to_num(plan.dual[1])
    walk.steps[1] = step._replace(answers=step.answers._replace(status=status, value=value, slope=slope, dual=dual))
    walk.pass_cuts(1)
    return _without_duals(plan)


def _without_duals(plan: Plan) -> Plan:
    """A subproblem's own duals are not those of the whole problem."""
    return replace(plan, dual=[np.full(dual.shape, np.nan) for dual in plan.dual])
