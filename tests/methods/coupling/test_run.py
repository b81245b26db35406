"""The methods that work by prices, against SciPy on the whole problem."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.errors import InfeasibleError, InputError, UnboundedError
from hydroplan.methods.coupling import proximal
from hydroplan.program.graph import Node, Program
from hydroplan.program.split import split
from tests.methods.coupling.checks import (
    BY_PRICES,
    assert_duals_prove,
    assert_feasible,
    coupled,
    random_coupled,
    run,
    verdict,
)
from tests.programs import RISKS, optimum, random_program, whole_stage

FINITE = ["dantzig-wolfe", "lagrangian cutting-plane", "lagrangian bundle"]
ERRORS = {"infeasible": InfeasibleError, "unbounded": UnboundedError}
INF = np.inf


def assert_solves(program, variant, best, **options):
    """Bounds hold at every iteration, and whatever is called optimal is."""
    if best in ERRORS:
        with pytest.raises(ERRORS[best]):
            run(program, variant, **options)
        return None
    solution, slack = run(program, variant, **options), 1e-7 * max(abs(best), 1)
    assert all(point.lower_bound <= best + slack for point in solution.trace if point.lower_bound is not None)
    assert solution.upper_bound >= best - slack
    assert solution.objective == (solution.lower_bound if "lagrangian" in variant else solution.upper_bound)
    assert_feasible(program, solution)
    if solution.status == "optimal":
        assert solution.objective == pytest.approx(best, rel=1e-4 if program.has_integers else 1.1e-6, abs=1e-7)
    if solution.status == "optimal" or not np.isnan(solution.plan.dual[-1]).all():
        assert_duals_prove(program, solution)
    return solution


@pytest.mark.parametrize("variant", FINITE)
@settings(max_examples=8, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10_000), certain=st.booleans())
def test_staged_programs_reach_the_optimum(variant, seed, certain):
    program = random_program(seed, levels=4 if certain else 2, certain=certain)
    best = optimum(program)
    solution = assert_solves(program, variant, "infeasible" if best is None else best)
    assert solution is None or solution.status == "optimal"


@pytest.mark.parametrize("variant", BY_PRICES)
def test_three_stages_come_near_the_optimum(variant):
    program = random_program(1)
    solution = assert_solves(program, variant, optimum(program), iterations=40)
    assert solution.details["split_by"] == "paths"
    assert solution.upper_bound - solution.lower_bound < 0.03 * abs(solution.upper_bound)


@pytest.mark.parametrize("variant", BY_PRICES)
def test_coupling_rows_with_rays(variant):
    kinds, rays, first_phase = set(), 0, 0
    for seed in range(14, 26):
        program = random_coupled(seed)
        best = verdict(program)
        kinds.add(best if best in ERRORS else "solved")
        if solution := assert_solves(program, variant, best, iterations=None if variant in FINITE else 15):
            assert solution.status == "optimal" or variant not in FINITE
            rays += solution.details["rays"]
            first_phase += solution.details["first_phase_iterations"]
    assert kinds == {"solved", *ERRORS}
    assert rays
    assert first_phase


@pytest.mark.parametrize("seed", range(20, 28))
def test_branch_and_price_is_exact(seed):
    program = random_coupled(seed, integers=True)
    solution = assert_solves(program, "dantzig-wolfe", verdict(program))
    assert solution is None or solution.status == "optimal"


@pytest.mark.parametrize("variant", ["dantzig-wolfe", "lagrangian", "hedging"])
def test_integers_in_every_stage(variant):
    program = random_program(6, levels=2, integers=True)
    assert program.has_integers
    solution = assert_solves(program, variant, optimum(program), iterations=None if variant != "hedging" else 5)
    assert solution.status == "optimal" or variant != "dantzig-wolfe"


@pytest.mark.parametrize("variant", BY_PRICES[1:])
def test_a_duality_gap_is_stated_and_not_called_optimal(variant):
    """Two items of weight 2, worth 3 and 2, in a sack of 3. Prices take the first and half the second, for 4."""
    program = coupled([[2, 2]], [-3, -2], [0, 0], [1, 1], [-INF], [3], integer=[True, True], coupling=[0])
    solution = run(program, variant)
    assert (solution.status, solution.stop_reason) == ("limit", "stall")
    assert (solution.lower_bound, solution.upper_bound) == pytest.approx((-4, -3), abs=0.02)
    assert solution.details["duality_gap"] == pytest.approx(1, abs=0.02)
    assert any("duality gap" in warning for warning in solution.warnings)


@pytest.mark.parametrize("variant", BY_PRICES)
@pytest.mark.parametrize("gain", [0, -1], ids=["bounded", "with a ray"])
def test_infeasible_only_in_whole_numbers(variant, gain):
    program = coupled([[2, 2, 0]], [1, 1, gain], [0, 0, 0], [1, 1, INF], [3], [3], integer=[1, 1, 0], coupling=[0])
    with pytest.raises(InfeasibleError):
        run(program, variant)


@pytest.mark.parametrize("variant", BY_PRICES)
def test_paths_that_cannot_agree_are_infeasible(variant):
    """The first decision must be 1 on one path and 2 on the other."""
    whole = whole_stage([[1, 1]], [1, 1], [0, 0], [5, 0], [1], [1])
    first, second = split(whole, np.array([0, 1]), np.array([1]), 2).stages
    other = replace(second, row_lower=np.full(1, 2.0), row_upper=np.full(1, 2.0))
    with pytest.raises(InfeasibleError):
        run(Program((Node(first, (), ((1, 0.5), (2, 0.5))), Node(second), Node(other))), variant)


@pytest.mark.parametrize("variant", BY_PRICES)
def test_one_block_says_that_it_was_solved_whole(variant):
    solution = run(coupled([[1, 1]], [1, 2], [0, 0], [2, 2], [3], [INF], coupling=[]), variant)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(4))
    assert "solved whole" in solution.warnings[0]


@pytest.mark.parametrize("variant", ["dantzig-wolfe", "hedging", "primal-dual"])
def test_a_very_unlikely_path_is_run_well_and_priced(variant):
    """Buy x at 1 now, or y at 3 later. Demand is 2, or once in 10^12 times 5: then y is 3, and demand's price is 3."""
    whole = whole_stage([[1, 1]], [1, 3], [0, 0], [9, 9], [2], [INF])
    first, second = split(whole, np.array([0, 1]), np.array([1]), 2).stages
    rare = replace(second, row_lower=np.full(1, 5.0))
    plan = run(Program((Node(first, (), ((1, 1 - 1e-12), (2, 1e-12))), Node(second), Node(rare))), variant).plan
    assert (plan.primal[1][1, 0], plan.dual[1][1, 0]) == pytest.approx((3, 3))


