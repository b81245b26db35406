"""A first solve on mean data. Its states are where the first cuts and bases are made."""

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.methods.cuts.ledger import Ledger
from hydroplan.methods.cuts.walk import Walk
from hydroplan.program.graph import Program
from hydroplan.program.stack import stack
from hydroplan.program.transform import has_one_stage_per_level, mean_program
from hydroplan.program.tree import Level, Tree, branch, expand
from hydroplan.solver.batch import OPTIMAL
from hydroplan.solver.highs import Lp
from hydroplan.solver.subproblems import Subproblems

MOST_ROWS = 30_000  # a larger mean problem takes longer than the passes that it saves


def mean_states(program: Program) -> list[Floats] | None:
    """The state that leaves each level. None where the mean problem is the problem itself, or is of no help."""
    stages = [program.nodes[level[0]].stage for level in program.levels]
    if program.path_count == 1 or not has_one_stage_per_level(program) or sum(s.rows for s in stages) > MOST_ROWS:
        return None
    mean = mean_program(program)
    stacked = stack(mean, expand(mean))
    lp = Lp(stacked.stage)
    if lp.run() != OPTIMAL:
        return None
    primal = lp.solution()[0]
    return [primal[columns[0, stage.state_out]] for columns, stage in zip(stacked.columns, stages, strict=True)]


def held_states(program: Program, first: Floats) -> list[Floats] | None:
    """For each level, the state that leaves the root, as if nothing changed; or else the middle of its bounds.

    A first path with no cuts would empty every store instead, and cuts made there are of little use anywhere else.
    """
    if program.path_count == 1 or not has_one_stage_per_level(program):
        return None
    states = []
    for stage in (program.nodes[level[0]].stage for level in program.levels):
        bounds = np.array([stage.lower[stage.state_out], stage.upper[stage.state_out]])
        middle = np.where(np.isfinite(bounds).all(axis=0), bounds, 0).mean(axis=0)
        states.append(np.clip(first if len(first) == len(middle) else middle, *bounds))
    return states


def distinct_futures(subproblems: Subproblems, nodes: list[int]) -> list[int]:
    """One node for each pool of cuts."""
    return list({subproblems.future_of[node]: node for node in nodes}.values())


def seed(subproblems: Subproblems, states: list[Floats], ledger: Ledger | None = None) -> None:
    """One pass back through every future, at these states."""
    program = subproblems.program
    for depth in range(len(program.levels) - 2, -1, -1):
        nodes = distinct_futures(subproblems, program.levels[depth])
        count = len(nodes)
        parents = Level(np.array(nodes), np.empty((count, 0), dtype=np.int32), np.full(count, -1), np.ones(count))
        children = branch(program, parents)
        assert children is not None
        walk = Walk(subproblems, Tree((parents, children)), ledger)
        walk.solve_at(1, np.tile(states[depth], (count, 1)))
        walk.pass_cuts(1)
