"""Many paths at once, shared out among *teams* that the workers run with no word from the driver.

A team takes its paths all the way down. On the way back, each solves its share of a level's trial states, and the
teams swap their cuts before the level above. The teams depend on the program alone, so the numbers do not depend on
the workers.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.methods.cuts.cutting import MayBeUnbounded, new_cuts
from hydroplan.methods.sddp.kin import kin_of, shared_cuts
from hydroplan.methods.sddp.steering import Course, Weights
from hydroplan.methods.sddp.successors import Successors, Trial
from hydroplan.solver.batch import TRIAL, UNBOUNDED
from hydroplan.solver.bunching import highs_seconds
from hydroplan.solver.subproblems import NewCuts, Subproblems

LEAST_PATHS = 8  # fewer leave workers idle, unless each path's outcomes are shared out too
MOST_TEAMS = 128
LEAST_TEAM_S = 0.25  # of work on HiGHS at each level, so that handing it over hardly counts


class Descent(NamedTuple):
    start: Trial
    uniforms: Floats  # (level, path)
    course: Course


def team_count(subproblems: Subproblems, paths: int) -> int:
    """An even number, as many machines have cores."""
    program, memo = subproblems.program, subproblems.memo
    if "branching_seconds" not in memo:
        nodes = [program.nodes[level[0]] for level in program.levels[1:]]
        memo["branching_seconds"] = float(np.mean([node.outcome_count * highs_seconds(node.stage) for node in nodes]))
    seconds = paths * memo["branching_seconds"]
    return min(2 * math.ceil(seconds / LEAST_TEAM_S / 2), MOST_TEAMS, paths)


def forward(
    subproblems: Subproblems, start: Trial, paths: int, courses: Sequence[Course], random: np.random.Generator
) -> list[list[Trial]]:
    """Level by level from the root, one trial for each node, with the states of all the paths that left it.

    Each level's draws are stratified. The teams take the courses in turn.
    """
    depths, teams = len(subproblems.program.levels) - 2, max(team_count(subproblems, paths), len(courses))
    strata = random.permuted(np.tile(np.arange(paths), (depths, 1)), axis=1)
    shares = np.array_split((strata + random.random(strata.shape)) / paths, min(teams, paths), axis=1)
    descents = [Descent(start, share, courses[team % len(courses)]) for team, share in enumerate(shares)]
    (reached,) = subproblems.relay(_descend, [descents])
    return [[start], *(_joined([trial for own in level for trial in own]) for level in zip(*reached, strict=True))]


def backward(
    subproblems: Subproblems, trials: list[list[Trial]], stop: Callable[[], bool] | None = None
) -> Weights | None:
    """Make cuts at the trials of each level, from the last level up. None if `stop` cut that short."""
    rounds = [_dealt(subproblems, level) for level in reversed(trials) if level]
    done = subproblems.relay(_cut, rounds, stop)
    return [pair for level in done for weights in level for pair in weights] if len(done) == len(rounds) else None


def _joined(trials: list[Trial]) -> list[Trial]:
    by_node: dict[int, list[Floats]] = {}
    for node, states in trials:
        by_node.setdefault(node, []).append(states)
    return [Trial(node, np.concatenate(states)) for node, states in sorted(by_node.items())]


def _dealt(subproblems: Subproblems, level: list[Trial]) -> list[list[Trial]]:
    """Each team gets states that are alike, so that one solve leaves a good basis for the next."""
    distinct = [Trial(node, np.unique(states, axis=0)) for node, states in level]
    count = sum(len(states) for _, states in distinct)
    teams, first = team_count(subproblems, count), 0
    dealt: list[list[Trial]] = [[] for _ in range(teams)]
    for node, states in distinct:
        ordered = states[states.sum(axis=1).argsort(kind="stable")]
        team_of = (first + np.arange(len(states))) * teams // count
        numbers, starts = np.unique(team_of, return_index=True)
        for team, own in zip(numbers.tolist(), np.split(ordered, starts[1:]), strict=True):
            dealt[team].append(Trial(node, own))
        first += len(states)
    return dealt


def _descend(subproblems: Subproblems, descent: Descent) -> tuple[list[list[Trial]], NewCuts]:
    """A path that turns out infeasible ends, and the pass back cuts its state off."""
    course, levels = descent.course, []
    trials = [Trial(descent.start.node, descent.start.state.repeat(descent.uniforms.shape[1], axis=0))]
    for uniforms in descent.uniforms:
        onward, first = [], 0
        for node, states in trials:
            successors, own = Successors.of(subproblems, node), slice(first, first := first + len(states))
            for bunch in successors.one_each(successors.picks(uniforms[own], course.weights.get(node))):
                (answers,) = subproblems.solve([([bunch], states)], integers=True)
                if (answers.status == UNBOUNDED).any():
                    raise MayBeUnbounded
                if len(left := answers.state_out[answers.status <= TRIAL]):
                    onward.append(Trial(bunch.node, course.damped(bunch.node, left)))
        levels.append(trials := _joined(onward))
    return levels, []


def _cut(subproblems: Subproblems, trials: list[Trial]) -> tuple[Weights, NewCuts]:
    weights: Weights = []
    found: NewCuts = []
    for origin, states in trials:
        for solved, shares in kin_of(subproblems, origin).items():
            (answers,) = subproblems.solve([(Successors.of(subproblems, solved).at_each(len(states)), states)])
            by_state = (
                part.reshape(len(states), len(part) // len(states), *part.shape[1:])
                for part in (answers.status, answers.value, answers.slope)
            )
            by_share = zip(
                *(shared_cuts(subproblems, shares, *own) for own in zip(*by_state, strict=True)), strict=True
            )
            for (node, _), cuts in zip(shares, by_share, strict=True):
                found.append((node, new_cuts(subproblems.pools[node], states, cuts)))
                if not subproblems.program.risk.neutral:
                    given = [cut.weights for own in cuts for cut in own if cut.group == 0]
                    weights += [(node, np.mean(given, axis=0))] if given else []
    return weights, found
