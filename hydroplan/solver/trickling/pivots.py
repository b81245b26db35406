"""One pivot: of the dual simplex, which does the work, or of the primal, which tidies up after it."""

import numpy as np

from hydroplan.solver.batch import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from hydroplan.solver.trickling.basis import exchange, push, rebalance, solve_column
from hydroplan.solver.trickling.certificate import NO_COST
from hydroplan.solver.trickling.cut_rows import drop_slack_cuts, make_tight
from hydroplan.solver.trickling.lanes import LANES, at, at_most, load, lowest_bit, store
from hydroplan.solver.trickling.native import routine
from hydroplan.solver.trickling.pricing import suspect
from hydroplan.solver.trickling.ratio_test import choose_entering, find_pivot_row, flip, take_dual_step
from hydroplan.solver.trickling.workspace import DUAL_TOLERANCE, NONE, PRIMAL_TOLERANCE, SMALLEST_PIVOT, Work, dot

# By which a pivot, found by its row and by its column, may differ before the factor is taken to be worn
PIVOT_MISMATCH = 1e-6


@routine
def admit(lp: Work, line: int) -> int:
    """Give a watched cut a row, with its slack as one more extra, and find its pivot row. Returns the slack."""
    slot, slack, row, count = lp.tight, lp.first_cut + lp.tight, at(lp.watch_row, line * lp.link_width), 0
    for link in range(lp.links):
        lp.moved[count], lp.moved_by[count] = lp.linked[link], row[link]
        count += (lp.status[lp.linked[link]] == BASIC) & (row[link] != 0.0)
    find_pivot_row(lp, count, line)
    activity = dot(row, lp.link_x, lp.links)
    make_tight(lp, line)
    lp.cut_dual[slot], lp.reach[slot], lp.x[slack] = -1.0, 0.0, activity
    lp.extra[slot], lp.position[slack], lp.status[slack], lp.side[slack] = slack, -2 - slot, BASIC, 0.0
    for other in range(slot if slot % LANES == 0 else 0):  # the rows' padding is zero, but this register is new
        store(lp.inverse, other * lp.cut_width + slot, 0.0)
    for first in range(0, lp.tight, LANES):
        store(lp.inverse, slot * lp.cut_width + first, load(lp.cut_dual, first))
    return slack


@routine
def complete(lp: Work, leaving: int, sign: float, entering: int) -> bool:
    """Given the pivot's row times `sign`, send a variable to its upper bound if that is 1, or else to its lower.

    False if nothing enters, or the pivot cannot be trusted.
    """
    by_row, by_column, count = 1.0, 0.0, 0
    if entering != NONE:
        push(lp, entering, 1.0)
        by_row, count = sign * lp.pivot_row[entering], solve_column(lp)
        for k in range(count):
            if lp.moved[k] == leaving:
                by_column = lp.moved_by[k]
                break
    if by_row == 0.0 or not abs(by_column - by_row) <= PIVOT_MISMATCH * abs(by_row):
        take_dual_step(lp, 0.0)
        drop_slack_cuts(lp)
        return False

    dual_step = max(lp.reduced_cost[entering] / lp.pivot_row[entering], 0.0)
    take_dual_step(lp, dual_step)
    lp.reduced_cost[entering], lp.reduced_cost[leaving] = 0.0, -sign * dual_step
    lp.stalled = lp.stalled + 1 if dual_step < DUAL_TOLERANCE else 0

    bound = lp.upper[leaving] if sign > 0.0 else lp.lower[leaving]
    step, sketch = (lp.x[leaving] - bound) / by_column, (1.0 / by_column) * load(lp.sketch, leaving * LANES)
    for k in range(count):
        variable, rate = lp.moved[k], lp.moved_by[k]
        lp.x[variable] -= step * rate
        store(lp.sketch, variable * LANES, load(lp.sketch, variable * LANES) - rate * sketch)
        suspect(lp, variable)
    store(lp.sketch, leaving * LANES, 0.0)
    store(lp.sketch, entering * LANES, sketch)
    lp.x[entering] += step
    if entering < lp.first_cut:
        suspect(lp, entering)
    fixed = lp.lower[leaving] == lp.upper[leaving]
    lp.x[leaving], lp.side[leaving], lp.score[lp.suspect_line[leaving]] = bound, 0.0 if fixed else -sign, 0.0
    lp.status[leaving] = AT_UPPER if sign > 0.0 and not fixed else AT_LOWER
    exchange(lp, leaving, entering, sign * by_column)
    return True


@routine
def dual_pivot(lp: Work, choice: int) -> bool:
    """Send what `choose_leaving` chose to the bound that it violates."""
    if choice >= 0:
        leaving, sign = choice, 1.0 if lp.x[choice] > lp.upper[choice] else -1.0
        lp.moved[0], lp.moved_by[0] = leaving, sign
        find_pivot_row(lp, 1, NONE)
    elif lp.tight > lp.links:
        return False
    else:
        leaving, sign = admit(lp, -2 - choice), 1.0
    excess = lp.x[leaving] - lp.upper[leaving] if sign > 0.0 else lp.lower[leaving] - lp.x[leaving]
    return complete(lp, leaving, sign, choose_entering(lp, excess))


@routine
def most_profitable(lp: Work) -> int:
    """The nonbasic variable whose reduced cost has the wrong sign by most, or NONE."""
    for variable in range(lp.bounded if lp.any_free else 0):
        if lp.status[variable] == AT_ZERO:
            lp.side[variable] = -1.0 if lp.reduced_cost[variable] > 0.0 else 1.0
    best, price = NONE, -NO_COST
    for first in range(0, lp.first_cut + lp.tight, LANES):
        pending = at_most(load(lp.side, first) * load(lp.reduced_cost, first), price)
        while pending:
            variable = first + lowest_bit(pending)
            pending &= pending - 1
            if lp.side[variable] * lp.reduced_cost[variable] <= price:
                best, price = variable, lp.side[variable] * lp.reduced_cost[variable]
    return best


@routine
def primal_pivot(lp: Work, entering: int) -> bool:
    """Move a variable until it meets its other bound, or a basic one does (by Harris's rule). Only tight cuts count."""
    side = lp.side[entering]
    push(lp, entering, side)
    count, longest = solve_column(lp), np.inf
    for k in range(count):
        variable, fall = lp.moved[k], lp.moved_by[k]
        room = lp.x[variable] - lp.lower[variable] if fall > 0.0 else lp.upper[variable] - lp.x[variable]
        lp.ratio[k] = max(room, 0.0) / abs(fall)
        if abs(fall) > SMALLEST_PIVOT:
            longest = min(longest, lp.ratio[k] + PRIMAL_TOLERANCE / 2 / abs(fall))
    own_room = lp.upper[entering] - lp.x[entering] if side > 0.0 else lp.x[entering] - lp.lower[entering]
    if own_room <= longest:
        if own_room < np.inf:
            flip(lp, entering)
            rebalance(lp)
        return own_room < np.inf
    leaving, fall = NONE, 0.0
    for k in range(count):
        if lp.ratio[k] <= longest and abs(lp.moved_by[k]) > abs(fall):
            leaving, fall = lp.moved[k], lp.moved_by[k]
    if leaving == NONE:
        return False
    sign = -1.0 if fall > 0.0 else 1.0
    lp.moved[0], lp.moved_by[0] = leaving, sign
    find_pivot_row(lp, 1, NONE)
    return complete(lp, leaving, sign, entering)
