"""When to stop SDDP: once fresh paths show, with 95% confidence, that the policy is within the gap of the bound.

A path's own cost is too noisy for that, so the cuts serve as a control variate. At each step of a path, every outcome
of the next stage is solved, and their mean value less what the cuts predicted is summed. The mean of that sum is
exactly the policy's expected cost less the root's value. Rare futures are drawn more often than they come, and what
follows them counts for as much less.

Under risk aversion, means are taken and paths drawn by the weights that the risk measure gives the outcomes, ranked by
those same solves. The sum is then the policy's risk-adjusted cost, but for outcomes that the errors further on would
rank otherwise. That is an effect of second order, which it leaves out: so it is an estimate, and is called one. Its
mean meets the lower bound only when the policy is optimal, provided that every outcome has some weight.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.special import stdtrit

from hydroplan.arrays import Floats
from hydroplan.methods.core.monitor import relative_gap
from hydroplan.methods.cuts.simulation import simulate
from hydroplan.methods.sddp.successors import Successors, Trial
from hydroplan.program.graph import Program
from hydroplan.program.rarity import boosted_branchings
from hydroplan.program.tree import expand
from hydroplan.solver.batch import Answers
from hydroplan.solver.subproblems import Subproblems

SCREENS = ((4, 2.0), (20, 0.9))  # paths, and the multiple of the gap that their mean must not pass
PROOF_PATHS, MOST_PROOF_PATHS = 200, 1000
PROOF_SHARE = 0.06  # of the paths trained on. After long training, a narrower interval is cheaper than more cuts.
FINAL_SHARE, FEWEST_FINAL_PATHS = 0.15, 75  # the same, for a run that stops at a limit
LEAST_WAIT, WAIT_SHARE = 20, 0.1  # iterations between tests, and that as a share of those done
LONGEST_WAIT_SHARE = 0.4  # after a test that was far off
TEST_STREAM = 1

Found = TypeVar("Found")
OnPaths = Callable[[int, tuple[int, ...]], Found]  # given how many, and their seed


@dataclass
class GapTest:
    """A few paths decide whether a proof is worth trying. The proof draws its own, so luck cannot pick it."""

    gap: float
    seed: int
    paths_per_iteration: int
    next_iteration: int = 0

    def upper_bound(self, lower: float, iteration: int, costs: OnPaths[Floats], proof: OnPaths[float]) -> float:
        """The far end of the interval, if a test is due and gets as far as the proof; else infinity."""
        if iteration < max(self.next_iteration, LEAST_WAIT):
            return math.inf
        self.next_iteration = iteration + max(LEAST_WAIT, int(WAIT_SHARE * iteration))
        for stream, (paths, allowed) in enumerate(SCREENS, start=1):
            mean = float(costs(paths, (self.seed, TEST_STREAM, iteration, stream)).mean())
            if (found := relative_gap(lower, mean)) > allowed * self.gap:
                share = min(WAIT_SHARE * found / self.gap, LONGEST_WAIT_SHARE)
                self.next_iteration = max(self.next_iteration, iteration + int(share * iteration))
                return math.inf
        self.next_iteration = max(self.next_iteration, iteration + PROOF_PATHS // self.paths_per_iteration)
        paths = max(PROOF_PATHS, min(int(PROOF_SHARE * iteration * self.paths_per_iteration), MOST_PROOF_PATHS))
        return proof(paths, (self.seed, TEST_STREAM, iteration, 0))


def has_upper_bound(program: Program) -> bool:
    """Paths drawn by a measure that gives some outcomes no weight would never learn that those are underrated."""
    return program.risk.neutral or program.risk.weight < 1 or is_small(program)


def policy_cost(subproblems: Subproblems, root: Answers, paths: int, seed: tuple[int, ...]) -> float:
    """Under the risk measure: exact on a small tree, else the far end of the interval. Infinite if the policy fails."""
    program = subproblems.program
    if is_small(program):
        plan = simulate(subproblems, expand(program)).plan()
        cost = plan.value(program.risk) if plan else math.inf
    else:
        cost = upper_limit(controlled_costs(subproblems, root, paths, seed))
    return max(cost, float(root.value[0]))


def final_upper_bound(subproblems: Subproblems, root: Answers, trained_paths: int, seed: int) -> float:
    """For a run that stopped at a limit, where its training was long enough to be worth the paths; else infinity."""
    program, paths = subproblems.program, min(int(FINAL_SHARE * trained_paths), MOST_PROOF_PATHS)
    # Without risk aversion the simulation gives a bound too, and its many paths see rarer events.
    enough = (
        paths >= 2 * FEWEST_FINAL_PATHS if program.risk.neutral else paths >= FEWEST_FINAL_PATHS or is_small(program)
    )
    if root.status[0] or not enough or not has_upper_bound(program):
        return math.inf
    return policy_cost(subproblems, root, paths, (seed, TEST_STREAM, trained_paths, len(SCREENS) + 1))


def is_small(program: Program) -> bool:
    """Whether the whole tree is no more work than a proof's paths. Unlike them, it cannot miss a rare outcome."""
    per_path = sum(reach * node.outcome_count for reach, node in zip(program.reach, program.nodes, strict=True))
    return sum(program.visit_counts) <= int(PROOF_PATHS * per_path)


