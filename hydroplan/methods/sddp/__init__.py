"""Stochastic dual dynamic programming: nested Benders with sampled passes, then a simulation of the policy."""

import math
import time
from dataclasses import replace

import numpy as np

from hydroplan.errors import InputError, UnboundedError
from hydroplan.methods.cutting import MayBeUnbounded, open_subproblems, stored_cuts
from hydroplan.methods.monitor import CROSSING, SAMPLED_GAP, Monitor, known
from hydroplan.methods.nested import raise_unbounded
from hydroplan.methods.sddp.fan import Trial
from hydroplan.methods.sddp.stopping import GapTest
from hydroplan.methods.sddp.training import Leg, backward, iterate, leg_depths
from hydroplan.methods.seeding import mean_states, seed
from hydroplan.methods.simulation import FEWEST_PATHS, SIMULATION_STREAM, path_count, simulate
from hydroplan.methods.sizes import MOST_LISTED_OUTCOMES, MOST_NESTED_VISITS, amount
from hydroplan.methods.walk import Walk
from hydroplan.program.graph import Program
from hydroplan.program.solution import Estimate, Plan, Solution
from hydroplan.program.transform import thinned
from hydroplan.program.tree import Level, Tree, sample
from hydroplan.solver.batch import INFEASIBLE, TRIAL
from hydroplan.solver.subproblems import Subproblems

USUAL_SAMPLES = 200  # of a node with too many outcomes to list
USUAL_ITERATIONS = 100
TRAINING_STREAM = 0
REPAIRS = 50
RETRAININGS = 3  # after a simulation has refuted the gap
IDLE_ITERATIONS = 100  # with no new cut and still no bound: the problem is unbounded


def solve(program: Program, monitor: Monitor) -> Solution:
    options = monitor.options
    paths = path_count(program, options.simulations)
    most = max(node.outcome_count for node in program.nodes)
    samples = options.samples or USUAL_SAMPLES
    limit = options.samples or MOST_LISTED_OUTCOMES
    trained_on = thinned(program, limit, samples, options.seed) if most > limit else program
    try:
        with open_subproblems(trained_on, monitor) as subproblems:
            training = _Training(subproblems, monitor, None if trained_on is program else [samples, options.seed])
            reason = training.run()
            if trained_on is program:
                return _confirmed(training, reason, paths)
            with open_subproblems(program, monitor.inner(cuts=None)) as whole:
                whole.learnt = subproblems.learnt
                solution = _simulated(subproblems, whole, monitor, reason, paths)
    except MayBeUnbounded:
        if sum(program.visit_counts) <= MOST_NESTED_VISITS:
            raise_unbounded(program, monitor)
        raise UnboundedError from None
    monitor.warnings.append(
        f"A period has {amount(most)} outcomes, so the policy was trained on {samples} samples of each such period "
        "(--samples). The objective is the bound for that sample, and no bound for the case. The simulation draws from "
        "all outcomes."
    )
    upper = solution.simulation.high if solution.simulation and program.risk.neutral else math.inf
    return replace(solution, status="limit", lower_bound=None, upper_bound=known(upper))


class _Training:
    def __init__(self, subproblems: Subproblems, monitor: Monitor, drawn: list[int] | None) -> None:
        """`drawn` is the size and seed of the sample that is trained on, if it is not the case itself."""
        self.subproblems, self.monitor, self.drawn = subproblems, monitor, drawn
        program, options = subproblems.program, monitor.options
        self.root = Walk(subproblems, Tree((Level.root(program),)))
        self.depths = leg_depths(program, options.forward_paths)
        self.starts: list[list[Trial]] = [[] for _ in self.depths]  # for each leg; the first starts at the root
        gap = SAMPLED_GAP if options.gap is None and options.target_bound is None else options.gap
        self.test = GapTest(gap, options.seed, options.forward_paths) if gap and program.risk.neutral else None

    def run(self) -> str:
        """Returns why it stopped."""
        subproblems, monitor, options = self.subproblems, self.monitor, self.monitor.options
        program = subproblems.program
        solves = sum(reach * (1 + node.outcome_count) for reach, node in zip(program.reach, program.nodes, strict=True))
        subproblems.expect(solves * options.forward_paths * (options.iterations or USUAL_ITERATIONS))
        resumed = self._start()
        return self.go_on(monitor.limit_reached() if resumed else None)

    def go_on(self, reason: str | None) -> str:
        """Iterate until there is a reason to stop."""
        subproblems, monitor, options, idle = self.subproblems, self.monitor, self.monitor.options, 0
        root = self.root.solve_root(integers=True)
        while not reason:
            iteration, cuts = monitor.iterations + 1, self.cut_count() if root.status[0] == TRIAL else None
            self._iterate([Trial(0, root.state_out)] * options.forward_paths, iteration)
            root = self.root.solve_root(integers=True)
            idle = idle + 1 if cuts is not None and cuts == self.cut_count() else 0
            if idle >= IDLE_ITERATIONS:
                raise MayBeUnbounded
            upper = self.test.upper_bound(subproblems, root, iteration) if self.test else math.inf
            monitor.record(max(monitor.lower, self.root.lower), upper, exact=False)
            reason = monitor.stop_reason(self.test.gap) if self.test else monitor.limit_reached()
            subproblems.expect(0)
            if monitor.checkpoint and (reason or monitor.checkpoint.due):
                self._save()
        return reason

    def _start(self) -> bool:
        """Returns whether this goes on from a checkpoint."""
        program, checkpoint = self.subproblems.program, self.monitor.checkpoint
        if checkpoint and checkpoint.resume:
            trace, own = checkpoint.load(self.subproblems.learnt)
            if (drawn := own.get("drawn")) != self.drawn:
                # Cuts for one sample can lie above the cost of another, or of the case.
                given = "--samples {} --seed {}".format(*drawn) if drawn else "no --samples"
                raise InputError(
                    f"The checkpoint in {checkpoint.folder} was trained on other outcomes. "
                    f"Give {given}, or run without --resume."
                )
            self.monitor.carry_on(trace)
            if len(own["starts"]) == len(self.starts):
                self.starts = [[Trial(node, np.array(state)) for node, state in leg] for leg in own["starts"]]
            if self.test:
                self.test.next_iteration = own["next_test"]
            return True
        if states := mean_states(program):
            seed(self.subproblems, states)
            befores = (leg.start - 1 for leg in self.depths)
            self.starts = [[Trial(program.levels[depth][0], states[depth][None, :])] for depth in befores]
        return False

    def _iterate(self, from_root: list[Trial], iteration: int) -> None:
        self.starts[0] = from_root
        seed = self.monitor.options.seed, TRAINING_STREAM, iteration
        legs = [Leg(*pair, (*seed, k)) for k, pair in enumerate(zip(self.depths, self.starts, strict=True))]
        for following, reached in enumerate(iterate(self.subproblems, legs)[:-1] if legs[0].depths else [], start=1):
            self.starts[following] = reached or self.starts[following]

    def cut_count(self) -> int:
        return sum(pool.count for pool in self.subproblems.pools.values())

    def _save(self) -> None:
        assert self.monitor.checkpoint
        own = {
            "starts": [[(trial.node, trial.state.tolist()) for trial in leg] for leg in self.starts],
            "drawn": self.drawn,
            "next_test": self.test.next_iteration if self.test else 0,
        }
        self.monitor.checkpoint.save(self.subproblems.learnt, self.monitor.trace, own=own)


