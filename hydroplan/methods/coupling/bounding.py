"""Bounding cuts: the prices at which no block is unbounded along a ray that is known."""

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats
from hydroplan.methods.coupling.master import Proposal, empty_lp, proposal_columns, shared_columns
from hydroplan.methods.coupling.parabola import piece_columns, pieces
from hydroplan.program.blocks import Blocks
from hydroplan.solver.batch import OPTIMAL


def nearest_bounded(blocks: Blocks, rays: list[Proposal], prices: Floats, stiffness: Floats) -> Floats | None:
    """The prices nearest to these, by Σ shift² / stiffness, at which each ray costs at least what it earns.

    None if there are no such prices: then some mixture of the rays keeps the coupling rows and lowers the cost.
    """
    if not rays:
        return prices
    count = len(prices)
    earnings, cost = proposal_columns(blocks, rays)[:count].T, np.array([ray.cost for ray in rays])
    excess = (earnings @ prices - cost).max()
    if excess <= 1e-12:
        return prices
    balance = shared_columns(blocks, count).T
    zeros = np.zeros(balance.shape[0])
    lp = empty_lp(np.concatenate([prices, zeros, np.full(len(rays), -np.inf)]), np.concatenate([prices, zeros, cost]))
    lp.set(primal_feasibility_tolerance=1e-10)
    columns = sparse.vstack([sparse.eye_array(count), balance, earnings], "csc")
    least, most = blocks.price_range
    lp.add_columns(np.zeros(count), least, most, columns)
    # Only the ratios matter, so the pieces' slopes are brought near 1.
    relative = stiffness / stiffness.max(initial=0)
    slopes, widths = pieces(1 / (relative * excess), excess * np.sqrt(relative))
    lp.add_columns(slopes, np.zeros(len(slopes)), widths, piece_columns(count, lp.stage.rows))
    return blocks.allowed(lp.solution()[0][:count]) if lp.run() == OPTIMAL else None
