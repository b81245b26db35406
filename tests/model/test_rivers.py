"""Real rivers, on cases small enough to work by hand. tests/oracle/additions/ tries the same rules at random."""

import numpy as np
import pandas as pd
import pytest

import hydroplan
from hydroplan.analysis.diagnosis.infeasibility import diagnose
from hydroplan.case import check_case
from hydroplan.model import build
from hydroplan.options import Options
from hydroplan.report.plan.water import water
from tests.case.helpers import errors_of, says
from tests.model.cases import case_of, solved
from tests.oracle.random_case import random_case

GAS = {"Generators": "generator,capacity_mw,cost_per_mwh; gas,1000,50", "Demand": "total; 100"}
PLANT = {"Hydro_plants": "plant,reservoir,capacity_mw; dam,lake,100"}
# A day of 12 dear hours and 12 cheap ones, ten times over.
DAYS = {
    "Periods": "period,block,hours; p1,peak,120; p1,night,120",
    "Generators__cost_per_mwh": "block,gas; night,10",
    "Inflows": "lake; 2400",
}
RECORD = "year,season,top,low;" + ";".join(
    f"{2000 + year},{season},{top},{top + side}"
    for year, rows in enumerate(np.random.default_rng(1).integers([20, -15], [60, 15], (8, 2, 2)))
    for season, (top, side) in zip("ab", rows, strict=True)
)
CASCADE = GAS | {
    "Periods": "period,hours,season; p1,1,a; p2,1,b",
    "Reservoirs": "reservoir,unit,downstream,missing_water_cost; top,MWh,middle,; middle,MWh,low,; low,MWh,,1000",
    "Hydro_plants": "plant,reservoir,capacity_mw; dam,low,100",
    "Inflow_history": RECORD,
}


@pytest.mark.parametrize("model", ["par", "markov", "tree"])
def test_the_lowest_plant_gets_its_total_inflow_under_every_inflow_model(model):
    """So the cascade costs what that plant alone costs on the same inflows, and its water is worth the gas."""
    settings = {"inflow_model": model, "markov_states": 2}
    total = solved(settings | {"inflows_are": "total"}, **CASCADE)
    apart = solved(settings, **CASCADE | {"Reservoirs": "reservoir,unit; top,MWh; middle,MWh; low,MWh"})
    assert total.objective == pytest.approx(apart.objective)
    assert total.inflow.sum("reservoir").values == pytest.approx(apart.inflow.sel(reservoir="low").values)
    assert total.inflow.sel(reservoir="low").min() < 0
    assert not total.inflow.sel(reservoir="middle").any()
    assert total.water_value.values == pytest.approx(50)


def test_a_back_test_runs_on_the_recorded_totals(tmp_path):
    stores = "reservoir,unit,downstream,max_storage; top,MWh,middle,5; middle,MWh,low,; low,MWh,,"
    case = case_of({"inflows_are": "total", "inflow_model": "par"}, **CASCADE | {"Reservoirs": stores})
    hydroplan.solve(case, "sddp", iterations=5, simulations=0, lp_engine="highs").write(tmp_path, reports=False)
    tested, record = hydroplan.simulate(case, tmp_path, history=True), case.tables["Inflow history"]
    assert tested.inflow.sel(reservoir="low").values.ravel() == pytest.approx(record["low"] - record["top"])


@pytest.mark.parametrize(("price", "bought", "loud"), [(80, 30, False), (20, 130, True)])
def test_missing_water_is_warned_of_and_more_loudly_when_it_displaces_gas(price, bought, loud):
    lake = f"reservoir,unit,max_storage,missing_water_cost; lake,MWh,500,{price}"
    result = solved(**GAS, **PLANT, Reservoirs=lake, Inflows="lake; -30")
    assert result.objective == pytest.approx(bought * price + (130 - bought) * 50)
    assert says(result.warnings, "missing water at lake", f"{bought} MWh")
    assert says(result.warnings, "for profit", "above 50 ") == loud


def test_water_bought_for_a_hard_release_is_not_bought_for_profit():
    lake = "reservoir,unit,min_release,missing_water_cost; lake,MWh,100,20"
    result = solved(**GAS, **PLANT, Reservoirs=lake)
    assert says(result.warnings, "missing water at lake", "100 MWh")
    assert not says(result.warnings, "for profit")


