import json
import os
import shutil
import threading
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from scipy import stats

from hydroplan.cli import execute
from hydroplan.options import Options
from hydroplan.study import running
from tests.model.cases import case_of
from tests.report.reading import contents, dry_or_wet_case, page_text, table
from tests.study.studies import study_file

VARIANTS = """
    [[variant]]
    name = "=1+1 ../<b>"
    add = { sheet = "Generators", name = "new", cost_per_mwh = 100, annual_cost_per_mw = 1000 }
    [[variant]]
    name = "no shortage allowed"
    settings = { unserved_cost_per_mwh = "" }
    [[variant]]
    name = "negative"
    set = { sheet = "Generators", row = "gas", column = "capacity_mw", to = -1 }
    [[sweep]]
    name = "unserved at"
    values = [1000, 2000]
    settings = { unserved_cost_per_mwh = "{value}" }
"""


@pytest.fixture
def study(tmp_path, capsys):
    dry_or_wet_case().write(tmp_path / "case")

    def run(text, *flags, status=0):
        arguments = ["study", str(study_file(tmp_path, text)), "--out", str(tmp_path / "out"), "--json", "--traceback"]
        assert execute([*arguments, *(flags or ["--no-report", "--workers", "1"])]) == status
        summary = json.loads(capsys.readouterr().out)
        return summary, {row["variant"]: row for row in summary.get("variants", [])}

    return run


def test_variants_are_compared_and_those_that_fail_lose_no_others(study, tmp_path, monkeypatch):
    """The base leaves 300 MWh unserved when dry (25%), at 1000.

    15 new MW cost 15,000, and serve it over both periods: 150 MWh at 100 in the first, and again in the second when
    dry. The water that they save also spares 6,000 of gas when wet.
    """
    write_outputs = running.write_outputs
    monkeypatch.setattr(running, "write_outputs", lambda result, to, _, files: write_outputs(result, to, False, files))
    summary, rows = study(VARIANTS, "--workers", "1")
    assert summary["status"] == "partial"
    assert [row["status"] for row in rows.values()] == [
        "optimal",
        "optimal",
        "infeasible",
        "error",
        "optimal",
        "optimal",
    ]
    assert "Generators!" in rows["negative"]["errors"][0]
    assert rows["base"]["expected_cost"] == pytest.approx(107_000)
    assert (rows["unserved at 2000"]["difference"], rows["unserved at 2000"]["basis"]) == (
        pytest.approx(75_000),
        "exact",
    )
    assert rows["unserved at 1000"]["folder"] == "variants/base"
    built = rows["=1+1 ../<b>"]
    assert [built[key] for key in ("difference", "new_mw", "unserved_difference_mwh")] == pytest.approx(
        [15_000 + 15_000 + 0.25 * (15_000 - 300_000) - 0.75 * 6_000, 15, -75]
    )
    assert not [warning for warning in summary["warnings"] if "could not be made" in warning]
    out = tmp_path / "out"
    assert {path.name for path in (out / "variants").iterdir()} == {"base", "1_1_b", "unserved_at_2000"}
    assert "'=1+1 ../<b>' costs 45,750 EUR (42.8%) less than 'base'. It builds 15 MW more." in page_text(
        out / "report.html"
    )
    assert table(out, "investments")[["variant", "candidate", "new_mw"]].to_numpy().tolist() == [
        ["'=1+1 ../<b>", "new", 15]
    ]
    book = openpyxl.load_workbook(out / "report.xlsx")
    assert {"Costs", "Build plans", "Mean price by period", "Unserved energy", "Trajectories"} <= set(book.sheetnames)


def test_a_rerun_solves_only_what_changed(study, tmp_path, monkeypatch):
    def solved(text, *flags):
        return [name for name, row in study(text, *flags)[1].items() if not row["reused"]]

    text = "[[variant]]\nname = 'more'\nscale = { sheet = 'Demand', by = 1.1 }"
    assert solved(text) == ["base", "more"]
    assert solved(text + "\nnote = 'only a note'") == []
    assert solved(text := text + "\noptions.seed = 2") == ["more"]
    assert solved(text := text.replace("1.1", "1.2")) == ["more"]
    (tmp_path / "out/variants/base/tables/costs.csv").unlink()
    assert solved(text) == ["base"]
    assert solved(text, "--fresh", "--no-report", "--workers", "1") == ["base", "more"]
    (tmp_path / "case/Demand.csv").write_text("total\n90\n")
    assert solved(text) == ["base", "more"]
    monkeypatch.setattr(running, "versions", lambda: {"hydroplan": "next"})
    assert solved(text) == ["base", "more"]
    assert "still holds more" in study(text.replace("more", "renamed"))[0]["warnings"][-1]


