"""Cuts stay outside the matrix. A violated one borrows a row whose slack is basic:

slope · state_out − future[group] − slack = 0,    slack ≤ −intercept
"""

from typing import NamedTuple

import numpy as np

from hydroplan.solver.batch import BASIC
from hydroplan.solver.trickling.native import Vector, at, copy, index_mask, inlined, key
from hydroplan.solver.trickling.workspace import NO_CUT, PRIMAL_TOLERANCE, ROUNDING, Work, slack_of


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
def most_violated(lp: Work, cuts: Cuts) -> int:
    heights, columns = lp.cut_heights, state_out_columns(lp)
    # Four states to a pass, since storing the heights costs more than the arithmetic.
    for first in range(0, lp.states_out - 3, 4):
        a = at(cuts.slope, first * cuts.capacity)
        b, c, d = at(a, cuts.capacity), at(a, 2 * cuts.capacity), at(a, 3 * cuts.capacity)
        xa, xb = lp.x[columns[first]], lp.x[columns[first + 1]]
        xc, xd = lp.x[columns[first + 2]], lp.x[columns[first + 3]]
        if first == 0:
            for cut in range(cuts.size):
                heights[cut] = cuts.intercept[cut] + a[cut] * xa + b[cut] * xb + c[cut] * xc + d[cut] * xd
        else:
            for cut in range(cuts.size):
                heights[cut] += a[cut] * xa + b[cut] * xb + c[cut] * xc + d[cut] * xd
    if lp.states_out < 4:
        copy(heights, cuts.intercept, cuts.size)
    for state in range(lp.states_out // 4 * 4, lp.states_out):
        a, xa = at(cuts.slope, state * cuts.capacity), lp.x[columns[state]]
        for cut in range(cuts.size):
            heights[cut] += a[cut] * xa

    futures = at(lp.x, lp.stage_columns + lp.stage_rows)
    if lp.groups > 1:
        for cut in range(cuts.size):
            if cuts.group[cut] > 0:
                heights[cut] += futures[0] - futures[cuts.group[cut]]
    future, worst, mask = futures[0], NO_CUT, index_mask(cuts.size)
    for cut in range(cuts.size):
        excess = heights[cut] - (future if cuts.group[cut] >= 0 else 0.0)
        # Twice what the simplex allows, or rounding could have a cut that holds in its row borrow another.
        holds = excess <= 2 * (PRIMAL_TOLERANCE + ROUNDING * (abs(cuts.intercept[cut]) + abs(heights[cut])))
        worst = max(worst, NO_CUT if holds else key(excess, cut, mask))
    return NO_CUT if worst == NO_CUT else worst & mask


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
