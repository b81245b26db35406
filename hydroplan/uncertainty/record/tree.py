"""`tree`: the record's sequences, reduced to a tree of a given shape."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from hydroplan.arrays import Floats, Ints
from hydroplan.case.checked import CheckedCase, TreeNode
from hydroplan.errors import InputError
from hydroplan.uncertainty.record.base import START, InflowModel, Outcomes, digest, record_digest
from hydroplan.uncertainty.record.statistics import Traces
from hydroplan.uncertainty.record.timeline import sequences

USUAL_SHAPES = ((4, 3, 2), (3, 2, 2), (2, 2, 2), (6, 4), (4, 3), (3, 2), (2, 2), (24,), (12,), (6,), (4,), (3,), (2,))


class Branch(NamedTuple):
    parent: int
    members: Ints  # the sequences that it stands for
    years: str  # the first year of each sequence that was kept on the way here


class ReducedTree(InflowModel):
    """A state is a branch. The branchings are spread evenly over the drawn periods, the first at the first of them."""

    name = "tree"

    def __init__(self, case: CheckedCase) -> None:
        super().__init__(case)
        self.sequences = sequences(case)
        recorded, drawn = self.sequences.inflows, np.array(self.record.drawn_periods)
        self.shape = self._shape()
        spread = np.sqrt(self.record.values.var(axis=0).mean(axis=0))
        self.scale = np.where(spread > 0, spread, 1.0)  # so that every river counts alike
        self.branches = [[Branch(0, np.arange(len(recorded)), "")]]  # after each number of branchings
        self.depth = np.zeros(self.period_count, dtype=int)  # the branchings up to each period
        self.reduced = recorded.copy()  # the path that stands for each sequence
        for at, periods in enumerate(np.array_split(drawn, len(self.shape))):
            self.depth[periods[0] :] += 1
            self.branches.append(self._branched(periods, self.shape[at], math.prod(self.shape[at + 1 :])))
        self.reduced[:, drawn] = _with_mean(self.reduced[:, drawn], recorded[:, drawn].mean(axis=0))
        self.distance = self._distance_to(self.reduced)
        self.distance_of_one = min(map(self._distance_to, recorded))  # had only the most typical been kept

    def following(self, state: int, node: TreeNode) -> dict[int, float]:
        depth, state = self.depth[node.period], 0 if state == START else state
        if depth == (self.depth[node.period - 1] if node.period else 0):
            return {state: 1.0}
        total = len(self.branches[depth - 1][state].members)
        return {at: len(own.members) / total for at, own in enumerate(self.branches[depth]) if own.parent == state}

    def outcomes(self, period: int, state: int) -> Outcomes:
        return Outcomes.given(self.reduced[self.branches[self.depth[period]][state].members[:1], period], [""])

    def state_name(self, period: int, state: int) -> str:
        return self.branches[self.depth[period]][state].years

    def path_name(self, scenario: str, period: int, state: int) -> str:
        has_scenarios = len(self.case.nodes) > self.period_count
        return "/".join(filter(None, [scenario * has_scenarios, self.state_name(period, state)]))

    def remoteness(self, inflows: Floats) -> Floats:
        seen = inflows.shape[1]
        paths = self.reduced[[branch.members[0] for branch in self.branches[self.depth[seen - 1]]], :seen]
        return cdist(self._points(inflows), self._points(paths))

    @property
    def meaning_of_states(self) -> str:
        periods = self.case.periods["period"].unique()[list(self.record.drawn_periods)].tolist()
        members = [[branch.members.tolist() for branch in level] for level in self.branches]
        return digest(self.name, record_digest(self.record), members, periods)

    def findings(self) -> dict[str, Any]:
        periods = self.case.periods["period"].unique()
        return {
            "shape": "x".join(map(str, self.shape)),
            "branches_at": periods[np.diff(self.depth, prepend=0) > 0].tolist(),
            "sequences": len(self.reduced),
            "distance": self.distance,
            "distance_share": self.distance / self.distance_of_one if self.distance_of_one else 0.0,
        }

    def traces(self) -> tuple[Traces, Traces]:
        """Over the case's horizon, which is all that the tree has."""
        seasons = np.array([self.season_of.get(period, 0) for period in range(self.period_count)])
        evenly = np.ones(len(self.reduced))
        return Traces(self.sequences.inflows, seasons, evenly), Traces(self.reduced, seasons, evenly)

    def _shape(self) -> tuple[int, ...]:
        count, periods = len(self.sequences.first_years), len(self.season_of)
        usual = (shape for shape in USUAL_SHAPES if len(shape) <= periods and math.prod(shape) <= count)
        asked = self.case.settings["tree_shape"]
        shape = tuple(map(int, asked.split("x"))) if asked else next(usual, (2,))
        if len(shape) > periods:
            raise InputError(
                f"{self.case.locate('Settings', 'tree_shape', 'value')}: {asked} has {len(shape)} branchings, but only "
                f"{periods} period{'s are' if periods > 1 else ' is'} drawn from Inflow history. Give fewer numbers."
            )
        if (leaves := math.prod(shape)) > count:
            span = self.sequences.years_spanned
            raise InputError(
                f"Inflow history is too short: a tree of shape {'x'.join(map(str, shape))} has {leaves} paths, and "
                f"each needs its own stretch of {span} complete year{'s in a row' * (span > 1)}. The record has "
                f"{count}. Add years, or {'give a smaller tree_shape' if count > 1 else 'use independent'}."
            )
        return shape

    def _branched(self, periods: Ints, count: int, least_members: int) -> list[Branch]:
        """Only these periods decide, so that a branching gives away nothing of those after the next."""
        branches = []
        for parent, (_, members, years) in enumerate(self.branches[-1]):
            inflows = self.sequences.inflows[members][:, periods]
            points = self._points(inflows)
            nearest = reduce_scenarios(cdist(points, points), count, least_members)
            self.reduced[members[:, None], periods] = inflows[nearest]
            for kept in sorted(set(nearest.tolist()), key=lambda at: points[at].sum()):
                name = f"{years}/{self.sequences.first_years[members[kept]]}".lstrip("/")
                branches.append(Branch(parent, members[nearest == kept], name))
        return branches

    def _points(self, inflows: Floats) -> Floats:
        return np.nan_to_num(inflows / self.scale).reshape(len(inflows), -1)

    def _distance_to(self, paths: Floats) -> float:
        """The mean over sequences of their root mean square distance, in deviations of the record."""
        gaps = self._points(self.sequences.inflows - paths)
        return float(np.linalg.norm(gaps, axis=1).mean() / np.sqrt(len(self.season_of) * len(self.scale)))


