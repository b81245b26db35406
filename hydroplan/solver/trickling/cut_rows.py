"""Cuts stay outside the matrix. A scan of the pool finds violated ones, which are then *watched* at every pivot.

A watched cut whose turn comes is made *tight*, and is a row until its slack enters the basis again:

    scale × (slope · state_out − future[group]) − slack = 0,    slack ≤ −scale × intercept

The scale brings steep slopes down to 1. Else a multiplier of the wrong sign could pass for rounding.
"""

import numpy as np

from hydroplan.solver.batch import AT_UPPER
from hydroplan.solver.cuts import FEASIBILITY
from hydroplan.solver.trickling.lanes import (
    ALL_LANES,
    LANES,
    Vector,
    at,
    at_most,
    if_less,
    load,
    lowest_bit,
    store,
)
from hydroplan.solver.trickling.native import inlined, routine
from hydroplan.solver.trickling.workspace import NONE, PRIMAL_TOLERANCE, ROUNDING, Work, clear, dot, gather_links

# The worst cut's tolerance serves for its group, so one huge cut must not widen it without limit.
LARGEST_ROUNDED = 1e7
NOTABLE_SHARE = 0.3  # of the worst violation so far; a scan passes over lesser ones
STEEPEST = 2.0**20  # slope that is scaled to 1


@inlined
def ceiling(lp: Work, cut: int) -> float:
    """What a cut must not rise above."""
    return 0.0 if lp.group[cut] == FEASIBILITY else lp.x[lp.bounded + lp.group[cut]]


@inlined
def cut_tolerance(lp: Work, cut: int) -> float:
    """In units of cost, not scaled."""
    size = abs(lp.intercept[cut]) + abs(ceiling(lp, cut))
    return PRIMAL_TOLERANCE + ROUNDING * (size if size < LARGEST_ROUNDED else LARGEST_ROUNDED)


@inlined
def copy_row(lp: Work, target: Vector, to: int, source: Vector, slot: int) -> None:
    for first in range(0, lp.links, LANES):
        store(target, to * lp.link_width + first, load(source, slot * lp.link_width + first))


@routine
def find_line(lp: Work, cut: int) -> int:
    """A line of the watch list for a cut: its own, or a new one, or that of the cut with most room to spare."""
    line = 0
    for other in range(lp.watched):
        if lp.watch_cut[other] == cut:
            return other
        line = other if lp.watch_excess[other] < lp.watch_excess[line] else line
    if lp.watched < lp.watch_room:
        line = lp.watched
        lp.watched += 1
    lp.watch_cut[line] = cut
    return line


@routine
def watch(lp: Work, cut: int) -> int:
    """Copy a cut from the pool to the watch list. Returns its line there, or NONE if it is tight already."""
    for slot in range(lp.tight):
        if lp.cut_in[slot] == cut:
            return NONE
    line = find_line(lp, cut)
    row, steepest = at(lp.watch_row, line * lp.link_width), 1.0
    clear(row, lp.links)
    for state in range(lp.states_out):
        row[state] = lp.slope[state * lp.cut_capacity + cut]
        steepest = abs(row[state]) if abs(row[state]) > steepest else steepest
    if lp.group[cut] != FEASIBILITY:
        row[lp.states_out + lp.group[cut]] = -1.0
    scale = 1.0 / min(steepest, STEEPEST)
    for first in range(0, lp.links, LANES):
        store(row, first, scale * load(row, first))
    lp.watch_scale[line], lp.watch_limit[line], lp.watch_excess[line] = scale, -scale * lp.intercept[cut], np.inf
    return line


@routine
def make_tight(lp: Work, line: int) -> None:
    """Move a cut from the watch list to the next slot, with its slack at its bound. The inverse is left as it is."""
    slot, slack, last = lp.tight, lp.first_cut + lp.tight, lp.watched - 1
    copy_row(lp, lp.cut_row, slot, lp.watch_row, line)
    lp.cut_in[slot], lp.cut_scale[slot] = lp.watch_cut[line], lp.watch_scale[line]
    lp.x[slack] = lp.upper[slack] = lp.watch_limit[line]
    lp.lower[slack], lp.status[slack], lp.side[slack], lp.reduced_cost[slack] = -np.inf, AT_UPPER, -1.0, 0.0
    copy_row(lp, lp.watch_row, line, lp.watch_row, last)
    lp.watch_cut[line], lp.watch_scale[line] = lp.watch_cut[last], lp.watch_scale[last]
    lp.watch_limit[line], lp.watch_excess[line] = lp.watch_limit[last], lp.watch_excess[last]
    lp.tight, lp.watched = slot + 1, last


@routine
def release_cut(lp: Work, slot: int) -> None:
    """Move a cut whose slack is basic to the watch list. The last tight cut fills the gap."""
    line, last = find_line(lp, lp.cut_in[slot]), lp.tight - 1
    slack, last_slack = lp.first_cut + slot, lp.first_cut + last
    copy_row(lp, lp.watch_row, line, lp.cut_row, slot)
    lp.watch_scale[line], lp.watch_limit[line], lp.watch_excess[line] = lp.cut_scale[slot], lp.upper[slack], 0.0
    copy_row(lp, lp.cut_row, slot, lp.cut_row, last)
    lp.cut_in[slot], lp.cut_scale[slot], lp.status[slack] = lp.cut_in[last], lp.cut_scale[last], lp.status[last_slack]
    lp.x[slack], lp.upper[slack] = lp.x[last_slack], lp.upper[last_slack]
    lp.side[slack], lp.reduced_cost[slack] = lp.side[last_slack], lp.reduced_cost[last_slack]
    lp.x[last_slack] = lp.lower[last_slack] = lp.upper[last_slack] = 0.0
    lp.side[last_slack] = lp.reduced_cost[last_slack] = 0.0
    lp.tight = last


