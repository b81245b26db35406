"""The ways for large cases, each on a small one, against the plain simplex method."""

import numpy as np
import pandas as pd
import pytest

import hydroplan
from hydroplan import methods, pipeline
from hydroplan.methods import extensive
from hydroplan.methods.core import sizes
from hydroplan.options import Options
from hydroplan.program.scaling import scale
from hydroplan.solver import folded_lp, highs, pieces
from hydroplan.solver.batch import INFEASIBLE, Answers
from hydroplan.solver.cuts import CutPool
from hydroplan.solver.folded_lp import FoldedLp
from hydroplan.solver.stage_lp import StageLp
from studies.benchmarks.buses import for_a_day, grid

DAYS, HOURS = 6, 5


def year_of_hours(scenarios, gas_mw=0, **settings):
    random = np.random.default_rng(1)
    slots = pd.DataFrame({"period": np.repeat(list("abcdef"), HOURS), "block": np.tile(np.arange(HOURS) + 1, DAYS)})
    names = [f"s{number}" for number in range(scenarios)]
    units = {"generator": ["gas", "wind"], "cost_per_mwh": [40, 0], "co2_t_per_mwh": [0.4, 0]}
    tables = {
        "Periods": slots.assign(hours=292, repeats=292, year=2030),
        "Years": pd.DataFrame({"year": [2030], "co2_cap_t": 90_000}),
        "Scenarios": pd.DataFrame({"scenario": names, "probability": [[1], [0.3, 0.7]][scenarios - 1]}),
        "Generators": pd.DataFrame(units).assign(capacity_mw=[gas_mw, 0], annual_cost_per_mw=[60_000, 150_000]),
        "Batteries": pd.DataFrame({"battery": ["store"], "duration_h": 2, "annual_cost_per_mw": 40_000}),
        "Demand": slots.assign(total=random.uniform(60, 140, len(slots))),
        "Availability": pd.concat(slots.assign(scenario=name, wind=random.random(len(slots))) for name in names),
    }
    return hydroplan.Case(tables, {"blocks": "chronological", "discount_rate": 0.08} | settings)


def program_of(case):
    return pipeline.prepare(case, Options(), {}).program


@pytest.fixture
def all_is_long(monkeypatch):
    for name in ("LONG_COLUMNS", "LONG_PERIOD_COLUMNS", "COLUMNS_PER_STATE"):
        monkeypatch.setattr(sizes, name, 0)
    monkeypatch.setattr(folded_lp, "LEAST_FOLDED_ROWS", 1)


@pytest.mark.usefixtures("all_is_long")
@pytest.mark.parametrize(
    ("scenarios", "settings"), [(1, {}), (2, {"unserved_cost_per_mwh": 2000, "linked_periods": "yes"})]
)
def test_each_period_alone_gives_the_same_plan_and_prices(scenarios, settings):
    case = year_of_hours(scenarios, **settings)
    whole, apart = hydroplan.solve(case, method="extensive"), hydroplan.solve(case, gap=1e-9)
    assert (apart.method, apart.status) == ("benders", "optimal")
    assert apart.objective == pytest.approx(whole.objective, rel=1e-8)
    assert apart.investments.values == pytest.approx(whole.investments.values, rel=1e-4)
    assert apart.prices.values == pytest.approx(whole.prices.values, rel=1e-3, abs=1e-2)


@pytest.mark.usefixtures("all_is_long")
def test_a_time_limit_leaves_the_best_plan_so_far():
    program = program_of(year_of_hours(1, gas_mw=150, unserved_cost_per_mwh=2000))
    found = methods.solve(program, Options("deterministic", time_limit=1e-9))
    assert (found.status, found.stop_reason) == ("limit", "time")
    assert found.plan.expected_cost == pytest.approx(found.upper_bound)


@pytest.mark.parametrize("trickles", [False, True])
def test_folded_rows_give_the_same_cuts(trickles):
    stage = scale(program_of(year_of_hours(1))).program.stages[3]
    none, random, endings = np.empty(0, dtype=int), np.random.default_rng(2), set()
    plain, folded = StageLp(stage, 0), FoldedLp(stage, whole=None)
    folded.trickles, trickled = trickles, 0
    states = random.uniform(0, 4, (30, len(stage.state_in))) ** 2
    ours, theirs = (Answers.blank(stage, 0, len(states), detail=True) for _ in range(2))
    for row, state in enumerate(states):
        for engine, answers in ((folded, ours), (plain, theirs)):
            engine.start(none, CutPool(len(stage.state_out), 0), folded.basis())
            engine.solve(none, state, answers, row)
        endings.add(int(ours.status[row]))
        trickled += folded.trickled
    assert len(endings) == 2
    assert ours.status.tolist() == theirs.status.tolist()
    solved = ours.status != INFEASIBLE
    assert trickled == trickles * solved.sum()
    assert ours.value[solved] == pytest.approx(theirs.value[solved])
    heights = ours.value[:, None] + np.einsum("cs,cts->ct", ours.slope, states[solved] - states[:, None])
    assert (heights <= np.where(solved[:, None], theirs.value[solved], 0) + 1e-6).all()


def test_a_network_by_the_hour_and_by_interior_point(monkeypatch):
    program = program_of(for_a_day(grid(36), 3))
    plain = methods.solve(program, Options())
    monkeypatch.setattr(extensive, "INTERIOR_POINT_ROWS", 0)
    inside = methods.solve(program, Options())
    monkeypatch.setattr(extensive, "PIECES_ROWS", 0)
    monkeypatch.setattr(pieces, "LEAST_ROWS", 1)
    monkeypatch.setattr(highs, "LEAST_FLOWS", 1)
    apart = methods.solve(program, Options())
    assert apart.lp_solves["highs"] >= 3
    for found in (inside, apart):
        assert found.objective == pytest.approx(plain.objective)
        assert found.plan.dual[1] == pytest.approx(plain.plan.dual[1], abs=1e-5)


def test_a_start_from_the_flows_saves_most_pivots():
    stage = scale(program_of(for_a_day(grid(225), 1))).program.stages[1]
    usual, started = highs.Lp(stage, presolve="off"), highs.Lp(stage)
    assert started.start_afresh()
    usual.run(), started.run()
    assert started.value == pytest.approx(usual.value)
    assert 4 * started.highs.getInfo().simplex_iteration_count < usual.highs.getInfo().simplex_iteration_count
