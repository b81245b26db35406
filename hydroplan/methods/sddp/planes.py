"""A pool of duals. Where outcomes move only bounds and right sides, any dual solution suits every outcome.

So one solve gives a *plane* under the node's cost at every state and in every outcome, and no later cut makes it
untrue. A node's planes are kept in a `CutPool`, each as its slopes by state and then its rise in each outcome.
"""

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.program.graph import Node
from hydroplan.program.solution import Cuts
from hydroplan.solver.batch import Answers
from hydroplan.solver.bunching import similarity_rank
from hydroplan.solver.cuts import CutPool

LATEST_PLANES = 256  # older ones rest on cuts that have since been passed, and are seldom the highest
LARGEST_TABLE = 2_000_000  # numbers in all of a node's outcomes


class Outcomes:
    """One node's outcomes, and how its cost depends on the entries that differ among them."""

    def __init__(self, node: Node, values: Floats, moving: Ints) -> None:
        stage, at = node.stage.patched(node.entries, values[0]), node.stage.layout
        self.values, self.moving, self.states = values, moving, len(stage.state_in)
        self.varied = np.ascontiguousarray(values[:, moving])
        self.rank = similarity_rank(self.varied)
        is_upper, bounded = np.divmod(node.entries[moving] - at.lower.start, stage.columns + stage.rows)
        # A multiplier is a column's reduced cost or a row's dual. Its sign says which of the two bounds it belongs to.
        self._least, self._most = np.where(is_upper, -np.inf, 0), np.where(is_upper, 0, np.inf)
        self._cost = np.append(stage.cost, np.zeros(stage.rows))[bounded]
        self._by_dual = sparse.vstack([-stage.matrix.T, sparse.eye_array(stage.rows)], format="csr")[bounded]
        self._in_cuts, self._state_of = np.nonzero(bounded[:, None] == stage.state_out)

    @classmethod
    def of(cls, node: Node) -> "Outcomes | None":
        """None where a dual solution for one outcome need not suit another."""
        if node.outcome_count * len(node.entries) > LARGEST_TABLE:
            return None
        values, at = node.realise(node.choices), node.stage.layout
        moving = np.flatnonzero((values != values[0]).any(axis=0))
        entries = node.entries[moving]
        bounds = (entries >= at.lower.start) & (entries < at.row_upper.stop)
        of_states = np.isin(entries, [part.start + node.stage.state_in for part in (at.lower, at.upper)])
        suits = bounds.all() and not of_states.any() and np.isfinite(values[:, moving]).all()
        return cls(node, values, moving) if suits else None

    def new_pool(self) -> CutPool:
        return CutPool(self.states + len(self.values), 1)

    def add_planes(self, planes: CutPool, future: CutPool, state: Floats, solved: Floats, answers: Answers) -> None:
        """From optimal answers, in detail, for the data `solved`. `future` has the cuts that they rest on."""
        multipliers = self._cost + (self._by_dual @ answers.dual.T).T
        if len(self._in_cuts):
            slopes = future.slope[self._state_of[:, None, None], answers.cuts.clip(min=0)]
            multipliers[:, self._in_cuts] += (slopes * answers.cut_weights).sum(axis=2).T
        multipliers = np.minimum(np.maximum(multipliers, self._least), self._most)
        intercept = answers.value - answers.slope @ state - (multipliers * solved[:, self.moving]).sum(axis=1)
        if planes.count >= 2 * LATEST_PLANES:
            planes.keep(np.arange(planes.count - LATEST_PLANES, planes.count))
        slope = np.concatenate([answers.slope, multipliers @ self.varied.T], axis=1)
        planes.extend(Cuts(intercept, slope, np.zeros(len(intercept), dtype=np.int32)))

    def highest(self, planes: CutPool, state: Floats, count: int = LATEST_PLANES) -> tuple[Floats, Floats]:
        """Each outcome's highest plane at this state, among the latest: its height, and its slopes."""
        latest = slice(max(planes.count - count, 0), planes.count)
        by_state, by_outcome = planes.slope[: self.states, latest], planes.slope[self.states :, latest]
        heights = by_outcome + (planes.intercept[latest] + state @ by_state)
        best = heights.argmax(axis=1)
        return heights[np.arange(len(best)), best], by_state[:, best].T
