"""Any linopy model, against answers by hand and against linopy's own solve of the extensive form."""

import re

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydroplan
from hydroplan import InfeasibleError, InputError, Problem

CROPS = pd.Index(["wheat", "corn", "beet"], name="crop")
MONTHS = pd.Index(["jan", "feb", "mar"], name="month")
STAGES = {"early": 1, "late": 2}


def by(index, values):
    return xr.DataArray(values, [index])


def shop():
    """Buy at 1 before the need is known, or at 3 after."""
    model = linopy.Model()
    early, late = (model.add_variables(0, 100, name=name) for name in STAGES)
    model.add_constraints(early + late >= 5, name="need")
    model.add_constraints(early <= 50, name="room")
    model.add_objective(early + 3 * late)
    return model


def farmer(**risk):
    """From Birge and Louveaux, whose expected profit is 108,390, from 170, 80 and 250 acres."""
    model = linopy.Model()
    acres = model.add_variables(0, coords=[CROPS], name="acres")
    sold = model.add_variables(0, by(CROPS, [np.inf, np.inf, 6000]), name="sold")
    bought = model.add_variables(0, coords=[CROPS], name="bought", mask=by(CROPS, [True, True, False]))
    dumped = model.add_variables(0, by(CROPS, [0, 0, np.inf]), name="dumped")
    model.add_constraints(acres.sum() <= 500, name="land")
    grown = by(CROPS, [2.5, 3, 20]) * acres
    model.add_constraints(grown + bought.fillna(0) - sold - dumped >= by(CROPS, [200, 240, 0]), name="feed")
    income = by(CROPS, [170, 150, 36]) * sold + 10 * dumped - by(CROPS, [150, 230, 260]) * acres
    model.add_objective(income.sum() - (by(CROPS, [238, 210, 0]) * bought.fillna(0)).sum(), sense="max")
    problem = Problem(model, stages={"acres": 1, "sold": 2, "bought": 2, "dumped": 2}, **risk)
    problem.add_random(scale={("feed", "acres"): {"good": 1.2, "fair": 1.0, "poor": 0.8}})
    return problem


def lake(inflow, weight=None, same=()):
    """Water that is short costs more each month. With a `weight`, the extensive form over the inflow's outcomes."""
    model = linopy.Model()
    coords = [inflow.indexes[dim] for dim in inflow.dims]
    size = model.add_variables(0, name="size")
    level, used = (model.add_variables(0, coords=coords, name=name) for name in ("level", "used"))
    short = model.add_variables(0, coords=coords, name="short")
    model.add_constraints(level - (1 * level).shift(month=1).fillna(0) + used <= inflow, name="water")
    model.add_constraints(level - size <= 0, name="brim")
    model.add_constraints(used + short >= 4, name="demand")
    for month, first, second in same:
        for variable in (level, used, short):
            one, other = (variable.sel(month=month, outcome=k, drop=True) for k in (first, second))
            model.add_constraints(one - other == 0)
    model.add_objective(0.5 * size + (by(MONTHS, [1, 2, 6]) * (1 if weight is None else weight) * short).sum())
    return model


@pytest.mark.parametrize("method", ["extensive", "benders", "nested", "hedging", "dantzig-wolfe", "lagrangian"])
def test_a_maximum_keeps_its_signs(method):
    result = hydroplan.solve(farmer(), method, gap=1e-6)
    assert (result.objective, result.expected_cost) == pytest.approx((108_390, 108_390), rel=1e-5)
    assert result.lower_bound - 1e-3 <= 108_390 <= result.upper_bound + 1e-3
    assert (result.convergence["upper_bound"].dropna() >= 108_390 - 1e-3).all()
    assert result.values["acres"].sel(scenario="poor").values == pytest.approx([170, 80, 250], abs=0.1)


def test_values_duals_and_tables_by_name(tmp_path):
    result = hydroplan.solve(farmer())
    assert result.values["bought"].sel(scenario="poor").values == pytest.approx([0, 48, np.nan], nan_ok=True)
    assert result.duals["land"].values == pytest.approx([275] * 3)
    assert result.duals["feed"].sel(crop="corn", scenario=["good", "poor"]).values == pytest.approx([-150, -210])
    assert result.probability.values == pytest.approx([1 / 3] * 3)
    assert result.extras["scenarios"]["objective"].tolist() == pytest.approx([167_000, 109_350, 48_820])
    result.write(tmp_path, reports=False)
    first = pd.read_csv(tmp_path / "tables" / "first_stage.csv", index_col="variable")["value"]
    assert first.to_dict() == pytest.approx({"acres[wheat]": 170, "acres[corn]": 80, "acres[beet]": 250})
    with pytest.raises(KeyError, match="Did you mean 'acres'"):
        result.values["acre"]


