import json
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hydroplan.errors import HydroplanError
from hydroplan.program.solution import Estimate, Solution, TracePoint
from hydroplan.report import Chart, Document, Section, Table, write_document, write_outputs
from hydroplan.report.bounds import certainty_figure, certainty_text
from hydroplan.report.plan import with_answer
from hydroplan.results import BaseResult, Result, RunInfo
from tests.model.cases import solved
from tests.report.reading import contents, dry_or_wet, in_browser, page_text, table

DRY, WET = 20_000 + 30_000 + 300_000, 20_000 + 6_000
EXPECTED = 0.25 * DRY + 0.75 * WET


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return write_outputs(dry_or_wet(), tmp_path_factory.mktemp("out"), extra_files={"run.log": b"log"})


def sheet_frame(book, name):
    header, *rows = book[name].iter_rows(min_row=4, values_only=True)
    return pd.DataFrame(rows, columns=header)


def test_the_folder_has_every_file_and_the_summary_is_the_one_returned(written):
    tables = ("storage", "generation", "flows", "prices", "investments", "costs", "convergence")
    wanted = {
        "report.html",
        "report.xlsx",
        "run.log",
        "figures/storage.png",
        *(f"tables/{name}.csv" for name in tables),
    }
    assert wanted <= set(contents(written.folder))
    assert written.warnings == []
    assert json.loads((written.folder / "summary.json").read_bytes()) == written.summary
    assert written.summary["seconds"]["report"] > 0


def test_the_tables_hold_the_plan_worked_by_hand(written):
    costs = table(written.folder, "costs")
    assert costs["probability"] @ costs["cost"] == pytest.approx(EXPECTED)
    storage = table(written.folder, "storage").set_index(["scenario", "period"])
    assert storage["storage"].tolist() == pytest.approx([100, 0, 100, 0])
    assert storage.loc[("dry", "p2"), ["inflow", "turbined", "water_value"]].tolist() == pytest.approx([100, 200, 1000])
    prices = table(written.folder, "prices").set_index(["scenario", "period"])
    assert prices.loc[("dry", "p2"), ["price_per_mwh", "unserved_mw"]].tolist() == pytest.approx([1000, 30])
    assert list(table(written.folder, "flows"))[:4] == ["scenario", "period", "block", "line"]


def test_the_page_opens_with_the_answer_and_needs_no_network(written):
    text = page_text(written.page)
    opening = text[: text.index("Cost by kind")]
    for said in ("Expected cost 107,000 EUR", "350,000 EUR", "Risk of shortage 25%", "75 MWh", "Proven best"):
        assert said in opening
    assert "worth nothing" in opening  # the result's own warning
    assert not re.search(r"""(src|href)=["'](?!data:|#)|url\(|@import""", written.page.read_text(encoding="utf-8"))


def test_the_workbook_has_the_answer_first_and_native_charts(written):
    book = openpyxl.load_workbook(written.workbook)
    assert book.sheetnames[0] == "Summary"
    assert [cell.value for cell in book["Summary"][5]][:3] == ["Expected cost", pytest.approx(EXPECTED), "EUR"]
    assert book["Trajectories"].freeze_panes == "B5"
    assert book["Trajectories"]._charts[0].series[0].val.numRef.f == "Trajectories!$B$5:$B$7"
    assert sheet_frame(book, "Trajectories")["lake, mean (MWh)"].tolist() == pytest.approx([600, 100, 0])
    energy = 1000 * sheet_frame(book, "Energy balance").loc[0, ["hydro (GWh)", "Gas (GWh)"]]
    assert energy.tolist() == pytest.approx([500 + 0.25 * 200 + 0.75 * 900, 500 + 125 + 75])
    assert sheet_frame(book, "Penalties paid")["Cost (EUR)"].tolist() == pytest.approx([75_000])