def _confirmed(training: _Training, reason: str, paths: int) -> Solution:
    """The simulation may meet a state that the gap test did not. Then the gap is not proved, and training goes on."""
    subproblems, monitor = training.subproblems, training.monitor
    warned = len(monitor.warnings)
    for retrainings_left in range(RETRAININGS, -1, -1):
        del monitor.warnings[warned:]
        proved, cuts = monitor.upper, training.cut_count()
        solution = _simulated(subproblems, subproblems, monitor, reason, paths)
        found = solution.simulation
        # Twice the interval, as one simulation in forty lies above its own by chance.
        dearer = found is None or 2 * found.low - found.mean > proved + CROSSING * max(abs(proved), 1)
        if reason != "gap" or not paths or not (dearer or training.cut_count() > cuts):
            return solution
        monitor.upper = math.inf
        if retrainings_left:
            reason = training.go_on(monitor.limit_reached())
    monitor.warnings.append("The simulation refuted the gap that the stopping rule found. Go on with --resume --gap 0.")
    return replace(solution, status="limit", upper_bound=found and known(max(found.high, monitor.lower)))


def _simulated(trained: Subproblems, whole: Subproblems, monitor: Monitor, reason: str, paths: int) -> Solution:
    started, risk = time.perf_counter(), whole.program.risk
    paths = min(paths, FEWEST_PATHS) if reason == "interrupt" else paths
    plan = _simulate_with_repairs(trained, whole, monitor, paths) if paths else None
    estimate = plan and Estimate.of(plan.path_costs)
    if estimate and whole.program.path_count == 1:
        estimate = estimate._replace(low=estimate.mean, high=estimate.mean)
    if estimate and risk.neutral and not math.isfinite(monitor.upper):
        monitor.upper = max(estimate.high, monitor.lower)
    if not risk.neutral:
        monitor.warnings.append(
            "Under risk aversion a mean of simulated costs bounds nothing, so there is no upper bound and no gap. "
            "Judge by whether the lower bound has settled."
        )
    return monitor.solution(
        reason,
        plan,
        objective=known(monitor.lower),
        bounds="statistical",
        lp_solves=trained.lp_solves,
        simulation=estimate,
        simulate_seconds=time.perf_counter() - started,
        cuts=stored_cuts(trained),
    )


def _simulate_with_repairs(trained: Subproblems, whole: Subproblems, monitor: Monitor, paths: int) -> Plan | None:
    """Training may never have met a state from which a hard limit cannot be kept. Such states are cut off here."""
    tree = sample(whole.program, paths, monitor.options.seed, SIMULATION_STREAM)
    for _ in range(REPAIRS):
        walk = simulate(whole, tree)
        if plan := walk.plan():
            return plan
        before = sum(pool.count for pool in trained.pools.values())
        backward(trained, _failed_trials(walk))
        monitor.upper = math.inf
        if sum(pool.count for pool in trained.pools.values()) == before:
            break
    monitor.warnings.append(
        "The policy cannot keep every hard limit on the simulated paths, so no plan is reported. Train it for longer, "
        "or give those limits a price: shortfall_cost, unserved_cost_per_mwh, surplus_cost_per_mwh."
    )
    return None


def _failed_trials(walk: Walk) -> list[list[Trial]]:
    """Level by level, the states along the paths that failed."""
    paths = walk.tree.paths[walk.steps[len(walk) - 1].answers.status == INFEASIBLE]
    trials = []
    for depth, level in enumerate(walk.tree.levels[:-1]):
        answers = walk.steps[depth].answers
        visits = [visit for visit in np.unique(paths[:, depth]) if answers.status[visit] <= TRIAL]
        trials.append([Trial(int(level.node[visit]), answers.state_out[visit : visit + 1]) for visit in visits])
    return trials