def test_an_interrupted_study_keeps_the_earlier_results_and_what_it_finished(study, tmp_path, monkeypatch):
    text = "[[sweep]]\nname = 'at'\nvalues = [1500]\nsettings.unserved_cost_per_mwh = '{value}'"
    study(text)
    before, solve = contents(tmp_path / "out"), running.pipeline.solve

    def stopping_at_3000(prepared):
        result = solve(prepared)
        result.stop_reason = "interrupt" if prepared.name.endswith("3000") else "gap"
        return result

    text = text.replace("1500", "1500, 2000, 3000, 4000")
    with monkeypatch.context() as patch:
        patch.setattr(running.pipeline, "solve", stopping_at_3000)
        assert "Interrupted" in study(text, status=1)[0]["errors"][0]
    assert before.items() <= contents(tmp_path / "out").items()
    assert [row["reused"] for row in study(text)[1].values()] == [True, True, True, False, False]


def test_variants_with_bounds_but_no_plan_are_listed_without_a_difference(study):
    text = "[[variant]]\nname = 'v'\noptions = { method = 'sddp', iterations = 3, gap = 0, simulations = 0 }"
    summary, rows = study(text)
    assert (rows["v"]["lower_bound"], rows["v"]["difference"]) == (pytest.approx(107_000), None)
    summary, rows = study("options = { method = 'sddp', iterations = 1, gap = 0, simulations = 0 }\n" + text)
    assert rows["base"]["expected_cost"] is None
    assert not [warning for warning in summary["warnings"] if "could not be made" in warning]


def test_a_mistake_in_one_variant_stops_the_study_before_any_solve(study, tmp_path):
    summary, _ = study(VARIANTS.replace('row = "gas"', 'row = "gaz"'), status=2)
    assert "Did you mean 'gas'?" in summary["errors"][0]
    assert not (tmp_path / "out").exists()


def test_with_no_variant_feasible_the_exit_status_says_so(study):
    study("settings.unserved_cost_per_mwh = ''\n[[variant]]\nname = 'v'\nsettings.discount_rate = 0.1", status=3)


def test_sampled_differences_are_paired_only_where_the_paths_pair(study, tmp_path):
    """Demand is 10 or 30 at even odds in each of three hours, at a cost of 1: exactly 60, and 66 when 10% dearer."""
    shutil.rmtree(tmp_path / "case")
    case_of(
        Periods="period,hours; p1,1; p2,1; p3,1",
        Demand="outcome,total; low,10; high,30",
        Generators="generator,capacity_mw,cost_per_mwh; g,99,1",
    ).write(tmp_path / "case")
    text = """
        options = { method = "sddp", iterations = 1, simulations = 40 }
        [[variant]]
        name = "dearer"
        scale = { sheet = "Generators", column = "cost_per_mwh", by = 1.1 }
        [[variant]]
        name = "other seed"
        like = "dearer"
        options.seed = 2
        [[variant]]
        name = "every path"
        like = "dearer"
        method = "extensive"
    """
    _, rows = study(text)
    base, dearer, other = (
        table(tmp_path / "out/variants" / name, "scenarios")["total_cost"] for name in ("base", "dearer", "other_seed")
    )
    assert dearer.tolist() == pytest.approx((1.1 * base).tolist())
    intervals = {name: (row["difference_low"], row["difference_high"]) for name, row in rows.items()}
    assert [row["basis"] for row in rows.values()] == ["paired", "paired", "unpaired", "unpaired"]
    assert intervals["dearer"] == pytest.approx(tuple(stats.ttest_rel(dearer, base).confidence_interval()))
    assert intervals["other seed"] == pytest.approx(
        tuple(stats.ttest_ind(other, base, equal_var=False).confidence_interval()), abs=0.2
    )
    assert intervals["every path"] == pytest.approx(tuple(stats.ttest_1samp(66 - base, 0).confidence_interval()))
    assert np.ptp(intervals["dearer"]) < np.ptp(intervals["other seed"]) / 5


class Fatal:
    """Ends the process that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_process_that_dies_takes_only_its_own_variant(tmp_path):
    job = running.Job(dry_or_wet_case(), Options(), "key", tmp_path, False)
    outcomes = {
        done.key: outcome
        for done, outcome in running._solved([replace(job, case=Fatal(), key="fatal"), job], 2, threading.Event())
    }
    assert "process died" in str(outcomes["fatal"].error)
    assert outcomes["key"].digest.summary["objective"] == pytest.approx(107_000)
