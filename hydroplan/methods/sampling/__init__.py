"""Sampling, for two-stage programs with too many outcomes to list: choose a decision, then judge it on fresh samples.

space, samplers, additive, importance, tally   draw samples and estimate means, for any quantity
parts, recourse                                the program as a master and parts, and their costs
external, internal                             two ways to choose the decision
judging, reporting                             its bounds, and its plan
"""

import math
import time
from typing import Any

from hydroplan.errors import HydroplanError, InputError, UnboundedError
from hydroplan.methods.core.monitor import SAMPLED_GAP, Monitor, known
from hydroplan.methods.cuts.cutting import MayBeUnbounded, open_subproblems
from hydroplan.methods.sampling import external, internal
from hydroplan.methods.sampling.judging import Judgement
from hydroplan.methods.sampling.parts import TwoStage
from hydroplan.methods.sampling.recourse import NoRecourse, Recourse
from hydroplan.methods.sampling.reporting import plan_on, reported_tree
from hydroplan.methods.sampling.samplers import chosen_techniques
from hydroplan.program.graph import Program
from hydroplan.program.solution import Solution

FIRST_SAMPLES, GROWTH, MOST_SAMPLES = 500, 4, 200_000
# Shares of the gap that is asked for: the tolerance of each solve, and how much the decision's own gap may take.
INNER_SHARE, SHARE_BEFORE_GROWING, SHARE_BEFORE_STALLING = 0.01, 0.5, 0.9
LEAST_INNER_GAP = 1e-6
MOST_REPAIRS = 50


def solve(program: Program, monitor: Monitor) -> Solution:
    options = monitor.options
    if not program.risk.neutral:
        raise InputError(
            "--method sampling estimates the expected cost, and cannot honour a risk measure. Use --method benders, "
            "or sddp where the outcomes are too many to list."
        )
    if program.path_count == 1:
        raise InputError("Nothing here is uncertain, so there is nothing to sample. Use --method extensive.")
    problem = TwoStage.of(program)
    techniques = chosen_techniques(options.techniques, [part.branching.space for part in problem.parts])
    with open_subproblems(problem.flat, monitor.inner(cuts=None)) as subproblems:
        recourse = Recourse(problem, subproblems, techniques, options.seed)
        if recourse.integers and options.sampling == "internal":
            raise InputError("Cuts cannot value the integer decisions of the second stage. Use --sampling external.")
        try:
            judgement, reason = _search(recourse, monitor)
        except MayBeUnbounded:
            raise UnboundedError from None
        started, plan = time.perf_counter(), None
        if options.simulations != 0 and not (plan := plan_on(reported_tree(judgement), recourse, judgement.decision)):
            raise _never_feasible()
        if any(map(len, recourse.hard)):
            monitor.warnings.append(
                "Some outcomes left earlier plans with no feasible operation. This plan meets all that were sampled, "
                "but may fail in rarer ones. Give the hard limits a price to be sure."
            )
        return monitor.solution(
            reason,
            plan,
            objective=judgement.cost.mean,
            bounds="statistical",
            lp_solves=subproblems.lp_solves,
            simulation=judgement.cost,
            simulate_seconds=time.perf_counter() - started,
            details=_details(judgement),
        )


def _search(recourse: Recourse, monitor: Monitor) -> tuple[Judgement, str]:
    """Where the decision is too far from the optimum, choose again from more samples. Where only its cost is too
    uncertain, sample that further. Returns the last judgement, and why it is the last.
    """
    options = monitor.options
    gap = SAMPLED_GAP if options.gap is None else options.gap
    judgement = _judged(recourse, monitor, options.samples or FIRST_SAMPLES, gap)
    while True:
        monitor.record(*judgement.bounds, exact=False)
        if reason := monitor.stop_reason(gap):
            return judgement, reason
        may_grow = options.samples is None and GROWTH * judgement.samples <= MOST_SAMPLES
        try:
            if may_grow and judgement.least_gap > SHARE_BEFORE_GROWING * gap:
                larger = _judged(recourse, monitor, GROWTH * judgement.samples, gap)
                judgement = judgement if larger.must_stop and larger.excess > judgement.excess else larger
            elif judgement.least_gap <= SHARE_BEFORE_STALLING * gap or monitor.runs_all_iterations:
                judgement.sharpen(gap)
            else:
                away = f"{judgement.least_gap:.2%}" if math.isfinite(judgement.least_gap) else "far"
                monitor.warnings.append(
                    f"With {judgement.samples:,} samples, the plan may be {away} from the optimum. Give more "
                    "--samples, or allow a wider --gap."
                )
                return judgement, "stall"
        except NoRecourse:
            judgement = _judged(recourse, monitor, judgement.samples, gap)


def _judged(recourse: Recourse, monitor: Monitor, samples: int, gap: float) -> Judgement:
    choose = internal.choose if monitor.options.sampling == "internal" else external.choose
    inner_gap = max(INNER_SHARE * gap, LEAST_INNER_GAP)
    for _ in range(MOST_REPAIRS):
        try:
            return Judgement(recourse, monitor, choose(recourse, monitor, samples, inner_gap), samples, inner_gap)
        except NoRecourse:
            if monitor.interrupted.is_set() or monitor.seconds_left <= 0:
                break
    raise _never_feasible()


def _never_feasible() -> HydroplanError:
    return HydroplanError(
        "Sampling found no plan that keeps every hard limit in fresh samples. Give those limits a price, such as "
        "unserved_cost_per_mwh, or use --method benders."
    )


def _details(judgement: Judgement) -> dict[str, Any]:
    monitor = judgement.monitor
    return {
        "sampling": monitor.options.sampling or "external",
        "techniques": judgement.recourse.techniques or ["none"],
        "samples": judgement.samples,
        "replications": len(judgement.gaps),
        "plan_gap_ci95": [0.0, known(judgement.excess * monitor.cost_unit)],
        "variance_reduction": judgement.tally.reduction() if judgement.recourse.techniques else 1.0,
    }
