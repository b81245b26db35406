"""Stochastic dual dynamic programming: nested Benders with sampled passes, then a simulation of the policy."""

import math
import time
from dataclasses import replace

import numpy as np

from hydroplan.errors import UnboundedError
from hydroplan.methods.core.monitor import CROSSING, Monitor, known
from hydroplan.methods.core.sizes import MOST_NESTED_VISITS
from hydroplan.methods.cuts.cutting import MayBeUnbounded, open_subproblems, stored_cuts
from hydroplan.methods.cuts.simulation import FEWEST_PATHS, SIMULATION_STREAM, path_count, simulate
from hydroplan.methods.cuts.walk import Walk
from hydroplan.methods.nested import raise_unbounded
from hydroplan.methods.sddp.passes import backward
from hydroplan.methods.sddp.stalling import BY_INTEGERS
from hydroplan.methods.sddp.stopping import final_upper_bound, is_small
from hydroplan.methods.sddp.successors import Trial
from hydroplan.methods.sddp.thinning import Thinning
from hydroplan.methods.sddp.training import Training
from hydroplan.program.graph import Program
from hydroplan.program.rarity import paths_to_simulate
from hydroplan.program.solution import Plan, Solution
from hydroplan.solver.batch import INFEASIBLE, TRIAL
from hydroplan.solver.subproblems import Subproblems
from hydroplan.solver.trickling import LOADING

REPAIRS = 50
NO_PLAN = (
    "The policy cannot keep every hard limit on the simulated paths, so no plan is reported. Train it for longer, "
    "or give those limits a price: shortfall_cost, unserved_cost_per_mwh, surplus_cost_per_mwh."
)
RETRAININGS = 3  # after a simulation has refuted the gap


def solve(program: Program, monitor: Monitor) -> Solution:
    options = monitor.options
    paths = path_count(program, options.simulations)
    thinning = Thinning.of(program, options)
    try:
        with open_subproblems(thinning.program, monitor) as subproblems:
            training = Training(subproblems, monitor, thinning)
            reason = training.run()
            if not thinning.drawn:
                return _labelled(_confirmed(training, reason, paths), program)
            with open_subproblems(program, monitor.inner(cuts=None)) as whole:
                whole.training = subproblems.training
                solution = _simulated(subproblems, whole, monitor, reason, paths)
    except MayBeUnbounded:
        if sum(program.visit_counts) <= MOST_NESTED_VISITS:
            raise_unbounded(program, monitor)
        raise UnboundedError from None
    monitor.warnings.append(thinning.warning)
    upper = solution.simulation.high if solution.simulation and program.risk.neutral else math.inf
    return _labelled(replace(solution, status="limit", lower_bound=None, upper_bound=known(upper)), program)


def _labelled(solution: Solution, program: Program) -> Solution:
    """Say what an upper bound under risk aversion is worth."""
    if program.risk.neutral or (solution.upper_bound is not None and is_small(program)):
        return solution
    if solution.upper_bound is None:
        solution.warnings.append(
            "Under risk aversion a mean of simulated costs bounds nothing, and this run has no upper bound and no gap. "
            "Judge by whether the lower bound has settled."
        )
        return solution
    solution.warnings.append(
        "Under risk aversion the upper bound is an estimate, not a proof. Its paths take the costliest outcomes to be "
        "those that the policy expects, so it can be somewhat low, the more so the wider the gap."
    )
    return replace(solution, details=solution.details | {"upper_bound_is_estimate": True})


def _with_final_bound(training: Training, solution: Solution) -> Solution:
    """A run that stopped at a limit gets a bound like the gap test's, unless its simulation was clearly dearer."""
    subproblems, monitor, found = training.subproblems, training.monitor, solution.simulation
    started, options = time.perf_counter(), monitor.options
    root = training.root.solve_root(integers=True)
    upper = final_upper_bound(subproblems, root, monitor.iterations * options.forward_paths, options.seed)
    if found is None or not math.isfinite(upper) or found.low > upper:
        return solution
    seconds = solution.simulate_seconds + time.perf_counter() - started
    return replace(
        solution, upper_bound=max(upper, monitor.lower), lp_solves=subproblems.lp_solves, simulate_seconds=seconds
    )


