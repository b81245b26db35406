"""The description of a case, against figures worked by hand."""

from pathlib import Path

import numpy as np
import pytest

from hydroplan.case import check_case
from hydroplan.case.checks.slips import find_slips
from hydroplan.case.examples import EXAMPLES, example_path
from hydroplan.report import write_document
from hydroplan.report.system import describe, short_form
from tests.case.helpers import checked, small_case

SHEETS = {
    "Periods": "period,hours,year\na,4380,2030\nb,4380,2030\nc,8760,2031",
    "Years": "year,demand_growth\n2031,0.1",
    "Demand": "period,total\n,200\na,300",
    "Generators": "generator,capacity_mw,cost_per_mwh,fuel,fuel_per_mwh,forced_outage_rate\n"
    "Gas,100,2,gas,2,0.1\n<b>Coal,50,30,,,",
    "Fuels": "fuel,price\ngas,20",
    "Reservoirs": "reservoir,unit,inflow_unit,min_storage,max_storage,initial_storage,downstream\n"
    "Upper,hm3,m3/s,100,362.8,231.4,Lower\nSide,hm3,m3/s,,,,Lower\nLower,hm3,m3/s,,,,",
    "Hydro plants": "plant,reservoir,capacity_mw,mw_per_m3s\nTop,Upper,144,1.8\nFoot,Lower,54,0.9",
    "Waterways": "waterway,from,min_flow\nCanal,Side,5",
    "Scenarios": "scenario,probability\nwet,0.25\ndry,0.75",
    "Inflows": "scenario,Upper,Side,Lower\nwet,80,15,10\ndry,40,15,10",
}
TOTALS = {"Inflows": "scenario,Upper,Side,Lower\nwet,80,15,105\ndry,40,15,65"}


@pytest.mark.parametrize(("sheets", "inflows_are"), [({}, "local"), (TOTALS, "total")])
def test_the_figures(sheets, inflows_are):
    """Upper gets 50 m3/s, worth 90 MW. Lower gets 50 + 15 − 5 + 10, of which it can turbine 60, for 54 MW."""
    document = describe(check_case(small_case({"inflows_are": inflows_are}, **SHEETS | sheets)))
    tables = {table.name: table.data.set_index(table.data.columns[0]) for table in document.tables}
    energy = tables["energy_balance"][["demand", "hydro", "generators"]]
    np.testing.assert_allclose(energy / 8.76, [[250, 144, 140], [220, 144, 140]])
    np.testing.assert_allclose(tables["capacity_balance"]["margin"], [338 / 300 - 1, 338 / 220 - 1])
    np.testing.assert_allclose(tables["plants"][["turbine_flow", "mean_inflow"]], [[60, 70], [80, 50]])
    upper = tables["reservoirs"].loc["Upper", ["months_of_inflow", "energy", "full_at_start"]]
    np.testing.assert_allclose(upper, [2, 262.8 * 0.75, 0.5])
    assert list(tables["merit_order"]["running_cost"].items()) == [("<b>Coal", 30), ("Gas", 42)]
    assert "Upper > Lower" in "\n".join(short_form(document))


def test_units_count_only_while_they_are_in_service():
    generators = "generator,capacity_mw,cost_per_mwh,in_service,retires\nOld,100,30,,2031\nNew,60,20,2031,"
    document = describe(check_case(small_case(**SHEETS | {"Generators": generators, "Fuels": "fuel,price"})))
    tables = {table.name: table.data for table in document.tables}
    assert tables["capacity_balance"]["generators"].tolist() == [100, 60]
    assert (tables["energy_balance"]["generators"] / 8.76).tolist() == pytest.approx([100, 60])
    assert tables["merit_order"][["generator", "cumulative", "in_service"]].to_numpy().tolist() == [
        ["New", 0, "2031"],
        ["Old", 100, ""],
    ]
    assert tables["comings_and_goings"]["name"].tolist() == ["Old", "New"]
    (existing,) = (figure for figure in document.key_figures if figure.label == "Existing capacity")
    assert (existing.value, existing.note) == (298, "1 generator, 2 hydro plants at the start; 258 MW at the end")


def test_the_page_draws_the_river_and_keeps_names_as_text(tmp_path):
    page = write_document(describe(check_case(small_case(**SHEETS))), {}, tmp_path).page.read_text(encoding="utf-8")
    assert 'alt="Down to Lower"' in page
    assert ("&lt;b&gt;Coal" in page, "<b>" in page) == (True, False)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_is_described_and_shows_no_slip(name):
    case = checked(example_path(name))
    assert not find_slips(case)
    document = describe(case)
    assert {"Energy", "Capacity"} <= set(short_form(document))
    assert [table.name for table in document.tables if table.data.empty] == []


def test_check_prints_the_short_form_and_writes_the_page(command):
    small_case().write("small")
    assert "Merit order" in command("check", "small", "--out", "described").out
    assert "Merit order" in Path("described/report.html").read_text()
