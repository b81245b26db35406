"""Run the policy that cuts define along given paths."""

import numpy as np
import psutil

from hydroplan.errors import InputError
from hydroplan.methods.cuts.walk import Walk
from hydroplan.methods.ties.spills import hold_back
from hydroplan.program.graph import Program
from hydroplan.program.tree import Tree
from hydroplan.solver.subproblems import Subproblems

USUAL_PATHS, FEWEST_PATHS = 1000, 100
USUAL_BYTES = 2**28
COPIES = 4  # of the plan, by the time that the reports are written
SIMULATION_STREAM = 2


def path_count(program: Program, asked: int | None) -> int:
    """By default fewer for a large case, so that its plan stays small."""
    stages = [program.nodes[level[0]].stage for level in program.levels]
    path_bytes = 8 * sum(stage.columns + stage.rows + 4 * len(stage.state_out) + 1 for stage in stages)
    paths = int(np.clip(USUAL_BYTES // path_bytes, FEWEST_PATHS, USUAL_PATHS)) if asked is None else asked
    if paths > (most := psutil.virtual_memory().total // (COPIES * path_bytes)):
        raise InputError(
            f"{paths:,} simulated paths do not fit in this machine's memory. Give --simulations {most} or fewer."
        )
    return paths


def simulate(subproblems: Subproblems, tree: Tree) -> Walk:
    """`plan()` of the result is None if the policy is infeasible on some path; `steps` then shows where."""
    subproblems.expect(sum(map(len, tree.levels)))
    walk = Walk(subproblems, tree)
    for depth in range(len(walk)):
        walk.advance(depth, integers=True)
        hold_back(subproblems, tree.levels[depth], walk.steps[depth].states, walk.steps[depth].answers)
    return walk