@pytest.mark.parametrize(
    ("blocks", "room", "shifted"), [("load_levels", 30, 300), ("chronological", 30, 300), ("load_levels", 5000, 1200)]
)
def test_a_pond_shifts_what_it_holds_each_day(blocks, room, shifted):
    """Each MWh that is moved from the night to the peak saves 40."""
    result = solved({"blocks": blocks}, **GAS, **PLANT, **_days(blocks), Reservoirs=_lake(room))
    assert result.objective == pytest.approx((12000 - 1200) * (50 + 10) - 40 * shifted)
    assert ("swing" in result.built.model.variables) == (room == 30)


def _days(blocks):
    repeated = "period,block,hours,repeats; p1,peak,120,10; p1,night,120,10"
    return DAYS | ({"Periods": repeated} if blocks == "chronological" else {})


def _lake(room):
    return f"reservoir,unit,max_storage; lake,MWh,{room}"


def test_a_large_reservoir_that_spills_to_a_large_plant_is_a_pond_too():
    """It has no plant of its own, and yet it would shift water for the run of river below."""
    lakes = "reservoir,unit,max_storage,downstream; lake,MWh,30,weir; weir,MWh,,"
    result = solved(**GAS, **DAYS, Reservoirs=lakes, Hydro_plants="plant,reservoir,capacity_mw; dam,weir,100")
    assert result.objective == pytest.approx((12000 - 1200) * (50 + 10) - 40 * 300)


def test_water_arrives_after_its_travel_time_and_the_rest_is_lost():
    """15 h: the 2 MW from before fill p1 and half of p2; of p1's 100 MWh half arrives in p2, and half in p3."""
    result = solved(
        **GAS,
        Periods="period,hours; p1,10; p2,10; p3,10",
        Reservoirs="reservoir,unit,inflow_unit,downstream,travel_h,initial_release; top,MWh,MW,lake,15,2; lake,MWh,,,,",
        Inflows="period,top; p1,10; p2,4; p3,7",
        **PLANT,
    )
    assert result.turbined.sel(reservoir="lake").values[0] == pytest.approx([20, 10 + 50, 50 + 20])


def test_a_policy_knows_the_water_on_its_way(tmp_path):
    sheets = GAS | PLANT | {"Periods": "period,hours; p1,10; p2,10; p3,10", "Inflows": "outcome,top; dry,0; wet,900"}
    lakes = "reservoir,unit,max_storage,downstream,travel_h,initial_release; top,MWh,300,lake,4,0; lake,MWh,,,,"
    case = case_of(**sheets, Reservoirs=lakes)
    trained = hydroplan.solve(case, "nested", lp_engine="highs")
    trained.write(tmp_path, reports=False)
    assert "top \\u2192 lake" in (tmp_path / "policy" / "policy.json").read_text()
    simulated = hydroplan.simulate(case, tmp_path, simulations=40)
    costs = {round(float(own)) for own in trained.costs.sum(["period", "kind"])}
    assert {round(float(own)) for own in simulated.costs.sum(["period", "kind"])} <= costs


def test_a_series_of_one_yield_replaces_the_other_column():
    """1 m3/s gives 3.6 MW, but 7.2 MW in p2."""
    result = solved(
        **GAS,
        Periods="period,hours; p1,1; p2,1",
        Reservoirs="reservoir,unit,inflow_unit; lake,hm3,m3/s",
        Hydro_plants="plant,reservoir,capacity_mw,mw_per_m3s,max_flow_m3s; dam,lake,100,3.6,8",
        Hydro_plants__kwh_per_m3="period,dam; p2,2",
        Inflows="lake; 10",
    )
    assert result.generation.sel(unit="dam").values.ravel() == pytest.approx([8 * 3.6, 8 * 7.2])


def test_a_plant_that_is_out_need_not_run():
    plants = "plant,reservoir,capacity_mw,cost_per_mwh,must_run_mw,forced_outage_rate; dam,lake,100,80,40,0.25"
    result = solved({"outages": "random"}, **GAS, Hydro_plants=plants, Reservoirs=_lake(0), Inflows="lake; 100")
    assert result.objective == pytest.approx(100 * 50 + 0.75 * 40 * (80 - 50))


