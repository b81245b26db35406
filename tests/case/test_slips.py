"""Each slip is named, and the case nearest to it that is right stays silent."""

import numpy as np
import pytest

import hydroplan
from hydroplan.case import check_case
from hydroplan.case.checks.slips import find_slips
from tests.case.helpers import errors_of, says, small_case

MONTHS = dict(zip(["Jan", "Feb", "Mar", "Apr", "May", "Jun"], [744, 672, 744, 720, 744, 720], strict=True))
UPPER = [90, 40, 70, 30, 100, 60]
LAKES = "reservoir,unit,inflow_unit,max_storage,spills_to\n"
PLANTS = "plant,reservoir,releases_to,capacity_mw,kwh_per_m3,pump_mw\n"
FLEET = "generator,capacity_mw,cost_per_mwh"


def monthly(header, *columns):
    return "\n".join([f"period,{header}", *(",".join(map(str, row)) for row in zip(MONTHS, *columns, strict=True))])


def record(flow):
    rows = (
        f"{year},{month},{UPPER[at]},{flow(year, at)}" for year in range(1990, 1998) for at, month in enumerate(MONTHS)
    )
    return {"Inflow history": "\n".join(["year,season,Upper,Lower", *rows]), "Inflows": "period"}


def hourly(header, values):
    hours = "\n".join(f"day,h{hour},1" for hour in range(24))
    given = "\n".join(f"h{hour},{value}" for hour, value in enumerate(values))
    return {
        "Periods": f"period,block,hours\n{hours}",
        "Inflows": "Upper,Lower\n60,20",
        "Availability": f"{header}\n{given}",
    }


RIVER = {
    "Periods": monthly("season,hours", MONTHS, MONTHS.values()),
    "Generators": f"{FLEET}\nCoal,300,30\nGas,300,70",
    "Demand": "total\n500",
    "Reservoirs": LAKES + "Upper,hm3,m3/s,400,Lower\nLower,hm3,m3/s,100,",
    "Hydro plants": PLANTS + "Top,Upper,Lower,130,0.4,\nFoot,Lower,,120,0.25,",
    "Inflows": monthly("Upper,Lower", UPPER, [20, 25, 15, 22, 18, 28]),
}
WEEKS = {
    "Periods": "period,season,hours\nw1,Jan,168\nw2,Jan,168\nw3,Feb,168",
    "Inflows": "season,Upper\nJan,50\nFeb,45",
}
IN_VOLUMES = {"Reservoirs": LAKES + "Upper,hm3,,400,Lower\nLower,hm3,m3/s,100,"}
LEVELS = {"Periods": "period,block,hours\np,peak,120\np,mid,380\np,low,230", "Inflows": "Upper\n60"}
TOTALS = {"Inflows": monthly("Upper,Lower", UPPER, [118, 51, 92, 40, 128, 79])}
UNITS = f"{FLEET},min_stable_mw,unit_size_mw\nGas,600,70,,\nCoal,220,30,20,"
CANDIDATE = f"{FLEET},annual_cost_per_mw\nCoal,600,60,\nNew,0,2,"
TO_THE_SEA = {"Reservoirs": RIVER["Reservoirs"] + "\nSea,hm3,,,", "Hydro plants": PLANTS + "Top,Upper,Sea,130,0.4,"}
TWO_BUSES = {
    "Buses": "bus,demand_share\nA,1\nB,0",
    "Lines": "line,from_bus,to_bus\nL,A,B",
    "Generators": "generator,bus,capacity_mw\nG,A,900",
    "Hydro plants": "plant,bus,reservoir,releases_to,capacity_mw,kwh_per_m3\nTop,A,Upper,Lower,130,0.4",
}


def river(sheets, **settings):
    return small_case({"unserved_cost_per_mwh": 900} | settings, **RIVER | sheets)


