"""Minimax regret, as two ordinary programs that any exact method can solve.

The first is the worst case of cost less the cost with perfect foresight. The second is the least expected cost among
the plans that reach that regret, with what a path has spent as one more state.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats
from hydroplan.errors import HydroplanError
from hydroplan.methods.core.monitor import EXACT_GAP, Monitor
from hydroplan.methods.core.sizes import refuse_large_tree
from hydroplan.methods.foresight import foresight_costs
from hydroplan.program.graph import Node, Program
from hydroplan.program.risk import Risk
from hydroplan.program.solution import Plan, Solution
from hydroplan.program.stage import Stage
from hydroplan.program.transform import overridden, unfolded
from hydroplan.program.tree import Tree, expand

SLACK, RELATIVE_SLACK = 1e-7, 1e-10  # on the regret in the second program, for the solver's tolerance


def solve(program: Program, monitor: Monitor, method: Callable[[Program, Monitor], Solution]) -> Solution:
    refuse_large_tree(program, monitor.options.method)
    tree = expand(program)
    last, best = len(tree.levels) - 1, foresight_costs(program, tree, monitor)

    def less_foresight(depth: int, visit: int, node: Node) -> Node:
        offset = np.array([node.stage.layout.offset.start])
        return overridden(node, offset, _realised(node).data[offset] - best[visit]) if depth == last else node

    first = method(replace(unfolded(program, tree, last, less_foresight), risk=Risk(1.0, 0.0)), monitor)
    assert first.plan is not None
    assert first.objective is not None
    plan = replace(first.plan, tree=tree, cost=[*first.plan.cost[:-1], first.plan.cost[-1] + best])
    allowed, second = best + first.objective + RELATIVE_SLACK * np.abs(best).max(), None
    # The second program spends whatever slack it gets, so it first gets no more than a small part of the gap.
    for slack in sorted({min(SLACK, EXACT_GAP / 10 * abs(first.objective)), SLACK}):
        if second is None and first.status == "optimal" and not monitor.interrupted.is_set():
            second = _least_expected_cost(program, tree, allowed + slack, monitor, method)
    if second is None or second.plan is None:
        monitor.warnings.append(
            "The plan has the regret shown, but another with that regret may cost less in the mean."
        )
        return replace(first, plan=plan, cuts={})
    plan = _without_spending(program, tree, second.plan)
    regret = float((plan.path_costs - best).max())
    return replace(
        first,
        plan=plan,
        objective=regret,
        upper_bound=regret,
        lower_bound=None if first.lower_bound is None else min(first.lower_bound, regret),
        lp_solves=first.lp_solves | dict(Counter(first.lp_solves) + Counter(second.lp_solves)),
        cuts={},
    )


def _least_expected_cost(
    program: Program, tree: Tree, allowed: Floats, monitor: Monitor, method: Callable[[Program, Monitor], Solution]
) -> Solution | None:
    last = len(tree.levels) - 1

    def accounted(depth: int, visit: int, node: Node) -> Node:
        stage = _with_spending(_realised(node), depth == 0, allowed[visit] if depth == last else None)
        return replace(node, stage=stage, factors=())

    try:
        limit = monitor.options.time_limit and max(monitor.seconds_left, 1)
        solution = method(
            replace(unfolded(program, tree, last, accounted), risk=Risk()), monitor.inner(time_limit=limit)
        )
    except HydroplanError:
        return None
    return solution if solution.status == "optimal" else None


def _realised(node: Node) -> Stage:
    return node.stage.patched(node.entries, node.realise(node.choices)[0])


def _with_spending(stage: Stage, first: bool, allowed: float | None) -> Stage:
    """Two more columns and one more row: spent after − spent before − cost · x = offset. A leaf caps what is spent."""
    before, after = stage.columns, stage.columns + 1
    books = sparse.csc_array(np.concatenate([-stage.cost, [-1, 1]])[None, :])
    matrix = sparse.vstack([sparse.hstack([stage.matrix, sparse.csc_array((stage.rows, 2))]), books], format="csc")
    matrix.sort_indices()
    return Stage(
        matrix,
        cost=np.append(stage.cost, [0, 0]),
        lower=np.append(stage.lower, [0 if first else -np.inf, -np.inf]),
        upper=np.append(stage.upper, [0 if first else np.inf, np.inf if allowed is None else allowed]),
        row_lower=np.append(stage.row_lower, stage.offset),
        row_upper=np.append(stage.row_upper, stage.offset),
        offset=stage.offset,
        integer=np.append(stage.integer, [False, False]),
        state_in=stage.state_in if first else np.append(stage.state_in, before),
        state_out=np.append(stage.state_out, after) if allowed is None else stage.state_out,
        column_labels=np.append(stage.column_labels, [-1, -1]),
        row_labels=np.append(stage.row_labels, -1),
    )


def _without_spending(program: Program, tree: Tree, accounted: Plan) -> Plan:
    """A binding cap makes a visit's costs count for more, by the dual of its books. Prices are freed of that too."""
    plan = Plan.blank(program, tree)
    for depth, level in enumerate(tree.levels):
        plan.cost[depth][:] = accounted.cost[depth]
        for node, visits in level.by_node:
            stage, dual = program.nodes[node].stage, accounted.dual[depth][visits]
            plan.primal[depth][visits, : stage.columns] = accounted.primal[depth][visits, : stage.columns]
            plan.dual[depth][visits, : stage.rows] = dual[:, : stage.rows] / (1 + dual[:, stage.rows, None])
    return plan
