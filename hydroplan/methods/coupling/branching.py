"""Branch and price: where the best mixture is not in whole numbers, split the range of one integer decision."""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.errors import InfeasibleError
from hydroplan.methods.core.monitor import relative_gap
from hydroplan.methods.coupling.block import WHOLE, fractional
from hydroplan.methods.coupling.master import Proposal
from hydroplan.methods.coupling.search import Search
from hydroplan.methods.coupling.updates import bundle


class Branch(NamedTuple):
    lower: float
    number: int
    limits: tuple[tuple[int, int, float], ...]  # (0 for lower or 1 for upper, column, value)
    prices: Floats
    proposals: list[Proposal]


class Branching:
    """Dives from the branch with the least bound, so that plans are found early. `lower` bounds every branch."""

    def __init__(self, root: Search, gap: float) -> None:
        self.root, self.gap = root, gap
        self.lower = root.lower
        self.branches = 0
        self._waiting: list[Branch] = []
        self._closed_lower = math.inf
        self._numbers = count()

    def steps(self) -> Iterator[None]:
        """Yield after each iteration. Raises InfeasibleError if every branch is."""
        branch = self._split(self.root, (), self.root.lower)
        while branch or self._waiting:
            branch = branch or heapq.heappop(self._waiting)
            if self._beaten(branch.lower):
                self._closed_lower, branch = min(self._closed_lower, branch.lower), None
                continue
            self.branches += 1
            bounds, decision = self.root.blocks.bounds.copy(), self.root.blocks.decision
            for side, column, value in branch.limits:
                bounds[side, decision == decision[column]] = value
            search = restricted(self.root, bounds, branch.proposals)
            try:
                for _ in search.steps(bundle, self.gap / 2, branch.prices):
                    self._raise_lower(max(branch.lower, search.lower))
                    yield
                    if self._beaten(search.lower):
                        break
                branch = self._split(search, branch.limits, max(branch.lower, search.lower))
            except InfeasibleError:
                branch = None
        if self._closed_lower == math.inf and self.root.incumbent.primal is None:
            raise InfeasibleError("No plan in whole numbers meets every hard limit.")
        self._raise_lower(math.inf)
        yield

    def _raise_lower(self, in_hand: float) -> None:
        waiting = self._waiting[0].lower if self._waiting else math.inf
        self.lower = min(in_hand, waiting, self._closed_lower, self.root.incumbent.cost)

    def _beaten(self, lower: float) -> bool:
        return relative_gap(lower, self.root.incumbent.cost) <= self.gap

    def _split(self, search: Search, limits: tuple[tuple[int, int, float], ...], lower: float) -> Branch | None:
        """Queue one half and return the other; or close the branch."""
        mixture = search.mixture
        assert mixture is not None
        columns = fractional(mixture, search.blocks.integer)
        if len(columns) and not self._beaten(lower):
            search.repair(mixture, search.best.prices)
        if not len(columns) or self._beaten(lower):
            self._closed_lower = min(self._closed_lower, lower)
            return None
        blocks = self.root.blocks
        weight = np.repeat(blocks.weights, [stage.columns for stage in blocks.stages])[columns]
        decision, missed = blocks.decision[columns], np.abs(mixture[columns] - mixture[columns].round())
        column = int(columns[np.lexsort((missed, np.bincount(decision, weight * missed)[decision]))[-1]])
        below = math.floor(mixture[column])
        proposals = list(search.master.proposals.values())
        down, up = (
            Branch(lower, next(self._numbers), (*limits, limit), search.best.prices, proposals)
            for limit in ((1, column, below), (0, column, below + 1))
        )
        near, far = (down, up) if mixture[column] - below < 0.5 else (up, down)
        heapq.heappush(self._waiting, far)
        return near


def restricted(root: Search, bounds: Floats, proposals: list[Proposal]) -> Search:
    """A search within tighter bounds, starting from the proposals that keep them."""
    cone = np.where(np.isfinite(bounds), 0, bounds)

    def keeps(proposal: Proposal) -> bool:
        lower, upper = (cone if proposal.is_ray else bounds)[:, root.blocks.columns[proposal.block]]
        tolerance = 1e-12 if proposal.is_ray else WHOLE
        return bool(((lower - tolerance <= proposal.primal) & (proposal.primal <= upper + tolerance)).all())

    return Search(root.blocks.within(bounds), root.pricer, root.incumbent, filter(keeps, proposals))
