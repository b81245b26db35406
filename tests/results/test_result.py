import json
from dataclasses import replace

import numpy as np
import pytest

from hydroplan.errors import InputError, SolverError
from hydroplan.results import Result
from tests.model.cases import case_of, solve, solved

GAS = "generator,capacity_mw,cost_per_mwh; gas,100,50"
STEP = 1e-3


def rich_case(demand=(0, 0, 0), inflow=(0, 0, 0)):
    """Discounting, weights, a tree, tiers, reserve and a run of river below a lake; with additions to some data."""
    return case_of(
        {"discount_rate": 0.1, "reserve_margin": 0.3, "reserve_shortfall_cost_per_mw": 700},
        Periods="period,block,hours,year; a,peak,100,2030; a,off,300,2030; b,peak,150,2032; b,off,200,2032",
        Years="year,weight; 2030,2; 2032,3",
        Scenarios="scenario,probability,branches_at; wet,0.7,b; dry,0.3,b",
        Demand=f"period,block,scenario,total; a,peak,,{97 + demand[0]}; a,off,,41; b,peak,wet,83;"
        f"b,peak,dry,{131 + demand[1]}; b,off,dry,43; b,off,wet,{47 + demand[2]}",
        Generators="generator,capacity_mw,cost_per_mwh; coal,23,20; gas,37,55",
        Deficit="tier,share,cost_per_mwh; first,0.05,90; rest,0.95,400",
        Reservoirs="reservoir,unit,max_storage,initial_storage,spills_to,final_value;"
        "lake,hm3,30,9,weir,900; weir,hm3,,,,",
        Hydro_plants="plant,reservoir,releases_to,capacity_mw,kwh_per_m3; dam,lake,weir,31,0.7; mill,weir,,9,0.2",
        Inflows=f"period,scenario,lake,weir; a,,{1.3 + inflow[0]},{0.7 + inflow[1]}; b,wet,6.1,1.1;"
        f"b,dry,{0.4 + inflow[2]},0.2",
    )


@pytest.fixture(scope="module")
def rich():
    return solve(rich_case())


@pytest.mark.parametrize(
    ("which", "scenario", "period", "block", "chance"),
    [(0, "dry", "a", "peak", 1), (1, "dry", "b", "peak", 0.3), (2, "wet", "b", "off", 0.7)],
)
def test_prices_by_finite_difference(rich, which, scenario, period, block, chance):
    rise = solve(rich_case(demand=STEP * np.eye(3)[which])).objective - rich.objective
    worth = chance * {"a": 1 + 1 / 1.1, "b": 1.1**-2 + 1.1**-3 + 1.1**-4}[period]
    mwh = STEP * rich.hours.sel(period=period, block=block).item()
    assert rich.prices.sel(scenario=scenario, period=period, block=block).item() == pytest.approx(
        rise / worth / mwh, rel=1e-5
    )


@pytest.mark.parametrize(
    ("which", "period", "reservoir", "chance"), [(0, "a", "lake", 1), (1, "a", "weir", 1), (2, "b", "lake", 0.3)]
)
def test_water_values_by_finite_difference(rich, which, period, reservoir, chance):
    saving = rich.objective - solve(rich_case(inflow=STEP * np.eye(3)[which])).objective
    value = rich.water_value.sel(scenario="dry", period=period, reservoir=reservoir).item()
    assert value == pytest.approx(saving / STEP / chance / rich.discount.sel(period=period).item(), rel=1e-5)
    assert value > 0


def test_the_arrays_balance(rich):
    supplied = rich.generation.sum("unit") + rich.unserved.sum("bus")
    assert supplied.values == pytest.approx(rich.demand.sum("bus").values)
    lake = {name: getattr(rich, name).sel(reservoir="lake") for name in ("inflow", "turbined", "spilled", "storage")}
    assert (9 + (lake["inflow"] - lake["turbined"] - lake["spilled"]).cumsum("period")).values == pytest.approx(
        lake["storage"].values
    )
    assert (rich.costs * rich.probability).sum().item() == pytest.approx(rich.objective)
    assert rich.penalties["expected_cost"].sum() == pytest.approx(
        (rich.costs * rich.probability).where(rich.costs.is_penalty).sum().item()
    )


def test_headline():
    """1 MW is short for 2 of 10 hours on the path that has probability 0.02, which costs 5000 + 2 × 1000."""
    result = solved(
        {"unserved_cost_per_mwh": 1000},
        Periods="period,block,hours; p1,peak,2; p1,off,8",
        Scenarios="scenario,probability; mild,0.98; cold,0.02",
        Demand="scenario,block,total; ,,10; cold,peak,11",
        Generators="generator,capacity_mw,cost_per_mwh; gas,10,50",
    )
    assert json.loads(json.dumps(result.summary(), allow_nan=False))["headline"] == pytest.approx(
        {
            "expected_cost": 5040,
            "investment_cost": 0,
            "operating_cost": 5040,
            "cost_tail_level": 0.95,
            "cost_tail": 5000 + 2000 * 0.02 / 0.05,
            "expected_unserved_mwh": 0.04,
            "shortage_probability": 0.02,
            "loss_of_load_share": 0.004,
        }
    )


def test_costs_that_do_not_reconcile_give_no_result(rich):
    solution, plan = rich.solution, rich.solution.plan
    with pytest.raises(SolverError, match="costs by kind"):
        Result(rich.built, replace(solution, plan=replace(plan, cost=[1.001 * cost for cost in plan.cost])), rich.info)
    with pytest.raises(SolverError, match="outside the bounds"):
        Result(rich.built, replace(solution, lower_bound=None, upper_bound=0.999 * rich.objective), rich.info)


def test_without_a_plan_there_is_only_a_summary(rich):
    result = Result(rich.built, replace(rich.solution, plan=None), rich.info)
    assert result.summary()["expected_cost"] is None
    with pytest.raises(InputError, match="no plan"):
        result.storage.sum()


LAKE = {
    "Periods": "period,hours,year; p1,10,2030; p2,10,2030",
    "Demand": "total; 10",
    "Generators": GAS,
    "Hydro_plants": "plant,reservoir,capacity_mw; dam,lake,10",
}


@pytest.mark.parametrize(
    ("final_storage", "weight", "said"),
    [("", 1, ["empties or draws down reservoir lake"]), (80, 1, []), (40, 5, ["counted 5 times"]), (80, 5, [])],
)
def test_warnings_about_storage(final_storage, weight, said):
    reservoirs = f"reservoir,unit,max_storage,initial_storage,final_storage; lake,MWh,100,80,{final_storage}"
    warnings = solved(**LAKE, Reservoirs=reservoirs, Years=f"year,weight; 2030,{weight}").warnings
    assert len(warnings) == len(said)
    assert all(words in warning for words, warning in zip(said, warnings, strict=True))


def test_nested_cvar_is_told_apart_from_the_tail_and_paths_are_named():
    result = solved(
        {"risk": "cvar", "cvar_level": 0.5, "cvar_weight": 1},
        Periods=LAKE["Periods"],
        Demand="outcome,total; lo,1; hi,2",
        Generators=GAS,
    )
    assert (result.objective, result.headline["cost_tail"]) == pytest.approx((2000, 1750))
    assert "2 branchings" in result.warnings[0]
    assert result.probability.scenario.values.tolist() == ["lo/lo", "lo/hi", "hi/lo", "hi/hi"]