def test_the_picker_draws_what_is_picked(written, tmp_path):
    script = """
        const pick = (name, text) => {
            const select = document.getElementById("pick-" + name);
            select.value = [...select.options].find((option) => option.text.startsWith(text)).value;
            select.dispatchEvent(new Event("change"));
        };
        const state = () => ({
            title: document.getElementById("picker-title").textContent,
            readout: document.getElementById("picker-readout").textContent,
            heights: [...document.querySelector("polyline.chosen")?.points ?? []].map((point) => point.y),
        });
        const states = [state()];
        const chart = document.getElementById("picker-chart"), box = chart.getBoundingClientRect();
        chart.dispatchEvent(new PointerEvent("pointermove", {clientX: box.left + box.width / 2}));
        states.push(state());
        pick("quantity", "Inflow"); pick("path", "wet"); states.push(state());
        pick("path", "None"); states.push(state());
        return states;
    """
    first, pointed, wet, none = in_browser(written.page, script, tmp_path)
    assert first["title"] == "lake: storage (MWh)"
    start, middle, end = first["heights"]
    assert (end - start) / (end - middle) == pytest.approx(600 / 100, rel=0.01)
    assert pointed["readout"].startswith("p1 · dry: 100 ·")
    assert (wet["title"], wet["readout"]) == (
        "lake: inflow (MWh)",
        "p2 · wet: 800 · median: 800 · 5% to 95%: 100 to 800",
    )
    assert none["heights"] == []


def test_large_tables_are_summarised_but_storage_and_costs_keep_every_path(tmp_path, monkeypatch):
    monkeypatch.setattr("hydroplan.report.plan.tables.MOST_ROWS", 3)
    written = write_outputs(dry_or_wet(), tmp_path, reports=False)
    assert not {"tables/generation.csv", "report.html", "report.xlsx"} & set(contents(tmp_path))
    assert set(table(tmp_path, "storage")["scenario"]) == set(table(tmp_path, "costs")["scenario"]) == {"dry", "wet"}
    gas = table(tmp_path, "generation_summary").set_index(["period", "unit"]).loc[("p2", "gas")]
    assert gas[["mw_mean", "mw_p05", "mw_p50", "mw_p95"]].tolist() == pytest.approx([20, 10, 10, 50])
    assert "generation_summary.csv" in written.summary["notes"][0]


def test_a_table_too_large_for_a_sheet_points_to_its_csv(tmp_path):
    document = Document(
        "Large", sections=[Section("All", [Table("big", "Big", pd.DataFrame({"x": np.arange(130_000.0)}))])]
    )
    written = write_document(document, {}, tmp_path)
    book = openpyxl.load_workbook(written.workbook)
    assert "tables/big.csv" in book["Big"]["A2"].value
    assert sheet_frame(book, "Big").iloc[0].tolist() == ["x", 0, 129_999]
    assert "first 40 of 130,000 rows" in page_text(written.page)
    assert len(table(tmp_path, "big")) == 130_000


def test_periods_with_fewer_blocks_have_fewer_rows(tmp_path):
    result = solved(
        Periods="period,block,hours; p1,day,1; p1,night,2; p2,flat,3",
        Demand="block,total; day,5; night,3; flat,4",
        Generators="generator,capacity_mw,cost_per_mwh; g,9,-2",
    )
    write_outputs(result, tmp_path, reports=False)
    rows = table(tmp_path, "generation")[["period", "block", "hours", "mw"]].to_numpy().tolist()
    assert rows == [["p1", "day", 1, 5], ["p1", "night", 2, 3], ["p2", "flat", 3, 4]]
    assert table(tmp_path, "prices")["price_per_mwh"].tolist() == [-2, -2, -2]


def test_one_period_with_a_congested_line_and_something_to_build(tmp_path):
    """The line brings 60 of the 100 MW; the rest is built beside the demand."""
    result = solved(
        Buses="bus; far; city",
        Lines="line,from_bus,to_bus,capacity_mw; link,far,city,60",
        Demand="city; 100",
        Generators="generator,bus,capacity_mw,cost_per_mwh,annual_cost_per_mw; old,far,200,1,; new,city,0,2,5",
    )
    written = write_outputs(result, tmp_path)
    assert written.warnings == []
    for said in ("Total cost 340", "Build: new (40 MW).", "200 for investment", "1 is congested", "All demand is met."):
        assert said in page_text(written.page)


