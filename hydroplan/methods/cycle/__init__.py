"""SDDP on a program whose last stages repeat for ever."""

import math
import time
from dataclasses import replace

import numpy as np

from hydroplan.errors import InputError, UnboundedError
from hydroplan.methods.core.monitor import SAMPLED_GAP, Monitor, exact_gap, known, relative_gap
from hydroplan.methods.core.sizes import MOST_LISTED_OUTCOMES, amount
from hydroplan.methods.cuts.cutting import MayBeUnbounded, open_subproblems, stored_cuts
from hydroplan.methods.cuts.simulation import FEWEST_PATHS, SIMULATION_STREAM, path_count, simulate
from hydroplan.methods.cuts.walk import Walk
from hydroplan.methods.cycle.laps import Laps, Trial
from hydroplan.methods.sddp import REPAIRS, USUAL_SAMPLES
from hydroplan.methods.sddp.stopping import TEST_STREAM
from hydroplan.methods.sddp.training import TRAINING_STREAM, USUAL_ITERATIONS
from hydroplan.program.graph import Program
from hydroplan.program.solution import Estimate, Plan, Solution
from hydroplan.program.transform import thinned
from hydroplan.program.tree import Level, Tree, sample
from hydroplan.solver.batch import TRIAL, Answers
from hydroplan.solver.subproblems import Subproblems

SCREEN_PATHS, PROOF_PATHS = 10, 100
LEAST_WAIT, WAIT_SHARE = 20, 0.2  # iterations between tests of the gap, and that as a share of those done


def solve(program: Program, monitor: Monitor) -> Solution:
    options, most = monitor.options, max(node.outcome_count for node in program.nodes)
    samples, limit = options.samples or USUAL_SAMPLES, options.samples or MOST_LISTED_OUTCOMES
    drawn = [samples, options.seed] if most > limit else None
    trained_on = thinned(program, limit, samples, options.seed) if drawn else program
    try:
        with open_subproblems(trained_on, monitor) as subproblems:
            laps = Laps(subproblems)
            reason = _train(laps, monitor, drawn)
            if not drawn:
                return _simulated(laps, subproblems, monitor, reason)
            with open_subproblems(program, monitor.inner(cuts=None)) as whole:
                whole.training = subproblems.training
                solution = _simulated(laps, whole, monitor, reason)
    except MayBeUnbounded:
        raise UnboundedError from None
    monitor.warnings.append(
        f"A period has {amount(most)} outcomes, so the policy was trained on {samples} samples of each such period "
        "(--samples). The objective is the bound for that sample, and no bound for the case."
    )
    return replace(solution, status="limit", lower_bound=None, upper_bound=None)


def once_round(subproblems: Subproblems, tree: Tree) -> Walk:
    """Run the policy on paths that end with the cycle. A last visit's cost includes all later laps, by the cuts."""
    walk = simulate(subproblems, Tree(tree.levels[:-1], tree.sampled))
    level, answers = walk.tree.levels[-1], walk.steps[len(walk) - 1].answers
    for visit in np.flatnonzero(answers.status <= TRIAL).tolist():
        answers.cost[visit] += subproblems.pools[int(level.node[visit])].highest(answers.state_out[visit])[:-1].sum()
    return walk


def _train(laps: Laps, monitor: Monitor, drawn: list[int] | None) -> str:
    """Returns why it stopped."""
    subproblems, program, options, checkpoint = laps.subproblems, laps.program, monitor.options, monitor.checkpoint
    usual = exact_gap(program, options) if program.path_count == 1 else SAMPLED_GAP
    gap = usual if options.gap is None and options.target_bound is None else options.gap
    solves = sum(reach * (1 + node.outcome_count) for reach, node in zip(program.reach, program.nodes, strict=True))
    subproblems.expect(solves * options.forward_paths * (options.iterations or USUAL_ITERATIONS))
    reason, next_test = None, LEAST_WAIT
    if checkpoint and checkpoint.resume:
        trace, own = checkpoint.load(subproblems)
        if own["drawn"] != drawn:
            given = "--samples {} --seed {}".format(*own["drawn"]) if own["drawn"] else "no --samples"
            raise InputError(
                f"The checkpoint in {checkpoint.folder} was trained on other outcomes. "
                f"Give {given}, or run without --resume."
            )
        monitor.carry_on(trace)
        reason, next_test = monitor.limit_reached(), own["next_test"]
    top = Walk(subproblems, Tree((Level.root(program),)))
    root = top.solve_root(integers=True)
    while not reason:
        iteration, upper = monitor.iterations + 1, math.inf
        random = np.random.default_rng([options.seed, TRAINING_STREAM, iteration])
        for _ in range(options.forward_paths):
            for trial in reversed(list(laps.forward(Trial(0, root.state_out), random))):
                laps.cut(trial)
        root = top.solve_root(integers=True)
        if gap and program.risk.neutral and iteration >= next_test and math.isfinite(top.lower):
            next_test = iteration + max(LEAST_WAIT, int(WAIT_SHARE * iteration))
            upper = _upper_bound(laps, root, gap, np.random.default_rng([options.seed, TEST_STREAM, iteration]))
        monitor.record(max(monitor.lower, top.lower), upper, exact=False)
        reason = monitor.stop_reason(gap) if gap else monitor.limit_reached()
        subproblems.expect(0)
        if checkpoint and (reason or checkpoint.due):
            checkpoint.save(subproblems, monitor.trace, own={"drawn": drawn, "next_test": next_test})
    return reason


def _upper_bound(laps: Laps, root: Answers, gap: float, random: np.random.Generator) -> float:
    """A few paths decide whether a proof is worth trying. The proof draws its own, so luck cannot pick it."""
    lower = float(root.value[0])
    if relative_gap(lower, float(laps.controlled_costs(root, SCREEN_PATHS, random).mean())) > gap:
        return math.inf
    costs = laps.controlled_costs(root, PROOF_PATHS, random)
    return max(Estimate.of(costs).high, lower) if np.isfinite(costs).all() else math.inf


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
        failed = walk.tree.paths[walk.steps[len(walk) - 1].answers.status > TRIAL]
        for depth in reversed(range(len(walk) - 1)):
            answers, nodes = walk.steps[depth].answers, walk.tree.levels[depth].node
            for visit in (visit for visit in np.unique(failed[:, depth]) if answers.status[visit] <= TRIAL):
                laps.cut(Trial(int(nodes[visit]), answers.state_out[visit : visit + 1]))
        if laps.subproblems.cut_count == before:
            break
    monitor.warnings.append(
        "The policy cannot keep every hard limit on the simulated paths, so no plan is reported. Train it for longer, "
        "or give those limits a price: shortfall_cost, unserved_cost_per_mwh, surplus_cost_per_mwh."
    )
    return None
