"""What the rows and bounds of subproblems say of a master's states alone."""

import numpy as np
from scipy import sparse

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.program.stage import Stage


def implied_rows(
    whole: Stage, by_row: sparse.csr_array, shared: Bools, among: Bools, most: int
) -> tuple[Ints, Floats, Floats]:
    """Rows that tie states to one another, and the bounds on their part in states. Each spares a feasibility cut.

    That emissions so far cannot fall is one. Those that the states' own bounds imply are left out.
    """
    state_counts = np.bincount(whole.matrix.indices[shared[whole.coefficient_columns]], minlength=whole.rows)
    rows = np.flatnonzero(among & (state_counts > 1))
    terms = by_row[rows].tocoo()
    terms.eliminate_zeros()
    ends = np.sort(terms.data * np.array([whole.lower[terms.col], whole.upper[terms.col]]), axis=0)
    (own_least, own_most), (least, greatest) = (
        [np.bincount(terms.row[side], end[side], len(rows)) for end in ends]
        for side in (~shared[terms.col], shared[terms.col])
    )
    low, high = whole.row_lower[rows] - own_most, whole.row_upper[rows] - own_least
    kept = np.flatnonzero((low > least) | (high < greatest))
    kept = kept[np.argsort(-np.diff(by_row.indptr)[rows[kept]], kind="stable")[:most]]
    return rows[kept], low[kept], high[kept]
