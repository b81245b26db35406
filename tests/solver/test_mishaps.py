"""When Numba is broken, HiGHS has no more memory, or its factor is worn out."""

import logging
import sys
from types import SimpleNamespace

import highspy
import numpy as np
import pytest

from hydroplan import methods
from hydroplan.errors import SolverError
from hydroplan.options import Options
from hydroplan.solver import subproblems, trickling
from hydroplan.solver.batch import Answers
from hydroplan.solver.highs import Lp
from hydroplan.solver.stage_lp import StageLp
from tests.programs import RISKS, optimum, random_program
from tests.solver.test_trickling_contract import reservoir


@pytest.fixture
def no_numba(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr(subproblems, "WORTH_TRICKLING_S", 0)
    trickling.kernel_loads.cache_clear()
    yield
    trickling.kernel_loads.cache_clear()


def test_without_numba_highs_does_the_work_and_says_so_once(no_numba, caplog):
    program = random_program(2, 3, RISKS[0])
    with caplog.at_level(logging.INFO, "hydroplan"):
        solution = methods.solve(program, Options(method="sddp", iterations=200, gap=0, simulations=0))
    assert solution.lower_bound == pytest.approx(optimum(program))
    assert solution.lp_solves["trickling"] == 0
    assert sum("Numba cannot be imported" in message for message in caplog.messages) == 1


class Exhausted:
    """A HiGHS that runs out of memory, after some runs that end in doubt."""

    def __init__(self, highs, doubtful_runs, raises):
        self._highs, self._runs_left, self._raises = highs, doubtful_runs + 1, raises

    def __getattr__(self, name):
        return getattr(self._highs, name)

    def run(self):
        assert self._runs_left, "A run after that can crash the process."
        self._runs_left -= 1
        if self._raises and not self._runs_left:
            raise MemoryError

    def getModelStatus(self):
        return highspy.HighsModelStatus.kUnknown if self._runs_left else highspy.HighsModelStatus.kMemoryLimit


@pytest.mark.parametrize("raises", [False, True])
@pytest.mark.parametrize("doubtful_runs", [0, 2])
def test_highs_is_not_run_again_once_it_is_out_of_memory(doubtful_runs, raises):
    lp = Lp(reservoir(7).stage)
    lp.highs = Exhausted(lp.highs, doubtful_runs, raises)
    with pytest.raises(SolverError, match=r"out of memory on a problem of 2 rows and 5 columns\. Use fewer"):
        lp.run()


class Worn:
    """A HiGHS that calls a wrong answer optimal, until it has been cleared some times."""

    def __init__(self, highs, wrong, clearings):
        self._highs, self._wrong, self._clearings = highs, wrong, clearings

    def __getattr__(self, name):
        return getattr(self._highs, name)

    def clearSolver(self):
        self._clearings -= 1
        self._highs.clearSolver()

    def getSolution(self):
        solution = self._highs.getSolution()
        if self._clearings > 0:
            solution.col_dual = [0.0] * len(solution.col_dual)
            solution.col_value = [value + 0.1 * (self._wrong == "rows") for value in solution.col_value]
        return solution

    def getInfo(self):
        gap = 1e-4 * (self._clearings > 0 and self._wrong == "gap")
        return SimpleNamespace(primal_dual_objective_error=gap)


def solved_when_worn(wrong, clearings):
    problem = reservoir(7)
    lp, answers = StageLp(problem.stage, 1), Answers.blank(problem.stage, 1, 1, detail=False)
    lp.start(problem.batch.entries, problem.cuts, None)
    lp.lp.highs = Worn(lp.lp.highs, wrong, clearings)
    lp.solve(np.empty(0), np.array([7.0]), answers, 0)
    return answers.value[0], answers.slope[0, 0], answers.state_out[0, 0]


@pytest.mark.parametrize("wrong", ["rows", "gap"])
def test_a_wrong_answer_from_highs_is_solved_again_or_refused(wrong):
    assert solved_when_worn(wrong, 1) == solved_when_worn(wrong, 2) == pytest.approx((135, -5, 3))
    with pytest.raises(SolverError, match="does not stand up"):
        solved_when_worn(wrong, 3)


def test_the_check_of_rows_follows_a_patched_coefficient():
    lp, point = Lp(reservoir(7).stage), np.array([7.0, 3, 4, 4, 2])
    assert lp.doubt(point) == 0
    lp.patch(np.array([lp.stage.layout.coefficient.stop - 1]), np.array([2.0]))
    assert lp.doubt(point) > 1
    assert lp.doubt(point - [0, 0, 0, 0, 1]) == 0
