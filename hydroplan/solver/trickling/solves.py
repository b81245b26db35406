"""Solves with the keys' factor, and its update in product form.

A solve visits only the nodes that its terms reach, which it finds by their marks. If it spreads, it runs through
the remaining edges without a branch, which is far cheaper for each.

A change of key appends an *eta*: edges from its node.
"""

from hydroplan.solver.trickling.lanes import ALL_LANES, LANES, equal, highest_bit, load, lowest_bit, whole, wrapping_bit
from hydroplan.solver.trickling.native import inlined, routine
from hydroplan.solver.trickling.workspace import NOISE, WORD, Work, clear

# Following one more edge, and those that it leads to, costs about as much as running through this many.
EDGES_PER_STEP = 15


@inlined
def add_at(lp: Work, node: int, value: float) -> None:
    lp.work[node] += value
    lp.marks[node >> 5] |= 1 << (whole(node) & 31)


@inlined
def put(lp: Work, node: int, value: float) -> None:
    """Add a term to the right side of the next solve."""
    add_at(lp, node, value)
    lp.terms += 1


@inlined
def put_column(lp: Work, variable: int, factor: float) -> None:
    for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
        put(lp, lp.node_of[lp.row_at[k]], factor * lp.column_value[k])


@inlined
def word_count(lp: Work) -> int:
    return (lp.nodes + WORD - 1) >> 5


@routine
def solve_forward(lp: Work) -> None:
    """From a right side at the rows' nodes, to the keys' values over their scales."""
    edges, words, word, followed = lp.edge_start[lp.nodes], word_count(lp), 0, 2 * lp.terms
    while word < words:
        pending = whole(lp.marks[word])
        if pending and EDGES_PER_STEP * followed > edges - lp.edge_start[word * WORD] + lp.nodes // 4:
            break
        while pending:
            bit = lowest_bit(pending)
            node = word * WORD + bit
            value = lp.work[node]
            if abs(value) > NOISE:
                followed += lp.edge_start[node + 1] - lp.edge_start[node]
                for edge in range(lp.edge_start[node], lp.edge_start[node + 1]):
                    add_at(lp, lp.edge_target[edge], -lp.edge_value[edge] * value)
            pending = whole(lp.marks[word]) & (-2 << bit)
        word += 1
    dense = word < words
    for edge in range(lp.edge_start[word * WORD] if dense else edges, edges):
        lp.work[lp.edge_target[edge]] -= lp.edge_value[edge] * lp.work[lp.edge_source[edge]]

    for eta in range(lp.nodes, lp.nodes + lp.etas):
        value = lp.work[lp.edge_source[lp.edge_start[eta]]]
        if abs(value) > NOISE and dense:
            for edge in range(lp.edge_start[eta], lp.edge_start[eta + 1]):
                lp.work[lp.edge_target[edge]] -= lp.edge_value[edge] * value
        elif abs(value) > NOISE:
            for edge in range(lp.edge_start[eta], lp.edge_start[eta + 1]):
                add_at(lp, lp.edge_target[edge], -lp.edge_value[edge] * value)
    for word in range(words if dense else 0):
        marks = 0
        for first in range(0, WORD, LANES):
            marks |= (equal(load(lp.work, word * WORD + first), 0.0) ^ ALL_LANES) << first
        lp.marks[word] = marks
    lp.terms = 0


@inlined
def put_cost(lp: Work, node: int, cost: float) -> None:
    """Add a key's cost to the right side of the next `solve_backward`."""
    put(lp, node, cost * lp.scale[node])
    lp.etas_reached |= lp.in_etas[node]


