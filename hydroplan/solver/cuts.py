"""The cuts that stand for one future."""

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.solution import Cuts

FEASIBILITY = -1
# In scaled costs, where a typical term is 1: a smaller difference, absolute plus relative, is the solver's tolerance.
NOISE, ROUNDING = 1e-9, 1e-11


class CutPool:
    """Cuts on a stage's outgoing state x. A cut's number is its name, until `keep` starts a new `edition`.

        optimality    future[group] ≥ intercept + slope · x
        feasibility               0 ≥ intercept + slope · x      (group is FEASIBILITY)

    The future cost is the sum over `groups`; the last stage has none. The arrays have spare room past `count`.
    """

    def __init__(self, states: int, groups: int) -> None:
        self.groups = groups
        self.count = self.edition = 0
        self.intercept: Floats = np.empty(16)
        self.slope: Floats = np.empty((states, 16))  # a column per cut, so that a scan of all cuts vectorises
        self.group: Ints = np.empty(16, dtype=np.int32)
        self.unbounded_groups = set(range(groups))  # those with no cut yet
        self.feasibility_cuts = 0

    def make_room(self, cuts: int = 1) -> None:
        while self.count + cuts > len(self.intercept):
            self.intercept = _doubled(self.intercept)
            self.slope, self.group = _doubled(self.slope), _doubled(self.group)

    def add(self, intercept: float, slope: Floats, group: int = 0) -> int:
        cut = self.count
        self.make_room()
        self.intercept[cut], self.slope[:, cut], self.group[cut] = intercept, slope, group
        self.count += 1
        self.unbounded_groups.discard(group)
        self.feasibility_cuts += group == FEASIBILITY
        return cut

    def extend(self, cuts: Cuts) -> None:
        self.make_room(len(cuts.group))
        added = slice(self.count, self.count + len(cuts.group))
        self.intercept[added], self.slope[:, added], self.group[added] = cuts.intercept, cuts.slope.T, cuts.group
        self.count = added.stop
        self.unbounded_groups.difference_update(cuts.group.tolist())
        self.feasibility_cuts += int(np.count_nonzero(cuts.group == FEASIBILITY))

    def keep(self, cuts: Ints) -> None:
        """Drop all others, and number these from zero."""
        self.replace_from(0, Cuts(self.intercept[cuts], self.slope[:, cuts].T, self.group[cuts]))
        self.edition += 1

    def since(self, start: int = 0) -> Cuts:
        kept = slice(start, self.count)
        return Cuts(self.intercept[kept].copy(), self.slope[:, kept].T.copy(), self.group[kept].copy())

    def replace_from(self, start: int, cuts: Cuts) -> None:
        """Make this a copy of another pool, which has the same first `start` cuts and then `cuts`."""
        if start < self.count:
            self.count = start
            self.unbounded_groups = set(range(self.groups)) - set(self.group[:start].tolist())
            self.feasibility_cuts = int((self.group[:start] == FEASIBILITY).sum())
        self.extend(cuts)

    def heights(self, state: Floats) -> Floats:
        """Every cut's value at this state."""
        return state @ self.slope[:, : self.count] + self.intercept[: self.count]

    def highest(self, state: Floats) -> Floats:
        """Each group's highest cut at this state, and last the highest feasibility cut; -inf where there is none."""
        highest = np.array([-np.inf] * (self.groups + 1))
        if self.groups == 1 and self.count and not self.feasibility_cuts:
            highest[0] = self.heights(state).max()
        else:
            np.maximum.at(highest, self.group[: self.count], self.heights(state))
        return highest


def _doubled(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array, np.empty_like(array)], axis=-1)
