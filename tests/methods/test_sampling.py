"""The sampling method, against optima found by listing every outcome."""

import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hydroplan
from hydroplan import methods
from hydroplan.errors import InfeasibleError, InputError, UnboundedError
from hydroplan.methods.sampling.external import sample_average
from hydroplan.methods.sampling.parts import TwoStage
from hydroplan.methods.sampling.recourse import Recourse
from hydroplan.options import Options
from hydroplan.program.graph import Factor, Node, Program
from hydroplan.program.risk import Risk
from hydroplan.program.split import split
from hydroplan.program.tree import visit_data
from hydroplan.solver.subproblems import Subproblems
from tests.programs import optimum, random_program, whole_stage

CASES = Path(__file__).parents[1] / "cases"


def supply(rates=(0.1, 0.2, 0.1, 0.05), price=8.0, shortage=np.inf, rare_demand=()):
    """Build at 1 before units of 3, 4, 5 and 6 may fail; a demand of 16 that is not met costs `price`."""
    sizes = 3.0 + np.arange(len(rates))
    ones = np.ones(2 + len(rates))
    whole = whole_stage([ones], [1, price, *0 * sizes], 0 * ones, [np.inf, shortage, *sizes], [16], [np.inf])
    first, second = split(whole, np.arange(len(ones)).clip(max=1), np.ones(1, dtype=int), 2).stages
    at = second.layout
    factors = [
        Factor(
            np.array([at.upper.start + 1 + k]), np.array([[1.0], [0.0]]), np.array([1 - q, q]), ("", "out"), scales=True
        )
        for k, q in enumerate(rates)
    ]
    if rare_demand:
        demands = np.array([[16.0], *([demand] for demand in rare_demand)])
        probability = np.array([1 - 1e-6 * len(rare_demand), *[1e-6] * len(rare_demand)])
        factors.append(Factor(np.array([at.row_lower.start]), demands, probability, ("",) * len(demands)))
    return Program((Node(first, (), ((1, 1.0),)), Node(second, tuple(factors))))


def solved(program, **options):
    return methods.solve(program, Options("sampling", **options))


def assert_feasible(program, plan):
    for depth, level in enumerate(plan.tree.levels):
        for visit, position in enumerate(level.node):
            stage = program.nodes[position].stage
            stage = stage.with_data(
                visit_data(program, position, level.choices[visit : visit + 1], slice(0, len(stage.data)))[0]
            )
            primal = plan.primal[depth][visit, : stage.columns]
            activity = stage.matrix @ primal
            assert (np.maximum(stage.row_lower - activity, activity - stage.row_upper) < 1e-5).all()
            assert plan.cost[depth][visit] == pytest.approx(stage.cost @ primal + stage.offset)
            if depth:
                before = program.nodes[plan.tree.levels[depth - 1].node[level.parent[visit]]].stage
                assert primal[stage.state_in] == pytest.approx(
                    plan.primal[depth - 1][level.parent[visit], before.state_out], abs=1e-6
                )
    assert plan.tree.reach[-1].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("sampling", "techniques"),
    [("external", "none"), ("external", "importance"), ("internal", "antithetic"), ("internal", "importance,control")],
)
def test_bounds_hold_the_optimum(sampling, techniques):
    program = supply()
    best = optimum(program)
    solution = solved(program, sampling=sampling, variance_reduction=techniques, gap=0.08)
    assert (solution.status, solution.bounds) == ("converged", "statistical")
    assert solution.lower_bound <= best <= solution.upper_bound <= solution.lower_bound / 0.92
    assert 0 <= solution.plan.expected_cost - best + 1e-9 <= solution.details["plan_gap_ci95"][1] + 0.01 * best
    assert solution.details["variance_reduction"] > (2 if "importance" in techniques else 0.3)


@pytest.mark.parametrize("techniques", [["importance"], ["control"], ["control", "importance", "antithetic"]])
def test_a_sample_average_is_unbiased_far_from_where_it_was_prepared(techniques):
    problem, built = TwoStage.of(supply()), 7.0
    with Subproblems(problem.flat) as subproblems:
        recourse = Recourse(problem, subproblems, techniques, 1)
        samplers = recourse.prepared(np.array([1.0]), 100)
        averages = [sample_average(recourse, samplers, recourse.draw(samplers, 1, 30)) for _ in range(400)]

    def cost(program):
        (master, node), share = program.nodes, program.nodes[0].successors[0][1]
        short = (16 - built - node.realise(node.choices).sum(axis=1)).clip(min=0)
        return master.stage.cost[0] * built + master.stage.offset + share * node.probabilities @ (8 * short)

    costs = np.array([cost(average) for average in averages])
    assert costs.mean() == pytest.approx(cost(problem.flat), abs=3.5 * costs.std() / 20)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(["external", "internal"]), st.sampled_from([2, 4]))
def test_random_programs(seed, sampling, levels):
    """With four levels, only the third is uncertain, so a trunk and a chain of certain stages are each merged."""
    program = random_program(seed, levels, certain=levels == 4)
    if levels == 4:
        stage = program.nodes[2].stage
        entries = np.array([stage.layout.cost.start, stage.layout.coefficient.stop - 1, stage.layout.offset.start])
        values = stage.data[entries] * [[0.5, 0.9, 1], [2, 1.1, 1]] + [[0, 0, 1], [0, 0, 4]]
        random = replace(program.nodes[2], factors=(Factor(entries, values, np.array([0.3, 0.7]), ("a", "b")),))
        program = replace(program, nodes=(*program.nodes[:2], random, program.nodes[3]))
    options = {
        "sampling": sampling,
        "samples": 200,
        "iterations": 60 if sampling == "internal" else 1,
        "simulations": 9,
    }
    if program.path_count == 1:
        return
    if (best := optimum(program)) is None:
        with pytest.raises(InfeasibleError):
            solved(program, **options)
        return
    solution = solved(program, **options)
    slack = solution.upper_bound - solution.lower_bound + 1e-5
    assert solution.lower_bound - slack <= best <= solution.upper_bound + slack
    assert solution.objective == pytest.approx(best, abs=0.02 * abs(best) + 0.1)
    assert_feasible(program, solution.plan)


