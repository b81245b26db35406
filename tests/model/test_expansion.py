"""Investment as planners state it, worked by hand. Each year is one hour of 100 MW, unless a test says otherwise."""

import datetime

import pytest

import hydroplan
from hydroplan.case import check_case, load_case
from hydroplan.case.schema import SHEETS
from hydroplan.case.schema.investment import PRICES
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.model.core.inputs import Inputs
from tests.model.cases import case_of, solve, solved

YEARS = "period,hours,year; a,1,2030; b,1,2031; c,1,2032"


def planned(settings=None, **sheets):
    return case_of(settings, **({"Periods": YEARS, "Demand": "total; 100"} | sheets))


def by_year(array, name):
    return array.sel({array.dims[-1]: name}).values.tolist()


def test_capex_is_an_annuity_and_what_wears_out_is_built_again_at_its_own_cost():
    result = solve(
        planned(
            {"discount_rate": 0.1},
            Generators="generator,Capex (€/kW),Lifetime (years),max_new_mw,Fixed cost (€/MW/year); G,2.1,2,100,5",
            Generators__capex_per_kw="year,G; 2032,1.05",
        )
    )
    assert result.objective == pytest.approx(100 * (1215 + 1215 / 1.1 + 610 / 1.21))  # 2100 is repaid by 1210 a year
    assert by_year(result.investments, "G") == by_year(result.new_capacity, "G") == [[100, 0, 100]]
    assert by_year(result.retired, "G") == [[0, 0, 100]]
    assert by_year(result.fixed_costs, "G") == [[500, 500, 500]]
    assert result.costs.sel(kind="investment").values[0] == pytest.approx([121_000, 110_000, 50_000])


def test_every_column_of_cost_may_be_a_series():
    rows = {
        "Generators": "generator,lifetime_years; X,4",
        "Hydro plants": "plant,reservoir,lifetime_years; X,R,4",
        "Batteries": "battery,energy_mwh,lifetime_years; X,1,4",
        "Lines": "line,from_bus,to_bus,capacity_mw,lifetime_years; X,A,B,1,4",
    }
    for sheet, prices in PRICES.items():
        for price, column in ((own, column) for own in prices for column in own.columns):
            sheets = {"Generators": "generator,bus,capacity_mw; G,A,1", "Reservoirs": "reservoir,unit; R,MWh"}
            sheets |= {"Buses": "bus,demand_share; A,1; B,0"} if sheet == "Lines" else {}
            sheets |= {sheet: rows[sheet].replace(";", f",{column};") + ",4", f"{sheet}__{column}": "year,X; 2031,8"}
            cost = Inputs(check_case(planned(**sheets))).projects(SHEETS[sheet].keys[0], price).annual_cost[:, 0]
            expected = 8 if column == price.annual else 2000 if "_k" in column else 2
            assert cost == pytest.approx([expected / 2, expected, expected / 2]), (sheet, column)


@pytest.mark.parametrize("method", ["extensive", "nested"])
def test_a_lead_time_makes_the_decision_before_the_news(method):
    """Demand in 2032 is known from 2031 on. A MW costs 30 and saves 50 where it is needed."""
    sheets = {
        "Scenarios": "scenario,probability,branches_at; low,0.5,b; high,0.5,b",
        "Demand": "scenario,year,total; ,,0; low,2032,10; high,2032,100",
    }
    for lead, built in ((0, [10, 100]), (1, [10, 10]), (3, [0, 0])):
        units = f"generator,capacity_mw,cost_per_mwh,annual_cost_per_mw,lead_years; old,100,50,,; new,,0,30,{lead}"
        result = hydroplan.solve(planned(Generators=units, **sheets), method)
        assert result.investments.sel(year=2032, candidate="new").values == pytest.approx(built)


def test_what_exists_counts_in_its_years_with_its_must_run():
    units = "generator,capacity_mw,cost_per_mwh,must_run_mw,in_service,retires; G,100,1,,,; old,50,9,20,2031,2032"
    result = solve(planned(Generators=units))
    assert result.objective == pytest.approx(300 + 20 * 8)
    assert [by_year(own, "old")[0] for own in (result.installed, result.new_capacity, result.retired)] == [
        [0, 50, 0],
        [0, 50, 0],
        [0, 0, 50],
    ]


