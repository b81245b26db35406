import json
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from hydroplan import pipeline
from hydroplan.cli import app
from tests.cli.cases import CASES, SHORT_LAKE_COST, lake, saved
from tests.model.cases import case_of

HOSTILE = "\x1b[2J\u202e[red]../x"


def test_a_run_says_what_it_picked_and_where_the_reports_are(command):
    ran = command("run", saved(lake(2)))
    assert ran.status == 0
    assert "solving by extensive, because its 2 paths fit" in ran.err
    assert "Objective: 1,500.00" in ran.out
    reports = [Path(line.removeprefix("Report: ")) for line in ran.out.splitlines()[-2:]]
    assert reports == [Path("outputs/lake/run", name) for name in ("report.html", "report.xlsx")]
    assert all(path.is_file() for path in reports)
    log = Path("outputs/lake/run/run.log").read_text()
    assert "solving by extensive" in log
    assert "Objective: 1,500.00" in log


@pytest.mark.parametrize("method", ["extensive", "nested", "lagrangian"])
def test_json_is_the_summary_and_nothing_else(command, method):
    ran = command("run", saved(lake(2)), "--json", "--no-report", "--out", "here", "--method", method)
    assert ran.json == json.loads(Path("here/summary.json").read_text())
    assert ran.json["objective"] == pytest.approx(SHORT_LAKE_COST)
    assert not list(Path("here").glob("report.*"))


def test_set_overrides_a_setting(command):
    ran = command("run", saved(lake(2)), "--json", "--no-report", "--set", "unserved_cost_per_mwh = 10")
    assert ran.json["objective"] == pytest.approx(0.5 * 60 * 10)


def test_a_limit_is_no_failure_and_says_how_to_go_on(command):
    ran = command("run", saved(lake(30)), "--iterations", 2, "--simulations", 0, "--no-report", "--lp-engine", "highs")
    assert ran.status == 0
    assert "solving by sddp" in ran.err
    assert "Status: limit; the iteration limit was reached" in ran.out
    assert "--resume and more --iterations" in ran.out


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["run", "lakes"], 2, "Did you mean lake?"),
        (["run"], 2, "CASE"),
        (["rn", "lake"], 2, "rn"),
        (["run", "lake", "--gapp", "1"], 2, "--gapp"),
        (["run", "lake", "--gap", "small"], 2, "--gap"),
        (["run", "lake", "--gap", "nan"], 2, "--gap is nan"),
        (["run", "lake", "--workers", "0"], 2, "1 or more"),
        (["run", "lake", "--method", "sdp"], 2, "Did you mean 'sddp'?"),
        (["run", "lake", "--set", "risk"], 2, "--set risk=VALUE"),
        (["run", "lake", "--set", "discount_rat=0.1"], 2, "discount_rate"),
        (["run", "lake", "--set", "risk=regret", "--method", "sddp"], 2, "--method nested"),
        (["run", "lake", "--scenario", "dry", "--method", "nested"], 2, "Drop --scenario"),
        (["run", "lake", "--method", "nested", "--resume"], 2, "no checkpoint"),
        (["run", "lake", "--out", "lake/Demand.csv/results"], 2, "is a file"),
        (["check", CASES / "mistakes/misspelt_column.xlsx"], 2, "Did you mean"),
        (["check", CASES / "mistakes/demand_with_no_supply.xlsx"], 3, "supply"),
        (["run", CASES / "mistakes/unreachable_final_storage.xlsx"], 3, "final_storage"),
    ],
)
def test_a_failure_has_its_status_and_its_json(command, arguments, status, said):
    saved(lake(2))
    ran = command(*arguments, "--json")
    assert ran.status == status
    assert ran.json == {"status": "error", "errors": [line.removeprefix("Error: ") for line in errors(ran)]}
    assert said in " ".join(errors(ran))
    assert "Traceback" not in ran.err
    assert not Path("outputs").exists()


def errors(ran):
    return [line for line in ran.err.splitlines() if line.startswith("Error: ")]


def test_all_mistakes_are_listed_together(command):
    ran = command("run", CASES / "mistakes/unknown_bus_and_negative_capacity.xlsx")
    assert (ran.status, ran.out, len(errors(ran))) == (2, "", 2)


def test_unbounded(command):
    paid_to_build = "generator,annual_cost_per_mw,cost_per_mwh; Waste,0.5,-10"
    case = case_of({"surplus_cost_per_mwh": 1}, Demand="total; 1", Generators=paid_to_build)
    ran = command("run", saved(case))
    assert ran.status == 3
    assert "unbounded" in ran.err


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (ZeroDivisionError("by zero"), "--traceback"),
        (MemoryError(), "out of memory"),
        (PermissionError(13, "Permission denied", "lake"), "Permission denied: lake."),
        (KeyboardInterrupt(), "Interrupted"),
    ],
)
def test_anything_else_exits_1_with_a_traceback_only_on_request(command, monkeypatch, fault, said):
    def fail(*_):
        raise fault

    monkeypatch.setattr(pipeline, "prepare", fail)
    ran = command("run", "lake", "--json")
    assert ran.status == 1
    assert said in ran.json["errors"][0]
    assert "Traceback" not in ran.err
    assert "Traceback" in command("run", "lake", "--traceback").err


@pytest.mark.parametrize(("method", "said"), [("extensive", "The extensive form would have"), ("nested", "visit")])
def test_a_tree_too_large_is_refused_with_its_size(command, method, said):
    ran = command("run", saved(lake(61)), "--method", method)
    assert ran.status == 2
    assert all(part in ran.err for part in (said, "1.2e18 paths", "Use --method sddp"))


def test_names_stay_plain_text_in_messages_and_out_of_file_names(command, tmp_path):
    case = lake(2)
    case.settings["name"] = HOSTILE
    saved(case)
    runs = [command("check", "lake"), command("run", "lake", "--no-report"), command("run", HOSTILE)]
    runs += [command("run", "lake", option, f"{HOSTILE}=1") for option in ("--set", "--method", "--scenario", "--cuts")]
    assert [ran.status for ran in runs] == [0, 0, 2, 2, 2, 2, 2]
    for text in [*(ran.out + ran.err for ran in runs), Path("outputs/lake/run/run.log").read_text()]:
        assert "[red]" in text
        assert not {"\x1b", "\u202e"} & set(text)
    assert {path.name for path in tmp_path.iterdir()} == {"lake", "outputs"}
    assert [path.name for path in Path("outputs").iterdir()] == ["lake"]


def test_a_case_named_with_dots_stays_inside_outputs(command):
    assert command("run", saved(lake(2), "...xlsx"), "--no-report").status == 0
    assert Path("outputs/case/run/summary.json").is_file()


def test_version(command, monkeypatch):
    monkeypatch.setattr(metadata, "version", {"hydroplan": "1.2.3"}.get)
    assert command("--version")[:2] == (0, "hydroplan 1.2.3\n")


def test_help_imports_no_numerical_library():
    names = [registered.name or registered.callback.__name__ for registered in app.registered_commands]
    script = f"""
import sys
from hydroplan.cli import execute
assert [execute([*name.split(), "--help"]) for name in ["", *{names}]] == [0] * {len(names) + 1}
print(*sys.modules, file=sys.stderr)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert all(f"Usage: hydroplan {name}" in done.stdout for name in names)
    heavy = {"numpy", "pandas", "scipy", "xarray", "linopy", "highspy", "numba", "matplotlib", "openpyxl"}
    assert not heavy & set(done.stderr.split())
