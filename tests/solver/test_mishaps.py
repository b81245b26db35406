"""When Numba is broken, or HiGHS has no more memory."""

import logging
import sys

import highspy
import pytest

from hydroplan import methods
from hydroplan.errors import SolverError
from hydroplan.options import Options
from hydroplan.solver import subproblems, trickling
from hydroplan.solver.highs import Lp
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
