"""A planner's names stay plain text everywhere."""

import csv
import zipfile
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

from hydroplan.case import Case
from hydroplan.report import Chart, plots, write_outputs
from hydroplan.report.style import render
from tests.model.cases import solve
from tests.report.reading import contents, in_browser, page_text

SCRIPT = "</script><script>window.ran=1</script>"
NAMES = ["=1+1", SCRIPT, r"$\x_{$", "_hidden", "../x", "<r>&</r>", "=Summary!A1", "{=A1}", "三峡"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    tables = {
        "Periods": pd.DataFrame({"period": NAMES[:3], "hours": 1}),
        "Demand": pd.DataFrame({"total": [50]}),
        "Generators": pd.DataFrame(
            {"generator": NAMES, "technology": NAMES, "capacity_mw": 7, "cost_per_mwh": range(-4, len(NAMES) - 4)}
        ),
        "Reservoirs": pd.DataFrame({"reservoir": NAMES, "unit": "MWh", "max_storage": 9, "initial_storage": 1}),
        "Scenarios": pd.DataFrame({"scenario": NAMES[:2], "probability": 0.5}),
    }
    result = solve(Case(tables, {"name": SCRIPT, "currency": "=$"}))
    result.extras["../x"] = pd.DataFrame({"=1+1": NAMES})
    result.extras["History"] = pd.DataFrame({"x": [1]})
    return write_outputs(result, tmp_path_factory.mktemp("names") / "out")


def test_every_part_is_made_and_stays_in_the_folder(written):
    assert written.warnings == []
    assert [path.name for path in written.folder.parent.iterdir()] == ["out"]
    assert "tables/x.csv" in contents(written.folder)


def test_the_workbook_holds_no_formula(written):
    book = openpyxl.load_workbook(written.workbook)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert set(NAMES) <= {cell.value.strip() for cell in cells if cell.data_type == "s" and cell.value}
    assert any(cell.value < 0 for cell in cells if cell.data_type == "n" and cell.value)
    with zipfile.ZipFile(written.workbook) as parts:
        charts = [ElementTree.fromstring(parts.read(name)) for name in parts.namelist() if "charts/chart" in name]
    assert any(text.text.startswith("=") for chart in charts for text in chart.iterfind(".//{*}title//{*}t"))
    assert not [title for chart in charts for title in chart.iterfind(".//{*}title//{*}f")]


def test_no_cell_of_a_csv_starts_a_formula(written):
    signed = []
    for path in (written.folder / "tables").iterdir():
        rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
        signed += [cell for row in rows for cell in row if cell.startswith(("=", "+", "-", "@"))]
    assert max(map(float, signed)) < 0


def test_the_page_shows_the_names_and_runs_none(written, tmp_path):
    assert all(name in page_text(written.page) for name in NAMES)
    script = """
        const select = document.getElementById("pick-reservoir");
        select.selectedIndex = [...select.options].findIndex((option) => option.text.includes("window"));
        select.dispatchEvent(new Event("change"));
        const title = document.getElementById("picker-title").textContent;
        return [window.ran ?? 0, [...select.options].map((option) => option.text), title];
    """
    assert in_browser(written.page, script, tmp_path) == [0, NAMES, f"{SCRIPT}: storage (MWh)"]


def test_a_legend_shows_each_name_as_it_is():
    texts = []

    def draw(figure):
        plots.legend(figure, plots.lines(figure.add_subplot(), {"_hidden": [0, 1], "$x_1$": [1, 0]}))
        texts.extend(figure.legends[0].get_texts())

    render(Chart("names", "Names", draw))
    assert [(text.get_text(), text.get_parse_math()) for text in texts] == [("_hidden", False), ("$x_1$", False)]