def _confirmed(training: Training, reason: str, paths: int) -> Solution:
    """The simulation may meet a state that the gap test did not. Then the gap is not proved, and training goes on."""
    subproblems, monitor = training.subproblems, training.monitor
    warned = len(monitor.warnings)
    for retrainings_left in range(RETRAININGS, -1, -1):
        del monitor.warnings[warned:]
        proved, cuts = monitor.upper, subproblems.cut_count
        solution = _simulated(subproblems, subproblems, monitor, reason, paths)
        found = solution.simulation
        if found and reason not in ("gap", "interrupt") and not math.isfinite(proved):
            return _with_final_bound(training, solution)
        # Twice the interval, as one simulation in forty lies above its own by chance.
        dearer = found is None or 2 * found.low - found.mean > proved + CROSSING * max(abs(proved), 1)
        if reason != "gap" or not paths or not (dearer or subproblems.cut_count > cuts):
            return solution
        monitor.upper = math.inf
        if retrainings_left:
            reason = training.go_on(monitor.limit_reached())
    monitor.warnings.append("The simulation refuted the gap that the stopping rule found. Go on with --resume --gap 0.")
    upper = known(max(found.high, monitor.lower)) if found and subproblems.program.risk.neutral else None
    return replace(solution, status="limit", upper_bound=upper)


def _simulated(trained: Subproblems, whole: Subproblems, monitor: Monitor, reason: str, paths: int) -> Solution:
    started, risk = time.perf_counter() - LOADING.seconds, whole.program.risk
    paths = min(paths, FEWEST_PATHS) if reason == "interrupt" else paths
    plan = _simulate_with_repairs(trained, whole, monitor, paths) if paths else None
    estimate = plan and plan.estimate
    if estimate and whole.program.path_count == 1:
        estimate = estimate._replace(low=estimate.mean, high=estimate.mean)
    if estimate and risk.neutral and not math.isfinite(monitor.upper):
        monitor.upper = max(estimate.high, monitor.lower)
    if reason == "stall":
        monitor.warnings.append(BY_INTEGERS)
    return monitor.solution(
        reason,
        plan,
        objective=known(monitor.lower),
        bounds="statistical",
        lp_solves=trained.lp_solves,
        simulation=estimate,
        simulate_seconds=time.perf_counter() - LOADING.seconds - started,
        cuts=stored_cuts(trained),
    )


def _simulate_with_repairs(trained: Subproblems, whole: Subproblems, monitor: Monitor, paths: int) -> Plan | None:
    """Training may never have met a state from which a hard limit cannot be kept. Such states are cut off here."""
    tree = paths_to_simulate(whole.program, paths, monitor.options.seed, SIMULATION_STREAM)
    for _ in range(REPAIRS):
        walk = simulate(whole, tree)
        if plan := walk.plan():
            return plan
        before = trained.cut_count
        backward(trained, failed_trials(walk))
        monitor.upper = math.inf
        if trained.cut_count == before:
            break
    monitor.warnings.append(NO_PLAN)
    return None


def failed_trials(walk: Walk) -> list[list[Trial]]:
    """Level by level, the states along the paths that failed."""
    paths = walk.tree.paths[walk.steps[len(walk) - 1].answers.status == INFEASIBLE]
    trials = []
    for depth, level in enumerate(walk.tree.levels[:-1]):
        answers = walk.steps[depth].answers
        visits = [visit for visit in np.unique(paths[:, depth]) if answers.status[visit] <= TRIAL]
        trials.append([Trial(int(level.node[visit]), answers.state_out[visit : visit + 1]) for visit in visits])
    return trials
