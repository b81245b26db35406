"""What makes SDDP quick must leave it right: the pool of duals, groups, cut selection and steered paths."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hydroplan.methods import solve
from hydroplan.methods.core.checkpoint import Checkpoint
from hydroplan.methods.sddp import compiled, grouping, passes, planes, selection, steering, stopping, training
from hydroplan.methods.sddp.successors import Successors
from hydroplan.options import Options
from hydroplan.program.graph import Factor
from hydroplan.program.risk import Risk
from hydroplan.solver import subproblems
from hydroplan.solver.cuts import FEASIBILITY, CutPool
from tests.programs import RISKS, lakes, optimum, random_program, reservoir, reservoir_optimum


@pytest.fixture
def everything(monkeypatch):
    """On cases far smaller than those where it pays."""
    for module, name, value in (
        (subproblems, "WORTH_TRICKLING_S", 0),
        (grouping, "LEAST_ROWS", 0),
        (grouping, "FIRST_GROUPS", 4),
        (grouping, "GROWTH", 2),
        (planes, "LATEST_PLANES", 16),
        (steering, "LEAST_STATES", 1),
        (selection, "FEWEST_CUTS", 2),
        (selection, "NEWEST_PER_STATE", 0),
        (selection, "EARLY_WAIT", 3),
        (passes, "LEAST_LEG_LEVELS", 2),
        (training, "MOST_MEAN_ROWS", 0),
    ):
        monkeypatch.setattr(module, name, value)


def trained(program, iterations, checkpoint=None, **options):
    return solve(
        program, Options("sddp", iterations=iterations, gap=0, simulations=0, **options), checkpoint=checkpoint
    )


def bounds(solution):
    return [point.lower_bound for point in solution.trace]


@pytest.mark.parametrize("trickling", [False, True])
def test_a_plane_touches_its_own_solve_and_lies_under_every_other(trickling):
    program, random = lakes(2), np.random.default_rng(0)
    with subproblems.Subproblems(program) as solver:
        solver.training.trickling = trickling
        for _ in range(6):
            solver.pools[1].add(random.uniform(40, 60), -random.uniform(1, 9, 3))
        outcomes, bunches = planes.Outcomes.of(program.nodes[1]), Successors.of(solver, 0).bunches
        pool, states = outcomes.new_pool(), random.uniform(0, 6, (8, 1, 3))
        solved = solver.solve([(bunches, state) for state in states], detail=True)
        for state, answers in zip(states, solved, strict=True):
            outcomes.add_planes(pool, solver.pools[1], state[0], outcomes.values, answers)
    for state, answers in zip(states, solved, strict=True):
        assert outcomes.highest(pool, state[0])[0] == pytest.approx(answers.value, abs=1e-7)


@pytest.mark.parametrize("part", ["cost", "coefficient", "upper"])
def test_no_planes_where_a_dual_may_not_suit_another_outcome(part):
    node = reservoir(2).nodes[1]
    entry = np.array([getattr(node.stage.layout, part).start])
    other = Factor(entry, np.array([[1.0], [np.inf if part == "upper" else 2.0]]), np.full(2, 0.5), ("", ""))
    assert planes.Outcomes.of(node)
    assert planes.Outcomes.of(replace(node, factors=(*node.factors, other))) is None


@pytest.mark.parametrize("risk", RISKS)
def test_groups_save_lps_and_the_bound_still_rises_to_the_optimum(risk, everything):
    best, early = optimum(lakes(2, risk)), trained(lakes(2, risk), 8)
    assert sum(early.lp_solves.values()) < 8 * 24
    assert 0.8 * best < early.lower_bound <= best * (1 + 1e-9)
    smaller = lakes(2, risk, outcomes=12)
    best = optimum(smaller)
    assert trained(smaller, 2000, target_bound=best * (1 - 1e-7)).lower_bound == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_random_programs_reach_the_optimum(seed, everything, monkeypatch):
    """With Markov nodes, feasibility cuts, and nodes whose costs vary beside nodes that have planes."""
    monkeypatch.setattr(grouping, "FIRST_GROUPS", 1)
    monkeypatch.setattr(grouping, "GROWTH", 0.3)
    program = random_program(seed, 3, RISKS[seed % 3])
    if (best := optimum(program)) is not None:
        found = trained(program, 150, forward_paths=1 + seed % 2, cuts=None if seed % 3 else 2)
        assert found.lower_bound == pytest.approx(best, rel=1e-7, abs=1e-7)


def test_selection_keeps_few_cuts_and_loses_little(everything, monkeypatch):
    selected = trained(lakes(6, outcomes=6), 150)
    monkeypatch.setattr(selection, "FEWEST_CUTS", 10**9)
    whole = trained(lakes(6, outcomes=6), 150)
    assert len(selected.cuts[2].group) < 0.7 * len(whole.cuts[2].group)
    assert selected.lower_bound == pytest.approx(whole.lower_bound, rel=2e-3)


def test_leading_cuts_are_found_for_each_group():
    pool = CutPool(1, 2)
    for intercept, slope, group in ((0, 0, 0), (4, -1, 0), (3, -1, 0), (-9, 0, 1), (99, 0, FEASIBILITY)):
        pool.add(intercept, np.array([slope]), group)
    leaders, witnesses = selection.leading_cuts(pool, np.array([[1.0], [9.0], [2.0]]))
    assert (leaders.tolist(), witnesses.tolist()) == ([0, 1, 3], [1, 2, 2])


@pytest.mark.parametrize("risk", RISKS[:2])
def test_neither_workers_nor_a_stop_change_the_numbers(risk, everything, tmp_path):
    program = lakes(5, risk)
    whole = bounds(trained(program, 22))
    assert bounds(trained(program, 22, workers=2)) == whole
    trained(program, 7, Checkpoint(tmp_path, "case"))
    assert bounds(trained(program, 22, Checkpoint(tmp_path, "case", resume=True))) == whole


def test_cuts_from_a_checkpoint_with_no_trial_states_all_stay(everything, tmp_path):
    before = trained(lakes(5), 8, Checkpoint(tmp_path, "case"))
    with np.load(tmp_path / "state.npz") as archive:
        parts = {name: archive[name] for name in archive if not name.startswith("own_")}
    header = json.loads(parts["header"].tobytes())
    del header["own"]["starts_by_kind"], header["has_sha256"]
    np.savez(tmp_path / "state.npz", **parts | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    after = trained(lakes(5), 30, Checkpoint(tmp_path, "case", resume=True))
    assert set(before.cuts[2].intercept) < set(after.cuts[2].intercept)


@pytest.mark.parametrize("risk", RISKS)
def test_the_compiled_pass_weighs_and_damps_as_python_does(risk, everything, monkeypatch):
    program = lakes(5, risk, outcomes=6)
    in_kernel = bounds(trained(program, 8))
    monkeypatch.setattr(passes, "compiled_pass", lambda *_: compiled.NOTHING)
    assert bounds(trained(program, 8)) == pytest.approx(in_kernel, rel=1e-9)


def test_tilted_paths_raise_a_risk_averse_bound_sooner(everything, monkeypatch):
    program = lakes(12, Risk(0.8, 0.1), outcomes=10)
    monkeypatch.setattr(steering, "LEAST_STATES", 9)
    tilted = trained(program, 40).lower_bound
    monkeypatch.setattr(steering.Steering, "course", lambda *_: steering.PLAIN)
    assert tilted > 1.001 * trained(program, 40).lower_bound


def test_a_risk_averse_run_stops_on_an_estimate_that_covers_the_optimum(everything, monkeypatch):
    monkeypatch.setattr(stopping, "PROOF_PATHS", 40)
    monkeypatch.setattr(stopping, "LEAST_WAIT", 3)
    program, best = replace(reservoir(8), risk=RISKS[1]), reservoir_optimum(8, RISKS[1])
    runs = [solve(program, Options("sddp", gap=0.1, seed=seed, simulations=0)) for seed in range(20)]
    assert all(run.status == "converged" and run.lower_bound <= best * (1 + 1e-9) for run in runs)
    assert all(run.details["upper_bound_is_estimate"] and "not a proof" in run.warnings[0] for run in runs)
    assert sum(run.lower_bound < best * (1 - 1e-4) for run in runs) >= 10
    assert sum(run.upper_bound >= best * (1 - 1e-9) for run in runs) >= 19


@pytest.mark.parametrize("periods", [4, 8])
def test_the_worst_case_has_an_upper_bound_only_on_a_tree_that_is_costed_whole(periods):
    program = replace(reservoir(periods), risk=RISKS[2])
    solution = solve(program, Options("sddp", iterations=25, simulations=10))
    if periods == 4:
        assert solution.lower_bound - 1e-6 <= optimum(program) <= solution.upper_bound + 1e-6
        assert not solution.warnings
    else:
        assert solution.upper_bound is None
        assert "no gap" in solution.warnings[0]
