"""Keep a pass near the best plan so far, where a few cuts would send each state from one extreme to the other."""

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.program.graph import Program
from hydroplan.solver.bunching import Bunch

FIRST_RADIUS = 0.1  # of the largest state
GOOD_STEP, BAD_STEP = 0.5, -0.5  # the fall in cost, as a share of what the cuts promised


class TrustRegion:
    """A box around each visit's outgoing state, after Linderoth and Wright.

    It only picks trial points. Bounds and cuts come from solves without it.
    """

    def __init__(self) -> None:
        self.centres: list[Floats] = []  # by level: (visit, state)
        self.value, self.radius = np.inf, 0.0

    def centre_on(self, centres: list[Floats]) -> None:
        self.centres = centres
        self.radius = self.radius or FIRST_RADIUS * max(1, *(np.abs(states).max(initial=0) for states in centres))

    def learn(self, states: list[Floats], value: float, promised: float, at_edge: bool) -> None:
        """Take in what a pass really costs."""
        if np.isfinite([self.value, value, promised]).all():
            achieved = (self.value - value) / max(self.value - promised, 1e-12)
            self.radius *= 2 if achieved > GOOD_STEP and at_edge else 0.5 if achieved < BAD_STEP else 1
        if value < self.value:
            self.value = value
            self.centre_on(states)

    def holds(self, depth: int, states: Floats, margin: float = 0.0) -> bool:
        return bool((np.abs(states - self.centres[depth]) <= self.radius * (1 - margin)).all())

    def boxed(self, program: Program, depth: int, bunch: Bunch) -> Bunch:
        """The same LPs, with the box as further bounds."""
        stage = program.nodes[bunch.node].stage
        decided = np.flatnonzero(stage.own[stage.state_out])
        bounds = [side.start + stage.state_out[decided] for side in (stage.layout.lower, stage.layout.upper)]
        entries = np.union1d(bunch.entries, np.concatenate(bounds))
        values = np.tile(stage.data[entries], (len(bunch.order), 1))
        values[:, np.searchsorted(entries, bunch.entries)] = bunch.values[bunch.values_of]
        lower, upper = (np.searchsorted(entries, side) for side in bounds)
        centre, limits = self.centres[depth][bunch.visits][:, decided], (values[:, lower], values[:, upper])
        values[:, lower], values[:, upper] = (
            np.clip(centre - self.radius, *limits),
            np.clip(centre + self.radius, *limits),
        )
        return bunch._replace(entries=entries, values=values, values_of=np.arange(len(values)))