def reduce_scenarios(distance: Floats, count: int, least_members: int = 1) -> Ints:
    """For each of equally likely scenarios, the one of `count` that is kept in its place.

    Fast forward selection (Heitsch and Römisch), then swaps for as long as they shorten the Kantorovich distance.

    >>> points = np.array([0.0, 1, 2, 10, 11, 12])
    >>> reduce_scenarios(abs(points - points[:, None]), 2)
    array([1, 1, 1, 4, 4, 4])
    """

    def totals_with_one_more(others: list[int]) -> Floats:
        totals = np.minimum(distance, distance[others].min(axis=0, initial=np.inf)).sum(axis=1)
        totals[others] = np.inf
        return totals

    kept: list[int] = []
    while len(kept) < count:
        kept.append(int(totals_with_one_more(kept).argmin()))
    improved = True
    while improved:
        improved = False
        for at in range(count):
            totals = totals_with_one_more(kept[:at] + kept[at + 1 :])
            if totals.min() < totals[kept[at]] * (1 - 1e-12):
                kept[at], improved = int(totals.argmin()), True
    # Each needs members enough for the branchings still to come, and gets those that lose least by moving.
    nearest = np.array(kept)[distance[kept].argmin(axis=0)]
    nearest[kept] = kept
    seats, others = np.repeat(kept, least_members - 1), np.setdiff1d(np.arange(len(distance)), kept)
    seat, taker = linear_sum_assignment((distance[seats] - distance[kept].min(axis=0))[:, others])
    nearest[others[taker]] = seats[seat]
    return nearest


def _with_mean(paths: Floats, mean: Floats) -> Floats:
    """Typical years are drier than the mean, which floods raise. Scaling puts that water back, and keeps signs."""
    own = paths.mean(axis=0)
    scalable = (paths >= 0).all(axis=0) & (own > 0) & (mean >= 0)
    return np.where(scalable, paths * mean / np.where(scalable, own, 1), paths + mean - own)
