"""The yearly tables add up: to each other, to the costs, and so to the objective."""

import numpy as np
import pandas as pd
import pytest

import hydroplan
from hydroplan.report.plan import TABLES
from hydroplan.report.tidy import PathTable
from tests.model.cases import case_of, solve, solved
from tests.oracle.additions import ADDITIONS
from tests.oracle.random_case import random_case

RANDOM = [(1, ()), (35, ()), (82, ())]
RANDOM += [
    (own.SEEDS[0], (name,))
    for name, own in ADDITIONS.items()
    if name in ("calendar", "constraints", "investment", "links", "stores")
]
YEAR = ["scenario", "year"]
# The kinds of cost that belong to a unit or a line. Fuel is theirs too, but as it is burnt and not as it is bought.
OWNED = ("generation", "co2", "no_load", "start", "fixed", "investment", "transmission", "must_run_shortfall")


def tables_of(result):
    tables = (table for make in TABLES for table in make(result))
    return {own.name: own.data.full() if isinstance(own.data, PathTable) else own.data for own in tables}


def by_year(frame, values):
    return pd.Series(values, frame.index).groupby([frame[key] for key in YEAR]).sum()


def assert_equal(left, right):
    assert (left - right).abs().to_numpy() == pytest.approx(0, abs=1e-6 * max(1, left.abs().max()))


def check_accounts(result):
    tables, year_of = tables_of(result), result.year.to_series()
    energy, capacity, units = (tables[name] for name in ("energy_balance", "capacity_balance", "units"))
    lines = tables.get("lines", units.assign(congestion_rent=0.0, operating_cost=0.0, fixed_cost=0.0))
    prices, costs, output = (
        tables[name].assign(year=tables[name]["period"].map(year_of)) for name in ("prices", "costs", "generation")
    )

    def over_years(array):
        frame = array.to_dataframe("value").reset_index()
        return by_year(frame.assign(year=frame["period"].map(year_of)), frame["value"])

    def item(name):
        return by_year(energy, energy["gwh"] * (energy["item"] == name))

    supply, use = (by_year(energy, energy["gwh"] * (energy["side"] == side)) for side in ("supply", "use"))
    assert_equal(supply, use)
    assert_equal(supply - item("unserved"), by_year(units, units["gwh"]))
    assert_equal(by_year(units, units["gwh"]), by_year(output, output["mw"] * output["hours"] / 1000))
    assert_equal(item("pumping") + item("charging"), by_year(units, units["consumed_gwh"]))
    assert_equal(item("demand"), by_year(prices, prices["demand_mw"] * prices["hours"] / 1000))
    assert_equal(by_year(units, units["co2_t"]), over_years(result.emissions))

    taken_mw = prices["demand_mw"] - prices["unserved_mw"] + prices.get("surplus_mw", 0)
    if prices["price_per_mwh"].notna().any():
        paid = by_year(prices, taken_mw * prices["hours"] * prices["price_per_mwh"])
        assert_equal(paid, by_year(units, units["revenue"]) + by_year(lines, lines["congestion_rent"]))

    fuel_price = result.readings.data(result.built.inputs.varying("fuel", "price"))
    burnt = over_years((result.fuel_burnt * fuel_price).sum("fuel"))
    inputs = result.built.inputs  # a reservoir's spill is of the same kind as a store's, and is no unit's cost
    spilt = result.readings.weighted("battery_spill", inputs.varying("battery", "spill_cost_per_mwh") * inputs.hours)
    spilt = over_years(result.emissions.copy(data=spilt.values))
    owners = sum(by_year(own, own["operating_cost"] + own["fixed_cost"]) for own in (units, lines))
    assert_equal(owners, by_year(costs, costs["undiscounted"] * costs["kind"].isin(OWNED)) + burnt + spilt)
    assert costs["probability"] @ costs["cost"] == pytest.approx(result.expected_cost)

    steps = (
        capacity.groupby(["scenario", "technology"])["installed_mw"].diff()
        - capacity["new_mw"]
        + capacity["retired_mw"]
    )
    assert steps.dropna().to_numpy() == pytest.approx(0, abs=1e-6)
    assert_equal(by_year(capacity, capacity["installed_mw"]), result.installed.sum("unit").to_series())
    assert not (units["curtailed_gwh"] < 0).any()
    for _, curve in tables.get("price_duration", energy.iloc[:0].assign(bus="")).groupby(["year", "bus"]):
        assert not (curve["price_per_mwh"].diff() > 0).any()
    return tables


@pytest.mark.parametrize(("seed", "additions"), RANDOM)
@pytest.mark.halved
def test_random_cases(seed, additions):
    case = random_case(seed, additions=additions).having(risk="expectation")
    check_accounts(hydroplan.solve(hydroplan.Case(case.tables(), case.settings), "extensive"))


