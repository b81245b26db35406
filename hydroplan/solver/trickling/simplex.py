"""The bounded dual simplex: steepest-edge choice of the leaving variable, and a ratio test that flips bounds."""

import numpy as np

from hydroplan.solver.batch import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from hydroplan.solver.trickling.certificate import find_residuals
from hydroplan.solver.trickling.inverse import SMALLEST_PIVOT, exchange, find_inverse_row, find_pivot_column, rebalance
from hydroplan.solver.trickling.native import NO_KEY, add_multiple, at, fill, inlined, key, next_key
from hydroplan.solver.trickling.workspace import (
    DUAL_TOLERANCE,
    FIXED,
    PRIMAL_TOLERANCE,
    ROUNDING,
    Work,
    slack_of,
)

NONE = -1
# A variable whose reduced cost pushes it towards a missing bound waits this far out, until a pivot takes it in. So any
# basis is dual feasible, and no primal simplex is needed. One that is still out there at the end fails the certificate.
FAR = 1e6
# A smaller pivot is taken only if no near tie offers a larger one.
GOOD_PIVOT = 1e-2
NUDGE = 1e-6


@inlined
def move(lp: Work, variable: int, value: float) -> None:
    """Give a nonbasic variable a new value. The basic ones follow at the next `rebalance`."""
    change = value - lp.x[variable]
    lp.x[variable] = value
    if change != 0.0:
        for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
            place = lp.column_places[k]
            lp.imbalance[lp.row_at[place]] += change * lp.coefficient[place]


@inlined
def resting_place(lp: Work, variable: int) -> tuple[int, float]:
    """The status and value that a nonbasic variable's reduced cost calls for."""
    lower, upper, reduced_cost = lp.lower[variable], lp.upper[variable], lp.reduced_cost[variable]
    if lower == upper:
        return FIXED, lower
    if reduced_cost > DUAL_TOLERANCE:
        if lower > -np.inf:
            return AT_LOWER, lower
        if reduced_cost > 10 * DUAL_TOLERANCE:
            return AT_LOWER, min(upper, 0.0) - FAR
    if reduced_cost < -DUAL_TOLERANCE:
        if upper < np.inf:
            return AT_UPPER, upper
        if reduced_cost < -10 * DUAL_TOLERANCE:
            return AT_UPPER, max(lower, 0.0) + FAR
    if upper < np.inf and (lp.status[variable] == AT_UPPER or lower == -np.inf):
        return AT_UPPER, upper
    return (AT_LOWER, lower) if lower > -np.inf else (AT_ZERO, 0.0)


@inlined
def settle(lp: Work, variable: int) -> None:
    lp.status[variable], value = resting_place(lp, variable)
    move(lp, variable, value)


@inlined
def refresh(lp: Work) -> None:
    """Correct the duals and the basic variables by their residuals, and restore dual feasibility."""
    find_residuals(lp)
    for p in range(lp.rows):
        lp.pivot_column[p] = lp.reduced_cost[lp.basic[p]]
    for row in range(lp.rows):
        slack = slack_of(lp, row)
        if lp.status[slack] != BASIC:
            column, correction = at(lp.inverse, row * lp.height), 0.0
            for p in range(lp.height):
                correction += column[p] * lp.pivot_column[p]
            lp.reduced_cost[slack] += correction
    find_residuals(lp)
    for variable in range(lp.variables):
        if lp.status[variable] != BASIC:
            settle(lp, variable)
    rebalance(lp)


@inlined
def break_ties(lp: Work) -> None:
    """Nudge zero reduced costs apart, as pivots among them gain nothing and can wander or cycle.

    The costs stay as they are, so the certificate sees through this and `refresh` undoes it.
    """
    for j in range(lp.variables):
        status = lp.status[j]
        if status in (AT_LOWER, AT_UPPER) and abs(lp.reduced_cost[j]) < NUDGE:
            uneven = 1.0 + (j * 7919 % 1009) / 1009
            lp.reduced_cost[j] = uneven * (NUDGE if status == AT_LOWER else -NUDGE)


