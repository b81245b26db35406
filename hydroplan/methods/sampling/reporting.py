"""A decision's plan on sampled paths of the original program, for the reports."""

from dataclasses import replace

import numpy as np

from hydroplan.methods.cuts.simulation import SIMULATION_STREAM, path_count
from hydroplan.methods.sampling.judging import Judgement
from hydroplan.methods.sampling.parts import Decision, Part, TwoStage
from hydroplan.methods.sampling.recourse import Recourse
from hydroplan.methods.sampling.space import distinct
from hydroplan.program.solution import Plan
from hydroplan.program.tree import Level, Tree, expand, sample, visit_data
from hydroplan.solver.batch import OPTIMAL


def reported_tree(judgement: Judgement) -> Tree:
    """Every path, where they are few. Else a sample: weighted for one part, and plain where paths join several."""
    recourse, options = judgement.recourse, judgement.monitor.options
    problem, program = recourse.problem, recourse.problem.original
    paths = path_count(program, options.simulations)
    if options.simulations is None and program.path_count <= paths:
        return expand(program)
    if len(problem.parts) > 1:
        return sample(program, paths, options.seed, SIMULATION_STREAM)
    (part,), (drawn,) = problem.parts, recourse.draw(judgement.samplers, 1, paths)
    first, which = distinct(drawn.points)
    weights = np.bincount(which, drawn.weights[0]) / drawn.weights.sum()
    flat = part.branching.level(drawn.points[first], weights)
    members = {chain.merged: chain.nodes for chain in part.chains.values()}
    nodes = np.array([members[node] for node in flat.node.tolist()]).T
    levels = [*problem.trunk.tree.levels, replace(flat, node=nodes[0])]
    for own in nodes[1:]:
        width = max(len(program.nodes[node].factors) for node in np.unique(own))
        levels.append(Level(own, np.zeros((len(own), width), dtype=np.int32), np.arange(len(own)), np.ones(len(own))))
    return Tree(tuple(levels), sampled=True)


def plan_on(tree: Tree, recourse: Recourse, decision: Decision) -> Plan | None:
    """None if the decision is infeasible on some path."""
    problem, program = recourse.problem, recourse.problem.original
    plan = Plan.blank(program, tree)
    trunk = problem.trunk.plan(decision.primal, decision.dual)
    plan.adopt(trunk, 0, [np.zeros(1, dtype=int)] * len(trunk.cost))
    for part in problem.parts:
        if not _fill(plan, part, problem, recourse, decision):
            return None
        for depth in part.depths:
            level = tree.levels[depth]
            plan.cost[depth][:] = plan.column_costs(program, depth).sum(axis=1)
            for node, visits in level.by_node:
                offset = program.nodes[node].stage.layout.offset
                plan.cost[depth][visits] += visit_data(program, node, level.choices[visits], offset)[:, 0]
    return plan


def _fill(plan: Plan, part: Part, problem: TwoStage, recourse: Recourse, decision: Decision) -> bool:
    """A part's levels have as many visits as its first, in the same order."""
    level, state = plan.tree.levels[part.depths[0]], problem.state(decision)[None, :]
    for node, visits in level.by_node:
        chain, choices = part.chains[node], level.choices[visits]
        first, which = distinct(np.column_stack([choices, np.zeros(len(visits), dtype=int)]))
        flat = Level(np.full(len(first), chain.merged), choices[first], np.zeros(len(first), int), np.ones(len(first)))
        answers = recourse.subproblems.solve_level(flat, state, detail=True, integers=recourse.integers)
        if (answers.status != OPTIMAL).any():
            return False
        for depth, columns, rows in zip(part.depths, chain.columns, chain.rows, strict=True):
            plan.primal[depth][visits, : len(columns)] = answers.primal[np.ix_(which, columns)]
            plan.dual[depth][visits, : len(rows)] = answers.dual[np.ix_(which, rows)]
    return True