@routine
def solve_backward(lp: Work) -> None:
    """With the transpose: from the keys' costs to duals at the rows' nodes. `pack_duals` must follow."""
    reached, followed = lp.etas_reached, 2 * lp.terms
    for eta in range(lp.etas - 1 if reached else -1, -1, -1):
        if reached & wrapping_bit(eta):
            first, value = lp.edge_start[lp.nodes + eta], 0.0
            for edge in range(first, lp.edge_start[lp.nodes + eta + 1]):
                value -= lp.edge_value[edge] * lp.work[lp.edge_target[edge]]
            if value != 0.0:
                add_at(lp, lp.edge_source[first], value)
                reached |= lp.in_etas[lp.edge_source[first]]

    word, edges_left = word_count(lp) - 1, 0
    while word >= 0:
        pending = whole(lp.marks[word])
        if pending:
            edges_left = lp.back_start[word * WORD + highest_bit(pending) + 1]
            if EDGES_PER_STEP * followed > edges_left + lp.rows:
                break
        while pending:
            bit = highest_bit(pending)
            node = word * WORD + bit
            value = lp.work[node]
            if abs(value) > NOISE:
                followed += lp.back_start[node + 1] - lp.back_start[node]
                for edge in range(lp.back_start[node], lp.back_start[node + 1]):
                    add_at(lp, lp.back_target[edge], -lp.back_value[edge] * value)
            pending = whole(lp.marks[word]) & ((1 << bit) - 1)
        word -= 1
    lp.went_dense, lp.terms, lp.etas_reached = word >= 0, 0, 0
    for edge in range(edges_left - 1 if word >= 0 else -1, -1, -1):
        lp.work[lp.back_target[edge]] -= lp.back_value[edge] * lp.work[lp.back_source[edge]]


@routine
def pack(lp: Work) -> None:
    """Move the nonzeros of `work` to `found`."""
    count = 0
    for word in range(word_count(lp)):
        pending = whole(lp.marks[word])
        lp.marks[word] = 0
        while pending:
            node = word * WORD + lowest_bit(pending)
            pending &= pending - 1
            value = lp.work[node]
            lp.found[count], lp.found_value[count], lp.work[node] = node, value, 0.0
            count += abs(value) > NOISE
    lp.found_count = count


@routine
def pack_duals(lp: Work, wanted: bool) -> None:
    """Move the nonzeros of `work` to `found`, by row. Many are listed in order, as like rows are priced faster so."""
    if not lp.went_dense:
        pack(lp)
        for k in range(lp.found_count):
            lp.found[k] = lp.row_of[lp.found[k]]
        return
    count = 0
    for row in range(lp.rows if wanted else 0):
        value = lp.work[lp.node_of[row]]
        lp.found[count], lp.found_value[count] = row, value
        count += abs(value) > NOISE
    lp.found_count = count
    clear(lp.work, lp.nodes)
    for word in range(word_count(lp)):
        lp.marks[word] = 0


@routine
def pack_keys(lp: Work, count: int) -> int:
    """Move the nonzeros of `work`, as values of keys, to `moved` from `count` on. Returns the list's length."""
    for word in range(word_count(lp)):
        pending = whole(lp.marks[word])
        lp.marks[word] = 0
        while pending:
            node = word * WORD + lowest_bit(pending)
            pending &= pending - 1
            value = lp.work[node] * lp.scale[node]
            lp.moved[count], lp.moved_by[count], lp.work[node] = lp.key[node], value, 0.0
            count += abs(value) > NOISE
    return count


@routine
def found_at(lp: Work, node: int) -> float:
    for k in range(lp.found_count):
        if lp.found[k] == node:
            return lp.found_value[k]
    return 0.0


@routine
def replace_key(lp: Work, node: int, variable: int) -> None:
    """`found` must hold the forward solve of the variable's column."""
    first = edge = lp.edge_start[lp.nodes + lp.etas]
    scale, bit = 1.0 / found_at(lp, node), wrapping_bit(lp.etas)
    for k in range(lp.found_count):
        target = lp.found[k]
        lp.edge_source[edge], lp.edge_target[edge], lp.edge_value[edge] = node, target, lp.found_value[k] * scale
        lp.in_etas[target] |= bit
        edge += (target != node) & (lp.key[target] != lp.nobody)
    lp.etas += edge > first
    lp.edge_start[lp.nodes + lp.etas] = edge
    lp.key[node], lp.position[variable], lp.scale[node] = variable, node, scale
