"""Which variable enters the basis: the pivot's row, and a ratio test along it that flips bounds."""

import numpy as np

from hydroplan.solver.batch import AT_LOWER, AT_UPPER, AT_ZERO
from hydroplan.solver.trickling.basis import rebalance, shift, solve_row
from hydroplan.solver.trickling.lanes import (
    LANES,
    at,
    at_most,
    equal,
    if_less,
    least,
    load,
    lowest_bit,
    magnitude,
    spread,
    store,
)
from hydroplan.solver.trickling.native import inlined, routine
from hydroplan.solver.trickling.workspace import (
    DUAL_TOLERANCE,
    NONE,
    PRIMAL_TOLERANCE,
    SMALLEST_PIVOT,
    WORD,
    Work,
    add_multiple,
)

# A pivot this much smaller than one that was passed is not worth the longer step.
POOR_SHARE = 1e-4
GOOD_PIVOT = 0.3  # a larger one is no better
TIE = DUAL_TOLERANCE / 10  # by which a step may carry a reduced cost past zero


@inlined
def add_to_row(lp: Work, variable: int, value: float) -> None:
    lp.pivot_row[variable] += value
    lp.block_touched[variable >> 3] = 1


@routine
def find_pivot_row(lp: Work, count: int, line: int) -> None:
    """Every column, priced at the duals for the costs that `moved` lists, less a watched cut unless `line` is NONE."""
    coupled = solve_row(lp, count)
    for k in range(lp.found_count):
        row, dual = lp.found[k], lp.found_value[k]
        for place in range(lp.row_start[row], lp.row_start[row + 1]):
            add_to_row(lp, lp.column_at[place], dual * lp.row_value[place])
    if line != NONE:
        add_multiple(lp.link_dual, -1.0, at(lp.watch_row, line * lp.link_width), lp.links)
    if coupled or line != NONE:
        for link in range(lp.links):
            add_to_row(lp, lp.linked[link], lp.link_dual[link])
        for slot in range(lp.tight):
            add_to_row(lp, lp.first_cut + slot, -lp.cut_dual[slot])
    blocks = 0
    for first in range(0, lp.variables >> 3, WORD):
        pending = 0
        for part in range(0, WORD, LANES):
            pending |= equal(load(lp.block_touched, first + part), 1.0) << part
        while pending:
            block = first + lowest_bit(pending)
            pending &= pending - 1
            lp.blocks[blocks], lp.block_touched[block] = block * LANES, 0
            blocks += 1
    lp.block_count = blocks


@routine
def take_dual_step(lp: Work, step: float) -> None:
    """Move the reduced costs along the pivot's row, and clear it."""
    for k in range(lp.block_count):
        first = lp.blocks[k]
        if step != 0.0:
            store(lp.reduced_cost, first, load(lp.reduced_cost, first) - step * load(lp.pivot_row, first))
        store(lp.pivot_row, first, 0.0)


@inlined
def help_from(lp: Work, variable: int) -> float:
    """How much of the excess a variable removes by going to its other bound."""
    entry = lp.pivot_row[variable]
    return entry * ((lp.upper[variable] if entry > 0.0 else lp.lower[variable]) - lp.x[variable])


@routine
def list_candidates(lp: Work, excess: float) -> int:
    """Find the ratios in each block with a variable that helps, and is no dearer than one that could do it all alone.

    Returns how many ratios there are, a register for each block in `candidate`.
    """
    for k in range(lp.block_count if lp.any_free else 0):
        for variable in range(lp.blocks[k], lp.blocks[k] + LANES):
            if lp.status[variable] == AT_ZERO:
                lp.side[variable] = 1.0 if lp.pivot_row[variable] > 0.0 else -1.0
    count, longest = 0, 1e100
    for k in range(lp.block_count):
        first = lp.blocks[k]
        side = load(lp.side, first)
        entries, prices = side * load(lp.pivot_row, first), side * load(lp.reduced_cost, first)
        if at_most(SMALLEST_PIVOT, entries) & at_most(prices, longest * entries):
            room = side * (if_less(0.0, side, load(lp.upper, first), load(lp.lower, first)) - load(lp.x, first))
            reciprocal = 1.0 / entries
            ratio = if_less(SMALLEST_PIVOT, entries, if_less(0.0, prices, prices, 0.0) * reciprocal, np.inf)
            relaxed = ratio + TIE * magnitude(reciprocal)
            lp.candidate[count >> 3] = first
            store(lp.ratio, count, ratio)
            store(lp.relaxed_ratio, count, relaxed)
            count += LANES
            longest = least(if_less(excess, room * entries, if_less(relaxed, longest, relaxed, longest), longest))
    return count


@inlined
def merit(lp: Work, variable: int, pivot: float, share: float) -> float:
    """Among ties, the best has a sound pivot, and room for the whole excess, or else it would soon leave again.

    States are favoured: what storage takes up upsets no other row.
    """
    fit = min(pivot, GOOD_PIVOT) ** 2 * (min(share, 1.0) + 1e-3) + 1e-6 * pivot
    return fit if lp.link_of[variable] == NONE else 3 * fit


@inlined
def flip(lp: Work, variable: int) -> None:
    """Send a nonbasic variable to its other bound."""
    rises = lp.side[variable] > 0.0
    bound = lp.upper[variable] if rises else lp.lower[variable]
    shift(lp, variable, bound - lp.x[variable])
    lp.x[variable], lp.status[variable], lp.side[variable] = bound, AT_UPPER if rises else AT_LOWER, -lp.side[variable]


@routine
def choose_entering(lp: Work, excess: float) -> int:
    """The ratio test, along `pivot_row`, signed so that a variable with a positive entry helps by rising.

    Helpers are met in order of reduced cost per unit of help, near ties together (Harris's rule). Those that cannot
    remove all that is left of the excess flip to their other bounds, so one pivot passes many units of a merit order.
    """
    count = list_candidates(lp, excess)
    entering, entering_size, flips, passed = NONE, 0.0, 0, 0
    while excess > PRIMAL_TOLERANCE or entering == NONE:
        nearest = spread(np.inf)
        for first in range(0, count, LANES):
            relaxed = load(lp.relaxed_ratio, first)
            nearest = if_less(relaxed, nearest, relaxed, nearest)
        step = least(nearest)
        if not step < np.inf:
            return NONE
        best, best_size, best_score, before, needed = NONE, 0.0, 0.0, passed, excess
        for first in range(0, count, LANES):
            pending = at_most(load(lp.ratio, first), step)
            while pending:
                k = first + lowest_bit(pending)
                pending &= pending - 1
                variable = lp.flipped[passed] = lp.candidate[first >> 3] + k - first
                passed += 1
                lp.ratio[k] = lp.relaxed_ratio[k] = np.inf
                size, most = abs(lp.pivot_row[variable]), help_from(lp, variable)
                excess -= most
                score = merit(lp, variable, size, most / needed)
                if score > best_score:
                    best, best_size, best_score = variable, size, score
        if excess > PRIMAL_TOLERANCE or best_size >= POOR_SHARE * min(entering_size, 1.0):
            entering, entering_size, flips = best, best_size, before

    for k in range(flips):
        flip(lp, lp.flipped[k])
    if flips and not lp.tabulated:
        rebalance(lp)
    return entering
