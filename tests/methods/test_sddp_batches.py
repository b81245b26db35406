"""Teams of paths and batches of iterations: the same optimum, the same numbers on any workers, and sooner."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.methods import solve
from hydroplan.methods.core.checkpoint import Checkpoint
from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.sddp import batches, teams
from hydroplan.methods.sddp.successors import Successors
from hydroplan.options import Options
from hydroplan.program.solution import TracePoint
from hydroplan.solver import bunching, subproblems
from tests.programs import RISKS, lakes, optimum, random_program, reservoir, reservoir_optimum


@pytest.fixture
def early(monkeypatch):
    """Batches on cases far smaller than those where they pay. Gives the size of each."""
    monkeypatch.setattr(subproblems, "WORTH_TRICKLING_S", 0)
    for name, value in {"LEAST_BRANCHINGS": 0, "FIRST_PATHS": 10, "FEWEST_PATHS": 4, "LEAST_PAUSE": 3}.items():
        monkeypatch.setattr(batches, name, value)
    sizes, judge = [], batches.Batches.judge
    monkeypatch.setattr(batches.Batches, "judge", lambda self, *given: (sizes.append(given[1]), judge(self, *given)))
    return sizes


def trained(program, iterations, checkpoint=None, **options):
    options = Options("sddp", iterations=iterations, gap=0, simulations=0, **options)
    return solve(program, options, checkpoint=checkpoint)


def bounds(solution):
    return [point.lower_bound for point in solution.trace]


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize(("iterations", "paths"), [(120, 1), (25, 8)])
def test_random_programs_reach_the_optimum(seed, iterations, paths, early):
    """With Markov nodes, feasibility cuts, several cuts a node, and risk."""
    program = random_program(seed, 4, RISKS[seed % 3])
    if (best := optimum(program)) is not None:
        found = trained(program, iterations, forward_paths=paths, cuts=None if seed % 3 else 2)
        assert found.lower_bound == pytest.approx(best, rel=1e-7, abs=1e-7)
        assert early


@pytest.mark.parametrize("risk", RISKS[:2])
def test_a_long_horizon_reaches_the_optimum_of_dynamic_programming(risk, early):
    best = reservoir_optimum(10, risk)
    found = trained(replace(reservoir(10), risk=risk), 2000, target_bound=best * (1 - 1e-7))
    assert found.lower_bound == pytest.approx(best, rel=1e-7)
    assert [point.iteration for point in found.trace] == list(range(1, found.iterations + 1))
    assert bounds(found) == sorted(bounds(found))
    assert early


def test_batches_raise_the_bound_further_on_as_many_cuts(early, monkeypatch):
    monkeypatch.setattr(batches, "FIRST_PATHS", 40)
    batched = trained(lakes(30, outcomes=5), 170)
    monkeypatch.setattr(batches, "FIRST_PATHS", 10**6)
    single = trained(lakes(30, outcomes=5), 170)
    assert batched.lower_bound > single.lower_bound
    assert sum(batched.lp_solves.values()) <= sum(single.lp_solves.values())


@pytest.mark.parametrize("risk", RISKS[:2])
def test_neither_workers_nor_a_stop_between_batches_change_the_numbers(risk, early, tmp_path):
    program = lakes(5, risk, outcomes=6)
    whole = bounds(trained(program, 60))
    assert early[0] == 6
    assert bounds(trained(program, 60, workers=2)) == whole
    trained(program, 17, Checkpoint(tmp_path, "case"))
    assert bounds(trained(program, 60, Checkpoint(tmp_path, "case", resume=True))) == whole


def test_an_interrupt_ends_a_batch_between_two_levels_and_the_run_goes_on(early, monkeypatch, tmp_path):
    program, interrupted, cut, calls = lakes(4, outcomes=3), threading.Event(), teams._cut, []
    monkeypatch.setattr(teams, "_cut", lambda *given: (calls.append(interrupted.set()), cut(*given))[1])
    options = Options("sddp", iterations=200, gap=0, simulations=0)
    stopped = solve(program, options, None, interrupted, Checkpoint(tmp_path, "case"))
    assert (stopped.stop_reason, stopped.iterations) == ("interrupt", 10)
    assert len(calls) <= 2
    best = optimum(program)
    resumed = trained(program, 2000, Checkpoint(tmp_path, "case", resume=True), target_bound=best * (1 - 1e-6))
    assert resumed.lower_bound == pytest.approx(best, rel=1e-6)


def monitor_after(done, **options):
    """Each took a second, and raised the bound by 1."""
    return Monitor(Options(**options), trace=[TracePoint(k, k, k, None) for k in range(1, done + 1)])


def test_a_batch_fits_before_the_limits():
    schedule = batches.Batches(reservoir(12), 1)
    assert schedule.iterations(monitor_after(199)) == 0
    assert schedule.iterations(monitor_after(200)) == 120
    assert schedule.iterations(monitor_after(200, iterations=270)) == 70
    assert schedule.iterations(monitor_after(200, time_limit=101)) == 80
    assert schedule.iterations(monitor_after(200, time_limit=30)) == 0
    assert batches.Batches(reservoir(5), 1).iterations(monitor_after(900)) == 0


def test_with_many_states_the_last_quarter_of_a_run_is_single_iterations(monkeypatch):
    monkeypatch.setattr(batches, "MANY_STATES", 1)
    schedule = batches.Batches(reservoir(12), 1)
    assert schedule.iterations(monitor_after(200, iterations=400)) == 100
    assert schedule.iterations(monitor_after(300, iterations=400)) == 0


@pytest.mark.parametrize(("rise", "due_after"), [(121, 340), (119, 640)])
def test_a_batch_that_did_not_pay_is_followed_by_as_many_single_iterations_again(rise, due_after):
    schedule, trace = batches.Batches(reservoir(12), 1), monitor_after(320).trace
    schedule.judge([*trace[:-1], trace[-1]._replace(lower_bound=200 + rise)], 120)
    assert schedule.due_after == due_after


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(1, 9), st.integers(2, 20), st.integers(0, 99))
def test_scattered_states_keep_the_range_and_what_all_have_in_common(count, width, seed):
    random = np.random.default_rng(seed)
    states = np.column_stack([random.normal(size=(count, width - 1)), np.full(count, 7.0)])
    found = batches.scattered(states, 30, random)
    assert ((states.min(axis=0) <= found) & (found <= states.max(axis=0))).all()
    assert (found[:, -1] == 7).all()
    assert (len(np.unique(found, axis=0)) > count) == (count > 1)


@pytest.mark.parametrize("least_bunch_s", [0.1, 0.002])
def test_many_states_in_one_call_get_the_answers_of_each_alone(least_bunch_s, monkeypatch):
    monkeypatch.setattr(bunching, "LEAST_BUNCH_S", least_bunch_s)
    random = np.random.default_rng(0)
    states, outcomes = random.uniform(0, 6, (5, 3)), random.integers(24, size=5)
    with subproblems.Subproblems(lakes(1)) as solver:
        successors = Successors.of(solver, 0)
        alone = np.array([solver.solve([(successors.bunches, state[None])])[0].value for state in states])
        assert solver.solve([(successors.at_each(5), states)])[0].value == pytest.approx(alone.ravel())
        for bunch in successors.one_each(outcomes):
            expected = alone[bunch.parent, outcomes[bunch.parent]]
            assert solver.solve([([bunch], states)])[0].value == pytest.approx(expected)
