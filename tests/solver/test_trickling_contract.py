"""The trickling kernel on LPs worked by hand, on bad starts and bad arguments, and how it is loaded."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.solver import trickling
from hydroplan.solver.batch import AT_UPPER, BASIC, Answers, Basis, Batch
from hydroplan.solver.cuts import FEASIBILITY, CutPool
from hydroplan.solver.trickling import Trickler, form
from hydroplan.solver.trickling.crossover import pays
from studies.benchmarks import crossover
from tests.solver.test_trickling import (
    EVERYTHING,
    Problem,
    check_answer,
    compare,
    make_stage,
    optimum,
    random_problem,
    slack_basis,
)

INF = np.inf
NO_ENTRIES = np.empty(0, dtype=np.int64)


@pytest.fixture(params=["tableau", "factor"])
def either_way(request, monkeypatch):
    if request.param == "factor":
        monkeypatch.setattr(form, "LARGEST_TABLEAU", 0)


def alone(stage, cuts=None):
    first = np.zeros(1, dtype=np.int64)
    return Problem(stage, cuts or CutPool(0, 0), Batch(NO_ENTRIES, np.empty((1, 0)), np.empty((1, 0)), *[first] * 3))


def reservoir(*storages):
    """Demand of 10 is met by water, by 4 of coal at 2, and by 4 of gas at 5. Water kept is worth 6 up to 3, then 1."""
    matrix = [[-1, 1, 1, 0, 0], [0, 0, 1, 1, 1]]  # storage in, storage out, turbined, coal, gas
    stage = make_stage(matrix, [0, 0, 0, 2, 5], [0] * 5, [20, 20, INF, 4, 4], [0, 10], [0, 10], [0], [1], offset=100.0)
    cuts = CutPool(1, 1)
    cuts.add(35.0, np.array([-6.0]))
    cuts.add(20.0, np.array([-1.0]))
    each = np.arange(len(storages))
    return Problem(
        stage, cuts, Batch(NO_ENTRIES, np.empty((1, 0)), np.array(storages, float)[:, None], 0 * each, each, each)
    )


def test_a_reservoir_worked_by_hand(either_way):
    stop, _, answers = reservoir(3, 7, 11, 15).solve()
    assert stop == 4
    assert answers.state_out[:, 0] == pytest.approx([1, 3, 3, 5])
    assert answers.cost == pytest.approx([128, 118, 104, 100])
    assert answers.value == pytest.approx([157, 135, 121, 115])
    assert answers.slope[:, 0] == pytest.approx([-6, -5, -2, -1])
    assert answers.dual[:, 1] == pytest.approx([6, 5, 2, 1])
    assert answers.cut_weights[1][np.argsort(answers.cuts[1])] == pytest.approx([0.8, 0.2])


def test_states_may_lie_in_memory_in_any_order():
    problem = reservoir(3, 7, 11, 15)
    strided = np.repeat(problem.batch.states, 2, axis=0)[::2]
    _, _, answers = Problem(problem.stage, problem.cuts, problem.batch._replace(states=strided)).solve()
    assert answers.value == pytest.approx([157, 135, 121, 115])


def test_it_stops_at_an_infeasible_lp_with_the_last_optimal_basis(either_way):
    problem = reservoir(7, 1, 15)
    stop, basis, answers = problem.solve()
    assert stop == 1
    assert answers.value[0] == pytest.approx(135)
    assert basis.status[1:5].tolist() == [BASIC, BASIC, AT_UPPER, BASIC]
    assert sorted(basis.cuts) == [0, 1]
    stop, unchanged, _ = problem.solve(basis, start=1)
    assert stop == 1
    assert unchanged is basis
    stop, _, answers = problem.solve(basis, start=2)
    assert (stop, answers.value[2]) == (3, pytest.approx(115))


def test_a_feasibility_cut_keeps_water_back(either_way):
    problem = reservoir(7)
    problem.cuts.add(4.0, np.array([-1.0]), FEASIBILITY)
    _, _, answers = problem.solve()
    assert (answers.state_out[0, 0], answers.value[0]) == pytest.approx((4, 139))


def test_its_own_basis_needs_no_pivot(either_way):
    problem = reservoir(7, 7.5)
    trickler = Trickler(problem.stage, 1)
    assert problem.solve(problem.solve()[1], trickler=trickler)[0] == 2
    assert trickler.pivots == 0


def test_one_pivot_passes_a_whole_merit_order(either_way):
    problem = alone(make_stage(np.ones((1, 50)), np.arange(50, 0, -1), [0] * 50, [1] * 50, [30.5], [30.5]))
    trickler = Trickler(problem.stage, 0)
    assert problem.solve(trickler=trickler)[2].value[0] == pytest.approx(30 * 31 / 2 + 31 / 2)
    assert trickler.pivots == 1


def test_it_does_not_stall_on_a_network_where_water_costs_nothing(monkeypatch):
    """Nearly every reduced cost is zero. Without its ties broken, one of these takes thousands of pivots."""
    monkeypatch.setattr(crossover, "CUTS", 0)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        trial = crossover.Trial(crossover.generate(30, 60, 60, rng), "inflows", 1, rng)
        trial.state[:] = 2 + seed % 3
        next(trial.calls(3))
        assert trial.trickler.pivots < 3 * trial.stage.rows


def test_beales_cycling_example_and_its_dual(either_way):
    matrix, cost = np.array([[0.25, -8, -1, 9], [0.5, -12, -0.5, 3], [0, 0, 1, 0]]), np.array([-0.75, 20, -0.5, 6])
    primal = make_stage(matrix, cost, [0] * 4, [INF] * 4, [-INF] * 3, [0, 0, 1])
    dual = make_stage(matrix.T, [0, 0, 1], [0] * 3, [INF] * 3, -cost, [INF] * 4)
    assert [alone(stage).solve()[2].value[0] for stage in (primal, dual)] == pytest.approx([-1.25, 1.25])


@pytest.mark.parametrize(
    ("stage", "value"),
    [
        (make_stage(np.empty((0, 0)), [], [], [], [], [], offset=7.0), 7),
        (make_stage(np.empty((0, 2)), [1, -1], [2, 0], [3, 5], [], []), -3),
        (make_stage(np.empty((1, 0)), [], [], [], [-1], [1]), 0),
        (make_stage(np.empty((1, 0)), [], [], [], [1], [2]), None),
        (make_stage([[1]], [0], [-INF], [INF], [-INF], [INF]), 0),
        (make_stage([[1]], [-1], [0], [INF], [0], [INF]), None),
        (make_stage([[1]], [-1e-6], [0], [INF], [0], [INF]), None),
        (make_stage([[1]], [1], [2], [1], [0], [9]), None),
        (make_stage([[1]], [1], [0], [1], [1 + 1e-6], [9]), None),
        (make_stage([[1]], [1], [INF], [INF], [0], [INF]), None),
    ],
)
def test_empty_unbounded_and_barely_infeasible_stages(stage, value, either_way):
    stop, _, answers = alone(stage).solve()
    assert (answers.value[0] if stop else None) == value


@pytest.mark.parametrize("where", ["state", "intercept", "slope", "cost", "lower", "upper", "row_upper", "coefficient"])
@pytest.mark.parametrize("nan", [np.nan, -np.nan])
def test_nan_is_never_certified(where, nan, either_way):
    problem = reservoir(nan if where == "state" else 7)
    if where in ("intercept", "slope"):
        getattr(problem.cuts, where)[..., 0] = nan
    elif where != "state":
        entries = np.array([getattr(problem.stage.layout, where).stop - 1])
        problem.batch = problem.batch._replace(entries=entries, values=np.array([[nan]]))
    assert problem.solve()[0] == 0


def test_a_future_with_no_cut_is_handed_over():
    assert replace(reservoir(7), cuts=CutPool(1, 1)).solve()[0] == 0


def test_a_stage_with_too_many_states_is_handed_over(monkeypatch):
    monkeypatch.setattr(trickling, "MOST_LINKS", 1)
    assert reservoir(7).solve()[0] == 0


def corrupt_basis(problem, seed):
    rng = np.random.default_rng(seed)
    status = rng.choice(5, problem.stage.columns + problem.stage.rows, p=rng.dirichlet(np.ones(5)))
    return Basis(status.astype(np.int8), rng.integers(-2, problem.cuts.count + 2, rng.integers(20), dtype=np.int32))


def test_it_mends_singular_and_miscounted_bases():
    problems = [random_problem(seed, degenerate=seed % 2, groups=seed % 3, walls=seed % 4) for seed in range(60)]
    certified, solvable = np.sum([compare(each, corrupt_basis(each, seed)) for seed, each in enumerate(problems)], 0)
    assert solvable > 200
    assert certified >= 0.98 * solvable


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6), st.booleans(), st.integers(0, 3), st.floats(0, 3))
def test_answers_depend_on_the_arguments_alone(seed, degenerate, groups, spread):
    problem = random_problem(seed, EVERYTHING, degenerate, spread, groups)
    stop, basis, answers = problem.solve()
    used = Trickler(problem.stage, groups)
    problem.solve(corrupt_basis(problem, seed), start=2, trickler=used)
    with pytest.MonkeyPatch.context() as patch:
        trickling.scratch_of(0)[:] = np.nan if seed % 2 else 1.2345678901234567e300
        patch.setattr(np, "empty", lambda shape, dtype=float: np.full(shape, np.nan if dtype is float else 99, dtype))
        again, same_basis, brief = problem.solve(detail=False, trickler=used)
    solved = problem.batch.order[:stop]
    assert again == stop
    assert all(map(np.array_equal, basis, same_basis))
    assert all(np.array_equal(one[solved], other[solved]) for one, other in zip(answers[:5], brief[:5], strict=True))


def test_slopes_match_finite_differences():
    compared = 0
    for seed in range(12):
        problem = random_problem(seed, free=0)
        stop, _, answers = problem.solve()
        index, step = problem.batch.order[0], 1e-4
        for state, column in enumerate(problem.stage.state_in if stop else []):
            lp = problem.lp(index)
            lp.lower[column] = lp.upper[column] = lp.lower[column] + step
            rise = (optimum(lp, problem.cuts) - answers.value[index]) / step
            assert answers.slope[index, state] == pytest.approx(rise, rel=1e-4, abs=1e-3)
            compared += 1
    assert compared > 20


def test_a_long_batch_does_not_drift(either_way):
    problem = random_problem(3, free=0, size=30)
    picks = np.random.default_rng(0).integers([[6], [3]], size=(2, 3000))
    problem.batch = problem.batch._replace(values_of=picks[0], state_of=picks[1], order=np.arange(3000))
    stop, _, answers = problem.solve()
    assert stop == 3000
    for index in range(2995, 3000):
        assert answers.value[index] == pytest.approx(optimum(problem.lp(index), problem.cuts), rel=1e-9)


@pytest.mark.parametrize(
    "wrong",
    [
        {"order": np.array([1])},
        {"state_of": np.array([-1])},
        {"values_of": np.array([1])},
        {"states": np.zeros((1, 2))},
        {"values": np.zeros((1, 1))},
        {"entries": np.array([999]), "values": np.zeros((1, 1))},
    ],
)
def test_a_batch_that_does_not_fit_is_refused(wrong):
    problem = reservoir(7)
    with pytest.raises(ValueError, match="batch"):
        replace(problem, batch=problem.batch._replace(**wrong)).solve()


def test_answers_with_too_few_rows_are_refused():
    problem = reservoir(7, 8)
    stage, answers = problem.stage, Answers.blank(problem.stage, 1, 1, detail=False)
    with pytest.raises(ValueError, match="shape"):
        Trickler(stage, 1).solve(problem.batch, problem.cuts, slack_basis(stage), answers, 0)


def test_cuts_with_other_groups_are_refused():
    problem = reservoir(7)
    with pytest.raises(ValueError, match="groups"):
        problem.solve(trickler=Trickler(problem.stage, 2))


def run_python(code, **environment):
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", code], cwd=root, env=os.environ | environment, check=True)


def test_choosing_an_engine_does_not_import_numba():
    run_python("import sys, hydroplan.solver.trickling.crossover; assert 'numba' not in sys.modules")


def test_a_second_process_reads_the_kernel_from_disk():
    reservoir(7).solve()
    run_python(
        "from hydroplan.solver.trickling import kernel, native\n"
        "assert kernel.solve_batch.stats.cache_hits and all(each.cache_hits for each in native.ROUTINES.values())"
    )


def test_the_same_code_runs_uncompiled_with_its_indices_checked():
    run_python(
        "from tests.solver.test_trickling import BOUNDS, EVERYTHING, compare, np, random_problem\n"
        "np.seterr(all='ignore')\n"
        "kinds = [(seed, changing) for seed in range(4) for changing in (BOUNDS, EVERYTHING)]\n"
        "counts = [compare(random_problem(*kind, groups=kind[0] % 3, walls=2, free=0)) for kind in kinds]\n"
        "assert all(certified == solvable for certified, solvable in counts)",
        NUMBA_DISABLE_JIT="1",
    )


def test_a_change_to_a_constant_or_an_inlined_part_renames_a_routine_in_the_cache(monkeypatch):
    from hydroplan.solver.trickling import native, solves, workspace

    function = native.ROUTINES["hydroplan_solver_trickling_solves_pack_duals"].__wrapped__
    digests = {native._digest(function)}
    for module, name, value in ((solves, "NOISE", 1e-12), (workspace, "LANES", 4), (solves, "clear", workspace.dot)):
        monkeypatch.setattr(module, name, value)
        digests.add(native._digest(function))
    assert len(digests) == 4


@pytest.mark.parametrize(("changing", "groups"), [("inflows", 1), ("inflows", 6), ("costs", 1), ("coefficients", 1)])
def test_it_agrees_with_highs_on_a_network_of_hundreds_of_rows(changing, groups, monkeypatch):
    """Meshed lines leave a bump to eliminate, and the factor is updated and renewed many times."""
    monkeypatch.setattr(crossover, "CUTS", 8)
    rng = np.random.default_rng(groups)
    trial = crossover.Trial(crossover.generate(40, 32, 80, rng), changing, groups, rng)
    batch, answers, _ = next(trial.calls(12))
    problem = Problem(trial.stage, trial.cuts, batch)
    assert trial.trickler.pivots > 500
    for index in batch.order[::4]:
        check_answer(problem.lp(index), trial.cuts, answers, index)
        assert answers.value[index] == pytest.approx(optimum(problem.lp(index), trial.cuts), rel=1e-8)


@pytest.mark.parametrize(("most", "value"), [(INF, -5e-6), (2.0, -2e-6)])
def test_a_slight_profit_is_taken_by_primal_pivots(most, value):
    """Too slight to send a variable far out, and too large to pass for rounding."""
    stage = make_stage([[1, -1], [0, 1]], [-1e-6, 0], [0, 0], [INF, most], [-INF, -INF], [0, 5])
    stop, _, answers = alone(stage).solve()
    assert (stop, answers.value[0]) == (1, pytest.approx(value))


def test_highs_keeps_stages_of_many_equations_rows_or_groups():
    def stage(equations, inequalities):
        upper = np.repeat([0.0, 1.0], [equations, inequalities])
        return make_stage(np.ones((len(upper), 1)), [0], [0], [1], 0 * upper, upper)

    assert pays(stage(1000, 3000), 1)
    assert not pays(stage(2000, 0), 1)
    assert not pays(stage(0, 10_000), 1)
    assert not pays(stage(10, 0), 200)
