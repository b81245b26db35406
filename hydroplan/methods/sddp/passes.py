"""SDDP's iteration: sampled paths forward, then one pass back.

With one path, a stage is too little work to share out. So a long horizon is cut into *legs*, which run side by side.
A leg starts from the state that the leg before it reached in the last iteration, and ends on the cuts that the leg
after it made then. Any state is a valid place for a cut, so the bound stays exact. The legs depend on the program
alone, so the numbers do not depend on the workers.
"""

from typing import Any, NamedTuple

import numpy as np

from hydroplan.methods.cuts.cutting import Cut, MayBeUnbounded, add_cuts
from hydroplan.methods.sddp.compiled import compiled_pass
from hydroplan.methods.sddp.grouping import grouped_values
from hydroplan.methods.sddp.kin import kin_of, shared_cuts
from hydroplan.methods.sddp.steering import PLAIN, Course, Weights
from hydroplan.methods.sddp.successors import Successors, Trial
from hydroplan.program.graph import Program
from hydroplan.solver.batch import TRIAL, UNBOUNDED
from hydroplan.solver.subproblems import Subproblems

LEAST_LEG_LEVELS = 12
MOST_LEGS = 2

Found = list[tuple[Trial, list[Cut]]]


class Grouping(NamedTuple):
    groups: int
    random: np.random.Generator


class Leg(NamedTuple):
    depths: range
    starts: list[Trial]
    seed: tuple[int, ...]
    course: Course = PLAIN
    groups: int | None = None  # of outcomes; None solves each


class LegEnd(NamedTuple):
    reached: list[Trial]
    cuts_before: Found  # for the level before the leg, which another leg may be reading
    trials: list[Trial]  # all at which it made cuts
    weights: Weights


def leg_depths(program: Program, paths: int) -> list[range]:
    levels = len(program.levels) - 1
    legs = max(1, min(MOST_LEGS, levels // LEAST_LEG_LEVELS)) if paths == 1 else 1
    return [range(1 + leg * levels // legs, 1 + (leg + 1) * levels // legs) for leg in range(legs)]


def iterate(subproblems: Subproblems, legs: list[Leg]) -> list[LegEnd]:
    if len(legs) == 1:
        ends = [run_leg(subproblems, legs[0])]
    else:
        levels = subproblems.program.levels
        ends = subproblems.apart(run_leg, [([node for d in leg.depths for node in levels[d]], leg) for leg in legs])
    for end in ends:
        end.weights.extend(_add(subproblems, end.cuts_before))
    return ends


def run_leg(subproblems: Subproblems, leg: Leg) -> LegEnd:
    last_depth = len(subproblems.program.levels) - 1
    random = np.random.default_rng(leg.seed)
    uniforms = random.random((len(leg.depths), len(leg.starts))).tolist()
    passed = compiled_pass(subproblems, leg.depths, leg.starts, uniforms, leg.course, leg.groups)
    trials, grouping = [leg.starts, *passed.trials], Grouping(leg.groups, random) if leg.groups else None
    for depth, uniform in list(zip(leg.depths, uniforms, strict=True))[len(trials) - 1 :]:
        trials.append(_step(subproblems, trials[-1], uniform, leg.course) if depth < last_depth else [])
        if depth < last_depth and len(trials[-1]) < len(trials[-2]):
            grouping = None  # groups could miss the outcome that was infeasible
    weights = backward(subproblems, trials[1 : len(trials) - 1 - passed.cut_levels], grouping)
    before = _cuts_at(subproblems, leg.starts, grouping)
    return LegEnd(trials[-1], before, [trial for level in trials[:-1] for trial in level], passed.weights + weights)


def backward(subproblems: Subproblems, trials: list[list[Trial]], grouping: Grouping | None = None) -> Weights:
    """Make cuts at the trials of each level, from the last level up."""
    levels = (level for level in reversed(trials) if level)
    return [pair for level in levels for pair in _add(subproblems, _cuts_at(subproblems, level, grouping))]


def _step(subproblems: Subproblems, trials: list[Trial], uniforms: list[float], course: Course) -> list[Trial]:
    """Each path's next trial. A path that turns out infeasible ends, and the pass back cuts its state off."""
    requests = []
    for trial, uniform in zip(trials, uniforms, strict=False):
        successors = Successors.of(subproblems, trial.node)
        requests.append((successors.only(successors.pick(uniform, course.weights.get(trial.node))), trial.state))
    onward = []
    for (bunches, _), answers in zip(requests, subproblems.solve(requests, integers=True), strict=True):
        if answers.status[0] <= TRIAL:
            onward.append(Trial(bunches[0].node, course.damped(bunches[0].node, answers.state_out)))
        elif answers.status[0] == UNBOUNDED:
            raise MayBeUnbounded
    return onward


def _cuts_at(subproblems: Subproblems, trials: list[Trial], grouping: Grouping | None) -> Found:
    wanted = {
        (node, trial.state.tobytes()): (Trial(node, trial.state), shares)
        for trial in trials
        for node, shares in kin_of(subproblems, trial.node).items()
    }
    trials = [trial for trial, _ in wanted.values()]
    estimates = grouped_values(subproblems, trials, *grouping) if grouping else [None] * len(trials)
    whole = (trial for trial, estimate in zip(trials, estimates, strict=True) if estimate is None)
    requests = [(Successors.of(subproblems, trial.node).bunches, trial.state) for trial in whole]
    solved, found = iter(subproblems.solve(requests) if requests else ()), []
    for (trial, shares), estimate in zip(wanted.values(), estimates, strict=True):
        if estimate is None:
            answers = next(solved)
            outcomes: tuple[Any, ...] = answers.status, answers.value, answers.slope
        else:
            outcomes = np.zeros(len(estimate.value), dtype=np.int8), *estimate
        cuts = shared_cuts(subproblems, shares, *outcomes)
        found += [(Trial(node, trial.state), own) for (node, _), own in zip(shares, cuts, strict=True)]
    return found


def _add(subproblems: Subproblems, found: Found) -> Weights:
    for trial, cuts in found:
        add_cuts(subproblems.pools[trial.node], trial.state[0], cuts)
    if subproblems.program.risk.neutral:
        return []
    return [(trial.node, cut.weights) for trial, cuts in found for cut in cuts if cut.group == 0]