def controlled_costs(subproblems: Subproblems, root: Answers, paths: int, seed: tuple[int, ...]) -> Floats:
    """An estimate of the policy's cost from each path. All are infinite if the policy fails anywhere."""
    program, random = subproblems.program, np.random.default_rng(seed)
    costs = np.full(paths, _foreseen(subproblems, [0], root)[0])
    trials = [Trial(0, root.state_out)] * paths
    predicted = costs - root.cost[0]
    rare, counts_for = boosted_branchings(program), np.ones(paths)
    for _ in program.levels[1:]:
        keys = [(trial.node, trial.state.tobytes()) for trial in trials]
        distinct = dict(zip(keys, trials, strict=True))
        requests = [(Successors.of(subproblems, trial.node).bunches, trial.state) for trial in distinct.values()]
        solved = dict(zip(distinct, subproblems.solve(requests, integers=True), strict=True))
        for path, (key, uniform) in enumerate(zip(keys, random.random(paths).tolist(), strict=True)):
            successors, answers = Successors.of(subproblems, key[0]), solved[key]
            if np.count_nonzero(answers.status):
                return np.full(paths, math.inf)
            values = _foreseen(subproblems, successors.nodes, answers)
            weights = program.risk.adjust(successors.probability, values)
            costs[path] += counts_for[path] * (weights @ values - predicted[path])
            if key[0] in rare:
                chances = rare[key[0]] if program.risk.neutral else (rare[key[0]] + weights) / 2
                outcome = successors.pick(uniform, chances)
                counts_for[path] *= weights[outcome] / chances[outcome]
            else:
                outcome = successors.pick(uniform, None if program.risk.neutral else weights)
            predicted[path] = values[outcome] - answers.cost[outcome]
            trials[path] = Trial(successors.nodes[outcome], answers.state_out[outcome : outcome + 1])
    return costs


def upper_limit(samples: Floats) -> float:
    """The upper end of a 95% interval on the mean. The samples lean to the right, which Student's end alone would
    underrate, so it is moved out by the first Cornish-Fisher term.

    >>> round(upper_limit(np.array([1.0, 2.0, 3.0])), 2)
    4.48
    """
    count, mean = len(samples), float(samples.mean())
    if not math.isfinite(mean) or (deviation := float(samples.std(ddof=1))) == 0:
        return mean
    quantile = float(stdtrit(count - 1, 0.975))
    skewness = max(float(np.mean(((samples - mean) / deviation) ** 3)), 0)
    return mean + (quantile + skewness * (2 * quantile**2 + 1) / (6 * math.sqrt(count))) * deviation / math.sqrt(count)


def _foreseen(subproblems: Subproblems, nodes: list[int], answers: Answers) -> Floats:
    """Each solution's own cost plus what the cuts predict after it. With integers, `value` is only a bound on that."""
    if not subproblems.program.has_integers:
        return answers.value
    pools = subproblems.pools
    return answers.cost + [
        pools[n].highest(state)[:-1].sum() for n, state in zip(nodes, answers.state_out, strict=True)
    ]