def test_every_row_of_storage_csv_closes(tmp_path):
    plain = random_case(84, additions=["rivers", "ponds"])
    for lake in plain["Reservoirs"]:
        lake["missing_water_cost"] = lake["missing_water_cost"] / 300
    result = hydroplan.solve(hydroplan.Case(plain.tables(), plain.settings), "extensive")
    result.write(tmp_path, reports=False)
    rows = pd.read_csv(tmp_path / "tables" / "storage.csv")
    initial = rows["reservoir"].map({lake["reservoir"]: lake.get("initial_storage", 0) for lake in plain["Reservoirs"]})
    before = rows.groupby(["scenario", "reservoir"])["storage"].shift().fillna(initial)
    gains, losses = ["inflow", "upstream", "pumped", "missing"], ["turbined", "spilled", "diverted"]
    assert (rows[gains + losses].abs().max() > 0).all()
    change = rows[gains].sum(axis=1) - rows[[*losses, "evaporated"]].sum(axis=1)
    assert (rows["storage"] - before).values == pytest.approx(change.values, abs=1e-6 * rows[gains].max(axis=None))
    carried = pd.read_csv(tmp_path / "tables" / "waterways.csv")
    assert carried["volume"].sum() == pytest.approx(rows["diverted"].sum())
    summed = next(part for part in water(result).parts if getattr(part, "title", "") == "Waterways").data
    by_path = carried.groupby("scenario", sort=False)["volume"].sum()
    assert summed["volume"].sum() == pytest.approx(by_path @ result.probability.values)


@pytest.mark.parametrize(
    ("sheets", "said"),
    [
        ({"Reservoirs": "reservoir,unit,max_spill; lake,MWh,20"}, "lake overflows in period p1: it must spill 30 MWh"),
        ({"Reservoirs": "reservoir,unit,max_release; lake,MWh,140"}, "release 10 MWh a period more than max_release"),
        (
            {"Waterways": "waterway,from,min_flow; canal,lake,160"},
            "canal cannot keep up min_flow in period p1; it is 10",
        ),
        (
            {"Hydro_plants": "plant,reservoir,capacity_mw,must_run_mw; dam,lake,100,90", "Inflows": "lake; 70"},
            "dam cannot keep up must_run_mw in period p1; it is 20 MW short",
        ),
    ],
)
def test_a_limit_that_cannot_hold_is_named_with_its_amount(sheets, said):
    case = case_of(**GAS | PLANT | {"Reservoirs": _lake(0), "Inflows": "lake; 150"} | sheets)
    assert said in diagnose(build(check_case(case, {})), Options())[0]


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        (
            {"Reservoirs": "reservoir,unit,downstream; lake,MWh,b; b,MWh,", "Waterways": "waterway,from,to; up,b,lake"},
            ("in a circle", "downstream", "Waterways"),
        ),
        ({"Waterways": "waterway,from; dam,lake"}, ("Waterways", "used already")),
        ({"Waterways": "waterway,from,max_flow (m3/s); canal,lake,5"}, ("says m3/s", "is in MWh")),
        ({"Reservoirs": "reservoir,unit,max_storage,soft_min_storage; lake,MWh,9,5"}, ("soft_min_cost", "is blank")),
        ({"Reservoirs": "reservoir,unit,max_storage,built_with; lake,MWh,9,dam"}, ("built_with", "annual_cost_per_mw")),
        ({"Hydro_plants__kwh_per_m3": "period,dam; p1,1"}, ("Hydro plants.kwh_per_m3", "in energy")),
        ({"Reservoirs__travel_h": "outcome,lake; wet,1"}, ("Reservoirs.travel_h", "only by period")),
    ],
)
def test_a_mistake_is_refused_by_cell(sheets, words):
    assert says(errors_of(case_of(**GAS | PLANT | {"Reservoirs": _lake(9)} | sheets)), *words)


def test_a_travel_time_asks_for_the_initial_release():
    case = case_of(**GAS, **PLANT, Reservoirs="reservoir,unit,downstream,travel_h; lake,MWh,b,5; b,MWh,,")
    assert says(check_case(case, {}).warnings, "initial_release", "is blank")
