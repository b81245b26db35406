"""What the first release stored for a case whose pond shifted more than it holds. Never make these files again."""

import shutil
from pathlib import Path

import pytest

import hydroplan
from tests.case.helpers import says

STORED = Path(__file__).parent / "ponds" / "format_1"
CASE = STORED / "case"
BOUND_OF_SDDP = 2822048.148


@pytest.fixture(scope="module")
def optimum():
    return hydroplan.solve(CASE, "extensive").objective


@pytest.mark.parametrize(("method", "told"), [("sddp", "cuts still hold"), ("nested", "began again")])
def test_a_checkpoint_resumes_to_the_optimum_of_today_and_says_so(method, told, optimum, tmp_path):
    folder = shutil.copytree(STORED / method / "checkpoint", tmp_path / "checkpoint")
    limits = {"iterations": 40, "gap": 0, "simulations": 0} if method == "sddp" else {}
    result = hydroplan.solve(CASE, method, checkpoint=folder, resume=True, lp_engine="highs", **limits)
    assert result.objective == pytest.approx(optimum, rel=1e-5)
    assert optimum > 1.1 * BOUND_OF_SDDP
    assert says(result.warnings, "a pond shifts", told)
    assert (pytest.approx(BOUND_OF_SDDP) in result.convergence["lower_bound"].tolist()) == (method == "sddp")


def test_a_policy_runs_and_says_that_it_knew_no_ponds():
    assert says(hydroplan.simulate(CASE, STORED / "sddp", simulations=3).warnings, "a pond shifts", "Train it again")
