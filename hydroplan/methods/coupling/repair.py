"""Turn blocks that disagree into a feasible plan, by settling the shared variables in the order of time."""

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.methods.coupling.block import Pull
from hydroplan.methods.coupling.pricing import Pricer
from hydroplan.program.blocks import Blocks, Shared
from hydroplan.program.tree import grouped
from hydroplan.solver.batch import OPTIMAL


def repair(blocks: Blocks, pricer: Pricer, primal: Floats, prices: Floats, pull: Pull, mean: bool) -> Floats | None:
    """Fix each turn's variables, and let the blocks adjust what comes later. None where a block then has no solution.

    They are fixed at the blocks' `mean`, which the stages so far allow unless they have integers; or else at the
    values of the block nearest that mean, which they always allow.
    """
    shared = blocks.shared
    assert shared is not None
    primal, bounds = primal.copy(), blocks.bounds.copy()
    stale = np.zeros(len(blocks.stages), dtype=bool)

    def adjust(needed: Ints) -> bool:
        moved = needed[stale[needed]].tolist()
        for block, reply in zip(moved, pricer.solve(blocks, prices, pull=pull, bounds=bounds, only=moved), strict=True):
            if reply.status != OPTIMAL:
                return False
            primal[blocks.columns[block]], stale[block] = reply.point, False
        return True

    for _, links in grouped(shared.turn):
        if not adjust(np.unique(blocks.link_block[links[shared.say[links] > 0]])):
            return None
        columns = shared.column[links]
        values = _mean(shared, links, primal, shared.say[links])
        if not mean:
            values = _mean(shared, links, primal, _nearest(blocks, shared, links, primal[columns] - values))
        bounds[:, columns] = np.where(blocks.integer[columns], values.round(), values)
        stale[blocks.link_block[links[np.abs(primal[columns] - bounds[0, columns]) > 1e-11]]] = True
    return primal if adjust(np.arange(len(stale))) else None


def _mean(shared: Shared, links: Ints, primal: Floats, say: Floats) -> Floats:
    variable = shared.variable[links]
    return np.bincount(variable, say * primal[shared.column[links]])[variable] / np.bincount(variable, say)[variable]


def _nearest(blocks: Blocks, shared: Shared, links: Ints, deviation: Floats) -> Floats:
    """1 for the links of the block that is nearest the mean in each meeting, and 0 for the others."""
    block, meeting = blocks.link_block[links], shared.meeting[links]
    distance = np.where(shared.say[links] > 0, np.bincount(block, deviation**2)[block], np.inf)
    order = np.lexsort((distance, meeting))
    meetings, first = np.unique(meeting[order], return_index=True)
    return 1.0 * (block == block[order[first]][np.searchsorted(meetings, meeting)])
