"""Which variable or cut leaves the basis: the one furthest out of bounds, over the norm of its row of the inverse.

Exact norms would cost a dense solve at every pivot, and one for each row at the start of a call. So they are estimated
from a *sketch*: the basic solutions for LANES fixed random right sides. A pivot updates those as it does x, in one SIMD
operation for each variable that moves, and a cut's sketch follows from the links'. The cuts' own right sides are
zero: their duals are huge wherever two are nearly parallel, and that says nothing of a pivot's worth.
"""

import numpy as np

from hydroplan.solver.trickling.cut_rows import watched_excess
from hydroplan.solver.trickling.lanes import (
    LANES,
    Lanes,
    Vector,
    at,
    equal,
    if_less,
    least,
    load,
    lowest_bit,
    spread,
    store,
    total,
)
from hydroplan.solver.trickling.native import inlined, routine
from hydroplan.solver.trickling.workspace import NONE, Work, excess_of, gather_links

LEAST_WEIGHT = 1e-12
PROBE_COUNT = 256
PROBES = np.random.default_rng(0).normal(size=(PROBE_COUNT, LANES))
PROBES /= np.linalg.norm(PROBES, axis=1, keepdims=True)


@inlined
def score_of(excess: float, sketch: Lanes) -> float:
    """Negative, and the lower the better."""
    return -excess * excess / (total(sketch * sketch) + LEAST_WEIGHT)


@inlined
def suspect(lp: Work, variable: int) -> None:
    """After a basic variable has moved: list it if it is out of bounds, and keep its score up to date."""
    excess, line = excess_of(lp, variable), lp.suspect_line[variable]
    if excess > 0.0:
        if not line:
            line = lp.suspect_line[variable] = lp.suspect_count = lp.suspect_count + 1
            lp.suspects[line - 1] = variable
        lp.score[line] = score_of(excess, load(lp.sketch, variable * LANES)) if lp.sketched else -1.0
    else:
        lp.score[line] = 0.0


@inlined
def clear_suspects(lp: Work) -> None:
    for k in range(lp.suspect_count):
        lp.suspect_line[lp.suspects[k]] = 0
    lp.suspect_count = 0


@inlined
def sketch_of_cut(lp: Work, row: Vector) -> Lanes:
    """Of its slack, were that basic."""
    even, odd = spread(0.0), spread(0.0)
    for link in range(lp.links):
        even, odd = odd, even + row[link] * load(lp.sketch, lp.linked[link] * LANES)
    return even + odd


@routine
def sketch_keys(lp: Work, with_extras: bool) -> None:
    """Solve for the keys, with the extras at zero or at their sketches."""
    nodes = lp.node_sketch
    for node in range(lp.nodes):
        row = lp.row_of[node]
        store(nodes, node * LANES, (1.0 if row < lp.rows else 0.0) * load(lp.probes, (row & (PROBE_COUNT - 1)) * LANES))
    for slot in range(lp.tight if with_extras else 0):
        variable = lp.extra[slot]
        for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
            target = lp.node_of[lp.row_at[k]] * LANES
            store(nodes, target, load(nodes, target) - lp.column_value[k] * load(lp.sketch, variable * LANES))
    for edge in range(lp.edge_start[lp.nodes + lp.etas]):
        source, target = lp.edge_source[edge] * LANES, lp.edge_target[edge] * LANES
        store(nodes, target, load(nodes, target) - lp.edge_value[edge] * load(nodes, source))
    for node in range(lp.nodes):
        store(lp.sketch, lp.key[node] * LANES, lp.scale[node] * load(nodes, node * LANES))


@routine
def draw_sketch(lp: Work) -> None:
    for link in range(lp.links):
        store(lp.sketch, lp.linked[link] * LANES, 0.0)
    sketch_keys(lp, False)
    for slot in range(lp.tight):
        store(lp.cut_sketch, slot * LANES, sketch_of_cut(lp, at(lp.cut_row, slot * lp.link_width)))
    for slot in range(lp.tight):
        sketch = spread(0.0)
        for other in range(lp.tight):
            sketch = sketch - lp.inverse[slot * lp.cut_width + other] * load(lp.cut_sketch, other * LANES)
        store(lp.sketch, lp.extra[slot] * LANES, sketch)
    if lp.tight > lp.groups:
        sketch_keys(lp, True)
    lp.sketched = 1
    for k in range(lp.suspect_count):
        suspect(lp, lp.suspects[k])


@routine
def choose_leaving(lp: Work) -> int:
    """A basic variable, or -2 - line for a watched cut, or NONE if all hold.

    A cut's sketch is left with the slack of the next slot.
    """
    best, best_score = NONE, 0.0
    if lp.suspect_count:
        if not lp.sketched:
            draw_sketch(lp)
        store(lp.score, lp.suspect_count + 1, 0.0)
        lowest = spread(0.0)
        for first in range(1, lp.suspect_count + 1, LANES):
            lowest = if_less(load(lp.score, first), lowest, load(lp.score, first), lowest)
        best_score, first = least(lowest), 1
        if best_score < 0.0:
            while not equal(load(lp.score, first), best_score):
                first += LANES
            best = lp.suspects[first - 1 + lowest_bit(equal(load(lp.score, first), best_score))]
        else:
            clear_suspects(lp)
    if not lp.watched:
        return best

    gather_links(lp)
    for line in range(lp.watched):
        excess = watched_excess(lp, line)
        if excess > 0.0:
            if not lp.sketched:
                draw_sketch(lp)
            sketch = sketch_of_cut(lp, at(lp.watch_row, line * lp.link_width))
            score = score_of(excess, sketch)
            if score <= best_score:
                best, best_score = -2 - line, score
                store(lp.sketch, (lp.first_cut + lp.tight) * LANES, sketch)
    return best
