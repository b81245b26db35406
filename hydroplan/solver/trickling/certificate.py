"""The proof that a point is optimal. It reads the LP's data, the point and the duals, and never the inverse."""

import numpy as np

from hydroplan.solver.batch import BASIC
from hydroplan.solver.trickling.native import copy, inlined
from hydroplan.solver.trickling.workspace import DUAL_TOLERANCE, PRIMAL_TOLERANCE, ROUNDING, Work, slack_of

MARGIN = 10.0
ABSOLUTE_GAP = 1e-8
RELATIVE_GAP = 1e-10
# A bound this far away would turn the rounding in a zero reduced cost into a gap, so it counts as a missing one.
NO_BOUND = 1e6


@inlined
def find_residuals(lp: Work) -> None:
    """imbalance = matrix x, and reduced_cost = cost − duals × matrix, in one pass over the matrix.

    The duals are taken from the slacks' reduced costs.
    """
    duals = lp.inverse_row
    for row in range(lp.rows):
        slack = slack_of(lp, row)
        duals[row] = 0.0 if lp.status[slack] == BASIC else lp.reduced_cost[slack]
    copy(lp.reduced_cost, lp.cost, lp.variables)
    for row in range(lp.rows):
        total, dual = 0.0, duals[row]
        for place in range(lp.row_start[row], lp.row_start[row + 1]):
            variable, coefficient = lp.column_at[place], lp.coefficient[place]
            total += coefficient * lp.x[variable]
            lp.reduced_cost[variable] -= dual * coefficient
        lp.imbalance[row] = total


@inlined
def allowance(value: float) -> float:
    return MARGIN * (PRIMAL_TOLERANCE + ROUNDING * abs(value))


@inlined
def certify(lp: Work) -> bool:
    """Whether the rows and bounds hold, the reduced costs have the right signs, and the duality gap is closed.

    The caller has found that no cut of the pool is violated. Each test is written so that NaN fails it.
    """
    holds = True
    find_residuals(lp)
    for row in range(lp.rows):
        holds &= abs(lp.imbalance[row]) <= allowance(lp.x[slack_of(lp, row)])

    value = dual_value = 0.0
    for j in range(lp.variables):
        x, lower, upper, reduced_cost = lp.x[j], lp.lower[j], lp.upper[j], lp.reduced_cost[j]
        best = lower if reduced_cost > 0.0 else upper
        holds &= (lower - x <= allowance(x)) & (x - upper <= allowance(x))
        holds &= (abs(reduced_cost) <= MARGIN * DUAL_TOLERANCE) | (x == best)
        value += lp.cost[j] * x
        dual_value += reduced_cost * (best if abs(best) < NO_BOUND else x)
        # A nonbasic variable rests at a bound, or at zero if it has none: a ray of optima must not carry it far out.
        holds &= (lp.status[j] == BASIC) | (x == lower) | (x == upper) | (x == 0.0)
    gap_allowed = ABSOLUTE_GAP + RELATIVE_GAP * abs(value)
    return holds and abs(value - dual_value) <= gap_allowed and abs(value + lp.offset[0]) < np.inf