def test_a_figure_that_fails_is_left_out_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("hydroplan.report.writing.STRICT", False)
    charts = [Chart("bad", "Bad", lambda figure: 1 / 0), Chart("good", "Good", lambda figure: None)]
    written = write_document(Document("Figures", sections=[Section("All", charts)]), {}, tmp_path)
    assert [name for name in contents(tmp_path) if "figures" in name] == ["figures/good.png"]
    assert "The figure 'Bad' could not be made" in page_text(written.page)
    assert written.summary["warnings"] == written.warnings != []


def test_a_result_with_no_plan_has_its_bounds_and_extras(tmp_path):
    trace = [TracePoint(1, 0.1, 80.0, None), TracePoint(2, 0.2, 90.0, None)]
    solution = Solution("limit", "iterations", 90.0, 90.0, None, None, "statistical", 2, trace=trace)
    result = Result(dry_or_wet().built, solution, RunInfo("sddp"))
    result.extras["first_stage"] = pd.DataFrame({"value": [1.5]}, pd.Index(["x"], name="variable"))
    written = write_outputs(result, tmp_path)
    assert written.warnings == []
    assert {path.stem for path in (tmp_path / "tables").iterdir()} == {"convergence", "first_stage"}
    assert table(tmp_path, "first_stage").to_numpy().tolist() == [["x", 1.5]]
    assert "Lower bound on the expected cost 90 EUR" in page_text(written.page)


def test_the_shortage_of_a_policy_is_said_to_be_unsettled():
    exact = dry_or_wet()
    trained = Result(exact.built, replace(exact.solution, status="converged"), RunInfo("sddp"))
    for result, is_said in ((exact, False), (trained, True)):
        opening = with_answer(Document(""), result)
        assert any("not one that comes from a weak line" in text for text in opening.answer) == is_said
        assert any("as trained so far" in figure.note for figure in opening.key_figures) == is_said


def test_a_maximum_is_bounded_from_above():
    class Maximum(BaseResult):
        def _own_summary(self):
            return {"sense": "max"}

    result = Maximum(Solution("limit", "time", 90.0, None, 90.0, None, "statistical"), RunInfo("sddp"))
    assert "no plan can bring the objective above 90" in certainty_text(result)


def test_only_exact_bounds_that_meet_are_called_proven():
    def verdict(**changes):
        result = BaseResult(replace(Solution("optimal", "gap", 100.0, 100.0, 100.0, None), **changes), RunInfo("any"))
        return certainty_figure(result).value, certainty_text(result)

    assert verdict()[0] == "Proven best"
    assert verdict(lower_bound=None)[0] == "Not proven"
    figure, text = verdict(status="limit", stop_reason="time", lower_bound=90.0)
    assert figure == "Within 10%"
    assert "between 90 and 100" in text
    assert "time limit" in text
    figure, text = verdict(status="converged", bounds="statistical", simulation=Estimate(50, 99.0, 98.0, 100.0))
    assert figure.startswith("Within")
    assert "proved" not in text
    assert "98 to 100" in text


def test_a_table_that_fails_fails_the_run_once_the_rest_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr("hydroplan.report.writing.STRICT", False)
    monkeypatch.setattr("hydroplan.results.plan_arrays.price_per_mwh", lambda _: 1 / 0)
    result = solved(Demand="total; 5", Generators="generator,capacity_mw; Gas,10")
    with pytest.raises(HydroplanError, match="table of prices"):
        write_outputs(result, tmp_path, reports=False)
    assert (tmp_path / "tables/generation.csv").is_file()


@pytest.mark.parametrize(("upper", "is_said"), [(101, True), (105, False), (120, False)])
def test_bounds_closer_than_the_simulation_are_explained(upper, is_said):
    exact = dry_or_wet()
    found = Estimate(mean=100, low=95, high=105, samples=1000)
    solution = replace(exact.solution, lower_bound=99, upper_bound=upper, bounds="statistical", simulation=found)
    solution = replace(solution, plan=None)
    assert ("more precise test" in certainty_text(Result(exact.built, solution, RunInfo("sddp")))) == is_said
