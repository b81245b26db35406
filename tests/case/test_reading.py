"""Files as people save them."""

import datetime
import zipfile

import openpyxl
import pytest
import xlsxwriter

from hydroplan.case import check_case, limits, load_case, read_case
from hydroplan.case.files.text import read_text
from hydroplan.errors import InfeasibleError, InputError
from tests.case.helpers import BASE, CASES, LAKE, checked, errors_of, save_csv, save_workbook, says, small_case


@pytest.mark.parametrize(
    ("saved", "clean"),
    [(f"{name}.xlsx", "tree.xlsx") for name in ("case", "merged", "sideways", "text", "titles")]
    + [(name, "saved/accents.xlsx") for name in ("accents_semicolons", "accents_utf16")],
)
def test_a_case_means_the_same_however_it_was_saved(saved, clean):
    assert checked(CASES / "saved" / saved).sha256 == checked(CASES / clean).sha256


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("unknown_bus_and_negative_capacity", ["Generators!B3", "B22", "'B2'"]),
        ("unknown_bus_and_negative_capacity", ["Hydro plants!E2", "-50"]),
        ("misspelt_column", ["Lines!D1", "reactence_pu", "reactance_pu"]),
        ("misspelt_sheet", ["Inflws", "Inflows"]),
        ("wrong_unit", ["Generators!C1", "GW", "MW"]),
        ("probabilities", ["Scenarios!B2:B6", "0.9"]),
        ("duplicate_name", ["Generators!A4", "G1", "Generators!A2"]),
        ("missing_demand", ["Demand", "p3"]),
        ("circular_river", ["Upper1", "Lower1", "Reservoirs!H3"]),
        ("formula_without_value", ["Generators!C2", "formula"]),
        ("error_value", ["Generators!D2", "#REF!"]),
        ("committed_candidate_without_size", ["G1", "unit_size_mw"]),
    ],
)
def test_a_mistake_is_named_and_has_no_echoes(name, words):
    with pytest.raises(InputError) as raised:
        read_case(CASES / "mistakes" / f"{name}.xlsx")
    assert says(raised.value.errors, *words)
    assert len(raised.value.errors) == 1 + ("_and_" in name)


def test_an_infeasible_case_can_be_read_and_mended():
    case = read_case(CASES / "mistakes" / "demand_with_no_supply.xlsx")
    with pytest.raises(InfeasibleError, match="Island"):
        check_case(case)
    assert says(check_case(case, {"unserved_cost_per_mwh": "900"}).warnings, "Island", "unserved")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_encodings_and_delimiters(tmp_path, encoding, delimiter):
    text = 'Fleet, March\r\n\r\nGenerator|Capacity (MW)|Cost [€/MWh]\r\nSüd|"99,5"|3\r\n'.replace("|", delimiter)
    units = checked(save_csv(tmp_path, encoding, Generators=text)).generators
    assert units.loc["Süd", ["capacity_mw", "cost_per_mwh"]].tolist() == [99.5, 3]


def test_a_single_column_may_have_decimal_commas(tmp_path):
    assert checked(save_csv(tmp_path, Demand="total\n50,5")).series["Demand"].values[0, 0, 0] == 50.5


def test_mixed_encodings_are_read_and_other_code_pages_refused(tmp_path):
    path = tmp_path / "text"
    path.write_bytes("São ".encode() + "João\r\n".encode("cp1252"))
    assert read_text(path) == "São João\n"
    path.write_bytes("Братская".encode("cp1251"))
    with pytest.raises(InputError, match="UTF-8"):
        read_text(path)


@pytest.mark.parametrize("corner", ["period", "", "bus"])
def test_a_series_on_its_side_names_the_cell_where_it_stands(tmp_path, corner):
    save_csv(tmp_path, Demand=f"Forecast\n,{corner},p1,p2\n,total,5,6")
    assert checked(tmp_path).series["Demand"].values.ravel().tolist() == [5, 6]
    save_csv(tmp_path, Demand=f"Forecast\n,{corner},p1,p2\n,total,5,six")
    assert says(errors_of(tmp_path), "Demand!D3", "six")


