"""Some visits of a plan as one LP, with the room that the plan leaves in each of its bounds."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import SolverError
from hydroplan.program.graph import Program
from hydroplan.program.risk import Risk
from hydroplan.program.solution import Plan
from hydroplan.program.stack import stack
from hydroplan.program.stage import Stage
from hydroplan.program.tree import Tree
from hydroplan.solver.batch import OPTIMAL
from hydroplan.solver.highs import Lp

MOST_COEFFICIENTS = 2_000_000  # of all that is stacked to settle one kind of tie
MOST_SECONDS = 20.0
TOUCHING = 1e-7  # in scaled units


class Part:
    """The whole tree; or some `visits` of the level at `depth`, each from its own incoming state."""

    def __init__(self, program: Program, plan: Plan, depth: int = 0, visits: Ints | None = None) -> None:
        self.program, self.plan, tree = program, plan, plan.tree
        self.places: list[tuple[int, Ints]] = [(at, np.arange(len(level))) for at, level in enumerate(tree.levels)]
        if visits is not None:
            tree, self.places = Tree((tree.levels[depth].take(visits, np.full(len(visits), -1)),)), [(depth, visits)]
        self.stack = stack(replace(program, risk=Risk()), tree)
        self.stage = self.stack.stage
        self.primal = self.gathered(plan.primal, self.stack.columns, self.stage.columns)
        self.activity = self.stage.matrix @ self.primal

    def gathered(self, by_level: list[Floats], positions: list[Ints], size: int) -> Floats:
        """One of the plan's lists, in the order of the stack's columns or rows."""
        found = np.zeros(size + 1)
        for (depth, visits), own in zip(self.places, positions, strict=True):
            found[own] = by_level[depth][visits, : own.shape[1]]
        return found[:-1]

    def add_to(self, by_level: list[Floats], positions: list[Ints], change: Floats) -> None:
        change = np.append(change, 0)
        for (depth, visits), own in zip(self.places, positions, strict=True):
            by_level[depth][visits, : own.shape[1]] += change[own]

    def of_ties(self, name: str, positions: list[Ints], size: int) -> Floats:
        """A field of the stages' ties, in the same order."""
        found = np.zeros(size)
        for level, own in zip(self.stack.tree.levels, positions, strict=True):
            for node, visits in level.by_node:
                if ties := self.program.ties.get(self.program.nodes[node].stage):
                    values = getattr(ties, name)
                    found[own[visits[:, None], np.flatnonzero(values)]] = values[values != 0]
        return found


def coefficients(program: Program, tree: Tree, depth: int) -> int:
    """Of the largest visit of a level."""
    return max(len(program.nodes[node].stage.matrix.data) + 1 for node, _ in tree.levels[depth].by_node)


def fits_whole(program: Program, tree: Tree) -> bool:
    """Not for sampled paths: each would act on a future that it cannot know."""
    size = sum(len(level) * coefficients(program, tree, depth) for depth, level in enumerate(tree.levels))
    return (not tree.sampled or program.path_count == 1) and not program.cycle and size <= MOST_COEFFICIENTS


def touches(value: Floats, bound: Floats) -> np.ndarray:
    return abs(value - bound) <= TOUCHING * (1 + abs(value))


def best_step(
    gain: Floats, bounds: tuple[Floats, Floats], matrix: sparse.sparray, row_bounds: tuple[Floats, Floats]
) -> Floats:
    """The step within these bounds that gains most. They allow no step at all, which is the answer if HiGHS fails."""
    rows = sparse.csr_array(matrix)
    used = np.flatnonzero(np.diff(rows.indptr))
    stage = Stage.of_lp(rows[used].tocsc(), -gain, bounds, (row_bounds[0][used], row_bounds[1][used]))
    try:
        lp = Lp(stage)
        if lp.run(MOST_SECONDS) == OPTIMAL:
            return lp.solution()[0].clip(*bounds)
    except SolverError:
        pass
    return np.zeros(len(gain))
