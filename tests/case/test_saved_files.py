"""What spreadsheets and people put in a file beside its data: formats, totals, other headers and code pages."""

import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from hydroplan.case import check_case
from hydroplan.case.files.text import read_text
from tests.case.helpers import CASES, checked, errors_of, save_csv, save_workbook, says, small_case

FLEET = [["generator", "capacity_mw", "cost_per_mwh"], ["A", 40, 10], ["B", 30, 20], ["C", 20, 35]]


def altered(source, target, *replacements):
    with zipfile.ZipFile(source) as before, zipfile.ZipFile(target, "w") as after:
        for name in before.namelist():
            content = before.read(name)
            for old, new in replacements:
                content = content.replace(old.encode(), new.encode())
            after.writestr(name, content)
    return target


def formatted(path, sheet, cells, number_format):
    book = openpyxl.load_workbook(path)
    for cell in cells:
        book[sheet][cell].number_format = number_format
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("code", "stored", "hours"),
    [("[h]:mm", 31, 744), ("[HH]:MM:SS", 1.5, 36), ("[mm]:ss", 0.25, 6), ("h:mm", 0.0625, 1.5), ('0 "h"', 31, 31)],
)
def test_hours_are_read_as_they_are_shown(tmp_path, code, stored, hours):
    path = save_workbook(tmp_path / "c.xlsx", Periods=[["period", "hours"], ["p1", stored]])
    assert checked(formatted(path, "Periods", ["B2"], code)).periods["hours"].tolist() == [hours]


def test_durations_as_text_and_in_python(tmp_path):
    assert checked(save_csv(tmp_path, Periods="period,hours\na,744:00\nb,0:30:00")).periods["hours"].sum() == 744.5
    case = small_case()
    case.tables["Periods"]["hours"] = pd.to_timedelta([31, 28], unit="D")
    assert check_case(case).periods["hours"].tolist() == [744, 672]


def test_a_duration_is_no_capacity(tmp_path):
    path = formatted(save_workbook(tmp_path / "c.xlsx", Generators=FLEET), "Generators", ["B2"], "[h]:mm")
    assert says(errors_of(path), "Generators!B2", "960:00", "format the cell")


@pytest.mark.parametrize(
    "row",
    [
        ["Total", 90, None],
        ["Yhteensä", 90, 21.7],
        ["合計", 90, 65],
        ["Total installed", 90, 21.7],
        ["Σ", 90, None],
        ["Heildartala", 90, 65],
        ["Fleet", "=SUM(B2:B4)", "=AVERAGE(C2:C4)"],
        [None, "=SUM(B$2:B4)", None],
        [None, 90, None],
    ],
)
def test_a_total_row_is_skipped_with_a_note(tmp_path, row):
    case = checked(save_workbook(tmp_path / "c.xlsx", Generators=[*FLEET, row]))
    assert list(case.generators.index) == ["A", "B", "C"]
    assert says(case.warnings, "Generators!", "5: skipped")


@pytest.mark.parametrize(
    ("rows", "doubted"),
    [
        ([["TotalEnergies", 90, 50]], False),
        ([["Soma", 80, 50]], False),
        ([["Total gas", 90, 50]], False),
        ([["Peaker", 90, 50]], False),
        ([["Wind", 90, None]], True),
    ],
)
def test_a_generator_that_resembles_a_total_is_kept(tmp_path, rows, doubted):
    case = checked(save_workbook(tmp_path / "c.xlsx", Generators=FLEET + rows))
    assert (len(case.generators), bool(case.warnings)) == (4, doubted)


@pytest.mark.parametrize(
    ("periods", "demand", "hours"),
    [
        ("period;hours\na;1,5\nb;2\nSumme;3,5", "period;total\na;5\nb;6\nAlles;11", [1.5, 2]),
        ("period,hours\nTotal,3\na,1\nb,2", "period,a,b,Total\ntotal,5,6,11", [1, 2]),
        ("period,block,hours\na,x,1\na,y,2\na,Total,3\nb,x,4\nb,Total,4\nTotal,,7", "total\n5", [1, 2, 4]),
        (
            "period,season,hours\na,x,1\nb,y,2\nc,z,4\nYear,,7",
            "period,total\na,5\nb,6\nc,7\nTotal,6\nMean,6",
            [1, 2, 4],
        ),
        ("period,hours\na,1\nb,1\nc,2\nd,4", "period,total\na,5\nb,5\nc,10\nd,20", [1, 1, 2, 4]),
    ],
)
def test_totals_of_periods_and_series(tmp_path, periods, demand, hours):
    assert checked(save_csv(tmp_path, Periods=periods, Demand=demand)).periods["hours"].tolist() == hours


