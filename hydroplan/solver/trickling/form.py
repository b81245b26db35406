"""A stage as the kernel sees it: minimise cost · x, with matrix x = 0 and lower ≤ x ≤ upper.

    variables   the stage's columns | its rows' slacks | a future cost per group | the cut rows' slacks | padding
    rows        the stage's rows | the cut rows

A slack equals its row's activity and carries its bounds. Cut rows start empty and are lent to whichever cuts matter.
The padding, fixed at zero, fills the last SIMD register.
"""

from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.stage import Stage

LANES = 8  # floats in a cache line, and in the widest SIMD register


def form_rows(stage: Stage, groups: int) -> int:
    """At most (states + groups) cuts are tight at a vertex, so with one row more there is always one to lend."""
    return stage.rows + len(stage.state_out) + groups + 1


class Form(NamedTuple):
    """Coefficients are stored row by row. A *place* is a position in that store."""

    stage_columns: int
    stage_rows: int
    groups: int
    data: Floats  # cost, lower and upper of every variable, then the coefficients, then the offset
    row_start: Ints  # a row's first place; a cut row holds the outgoing states, the future costs, and its slack
    row_at: Ints  # by place
    column_at: Ints  # by place
    column_start: Ints  # into `column_places`
    column_places: Ints
    place_of: Ints  # by the stage's own numbering of its coefficients
    state_in: Ints
    sparse_first: Ints  # the variables that are not slacks, in the order that keeps the inverse sparse longest

    @classmethod
    def of(cls, stage: Stage, groups: int) -> "Form":
        rows = form_rows(stage, groups)
        cut_rows = np.arange(stage.rows, rows)
        padding = -(stage.columns + groups + rows) % LANES
        variables = stage.columns + groups + rows + padding
        futures = stage.columns + stage.rows + np.arange(groups)
        slacks = np.concatenate([stage.columns + np.arange(stage.rows), stage.columns + groups + cut_rows])
        in_cuts = np.concatenate([stage.state_out, futures])

        row = np.concatenate([stage.matrix.indices, np.repeat(cut_rows, len(in_cuts)), np.arange(rows)])
        column = np.concatenate([stage.coefficient_columns, np.tile(in_cuts, len(cut_rows)), slacks])
        value = np.concatenate([stage.matrix.data, np.zeros(len(cut_rows) * len(in_cuts)), -np.ones(rows)])
        by_row = np.argsort(row, kind="stable")
        column_length = np.bincount(column, minlength=variables)

        cost = np.zeros(variables)
        cost[: stage.columns], cost[futures] = stage.cost, 1.0
        free = np.full(groups + len(cut_rows), np.inf)
        bounds = (
            stage.lower,
            stage.row_lower,
            -free,
            np.zeros(padding),
            stage.upper,
            stage.row_upper,
            free,
            np.zeros(padding),
        )
        indices = (
            np.append(0, np.bincount(row).cumsum()),
            row[by_row],
            column[by_row],
            np.append(0, column_length.cumsum()),
            np.argsort(column[by_row], kind="stable"),
            np.argsort(by_row)[: len(stage.matrix.data)],
            stage.state_in,
            # Future costs go first all the same, as they must be basic.
            np.append(futures, np.argsort(column_length[: stage.columns], kind="stable")),
        )
        data = np.concatenate([cost, *bounds, value[by_row], [stage.offset]])
        return cls(stage.columns, stage.rows, int(groups), data, *(part.astype(np.int32) for part in indices))