@pytest.mark.parametrize("sampling", ["external", "internal"])
def test_a_hard_limit_binds_in_outcomes_that_no_sample_would_meet(sampling):
    solution = solved(supply(shortage=2, rare_demand=[20]), sampling=sampling)
    assert solution.plan.primal[0][0, 0] == pytest.approx(18)
    assert "may fail in rarer ones" in solution.warnings[0]


def test_too_few_samples_are_no_convergence():
    solution = solved(supply(), samples=4, variance_reduction="none")
    assert (solution.status, solution.stop_reason) == ("limit", "stall")
    assert "more --samples" in solution.warnings[0]


@pytest.mark.parametrize("sampling", ["external", "internal"])
def test_limits_leave_a_usable_result(sampling):
    program, interrupted = supply(), threading.Event()
    limited = solved(program, sampling=sampling, gap=0, iterations=3, samples=50)
    assert (limited.stop_reason, limited.iterations) == ("iterations", 3)
    assert solved(program, sampling=sampling, time_limit=0, gap=0).stop_reason == "time"
    interrupted.set()
    stopped = methods.solve(program, Options("sampling", sampling=sampling), interrupted=interrupted)
    assert (stopped.stop_reason, stopped.lower_bound) == ("interrupt", None)
    assert stopped.plan.expected_cost >= optimum(program) - 1e-9
    assert solved(program, sampling=sampling, simulations=0, gap=0.1).plan is None


def test_numbers_depend_on_the_seed_and_not_on_the_workers():
    first, second, other = (solved(supply(), gap=0.1, **own) for own in ({}, {"workers": 3}, {"seed": 2}))
    assert (first.objective, first.lower_bound) == (second.objective, second.lower_bound)
    assert first.objective != other.objective


def test_integers_in_both_stages():
    program = supply()
    nodes = [replace(node, stage=replace(node.stage, integer=node.stage.own)) for node in program.nodes]
    program = Program(tuple(nodes))
    assert solved(program, gap=0.1).plan.expected_cost == pytest.approx(optimum(program))
    with pytest.raises(InputError, match="--sampling external"):
        solved(program, sampling="internal")


@pytest.mark.parametrize("sampling", ["external", "internal"])
def test_unbounded(sampling):
    first, second = supply().nodes
    with pytest.raises(UnboundedError):
        solved(Program((replace(first, stage=replace(first.stage, cost=-first.stage.cost)), second)), sampling=sampling)


def test_what_does_not_fit_is_refused():
    with pytest.raises(InputError, match="risk measure"):
        solved(replace(supply(), risk=Risk(0.5, 0.1)))
    with pytest.raises(InputError, match="Use --method sddp"):
        hydroplan.solve(CASES / "nine_bus_uncertain.xlsx", "sampling")
    with pytest.raises(InputError, match="nothing to sample"):
        solved(random_program(1, certain=True))


def test_a_case_and_its_report(tmp_path):
    exact = hydroplan.solve(CASES / "outages.xlsx", "extensive")
    result = hydroplan.solve(CASES / "outages.xlsx", "sampling", simulations=300)
    assert result.objective == pytest.approx(exact.objective, rel=2e-3)
    assert result.sampled
    assert result.investments.values[0] == pytest.approx(exact.investments.values[0], abs=10)
    result.write(tmp_path, reports=False)
    costs = pd.read_csv(tmp_path / "tables" / "costs.csv")
    assert costs["probability"] @ costs["cost"] == pytest.approx(exact.objective, rel=0.02)


def test_periods_linked_only_by_investment():
    """Two years, whose states differ, and a scenario tree whose nodes have outcomes and outages."""
    tables = {
        "Periods": pd.DataFrame({"period": ["a", "b"], "hours": 1000, "year": [2030, 2031]}),
        "Scenarios": pd.DataFrame({"scenario": ["low", "high"], "probability": [0.3, 0.7], "branches_at": "b"}),
        "Demand": pd.DataFrame(
            {
                "period": ["a", "b", "b", "b"],
                "scenario": [None, "low", "high", "high"],
                "outcome": [None, None, "mild", "cold"],
                "total": [100, 90, 130, 170],
            }
        ),
        "Generators": pd.DataFrame(
            {
                "generator": ["old", "older", "new"],
                "capacity_mw": [80, 50, 0],
                "cost_per_mwh": [20, 40, 60],
                "forced_outage_rate": [0.1, 0.2, 0.05],
                "annual_cost_per_mw": [None, None, 60_000],
            }
        ),
    }
    given = {"outages": "random", "unserved_cost_per_mwh": 500, "discount_rate": 0.1, "investment_timing": "upfront"}
    case = hydroplan.Case(tables, given)
    exact = hydroplan.solve(case, "extensive").objective
    result = hydroplan.solve(case, "sampling", simulations=50)
    assert result.objective == pytest.approx(exact, rel=0.01)
    assert_feasible(result.built.program, result.solution.plan)
    with pytest.raises(InputError, match="later investment"):
        hydroplan.solve(case, "sampling", settings={"investment_timing": "adaptive"})
