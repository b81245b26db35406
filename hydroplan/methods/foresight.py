"""What each path would cost if it were known from the start."""

from dataclasses import replace

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.methods.core.monitor import EXACT_GAP, Monitor
from hydroplan.methods.extensive import solve_tree
from hydroplan.program.graph import Program
from hydroplan.program.risk import Risk
from hydroplan.program.solution import Plan
from hydroplan.program.tree import Tree

ROWS_AT_A_TIME = 2000  # small paths are solved together, which spares the solver's overhead


def separate_paths(tree: Tree, paths: Ints) -> Tree:
    """These paths as trees of their own, each with its own root."""
    levels = (
        replace(
            level.take(visits, np.arange(len(paths)) if depth else np.full(len(paths), -1)),
            probability=np.ones(len(paths)),
        )
        for depth, (level, visits) in enumerate(zip(tree.levels, tree.paths[paths].T, strict=True))
    )
    return Tree(tuple(levels))


def foresight_plan(program: Program, tree: Tree, monitor: Monitor) -> Plan:
    """The best plan for each path of the tree alone. Visit k of every level belongs to path k."""
    neutral, inner = replace(program, risk=Risk()), monitor.inner(gap=EXACT_GAP / 100)
    paths = np.arange(len(tree.paths))
    rows = 1 + sum(program.nodes[level[0]].stage.rows for level in program.levels)
    together = 1 if program.has_integers else max(1, ROWS_AT_A_TIME // rows)
    plan = Plan.blank(program, separate_paths(tree, paths))
    for some in np.split(paths, range(together, len(paths), together)):
        plan.adopt(solve_tree(neutral, separate_paths(tree, some), inner).plan, 0, [some] * len(tree.levels))
    return plan


def foresight_costs(program: Program, tree: Tree, monitor: Monitor) -> Floats:
    return foresight_plan(program, tree, monitor).path_costs
