"""SDDP on a program whose last stages repeat for ever."""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from hydroplan.errors import UnboundedError
from hydroplan.methods.core.monitor import SAMPLED_GAP, Monitor, exact_gap, known
from hydroplan.methods.cuts.cutting import MayBeUnbounded, open_subproblems, stored_cuts
from hydroplan.methods.cuts.simulation import FEWEST_PATHS, SIMULATION_STREAM, path_count, simulate
from hydroplan.methods.cuts.walk import Walk
from hydroplan.methods.cycle.laps import Laps
from hydroplan.methods.sddp import NO_PLAN, REPAIRS, failed_trials
from hydroplan.methods.sddp.stopping import GapTest
from hydroplan.methods.sddp.successors import Trial
from hydroplan.methods.sddp.thinning import Thinning
from hydroplan.methods.sddp.training import TRAINING_STREAM, expect_training
from hydroplan.program.graph import Program
from hydroplan.program.solution import Estimate, Plan, Solution
from hydroplan.program.tree import Level, Tree, sample
from hydroplan.solver.batch import TRIAL
from hydroplan.solver.subproblems import Subproblems


def solve(program: Program, monitor: Monitor) -> Solution:
    thinning = Thinning.of(program, monitor.options)
    try:
        with open_subproblems(thinning.program, monitor) as subproblems:
            laps = Laps(subproblems)
            reason = _train(laps, monitor, thinning)
            if not thinning.drawn:
                return _simulated(laps, subproblems, monitor, reason)
            with open_subproblems(program, monitor.inner(cuts=None)) as whole:
                whole.training = subproblems.training
                solution = _simulated(laps, whole, monitor, reason)
    except MayBeUnbounded:
        raise UnboundedError from None
    monitor.warnings.append(thinning.warning)
    return replace(solution, status="limit", lower_bound=None, upper_bound=None)


def once_round(subproblems: Subproblems, tree: Tree) -> Walk:
    """Run the policy on paths that end with the cycle. A last visit's cost includes all later laps, by the cuts."""
    walk = simulate(subproblems, Tree(tree.levels[:-1], tree.sampled))
    level, answers = walk.tree.levels[-1], walk.steps[len(walk) - 1].answers
    for visit in np.flatnonzero(answers.status <= TRIAL).tolist():
        answers.cost[visit] += subproblems.pools[int(level.node[visit])].highest(answers.state_out[visit])[:-1].sum()
    return walk


def _train(laps: Laps, monitor: Monitor, thinning: Thinning) -> str:
    """Returns why it stopped."""
    subproblems, program, options, checkpoint = laps.subproblems, laps.program, monitor.options, monitor.checkpoint
    usual = exact_gap(program, options) if program.path_count == 1 else SAMPLED_GAP
    gap = usual if options.gap is None and options.target_bound is None else options.gap
    test = GapTest(gap, options.seed, options.forward_paths) if gap and program.risk.neutral else None
    expect_training(subproblems, options)
    reason = None
    if checkpoint and checkpoint.resume:
        trace, own = checkpoint.load(subproblems)
        thinning.refuse_another(checkpoint, own)
        monitor.carry_on(trace)
        reason = monitor.limit_reached()
        if test:
            test.next_iteration = own["next_test"]
    top = Walk(subproblems, Tree((Level.root(program),)))
    root = top.solve_root(integers=True)
    while not reason:
        iteration, upper = monitor.iterations + 1, math.inf
        random = np.random.default_rng([options.seed, TRAINING_STREAM, iteration])
        for _ in range(options.forward_paths):
            for trial in reversed(list(laps.forward(Trial(0, root.state_out), random))):
                laps.cut(trial)
        root = top.solve_root(integers=True)
        if test and math.isfinite(top.lower):
            upper = test.upper_bound(
                top.lower, iteration, partial(laps.controlled_costs, root), partial(laps.cost, root)
            )
        monitor.record(max(monitor.lower, top.lower), upper, exact=False)
        reason = monitor.stop_reason(gap) if gap else monitor.limit_reached()
        subproblems.expect(0)
        if checkpoint and (reason or checkpoint.due):
            own = {"drawn": thinning.drawn, "next_test": test.next_iteration if test else 0}
            checkpoint.save(subproblems, monitor.trace, own=own)
    return reason


def _simulated(laps: Laps, whole: Subproblems, monitor: Monitor, reason: str) -> Solution:
    """The simulation takes later laps from the cuts, which underrate them, so it gives no upper bound."""
    started, program, asked = time.perf_counter(), whole.program, monitor.options.simulations
    paths = path_count(program, asked)
    paths = min(paths, FEWEST_PATHS) if reason == "interrupt" else paths
    plan = _plan(laps, whole, monitor, paths) if paths else None
    estimate = plan and Estimate.of(plan.path_costs)
    if estimate and program.path_count == 1:
        estimate = estimate._replace(low=estimate.mean, high=estimate.mean)
    if not program.risk.neutral:
        monitor.warnings.append(
            "Under risk aversion a mean of simulated costs bounds nothing, so there is no upper bound and no gap. "
            "Judge by whether the lower bound has settled."
        )
    return monitor.solution(
        reason if reason != "gap" or math.isfinite(monitor.upper) else "stall",
        plan,
        objective=known(monitor.lower),
        bounds="statistical",
        lp_solves=laps.subproblems.lp_solves,
        simulation=estimate,
        simulate_seconds=time.perf_counter() - started,
        cuts=stored_cuts(laps.subproblems),
    )


def _plan(laps: Laps, whole: Subproblems, monitor: Monitor, paths: int) -> Plan | None:
    """Training may never have met a state from which a hard limit cannot be kept. Such states are cut off here."""
    tree = sample(whole.program, paths, monitor.options.seed, SIMULATION_STREAM)
    for _ in range(REPAIRS):
        walk = once_round(whole, tree)
        if plan := walk.plan():
            return plan
        before, monitor.upper = laps.subproblems.cut_count, math.inf
        for trial in (trial for level in reversed(failed_trials(walk)) for trial in level):
            laps.cut(trial)
        if laps.subproblems.cut_count == before:
            break
    monitor.warnings.append(NO_PLAN)
    return None
