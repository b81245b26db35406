"""All that the routines share during one call, in one block of scratch memory. Nothing in it outlives the call.

The basis has two parts. Its *keys* are a basis of the stage's own rows, and have a sparse factor. Each tight cut makes
one more variable basic, an *extra*, and those have a small dense inverse. *Links* are the variables that cuts name: the
outgoing states, then the future costs.
"""

from numpy import float64, int8, int32, int64, uint32

from hydroplan.solver.trickling.lanes import LANES, Vector, load, spread, store, total
from hydroplan.solver.trickling.native import inlined
from hydroplan.solver.trickling.record import COUNTER, DATA, GIVEN, INDEX, SIZE, SPARE, ZEROED, Record, field

NONE = -1
WORD = 32  # marks that are looked at together

# The simplex works to these; the certificate allows ten times as much, for rounding.
PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-9
# What rounding alone does to a large number, such as a future cost, as a share of it.
ROUNDING = 1e-13
# Less than this is what cancellation leaves of a zero.
NOISE = 1e-13
SMALLEST_PIVOT = 1e-9


class Work:
    """The LP in hand and its basis. `form` says how variables are numbered, and `factor` what nodes and edges are."""

    columns, rows, groups, states_in, states_out, coefficients = (field(SIZE),) * 6
    bounded = field(SIZE)  # the stage's columns and slacks
    nobody = field(SIZE)  # a free variable in no row, which stands at the nodes that have no key
    first_cut = field(SIZE)  # the variable that is the first tight cut's slack
    variables = field(SIZE)
    links, link_width = (field(SIZE),) * 2  # a width is padded to whole registers
    cut_width = field(SIZE)  # at most `links` cuts are tight at a vertex, and one more is on its way in
    entry_room, edge_room, eta_room, watch_room, buckets = (field(SIZE),) * 5

    # The matrix by column and by row. A *place* is a position in the second.
    column_start, row_at, row_start, column_at, place_of = (field(INDEX, int32),) * 5
    state_in, linked = (field(INDEX, int32),) * 2
    link_of = field(INDEX, int32)  # by variable, or NONE
    key_order = field(INDEX, int32)  # the best keys first
    cost, lower, upper, column_value, row_value, offset = (field(DATA, float64),) * 6

    # The call's arguments
    start, turns, entry_count, detail, cut_count, cut_capacity, given_cut_count = (field(GIVEN),) * 7
    entries, values_of, state_of, order = (field(GIVEN, int64),) * 4
    values, states, intercept, slope, probes = (field(GIVEN, float64),) * 5
    group, given_cuts, final_cuts, answer_cuts = (field(GIVEN, int32),) * 4
    given_status, final_status, answer_status = (field(GIVEN, int8),) * 3
    answer_value, answer_cost, answer_state, answer_slope = (field(GIVEN, float64),) * 4
    answer_primal, answer_dual, answer_weights = (field(GIVEN, float64),) * 3
    pivots, final_cut_count = (field(COUNTER),) * 2
    stalled = field(COUNTER)  # pivots in a row that left the duals as they were

    # By variable
    x = field(ZEROED, float64, "variables")
    reduced_cost = field(ZEROED, float64, "variables")  # a slack's is its row's dual
    side = field(ZEROED, float64, "variables")  # 1 if it may enter by rising, -1 by falling, else 0
    status = field(ZEROED, int8, "variables")
    position = field(SPARE, int32, "variables")  # a key's node; -2 - slot for an extra
    any_free = field(COUNTER)  # whether some nonbasic variable may go either way

    # The pivot's row, which is zero outside the listed blocks of LANES variables
    pivot_row = field(ZEROED, float64, "variables")
    block_touched = field(ZEROED, int8, "block_room")
    blocks, block_count = field(SPARE, int32, "block_room"), field(COUNTER)
    # The pivot's column, packed; also any other list of basic variables with a number for each
    moved, moved_by = field(SPARE, int32, "list_room"), field(SPARE, float64, "list_room")
    # The ratio test's candidates, and those that it flips
    candidate, flipped = (field(SPARE, int32, "list_room"),) * 2
    ratio, relaxed_ratio = (field(SPARE, float64, "list_room"),) * 2
    # Every basic variable that is out of bounds is a suspect
    suspects, suspect_count = field(SPARE, int32, "list_room"), field(COUNTER)
    suspect_line, score = field(ZEROED, int32, "variables"), field(SPARE, float64, "list_room")  # lines count from 1
    changed = field(ZEROED, int8, "variables")
    sketch, sketched = field(SPARE, float64, "variables", LANES), field(COUNTER)
    node_sketch = field(SPARE, float64, "node_room", LANES)
    cut_sketch = field(SPARE, float64, "cut_width", LANES)

    # The factor
    nodes, etas, eta_work, pivots_at_inversion, mended = (field(COUNTER),) * 5
    node_of = field(SPARE, int32, "node_room")  # by row
    row_of, key = (field(SPARE, int32, "node_room"),) * 2
    scale = field(SPARE, float64, "node_room")  # a key's value is its node's times this
    edge_start, back_start = (field(SPARE, int32, "start_room"),) * 2
    edge_source, edge_target, back_source, back_target = (field(SPARE, int32, "edge_room"),) * 4
    edge_value, back_value = (field(SPARE, float64, "edge_room"),) * 2
    # The vector that a solve works on, a bit for each node that may not be zero, and how many terms were put in
    work, marks, terms = field(ZEROED, float64, "node_room"), field(ZEROED, uint32, "word_room"), field(COUNTER)
    went_dense = field(COUNTER)  # whether the last solve with the transpose left its marks incomplete
    # By node, a bit for each eta with an edge to it, modulo 64; and those bits for all the nodes of `work`
    in_etas, etas_reached = field(SPARE, int64, "node_room"), field(COUNTER)
    # A solve's result, packed
    found, found_value = field(SPARE, int32, "node_room"), field(SPARE, float64, "node_room")
    found_count = field(COUNTER)

    # While factorising
    basics, basic_count = field(SPARE, int32, "list_room"), field(COUNTER)
    column_count, column_head, upper_head = (field(SPARE, int32, "variables"),) * 3
    row_count, row_head, seen = (field(SPARE, int32, "node_room"),) * 3
    multiplier = field(SPARE, float64, "node_room")
    entry_row, entry_column, next_in_column, next_in_row = (field(SPARE, int32, "entry_room"),) * 4
    entry_value, entries_used = field(SPARE, float64, "entry_room"), field(COUNTER)

    # The tight cuts and the extras, of which there are equally many. Each has a *slot*.
    tight = field(COUNTER)
    cut_in, extra = (field(SPARE, int32, "cut_width"),) * 2
    cut_row, cut_scale = field(SPARE, float64, "cut_width", "link_width"), field(SPARE, float64, "cut_width")
    inverse = field(SPARE, float64, "cut_width", "cut_width")  # of the whole basis: the extras' rows, the cuts' columns
    cut_side, link_side = field(ZEROED, float64, "cut_width"), field(ZEROED, float64, "link_width")  # right sides
    cut_dual, extra_cost, extra_move, reach = (field(ZEROED, float64, "cut_width"),) * 4
    link_dual, link_x = (field(ZEROED, float64, "link_width"),) * 2

    # In place of the factor and the inverse, while `tabulated`. Only small stages have room for it.
    tableau_rows, tabulated = field(SIZE), field(COUNTER)
    tableau = field(SPARE, float64, "tableau_rows", "variables")

    # Cuts that are not tight, but are checked at every pivot
    watched = field(COUNTER)
    watch_cut, watch_row = field(SPARE, int32, "watch_room"), field(SPARE, float64, "watch_room", "link_width")
    watch_scale, watch_limit, watch_excess = (field(SPARE, float64, "watch_room"),) * 3
    worst_cut, worst_excess = field(SPARE, int32, "buckets"), field(SPARE, float64, "buckets")
    heights = field(GIVEN, float64)  # by cut of the pool


RECORD = Record(Work)
lay_out = RECORD.lay_out


@inlined
def clear(target: Vector, count: int) -> None:
    """Like the next two, this runs on to the end of a register."""
    for i in range(0, count, LANES):
        store(target, i, 0.0)


@inlined
def add_multiple(target: Vector, factor: float, source: Vector, count: int) -> None:
    for i in range(0, count, LANES):
        store(target, i, load(target, i) + factor * load(source, i))


@inlined
def dot(left: Vector, right: Vector, count: int) -> float:
    sums = spread(0.0)
    for i in range(0, count, LANES):
        sums += load(left, i) * load(right, i)
    return total(sums)


@inlined
def gather_links(lp: Work) -> None:
    for link in range(lp.links):
        lp.link_x[link] = lp.x[lp.linked[link]]


@inlined
def excess_of(lp: Work, variable: int) -> float:
    """How far a variable is outside its bounds, or 0 if that is within the tolerance."""
    value = lp.x[variable]
    below, above = lp.lower[variable] - value, value - lp.upper[variable]
    excess = below if below > above else above
    return excess if excess > PRIMAL_TOLERANCE + ROUNDING * abs(value) else 0.0