def test_two_buses_by_hand():
    """North's coal (20) fills a 100 MW link that loses 5%. South adds 40 MW of sun by day, and gas (80)."""
    result = solved(
        {"co2_price_per_t": 10},
        Periods="period,block,hours,year; y,day,4000,2030; y,night,4760,2030",
        Buses="bus; N; S",
        Demand="block,S; day,200; night,150",
        Lines="line,from_bus,to_bus,capacity_mw,loss_share; tie,N,S,100,0.05",
        Generators="generator,bus,technology,capacity_mw,cost_per_mwh,co2_t_per_mwh,fixed_cost_per_mw_year;"
        "coal,N,coal,200,11,0.9,1000; gas,S,gas,150,80,0,0; sun,S,solar,50,0,0,0; wind,N,wind,0,0,0,0",
        Availability="block,sun; day,0.8; night,0",
    )
    tables = check_accounts(result)
    coal, gas, sun, _ = tables["units"].to_dict("records")
    assert (coal["gwh"], coal["capacity_factor"], coal["co2_t"]) == pytest.approx((876, 0.5, 788_400))
    assert (coal["revenue"], coal["operating_cost"], coal["profit"]) == pytest.approx((17.52e6, 17.52e6, -200_000))
    assert (gas["gwh"], gas["curtailed_gwh"], sun["profit"]) == pytest.approx((260 + 261.8, 0, 160_000 * 80))
    (tie,) = tables["lines"].to_dict("records")
    assert (tie["congested_hours"], tie["congestion_rent"]) == pytest.approx((8760, 8760 * (95 * 80 - 100 * 20)))
    capacity = tables["capacity_balance"]
    assert capacity["firm_mw"].tolist() == pytest.approx([200, 150, 40, 0])
    assert capacity[["peak_demand_mw", "margin"]].to_numpy() == pytest.approx(np.array([[200, 0.95]] * 4))
    assert result.summary()["cost_per_mwh_served"] == pytest.approx(result.objective / (800_000 + 714_000))


@pytest.mark.parametrize("buffer_years", [0, 1])
def test_yearly_figures_have_no_discount_and_no_weight(buffer_years):
    """The old unit leaves in 2035. Wind is built to meet the calm block, and half of it is curtailed in the other."""
    case = case_of(
        {"discount_rate": 0.1, "buffer_years": buffer_years},
        Periods="period,block,hours,year; a,calm,4380,2030; a,windy,4380,2030; b,calm,4380,2035; b,windy,4380,2035",
        Years="year,weight; 2030,5; 2035,3",
        Demand="total; 10",
        Generators="generator,technology,capacity_mw,cost_per_mwh,retires,annual_cost_per_mw,fixed_cost_per_mw_year;"
        "old,coal,10,1,2035,,70; new,wind,,0,,50000,300",
        Availability="block,new; calm,0.25; windy,0.5",
    )
    result = solve(case)
    tables = check_accounts(result)
    units = tables["units"].set_index(["year", "unit"])
    assert units.loc[(2030, "old"), ["operating_cost", "fixed_cost"]].tolist() == pytest.approx([87_600, 700])
    wind = units.loc[(2035, "new"), ["investment_cost", "fixed_cost", "curtailed_gwh", "capacity_factor"]]
    assert wind.tolist() == pytest.approx([40 * 50_000, 40 * 50_300, 43.8, 0.25])
    yearly = tables["costs"].groupby("period")["undiscounted"].sum()
    assert yearly.tolist() == pytest.approx([88_300, 40 * 50_300])
    worth = 1.1 ** -np.arange(8.0)
    assert yearly["a"] * worth[:5].sum() + yearly["b"] * worth[5:].sum() == pytest.approx(result.expected_cost)
    if not buffer_years:  # what is worth building, and has no limit, just earns its costs
        assert units.loc[(2035, "new"), "profit"] == pytest.approx(0, abs=1e-3)


def test_the_duration_curve_weighs_hours_and_paths():
    result = solved(
        Periods="period,block,hours; p,peak,10; p,rest,90",
        Scenarios="scenario,probability; mild,0.75; cold,0.25",
        Demand="scenario,block,total; mild,peak,15; mild,rest,5; cold,peak,25; cold,rest,15",
        Generators="generator,capacity_mw,cost_per_mwh; a,10,1; b,10,2; c,10,3",
    )
    curve = tables_of(result)["price_duration"].set_index("share_of_hours")["price_per_mwh"]
    assert curve[[0, 0.02, 0.03, 0.32, 0.33, 1]].tolist() == pytest.approx([3, 3, 2, 2, 1, 1])


def test_the_assumptions_say_where_each_setting_came_from():
    case = case_of({"discount_rate": 0.05}, Demand="total; 1", Generators="generator,capacity_mw,cost_per_mwh; a,10,1")
    given = tables_of(hydroplan.solve(case, settings={"unserved_cost_per_mwh": 900}))["assumptions"]
    said = {name: (value, source) for name, value, source, _ in given.to_numpy()}
    assert said["discount_rate"] == ("5% a year", "Settings")
    assert said["unserved_cost_per_mwh"][1] == "--set"
    assert said["risk"] == ("expectation", "default")
