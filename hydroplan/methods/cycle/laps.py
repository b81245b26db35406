"""Paths round a cycle, and the cuts that its two ends share.

What follows a last node is what follows its like at the cycle's entry, one lap's discount later. So a cut made for
either is, scaled by that discount, a cut for the other.
"""

import math
from collections.abc import Iterator

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.methods.cuts.cutting import Cut, MayBeUnbounded, add_cuts, find_cuts
from hydroplan.methods.sddp.stopping import upper_limit
from hydroplan.methods.sddp.successors import Successors, Trial
from hydroplan.solver.batch import TRIAL, UNBOUNDED, Answers
from hydroplan.solver.cuts import FEASIBILITY
from hydroplan.solver.subproblems import Subproblems

MOST_TRAINING_LAPS = 30  # of one path, so that an iteration stays short


class Laps:
    def __init__(self, subproblems: Subproblems) -> None:
        assert subproblems.program.cycle
        self.subproblems, self.program = subproblems, subproblems.program
        self.back, self.discount = subproblems.program.cycle
        self._ends: dict[int, list[int]] = {}
        for end, entry in self.back.items():
            self._ends.setdefault(entry, []).append(end)

    def forward(self, start: Trial, random: np.random.Generator) -> Iterator[Trial]:
        """Each further lap is run with the chance of the discount, so states are met as often as they count."""
        trial, laps = start, 1
        while True:
            yield trial
            if trial.node in self.back:
                if laps >= MOST_TRAINING_LAPS or random.random() >= self.discount:
                    return
                laps += 1
            successors = self._successors(trial)
            outcome = successors.pick(random.random())
            answers = self.subproblems.solve([(successors.only(outcome), trial.state)], integers=True)[0]
            if answers.status[0] == UNBOUNDED:
                raise MayBeUnbounded
            if answers.status[0] > TRIAL:
                return
            trial = Trial(successors.nodes[outcome], answers.state_out)

    def cut(self, trial: Trial) -> None:
        node, pools = self.back.get(trial.node, trial.node), self.subproblems.pools
        successors = self._successors(trial)
        answers = self.subproblems.solve([(successors.bunches, trial.state)])[0]
        found = answers.status, answers.value, answers.slope
        cuts = find_cuts(self.program.risk, pools[node].groups, successors.probability, *found)
        add_cuts(pools[node], trial.state[0], cuts)
        for end in self._ends.get(node, ()):
            add_cuts(pools[end], trial.state[0], self._a_lap_later(cuts, pools[node].groups))

    def controlled_costs(self, root: Answers, paths: int, seed: tuple[int, ...]) -> Floats:
        """Unbiased estimates of the policy's whole cost: the root's value, plus along a path what each branching costs
        beyond the cuts' forecast. Ending a path by chance stands for the discount. Infinite if the policy fails."""
        costs, solved, random = np.zeros(paths), {}, np.random.default_rng(seed)
        for path in range(paths):
            trial, cost = Trial(0, root.state_out), float(root.cost[0])
            cost += (foreseen := self.future(trial))
            while True:
                node = self.back.get(trial.node, trial.node)
                successors = self._successors(trial)
                if (key := (node, trial.state.tobytes())) not in solved:
                    answers = self.subproblems.solve([(successors.bunches, trial.state)], integers=True)[0]
                    if np.count_nonzero(answers.status):
                        return np.full(paths, math.inf)
                    solved[key] = answers.cost, answers.state_out, self._futures(successors, answers)
                own, states, futures = solved[key]
                weight = self.discount if trial.node in self.back else 1.0
                cost += weight * float(successors.probability @ (own + futures)) - foreseen
                if random.random() >= weight:
                    break
                outcome = successors.pick(random.random())
                trial, foreseen = Trial(successors.nodes[outcome], states[outcome : outcome + 1]), futures[outcome]
            costs[path] = cost
            if self.program.path_count > 1:
                solved.clear()
        return costs

    def cost(self, root: Answers, paths: int, seed: tuple[int, ...]) -> float:
        """The far end of its interval. A path runs many laps, so half as many serve."""
        return max(upper_limit(self.controlled_costs(root, paths // 2, seed)), float(root.value[0]))

    def future(self, trial: Trial) -> float:
        """As the cuts foresee it."""
        return float(self.subproblems.pools[trial.node].highest(trial.state[0])[:-1].sum())

    def _futures(self, successors: Successors, answers: Answers) -> Floats:
        if not self.program.has_integers:
            return answers.value - answers.cost
        return np.array(
            [
                self.future(Trial(node, state[None]))
                for node, state in zip(successors.nodes, answers.state_out, strict=True)
            ]
        )

    def _a_lap_later(self, cuts: list[Cut], groups: int) -> list[Cut]:
        """A last node has one cut for all outcomes."""
        priced = [cut for cut in cuts if cut.group != FEASIBILITY]
        found = [cut for cut in cuts if cut.group == FEASIBILITY]
        if len(priced) == groups:
            height, slope = sum(cut.height for cut in priced), np.sum([cut.slope for cut in priced], axis=0)
            found.append(priced[0]._replace(group=0, height=self.discount * height, slope=self.discount * slope))
        return found

    def _successors(self, trial: Trial) -> Successors:
        return Successors.of(self.subproblems, self.back.get(trial.node, trial.node))
