import numpy as np
import pytest

from hydroplan.case import check_case
from hydroplan.errors import InputError
from hydroplan.model import build
from tests.model.cases import case_of, solve, solved

GAS = "generator,capacity_mw,cost_per_mwh; gas,100,50"
RECORD = {
    "Periods": "period,hours,season; p1,10,wet; p2,10,dry",
    "Demand": "total; 10",
    "Generators": GAS,
    "Reservoirs": "reservoir,unit,inflow_unit; weir,MWh,MW",
    "Hydro_plants": "plant,reservoir,capacity_mw; mill,weir,50",
    "Inflows": "period,weir; p1,4",
    "Inflow_history": "year,season,weir; 2001,wet,9; 2001,dry,2; 2002,wet,9; 2002,dry,14",
}


def test_the_record_fills_the_periods_that_inflows_leaves_open():
    """p1 lacks 6 MW. p2 lacks 8 or none; on the mean of 8, it lacks 2."""
    result = solved(**RECORD)
    assert result.objective == pytest.approx(500 * (6 + 4))
    assert result.inflow.sel(period="p2", reservoir="weir").to_series().to_dict() == pytest.approx(
        {"2001": 20, "2002": 140}
    )
    assert solve(case_of(**RECORD), mean=True).objective == pytest.approx(500 * (6 + 2))


def test_mean_data_are_the_means_of_the_series_not_of_their_products():
    """Wind gives 0.2 × 10 or 1 × 30, so 16 on average; but 0.6 × 20 on mean data."""
    case = case_of(
        Demand="total; 40",
        Scenarios="scenario,probability; calm,0.5; gale,0.5",
        Generators=GAS + "; wind,0,0",
        Generators__capacity_mw="scenario,wind; calm,10; gale,30",
        Availability="scenario,wind; calm,0.2; gale,1",
    )
    assert solve(case).objective == pytest.approx(24 * 50)
    assert solve(case, mean=True).objective == pytest.approx(28 * 50)
    assert solve(case, mean=True, scenario="calm").objective == pytest.approx(38 * 50)
    with pytest.raises(InputError, match="Did you mean 'calm'"):
        solve(case, mean=True, scenario="clam")


def test_only_what_varies_is_patched():
    case = case_of(
        Periods="period,hours; p1,1; p2,1",
        Demand="period,outcome,total; p1,,0.1; p2,low,1; p2,mid,2; p2,high,3",
        Generators=GAS,
    )
    _, first, second = build(check_case(case, {})).program.nodes
    assert not first.factors
    assert second.factors[0].values.tolist() == [[1, 1], [2, 2], [3, 3]]


def test_outages_are_separate_factors_that_reach_the_reserve():
    """Reserve needs 30. With 6 of `new` built, it is 0, 10, 6 or 16 short as none, `old`, `new` or both are out."""
    result = solved(
        {"outages": "random", "reserve_margin": 2, "reserve_shortfall_cost_per_mw": 100},
        Demand="total; 10",
        Generators="generator,capacity_mw,forced_outage_rate,annual_cost_per_mw,max_new_mw,must_run_mw;"
        "sure,14,,,,; old,10,0.1,,,2; new,0,0.5,1,6,",
    )
    assert [factor.name for factor in result.built.program.nodes[1].factors] == ["old", "new"]
    assert result.objective == pytest.approx(6 + 100 * (0.1 * 10 + 0.5 * 6))
    assert result.generation.sel(scenario="old out", unit="old").item() == 0


@pytest.mark.parametrize(("no_load", "cost"), [(3, 0.8 * 3 + 0.2 * 250), (-3, -3 + 0.2 * 250)])
def test_a_committed_unit_that_is_out_has_no_minimum(no_load, cost):
    result = solved(
        {"outages": "random", "commitment": "integer"},
        Demand="total; 5",
        Generators="generator,capacity_mw,cost_per_mwh,min_stable_mw,no_load_cost_per_h,forced_outage_rate;"
        f"gas,100,50,,,; coal,10,0,4,{no_load},0.2",
    )
    assert result.objective == pytest.approx(cost)


def test_own_variables_are_staged_and_their_costs_reported():
    """A contract, signed before demand is known, caps gas in every period: 8 MW at 3, on top of a random price."""
    case = case_of(
        Periods="period,hours; p1,1; p2,1",
        Demand="period,outcome,total; p1,,5; p2,low,2; p2,high,8",
        Generators=GAS,
        Generators__cost_per_mwh="period,outcome,gas; p2,low,10; p2,high,20",
    )

    def contract(model):
        signed, gas = model.add_variables(0, name="signed"), model.variables["generation"]
        model.add_constraints(gas <= signed, name="contract")
        model.objective += 3 * signed + (gas * model.parameters["hours"]).sum()

    case.add_constraint(contract)
    result = solve(case)
    assert result.objective == pytest.approx(250 + 0.5 * (20 + 160) + 24 + 10)
    assert result.costs.sel(kind="custom").values == pytest.approx(np.array([[29, 2], [29, 8]]))


def test_an_own_constraint_sees_the_flow_of_a_link_with_a_cost():
    case = case_of(
        Buses="bus; A; B",
        Demand="A; 10",
        Lines="line,from_bus,to_bus,cost_per_mwh; AB,A,B,1",
        Generators="generator,bus,capacity_mw,cost_per_mwh; dear,A,99,50; cheap,B,99,10",
    )
    case.add_constraint(lambda model: model.add_constraints(model.variables["flow"] >= -4))
    assert solve(case).objective == pytest.approx(4 * 11 + 6 * 50)


def test_changing_a_bound_that_varies_is_refused():
    case = case_of(Demand="total; 1", Generators=GAS, Availability="outcome,gas; a,0.5; b,1")
    case.add_constraint(lambda model: model.variables["generation"].update(upper=5))
    with pytest.raises(InputError, match="changes 'generation'"):
        solve(case)


def test_an_impossible_row_with_no_terms_is_kept():
    case = case_of(Demand="total; 1", Generators=GAS)
    checked = check_case(case, {})
    checked.years["min_capacity_mw"] = 101.0
    root = build(checked).program.nodes[0].stage
    assert (root.columns, root.row_lower.tolist()) == (0, [1.0])


def test_an_own_constraint_that_vanishes_is_reported():
    case = case_of(**RECORD | {"Reservoirs": "reservoir,unit,max_storage; weir,MWh,0; lake,MWh,9"})
    case.add_constraint(
        lambda model: model.add_constraints(model.variables["storage"].loc[:, "weir"] >= 1, name="keep")
    )
    assert "'keep' has no rows" in solve(case).warnings[0]


def test_the_whole_model_solves_in_linopy():
    model = build(check_case(case_of(**RECORD), {}), mean=True).model
    model.solve(output_flag=False, io_api="direct", threads=1)
    assert model.objective.value == pytest.approx(500 * 8)
