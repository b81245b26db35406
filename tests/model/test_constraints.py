"""A planner's own constraints, link losses and tiers by bus, worked by hand."""

import pandas as pd
import pytest

import hydroplan
from hydroplan.case import check_case
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.results.constraints import constraint_figures
from tests.model.cases import case_of, solved

UNITS = "generator,capacity_mw,cost_per_mwh; Coal,200,10; Gas,200,50"
TERM = "constraint,component,quantity,factor"
TWO_BUSES = {
    "Buses": "bus; A; B",
    "Demand": "A,B; 0,90",
    "Generators": "generator,bus,capacity_mw,cost_per_mwh; Coal,A,200,10; Gas,B,200,50",
}


def test_a_share_of_demand_moves_the_price_and_is_reported(tmp_path):
    """Coal may give 40% of the year's energy, so one more MWh costs 0.4 × 10 + 0.6 × 50, whenever it comes."""
    case = case_of(
        {"discount_rate": 0},
        Periods="period,hours; p1,10; p2,30",
        Demand="total; 100",
        Generators=UNITS,
        Constraints="constraint,max,per; share,0,year",
        Terms=f"{TERM}; share,COAL,output,1; share,total,demand,-0.4",
    )
    result = hydroplan.solve(case, method="nested")
    assert result.objective == pytest.approx(4000 * 34)
    assert result.prices.values.ravel() == pytest.approx([34, 34])
    result.write(tmp_path, reports=False)
    [row] = pd.read_csv(tmp_path / "tables" / "constraints.csv").itertuples()
    assert (row.period, row.unit, row.hours) == ("p2", "MWh", 40)
    assert (row.value, row.breach, row.shadow_price) == pytest.approx((0, 0, -40), abs=1e-6)


def test_a_breach_is_paid_by_the_hour_and_warned_of():
    result = solved(
        Periods="period,hours; p1,10",
        Demand="total; 100",
        Generators=UNITS,
        Constraints="constraint,min,penalty; contract,30,25",
        Terms=f"{TERM}; contract,Gas,output,1",
    )
    figures = constraint_figures(result.readings)
    assert result.objective == pytest.approx(10 * (100 * 10 + 30 * 25))
    assert (figures.breach.item(), figures.shadow_price.item()) == pytest.approx((30, 25))
    assert any("contract" in warning and "300 MWh" in warning for warning in result.warnings)


def test_an_outage_takes_headroom_away_only_when_it_can_happen():
    """With Gas out, Coal must hold back 20 MW of its 200, and 10 MW go unserved."""
    result = solved(
        {"outages": "random", "unserved_cost_per_mwh": 1000},
        Periods="period,hours; p1,1; p2,1",
        Demand="total; 190",
        Generators=UNITS,
        Generators__forced_outage_rate="period,Gas; p2,0.25",
        Constraints="constraint,min; spinning,20",
        Terms=f"{TERM}; spinning,Coal,headroom,1; spinning,Gas,headroom,1",
    )
    assert result.objective == pytest.approx(1900 + 0.75 * 1900 + 0.25 * (1800 + 10_000))


def test_an_impossible_limit_is_named_with_its_amount():
    case = case_of(
        Demand="total; 100",
        Generators=UNITS,
        Constraints="constraint,min,per; contract,130,period",
        Terms=f"{TERM}; contract,Gas,output,1",
    )
    with pytest.raises(InfeasibleError, match="Constraint contract is 30 MWh below its min in period p1"):
        hydroplan.solve(case)


def test_a_least_flow_that_is_met_only_on_paper_is_a_breach():
    result = solved(
        **TWO_BUSES,
        Lines="line,from_bus,to_bus,capacity_mw; Tie,A,B,200",
        Constraints="constraint,min; back,20",
        Terms=f"{TERM}; back,Tie,reverse_flow,1",
    )
    assert constraint_figures(result.readings).breach.item() == pytest.approx(20)
    assert any("evades back" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("sheets", "said"),
    [
        ({"Terms": f"{TERM}; c,Gass,output,1"}, "Did you mean 'Gas'"),
        ({"Terms": f"{TERM}; c,Gas,spill,1"}, "has no spill. Enter one of its quantities: output, headroom, installed"),
        ({"Constraints": "constraint,max; c,5; idle,5"}, "idle.*has no row in Terms"),
        ({"Constraints__min": "period,c; p1,6"}, "6 is above max, 5"),
        ({"Constraints": "constraint,per; c,period", "Constraints__max": "block,c; all,6"}, "no value by block"),
    ],
)
def test_bad_constraints_are_refused(sheets, said):
    sound = {"Constraints": "constraint,max; c,5", "Terms": f"{TERM}; c,Gas,output,1"}
    with pytest.raises(InputError, match=said):
        check_case(case_of(Demand="total; 100", Generators=UNITS, **sound | sheets))


def test_a_link_loses_a_share_of_what_it_sends():
    result = solved(**TWO_BUSES, Lines="line,from_bus,to_bus,capacity_mw,cost_per_mwh,loss_share; Tie,B,A,200,8,0.1")
    assert (result.flows.item(), result.losses.item()) == pytest.approx((-100, 10))
    assert result.prices.values.ravel() == pytest.approx([10, 20])
    assert not result.warnings


def test_power_burnt_in_a_link_is_warned_of():
    forced = TWO_BUSES | {"Generators": "generator,bus,capacity_mw,must_run_mw; Coal,A,105,105"}
    result = solved(**forced, Lines="line,from_bus,to_bus,capacity_mw,loss_share; Tie,A,B,200,0.1")
    assert any("runs line Tie both ways" in warning for warning in result.warnings)


def test_a_series_leaves_a_blank_reverse_capacity_blank_elsewhere():
    result = solved(
        **TWO_BUSES,
        Periods="period,hours; p1,1; p2,1",
        Lines="line,from_bus,to_bus,capacity_mw; Tie,B,A,60",
        Lines__reverse_capacity_mw="period,Tie; p2,5",
    )
    assert result.flows.values.ravel() == pytest.approx([-60, -5])


def test_on_mean_data_a_reverse_capacity_of_one_outcome_counts_by_its_chance():
    case = case_of(
        **TWO_BUSES,
        Lines="line,from_bus,to_bus,capacity_mw; Tie,B,A,60",
        Lines__reverse_capacity_mw="outcome,Tie; cut,20; whole,",
    )
    assert hydroplan.solve(case, method="deterministic").flows.item() == pytest.approx(-40)


def test_a_line_obeys_the_angle_law_in_the_periods_in_which_it_cannot_fail():
    """Two like lines share a flow evenly, so the weak one holds both to 20 MW, unless it is out."""
    result = solved(
        {"outages": "random"},
        **TWO_BUSES,
        Periods="period,hours; p1,1; p2,1",
        Lines="line,from_bus,to_bus,reactance_pu,capacity_mw; Weak,A,B,0.1,20; Strong,A,B,0.1,200",
        Lines__forced_outage_rate="period,Weak; p2,0.5",
    )
    assert result.objective == pytest.approx(1.5 * (40 * 10 + 50 * 50) + 0.5 * 900)


def test_a_bus_with_tiers_of_its_own_has_no_others():
    result = solved(
        **TWO_BUSES | {"Demand": "A,B; 300,300"},
        Deficit="tier,share,cost_per_mwh,bus; general,1,100,; own,1,700,B",
    )
    assert result.objective == pytest.approx(200 * 60 + 100 * 100 + 100 * 700)
