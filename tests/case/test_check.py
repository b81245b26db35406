"""Editing a case in memory, and the rules that it must then meet."""

import datetime
import pickle
import random

import numpy as np
import pandas as pd
import pytest

from hydroplan.case import Case, check_case, load_case
from hydroplan.errors import HydroplanError, InfeasibleError
from tests.case.helpers import CASES, LAKE, TWO_BUSES, checked, errors_of, frame, save_csv, says, small_case
from tests.model.cases import solved

LINE = "line,from_bus,to_bus"
CANDIDATES = "generator,capacity_mw,annual_cost_per_mw,max_new_mw\nG1,60,,\nCheap,0,10,20\nDear,0,30,50"


def test_defaults_are_filled_in():
    case = check_case(small_case({"Unserved cost per MWh": "1e3", "losses": "No"}))
    unit = case.generators.loc["G1"]
    assert unit[["bus", "fuel", "unit_size_mw", "max_new_mw", "must_run_mw"]].tolist() == ["system", "", 100, np.inf, 0]
    assert np.isnan(unit["annual_cost_per_mw"])
    assert case.deficit[["share", "cost_per_mwh"]].to_numpy().tolist() == [[1, 1000]]
    assert case.periods.iloc[0].iloc[:6].tolist() == ["p1", "all", 100, 2030, "wet", 1]
    assert (case.settings["losses"], case.settings["reserve_margin"], case.years.loc[2030, "weight"]) == (
        False,
        None,
        1,
    )
    assert case.lines.empty
    assert "reactance_pu" in case.lines


def test_names_may_be_the_index_or_a_column():
    tables = small_case().tables
    units = tables["Generators"]
    forms = (
        units,
        units.rename_axis(None),
        units.reset_index(),
        units.reset_index().iloc[[0]].rename(columns={"generator": "Generator (name)"}),
    )
    assert len({check_case(Case(tables | {"Generators": form})).sha256 for form in forms}) == 1


def test_cells_are_still_found_after_edits():
    case = load_case(CASES / "saved" / "titles.xlsx")
    place = check_case(case).locate("Generators", "G3", "capacity_mw")
    edited = case.copy()
    edited.tables["Generators"] = edited.tables["Generators"].drop("G1").iloc[::-1]
    edited.tables["Generators"].loc["G3", "capacity_mw"] = -5
    edited.tables["Generators"].loc["New"] = {"bus": "Nowhere"}
    errors = errors_of(edited)
    assert says(errors, f"{place} (G3, capacity_mw)", "-5")
    assert says(errors, "Generators (New, bus)")
    assert check_case(case).generators.loc["G3", "capacity_mw"] == 141


def test_locate_survives_the_trip_to_a_worker():
    locate = pickle.loads(pickle.dumps(checked(CASES / "tree.xlsx"))).locate
    assert locate("Reservoirs", "Lower1", "final_storage") == "Reservoirs!G3"
    assert locate("Years", "2030", "weight") == "Years!B2"
    assert locate("Settings", "discount_rate", "value") == "Settings!B4"
    assert locate("Reservoirs", "Lower1", "spill_cost") == "Reservoirs"


def test_a_faulty_cell_can_be_mended_in_memory_or_by_an_override(tmp_path):
    case = load_case(save_csv(tmp_path, Settings="setting,value\ndiscount_rate,lots", Demand="total\nplenty"))
    assert len(errors_of(case)) == 2
    case.tables["Demand"].loc[0, "total"] = 5
    assert check_case(case, {"Discount rate": "7,5%"}).settings["discount_rate"] == 0.075
    assert says(errors_of(case, {"discount_rate": "", "rsik": "cvar"}), "--set", "rsik", "risk")


