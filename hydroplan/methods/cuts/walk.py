"""Solve a tree level by level, with cuts in place of each visit's future."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.errors import InfeasibleError
from hydroplan.methods.cuts.cutting import MayBeUnbounded, add_cuts, find_cuts
from hydroplan.methods.cuts.ledger import Ledger
from hydroplan.methods.cuts.trust_region import TrustRegion
from hydroplan.program.solution import Plan
from hydroplan.program.tree import Tree
from hydroplan.solver.batch import INFEASIBLE, OPTIMAL, TRIAL, UNBOUNDED, Answers
from hydroplan.solver.bunching import Bunch
from hydroplan.solver.subproblems import Subproblems, gather

NO_STATE = np.empty((1, 0))


class Step(NamedTuple):
    """One level's latest solve. A visit below an infeasible one is not reached, and counts as infeasible."""

    states: Floats  # by parent
    reached: Bools  # by parent
    answers: Answers
    integers: bool
    boxed: bool = False


class Walk:
    def __init__(self, subproblems: Subproblems, tree: Tree, ledger: Ledger | None = None) -> None:
        self.subproblems, self.tree, self.ledger = subproblems, tree, ledger
        self.program = subproblems.program
        self.steps: dict[int, Step] = {}
        self.lower = -np.inf  # from the root's latest solve
        self.cuts_added = 0
        self.region: TrustRegion | None = None  # while set, it holds the passes down
        self._bunches: dict[int, list[Bunch]] = {}

    def __len__(self) -> int:
        return len(self.tree.levels)

    def solve_root(self, integers: bool) -> Answers:
        answers = self._solve(0, NO_STATE, np.ones(1, dtype=bool), integers)
        if answers.status[0] == INFEASIBLE:
            raise InfeasibleError("The problem is infeasible: no plan meets every limit.")
        self.lower = answers.value[0] if answers.status[0] == OPTIMAL else -np.inf
        return answers

    def advance(self, depth: int, integers: bool) -> None:
        """Solve a level at the states that the level above now gives."""
        if depth == 0:
            self.solve_root(integers)
            if self.region and not self.region.holds(0, self.steps[0].answers.state_out):
                self._solve_boxed(0, NO_STATE)
            return
        above = self.steps[depth - 1].answers
        reached = above.status <= TRIAL
        if not (self.region and depth + 1 < len(self) and reached.all() and self._solve_boxed(depth, above.state_out)):
            self._solve(depth, above.state_out, reached, integers)

    def solve_at(self, depth: int, states: Floats) -> None:
        """Solve a level's linear relaxation at states given for its parents."""
        self._solve(depth, states, np.ones(len(states), dtype=bool), integers=False)

    def retreat(self, depth: int) -> None:
        """Pass a level's cuts up, and bring the level above up to date with them unless it is the root."""
        before = self.cuts_added
        self.pass_cuts(depth)
        if depth > 1 and self.cuts_added > before:
            self._solve(depth - 1, *self.steps[depth - 1][:2], integers=False)

    def pass_cuts(self, depth: int) -> None:
        step, level, above = self.steps[depth], self.tree.levels[depth], self.tree.levels[depth - 1]
        # Only the linear relaxation, with no box, has slopes that hold for every state.
        answers = self._solve(depth, step.states, step.reached, False) if step.integers or step.boxed else step.answers
        for parent, children in enumerate(families(level.parent, len(above))):
            if step.reached[parent] and children.stop > children.start:
                node = int(above.node[parent])
                pool = self.subproblems.pools[node]
                width = len(pool.slope)
                found = (answers.status[children], answers.value[children], answers.slope[children, :width])
                cuts = find_cuts(self.program.risk, pool.groups, level.probability[children], *found)
                for number, cut in add_cuts(pool, step.states[parent, :width], cuts):
                    self.cuts_added += 1
                    if self.ledger:
                        self.ledger.write(node, number, cut, answers, children.start)

    def error(self, depth: int) -> float:
        """By how much, in the mean, the level above underrates what this level has found."""
        above, own, level = self.steps[depth - 1].answers, self.steps[depth].answers, self.tree.levels[depth]
        if own.status.any() or above.status.any():
            return np.inf
        weighted = self.program.risk.adjust(level.probability, own.value, level.parent) * own.value
        return float(
            self.tree.reach[depth - 1]
            @ (np.bincount(level.parent, weighted, len(above.value)) - above.value + above.cost)
        )

    def plan(self) -> Plan | None:
        """Of the levels as they stand, with each visit's own duals. None if some visit is infeasible."""
        levels = [self.steps[depth].answers for depth in range(len(self))]
        if any((answers.status > TRIAL).any() for answers in levels):
            return None
        return Plan(self.tree, *([getattr(answers, name) for answers in levels] for name in ("primal", "dual", "cost")))

    def _bunches_at(self, depth: int) -> list[Bunch]:
        if depth not in self._bunches:
            self._bunches[depth] = self.subproblems.bunching.bunches(self.tree.levels[depth])
        return self._bunches[depth]

    def _solve_boxed(self, depth: int, states: Floats) -> bool:
        """False, with nothing changed, if the box leaves some visit no solution."""
        assert self.region
        bunches = [self.region.boxed(self.program, depth, bunch) for bunch in self._bunches_at(depth)]
        (answers,) = self.subproblems.solve([(bunches, states)], detail=True)
        if solved := not answers.status.any():
            self.steps[depth] = Step(states, np.ones(len(states), dtype=bool), answers, integers=False, boxed=True)
        return solved

    def _solve(self, depth: int, states: Floats, reached: Bools, integers: bool) -> Answers:
        level, subproblems = self.tree.levels[depth], self.subproblems
        stages = {self.program.nodes[node].stage for node, _ in level.by_node}
        integers = integers and any(stage.integer.any() for stage in stages)
        if reached.all():
            answers = subproblems.solve([(self._bunches_at(depth), states)], detail=True, integers=integers)[0]
        else:
            visits = np.flatnonzero(reached[level.parent])
            parts, rows = [Answers.blank(stage, 0, 0, detail=True) for stage in stages], [visits[:0]] * len(stages)
            if len(visits):
                some = level.take(visits, level.parent[visits])
                parts.append(subproblems.solve_level(some, states, detail=True, integers=integers))
                rows.append(visits)
            answers = gather(parts, rows, len(level), detail=True)
            answers.status[~reached[level.parent]] = INFEASIBLE
        if (answers.status == UNBOUNDED).any():
            raise MayBeUnbounded
        self.steps[depth] = Step(states, reached, answers, integers)
        return answers


def families(parent: Ints, parents: int) -> list[slice]:
    """Each parent's children, which lie together."""
    return [slice(*ends) for ends in pairwise(np.searchsorted(parent, np.arange(parents + 1)).tolist())]
