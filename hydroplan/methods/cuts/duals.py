"""The duals of the whole problem, from the multipliers of its cuts.

A stage's own duals need not be those of the whole: at a kink of its cost, it cannot tell which side the stage before
it prefers. But each cut averages duals of the next stage, so a stage's multipliers on its cuts say how to blend them,
and how to blend the multipliers further down.
"""

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.methods.core.slackness import slackness
from hydroplan.methods.cuts.ledger import Ledger
from hydroplan.program.solution import Plan
from hydroplan.solver.batch import TRIAL
from hydroplan.solver.cuts import FEASIBILITY
from hydroplan.solver.futures import outcome_groups
from hydroplan.solver.subproblems import Subproblems

LEAST_WEIGHT = 1e-9
MISFIT = 1e-6  # the duality gap that a visit may have, as a share of the plan's value


def whole_problem_duals(subproblems: Subproblems, ledger: Ledger | None, plan: Plan) -> list[Floats]:
    """For an optimal plan. Any optimal duals fit any optimal plan, so the plan need not be the latest one.

    With no ledger, as for a plan that is not optimal, each visit gets its own duals at its state.
    """
    program, levels = subproblems.program, plan.tree.levels
    duals, allowed = [], MISFIT * max(abs(plan.value(program.risk)), 1)
    dual, weight, terms = np.zeros(plan.dual[0].shape), np.zeros(1), _Terms()
    for depth, level in enumerate(levels):
        # A visit with no weight, as the root has none from above, is a problem of its own.
        scale = np.divide(1, weight, out=np.zeros(len(level)), where=weight >= LEAST_WEIGHT)
        dual *= scale[:, None]
        terms.rescale(scale)
        kept = weight >= LEAST_WEIGHT
        if kept.any():
            # So is an unlikely one whose duals were made at other states: the root's gap hardly feels that.
            kept &= slackness(subproblems, plan, depth, dual, terms.summed(len(level))) <= allowed
            dual *= kept[:, None]
            terms.rescale(kept.astype(float))
        alone = np.flatnonzero(~kept)
        if len(alone):
            some = level.take(alone, np.arange(len(alone)))
            own = subproblems.solve_level(some, plan.incoming(program, depth, alone), detail=True)
            dual[alone, : own.dual.shape[1]] = np.where(own.status[:, None] <= TRIAL, own.dual, np.nan)
            terms.add(alone, own.cuts, own.cut_weights * (own.status[:, None] <= TRIAL))
        duals.append(dual)
        if depth + 1 < len(levels) and ledger:
            dual, weight, terms = _blend(subproblems, ledger, plan, depth, terms)
        elif depth + 1 < len(levels):
            dual, weight, terms = np.zeros(plan.dual[depth + 1].shape), np.zeros(len(levels[depth + 1])), _Terms()
    return duals


class _Terms:
    """Multipliers by visit and cut, to be summed."""

    def __init__(self) -> None:
        self.parts: list[tuple[Ints, Ints, Floats]] = [(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0))]

    def add(self, visits: Ints, cuts: Ints, multipliers: Floats) -> None:
        used = multipliers > 0
        visit, cut = np.broadcast_to(visits[..., None], used.shape), np.broadcast_to(cuts, used.shape)
        self.parts.append((visit[used], cut[used], multipliers[used]))

    def rescale(self, by_visit: Floats) -> None:
        self.parts = [(visit, cut, multiplier * by_visit[visit]) for visit, cut, multiplier in self.parts]

    def summed(self, visits: int) -> sparse.csr_array:
        visit, cut, multiplier = map(np.concatenate, zip(*self.parts, strict=True))
        matrix = sparse.csr_array((multiplier, (visit, cut)), (visits, cut.max(initial=0) + 1))
        matrix.eliminate_zeros()
        return matrix


def _blend(
    subproblems: Subproblems, ledger: Ledger, plan: Plan, depth: int, terms: _Terms
) -> tuple[Floats, Floats, _Terms]:
    """The next level's duals, weights and multipliers, each given its parent."""
    level, below = plan.tree.levels[depth : depth + 2]
    first_child = np.searchsorted(below.parent, np.arange(len(level) + 1))
    dual, weight, onward = np.zeros(plan.dual[depth + 1].shape), np.zeros(len(below)), _Terms()
    multipliers = terms.summed(len(level))
    groups_below = np.array([subproblems.pools[node].groups for node in below.node.tolist()])
    for node, visits in level.by_node:
        pool, by_cut = subproblems.pools[node], multipliers[visits].tocsc()
        for number in np.flatnonzero(np.diff(by_cut.indptr)).tolist():
            used = slice(*by_cut.indptr[number : number + 2])
            parents, multiplier = visits[by_cut.indices[used]], by_cut.data[used]
            if record := ledger.read(node, number):
                first, weights, duals, cuts, cut_weights = record
            else:
                # A floor is made of zero duals and of the next floors, which are each group's first cut.
                start, stop = first_child[visits[0] : visits[0] + 2]
                first, last = np.append(outcome_groups(stop - start, pool.groups), stop - start)[number : number + 2]
                own = slice(start + first, start + last)
                weights, duals = below.probability[own], np.zeros((last - first, 0))
                cuts = np.arange(groups_below[own].max())
                cut_weights = (cuts < groups_below[own, None]).astype(float)
            children = first_child[parents, None] + first + np.arange(len(weights))
            share = multiplier[:, None] * weights
            dual[children, : duals.shape[1]] += share[..., None] * duals
            weight[children] += share * (pool.group[number] != FEASIBILITY)
            onward.add(children, cuts, share[..., None] * cut_weights)
    return dual, weight, onward
