"""What is said where water runs out, and where a limit holds in only some scenarios."""

import pytest

import hydroplan
from hydroplan.errors import InfeasibleError
from tests.model.cases import case_of

LAKES = {"Top": "Top,MWh,400,0,Mid", "Mid": "Mid,MWh,400,0,End", "End": "End,MWh,400,50,"}


@pytest.mark.parametrize(("order", "dry"), [(("Top", "Mid", "End"), "Mid"), (("End", "Mid", "Top"), "End")])
def test_the_reservoir_and_period_of_a_negative_inflow_are_blamed(order, dry):
    case = case_of(
        {"unserved_cost_per_mwh": 900},
        Periods="period,hours; Jan,1; Feb,1; Mar,1",
        Reservoirs="reservoir,unit,max_storage,initial_storage,spills_to;" + ";".join(LAKES[name] for name in order),
        Hydro_plants="plant,reservoir,releases_to,capacity_mw; T,Top,Mid,50; M,Mid,End,50; E,End,,50",
        Demand="period,total; Jan,100; Feb,100; Mar,100",
        Inflows=f"period,Top,{dry}; Jan,10,0; Feb,10,-200; Mar,10,0",
    )
    with pytest.raises(InfeasibleError) as raised:
        hydroplan.solve(case)
    (said,) = raised.value.errors
    assert said.startswith(f"Reservoir {dry} runs dry in period Feb")
    assert f" {180 if dry == 'Mid' else 130} MWh" in said


def capped(**sheets):
    """Coal at 10 could serve all 100 MW, and gas costs 50."""
    return case_of(
        Generators="generator,capacity_mw,cost_per_mwh; Coal,100,10; Gas,100,50",
        Demand="period,total; p1,100",
        Scenarios="scenario,probability; free,0.5; tight,0.125; loose,0.375",
        Terms="constraint,quantity,component,factor; Cap,output,Coal,1",
        **sheets,
    )


@pytest.mark.parametrize(
    ("sheets", "cost", "when_free"),
    [
        (
            {"Constraints": "constraint,per; Cap,block", "Constraints__max": "scenario,Cap; tight,20; loose,60"},
            50 * 10 + 50 * 50,
            1000,
        ),
        (
            {"Constraints": "constraint,per,max; Cap,block,50", "Constraints__penalty": "scenario,Cap; tight,4"},
            100 * 10 + 50 * 4,
            3000,
        ),
    ],
)
def test_mean_data_keep_what_only_some_scenarios_give(sheets, cost, when_free):
    mean, free = hydroplan.solve(capped(**sheets), "deterministic"), hydroplan.solve(capped(**sheets), scenario="free")
    assert (mean.objective, free.objective) == pytest.approx((cost, when_free))
    warned = [any("Cap in only some scenarios" in warning for warning in own.warnings) for own in (mean, free)]
    assert warned == [True, False]


def test_mean_data_keep_a_price_of_water_that_only_one_scenario_gives():
    case = case_of(
        Generators="generator,capacity_mw,cost_per_mwh; Gas,100,50",
        Demand="period,total; p1,0",
        Scenarios="scenario,probability; wet,0.5; dry,0.5",
        Reservoirs="reservoir,unit,max_storage,initial_storage,final_storage; Lake,MWh,100,0,40",
        Inflows="scenario,period,Lake; wet,p1,60; dry,p1,0",
        Reservoirs__shortfall_cost="scenario,Lake; dry,7",
    )
    assert hydroplan.solve(case, "deterministic").objective == pytest.approx(10 * 7)
