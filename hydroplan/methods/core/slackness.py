"""How far some duals are from fitting a plan. Optimal duals price only the limits that bind."""

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats
from hydroplan.program.solution import Plan
from hydroplan.program.tree import visit_data
from hydroplan.solver.cuts import FEASIBILITY
from hydroplan.solver.subproblems import Subproblems


def slackness(subproblems: Subproblems, plan: Plan, depth: int, dual: Floats, on_cuts: sparse.csr_array) -> Floats:
    """For each visit of a level, the sum of multiplier × slack over its rows, bounds and cuts: its duality gap."""
    program, level = subproblems.program, plan.tree.levels[depth]
    total = np.zeros(len(level))
    for node, visits in level.by_node:
        stage, pool, choices = program.nodes[node].stage, subproblems.pools[node], level.choices[visits]
        at = stage.layout
        primal, price = plan.primal[depth][visits, : stage.columns], dual[visits, : stage.rows]
        data = visit_data(program, node, choices, slice(0, at.coefficient.start))
        activity, reduced = primal @ stage.matrix.T, data[:, at.cost] - price @ stage.matrix
        entries = program.nodes[node].entries
        random = (entries >= at.coefficient.start) & (entries < at.coefficient.stop)
        if random.any():
            change = program.nodes[node].realise(choices)[:, random] - stage.data[entries[random]]
            stored = entries[random] - at.coefficient.start
            rows, columns = stage.matrix.indices[stored], stage.coefficient_columns[stored]
            np.add.at(activity.T, rows, (change * primal[:, columns]).T)
            np.subtract.at(reduced.T, columns, (change * price[:, rows]).T)
        for place, visit in enumerate(visits.tolist() if pool.count else ()):
            own, state = slice(*on_cuts.indptr[visit : visit + 2]), primal[place, stage.state_out]
            cuts, multipliers = on_cuts.indices[own], on_cuts.data[own]
            slope, group = pool.slope[:, cuts], pool.group[cuts]
            top = np.where(group == FEASIBILITY, 0, pool.highest(state)[group])
            total[visit] += multipliers @ (top - state @ slope - pool.intercept[cuts])
            reduced[place, stage.state_out] += slope @ multipliers
        total[visits] += _priced_slack(price, activity, data[:, at.row_lower], data[:, at.row_upper])
        total[visits] += _priced_slack(reduced * stage.own, primal, data[:, at.lower], data[:, at.upper])
    return total


def _priced_slack(multiplier: Floats, value: Floats, lower: Floats, upper: Floats) -> Floats:
    """A far or missing bound counts as a near one, so that a multiplier that is only noise stays small."""
    slack = np.minimum(np.where(multiplier > 0, value - lower, upper - value), 1 + np.abs(value))
    return (np.abs(multiplier) * slack).sum(axis=1)