@routine
def drop_slack_cuts(lp: Work) -> None:
    """Release the cuts whose slack is an extra, and strike them out of the inverse."""
    for extra_slot in range(lp.tight - 1, -1, -1):
        slack, last = lp.extra[extra_slot], lp.tight - 1
        if slack < lp.first_cut:
            continue
        for first in range(0, lp.tight, LANES):
            store(lp.inverse, extra_slot * lp.cut_width + first, load(lp.inverse, last * lp.cut_width + first))
        lp.extra[extra_slot] = lp.extra[last]
        for other in range(last):
            row = at(lp.inverse, other * lp.cut_width)
            row[slack - lp.first_cut] = row[last]
            row[last] = 0.0
            lp.extra[other] = slack if lp.extra[other] == lp.first_cut + last else lp.extra[other]
            lp.position[lp.extra[other]] = -2 - other
        release_cut(lp, slack - lp.first_cut)


@inlined
def watched_excess(lp: Work, line: int) -> float:
    """By how much a watched cut is violated at `link_x`, scaled, or 0.

    The tolerance is twice the simplex's, or rounding could bring back a cut that was just released.
    """
    excess = lp.watch_excess[line] = (
        dot(at(lp.watch_row, line * lp.link_width), lp.link_x, lp.links) - lp.watch_limit[line]
    )
    return excess if excess > 0.0 and excess > 2 * lp.watch_scale[line] * cut_tolerance(lp, lp.watch_cut[line]) else 0.0


@inlined
def term(lp: Work, state: int) -> tuple[Vector, float]:
    """The cuts' slopes in a state, and its value. A state past the last adds nothing."""
    if state >= lp.states_out:
        return lp.intercept, 0.0
    return at(lp.slope, state * lp.cut_capacity), lp.link_x[state]


@inlined
def note_height(lp: Work, cut: int, height: float) -> float:
    """Keep the most violated cut of each bucket: by group, or else by number. NaN is the worst of all."""
    excess = height - ceiling(lp, cut)
    excess = excess if excess == excess else np.inf
    bucket = lp.group[cut] + 1 if lp.groups > 1 else cut & (lp.buckets - 1)
    if excess > lp.worst_excess[bucket]:
        lp.worst_cut[bucket], lp.worst_excess[bucket] = cut, excess
    return excess


@routine
def scan(lp: Work) -> int:
    """Watch some violated cuts of the pool, among them the worst of each group. Returns how many, or NONE for NaN."""
    gather_links(lp)
    for bucket in range(lp.buckets):
        lp.worst_cut[bucket], lp.worst_excess[bucket] = NONE, PRIMAL_TOLERANCE
    in_lanes, so_far = lp.cut_count & -LANES, lp.intercept
    future, notable = lp.x[lp.bounded] if lp.groups else 0.0, PRIMAL_TOLERANCE
    share = 1.0 if lp.buckets == 1 else NOTABLE_SHARE
    # Four states to a pass, as storing is the main cost. The last pass looks at the heights on its way.
    for first in range(max(lp.states_out - 1, 0) & -4, -1, -4):
        (a, xa), (b, xb) = term(lp, first), term(lp, first + 1)
        (c, xc), (d, xd) = term(lp, first + 2), term(lp, first + 3)
        if first:
            for cut in range(0, in_lanes, LANES):
                rise = xa * load(a, cut) + xb * load(b, cut) + xc * load(c, cut) + xd * load(d, cut)
                store(lp.heights, cut, load(so_far, cut) + rise)
            so_far = lp.heights
            continue
        for cut in range(0, in_lanes, LANES):
            heights = load(so_far, cut) + xa * load(a, cut) + xb * load(b, cut) + xc * load(c, cut) + xd * load(d, cut)
            holding = at_most(heights - if_less(load(lp.group, cut), 0.0, 0.0, future), notable)
            pending = ALL_LANES if lp.groups > 1 else holding ^ ALL_LANES
            if pending:
                store(lp.heights, cut, heights)
            while pending:
                one = cut + lowest_bit(pending)
                pending &= pending - 1
                notable = max(notable, share * note_height(lp, one, lp.heights[one]))
    for cut in range(in_lanes, lp.cut_count):
        height = lp.intercept[cut]
        for state in range(lp.states_out):
            height += lp.slope[state * lp.cut_capacity + cut] * lp.link_x[state]
        note_height(lp, cut, height)

    count = 0
    for bucket in range(lp.buckets):
        if lp.worst_excess[bucket] == np.inf:
            return NONE
        if lp.worst_cut[bucket] != NONE:
            count += watch(lp, lp.worst_cut[bucket]) != NONE
    return count