def test_hedging_needs_no_master(monkeypatch):
    monkeypatch.setattr(proximal, "MOST_MIXED_ROWS", 0)
    program = random_program(2, levels=2)
    solution = run(program, "hedging", gap=1e-3)
    assert solution.status == "optimal"
    assert solution.lower_bound - 1e-7 <= optimum(program) <= solution.upper_bound + 1e-7
    assert_feasible(program, solution)


@pytest.mark.parametrize("variant", [*BY_PRICES, "primal-dual"])
class TestEveryMethod:
    program = random_program(1)

    def test_workers_change_nothing(self, variant):
        alone, shared = (run(self.program, variant, iterations=6, workers=workers) for workers in (1, 3))
        assert [point[2:] for point in alone.trace] == [point[2:] for point in shared.trace]
        np.testing.assert_array_equal(alone.plan.primal[-1], shared.plan.primal[-1])

    def test_limits_leave_a_feasible_plan_and_no_prices(self, variant):
        interrupted = threading.Event()
        interrupted.set()
        limits = {
            "iterations": {"iterations": 1},
            "time": {"time_limit": 0},
            "interrupt": {"interrupted": interrupted},
            "target": {"target_bound": -1e6},
        }
        for reason, limit in limits.items():
            solution = run(self.program, variant, **limit)
            assert (solution.status, solution.stop_reason, solution.iterations) == ("limit", reason, 1)
            assert_feasible(self.program, solution)
            assert np.isnan(solution.plan.dual[-1]).all()

    def test_a_gap_of_zero_runs_every_iteration(self, variant):
        solution = run(random_program(0, levels=2, certain=True), variant, gap=0, iterations=25)
        assert (solution.stop_reason, solution.iterations) == ("iterations", 25)

    def test_risk_is_refused_unless_there_is_one_path(self, variant):
        with pytest.raises(InputError, match="--method nested"):
            run(replace(self.program, risk=RISKS[1]), variant)
        certain = random_program(0, risk=RISKS[1], certain=True)
        assert run(certain, variant, iterations=20).lower_bound <= optimum(certain) + 1e-7


def test_a_cluster_changes_nothing():
    program = random_program(1)
    alone, shared = (run(program, "hedging", iterations=3, scheduler=scheduler) for scheduler in (None, "local"))
    assert [point[2:] for point in alone.trace] == [point[2:] for point in shared.trace]