@pytest.mark.parametrize(
    ("words", "slip", "right"),
    [
        (
            ["Lower", "inflows_are to total"],
            TOTALS,
            {"Inflows": monthly("Upper,Lower", UPPER, [99, 130, 80, 120, 110, 95])},
        ),
        (["Upper", "inflow_unit", "w2"], WEEKS | IN_VOLUMES, WEEKS),
        (
            ["Upper", "inflow_unit"],
            WEEKS | IN_VOLUMES | record(lambda *_: 20),
            IN_VOLUMES | record(lambda *_: 20),
        ),
        (
            ["Lower", "Feb 1993", "Apr 1993"],
            record(lambda year, at: 0 if year == 1993 and 1 <= at <= 3 else 20 + at),
            record(lambda year, at: 0 if year % 4 and 1 <= at <= 3 else 20 + at),
        ),
        (
            ["Upper", "spills_to", "enter Lower"],
            {"Reservoirs": LAKES + "Upper,hm3,m3/s,400,\nLower,hm3,m3/s,100,"},
            {"Reservoirs": LAKES.replace("spills_to", "downstream") + "Upper,hm3,m3/s,400,Lower\nLower,hm3,m3/s,100,"},
        ),
        (["Top", "releases_to", "enter Lower"], {"Hydro plants": PLANTS + "Top,Upper,,130,0.4,"}, TO_THE_SEA),
        (
            ["'dry'", "'dry.'"],
            {"Demand": "outcome,total\ndry,500\ndry.,450"},
            {"Demand": "outcome,total\n1.0,500\n10,450"},
        ),
        (["Top", "too high"], {"Hydro plants": PLANTS + "Top,Upper,Lower,130,1.44,"}, {}),
        (
            ["Top", "too low"],
            {"Hydro plants": PLANTS + "Top,Upper,Lower,400,0.11,"},
            {"Hydro plants": PLANTS + "Top,Upper,Lower,400,0.11,300"},
        ),
        (
            ["Lift", "1.8 MWh", "from outside"],
            {"Hydro plants": PLANTS + "Foot,Lower,,120,0.24,\nLift,Lower,,0,0.1,20"},
            {"Hydro plants": PLANTS + "Foot,Lower,,120,0.24,20"},
        ),
        (
            ["Demand", "energy"],
            LEVELS | {"Demand": "block,total\npeak,68\nmid,176\nlow,69"},
            LEVELS | {"Demand": "block,total\npeak,570\nmid,460\nlow,300"},
        ),
        (["Demand", "energy"], {"Demand": monthly("total", [hours / 2 for hours in MONTHS.values()])}, {}),
        (
            ["Demand", "-490", "Feb"],
            {"Demand": "period,total\n,500\nFeb,-490"},
            TWO_BUSES | {"Demand": "total,B\n500,-40"},
        ),
        (
            ["Periods", "Isamba", "total"],
            {
                "Periods": "period,hours\na,5\nb,6\nIsamba,11",
                "Demand": "period,total\n,200\nIsamba,400",
                "Inflows": "period",
            },
            {"Periods": "period,hours\na,5\nb,6\nc,11", "Inflows": "period"},
        ),
        (["doubles"], TWO_BUSES | {"Demand": "A,B,total\n300,100,400"}, TWO_BUSES | {"Demand": "B,total\n100,400"}),
        (
            ["Periods", "Jan", "31"],
            {"Periods": monthly("hours", [hours / 24 for hours in MONTHS.values()])},
            {"Periods": monthly("season,hours", MONTHS, [100, 730, 730, 730, 730, 24])},
        ),
        (
            ["Periods", "Mar", "7,440"],
            {"Periods": "period,season,hours\na,Feb,672\nb,Mar,7440\nc,Apr,600", "Inflows": "Upper\n60"},
            {"Periods": "period,season,hours\na,Jan,2160\nb,Apr,2184\nc,Jul,2208", "Inflows": "Upper\n60"},
        ),
        (["New", "per kW", "180000"], {"Generators": CANDIDATE + "180"}, {"Generators": CANDIDATE + "18000"}),
        (["Gas", "h2"], hourly("block,Gas", [0.5, 0.5, ""] + [0.5] * 21), hourly("block,Gas", ["", "", 0.5])),
        (["Coal", "73.2 MW can never run"], {"Generators": UNITS + "73.4"}, {"Generators": UNITS + "73.33333334"}),
        (
            ["Coal", "73.2 MW can never run"],
            {"Generators": UNITS.replace("min_stable_mw", "stop_cost") + "73.4"},
            {"Generators": UNITS.replace("min_stable_mw", "min_up_h") + "73.4"},
        ),
    ],
)
def test_a_slip_is_named_and_its_neighbour_is_not(words, slip, right):
    settings = {"commitment": "integer"} if "unit_size_mw" in slip.get("Generators", "") else {}
    assert says(check_case(river(slip, **settings)).warnings, *words)
    assert not find_slips(check_case(river(right, **settings)))


