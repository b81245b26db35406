"""Where demand exactly fills a plant, any dual between its cost and the next one's is optimal. Take the highest.

The duals take a step that keeps them complementary to the plan: a column between its bounds keeps its reduced cost,
and one at a bound keeps its sign. The step is the one that raises the prices most, and it lowers none.
"""

import numpy as np
from scipy import sparse

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.methods.ties.stacked import MOST_COEFFICIENTS, Part, best_step, coefficients, fits_whole, touches
from hydroplan.program.graph import Program
from hydroplan.program.solution import Plan
from hydroplan.program.tree import visit_data

LEAST_RISE = 1e-7
BEYOND_ANY_COST = 1e3  # times the dearest: a dual that can rise this far is of demand that could not be met
SCREENING_ROUNDS = 8


def raise_prices(program: Program, plan: Plan, across_stages: bool) -> None:
    """Stage by stage, the value of each state stays as it is, and so does a price that rests on it."""
    tree = plan.tree
    if across_stages and (program.risk.neutral or program.path_count == 1) and fits_whole(program, tree):
        _raise(Part(program, plan), hold_states=False)
        return
    allowance = MOST_COEFFICIENTS
    for depth in range(len(tree.levels)):
        size = coefficients(program, tree, depth)
        if allowance >= size and len(visits := _maybe_at_kinks(program, plan, depth)[: allowance // size]):
            allowance -= len(visits) * size
            _raise(Part(program, plan, depth, visits), hold_states=True)


def _maybe_at_kinks(program: Program, plan: Plan, depth: int) -> Ints:
    """A column between its bounds pins the dual of its last unpinned row. That settles most visits at once."""
    level, found = plan.tree.levels[depth], [np.empty(0, dtype=int)]
    for node, visits in level.by_node:
        stage = program.nodes[node].stage
        if (ties := program.ties.get(stage)) is None or not ties.demand.any():
            continue
        at, primal = stage.layout, plan.primal[depth][visits, : stage.columns]
        data = visit_data(program, node, level.choices[visits], slice(0, at.coefficient.start))
        between = ~touches(primal, data[:, at.lower]) & ~touches(primal, data[:, at.upper]) & ~stage.integer
        between[:, stage.state_out] = True
        activity, row_lower, row_upper = primal @ stage.matrix.T, data[:, at.row_lower], data[:, at.row_upper]
        loose = touches(activity, row_lower) | touches(activity, row_upper) | (row_lower == row_upper)
        pattern = (stage.matrix != 0).astype(np.float32)
        for _ in range(SCREENING_ROUNDS):
            pinning = between & (loose.astype(np.float32) @ pattern == 1)
            loose &= pinning.astype(np.float32) @ pattern.T == 0
            open_ = loose[:, ties.demand != 0].any(axis=1)
            visits, between, loose = visits[open_], between[open_], loose[open_]
            if not len(visits):
                break
        found.append(visits)
    return np.sort(np.concatenate(found))


def _raise(part: Part, hold_states: bool) -> None:
    from scipy.sparse import csgraph

    stack, stage, plan = part.stack, part.stage, part.plan
    dual = part.gathered(plan.dual, stack.rows, stage.rows)
    demand = np.sign(part.of_ties("demand", stack.rows, stage.rows))
    matrix, reduced = _per_visit(part, dual)
    at_lower, at_upper = touches(part.primal, stage.lower), touches(part.primal, stage.upper)
    at_lower, at_upper = at_lower | stage.integer, at_upper | stage.integer
    if hold_states:
        for node, visits in stack.tree.levels[0].by_node:
            states = stack.columns[0][visits[:, None], part.program.nodes[node].stage.state_out]
            at_lower[states] = at_upper[states] = False
    is_equal = stage.row_lower == stage.row_upper
    on_floor, on_ceiling = (touches(part.activity, side) | is_equal for side in (stage.row_lower, stage.row_upper))

    rows = np.flatnonzero((on_floor | on_ceiling) & np.isfinite(dual))
    rows = rows[_undetermined(matrix[rows][:, np.flatnonzero(~at_lower & ~at_upper)])]
    if not demand[rows].any():
        return
    columns = np.flatnonzero(~(at_lower & at_upper))
    matrix, reduced, dual, demand = matrix[rows][:, columns], reduced[columns], dual[rows], demand[rows]
    # A wrong sign, which a gap or rounding leaves, may stay but not grow. So may a reduced cost that is not known.
    reduced = np.nan_to_num(reduced)
    limits = (
        np.where(at_upper[columns], reduced.clip(max=0), np.where(at_lower[columns], -np.inf, 0)),
        np.where(at_lower[columns], reduced.clip(min=0), np.where(at_upper[columns], np.inf, 0)),
    )
    far = BEYOND_ANY_COST * max(abs(own.cost).max(initial=1) for own in part.program.stages)
    lowest = np.where(demand > 0, 0, np.where(on_ceiling[rows], -np.inf, -dual.clip(min=0)))
    highest = np.where(demand < 0, 0, np.where(on_floor[rows], np.inf, -dual.clip(max=0)))
    lowest, highest = (
        np.where(demand < 0, lowest.clip(min=-far), lowest),
        np.where(demand > 0, highest.clip(max=far), highest),
    )
    step = best_step(demand, (lowest, highest), matrix.T, limits)
    if (endless := demand * step > far / BEYOND_ANY_COST**0.5).any():
        lowest[endless] = highest[endless] = 0
        step = best_step(demand, (lowest, highest), matrix.T, limits)

    # Duals that have nothing to do with a price that rose stay the solver's.
    links = sparse.block_array([[None, matrix], [matrix.T, None]])
    group = csgraph.connected_components(links, directed=False)[1][: len(rows)]
    change = np.zeros(stage.rows)
    change[rows] = step * np.isin(group, group[demand * step > LEAST_RISE])
    part.add_to(plan.dual, stack.rows, change)


def _per_visit(part: Part, dual: Floats) -> tuple[sparse.csr_array, Floats]:
    """The matrix and the reduced costs, each column as its own visit sees it: free of its probability, as duals are."""
    stack, stage = part.stack, part.stage
    row_reach, column_reach = np.ones(stage.rows + 1), np.ones(stage.columns + 1)
    for rows, columns, reach in list(zip(stack.rows, stack.columns, stack.tree.reach, strict=True))[::-1]:
        row_reach[rows], column_reach[columns] = reach[:, None], reach[:, None]
    row_reach, column_reach = row_reach[:-1], column_reach[:-1].clip(min=1e-300)
    matrix = sparse.csr_array(sparse.diags_array(row_reach) @ stage.matrix @ sparse.diags_array(1 / column_reach))
    matrix.eliminate_zeros()
    return matrix, stage.cost / column_reach - dual @ matrix


def _undetermined(matrix: sparse.csr_array) -> Bools:
    """The rows whose duals are not pinned, if each column is an equation on them (Dulmage and Mendelsohn).

    They are those without a column of their own in a largest matching, and all that could give theirs up to one.
    """
    from scipy.sparse import csgraph

    rows = matrix.shape[0]
    if not matrix.nnz:
        return np.ones(rows, dtype=bool)
    row_of = _matching(matrix)
    unmatched, (row, column) = np.setdiff1d(np.arange(rows), row_of), matrix.nonzero()
    taken = row_of[column] >= 0
    ends = np.append(row[taken], np.full(len(unmatched), rows)), np.append(row_of[column[taken]], unmatched)
    graph = sparse.csr_array((np.ones(len(ends[0])), np.array(ends, dtype=np.int32)), (rows + 1, rows + 1))
    return np.isin(np.arange(rows), csgraph.breadth_first_order(graph, rows, return_predecessors=False))


def _matching(matrix: sparse.csr_array) -> Ints:
    """Each column's row, or -1. As a largest flow: SciPy's own matching can take minutes on a meshed network."""
    from scipy.sparse import csgraph

    (rows, columns), (row, column) = matrix.shape, matrix.nonzero()
    source, sink = rows + columns, rows + columns + 1
    tails = np.concatenate([np.full(rows, source), row, rows + np.arange(columns)], dtype=np.int32)
    heads = np.concatenate([np.arange(rows), rows + column, np.full(columns, sink)], dtype=np.int32)
    graph = sparse.csr_array((np.ones(len(tails), dtype=np.int32), (tails, heads)), (sink + 1, sink + 1))
    row, column = (csgraph.maximum_flow(graph, source, sink).flow[:rows, rows:source] > 0).nonzero()
    row_of = np.full(columns, -1)
    row_of[column] = row
    return row_of
