"""A large LP that falls into independent pieces, such as the hours of a network with no storage.

As one LP, every pivot pays for all of them. Apart, each also starts from the basis of the like piece before it.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.program.stage import Stage
from hydroplan.solver.batch import OPTIMAL
from hydroplan.solver.highs import WARM, Lp

LEAST_ROWS = 400  # smaller pieces are solved several at a time


def pieces(stage: Stage) -> list[tuple[Ints, Ints]]:
    """The rows and columns of each."""
    from scipy.sparse import csgraph

    size, cells = stage.rows + stage.columns, (stage.matrix.indices, stage.rows + stage.coefficient_columns)
    label = csgraph.connected_components(sparse.coo_array((np.ones(len(cells[0])), cells), (size, size)))[1]
    rows_in = np.bincount(label[: stage.rows], minlength=label.max() + 1)
    piece_of, piece, filled = np.zeros(len(rows_in), dtype=int), 0, 0
    for own in np.flatnonzero(rows_in).tolist():
        if filled >= LEAST_ROWS:
            piece, filled = piece + 1, 0
        piece_of[own], filled = piece, filled + rows_in[own]
    order = np.argsort(piece_of[label], kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(piece_of[label][order])) + 1)
    return [(own[own < stage.rows], own[own >= stage.rows] - stage.rows) for own in members]


def solve_apart(stage: Stage, parts: list[tuple[Ints, Ints]], run: Callable[[Lp], int]) -> tuple[Floats, Floats] | None:
    """Column values and row duals. None unless `run` finds each piece an optimum."""
    primal, dual, by_row, lp = np.empty(stage.columns), np.empty(stage.rows), stage.matrix.tocsr(), None
    for rows, columns in parts:
        part = stage.part(by_row, rows, columns)
        if lp and _same_pattern(lp.stage.matrix, part.matrix):
            lp.patch(np.arange(len(part.data)), part.data)
        else:
            lp = Lp(part, **WARM)
            lp.start_afresh()
        if run(lp) != OPTIMAL:
            return None
        primal[columns], dual[rows], _ = lp.solution()
        if lp.doubt(primal[columns]) > 1:
            return None
    return primal, dual


def _same_pattern(one: sparse.csc_array, other: sparse.csc_array) -> bool:
    return one.shape == other.shape and all(
        np.array_equal(getattr(one, part), getattr(other, part)) for part in ("indptr", "indices")
    )
