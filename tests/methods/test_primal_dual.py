import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.errors import InfeasibleError, InputError
from hydroplan.methods.primal_dual import mixer
from hydroplan.program.graph import Node, Program
from hydroplan.program.split import split
from tests.methods.coupling.checks import assert_duals_prove, assert_feasible, random_coupled, run
from tests.programs import optimum, random_program, whole_stage


def assert_optimal(program):
    best = optimum(program)
    if best is None:
        with pytest.raises(InfeasibleError):
            run(program, "primal-dual")
        return None
    solution = run(program, "primal-dual")
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(best, rel=1e-6, abs=1e-7))
    assert_feasible(program, solution)
    assert_duals_prove(program, solution)
    return solution


def two_stages(whole, first_columns):
    stages = split(whole, 1 * (np.arange(whole.columns) >= first_columns), np.zeros(whole.rows, dtype=int), 2).stages
    return Program((Node(stages[0], (), ((1, 1.0),)), Node(stages[1])))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10_000), levels=st.integers(2, 3), certain=st.booleans())
def test_reaches_the_optimum_with_its_duals(seed, levels, certain):
    assert_optimal(random_program(seed, levels + certain, certain=certain))


def test_the_subproblem_never_costs_more_although_proposals_are_dropped(monkeypatch):
    """Come as near as possible to 40 planes: the optimum is far from any corner, so mixtures use every slot."""
    random = np.random.default_rng(0)
    sides, unit = random.normal(size=40), np.eye(40)
    cost, lower, upper = np.repeat([[0, 1], [-1, 0], [1, np.inf]], [6, 80], axis=1)
    program = two_stages(
        whole_stage(np.hstack([random.normal(size=(40, 6)), unit, -unit]), cost, lower, upper, sides, sides), 6
    )
    costs, solve = [], mixer.Mixer.solve

    def watched(self, monitor):
        plan, slope = solve(self, monitor)
        costs.append(plan.expected_cost)
        return plan, slope

    monkeypatch.setattr(mixer, "PROPOSALS", 3)
    monkeypatch.setattr(mixer.Mixer, "solve", watched)
    assert assert_optimal(program).details["most_proposals_mixed"] == 3
    assert len(costs) > 6
    assert np.diff(costs).max() < 1e-8


def test_integers_in_the_master_stay_whole():
    """Units of 2 cost 3 each, and a shortfall from 5 costs 2 apiece. Two units cost 8; 2.5 would cost 7.5."""
    program = two_stages(whole_stage([[2, 1]], [3, 2], [0, 0], [4, np.inf], [5], [np.inf], [True, False]), 1)
    assert assert_optimal(program).objective == pytest.approx(8)


def test_what_does_not_fit_is_refused():
    later_integer = two_stages(whole_stage([[2, 1]], [3, 2], [0, 0], [4, 9], [5], [np.inf], [False, True]), 1)
    for program in (later_integer, random_coupled(0)):
        with pytest.raises(InputError, match="dantzig-wolfe"):
            run(program, "primal-dual")
