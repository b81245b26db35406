"""Internal sampling: Benders with a fresh sample for every cut, after Infanger.

Such cuts are noisy and the highest of them wins, so the master's value drifts above the truth. It serves here only to
tell when more cuts would teach nothing. The bounds that are reported come from later, fresh samples.
"""

import math
from functools import partial

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.errors import HydroplanError, UnboundedError
from hydroplan.methods.core.monitor import Monitor, relative_gap
from hydroplan.methods.cuts.walk import Walk
from hydroplan.methods.sampling.parts import Decision
from hydroplan.methods.sampling.recourse import NoRecourse, Recourse, Samplers
from hydroplan.methods.sampling.tally import Tally, batch_shape
from hydroplan.program.tree import Level, Tree
from hydroplan.solver.batch import OPTIMAL
from hydroplan.solver.cuts import FEASIBILITY
from hydroplan.solver.futures import cut_pools

AGREEMENTS = 3  # iterations in a row in which the interval between the bounds holds zero
FINALISTS = 6
FAR_TRIALS = 50  # decisions in a row that only a box around the states keeps finite


def choose(recourse: Recourse, monitor: Monitor, samples: int, gap: float) -> Decision:
    problem, subproblems = recourse.problem, recourse.subproblems
    pool = subproblems.pools[0] = cut_pools(problem.flat, 1)[0]
    subproblems.training.bases.pop((0, 0), None)
    root = Walk(subproblems, Tree((Level.root(problem.flat),)))
    half_widths = np.zeros(pool.count)  # of each cut's interval
    trials: list[Decision] = []
    samplers, agreements, far = recourse.blind(), 0, 0
    while True:
        master = root.solve_root(integers=True)
        decision, state = Decision(master.primal[0], master.dual[0]), master.state_out[0]
        far = 0 if master.status[0] == OPTIMAL else far + 1
        upper = math.inf
        try:
            recourse.probe(state)
            samplers = _refreshed(recourse, samplers, state, samples, len(trials) + 1)
            batches, size = batch_shape(samples)
            tally = Tally(size)
            height, *slope = recourse.count(tally, samplers, recourse.draw(samplers, batches, size), state).mean(axis=0)
        except NoRecourse as failure:
            for violation, *slope in failure.violations:
                pool.add(violation - np.dot(slope, state), np.array(slope), FEASIBILITY)
        else:
            estimate = tally.estimate(plus=master.cost[0])
            upper, own_width = estimate.mean, estimate.high - estimate.mean
            heights = np.where(pool.group[: pool.count] == FEASIBILITY, -np.inf, pool.heights(state))
            width = math.hypot(own_width, half_widths[heights.argmax()] if pool.count else 0)
            agrees = upper - root.lower <= width or relative_gap(root.lower, upper) <= gap
            agreements = agreements + 1 if agrees else 0
            pool.add(height - np.dot(slope, state), np.array(slope))
            half_widths = np.append(half_widths, own_width)
            trials.append(decision)
        half_widths = np.pad(half_widths, (0, pool.count - len(half_widths)))
        if far >= FAR_TRIALS and len(trials) >= FAR_TRIALS:
            raise UnboundedError
        # The last iteration is kept for judging the decision.
        is_last = monitor.iterations + 1 >= (monitor.options.iterations or math.inf)
        if not is_last:
            monitor.record(root.lower, upper, exact=False)
        if is_last or monitor.interrupted.is_set() or monitor.seconds_left <= 0:
            if not trials:
                raise HydroplanError("No feasible plan was found before the limit. Allow more iterations or time.")
            break
        if agreements >= AGREEMENTS and not monitor.runs_all_iterations:
            break
    return _best_of(recourse, samplers, trials[-FINALISTS:], samples)


def _refreshed(recourse: Recourse, samplers: Samplers, state: Floats, samples: int, trial: int) -> Samplers:
    """Learning anew takes many LPs, so it is done ever more seldom. In between, only the base point is solved."""
    if trial.bit_count() == 1:
        return recourse.prepared(state, samples)
    rebased = [sampler.rebased(partial(recourse.measure, k, state)) for k, sampler in enumerate(samplers.by_part)]
    return Samplers(rebased, state)


def _best_of(recourse: Recourse, samplers: Samplers, finalists: list[Decision], samples: int) -> Decision:
    """On common random numbers, which show differences far smaller than the noise in each cost."""
    problem = recourse.problem
    if not problem.master.integer.any():
        finalists = [*finalists, Decision(np.mean([own.primal for own in finalists], axis=0), finalists[-1].dual)]
    drawn = recourse.draw(samplers, 1, samples)

    def cost(decision: Decision) -> float:
        state = problem.state(decision)
        try:
            rebased = _refreshed(recourse, samplers, state, samples, trial=0)
            return problem.first_cost(decision) + recourse.count(Tally(samples), rebased, drawn, state)[0, 0]
        except NoRecourse:
            return math.inf

    return min(finalists, key=cost)
