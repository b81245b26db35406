"""Ramps, minimum times and storage across periods, worked by hand."""

import pandas as pd
import pytest

import hydroplan
from hydroplan.case import check_case
from hydroplan.errors import InfeasibleError
from tests.model.cases import case_of, solve


def hourly(demand, settings=None, **sheets):
    """`demand` has a list of MW for each period."""
    case = case_of({"blocks": "chronological"} | (settings or {}), **sheets)
    rows = pd.DataFrame(
        [(f"p{period}", f"h{hour}", mw) for period, own in enumerate(demand) for hour, mw in enumerate(own)],
        columns=["period", "block", "total"],
    )
    case.tables["Demand"] = rows
    if "Periods" not in sheets:
        case.tables["Periods"] = rows[["period", "block"]].assign(hours=1.0)
    return case


def output(result, unit):
    return result.generation.sel(unit=unit).values.ravel()


SLOW = "generator,capacity_mw,cost_per_mwh,ramp_per_h,forced_outage_rate; slow,100,10,0.2,{}; fast,100,50,,"


def test_a_ramp_binds_round_the_period_and_sets_prices():
    result = solve(hourly([[10, 100, 100, 100]], Generators=SLOW.format(0)))
    assert output(result, "slow") == pytest.approx([10, 30, 50, 30])
    assert result.prices.values.ravel() == pytest.approx([10 - 3 * 40, 50, 50, 50])


def test_linked_ramps_cross_periods_but_not_an_outage():
    case = hourly([[100], [100], [10], [100]], {"linked_periods": "yes"}, Generators=SLOW.format(0))
    assert output(solve(case), "slow") == pytest.approx([50, 30, 10, 30])
    case = hourly([[100], [10], [100]], {"linked_periods": "yes", "outages": "random"}, Generators=SLOW.format(0))
    case.tables["Generators.forced_outage_rate"] = pd.DataFrame({"period": ["p1"], "slow": [1.0]})
    assert output(solve(case), "slow") == pytest.approx([100, 0, 100])


@pytest.mark.parametrize(
    ("up", "down", "linked", "expected"),
    [
        (0, 0, "no", [90, 90, 0, 90]),
        (0, 2, "no", [90, 0, 0, 90]),
        (4, 0, "no", [0, 0, 0, 0]),
        (4, 0, "yes", [90, 90, 0, 90]),
    ],
)
def test_minimum_times(up, down, linked, expected):
    """The unit cannot run in the third hour. Linked, it has been running, and the horizon ends before it must stop."""
    units = (
        f"generator,capacity_mw,cost_per_mwh,min_stable_mw,min_up_h,min_down_h; U,90,10,50,{up},{down}; fast,99,50,,,"
    )
    case = hourly([[90, 90, 10, 90]], {"commitment": "integer", "linked_periods": linked}, Generators=units)
    case.tables["Generators.cost_per_mwh"] = pd.DataFrame({"block": ["h1"], "U": [11.0]})
    assert output(solve(case), "U") == pytest.approx(expected)


def test_a_battery_loses_on_the_way_in_while_it_waits_and_on_the_way_out():
    result = solve(
        hourly(
            [[0], [0], [18]],
            {"linked_periods": "yes"},
            Generators="generator,capacity_mw,cost_per_mwh; G,200,1000",
            Generators__cost_per_mwh="period,G; p0,1",
            Batteries="battery,capacity_mw,duration_h,charge_efficiency,discharge_efficiency,loss_per_h,cost_per_mwh,"
            "initial_level_mwh; B,200,1,0.8,0.9,0.5,2,20",
        )
    )
    assert result.battery_level.values.ravel() == pytest.approx([80, 40, 0])
    assert result.objective == pytest.approx(70 / 0.8 + 18 * 2)


@pytest.mark.parametrize("method", ["extensive", "nested"])
def test_typical_days_carry_a_store_from_summer_to_winter(method):
    """Each summer day has 20 MWh to spare and then needs 10, so the last day's noon lies 10 above the season's end."""
    case = hourly(
        [[0, 10], [20, 20]],
        {"linked_periods": "yes"},
        Periods="period,block,hours,repeats; p0,h0,30,30; p0,h1,30,30; p1,h0,10,10; p1,h1,10,10",
        Generators="generator,capacity_mw,cost_per_mwh; sun,20,0; G,99,50",
        Availability="period,block,sun; ,,0; p0,h0,1",
        Batteries="battery,capacity_mw,efficiency,annual_cost_per_mwh; B,99,1,1",
    )
    result = hydroplan.solve(case, method, gap=1e-9)
    assert result.energy_investments.item() == pytest.approx(310)
    assert result.objective == pytest.approx(310 + 100 * 50)
    assert result._shown("seasonal_storage")["level_mwh"].values.ravel() == pytest.approx([300, 0], abs=1e-4)


def test_a_weighted_year_that_empties_a_battery_is_doubted():
    case = hourly(
        [[10], [10]],
        {"linked_periods": "yes"},
        Periods="period,block,hours,year; p0,h0,1,2030; p1,h0,1,2030",
        Years="year,weight; 2030,5",
        Generators="generator,capacity_mw,cost_per_mwh; G,99,50",
        Batteries="battery,capacity_mw,duration_h,initial_level_mwh; B,10,1,10",
    )
    assert any("storage of battery B, so what it takes out is counted 5 times" in own for own in solve(case).warnings)


def test_a_policy_carries_the_linked_states(tmp_path):
    case = hourly(
        [[50, 90], [20, 100], [100, 30]],
        {"linked_periods": "yes", "commitment": "relaxed", "unserved_cost_per_mwh": 500, "surplus_cost_per_mwh": 50},
        Generators="generator,capacity_mw,cost_per_mwh,min_stable_mw,start_cost,min_up_h,min_down_h,ramp_per_h;"
        "U,100,10,50,100,3,2,0.1; G,30,90,,,,,",
        Availability="outcome,G; calm,0; windy,1",
        Batteries="battery,capacity_mw,duration_h; B,10,3",
    )
    trained = hydroplan.solve(case, "nested", gap=1e-9)
    trained.write(tmp_path, reports=False)
    simulated = hydroplan.simulate(case, tmp_path, simulations=30)
    assert {*simulated.costs.sum(["period", "kind"]).values.round()} == {
        *trained.costs.sum(["period", "kind"]).values.round()
    }


def test_a_ramp_that_cannot_be_kept_is_explained():
    case = hourly(
        [[100, 100]],
        Generators=SLOW.format(0),
        Generators__must_run_mw="block,slow; h0,90",
        Availability="block,slow; h1,0.1",
    )
    with pytest.raises(InfeasibleError, match="Generator slow must change its output by 60 MW more than it can"):
        hydroplan.solve(case)


def test_columns_that_need_blocks_in_time_say_so():
    case = hourly([[100, 10]], {"blocks": "load_levels", "linked_periods": "yes"}, Generators=SLOW.format(0))
    warnings = check_case(case).warnings
    assert [warning.split(":")[0] for warning in warnings] == [
        "Settings (linked_periods)",
        "Generators (slow, ramp_per_h)",
    ]
    assert all("blocks is not chronological" in warning for warning in warnings)
    case.settings["blocks"] = "chronological"
    assert not check_case(case).warnings
    assert not check_case(case, {"blocks": "load_levels"}).warnings