def test_the_total_row_of_an_excel_table_and_a_formula_not_yet_calculated(tmp_path):
    def save(formula_value):
        with xlsxwriter.Workbook(tmp_path / "c.xlsx") as book:
            columns = [{"header": FLEET[0][0], "total_string": "Units"}, *({"header": name} for name in FLEET[0][1:])]
            columns[1]["total_function"] = "count"
            book.add_worksheet("Generators").add_table("A1:C5", {"data": FLEET[1:], "columns": columns, "total_row": 1})
            periods, demand = book.add_worksheet("Periods"), book.add_worksheet("Demand")
            periods.write_column("A1", ["period", "p1"])
            periods.write("B1", "hours")
            periods.write_formula("B2", "=2*3", None, 6)
            demand.write("A1", "total")
            demand.write_formula("A2", "=20*3", None, formula_value)
        return tmp_path / "c.xlsx"

    assert list(checked(save(60)).generators.index) == ["A", "B", "C"]
    assert says(errors_of(save(0)), "Demand!A2", "=20*3")
    calculated = altered(save(0), tmp_path / "d.xlsx", ('fullCalcOnLoad="1"', ""))
    assert checked(calculated).series["Demand"].values.item() == 0
    stale = altered(save(60), tmp_path / "d.xlsx", ('fullCalcOnLoad="1"', 'calcMode="manual" calcOnSave="0"'))
    assert says(checked(stale).warnings, "old values")


@pytest.mark.parametrize(
    "replacements",
    [
        [
            ("schemas.openxmlformats.org/spreadsheetml/2006/", "purl.oclc.org/ooxml/spreadsheetml/"),
            ("schemas.openxmlformats.org/officeDocument/2006/", "purl.oclc.org/ooxml/officeDocument/"),
        ],
        [("<font>", '<font><family val="99"/><color rgb="0"/><wobble/>'), ('fontId="0"', 'fontId="77"')],
        [("</styleSheet>", "")],
    ],
)
def test_strict_xml_and_invalid_styles(tmp_path, replacements):
    path = altered(CASES / "tree.xlsx", tmp_path / "c.xlsx", *replacements)
    assert checked(path).sha256 == checked(CASES / "tree.xlsx").sha256


@pytest.mark.parametrize("number", [27, 31, 55, 58, 71])
def test_dates_in_formats_that_are_stored_by_number(tmp_path, number):
    path = save_workbook(tmp_path / "c.xlsx", Periods=[["period", "hours"], [datetime.date(2030, 1, 1), 1]])
    path = altered(path, tmp_path / "d.xlsx", ('<xf numFmtId="164"', f'<xf numFmtId="{number}"'))
    assert checked(path).periods["period"].tolist() == ["2030-01-01"]


@pytest.mark.parametrize("header", ["Name", "Plant name", "generator_name", "Unit Name"])
def test_other_headers_for_the_name(tmp_path, header):
    case = checked(
        save_csv(tmp_path, Buses="Name,demand_share\nX,1", Generators=f"{header},Bus name,capacity_mw\nG,X,90")
    )
    assert case.generators["bus"].to_dict() == {"G": "X"}


def test_a_rounding_error_is_clipped_and_a_larger_one_refused():
    case = check_case(small_case(Availability="period,G1\np1,1.0000001\np2,-1e-12", Years="year\n2029.9999999999"))
    assert case.series["Availability"].values.ravel().tolist() == [1, 0]
    assert says(errors_of(small_case(Availability="G1\n1.001")), "out of range")


@pytest.mark.parametrize(
    ("body", "refused"),
    [
        (",MW,$\nG,120,30", ""),
        ("-,-,-\nG,120,30", ""),
        ("G,120 MW,$30.00", ""),
        (",GW,€/MWh\nG,120,30", "says GW"),
        ("G,120 kW,30", "not a number"),
        ("G,120,30 €/kWh", "not a number"),
    ],
)
def test_units_below_the_header_and_beside_a_number(tmp_path, body, refused):
    save_csv(tmp_path, Generators=f"generator,capacity_mw,cost_per_mwh\n{body}")
    if refused:
        assert says(errors_of(tmp_path), refused)
    else:
        assert checked(tmp_path).generators[["capacity_mw", "cost_per_mwh"]].to_numpy().tolist() == [[120, 30]]


def test_an_empty_file_and_settings_with_no_values_are_named(tmp_path):
    assert says(checked(save_csv(tmp_path, Availability="")).warnings, "Availability.csv", "empty")
    assert says(checked(save_csv(tmp_path, Settings="setting\nrisk")).warnings, "Settings", "no column value")


def test_a_short_line_is_named_and_a_blank_field_is_not(tmp_path):
    header = 'generator,capacity_mw,cost_per_mwh,notes\nA,60,5,"two\nlines"\n'
    assert says(checked(save_csv(tmp_path, Generators=header + "B,60")).warnings, "line 4", "'B'", "cost_per_mwh")
    assert not checked(save_csv(tmp_path, Generators=header + "B,60,")).warnings
    assert says(checked(save_csv(tmp_path, Availability="period,p1,p2\nG1,0.9")).warnings, "line 2", "'p2'")


@pytest.mark.parametrize("page", ["cp1252", "mac_roman"])
@pytest.mark.parametrize(
    "text", ["Peñón", "São Simão", "Mühleberg", "Génissiat", "León", "Svartisen Sør", "North–South", "d’Arc", "[€/MWh]"]
)
def test_western_code_pages_are_told_apart(tmp_path, page, text):
    (tmp_path / "f").write_bytes(f"name\n{text}\n".encode(page))
    assert read_text(tmp_path / "f") == f"name\n{text}\n"