def test_the_digest_follows_content_and_not_where_the_policy_is(tmp_path):
    case = load_case(save_csv(tmp_path, Settings="setting,value\nend_policy,long/run"))
    first = check_case(case)
    assert first.settings["end_policy"] == str(tmp_path.resolve() / "long" / "run")
    assert check_case(case, {"end_policy": "elsewhere", "base_mva": 100}).sha256 == first.sha256
    case.tables["Demand"]["total"] += 1e-6
    assert check_case(case).sha256 != first.sha256


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"Periods": "period,hours\np1,0"}, ["hours", "above 0"]),
        ({"Periods": "period,block,hours\np1,a,1\np2,a,1\np1,b,1"}, ["'p1' returns"]),
        ({"Periods": "period,hours\np1,1\np1,1"}, ["block name of its own"]),
        ({"Periods": "period,block,hours,repeats\np1,a,1,2\np1,b,1,3"}, ["A period has one repeats"]),
        ({"Periods": "period,hours,year\np1,1,2031\np2,1,2030"}, ["time order"]),
        ({"Periods": "period,hours,year\np1,1,2031\np2,1,"}, ["every period a year"]),
        ({"Years": "year,weight\n2003,5"}, ["2003", "2030"]),
        ({"Years": "year,weight\n2030,1.5"}, ["whole number"]),
        ({"Generators": "generator,capacity_mw\nTotal,1"}, ["reserved"]),
        ({"Generators": "generator,forced_outage_rate\nG1,5"}, ["write 5% or 0.05"]),
        ({"Generators": "generator,capacity_mw\nG1,inf"}, ["too large"]),
        ({"Generators": "generator"}, ["no source of power"]),
        ({"Generators": "generator,fuel\nG1,gas", "Fuels": "fuel\ngas"}, ["fuel_per_mwh"]),
        ({"Generators": "generator,fuel_per_mwh\nG1,2"}, ["(G1, fuel)"]),
        ({"Batteries": "battery,duration_h\ng1,2"}, ["'g1' is used already, in Generators"]),
        ({"Batteries": "battery,capacity_mw\nB,2"}, ["duration_h): is blank"]),
        ({"Lines": f"{LINE}\nL,A,B"}, ["needs the sheet Buses"]),
        ({"Buses": "bus,demand_share\nA,0.5\nB,0.5"}, ["(G1, bus)", "several buses"]),
        (TWO_BUSES | {"Generators": "generator,capacity_mw\nG1,5\nG2,5"}, ["(G1, bus)", "blank in every row"]),
        ({"Demand": "North,South\n5,5"}, ["'North'", "list it in a sheet Buses"]),
        (TWO_BUSES | {"Buses": "bus,demand_share\nA,0.5\nB,0.49"}, ["sum to 0.99"]),
        (TWO_BUSES | {"Lines": f"{LINE}\nL,A,A"}, ["joins two buses"]),
        (TWO_BUSES | {"Lines": f"{LINE},reactance_pu\nL,A,B,0"}, ["controllable link"]),
        (TWO_BUSES | {"Lines": f"{LINE},phase_shift_deg\nL,A,B,3"}, ["no angles"]),
        (TWO_BUSES | {"Lines": f"{LINE},annual_cost\nL,A,B,9"}, ["candidate", "no capacity"]),
        (TWO_BUSES | {"Lines": f"{LINE},annual_cost\nL,A,B,9", "Lines.capacity_mw": "period,L\np1,5"}, ["no capacity"]),
        ({"Reservoirs": "reservoir,unit,inflow_unit\nLake,GWh,m3/s"}, ["does not go with GWh"]),
        ({"Reservoirs": "reservoir,unit,initial_storage\nLake,GWh,5"}, ["above max_storage"]),
        ({"Reservoirs": "reservoir,unit,spills_to\nA,GWh,B\nB,hm3,"}, ["one unit"]),
        (LAKE | {"Reservoirs": "reservoir,unit\nLake,hm3"}, ["needs kwh_per_m3"]),
        (LAKE | {"Hydro_plants": "plant,reservoir,kwh_per_m3\nH,Lake,1"}, ["is in energy"]),
        (LAKE | {"Hydro_plants": "plant,reservoir,releases_to\nH,Lake,Lake"}, ["circle"]),
    ],
)
def test_errors(sheets, words):
    assert says(errors_of(small_case(**sheets)), *words)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"risk": "cvra"}, ["cvra", "cvar"]),
        ({"cvar_level": 1}, ["below 1"]),
        ({"inflow_model": "par"}, ["Inflow history"]),
        ({"tree_shape": "4x0"}, ["4x3x2"]),
        ({"discount_rate": "1,079"}, ["can be read as"]),
        ({"discount_rate": datetime.date(2030, 1, 5)}, ["is a date"]),
    ],
)
def test_errors_in_settings(settings, words):
    assert says(errors_of(small_case(settings)), *words)


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        # 40 MW are missing: 20 at 10 and 20 at 30 cost 800.
        (
            {"Generators": CANDIDATES, "Years": "year,investment_budget,min_capacity_mw\n2030,700,100"},
            ["Years!B2", "Years!C2", "cost 800", "at least 100"],
        ),
        ({"Generators": CANDIDATES, "Years": "year,min_capacity_mw\n2030,135"}, ["Years!B2", "5 MW short"]),
        ({"Generators.must_run_mw": "period,G1\np2,101"}, ["Generators.must_run_mw!B2", "Generators!B2", "period p2"]),
        ({"Reservoirs": "reservoir,unit,min_storage,max_storage\nLake,GWh,5,4"}, ["Reservoirs!C2", "Reservoirs!D2"]),
        ({"Reservoirs": "reservoir,unit,final_storage,max_storage\nLake,GWh,5,4"}, ["Reservoirs!C2", "1 GWh short"]),
        (TWO_BUSES | {"Deficit": "tier,share,cost_per_mwh\nt,0.9,99"}, ["Buses!A3", "no supply"]),
    ],
)
def test_proofs_of_infeasibility_name_the_cells(tmp_path, sheets, words):
    with pytest.raises(InfeasibleError) as raised:
        checked(save_csv(tmp_path, **sheets))
    assert says(raised.value.errors, *words)