def test_mean_data_one_scenario_risk_and_sampling_in_a_maximum():
    assert hydroplan.solve(farmer(), "deterministic").objective == pytest.approx(118_600)
    assert hydroplan.solve(farmer(), scenario="poor").objective == pytest.approx(59_950)
    assert hydroplan.solve(farmer(risk="worst_case"), "benders").objective == pytest.approx(59_950)
    sampled = hydroplan.solve(farmer(), "sampling")
    low, high = sampled.summary()["simulation"]["ci95"]
    assert 107_000 < sampled.lower_bound <= low <= sampled.objective <= high <= sampled.upper_bound < 110_000


@pytest.mark.parametrize(
    ("random", "cost"),
    [
        ({"rhs": {"need": [2, 10]}, "probability": [0.75, 0.25]}, 2 + 0.25 * 3 * 8),
        ({"rhs": {"need": {"low": 2, "high": 10}}, "probability": {"high": 0.25, "low": 0.75}}, 8),
        ({"rhs": {"need": [2, 10]}, "stage": 1}, 6),
        ({"rhs": {"room": [1, 3]}, "stage": 2}, 1 + 3 * 4),
        ({"cost": {"late": [0.5, 1]}}, 5 * 0.75),
        ({"cost": {"early": [1, 4]}, "stage": 1}, 10),
        ({"lower": {"late": [0, 1]}}, 5 + 1.5),
        ({"upper": {"late": [1, np.inf]}, "cost": {"late": [0, 0]}}, 4),
        ({"scale": {("need", "early"): [1, 0.5]}}, 5 + 0.5 * 3 * 2.5),
    ],
)
def test_each_kind_of_random_data(random, cost):
    problem = Problem(shop(), stages=STAGES)
    problem.add_random(**random)
    assert hydroplan.solve(problem).objective == pytest.approx(cost)


def test_cvar_by_hand():
    """Half the mean and half the worse outcome weigh the need of 10 at 0.625, so all is bought early."""
    problem = Problem(shop(), stages=STAGES, risk="cvar", cvar_level=0.75, cvar_weight=0.5)
    problem.add_random(rhs={"need": [2, 10]}, probability=[0.75, 0.25])
    assert hydroplan.solve(problem, "benders").objective == pytest.approx(10)


@pytest.mark.parametrize("method", ["extensive", "nested"])
def test_independent_draws_a_tree_and_linopy_agree(method):
    paths = np.array([[a, b, c] for a in (3, 9) for b in (1, 6) for c in (0, 5)], dtype=float)
    odds = xr.DataArray([[0.5, 0.25, 0.6], [0.5, 0.75, 0.4]], {"month": MONTHS}, ("outcome", "month"))
    weight = np.einsum("a,b,c->abc", *odds.values.T).ravel()
    inflows = xr.DataArray(paths, [pd.RangeIndex(8, name="outcome"), MONTHS])
    same = [("jan", k, k + 1) for k in (0, 1, 2, 4, 5, 6)] + [("feb", k, k + 1) for k in (0, 2, 4, 6)]
    whole = lake(inflows, by(inflows.indexes["outcome"], weight), same)
    whole.solve("highs", io_api="direct", output_flag=False)

    model = lake(by(MONTHS, np.zeros(3)))
    independent, tree, foreseen = (Problem(model, stages="month") for _ in range(3))
    independent.add_random(rhs={"water": inflows[[0, 7]].drop_vars("outcome")}, probability=odds, independent="month")
    tree.add_random(rhs={"water": inflows}, probability=weight)
    foreseen.add_random(rhs={"water": inflows}, probability=weight, stage=1)
    for problem in (independent, tree):
        result = hydroplan.solve(problem, method)
        assert result.objective == pytest.approx(whole.objective.value)
        assert result.values["level"].sizes == {"scenario": 8, "month": 3}
    assert hydroplan.solve(foreseen, method).objective < whole.objective.value - 1e-3


