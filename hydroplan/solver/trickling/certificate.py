"""The proof that a point is optimal. It reads the LP's data, the point and the duals, and never the factor."""

import numpy as np

from hydroplan.solver.batch import BASIC
from hydroplan.solver.trickling.cut_rows import cut_tolerance
from hydroplan.solver.trickling.lanes import (
    ALL_LANES,
    LANES,
    at,
    at_most,
    copy,
    equal,
    if_less,
    load,
    magnitude,
    spread,
    total,
)
from hydroplan.solver.trickling.native import routine
from hydroplan.solver.trickling.workspace import (
    DUAL_TOLERANCE,
    PRIMAL_TOLERANCE,
    ROUNDING,
    Work,
    add_multiple,
    clear,
    dot,
    gather_links,
)

MARGIN = 10.0
ABSOLUTE_GAP = 1e-8
RELATIVE_GAP = 1e-10
# The rounding in a zero reduced cost must not turn into a gap. So a bound this far away counts as a missing one, and a
# reduced cost this small as none.
NO_BOUND, NO_COST = 1e6, DUAL_TOLERANCE / 10


@routine
def find_reduced_costs(lp: Work) -> None:
    """cost − duals × matrix, with the duals taken from the slacks' reduced costs."""
    count = 0
    for row in range(lp.rows):
        slack = lp.columns + row
        lp.found[count], lp.found_value[count] = row, lp.reduced_cost[slack]
        count += (lp.status[slack] != BASIC) & (lp.reduced_cost[slack] != 0.0)
    copy(lp.reduced_cost, lp.cost, lp.first_cut)
    for k in range(count):
        row, dual = lp.found[k], lp.found_value[k]
        for place in range(lp.row_start[row], lp.row_start[row + 1]):
            lp.reduced_cost[lp.column_at[place]] -= dual * lp.row_value[place]
    clear(lp.link_dual, lp.links)
    for slot in range(lp.tight):
        add_multiple(lp.link_dual, lp.reduced_cost[lp.first_cut + slot], at(lp.cut_row, slot * lp.link_width), lp.links)
    for link in range(lp.links):
        lp.reduced_cost[lp.linked[link]] -= lp.link_dual[link]


@routine
def find_imbalances(lp: Work) -> None:
    """matrix x, left in `found_value` for the stage's rows, and in `extra_move` for the tight cuts."""
    for row in range(lp.rows):
        imbalance = 0.0
        for place in range(lp.row_start[row], lp.row_start[row + 1]):
            imbalance += lp.row_value[place] * lp.x[lp.column_at[place]]
        lp.found_value[row] = imbalance
    gather_links(lp)
    for slot in range(lp.tight):
        activity = dot(at(lp.cut_row, slot * lp.link_width), lp.link_x, lp.links)
        lp.extra_move[slot] = activity - lp.x[lp.first_cut + slot]


@routine
def certify(lp: Work) -> bool:
    """Whether the rows and bounds hold, the reduced costs have the right signs, and the duality gap is closed.

    The caller has found that no cut of the pool is violated, unless by less than a tight one. Each test is written so
    that NaN fails it.
    """
    holds = lp.tight <= lp.links  # more cuts than that are not independent, and an answer has no room for them
    find_reduced_costs(lp)
    find_imbalances(lp)
    for row in range(lp.rows):
        holds &= abs(lp.found_value[row]) <= MARGIN * (PRIMAL_TOLERANCE + ROUNDING * abs(lp.x[lp.columns + row]))
    for slot in range(lp.tight):
        holds &= abs(lp.extra_move[slot]) <= MARGIN * lp.cut_scale[slot] * cut_tolerance(lp, lp.cut_in[slot])

    values, dual_values, sound = spread(0.0), spread(0.0), ALL_LANES
    for first in range(0, lp.first_cut + lp.tight, LANES):
        x, lower, upper = load(lp.x, first), load(lp.lower, first), load(lp.upper, first)
        reduced_cost, at_lower, at_upper = load(lp.reduced_cost, first), equal(x, lower), equal(x, upper)
        allowance = MARGIN * PRIMAL_TOLERANCE + MARGIN * ROUNDING * magnitude(x)
        sound &= at_most(lower - x, allowance) & at_most(x - upper, allowance)
        sound &= at_lower | at_most(reduced_cost, MARGIN * DUAL_TOLERANCE)
        sound &= at_upper | at_most(-MARGIN * DUAL_TOLERANCE, reduced_cost)
        # A nonbasic variable rests at a bound, or at zero if it has none: a ray of optima must not carry it far out.
        sound &= at_lower | at_upper | equal(x, 0.0) | equal(load(lp.side, first), 0.0)
        best = if_less(0.0, reduced_cost, lower, upper)
        values += load(lp.cost, first) * x
        best = if_less(magnitude(reduced_cost), NO_COST, x, if_less(magnitude(best), NO_BOUND, best, x))
        dual_values += reduced_cost * best
    value = total(values)
    closed = abs(value - total(dual_values)) <= ABSOLUTE_GAP + RELATIVE_GAP * abs(value)
    return holds and sound == ALL_LANES and closed and abs(value + lp.offset[0]) < np.inf
