"""The cuts that stand for one future."""

import numpy as np

from hydroplan.arrays import Floats

FEASIBILITY = -1


class CutPool:
    """Cuts on a stage's outgoing state x. They are only ever added, so a cut's number is its name.

        optimality    future[group] ≥ intercept + slope · x
        feasibility               0 ≥ intercept + slope · x      (group is FEASIBILITY)

    The future cost is the sum over `groups`; the last stage has none. The arrays have spare room past `count`.
    """

    def __init__(self, states: int, groups: int) -> None:
        self.groups = groups
        self.count = 0
        self.intercept = np.empty(16)
        self.slope = np.empty((states, 16))  # a column per cut, so that a scan of all cuts vectorises
        self.group = np.empty(16, dtype=np.int32)
        self.unbounded_groups = set(range(groups))  # those with no cut yet

    def add(self, intercept: float, slope: Floats, group: int = 0) -> int:
        cut = self.count
        if cut == len(self.intercept):
            self.intercept, self.slope, self.group = (
                np.concatenate([part, np.empty_like(part)], axis=-1)
                for part in (self.intercept, self.slope, self.group)
            )
        self.intercept[cut], self.slope[:, cut], self.group[cut] = intercept, slope, group
        self.count += 1
        self.unbounded_groups.discard(group)
        return cut

    def heights(self, states: Floats) -> Floats:
        """Every cut's value at each state: (state, cut)."""
        return states @ self.slope[:, : self.count] + self.intercept[: self.count]

    def future(self, states: Floats) -> Floats:
        """What the cuts predict at each state: (state, group), -inf for a group with no cut."""
        predicted = np.full((self.groups + 1, len(states)), -np.inf)
        heights = self.heights(states)
        group = self.group[: self.count]
        if self.groups == 1:
            predicted[0] = heights.max(axis=1, where=group == 0, initial=-np.inf)
        else:
            np.maximum.at(predicted, group, heights.T)  # feasibility cuts land in the spare last row
        return predicted[:-1].T