def test_a_day_counts_pro_rata_and_is_kept_when_the_case_is_written(tmp_path):
    case = case_of(
        {"start": "2030-04-01", "end": "2030-06-30"},
        Demand="total; 100",
        Generators="generator,capacity_mw,cost_per_mwh,fixed_cost_per_mw_year; G,100,1,0; old,60,0,365",
    )
    del case.tables["Periods"]
    case.tables["Generators"]["in_service"] = [2030, "2030-04-11"]
    case.tables["Generators"]["retires"] = [None, datetime.datetime(2030, 6, 16)]
    result = solve(case)
    assert result.generation.sel(unit="old").values.ravel() == pytest.approx([40, 60, 30])
    assert (
        float(result.fixed_costs.sum())
        == pytest.approx(float(result.costs.sel(kind="fixed").sum()))
        == pytest.approx(60 * 66)
    )
    case.write(tmp_path / "case.xlsx")
    assert check_case(load_case(tmp_path / "case.xlsx")).sha256 == check_case(case).sha256


def test_what_is_closed_stays_closed():
    """Keeping a MW through an idle year costs 30, and running it saves 50 less that year's 30."""
    result = solve(
        planned(
            Demand="year,total; 2030,70; 2031,20; 2032,70",
            Generators="generator,capacity_mw,cost_per_mwh,fixed_cost_per_mw_year,may_retire;"
            "G,99,50,0,; old,100,0,30,yes",
        )
    )
    assert by_year(result.installed, "old") == [[70, 20, 20]]
    assert by_year(result.retired, "old") == [[30, 50, 0]]
    assert result.objective == pytest.approx(30 * 110 + 50 * 50)


def test_buffer_years_pay_the_fixed_costs_of_old_and_new():
    units = "generator,capacity_mw,annual_cost_per_mw,fixed_cost_per_mw_year; G,40,1,2"
    result = solve(planned({"discount_rate": 0.25, "buffer_years": 2}, Generators=units))
    assert result.objective == pytest.approx(260 * sum(0.8**year for year in range(5)))


def test_firm_shares_and_four_hours_of_energy():
    result = solve(
        case_of(
            {"reserve_margin": 0},
            Demand="total; 100",
            Generators="generator,capacity_mw,firm_share,forced_outage_rate; wind,300,0.2,0.5",
            Batteries="battery,capacity_mw,energy_mwh,annual_cost_per_mw,annual_cost_per_mwh; B,10,5,3,1",
            Batteries__energy_mwh="period,B; p1,20",
        )
    )
    assert (result.investments.item(), result.energy_investments.item()) == pytest.approx((30, 140))
    assert result.objective == pytest.approx(230)


def test_a_line_grows_both_ways_and_one_out_of_service_binds_no_angles():
    result = solve(
        planned(
            {"line_security_factor": 0.5},
            Buses="bus,demand_share; A,0; B,1",
            Generators="generator,bus,capacity_mw,cost_per_mwh; G,A,100,0; H,B,100,50",
            Lines="line,from_bus,to_bus,reactance_pu,capacity_mw,annual_cost_per_mw,in_service;"
            "L,B,A,0.1,40,1,; M,A,B,0.1,20,,2032",
        )
    )
    assert by_year(result.investments, "L") == [[160, 0, 0]]
    assert result.flows.values[0, :, 0].ravel() == pytest.approx([-100, 0, -100, 0, -10, 10])
    assert result.loading.values[0, :, 0, 0] == pytest.approx([1, 1, 0.1])


def test_a_floor_that_a_retirement_breaks_is_explained():
    case = planned(
        Generators="generator,capacity_mw,retires; G,100,; old,50,2032", Years="year,min_capacity_mw; 2032,120"
    )
    with pytest.raises(InfeasibleError, match="Year 2032 is 20 MW short of its min_capacity_mw"):
        hydroplan.solve(case)


LINE = {"Buses": "bus,demand_share; A,0; B,1", "Generators": "generator,bus,capacity_mw; G,A,100"}
UNIT = {"Generators": "generator,capacity_mw; G,100"}


