"""All that can follow one node, laid out once so that a pass spends its time on the LPs."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.program.tree import Level, branch
from hydroplan.solver.bunching import Bunch
from hydroplan.solver.subproblems import Subproblems

FIRST = np.zeros(1, dtype=np.int64)


class Trial(NamedTuple):
    """A path's place: the node that it has just left, and the state that it left with, as one row."""

    node: int
    state: Floats


class Successors:
    def __init__(self, subproblems: Subproblems, node: int) -> None:
        level = branch(
            subproblems.program, Level(np.array([node]), np.empty((1, 0), dtype=np.int32), FIRST - 1, np.ones(1))
        )
        assert level is not None
        self.probability, self.nodes = level.probability, level.node.tolist()
        self.bunches = subproblems.bunching.bunches(level)
        self._thresholds = level.probability.cumsum()[:-1].tolist()
        self._places = {int(visit): (bunch, k) for bunch in self.bunches for k, visit in enumerate(bunch.visits)}

    @staticmethod
    def of(subproblems: Subproblems, node: int) -> "Successors":
        return subproblems.memo.get(node) or subproblems.memo.setdefault(node, Successors(subproblems, node))

    def pick(self, uniform: float, weights: Floats | None = None) -> int:
        """By these weights, or else by probability."""
        if weights is None:
            return bisect_right(self._thresholds, uniform)
        return int(weights[:-1].cumsum().searchsorted(uniform, side="right"))

    def only(self, outcome: int) -> list[Bunch]:
        bunch, k = self._places[outcome]
        own = bunch.values_of[k : k + 1]
        return [Bunch(bunch.node, bunch.number, FIRST, bunch.entries, bunch.values, own, FIRST, FIRST)]
