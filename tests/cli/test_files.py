"""`new`, `check` and `convert`."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import openpyxl
import pandas as pd
import pytest

import hydroplan
from hydroplan.case.examples import EXAMPLES, FOLDERS, example_path
from tests.cli.cases import CASES, SHORT_LAKE_COST, lake, saved
from tests.model.cases import case_of
from tests.program import test_smps as smps

FORMATS = pytest.mark.parametrize("model", ["model.mps", "model.lp"])


def test_new_writes_a_template_that_asks_to_be_filled_in(command):
    assert 'hydroplan run "my case.xlsx"' in command("new", "my case.xlsx").out
    assert {"Reservoirs", "Demand", "Generators"} <= set(openpyxl.load_workbook("my case.xlsx").sheetnames)
    ran = command("check", "my case.xlsx")
    assert ran.status == 0
    assert "marked as the template's example" in ran.err
    assert "Dated series" in ran.out


def test_new_copies_an_example_and_never_over_a_file(command):
    assert command("new", "cases/mine.xlsx", "--example", "nine_bus").status == 0
    assert command("new", "cases/mine.xlsx", "--example", "expansion").status == 2
    assert Path("cases/mine.xlsx").read_bytes() == example_path("nine_bus").read_bytes()


def test_new_lists_its_examples(command):
    assert [line.split()[0] for line in command("new", "--example", "list").out.splitlines()] == [*EXAMPLES, *FOLDERS]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [([], "Name the workbook"), (["a.csv"], ".xlsx"), (["a.xlsx", "--example", "nine_bas"], "'nine_bus'")],
)
def test_new_refuses(command, tmp_path, arguments, said):
    ran = command("new", *arguments)
    assert ran.status == 2
    assert said in ran.err
    assert not any(tmp_path.iterdir())


def test_check_describes_and_writes_nothing(command):
    described = command("check", saved(lake(4)), "--json").json
    assert (described["status"], described["method"]) == ("valid", "extensive")
    assert (described["components"]["periods"], described["components"]["reservoirs"]) == (4, 1)
    assert described["size"]["paths"] == 8
    assert not Path("outputs").exists()


def test_check_gives_counts_past_json_as_text(command):
    assert command("check", saved(lake(61)), "--json").json["size"]["paths"] == "1.2e18"


def test_convert_there_and_back(command):
    assert command("convert", CASES / "tree.xlsx", "folder").status == 0
    assert command("convert", "folder", "again.xlsx").status == 0
    first, again = hydroplan.read_case(CASES / "tree.xlsx"), hydroplan.read_case("again.xlsx")
    assert (again.settings, again.tables.keys()) == (first.settings, first.tables.keys())
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table)


def test_convert_replaces_only_by_force(command):
    Path("mine.xlsx").write_text("mine")
    assert command("convert", saved(lake(2)), "mine.xlsx").status == 2
    assert Path("mine.xlsx").read_text() == "mine"
    assert command("convert", "lake", "mine.xlsx", "--force", "--set", "risk=cvar").status == 0
    assert hydroplan.read_case("mine.xlsx").settings["risk"] == "cvar"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["model.mps"], "--method deterministic"),
        (["model.mps", "--method", "sddp"], "no single model"),
        (["model.lp", "--set", "risk=regret"], "Regret"),
        (["other.xlsx", "--scenario", "dry"], ".mps or .lp"),
    ],
)
def test_convert_refuses(command, arguments, said):
    ran = command("convert", saved(lake(30)), *arguments)
    assert ran.status == 2
    assert said in ran.err
    assert not Path(arguments[0]).exists()


def read_back(command, source, model, *options):
    """The optimum that HiGHS finds in the exported file, and the file's names."""
    ran = command("convert", source, model, *options)
    assert ran[:2] == (0, f"Wrote {model}.\n"), ran.err
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(model) == highspy.HighsStatus.kOk
    with ThreadPoolExecutor(1) as apart:  # a solve fixes HiGHS's thread count for the thread that it runs in
        apart.submit(highs.run).result()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue(), {*highs.getLp().col_names_, *highs.getLp().row_names_}


@FORMATS
def test_an_export_has_the_tree_and_readable_names(command, model):
    objective, names = read_back(command, saved(lake(2)), model)
    assert objective == pytest.approx(SHORT_LAKE_COST)
    assert {"storage(p1,Lake)", "storage(p2,Lake)@2", "water_balance(p2,Lake)@1"} <= names


@FORMATS
def test_an_export_follows_method_and_risk(command, model):
    assert read_back(command, saved(lake(2)), model, "--set", "risk=worst_case")[0] == pytest.approx(60 * 50)
    Path("lake/Generators.csv").write_text("generator,capacity_mw,cost_per_mwh\nGas,30,50\nOil,100,90\n")
    assert read_back(command, "lake", model, "--force", "--method", "deterministic")[0] == pytest.approx(30 * 50)


@FORMATS
def test_an_export_keeps_awkward_names_apart(command, model):
    names = ["São João", "Sao Joao", "a b", "a-b", "a+b", "=1+1", "x <= 3: \\", "水", "火", "l" * 240, "l" * 241]
    case = case_of(Demand=f"total; {len(names)}", Generators="generator,capacity_mw; G,1")
    costs = range(1, len(names) + 1)
    case.tables["Generators"] = pd.DataFrame({"generator": names, "capacity_mw": 1, "cost_per_mwh": costs})
    objective, written = read_back(command, saved(case), model)
    assert objective == pytest.approx(sum(costs))
    assert len({name for name in written if name.startswith("generation(")}) == len(names)


def test_a_user_and_a_folder_may_have_accents(command, monkeypatch):
    (home := Path("José 水").resolve()).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(home))
    case = saved(lake(2), home / "São João.xlsx")
    assert command("convert", case, home / "modèle.lp").status == 0
    assert "generation(" in (home / "modèle.lp").read_text()
    assert command("run", case, "--no-report", "--json").json["objective"] == pytest.approx(SHORT_LAKE_COST)
    assert Path("outputs/São João/run/summary.json").is_file()


@FORMATS
def test_an_export_keeps_integers_and_constant_costs(command, model):
    generators = "generator,annual_cost_per_mw,build_step_mw,capacity_mw,fixed_cost_per_h; New,2,40,,; Old,,,10,7"
    case = case_of(Demand="total; 100", Generators=generators)
    assert read_back(command, saved(case), model)[0] == pytest.approx(3 * 40 * 2 + 7)


@pytest.mark.parametrize(("case", "model"), [("new_lines.xlsx", "model.lp"), ("fuel_battery_co2.xlsx", "model.mps")])
def test_an_export_has_the_objective_of_a_run(command, case, model):
    solved = hydroplan.solve(CASES / case, "extensive", gap=0)
    assert read_back(command, CASES / case, model)[0] == pytest.approx(solved.objective, rel=1e-7)


@FORMATS
def test_an_exported_maximum_stays_one_and_no_name_reads_as_a_keyword(command, tmp_path, model):
    core = smps.CORE.replace("ROWS", "OBJSENSE\n    MAX\nROWS").replace("COST      ", "COST     -")
    renamed = [text.replace("EARLY", "free ").replace("LATE", "end ") for text in (core, smps.TIME, smps.STOCH)]
    smps.write(tmp_path, *(text.replace("LIMIT", "1E5  ") for text in renamed))
    assert read_back(command, "p.cor", model)[0] == pytest.approx(-smps.SHOP_COST)
    assert read_back(command, "p.cor", model, "--force", "--method", "deterministic")[0] == pytest.approx(-4)