@pytest.mark.parametrize(
    ("sheets", "said"),
    [
        (
            {"Generators": "generator,capex_per_mw,annual_cost_per_mw,lifetime_years; G,1,1,1"},
            "G, capex_per_mw.*Keep one",
        ),
        ({"Generators": "generator,capex_per_kw; G,1"}, "G, lifetime_years.*is blank"),
        ({"Generators": "generator,capacity_mw,in_service,retires; G,1,2031,2031"}, "not after in_service"),
        ({"Generators": "generator,capacity_mw,retires; G,1,2031-07-01"}, "there is no calendar"),
        ({"Generators": "generator,capacity_mw,retires; G,1,2031.5"}, "is not a year"),
        ({"Generators": "generator,capacity_mw,retires; G,1,2031", "Periods": "period,hours; a,1"}, "has no years"),
        (UNIT | {"Generators__capex_per_mw": "period,G; a,1"}, "cannot vary by period"),
        (UNIT | {"Batteries": "battery,duration_h,energy_mwh; B,1,1"}, "B, duration_h.*Keep one"),
        (UNIT | {"Batteries": "battery,capacity_mw; B,1"}, "B, duration_h.*is blank"),
        (UNIT | {"Batteries": "battery,capacity_mw,duration_h,initial_level_mwh; B,2,3,7"}, "can hold, 6 MWh"),
        (LINE | {"Lines": "line,from_bus,to_bus,annual_cost_per_mw; L,A,B,1"}, "L, capacity_mw.*can grow"),
        (LINE | {"Lines": "line,from_bus,to_bus,capacity_mw,annual_cost,annual_cost_per_mw; L,A,B,1,1,1"}, "Keep one"),
        (LINE | {"Lines": "line,from_bus,to_bus,capacity_mw,annual_cost,retires; L,A,B,1,1,2031"}, "Use first_year"),
    ],
)
def test_errors_name_the_cell(sheets, said):
    with pytest.raises(InputError, match=said):
        check_case(planned(**sheets))


def test_warnings():
    def said(settings=None, **sheets):
        steps = {"Periods": "period,hours,year; a,8760,2030; b,8760,2035", "Years": "year,weight; 2030,5; 2035,5"}
        return " ".join(check_case(planned(settings, **(steps | sheets))).warnings)

    units = "generator,capacity_mw,capex_per_mw,lifetime_years,retires,lead_years; G,100,1e6,{},{},{}"
    assert not said(Generators=units.format(25, 2034, 5))
    assert "built in 2030 ends well within the years that 2035 stands for" in said(Generators=units.format(7, 2035, 0))
    assert "counted 3 years too long" in said(Generators=units.format(25, 2032, 0))
    assert "never built" in said(Generators=units.format(25, 2035, 6))
    short = said(
        {"discount_rate": 0.1},
        Generators=units.format(25, 2035, 0),
        Periods="period,hours,year; a,2000,2030; b,8760,2035",
    )
    assert "2,000 in 2030, not to a year's 8,760, but each year is charged one whole annual cost" in short
    assert "6,760 hours too far off" in short
    lines = "line,from_bus,to_bus,reactance_pu,capacity_mw,annual_cost_per_mw; L,A,B,0.1,0,9000"
    assert "at one angle" in said(Lines=lines, **LINE)
    several = said(Lines=f"{lines}; M,A,B,0.1,0,9000; N,A,B,0.1,0,9000", **LINE)
    assert several.count("at one angle") == 1
    assert "The same goes for 'M', 'N'." in several
    assert "For what exists, give retires" in said(Generators="generator,capacity_mw,lifetime_years; G,100,30")


def test_an_hourly_fixed_cost_ends_with_its_unit():
    result = solved(
        Periods="period,hours,year; a,2,2030; b,3,2031",
        Demand="total; 0",
        Generators="generator,capacity_mw,fixed_cost_per_h,retires; Old,50,7,2031",
    )
    assert result.objective == pytest.approx(2 * 7)


def test_a_pump_that_outlives_its_closed_plant_is_warned_of():
    case = case_of(
        Demand="total; 0",
        Reservoirs="reservoir,unit,max_storage; Lake,MWh,100",
        Hydro_plants="plant,reservoir,capacity_mw,pump_mw,may_retire,fixed_cost_per_mw_year; Dam,Lake,50,50,yes,100",
    )
    assert any("pump_mw still pumps" in warning for warning in check_case(case).warnings)
