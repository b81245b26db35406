"""Cuts stay outside the matrix. A violated one borrows a row whose slack is basic:

slope · state_out − future[group] − slack = 0,    slack ≤ −intercept
"""

from typing import NamedTuple

import numpy as np

from hydroplan.solver.batch import BASIC
from hydroplan.solver.cuts import FEASIBILITY
from hydroplan.solver.trickling.native import Vector, at, copy, index_mask, inlined, key
from hydroplan.solver.trickling.workspace import NO_CUT, PRIMAL_TOLERANCE, ROUNDING, Work, slack_of

# The worst cut's tolerance serves for all, so one huge cut must not widen it without limit.
LARGEST_ROUNDED = 1e7


class Cuts(NamedTuple):
    """A CutPool's arrays."""

    intercept: Vector
    slope: Vector  # state by state, `capacity` apart
    group: Vector
    size: int
    capacity: int


@inlined
def state_out_columns(lp: Work) -> Vector:
    return at(lp.column_at, lp.row_start[lp.stage_rows])


@inlined
def term(lp: Work, cuts: Cuts, state: int) -> tuple[Vector, float]:
    """The cuts' slopes in a state, and its value. A state past the last adds nothing."""
    if state >= lp.states_out:
        return cuts.intercept, 0.0
    return at(cuts.slope, state * cuts.capacity), lp.x[state_out_columns(lp)[state]]


@inlined
def most_violated(lp: Work, cuts: Cuts) -> int:
    """Scan every cut, four states to a pass, since storing the heights costs more than the arithmetic."""
    heights, futures = cuts.intercept, at(lp.x, lp.stage_columns + lp.stage_rows)
    if lp.states_out > 4 or lp.groups > 1:
        heights = lp.cut_heights
        copy(heights, cuts.intercept, cuts.size)
    for first in range(4, lp.states_out, 4):
        (a, xa), (b, xb) = term(lp, cuts, first), term(lp, cuts, first + 1)
        (c, xc), (d, xd) = term(lp, cuts, first + 2), term(lp, cuts, first + 3)
        for cut in range(cuts.size):
            heights[cut] += a[cut] * xa + b[cut] * xb + c[cut] * xc + d[cut] * xd
    if lp.groups > 1:  # so that every optimality cut can be set against the first future cost
        for cut in range(cuts.size):
            heights[cut] += futures[0] - futures[max(cuts.group[cut], 0)]

    (a, xa), (b, xb), (c, xc), (d, xd) = term(lp, cuts, 0), term(lp, cuts, 1), term(lp, cuts, 2), term(lp, cuts, 3)
    future, worst, mask = futures[0], 0, index_mask(cuts.size)
    for cut in range(cuts.size):
        height = heights[cut] + a[cut] * xa + b[cut] * xb + c[cut] * xc + d[cut] * xd
        excess = height - (0.0 if cuts.group[cut] == FEASIBILITY else future)
        worst = max(worst, 0 if excess <= 0.0 else key(excess, cut, mask))
    if worst == 0:
        return NO_CUT
    # Twice what the simplex allows, or rounding could have a cut that holds in its row borrow another.
    size = abs(cuts.intercept[worst & mask]) + abs(future) * (lp.groups > 0)
    allowed = 2 * (PRIMAL_TOLERANCE + ROUNDING * (size if size < LARGEST_ROUNDED else LARGEST_ROUNDED))
    return NO_CUT if worst <= key(allowed, mask, mask) else worst & mask


@inlined
def write_cut(lp: Work, cuts: Cuts, cut: int, row: int) -> None:
    coefficients = at(lp.coefficient, lp.row_start[row])
    for state in range(lp.states_out):
        coefficients[state] = cuts.slope[state * cuts.capacity + cut]
    for group in range(lp.groups):
        coefficients[lp.states_out + group] = -1.0 if group == cuts.group[cut] else 0.0
    lp.upper[slack_of(lp, row)] = -cuts.intercept[cut]
    lp.cut_in[row] = cut


@inlined
def lend_row(lp: Work, cuts: Cuts, cut: int) -> int:
    """Put a cut in the row with most room to spare, and return the position of its slack, or NO_CUT."""
    row, most_room = NO_CUT, -np.inf
    for candidate in range(lp.stage_rows, lp.rows):
        slack = slack_of(lp, candidate)
        room = lp.upper[slack] - lp.x[slack]
        if lp.cut_in[candidate] == cut:
            return NO_CUT  # the row says that the cut holds, so the basic variables have drifted
        if lp.status[slack] == BASIC and room > most_room:
            row, most_room = candidate, room
    if row == NO_CUT:
        return NO_CUT
    write_cut(lp, cuts, cut, row)

    # The slack is a sum of other variables, so its row of the inverse is that sum of their rows. No other row changes.
    slack, activity, terms = slack_of(lp, row), 0.0, 0
    factors, positions = lp.inverse_row, lp.support
    for place in range(lp.row_start[row], lp.row_start[row + 1] - 1):
        variable = lp.column_at[place]
        activity += lp.coefficient[place] * lp.x[variable]
        factors[terms], positions[terms] = lp.coefficient[place], lp.position[variable]
        terms += (lp.status[variable] == BASIC) & (lp.coefficient[place] != 0.0)
    position, norm = lp.position[slack], 1.0
    for other in range(lp.rows):
        column, total = at(lp.inverse, other * lp.height), 0.0
        for k in range(terms):
            total += factors[k] * column[positions[k]]
        column[position] = total
        norm += total * total
    lp.inverse[row * lp.height + position] = -1.0
    lp.x[slack], lp.weight[position] = activity, norm
    return position
