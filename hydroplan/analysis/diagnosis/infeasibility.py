"""Why a case has no plan: the least change that would mend it.

The limits are made elastic and the amount by which they give is minimised, the planner's targets first.
"""

import time
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from hydroplan.analysis.diagnosis.breaches import Miss, describe, find_breaches
from hydroplan.analysis.diagnosis.hard_paths import hard_paths
from hydroplan.errors import HydroplanError, InfeasibleError
from hydroplan.methods import solve
from hydroplan.model import SystemModel
from hydroplan.model.core.elastic import OWN
from hydroplan.model.core.relaxations import NATURE, SUPPLY, TARGET
from hydroplan.model.system import elastic_system
from hydroplan.options import Options
from hydroplan.program.scaling import Scaling, scale
from hydroplan.program.solution import Plan
from hydroplan.program.stack import stack
from hydroplan.program.tree import Tree, expand
from hydroplan.solver.batch import INFEASIBLE
from hydroplan.solver.highs import Lp

MOST_COEFFICIENTS_STACKED = 300_000
MOST_VISITS_LISTED = 20_000
SECONDS_PER_ATTEMPT = 30.0
MOST_MESSAGES = 12
UNEXPLAINED = (
    "No plan meets every hard limit, and no single cause was found. Give unserved_cost_per_mwh, surplus_cost_per_mwh "
    "and each reservoir's shortfall_cost, and leave out any constraints of your own: the penalties that the plan then "
    "pays show what is short."
)


@dataclass(frozen=True)
class Finding:
    breaches: list[Miss]
    complete: bool  # every path was looked at, so these amounts are enough


def diagnose(built: SystemModel, options: Options) -> list[str]:
    """One message for each limit that must give; then, if there is one, another way to mend the case."""
    finding, prices = None, {OWN: TARGET} | {kind: way.price for kind, way in built.builder.relaxations.items()}
    for dearest in (SUPPLY, np.inf):
        if finding := _attempt(built, options, [kind for kind, price in prices.items() if price < dearest]):
            break
    if not finding or not finding.breaches:
        return [UNEXPLAINED]
    messages = _messages(built, finding)
    if finding.complete:
        blamed = {breach.slack.kind for breach in finding.breaches}
        others = [kind for kind, price in prices.items() if price < NATURE and kind not in blamed]
        if (instead := _attempt(built, options, others)) and instead.breaches:
            first, *rest = _messages(built, instead)
            messages += [f"Or, leaving that as it is: {first}", *(f"With it: {message}" for message in rest)]
    return messages


def _messages(built: SystemModel, finding: Finding) -> list[str]:
    messages = [describe(breach, built.inputs, not finding.complete) for breach in finding.breaches[:MOST_MESSAGES]]
    if (left_out := len(finding.breaches) - MOST_MESSAGES) > 0:
        messages.append(f"{left_out} more limits are missed, by less.")
    return messages


def _attempt(built: SystemModel, options: Options, kinds: Collection[str]) -> Finding | None:
    """None where these kinds of limit cannot mend the case."""
    system, slacks = elastic_system(built, kinds)
    if not slacks:
        return None
    program = system.program
    listed = sum(program.visit_counts) <= MOST_VISITS_LISTED
    try:
        if program.path_count == 1 or program.extensive_size()[2] <= MOST_COEFFICIENTS_STACKED:
            plan = _solve_stacked(scale(program), expand(program))
            return Finding(find_breaches(system, slacks, plan) if plan else [], complete=True)
        if listed and (plan := _solve_decomposed(system, options, "nested")):
            return Finding(find_breaches(system, slacks, plan), complete=True)
        if (plan := _hardest_path(system, options)) and (breaches := find_breaches(system, slacks, plan)):
            return Finding(breaches, complete=False)
        plan = _solve_decomposed(system, options, "sddp")
        return Finding(find_breaches(system, slacks, plan), complete=False) if plan else None
    except InfeasibleError:
        return None


def _solve_stacked(scaling: Scaling, tree: Tree) -> Plan | None:
    """A level's visits count alike, since a hard limit binds however unlikely the path. None if time runs out."""
    pairs = zip(tree.levels, tree.levels[1:], strict=False)
    alike = (replace(level, probability=np.full(len(level), len(above) / len(level))) for above, level in pairs)
    stacked = stack(scaling.program, replace(tree, levels=(tree.levels[0], *alike)))
    lp = Lp(stacked.stage, integers=True)
    if lp.run(4 * SECONDS_PER_ATTEMPT) == INFEASIBLE:
        raise InfeasibleError
    return scaling.restore_plan(stacked.plan(lp.solution()[0])) if lp.has_solution else None


def _hardest_path(system: SystemModel, options: Options) -> Plan | None:
    scaling, deadline = scale(system.program), time.perf_counter() + SECONDS_PER_ATTEMPT
    hardest = None
    for path in hard_paths(system, options.seed):
        plan = _solve_stacked(scaling, path)
        if plan and (hardest is None or plan.expected_cost > hardest.expected_cost):
            hardest = plan
        if time.perf_counter() > deadline:
            break
    return hardest


def _solve_decomposed(system: SystemModel, options: Options, method: str) -> Plan | None:
    """None unless the method settles, since an unfinished plan gives way where it need not."""
    limited = Options(method, time_limit=SECONDS_PER_ATTEMPT, seed=options.seed, workers=options.workers)
    try:
        solution = solve(system.program, limited)
    except InfeasibleError:
        raise
    except HydroplanError:
        return None
    return solution.plan if solution.status != "limit" else None
