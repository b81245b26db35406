"""SDDP on an inventory whose optimum is known by dynamic programming."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from hydroplan.methods import solve
from hydroplan.methods.sddp import passes, stopping, training
from hydroplan.methods.sddp.stopping import upper_limit
from hydroplan.options import Options
from hydroplan.program.graph import Factor
from hydroplan.solver import subproblems
from tests.programs import RISKS, optimum, random_program, reservoir, reservoir_optimum


@pytest.fixture
def trickling(monkeypatch):
    monkeypatch.setattr(subproblems, "WORTH_TRICKLING_S", 0)


def with_final_floor(program):
    last = program.nodes[-1]
    floor = Factor.certain(np.array([last.stage.layout.lower.start]), np.array([3.0]))
    return replace(program, nodes=(*program.nodes[:-1], replace(last, factors=(*last.factors, floor))))


@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("seed", [2, 3])
def test_bound_reaches_the_optimum(seed, risk, trickling):
    program = random_program(seed, 3, risk)
    solution = solve(program, Options("sddp", iterations=300, gap=0, simulations=0))
    assert solution.objective == pytest.approx(optimum(program), rel=1e-7)
    assert (solution.status, solution.iterations, solution.upper_bound) == ("limit", 300, None)


@pytest.mark.parametrize("risk", RISKS[:2])
@pytest.mark.parametrize("paths", [1, 3])
def test_a_horizon_in_legs_reaches_the_optimum(paths, risk, trickling, monkeypatch):
    monkeypatch.setattr(passes, "LEAST_LEG_LEVELS", 2)
    solution = solve(
        replace(reservoir(5), risk=risk), Options("sddp", iterations=600 // paths, gap=0, forward_paths=paths)
    )
    assert solution.objective == pytest.approx(reservoir_optimum(5, risk), rel=1e-6)
    assert solution.lp_solves["trickling"] > 20 * solution.lp_solves["highs"]
    if risk.neutral:
        assert solution.simulation.mean == pytest.approx(
            solution.objective, abs=solution.simulation.high - solution.simulation.low
        )
    else:
        assert solution.upper_bound == pytest.approx(solution.objective, rel=1e-5)
        assert not solution.warnings  # a tree this small is costed whole


def test_the_compiled_pass_may_stop_anywhere(trickling, monkeypatch):
    """A hard floor at the end makes some LPs infeasible, on the way down and on the way up, and Python takes over."""
    from hydroplan.solver.trickling.chain import Chain

    ends, run = [], Chain.run
    monkeypatch.setattr(Chain, "run", lambda *given: ends.append(passed := run(*given)) or passed)
    monkeypatch.setattr(training, "mean_states", lambda program: None)
    program = with_final_floor(reservoir(4))
    solution = solve(program, Options("sddp", iterations=400, gap=0, simulations=0))
    assert solution.objective == pytest.approx(solve(program, Options("extensive")).objective, rel=1e-7)
    assert any(passed.up < 3 for passed in ends)
    assert (ends[-1].down, ends[-1].up) == (3, 3)


def test_the_stopping_rule_covers_the_optimum(trickling, monkeypatch):
    """Stopped early on purpose, with a poor policy. That costs at least the optimum, so a limit below is a miss."""
    monkeypatch.setattr(stopping, "PROOF_PATHS", 40)
    monkeypatch.setattr(stopping, "LEAST_WAIT", 3)
    program, best = reservoir(8), reservoir_optimum(8)
    runs = [solve(program, Options("sddp", gap=0.2, seed=seed, simulations=0)) for seed in range(40)]
    assert all(run.status == "converged" and run.lower_bound <= best * (1 + 1e-9) for run in runs)
    assert sum(run.lower_bound < best * (1 - 1e-4) for run in runs) >= 20
    assert sum(run.upper_bound >= best * (1 - 1e-9) for run in runs) >= 38


def test_the_upper_limit_covers_the_mean_of_skewed_samples():
    samples = np.random.default_rng(1).gamma(0.1, 10, (2000, 200))
    assert np.mean([upper_limit(sample) >= 1 for sample in samples]) >= 0.95


@pytest.mark.parametrize("engine", ["auto", "highs"])
def test_any_number_of_workers_gives_the_same_numbers(engine, trickling):
    options = Options("sddp", iterations=6, gap=0, simulations=30, lp_engine=engine)
    for variant in (options, replace(options, forward_paths=3, iterations=2)):
        one, three = (solve(reservoir(26), replace(variant, workers=workers)) for workers in (1, 3))
        assert [point.lower_bound for point in one.trace] == [point.lower_bound for point in three.trace]
        assert one.simulation == three.simulation
        assert (one.lp_solves["trickling"] > 0) == (engine == "auto")


def test_a_simulation_mends_a_policy_that_would_break_a_hard_limit():
    """The last period needs 3 in store, and training for one iteration cannot have learnt that everywhere."""
    program = with_final_floor(reservoir(6))
    solution = solve(program, Options("sddp", iterations=1, simulations=200))
    assert solution.plan.primal[-1][:, 0].min() >= 3 - 1e-6


def test_too_many_outcomes_are_sampled_and_no_bound_is_claimed():
    solution = solve(reservoir(4), Options("sddp", iterations=20, samples=3, simulations=100))
    assert (solution.status, solution.lower_bound) == ("limit", None)
    assert len(np.unique(solution.plan.tree.levels[2].choices)) == 5


def test_target_and_interrupt_stop_with_what_there_is():
    target = 0.9 * reservoir_optimum(8)
    reached = solve(reservoir(8), Options("sddp", target_bound=target, simulations=0))
    assert reached.stop_reason == "target"
    assert reached.lower_bound >= target > reached.trace[-2].lower_bound

    interrupted = threading.Event()
    stopped = solve(
        reservoir(8), Options("sddp"), lambda point: point.iteration == 3 and interrupted.set(), interrupted
    )
    assert (stopped.stop_reason, stopped.iterations, stopped.simulation.samples) == ("interrupt", 3, 100)


@pytest.mark.parametrize("listed", [True, False])
def test_a_rare_outcome_refutes_a_gap(listed, monkeypatch):
    """One path in 500 is dry, and needs a feasibility cut. Sampled proofs miss it; the tree or a simulation do not."""
    monkeypatch.setattr(stopping, "is_small", lambda program: listed)
    monkeypatch.setattr("hydroplan.program.rarity.RARE", 0)  # as where rare outcomes are too many to be sought out
    program = reservoir(3)
    nodes = list(program.nodes)
    for period, inflows, chance in ((1, [-4.0, 20.0], 0.002), (2, [0.0, 0.0], 0.5), (3, [-1.0, 5.0], 0.5)):
        values, probability = np.column_stack([inflows, inflows]), np.array([chance, 1 - chance])
        nodes[period] = replace(nodes[period], factors=(Factor(nodes[period].entries, values, probability, ("", "")),))
    solution = solve(replace(program, nodes=tuple(nodes)), Options("sddp", seed=2, iterations=60))
    assert solution.iterations > 20
    assert solution.status == "limit" or solution.lower_bound >= 0.99 * solution.upper_bound
