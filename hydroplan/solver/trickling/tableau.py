"""The dual simplex on a whole tableau, for stages of a few rows whose LPs differ in bounds alone.

There a sparse solve is all overhead, and updating every row takes a few dozen SIMD operations. The tableau is filled
from the factor, and mends nothing: at any trouble, the factor takes over again from the basis in hand. Its row for a
basic variable says that row · x = 0, and `basics` and `position` say whose row is whose.
"""

from hydroplan.solver.batch import AT_LOWER, AT_UPPER, BASIC
from hydroplan.solver.trickling.cut_rows import make_tight, release_cut, scan, watched_excess
from hydroplan.solver.trickling.lanes import LANES, Vector, at, load, store
from hydroplan.solver.trickling.native import inlined, routine
from hydroplan.solver.trickling.ratio_test import choose_entering, find_pivot_row, take_dual_step
from hydroplan.solver.trickling.refresh import basic_variable
from hydroplan.solver.trickling.workspace import (
    NOISE,
    NONE,
    Work,
    add_multiple,
    clear,
    dot,
    excess_of,
    gather_links,
)


@inlined
def row_at(lp: Work, position: int) -> Vector:
    return at(lp.tableau, position * lp.variables)


@inlined
def set_multiple(target: Vector, factor: float, source: Vector, count: int) -> None:
    for first in range(0, count, LANES):
        store(target, first, factor * load(source, first))


@routine
def tabulate(lp: Work) -> None:
    count = 0
    for number in range(lp.nodes + lp.tight):
        variable = basic_variable(lp, number)
        if variable != lp.nobody:
            lp.moved[0], lp.moved_by[0], lp.basics[count] = variable, 1.0, variable
            find_pivot_row(lp, 1, NONE)
            set_multiple(row_at(lp, count), 1.0, lp.pivot_row, lp.variables)
            take_dual_step(lp, 0.0)
            row_at(lp, count)[variable] = 1.0
            count += 1
    for position in range(count):
        lp.position[lp.basics[position]] = position
    for block in range(lp.variables >> 3):
        lp.blocks[block] = block * LANES
    lp.basic_count, lp.block_count, lp.tabulated, lp.sketched = count, lp.variables >> 3, 1, 0


@routine
def add_cut_row(lp: Work, line: int) -> int:
    """Make a watched cut's slack basic, in a new last row. Returns the slack."""
    slack, cut, row = lp.first_cut + lp.tight, at(lp.watch_row, line * lp.link_width), row_at(lp, lp.basic_count)
    clear(row, lp.variables)
    for link in range(lp.links):
        if lp.status[lp.linked[link]] == BASIC:
            add_multiple(row, cut[link], row_at(lp, lp.position[lp.linked[link]]), lp.variables)
    for link in range(lp.links):
        row[lp.linked[link]] -= cut[link]
    activity = dot(cut, lp.link_x, lp.links)
    make_tight(lp, line)
    row[slack], lp.x[slack], lp.status[slack], lp.side[slack] = 1.0, activity, BASIC, 0.0
    lp.basics[lp.basic_count], lp.position[slack] = slack, lp.basic_count
    lp.basic_count += 1
    return slack


@routine
def drop_cut_row(lp: Work, slack: int) -> None:
    """Strike out a basic slack's row and column. The last of each fills the gap."""
    position, last, last_slack = lp.position[slack], lp.basic_count - 1, lp.first_cut + lp.tight - 1
    set_multiple(row_at(lp, position), 1.0, row_at(lp, last), lp.variables)
    lp.basics[position], lp.basic_count = lp.basics[last], last
    lp.position[lp.basics[position]] = position
    for other in range(last):
        row = row_at(lp, other)
        row[slack] = row[last_slack]
        row[last_slack] = 0.0
    release_cut(lp, slack - lp.first_cut)


@routine
def furthest_out(lp: Work) -> int:
    """The basic variable that is furthest out of bounds, or else the slack of such a watched cut, or NONE."""
    leaving, most = NONE, 0.0
    for position in range(lp.basic_count):
        excess = excess_of(lp, lp.basics[position])
        leaving, most = (lp.basics[position] if excess > most else leaving), (excess if excess > most else most)
    if leaving != NONE or lp.tight > lp.links:
        return leaving
    gather_links(lp)
    for line in range(lp.watched):
        excess = watched_excess(lp, line)
        leaving, most = (line if excess > most else leaving), (excess if excess > most else most)
    return NONE if leaving == NONE else add_cut_row(lp, leaving)


@inlined
def pivot_on(lp: Work, leaving: int) -> bool:
    position, sign = lp.position[leaving], 1.0 if lp.x[leaving] > lp.upper[leaving] else -1.0
    row, bound = row_at(lp, position), lp.upper[leaving] if sign > 0.0 else lp.lower[leaving]
    set_multiple(lp.pivot_row, sign, row, lp.variables)
    entering = choose_entering(lp, sign * (lp.x[leaving] - bound))
    dual_step = 0.0 if entering == NONE else max(lp.reduced_cost[entering] / lp.pivot_row[entering], 0.0)
    take_dual_step(lp, dual_step)
    if entering == NONE:
        return False
    lp.reduced_cost[entering], lp.reduced_cost[leaving] = 0.0, -sign * dual_step

    reciprocal = 1.0 / row[entering]
    step = (lp.x[leaving] - bound) * reciprocal
    set_multiple(row, reciprocal, row, lp.variables)
    for other in range(lp.basic_count):
        rate = row_at(lp, other)[entering]
        if abs(rate) > NOISE and other != position:
            lp.x[lp.basics[other]] -= step * rate
            add_multiple(row_at(lp, other), -rate, row, lp.variables)
    lp.x[entering] += step
    fixed = lp.lower[leaving] == lp.upper[leaving]
    lp.x[leaving], lp.side[leaving] = bound, 0.0 if fixed else -sign
    lp.status[leaving] = AT_UPPER if sign > 0.0 and not fixed else AT_LOWER
    lp.basics[position], lp.position[entering], lp.status[entering], lp.side[entering] = entering, position, BASIC, 0.0
    if entering >= lp.first_cut:
        drop_cut_row(lp, entering)
    return True


@routine
def run_tableau(lp: Work) -> bool:
    """Whether it came to a point that violates no bound and no cut of the pool."""
    for _ in range(20 + 4 * (lp.rows + lp.links)):
        leaving = furthest_out(lp)
        if leaving == NONE:
            found = scan(lp) if lp.tight <= lp.links else NONE
            leaving = furthest_out(lp) if found > 0 else NONE
            if leaving == NONE:
                return found != NONE
        if not pivot_on(lp, leaving):
            if leaving >= lp.first_cut:
                drop_cut_row(lp, leaving)
            return False
        lp.pivots += 1
    return False
