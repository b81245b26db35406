"""Keep a Benders master near its best plan so far, where a few cuts would send it from one extreme to the other."""

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.methods.walk import NO_STATE, Walk
from hydroplan.program.transform import overridden
from hydroplan.solver.batch import OPTIMAL

FIRST_RADIUS = 0.1  # of the largest state
GOOD_STEP, BAD_STEP = 0.5, -0.5  # the fall in cost, as a share of what the cuts promised


class TrustRegion:
    """A box around the centre's state, after Linderoth and Wright. It picks trial points; bounds never depend on it."""

    def __init__(self, centre: Floats | None) -> None:
        self.centre, self.value = centre, np.inf
        self.radius = 0.0
        self._promised, self._at_edge = np.inf, False

    def restrain(self, walk: Walk) -> bool:
        """Replace the root's solution by the best one inside the box. False if it needs no change, or has none."""
        step, root = walk.steps[0], walk.program.nodes[0]
        self._promised, self._at_edge = step.answers.value[0], False
        if self.centre is None:
            return False
        self.radius = self.radius or FIRST_RADIUS * max(np.abs(self.centre).max(initial=0), 1)
        if (np.abs(step.answers.state_out[0] - self.centre) <= self.radius).all():
            return False
        at, columns = root.stage.layout, root.stage.state_out
        data = root.stage.patched(root.entries, root.realise(root.choices)[0])
        box = [
            np.clip(self.centre + side, data.lower[columns], data.upper[columns])
            for side in (-self.radius, self.radius)
        ]
        boxed = overridden(
            root, np.concatenate([at.lower.start + columns, at.upper.start + columns]), np.concatenate(box)
        )
        (lane,) = walk.subproblems.bunching.lanes(walk.tree.levels[0])
        lane = lane._replace(number=1, entries=boxed.entries, values=boxed.realise(boxed.choices))
        (answers,) = walk.subproblems.solve([([lane], NO_STATE)], detail=True)
        if answers.status[0] != OPTIMAL:
            self.radius *= 2
            return False
        walk.steps[0] = step._replace(answers=answers)
        self._promised, self._at_edge = answers.value[0], True
        return True

    def learn(self, state: Floats, value: float) -> None:
        """Take in what the trial state really costs."""
        if np.isfinite([self.value, value]).all():
            achieved = (self.value - value) / max(self.value - self._promised, 1e-12)
            self.radius *= 2 if achieved > GOOD_STEP and self._at_edge else 0.5 if achieved < BAD_STEP else 1
        if value < self.value:
            self.centre, self.value = state, value
