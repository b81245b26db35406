"""Cuts stay outside the matrix. A violated one borrows a row whose slack is basic:

slope · state_out − future[group] − slack = 0,    slack ≤ −intercept
"""

from typing import NamedTuple

import numpy as np

from hydroplan.solver.batch import BASIC
from hydroplan.solver.cuts import FEASIBILITY
from hydroplan.solver.trickling.native import Vector, at, copy, index_mask, inlined, key
from hydroplan.solver.trickling.workspace import NO_CUT, PRIMAL_TOLERANCE, ROUNDING, Work, slack_of

# The worst cut's tolerance serves for its group, so one huge cut must not widen it without limit.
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
def find_heights(lp: Work, cuts: Cuts, first_state: int) -> Vector:
    """Each cut's intercept, plus its terms from `first_state` on. Four to a pass, as storing is the main cost."""
    if first_state >= lp.states_out:
        return cuts.intercept
    copy(lp.cut_heights, cuts.intercept, cuts.size)
    for first in range(first_state, lp.states_out, 4):
        (a, xa), (b, xb) = term(lp, cuts, first), term(lp, cuts, first + 1)
        (c, xc), (d, xd) = term(lp, cuts, first + 2), term(lp, cuts, first + 3)
        for cut in range(cuts.size):
            lp.cut_heights[cut] += a[cut] * xa + b[cut] * xb + c[cut] * xc + d[cut] * xd
    return lp.cut_heights


@inlined
def ceiling(lp: Work, group: int) -> float:
    """What a group's cuts must not rise above."""
    return 0.0 if group == FEASIBILITY else lp.x[lp.stage_columns + lp.stage_rows + group]


@inlined
def scan(lp: Work, cuts: Cuts, mask: int) -> None:
    """Put each group's most violated cut on the shortlist."""
    heights = find_heights(lp, cuts, 0 if lp.groups > 1 else 4)
    if lp.groups > 1:
        for cut in range(cuts.size):
            group = cuts.group[cut]
            excess = heights[cut] - ceiling(lp, group)
            if not excess <= 0.0:
                lp.shortlist[group + 1] = max(lp.shortlist[group + 1], key(excess, cut, mask))
        return
    # With one group, the search vectorises, and takes the first four states on its way.
    (a, xa), (b, xb), (c, xc), (d, xd) = term(lp, cuts, 0), term(lp, cuts, 1), term(lp, cuts, 2), term(lp, cuts, 3)
    future, worst = ceiling(lp, lp.groups - 1), 0
    for cut in range(cuts.size):
        height = heights[cut] + a[cut] * xa + b[cut] * xb + c[cut] * xc + d[cut] * xd
        excess = height - (0.0 if cuts.group[cut] == FEASIBILITY else future)
        worst = max(worst, 0 if excess <= 0.0 else key(excess, cut, mask))
    lp.shortlist[0] = worst


@inlined
def take_from_shortlist(lp: Work, cuts: Cuts, mask: int) -> int:
    """Strike off cuts until one is found that is still violated."""
    for line in range(lp.groups + 1):
        if lp.shortlist[line]:
            cut = lp.shortlist[line] & mask
            lp.shortlist[line] = 0
            height, most = cuts.intercept[cut], ceiling(lp, cuts.group[cut])
            size = abs(height) + abs(most)
            for state in range(lp.states_out):
                slopes, value = term(lp, cuts, state)
                height += slopes[cut] * value
            # Twice what the simplex allows, or rounding could have a cut that holds in its row borrow another.
            if not height - most <= 2 * (PRIMAL_TOLERANCE + ROUNDING * min(size, LARGEST_ROUNDED)):
                return cut
    return NO_CUT


@inlined
def violated_cut(lp: Work, cuts: Cuts) -> int:
    """NO_CUT only if a scan of the whole pool, at this very point, finds none."""
    mask = index_mask(cuts.size)
    cut = take_from_shortlist(lp, cuts, mask) if lp.groups > 1 else NO_CUT
    if cut != NO_CUT:
        return cut
    scan(lp, cuts, mask)
    return take_from_shortlist(lp, cuts, mask)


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
