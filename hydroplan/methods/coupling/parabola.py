"""stiffness × shift² / 2 as straight pieces, so that a proximal problem stays a linear or mixed-integer program."""

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats

# Where the pieces end, in typical shifts. Each is twice as far out as the last, so the relative error is even.
ENDS = 2.0 ** np.arange(-4, 6)
WIDTHS = np.append(np.diff(ENDS[:-1], prepend=0), np.inf)
SLOPES = ENDS - np.diff(ENDS, prepend=0) / 2
PIECES = 2 * len(ENDS)
SIGNS = np.repeat([1.0, -1.0], len(ENDS))


def piece_columns(shifts: int, rows: int) -> sparse.csc_array:
    """Columns, not negative, that add shift i to row i."""
    count = PIECES * shifts
    return sparse.csc_array((np.tile(SIGNS, shifts), np.arange(count) // PIECES, np.arange(count + 1)), (rows, count))


def pieces(stiffness: Floats, typical_shift: Floats, price: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """Costs and upper bounds of `piece_columns`, which then charge price × shift + stiffness × shift² / 2."""
    cost = np.outer(stiffness * typical_shift, np.tile(SLOPES, 2)) + np.outer(price, SIGNS)
    return cost.ravel(), np.outer(typical_shift, np.tile(WIDTHS, 2)).ravel()