@pytest.mark.parametrize("source", ["inflow_mw", "initial_level_mwh"])
def test_a_battery_that_has_energy_of_its_own_can_supply_an_island(source):
    """It gives B its 3 MW for nothing, and A pays 2 for each of its 5."""
    result = solved(
        {"blocks": "chronological", "linked_periods": "yes"},
        Buses="bus; A; B",
        Generators="generator,bus,capacity_mw,cost_per_mwh; G,A,10,2",
        Batteries=f"battery,bus,capacity_mw,duration_h,{source}; S,B,5,1,4",
        Demand="A,B; 5,3",
    )
    assert result.objective == pytest.approx(10)


@pytest.mark.parametrize(
    "sheets",
    [
        {"Generators": CANDIDATES, "Years": "year,investment_budget,min_capacity_mw\n2030,800,100"},
        {
            "Periods": "period,hours,year\np1,1,2030\np2,1,2031",
            "Generators": CANDIDATES,
            "Years": "year,investment_budget,min_capacity_mw\n2030,400,\n2031,400,100",
        },
        {"Generators": "generator,must_run_mw,annual_cost_per_mw,cost_per_mwh\nG1,5,9,-3"},
        TWO_BUSES | {"Lines": f"{LINE},annual_cost,capacity_mw,reactance_pu\nL,A,B,9,50,-0.1"},
    ],
)
def test_cases_just_within_the_rules(sheets):
    assert all("one whole annual cost" in warning for warning in check_case(small_case(**sheets)).warnings)


@pytest.mark.parametrize(
    ("settings", "sheets", "words"),
    [
        ({}, {"Periods": "period,hours,year\np1,1,2030\np2,1,2035"}, ["weight of 5"]),
        ({}, {"Periods": "period,hours,repeats\np1,24,365"}, ["total over all repeats"]),
        ({}, LAKE | {"Reservoirs": "reservoir,unit,max_storage\nLake,MWh,2.5"}, ["holds 3 minutes"]),
        ({}, LAKE | {"Inflows": "Lake\n5000"}, ["1,000 times"]),
        ({}, {"Demand": "total\n50000"}, ["Are both in MW"]),
        ({}, {"Availability": "season,G1\nwet,1\ndyr,0.5"}, ["'dyr'", "no row for dry"]),
        ({}, {"Generators": "generator,capacity_mw,start_cost\nG1,100,5"}, ["commitment is none"]),
        ({}, {"Generators": "generator,capacity_mw,first_year\nG1,100,2031"}, ["serves from the start"]),
        (
            {},
            {"Buses": "bus,demand_share\nA,1\nSource: ours,", "Generators": TWO_BUSES["Generators"]},
            ["no line, supply"],
        ),
        ({"discount_rate": 8}, {}, ["800%"]),
        ({"cvar_weight": 0.9}, {}, ["cvar_weight", "risk is not cvar"]),
        ({"risk": "cvar"}, {}, ["nothing is uncertain"]),
        ({"unserved_cost_per_mwh": 10}, {}, ["shed before this runs"]),
        ({"unserved_cost_per_mwh": 99}, {"Deficit": "tier,share,cost_per_mwh\nt,1,99"}, ["Deficit replaces it"]),
    ],
)
def test_warnings(settings, sheets, words):
    assert says(check_case(small_case(settings, **sheets)).warnings, *words)


def test_an_unknown_table_is_reported_like_an_unknown_sheet():
    case = small_case()
    case.tables["Availabilty"] = frame("G1\n1")
    assert says(errors_of(case), "Availabilty", "Availability")


JUNK = [
    None,
    "",
    "x",
    "total",
    "p1",
    "B1",
    "dry",
    "Upper1",
    "NA",
    -1,
    0,
    0.5,
    2035,
    1e30,
    np.inf,
    True,
    pd.Timestamp(0),
]


def spoil(case, chance):
    name = chance.choice(list(case.tables))
    table = case.tables[name]
    table = table.reset_index(drop=table.index.name is None).astype(object)
    action = chance.randrange(8)
    if table.empty or action == 0:
        del case.tables[name]
        return
    row, column = chance.randrange(len(table)), chance.randrange(table.shape[1])
    if action == 1:
        table = table.drop(columns=table.columns[column])
    elif action == 2:
        table = table.drop(index=table.index[row])
    elif action == 3:
        table = pd.concat([table, table.iloc[[row]]], ignore_index=True)
    elif action == 4:
        table = table.rename(columns={table.columns[column]: chance.choice(JUNK)})
    else:
        table.iloc[row, column] = chance.choice(JUNK)
    case.tables[name] = table


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["river", "two_years", "fuel_battery_co2"])
@pytest.mark.halved
def test_a_spoilt_case_passes_or_is_refused_in_words(name):
    original, chance = load_case(CASES / f"{name}.xlsx"), random.Random(name)
    refused = 0
    for _ in range(40):
        case = original.copy()
        for _ in range(chance.randint(1, 3)):
            spoil(case, chance)
        try:
            check_case(case)
        except HydroplanError:
            refused += 1
    assert refused > 20