def test_totals_that_are_declared_and_local_inflows_that_are_declared_total():
    assert not check_case(river(TOTALS, inflows_are="total")).warnings
    assert says(check_case(river({}, inflows_are="total")).warnings, "Lower", "inflows_are to local")


def test_a_loop_through_two_plants_that_gains_energy_is_an_error():
    """Lifting takes 0.45 / 0.75 = 0.6 kWh a cubic metre, and the two falls give 0.65. At 0.4875 they are even."""

    def cascade(lift):
        plants = f"Top,Upper,Lower,130,0.4,\nFoot,Lower,Tail,120,0.25,\nLift,Upper,Tail,0,{lift},40"
        lakes = "Upper,hm3,m3/s,400,Lower\nLower,hm3,m3/s,100,Tail\nTail,hm3,m3/s,50,"
        return river({"Reservoirs": LAKES + lakes, "Hydro plants": PLANTS + plants})

    assert says(errors_of(cascade(0.45)), "Lift", "Top", "Foot", "1.08 MWh", "from nothing")
    assert not check_case(cascade(0.4875)).warnings


def test_a_rounding_error_above_another_column_is_clipped():
    case = small_case(Generators="generator,capacity_mw,must_run_mw\nG,50,50.00001")
    np.testing.assert_array_equal(check_case(case).generators["must_run_mw"], [50])


@pytest.mark.parametrize("method", ["extensive", "nested"])
def test_an_unbounded_case_names_its_candidate(method):
    fleet = f"{FLEET},annual_cost_per_mw\nCoal,100,30,\nSun,0,0,9000\nWind,0,-30,2000"
    with pytest.raises(hydroplan.UnboundedError) as raised:
        hydroplan.solve(small_case({"surplus_cost_per_mwh": 0}, Generators=fleet), method=method)
    assert says(raised.value.errors, "Wind", "max_new_mw")
    assert not says(raised.value.errors, "Sun")


@pytest.mark.parametrize(("retires", "is_said"), [(2031, True), (2032, False)])
def test_end_values_that_count_a_retired_plant(retires, is_said):
    sheets = {
        "Periods": "period,hours,year\np1,100,2030\np2,100,2031",
        "Reservoirs": "reservoir,unit,max_storage\nLake,hm3,10",
        "Hydro plants": f"plant,reservoir,capacity_mw,kwh_per_m3,retires\nDam,Lake,50,0.5,{retires}",
        "End values": "tier,up_to_gwh,value_per_mwh\nall,10,1",
    }
    assert says(check_case(small_case(**sheets)).warnings, "Dam", "End values counts") == is_said


@pytest.mark.parametrize(("flow", "margin", "is_said"), [(10, 0.1, True), (50, 0.1, False), (10, None, False)])
def test_reserve_that_the_turbines_cannot_pass(flow, margin, is_said):
    sheets = {
        "Reservoirs": "reservoir,unit,max_storage\nLake,hm3,10",
        "Hydro plants": f"plant,reservoir,capacity_mw,mw_per_m3s,max_flow_m3s\nDam,Lake,50,1,{flow}",
    }
    case = small_case({"reserve_margin": margin} if margin else {}, **sheets)
    assert says(check_case(case).warnings, "Dam", "yields only 10 MW") == is_said


def from_july(**sheets):
    """184 days of 2030, and all of 2031."""
    own = {
        "Periods": "period,hours,year\np1,4416,2030\np2,8760,2031",
        "Generators": "generator,capacity_mw,co2_t_per_mwh\nG,900,1",
    }
    return find_slips(check_case(small_case({"start": "2030-07-01"}, **own | sheets)))


def test_a_whole_years_cap_on_half_a_year():
    [warning] = from_july(Years="year,co2_cap_t\n2030,365\n2031,350")
    assert says([warning], "co2_cap_t", "50% of 2030", "give that year 184")
    assert not from_july(Years="year,co2_cap_t\n2030,184\n2031,350")
    assert not from_july(Years="year,co2_cap_t\n2030,0\n2031,350")


def test_a_whole_years_constraint_on_half_a_year():
    sheets = {"Constraints": "constraint,max,per\nC,730,year", "Terms": "constraint,component,quantity\nC,G,output"}
    [warning] = from_july(**sheets)
    assert says([warning], "(C, max)", "give that year 368")
    assert not from_july(**sheets | {"Constraints.max": "year,C\n2030,368"})
    assert not from_july(**sheets | {"Terms": "constraint,component,quantity\nC,G,installed"})