def test_numbered_periods_and_buses_are_not_mistaken_for_a_series_on_its_side(tmp_path):
    sheets = {
        "Periods": "period,hours\n1,1\n2,1\n3,1",
        "Buses": "bus\n1\n2\n3",
        "Generators": "generator,bus,capacity_mw\nG,2,9",
    }
    demand = checked(save_csv(tmp_path, **sheets, Demand="period,2\n1,4\n2,5\n3,6")).series["Demand"]
    assert (demand.columns, demand.values.ravel().tolist()) == (("2",), [4, 5, 6])


def test_dates_and_numbers_are_names(tmp_path):
    periods = [["period", "hours"], [datetime.date(2030, 1, 1), 1], [2, 1]]
    case = checked(
        save_workbook(tmp_path / "c.xlsx", Periods=periods, Demand=[["period", "total"], ["2030-01-01", 5], ["2", 6]])
    )
    assert case.periods["period"].tolist() == ["2030-01-01", "2"]


@pytest.mark.parametrize(
    ("sheets", "accepted"),
    [
        ({"Generators": "generator,Capacity [mw],Annual cost ($/MW-yr),CO2 (t/MWh)\nG1,100,9000,1"}, True),
        ({"Generators": "generator,capacity_mw,Annual cost ($/kW-yr)\nG1,100,9"}, False),
        ({"Generators": "generator,capacity_mw,Cost (k€/MWh)\nG1,100,9"}, False),
        ({"Generators": "generator,capacity_mw,forced_outage_rate (%)\nG1,100,0.5%"}, True),
        ({"Generators": "generator,capacity_mw,forced_outage_rate (%)\nG1,100,0.5"}, False),
        ({"Demand": "Total (MW)\n5"}, True),
        ({"Demand": "Total (MWh)\n5"}, False),
        ({"Reservoirs": "Reservoir,Unit,Max storage (hm³)\nLake,HM3,10"}, True),
        ({"Reservoirs": "reservoir,unit,Max storage (GWh)\nLake,hm3,10"}, False),
        ({"Reservoirs": "reservoir,unit,Inflow unit\nLake,hm3,m³/s", "Inflows": "Lake (m3/s)\n1"}, True),
        (LAKE | {"Inflows": "Lake (GWh)\n1"}, True),
        (LAKE | {"Inflows": "Lake (MW)\n1"}, False),
        ({"Settings": "setting,value\nUnserved cost (EUR/MWh),900"}, True),
        ({"Settings": "setting,value\nUnserved cost (EUR/kWh),900"}, False),
    ],
)
def test_units_in_headers(tmp_path, sheets, accepted):
    save_csv(tmp_path, **sheets)
    if accepted:
        assert checked(tmp_path).nodes
    else:
        assert says(errors_of(tmp_path), "says")


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"Generators": "generator,capacity_mw,Capacity (MW)\nG1,1,2"}, ["Generators!C1", "repeats"]),
        ({"Generators": "generator,capacity_mw,capacity_mw\nG1,1,2"}, ["Generators!C1", "repeats"]),
        ({"Generators": "generator,capacity_mw\nG1,1,2"}, ["Generators!C1", "no header"]),
        ({"Generators": 'generator,capacity_mw\n"G1,1\nG2,2\n'}, ["Generators.csv", "quotation"]),
        ({"Generators": "generator,capacity_mw\n#REF!,1"}, ["Generators!A2", "#REF!"]),
        ({"Settings": "setting,value\nrisk,cvar\nRisk,regret"}, ["Settings!B3", "twice"]),
        ({"Settings": "setting,valeu\nrisk,cvar"}, ["valeu", "value"]),
        ({"Settings": "setting,value\n,0.05"}, ["Settings!A2"]),
        ({"Settings": "setting,value\nformat_version,2\nnovelty,1"}, ["format_version 2", "Upgrade"]),
        ({"Generators.unit_size_mw": "G1\n5"}, ["Generators.unit_size_mw", "not a series"]),
        ({"Hydro plants": "plant", "hydro_plants": "plant"}, ["both the sheet Hydro plants"]),
        ({"Battery": "battery,duration_h\nB,2"}, ["'Battery'", "Batteries"]),
        ({"Availability": "period", "Availabilty": "G1\n0.5"}, ["Availabilty", "Did you mean"]),
        ({"Generators": "generator,capacity_mw\nG\x1b[2J,-1"}, ["(G[2J, capacity_mw)"]),
        ({"Periods": None}, ["Periods is missing"]),
    ],
)
def test_faults_of_layout(tmp_path, sheets, words):
    assert says(errors_of(save_csv(tmp_path, **sheets)), *words)


