"""The vectors of one call, laid out in one block of scratch memory. Nothing in it outlives the call."""

from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.solver.trickling.form import LANES, Form
from hydroplan.solver.trickling.native import Vector, at, copy, fill, index_mask, inlined, retyped

# Besides the statuses of a Basis: a nonbasic variable whose bounds are equal, which never enters.
FIXED = 4
NO_CUT = -1

# The simplex works to these; the certificate allows ten times as much, for rounding.
PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-9
# What rounding alone does to a large number, such as a future cost, as a share of it.
ROUNDING = 1e-13

VECTORS_BY_VARIABLE = 7
VECTORS_BY_ROW = 10


class Work(NamedTuple):
    """The LP in hand and its basis. A *position* numbers the basic variables, and the rows of the inverse."""

    stage_columns: int
    stage_rows: int
    groups: int
    states_out: int
    rows: int
    variables: int
    height: int  # rows, padded with zeros to whole SIMD registers
    mask: int  # for keys of variables or positions
    # As in Form
    row_start: Vector
    row_at: Vector
    column_at: Vector
    column_start: Vector
    column_places: Vector
    sparse_first: Vector
    # A copy of Form.data, with this LP's entries, state and cuts
    cost: Vector
    lower: Vector
    upper: Vector
    coefficient: Vector
    offset: Vector
    # By variable
    x: Vector
    reduced_cost: Vector  # a slack's is its row's dual
    pivot_row: Vector
    keys: Vector
    status: Vector
    position: Vector  # of a basic variable
    marked: Vector  # all zero between uses
    # By position
    basic: Vector
    pivot_column: Vector
    weight: Vector  # the squared norm of the inverse's row
    overlap: Vector  # of the inverse's row with the pivot's row
    blocks: Vector  # where `pivot_column` has a nonzero among LANES numbers
    # By row
    imbalance: Vector  # the part of matrix x that the basic variables have yet to make up for
    inverse_row: Vector  # packed: its nonzeros, which belong to the rows in `support`
    support: Vector
    cut_in: Vector  # the cut that a cut row is lent to
    inverse: Vector  # column by column, `height` apart
    shortlist: Vector  # by group, feasibility first: the key of a cut that was violated at the last scan, or 0
    cut_heights: Vector  # by cut of the pool


def size(form: Form) -> int:
    """The floats that `lay_out` needs, besides one per cut. Each vector is padded to a whole cache line."""
    rows, variables = len(form.row_start) - 1, len(form.column_start) - 1
    return LANES + VECTORS_BY_VARIABLE * variables + (VECTORS_BY_ROW + rows) * (rows + LANES) + len(form.data)


@inlined
def lay_out(form: Form, scratch: Floats) -> Work:
    rows = len(form.row_start) - 1
    # Rounded where the compiler sees it, so that loops have no scalar tail.
    height, variables = (rows + LANES - 1) // LANES * LANES, len(form.column_start) // LANES * LANES
    wide = at(scratch, -(np.int64(scratch.ctypes.data) // 8) % LANES)  # type: ignore[arg-type]
    tall = at(wide, VECTORS_BY_VARIABLE * variables)
    data = at(tall, (VECTORS_BY_ROW + rows) * height)
    fill(wide, 0.0, VECTORS_BY_VARIABLE * variables + VECTORS_BY_ROW * height)
    copy(data, at(form.data, 0), len(form.data))
    return Work(
        stage_columns=form.stage_columns,
        stage_rows=form.stage_rows,
        groups=form.groups,
        states_out=rows - form.stage_rows - form.groups - 1,
        rows=rows,
        variables=variables,
        height=height,
        mask=index_mask(variables),
        row_start=at(form.row_start, 0),
        row_at=at(form.row_at, 0),
        column_at=at(form.column_at, 0),
        column_start=at(form.column_start, 0),
        column_places=at(form.column_places, 0),
        sparse_first=at(form.sparse_first, 0),
        cost=data,
        lower=at(data, variables),
        upper=at(data, 2 * variables),
        coefficient=at(data, 3 * variables),
        offset=at(data, len(form.data) - 1),
        x=wide,
        reduced_cost=at(wide, variables),
        pivot_row=at(wide, 2 * variables),
        keys=retyped(at(wide, 3 * variables), np.int64),
        status=retyped(at(wide, 4 * variables), np.int64),
        position=retyped(at(wide, 5 * variables), np.int64),
        marked=retyped(at(wide, 6 * variables), np.int64),
        basic=retyped(tall, np.int64),
        pivot_column=at(tall, height),
        weight=at(tall, 2 * height),
        imbalance=at(tall, 3 * height),
        inverse_row=at(tall, 4 * height),
        support=retyped(at(tall, 5 * height), np.int64),
        cut_in=retyped(at(tall, 6 * height), np.int64),
        overlap=at(tall, 7 * height),
        blocks=retyped(at(tall, 8 * height), np.int64),
        shortlist=retyped(at(tall, 9 * height), np.int64),
        inverse=at(tall, VECTORS_BY_ROW * height),
        cut_heights=at(data, len(form.data)),
    )


@inlined
def slack_of(lp: Work, row: int) -> int:
    return lp.stage_columns + row + (lp.groups if row >= lp.stage_rows else 0)
