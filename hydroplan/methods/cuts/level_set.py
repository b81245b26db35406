"""Trial points for a master with many states: well inside those that the cuts say are good enough.

The master's own optimum is a corner, where one week has the whole of a yearly budget. A box does little against that
when states differ in kind and size. After Pecci and Jenkins, an interior-point solver with no objective finds the
middle of the level set, whatever the units.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats
from hydroplan.methods.core.monitor import relative_gap
from hydroplan.methods.cuts.walk import Walk
from hydroplan.program.stage import Stage
from hydroplan.solver.batch import OPTIMAL
from hydroplan.solver.cuts import FEASIBILITY
from hydroplan.solver.highs import Lp, Status

LEVEL = 0.2  # of the way from the lower bound to the upper
STEPS, LONGER, SHORTER = (0.2, 1.0), 1.5, 0.5  # of the way from the best point to the middle, and after a gain or none
NARROW_GAP = 3e-3
FAR, LEAST_ROOM = 5.0, 1e-3
MIDDLE: dict[str, Any] = {"solver": "ipx", "run_crossover": "off", "presolve": "off", "ipm_optimality_tolerance": 1e-3}
MOST_ITERATIONS, HAIR = 200, 1e-7


class LevelSet:
    """It only picks trial points, for the root of a program of two levels. Bounds come from solves without it."""

    def __init__(self) -> None:
        self.best: Floats | None = None
        self.value, self.step = np.inf, STEPS[1]

    def learn(self, walk: Walk, value: float) -> None:
        if np.isfinite(self.value):
            self.step = float(np.clip(self.step * (LONGER if value < self.value else SHORTER), *STEPS))
        if value < self.value:
            self.best, self.value = walk.steps[0].answers.primal[0], value

    def restrain(self, walk: Walk) -> bool:
        """Move the root, which has just been solved. False, with nothing changed, if no middle was found."""
        step, root = walk.steps[0], walk.program.nodes[0]
        if step.answers.status[0] != OPTIMAL:
            return False
        stage, corner = root.stage.patched(root.entries, root.mean()), step.answers.primal[0]
        # The first plans can cost a hundred times the best, and a level near theirs would build far too much.
        most_room = FAR * abs(walk.lower) + LEAST_ROOM
        room = LEVEL * min(self.value - walk.lower, most_room)
        is_narrow = relative_gap(walk.lower, self.value) <= NARROW_GAP
        # So that a plan builds nothing, rather than a trace, of what does not pay.
        rests = is_narrow & (stage.cost != 0) & ((corner <= stage.lower) | (corner >= stage.upper))
        lower, upper = np.where(rests, corner, stage.lower), np.where(rests, corner, stage.upper)

        pool = walk.subproblems.pools[0]
        lp = Lp(replace(stage, cost=0 * stage.cost, lower=lower, upper=upper), **MIDDLE)
        lp.set(ipm_iteration_limit=MOST_ITERATIONS)
        lp.add_columns(np.zeros(pool.groups), np.full(pool.groups, -np.inf), np.full(pool.groups, np.inf))
        slopes, group = sparse.coo_array(pool.slope[:, : pool.count]), pool.group[: pool.count]
        covered = np.flatnonzero(group != FEASIBILITY)
        cells = np.append(slopes.col, covered), np.append(stage.state_out[slopes.row], stage.columns + group[covered])
        shape = pool.count, stage.columns + pool.groups
        cuts = sparse.csr_array((np.append(-slopes.data, np.ones(len(covered))), cells), shape)
        lp.add_rows(pool.intercept[: pool.count], np.full(pool.count, np.inf), cuts)
        total = sparse.csr_array(np.append(stage.cost, np.ones(pool.groups))[None])
        lp.add_rows(np.array([-np.inf]), np.array([walk.lower + room - stage.offset]), total)
        if lp.attempt() != Status.kOptimal:
            return False

        point = np.clip(lp.solution()[0][: stage.columns], lower, upper)
        if self.best is not None and self.value - walk.lower < most_room:
            point = self.best + self.step * (point - self.best)
            point = rested if _fits(stage, rested := np.clip(point, lower, upper)) else point
        if not _fits(stage, point):
            return False
        cost = np.array([stage.cost @ point + stage.offset])
        moved = step.answers._replace(primal=point[None], cost=cost, state_out=point[None, stage.state_out])
        walk.steps[0] = step._replace(answers=moved)
        return True


def _fits(stage: Stage, point: Floats) -> bool:
    activity = stage.matrix @ point
    return bool((np.maximum(stage.row_lower - activity, activity - stage.row_upper) <= HAIR).all())
