"""The blocks' proposals, and the linear program that mixes them.

    minimise Σ cost[j] share[j]   subject to the coupling rows, and each block's points having shares that sum to 1

Read by columns this is Dantzig and Wolfe's master. Its dual is the cutting-plane model of the Lagrangian, where a
point is a Lagrange cut and a ray is a bounding cut.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats
from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.coupling.parabola import piece_columns, pieces
from hydroplan.methods.coupling.pricing import OutOfTime, allowance
from hydroplan.program.blocks import Blocks
from hydroplan.program.stage import Stage
from hydroplan.solver.batch import OPTIMAL
from hydroplan.solver.highs import STOPPED, Lp, checked


class Proposal(NamedTuple):
    """A point or a ray of one block."""

    block: int
    primal: Floats
    is_ray: bool
    cost: float  # weighted
    links: Floats
    key: tuple[int, bool, bytes]  # equal for proposals that the master cannot tell apart

    @classmethod
    def of(cls, blocks: Blocks, block: int, primal: Floats, is_ray: bool = False) -> "Proposal":
        stage, links = blocks.stages[block], blocks.own_links[block] @ primal
        cost = stage.cost @ primal + (0 if is_ray else stage.offset)
        seen = np.concatenate([[cost], links, primal[stage.integer]]).round(10) + 0.0  # no negative zero
        return cls(block, primal, is_ray, float(blocks.weights[block] * cost), links, (block, is_ray, seen.tobytes()))


def proposal_columns(blocks: Blocks, proposals: list[Proposal]) -> sparse.csc_array:
    """On the coupling rows, and then a row for each block."""
    couplings = len(blocks.lower)
    rows = [np.append(blocks.link_row[blocks.link_ranges[p.block]], couplings + p.block) for p in proposals]
    values = np.concatenate([np.append(p.links, not p.is_ray) for p in proposals])
    values[np.abs(values) < 1e-11] = 0
    shape = (couplings + len(blocks.stages), len(proposals))
    columns = sparse.csc_array((values, np.concatenate(rows), np.cumsum([0, *map(len, rows)])), shape)
    columns.eliminate_zeros()
    return columns


def shared_columns(blocks: Blocks, rows: int) -> sparse.csc_array:
    """A free column for each shared variable."""
    variable = np.empty(0, dtype=int) if blocks.shared is None else blocks.shared.variable
    count = len(variable)
    return sparse.csc_array((-np.ones(count), (np.arange(count), variable)), (rows, variable.max(initial=-1) + 1))


def empty_lp(row_lower: Floats, row_upper: Floats) -> Lp:
    """Rows that wait for their columns."""
    none = np.empty(0)
    return Lp(Stage.of_lp(sparse.csc_array((len(row_lower), 0)), none, (none, none), (row_lower, row_upper)))


class Master:
    """After an OPTIMAL `solve`, it has a `value`, `prices` and a `mixture`."""

    costs = True

    def __init__(self, blocks: Blocks, monitor: Monitor, proposals: Iterable[Proposal] = ()) -> None:
        self.blocks, self.monitor = blocks, monitor
        self.proposals = {proposal.key: proposal for proposal in proposals}  # in the order of their columns
        ones = np.ones(len(blocks.stages))
        self.lp = empty_lp(np.append(blocks.lower, ones), np.append(blocks.upper, ones))
        self.lp.set(simplex_strategy=4)  # primal, since a new column leaves the basis feasible
        self._add_slack()
        shared = shared_columns(blocks, self.lp.stage.rows)
        free = np.full(shared.shape[1], np.inf)
        self.lp.add_columns(np.zeros(len(free)), -free, free, shared)
        self._first = self.lp.highs.getNumCol()
        self._room = 5 * self.lp.stage.rows + 100
        self._shares = self._reduced_costs = np.empty(0)
        self._loaded = 0
        self.status: int | None = None

    @property
    def has_news(self) -> bool:
        return self.status is None or self._loaded < len(self.proposals)

    def add(self, proposals: Iterable[Proposal]) -> int:
        """How many were new."""
        before = len(self.proposals)
        for proposal in proposals:
            self.proposals.setdefault(proposal.key, proposal)
        return len(self.proposals) - before

    def solve(self) -> int:
        self._make_room()
        if new := list(self.proposals.values())[self._loaded :]:
            cost = self.costs * np.array([proposal.cost for proposal in new])
            columns = proposal_columns(self.blocks, new)
            self.lp.add_columns(cost, np.zeros(len(new)), np.full(len(new), np.inf), columns)
            self._loaded += len(new)
        status = self.status = self.lp.run(*allowance(self.monitor))
        if status == STOPPED:
            self.status = None
            raise OutOfTime
        if status == OPTIMAL:
            primal, dual, reduced_costs = self.lp.solution()
            self.value, self.prices = self.lp.value, self.blocks.allowed(dual[: len(self.blocks.lower)])
            self._shares, self._reduced_costs = primal[self._first :], reduced_costs[self._first :]
        return status

    def mixture(self) -> Floats:
        """The blocks' columns."""
        primal = np.zeros(len(self.blocks.cost))
        for proposal, share in zip(self.proposals.values(), self._shares.tolist(), strict=False):
            if share:
                primal[self.blocks.columns[proposal.block]] += share * proposal.primal
        return primal

    def _add_slack(self) -> None:
        """Columns that let the coupling rows be missed. The plain master has none."""

    def _make_room(self) -> None:
        """Drop the dearer half of the unused points. The room grows each time, so the method cannot go in circles."""
        if len(self._reduced_costs) <= self._room:
            return
        proposals = list(self.proposals.values())
        dear = np.flatnonzero(self._reduced_costs > max(np.median(self._reduced_costs), 1e-9))
        dropped = np.array([j for j in dear if not proposals[j].is_ray], dtype=np.int32)
        checked(self.lp.highs.deleteCols(len(dropped), dropped + self._first))
        for j in dropped:
            del self.proposals[proposals[j].key]
        self._loaded -= len(dropped)
        self._room += self._room // 20
        self._reduced_costs = np.empty(0)


class FirstPhase(Master):
    """Its value is the least total amount by which a mixture misses the coupling rows."""

    costs = False

    def _add_slack(self) -> None:
        unit = sparse.eye_array(self.lp.stage.rows, len(self.blocks.lower))
        count = 2 * unit.shape[1]
        self.lp.add_columns(
            np.ones(count), np.zeros(count), np.full(count, np.inf), sparse.hstack([unit, -unit], "csc")
        )


class ProximalMaster(Master):
    """Its prices maximise the cutting-plane model less Σ (price − centre)² / (2 stiffness)."""

    def _add_slack(self) -> None:
        columns = piece_columns(len(self.blocks.lower), self.lp.stage.rows)
        zeros = np.zeros(columns.shape[1])
        self.lp.add_columns(zeros, zeros, zeros, columns)
        self.lp.set(simplex_strategy=1)

    def aim(self, centre: Floats, stiffness: Floats, typical_shift: float) -> None:
        cost, upper = pieces(stiffness, np.full(len(centre), typical_shift), centre)
        columns = np.arange(len(cost))
        checked(self.lp.highs.changeColsCost(len(cost), columns, cost))
        checked(self.lp.highs.changeColsBounds(len(cost), columns, np.zeros(len(cost)), upper))