def test_a_copy_of_a_sheet_is_skipped_by_name(tmp_path):
    assert says(checked(save_csv(tmp_path, Demand2="total\n9")).warnings, "skipped", "Demand2")


@pytest.mark.parametrize(("stored", "demand_mw"), [(60, 60), (0, None)])
def test_formulas_are_read_by_their_stored_values_unless_never_calculated(tmp_path, stored, demand_mw):
    with xlsxwriter.Workbook(tmp_path / "c.xlsx") as book:
        for name, text in BASE.items():
            tab = book.add_worksheet(name)
            for row, line in enumerate(text.split("\n")):
                tab.write_row(row, 0, line.split(","))
        tab.write_formula("A2", "=20*3", None, stored)
    if demand_mw:
        assert checked(tmp_path / "c.xlsx").series["Demand"].values[0, 0, 0] == demand_mw
    else:
        assert says(errors_of(tmp_path / "c.xlsx"), "Demand!A2", "=20*3")


def test_a_workbook_with_formulas_saved_by_libreoffice():
    assert checked(CASES / "saved" / "libreoffice.xlsx").sha256 == checked(CASES / "tree.xlsx").sha256


def test_a_value_merged_over_two_rows_holds_for_both(tmp_path):
    path = save_workbook(tmp_path / "c.xlsx", Demand=[["period", "total"], ["p1", 7], ["p2", None]])
    book = openpyxl.load_workbook(path)
    book["Demand"].merge_cells("B2:B3")
    book.save(path)
    assert checked(path).series["Demand"].values.ravel().tolist() == [7, 7]


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("c.xls", "save it as"),
        ("c.ods", "save it as"),
        ("c.xlsx", "damaged"),
        ("c.csv", "folder"),
        ("c.pdf", "not a case"),
    ],
)
def test_files_that_are_not_read(tmp_path, name, remedy):
    (tmp_path / name).write_text("something else")
    with pytest.raises(InputError, match=remedy):
        load_case(tmp_path / name)


def test_a_missing_file_gets_the_nearest_name():
    with pytest.raises(InputError, match=r"Did you mean .*nine_bus\.xlsx"):
        load_case(CASES / "ninebus.xlsx")


def test_xml_entities_are_refused(tmp_path):
    with zipfile.ZipFile(CASES / "tree.xlsx") as source, zipfile.ZipFile(tmp_path / "c.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet'))
    with pytest.raises(InputError, match="damaged"):
        load_case(tmp_path / "c.xlsx")


@pytest.mark.parametrize("limit", ["FILE_BYTES", "UNPACKED_BYTES", "CELLS", "SHEETS"])
def test_limits(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match="past the limit of 5"):
        load_case(CASES / "tree.xlsx")


def test_many_like_faults_are_counted():
    errors = errors_of(small_case(Generators="generator,capacity_mw" + "".join(f"\nG{n},-1" for n in range(500))))
    assert len(errors) == 11
    assert "490 more" in errors[-1]
