"""Choose the keys among the basic variables, and factorise them.

The factor is one triangular system with a unit diagonal, whose unknowns are *nodes* and whose entries are *edges*:

    for each edge, in order:    work[target] −= value × work[source]

A right side goes in at the rows' nodes, and the solution comes out at the keys'. Most keys of a power system are
singletons, once the keys before them are taken out, and share a node with their row. The rest are the *bump*, which
is eliminated by Markowitz's rule, and has a node in L for each row and one in U for each key:

    nodes    row singletons | L, in the order of the pivots | U, in reverse | column singletons, in reverse
"""

from hydroplan.solver.batch import BASIC
from hydroplan.solver.trickling.bump import eliminate_bump
from hydroplan.solver.trickling.native import inlined, routine
from hydroplan.solver.trickling.workspace import NONE, SMALLEST_PIVOT, Work

# A singleton that is smaller, against the rest of its column, waits in case the row has a better key.
SINGLETON_SHARE = 1e-3


@inlined
def place_singleton(lp: Work, node: int, row: int, variable: int, pivot: float) -> None:
    lp.node_of[row] = lp.position[variable] = node
    lp.row_of[node], lp.key[node], lp.scale[node] = row, variable, 1.0 / pivot


@routine
def take_column_singletons(lp: Work) -> int:
    """List the basic variables, and pivot on singletons while there are any. Returns how many there were.

    Their rows, keys and pivots are left in `found`, `moved` and `found_value`.
    """
    queue, basics, waiting = lp.candidate, 0, 0
    for row in range(lp.rows):
        lp.node_of[row] = NONE
    for k in range(lp.bounded):
        variable = lp.key_order[k]
        basic = lp.status[variable] == BASIC
        count = (lp.column_start[variable + 1] - lp.column_start[variable]) * basic
        lp.column_count[variable], lp.position[variable] = count, NONE
        lp.basics[basics] = queue[waiting] = variable
        basics += basic
        waiting += count == 1
    lp.basic_count = basics

    served = taken = 0
    while served < waiting:
        variable = queue[served]
        served += 1
        row, pivot, largest = NONE, 0.0, 0.0
        for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
            value, open_row = lp.column_value[k], lp.node_of[lp.row_at[k]] == NONE
            largest = abs(value) if abs(value) > largest else largest
            row, pivot = (lp.row_at[k] if open_row else row), (value if open_row else pivot)
        if abs(pivot) > SMALLEST_PIVOT + SINGLETON_SHARE * largest:
            lp.found[taken], lp.moved[taken], lp.found_value[taken] = row, variable, pivot
            lp.node_of[row] = 2 * lp.rows  # any number will do, until the bump's size is known
            taken += 1
            for place in range(lp.row_start[row], lp.row_start[row + 1]):
                other = lp.column_at[place]
                lp.column_count[other] -= 1
                queue[waiting] = other
                waiting += lp.column_count[other] == 1
    return taken


@routine
def take_row_singletons(lp: Work) -> int:
    """Then pivot on rows with one key left, which take the first nodes. Returns how many there were."""
    queue, waiting = lp.candidate, 0
    for row in range(lp.rows):
        lp.row_count[row] = lp.row_head[row] = (
            0  # the head is the exclusive or of the row's variables, so in the end its last
        )
    for b in range(lp.basic_count):
        variable = lp.basics[b]
        for k in range(lp.column_start[variable], lp.column_start[variable + 1] * (lp.column_count[variable] > 0)):
            lp.row_count[lp.row_at[k]] += 1
            lp.row_head[lp.row_at[k]] ^= variable
    for row in range(lp.rows):
        queue[waiting] = row
        waiting += (lp.row_count[row] == 1) & (lp.node_of[row] == NONE)

    served = taken = 0
    while served < waiting:
        row = queue[served]
        served += 1
        if lp.row_count[row] != 1:
            continue
        variable, pivot = lp.row_head[row], 0.0
        for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
            pivot = lp.column_value[k] if lp.row_at[k] == row else pivot
        if abs(pivot) > SMALLEST_PIVOT:
            place_singleton(lp, taken, row, variable, pivot)
            lp.column_count[variable] = 0
            taken += 1
            for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
                other = queue[waiting] = lp.row_at[k]
                lp.row_count[other] -= 1
                lp.row_head[other] ^= variable
                waiting += (lp.row_count[other] == 1) & (lp.node_of[other] == NONE)
    return taken


@inlined
def add_edge(lp: Work, edge: int, source: int, target: int, value: float) -> int:
    lp.edge_source[edge], lp.edge_target[edge], lp.edge_value[edge] = source, target, value
    return edge + (value != 0.0)


@routine
def write_edges(lp: Work, first: int, end: int) -> None:
    """The bump has the nodes from `first` to `end`."""
    edge = 0
    for node in range(lp.nodes):
        lp.edge_start[node], lp.in_etas[node] = edge, 0
        mirror = first + end - 1 - node  # the same pivot's node in the other of L and U
        if first <= node < mirror:
            entry = lp.column_head[lp.key[mirror]]
            while entry != NONE:
                target = lp.node_of[lp.entry_row[entry]]
                value = 0.0 if target == node else lp.entry_value[entry] * lp.scale[mirror]
                edge, entry = add_edge(lp, edge, node, target, value), lp.next_in_column[entry]
            edge = add_edge(lp, edge, node, mirror, -1.0)
            continue
        variable, scale = lp.key[node], lp.scale[node]
        entry = lp.upper_head[variable] if first <= node < end else NONE
        while entry != NONE:
            target = first + end - 1 - lp.node_of[lp.entry_row[entry]]
            edge, entry = add_edge(lp, edge, node, target, lp.entry_value[entry] * scale), lp.next_in_column[entry]
        for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
            target = lp.node_of[lp.row_at[k]]
            edge = add_edge(lp, edge, node, target, lp.column_value[k] * scale * (target > node))
    lp.edge_start[lp.nodes] = edge

    # The same edges, reversed and sorted by their new source, for solves with the transpose
    for node in range(lp.nodes + 2):
        lp.back_start[node] = 0
    for k in range(edge):
        lp.back_start[lp.edge_target[k] + 2] += 1
    for node in range(lp.nodes):
        lp.back_start[node + 2] += lp.back_start[node + 1]
    for k in range(edge):
        source = lp.edge_target[k]
        back = lp.back_start[source + 1]
        lp.back_start[source + 1] = back + 1
        lp.back_source[back], lp.back_target[back], lp.back_value[back] = source, lp.edge_source[k], lp.edge_value[k]


@routine
def factorise(lp: Work) -> bool:
    """False if the factor outgrows its room. A basic variable that is left with no position is no key."""
    singletons = take_column_singletons(lp)
    first = take_row_singletons(lp) if singletons < lp.rows else 0
    bump = lp.rows - singletons - first
    lp.nodes, lp.etas, lp.eta_work = lp.rows + bump, 0, 0
    for k in range(singletons):
        place_singleton(lp, lp.nodes - 1 - k, lp.found[k], lp.moved[k], lp.found_value[k])
    if bump and not eliminate_bump(lp, first, first + 2 * bump):
        return False
    write_edges(lp, first, first + 2 * bump)
    return True