@inlined
def choose_leaving(lp: Work) -> int:
    """The position whose variable is furthest outside its bounds, over the norm of its row of the inverse."""
    best = NONE
    for p in range(lp.rows):
        variable = lp.basic[p]
        value = lp.x[variable]
        below, above = lp.lower[variable] - value, value - lp.upper[variable]
        excess = below if below > above else above
        score = key(excess * excess / (abs(lp.weight[p]) + 1e-12), p, lp.mask)
        best = max(best, score if excess > PRIMAL_TOLERANCE + ROUNDING * abs(value) else NONE)
    return NONE if best == NONE else best & lp.mask


@inlined
def choose_entering(lp: Work, excess: float) -> int:
    """The ratio test, along `pivot_row`, signed so that a variable with a positive entry helps by rising.

    Helpers are met in order of reduced cost per unit of help. One that cannot remove all that is left of the excess
    flips to its other bound, so a single pivot passes many units of a merit order.
    """
    nearest = NO_KEY
    for j in range(lp.variables):
        entry, status = lp.pivot_row[j], lp.status[j]
        helps = (abs(entry) > SMALLEST_PIVOT) & (
            (status == (AT_LOWER if entry > 0.0 else AT_UPPER)) | (status == AT_ZERO)
        )
        ratio = lp.reduced_cost[j] / entry
        lp.keys[j] = rank = key(ratio if ratio > 0.0 else 0.0, j, lp.mask) if helps else NO_KEY
        nearest = min(nearest, rank)

    while nearest != NO_KEY:
        variable = nearest & lp.mask
        entry = lp.pivot_row[variable]
        other_bound = lp.upper[variable] if entry > 0.0 else lp.lower[variable]
        excess -= entry * (other_bound - lp.x[variable])
        if not excess > PRIMAL_TOLERANCE:
            return variable if abs(entry) >= GOOD_PIVOT else largest_near_tie(lp, variable)
        move(lp, variable, other_bound)
        lp.status[variable] = AT_UPPER if entry > 0.0 else AT_LOWER
        nearest = next_key(lp.keys, lp.variables, nearest)
    return NONE


@inlined
def largest_near_tie(lp: Work, first: int) -> int:
    """Harris's rule: the largest pivot from `first` on that keeps every reduced cost within tolerance."""
    longest_step, best = np.inf, first
    for j in range(lp.variables):
        if lp.keys[first] <= lp.keys[j] < NO_KEY:
            step = lp.reduced_cost[j] / lp.pivot_row[j] + DUAL_TOLERANCE / abs(lp.pivot_row[j])
            longest_step = min(longest_step, max(step, 0.0))
    for j in range(lp.variables):
        larger = lp.keys[first] < lp.keys[j] < NO_KEY and abs(lp.pivot_row[j]) > abs(lp.pivot_row[best])
        if larger and lp.reduced_cost[j] / lp.pivot_row[j] <= longest_step:
            best = j
    return best


@inlined
def pivot(lp: Work, position: int) -> bool:
    """Send the variable at `position` to the bound that it violates. False if nothing can take its place."""
    leaving = lp.basic[position]
    too_high = lp.x[leaving] > lp.upper[leaving]
    sign, bound = (1.0, lp.upper[leaving]) if too_high else (-1.0, lp.lower[leaving])

    nonzeros = find_inverse_row(lp, position)
    fill(lp.pivot_row, 0.0, lp.variables)
    for k in range(nonzeros):
        row, factor = lp.support[k], sign * lp.inverse_row[k]
        for place in range(lp.row_start[row], lp.row_start[row + 1]):
            lp.pivot_row[lp.column_at[place]] += factor * lp.coefficient[place]
    entering = choose_entering(lp, sign * (lp.x[leaving] - bound))
    if entering == NONE:
        return False
    rebalance(lp)

    dual_step = max(lp.reduced_cost[entering] / lp.pivot_row[entering], 0.0)
    add_multiple(lp.reduced_cost, -dual_step, lp.pivot_row, lp.variables)
    lp.reduced_cost[entering], lp.reduced_cost[leaving] = 0.0, -sign * dual_step

    find_pivot_column(lp, entering)
    step = (lp.x[leaving] - bound) / lp.pivot_column[position]
    for p in range(lp.rows):
        lp.x[lp.basic[p]] -= step * lp.pivot_column[p]
    lp.x[entering] += step
    lp.x[leaving] = bound
    lp.status[leaving] = FIXED if lp.lower[leaving] == lp.upper[leaving] else AT_UPPER if too_high else AT_LOWER
    exchange(lp, position, entering, nonzeros)
    return True