def test_stages_by_array_and_data_for_part_of_a_constraint():
    model = lake(by(MONTHS, [8.0, 4, 0]))
    stage = by(MONTHS, [1, 1, 2])
    problem = Problem(model, stages={"size": 1, "level": stage, "used": stage, "short": stage})
    problem.add_random(rhs={"water": xr.DataArray([0, 4], {"month": "mar"}, "outcome")})
    result = hydroplan.solve(problem, "benders")
    assert result.objective == pytest.approx(2)
    assert result.values["used"].sel(month="feb").values == pytest.approx([4, 4])


@pytest.mark.parametrize("method", ["deterministic", "dantzig-wolfe", "lagrangian"])
def test_coupling_constraints(method):
    model = linopy.Model()
    scenarios = pd.Index(["a", "b"], name="scenario")
    made = model.add_variables(0, coords=[scenarios], name="made")
    model.add_constraints(made <= by(scenarios, [4, 9]), name="own")
    model.add_constraints(made.sum() <= 6, name="shared")
    model.add_objective((by(scenarios, [5, 2]) * made).sum(), sense="max")
    result = hydroplan.solve(Problem(model, coupling="shared"), method)
    assert result.objective == pytest.approx(24)
    assert result.values["made"].sel(path="base").values == pytest.approx([4, 2], abs=1e-4)
    assert result.duals["shared"].item() == pytest.approx(2, abs=1e-4)


def test_infeasibility_names_the_constraint():
    problem = Problem(shop(), stages=STAGES)
    problem.add_random(rhs={"need": [2, 160]}, scale={("room", "early"): [2, 2]})
    with pytest.raises(InfeasibleError, match="'need' is missed by 35"):
        hydroplan.solve(problem, "benders")


@pytest.mark.parametrize(
    ("marks", "random", "message"),
    [
        ({"stages": {"early": 1}}, {}, "The variable 'late' has no stage"),
        ({"stages": {"early": 1, "lat": 2}}, {}, "Did you mean 'late'"),
        ({"stages": {"early": 1, "late": 1.5}}, {}, "must be a whole number"),
        ({"stages": "month"}, {}, "No variable has a dimension 'month'"),
        ({"coupling": ["ned"]}, {}, "no constraint 'ned'. Did you mean 'need'"),
        ({"coupling": "need", "stages": STAGES}, {}, "Drop either stages or 'need'"),
        ({"risk": "cvar", "cvar_level": 95}, {}, "cvar_level is 95"),
        ({"coupling": "need"}, {"rhs": {"need": [1, 2]}}, "Give stages in place of coupling"),
        (None, {"rhs": {"room": [1, 2]}}, "the right side of constraint 'room' is random and belongs to it"),
        (None, {"cost": {"early": [1, 2]}, "stage": 2}, "the cost of 'early' is not known until stage 2"),
        (None, {"rhs": {"need": [1, np.nan]}}, "the right side of constraint 'need' is missing"),
        (None, {"rhs": {"need": [1, 2]}, "probability": [0.5, 0.6]}, "sum to 1.1"),
        (None, {"rhs": {"need": [1, 2]}, "cost": {"late": [1, 2, 3]}}, "The outcomes differ"),
        (None, {"rhs": {"need": [1, 2]}, "independent": "month"}, "no dimension 'month' in constraint 'need'"),
        (None, {"rhs": {"need": [1, 2]}, "stage": 3}, "There is no stage 3"),
        (None, {"rhs": {"need": 4}}, "need a dimension 'outcome'"),
        (None, {"scale": {("room", "late"): [1, 2]}}, "no term of variable 'late' in constraint 'room'"),
    ],
)
def test_what_does_not_fit_is_refused(marks, random, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Problem(shop(), **marks or {"stages": STAGES}).add_random(**random)


def test_a_refused_call_changes_nothing():
    problem = Problem(lake(by(MONTHS, np.full(3, 4.0))), stages="month")
    problem.add_random(rhs={"demand": xr.DataArray([4, 6], {"month": "mar"}, "outcome")})
    before = hydroplan.solve(problem)
    with pytest.raises(InputError, match=re.escape("set the right side of constraint 'demand[mar]'")):
        problem.add_random(rhs={"demand": [1, 2]})
    with pytest.raises(InputError, match="month = 'apr'"):
        problem.add_random(rhs={"water": xr.DataArray([4, 6], {"month": "apr"}, "outcome")})
    after = hydroplan.solve(problem)
    assert (after.objective, after.info.case_sha256) == (before.objective, before.info.case_sha256)
