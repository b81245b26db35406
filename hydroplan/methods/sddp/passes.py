"""SDDP's iteration: sampled paths forward, then one pass back.

With one path, a stage is too little work to share out. So a long horizon is cut into *legs*, which run side by side.
A leg starts from the state that the leg before it reached in the last iteration, and ends on the cuts that the leg
after it made then. Any state is a valid place for a cut, so the bound stays exact. The legs depend on the program
alone, so the numbers do not depend on the workers.
"""

from typing import NamedTuple

import numpy as np

from hydroplan.methods.cuts.cutting import Cut, MayBeUnbounded, add_cuts, find_cuts
from hydroplan.methods.sddp.compiled import compiled_pass
from hydroplan.methods.sddp.successors import Successors, Trial
from hydroplan.program.graph import Program
from hydroplan.solver.batch import TRIAL, UNBOUNDED
from hydroplan.solver.subproblems import Subproblems

LEAST_LEG_LEVELS = 12
MOST_LEGS = 2


class Leg(NamedTuple):
    depths: range
    starts: list[Trial]
    seed: tuple[int, ...]


class LegEnd(NamedTuple):
    reached: list[Trial]
    cuts_before: list[tuple[Trial, list[Cut]]]  # for the level before the leg, which another leg may be reading


def leg_depths(program: Program, paths: int) -> list[range]:
    levels = len(program.levels) - 1
    legs = max(1, min(MOST_LEGS, levels // LEAST_LEG_LEVELS)) if paths == 1 else 1
    return [range(1 + leg * levels // legs, 1 + (leg + 1) * levels // legs) for leg in range(legs)]


def iterate(subproblems: Subproblems, legs: list[Leg]) -> list[list[Trial]]:
    """One iteration. Returns where each leg's paths ended."""
    if len(legs) == 1:
        ends = [run_leg(subproblems, legs[0])]
    else:
        levels = subproblems.program.levels
        ends = subproblems.apart(run_leg, [([node for d in leg.depths for node in levels[d]], leg) for leg in legs])
    for end in ends:
        _add(subproblems, end.cuts_before)
    return [end.reached for end in ends]


def run_leg(subproblems: Subproblems, leg: Leg) -> LegEnd:
    last_depth = len(subproblems.program.levels) - 1
    uniforms = np.random.default_rng(leg.seed).random((len(leg.depths), len(leg.starts))).tolist()
    trials = [leg.starts, *compiled_pass(subproblems, leg.depths, leg.starts, uniforms)]
    for depth, uniform in list(zip(leg.depths, uniforms, strict=True))[len(trials) - 1 :]:
        trials.append(_step(subproblems, trials[-1], uniform) if depth < last_depth else [])
    backward(subproblems, [level for level in trials[1:-1] if level])
    return LegEnd(trials[-1], _cuts_at(subproblems, leg.starts))


def backward(subproblems: Subproblems, trials: list[list[Trial]]) -> None:
    """Make cuts at the trials of each level, from the last level up."""
    for level in reversed(trials):
        _add(subproblems, _cuts_at(subproblems, level))


def _step(subproblems: Subproblems, trials: list[Trial], uniforms: list[float]) -> list[Trial]:
    """Each path's next trial. A path that turns out infeasible ends, and the pass back cuts its state off."""
    requests = []
    for trial, uniform in zip(trials, uniforms, strict=False):
        successors = Successors.of(subproblems, trial.node)
        requests.append((successors.only(successors.pick(uniform)), trial.state))
    onward = []
    for (bunches, _), answers in zip(requests, subproblems.solve(requests, integers=True), strict=True):
        if answers.status[0] <= TRIAL:
            onward.append(Trial(bunches[0].node, answers.state_out))
        elif answers.status[0] == UNBOUNDED:
            raise MayBeUnbounded
    return onward


def _cuts_at(subproblems: Subproblems, trials: list[Trial]) -> list[tuple[Trial, list[Cut]]]:
    if len(trials) > 1:
        trials = list({(trial.node, trial.state.tobytes()): trial for trial in trials}.values())
    risk, groups = subproblems.program.risk, subproblems.bunching.groups
    branchings = [Successors.of(subproblems, trial.node) for trial in trials]
    solved = subproblems.solve(
        [(successors.bunches, trial.state) for successors, trial in zip(branchings, trials, strict=True)]
    )
    return [
        (
            trial,
            find_cuts(risk, groups[trial.node], successors.probability, answers.status, answers.value, answers.slope),
        )
        for trial, successors, answers in zip(trials, branchings, solved, strict=True)
    ]


def _add(subproblems: Subproblems, found: list[tuple[Trial, list[Cut]]]) -> None:
    for trial, cuts in found:
        add_cuts(subproblems.pools[trial.node], trial.state[0], cuts)
