"""Paths round a cycle, and the cuts that its two ends share.

What follows a last node is what follows its like at the cycle's entry, one lap's discount later. So a cut made for
either is, scaled by that discount, a cut for the other.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.methods.cuts.cutting import Cut, MayBeUnbounded, add_cuts, find_cuts
from hydroplan.program.tree import Level, branch
from hydroplan.solver.batch import TRIAL, UNBOUNDED, Answers
from hydroplan.solver.bunching import Bunch
from hydroplan.solver.cuts import FEASIBILITY
from hydroplan.solver.subproblems import Subproblems

MOST_TRAINING_LAPS = 30  # of one path, so that an iteration stays short


class Trial(NamedTuple):
    """The node that a path has just left, and the state that it left with, as one row."""

    node: int
    state: Floats


class Laps:
    def __init__(self, subproblems: Subproblems) -> None:
        assert subproblems.program.cycle
        self.subproblems, self.program = subproblems, subproblems.program
        self.back, self.discount = subproblems.program.cycle
        self._ends: dict[int, list[int]] = {}
        for end, entry in self.back.items():
            self._ends.setdefault(entry, []).append(end)
        self._following: dict[int, tuple[Level, list[Bunch]]] = {}
        self._single: dict[tuple[int, int], list[Bunch]] = {}

    def forward(self, start: Trial, random: np.random.Generator) -> Iterator[Trial]:
        """Each further lap is run with the chance of the discount, so states are met as often as they count."""
        trial, laps = start, 1
        while True:
            yield trial
            if trial.node in self.back:
                if laps >= MOST_TRAINING_LAPS or random.random() >= self.discount:
                    return
                laps += 1
            node = self.back.get(trial.node, trial.node)
            level = self._branching(node)[0]
            outcome = _pick(level, random)
            if (node, outcome) not in self._single:
                visit = np.array([outcome])
                self._single[node, outcome] = self.subproblems.bunching.bunches(level.take(visit, level.parent[visit]))
            answers = self.subproblems.solve([(self._single[node, outcome], trial.state)], integers=True)[0]
            if answers.status[0] == UNBOUNDED:
                raise MayBeUnbounded
            if answers.status[0] > TRIAL:
                return
            trial = Trial(int(level.node[outcome]), answers.state_out)

    def cut(self, trial: Trial) -> None:
        node, pools = self.back.get(trial.node, trial.node), self.subproblems.pools
        level, bunches = self._branching(node)
        answers = self.subproblems.solve([(bunches, trial.state)])[0]
        found = answers.status, answers.value, answers.slope
        cuts = find_cuts(self.program.risk, pools[node].groups, level.probability, *found)
        add_cuts(pools[node], trial.state[0], cuts)
        for end in self._ends.get(node, ()):
            add_cuts(pools[end], trial.state[0], self._a_lap_later(cuts, pools[node].groups))

    def controlled_costs(self, root: Answers, paths: int, random: np.random.Generator) -> Floats:
        """Unbiased estimates of the policy's whole cost: the root's value, plus along a path what each branching costs
        beyond the cuts' forecast. Ending a path by chance stands for the discount. Infinite if the policy fails."""
        costs, solved = np.zeros(paths), {}
        for path in range(paths):
            trial, cost = Trial(0, root.state_out), float(root.cost[0])
            cost += (foreseen := self.future(trial))
            while True:
                node = self.back.get(trial.node, trial.node)
                level, bunches = self._branching(node)
                if (key := (node, trial.state.tobytes())) not in solved:
                    answers = self.subproblems.solve([(bunches, trial.state)], integers=True)[0]
                    if np.count_nonzero(answers.status):
                        return np.full(paths, math.inf)
                    solved[key] = answers.cost, answers.state_out, self._futures(level, answers)
                own, states, futures = solved[key]
                weight = self.discount if trial.node in self.back else 1.0
                cost += weight * float(level.probability @ (own + futures)) - foreseen
                if random.random() >= weight:
                    break
                outcome = _pick(level, random)
                trial, foreseen = Trial(int(level.node[outcome]), states[outcome : outcome + 1]), futures[outcome]
            costs[path] = cost
            if self.program.path_count > 1:
                solved.clear()
        return costs

    def future(self, trial: Trial) -> float:
        """As the cuts foresee it."""
        return float(self.subproblems.pools[trial.node].highest(trial.state[0])[:-1].sum())

    def _futures(self, level: Level, answers: Answers) -> Floats:
        if not self.program.has_integers:
            return answers.value - answers.cost
        return np.array(
            [
                self.future(Trial(node, state[None]))
                for node, state in zip(level.node.tolist(), answers.state_out, strict=True)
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

    def _branching(self, node: int) -> tuple[Level, list[Bunch]]:
        if node not in self._following:
            level = branch(
                self.program, Level(np.array([node]), np.empty((1, 0), dtype=np.int32), np.full(1, -1), np.ones(1))
            )
            assert level is not None
            self._following[node] = level, self.subproblems.bunching.bunches(level)
        return self._following[node]


def _pick(level: Level, random: np.random.Generator) -> int:
    return int(np.searchsorted(level.probability.cumsum()[:-1], random.random(), side="right"))
