"""The basis inverse: dense, kept column by column, and touched only where the pivot's row and column are not zero."""

from hydroplan.solver.batch import AT_LOWER, BASIC
from hydroplan.solver.trickling.form import LANES
from hydroplan.solver.trickling.native import add_lanes, add_multiple, at, fill, inlined, key
from hydroplan.solver.trickling.workspace import Work, slack_of

# Less than this is what cancellation leaves of a zero.
NOISE = 1e-12
SMALLEST_PIVOT = 1e-9


@inlined
def find_pivot_column(lp: Work, variable: int) -> None:
    """pivot_column = inverse × the variable's column."""
    fill(lp.pivot_column, 0.0, lp.height)
    for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
        place = lp.column_places[k]
        if lp.coefficient[place] != 0.0:
            column = at(lp.inverse, lp.row_at[place] * lp.height)
            add_multiple(lp.pivot_column, lp.coefficient[place], column, lp.height)


@inlined
def find_inverse_row(lp: Work, position: int) -> int:
    """Pack the nonzeros of a row of the inverse into `inverse_row` and `support`, and count them."""
    count = 0
    for row in range(lp.rows):
        value = lp.inverse[row * lp.height + position]
        lp.inverse_row[count], lp.support[count] = value, row
        count += abs(value) > NOISE
    return count


@inlined
def exchange(lp: Work, position: int, entering: int, nonzeros: int) -> None:
    """Put a variable in the basis by a rank-one update, given its pivot column and the position's inverse row."""
    block_count = 0
    for first in range(0, lp.height, LANES):
        size = 0.0
        for p in range(first, first + LANES):
            size += abs(lp.pivot_column[p])
        lp.blocks[block_count] = first
        block_count += size > NOISE

    reciprocal, norm = 1.0 / lp.pivot_column[position], 0.0
    for k in range(nonzeros):
        column = at(lp.inverse, lp.support[k] * lp.height)
        factor = lp.inverse_row[k] * reciprocal
        for block in range(block_count):
            first = lp.blocks[block]
            add_lanes(at(lp.overlap, first), factor, at(column, first))
            add_lanes(at(column, first), -factor, at(lp.pivot_column, first))
        column[position] = factor
        norm += factor * factor
    for p in range(lp.height):
        lp.weight[p] += lp.pivot_column[p] * (lp.pivot_column[p] * norm - 2.0 * lp.overlap[p])
        lp.overlap[p] = 0.0
    lp.weight[position] = norm
    lp.basic[position], lp.position[entering], lp.status[entering] = entering, position, BASIC


@inlined
def rebalance(lp: Work) -> None:
    """Move the basic variables so that they make up for `imbalance`, and clear it."""
    fill(lp.pivot_column, 0.0, lp.height)
    for row in range(lp.rows):
        if lp.imbalance[row] != 0.0:
            add_multiple(lp.pivot_column, lp.imbalance[row], at(lp.inverse, row * lp.height), lp.height)
            lp.imbalance[row] = 0.0
    for p in range(lp.rows):
        lp.x[lp.basic[p]] -= lp.pivot_column[p]


@inlined
def invert(lp: Work) -> None:
    """Invert the basis that `status` asks for, by pivoting its columns into a basis of slacks.

    This mends a singular or miscounted basis on the way: a column with no pivot stays out, and a slack that no column
    replaces stays in. Values and duals are cleared, to be found again.
    """
    replaceable = lp.keys
    fill(lp.inverse, 0.0, lp.rows * lp.height)
    for row in range(lp.rows):
        slack = slack_of(lp, row)
        lp.inverse[row * lp.height + row], lp.weight[row] = -1.0, 1.0
        lp.basic[row], lp.position[slack] = slack, row
        replaceable[row] = lp.status[slack] != BASIC

    for k in range(lp.stage_columns + lp.groups):
        variable = lp.sparse_first[k]
        if lp.status[variable] != BASIC:
            continue
        find_pivot_column(lp, variable)
        largest = 0
        for p in range(lp.rows):
            largest = max(largest, key(lp.pivot_column[p], p, lp.mask) if replaceable[p] else 0)
        position = largest & lp.mask
        if replaceable[position] and abs(lp.pivot_column[position]) > SMALLEST_PIVOT:
            exchange(lp, position, variable, find_inverse_row(lp, position))
            replaceable[position] = 0
        else:
            lp.status[variable] = AT_LOWER

    for p in range(lp.rows):
        lp.status[lp.basic[p]] = BASIC
    fill(lp.x, 0.0, lp.variables)
    fill(lp.reduced_cost, 0.0, lp.variables)
