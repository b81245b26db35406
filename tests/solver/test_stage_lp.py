"""The HiGHS path: lazy cuts, feasibility cuts, retries and shared futures."""

from dataclasses import replace

import highspy
import numpy as np
import pytest

from hydroplan.errors import SolverError
from hydroplan.program.graph import Node, Program
from hydroplan.solver.batch import INFEASIBLE, OPTIMAL, Answers
from hydroplan.solver.cuts import CutPool
from hydroplan.solver.futures import cut_pools
from hydroplan.solver.highs import Lp
from hydroplan.solver.stage_lp import StageLp
from tests.programs import reservoir, whole_stage

NONE = np.empty(0, dtype=int)


def answer(stage_lp, state):
    answers = Answers.blank(stage_lp.stage, stage_lp.groups, 1, detail=True)
    stage_lp.solve(np.empty(0), np.array(state, dtype=float), answers, 0)
    return answers


def test_lazy_cuts_give_the_value_of_all_cuts():
    """The cuts are 400 tangents to (x − 3)², and x costs 2: the least is at x = 2, and is 5."""
    stage = replace(whole_stage([], [2], [0], [10], [], []), state_out=np.array([0]))
    cuts, stage_lp = CutPool(1, 1), StageLp(stage, 1)
    for point in np.arange(400) / 40:
        cuts.add((point - 3) ** 2 - 2 * (point - 3) * point, [2 * (point - 3)])
        if cuts.count == 1:
            stage_lp.start(NONE, cuts, None)
            answer(stage_lp, [])
    stage_lp.start(NONE, cuts, stage_lp.basis())
    assert answer(stage_lp, []).value[0] == pytest.approx(5)
    assert len(stage_lp.loaded) < 100


def test_an_infeasible_stage_gives_its_violation_and_slope():
    """y ≤ 1 and y + 2 x ≥ 7. From x = 1 that is 4 short, and each unit of x mends 2."""
    stage = replace(whole_stage([[1, 2]], [1, 0], [0, -np.inf], [1, np.inf], [7], [np.inf]), state_in=np.array([1]))
    stage_lp = StageLp(stage, 0)
    stage_lp.start(NONE, CutPool(0, 0), None)
    found = answer(stage_lp, [1])
    assert (found.status[0], found.value[0], found.slope[0, 0]) == (INFEASIBLE, 4, -2)
    assert answer(stage_lp, [3 - 2e-8]).status[0] == OPTIMAL


def test_a_doubtful_solve_is_retried_and_a_hopeless_one_raises():
    class Doubtful:
        def __init__(self, highs, failures):
            self.highs, self.failures = highs, failures

        def run(self):
            self.failures -= 1
            return self.highs.run()

        def getModelStatus(self):
            return highspy.HighsModelStatus.kUnknown if self.failures >= 0 else self.highs.getModelStatus()

        def __getattr__(self, name):
            return getattr(self.highs, name)

    lp = Lp(whole_stage([[1]], [2], [0], [9], [3], [9]))
    lp.highs = Doubtful(lp.highs, failures=4)
    assert (lp.run(), lp.value, lp.retries) == (OPTIMAL, 6, 4)
    lp.highs.failures = 100
    with pytest.raises(SolverError):
        lp.run()
    with pytest.raises(SolverError):
        lp.bound(np.array([0]), np.array([np.nan]), np.array([1.0]))


def test_nodes_share_cuts_exactly_where_their_futures_are_the_same():
    root, first, second = reservoir(2).nodes
    wetter = replace(second, factors=(replace(second.factors[0], values=second.factors[0].values + 1),))
    firsts = (replace(first, successors=((4 + k, 1.0),)) for k in range(3))
    top = Node(root.stage, (), ((1, 0.2), (2, 0.3), (3, 0.5)))
    pools = cut_pools(Program((top, *firsts, second, replace(second), wetter)), 1)
    assert pools[1] is pools[2]
    assert pools[1] is not pools[3]
