"""All that can follow one node, laid out once so that a pass spends its time on the LPs."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.tree import Level, branch
from hydroplan.solver.bunching import Bunch
from hydroplan.solver.subproblems import Subproblems

FIRST = np.zeros(1, dtype=np.int64)


class Trial(NamedTuple):
    """Where paths are: the node that they have just left, and a row for the state that each left with."""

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
        self._bunch_of, self._place_of = np.empty((2, len(self.nodes)), dtype=np.int64)
        for number, bunch in enumerate(self.bunches):
            self._bunch_of[bunch.visits], self._place_of[bunch.visits] = number, np.arange(len(bunch.visits))

    @staticmethod
    def of(subproblems: Subproblems, node: int) -> "Successors":
        return subproblems.memo.get(node) or subproblems.memo.setdefault(node, Successors(subproblems, node))

    def pick(self, uniform: float, weights: Floats | None = None) -> int:
        """By these weights, or else by probability."""
        if weights is None:
            return bisect_right(self._thresholds, uniform)
        return int(self.picks(np.array(uniform), weights))

    def picks(self, uniforms: Floats, weights: Floats | None = None) -> Ints:
        return (self.probability if weights is None else weights)[:-1].cumsum().searchsorted(uniforms, side="right")

    def only(self, outcome: int) -> list[Bunch]:
        bunch, k = self.bunches[self._bunch_of[outcome]], self._place_of[outcome]
        own = bunch.values_of[k : k + 1]
        return [Bunch(bunch.node, bunch.number, FIRST, bunch.entries, bunch.values, own, FIRST, FIRST)]

    def one_each(self, outcomes: Ints) -> list[Bunch]:
        """An outcome for each of as many states. A bunch's `parent` says which states it has."""
        found = []
        for number in np.unique(self._bunch_of[outcomes]).tolist():
            bunch, states = self.bunches[number], np.flatnonzero(self._bunch_of[outcomes] == number)
            places = self._place_of[outcomes[states]]
            order = bunch.order.argsort()[places].argsort(kind="stable")
            found.append(bunch._replace(visits=states, values_of=bunch.values_of[places], parent=states, order=order))
        return found

    def at_each(self, states: int) -> list[Bunch]:
        """Every outcome at each of so many states, state by state. The solves run back and forth through them."""
        state, found = np.arange(states)[:, None], []
        for bunch in self.bunches:
            size = len(bunch.order)
            visits = (state * len(self.nodes) + bunch.visits).ravel()
            order = (state * size + np.where(state % 2, bunch.order[::-1], bunch.order)).ravel()
            values_of, parent = np.tile(bunch.values_of, states), state.repeat(size)
            found.append(bunch._replace(visits=visits, values_of=values_of, parent=parent, order=order))
        return found
