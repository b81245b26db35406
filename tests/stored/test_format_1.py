"""Cases, checkpoints, policies and a study as the first release stored them.

They stand for what users keep, so never make them again: later releases must read them as they are. runs.json has
what that release found for each: the bound at the checkpoint, the optimum, and the cost of five simulated paths.
"""

import json
import shutil
from pathlib import Path

import pytest

import hydroplan

STORED = Path(__file__).parent / "format_1"
RUNS = json.loads((STORED / "runs.json").read_text())


def permit(model):
    mw = model.variables["generation"].sel(generator="coal")
    model.add_constraints((mw * model.parameters["hours"]).sum() <= 120_000, name="permit")


def case_of(name):
    path = STORED / "cases" / RUNS[name]["case"]
    if name != "own_constraint":
        return path
    case = hydroplan.read_case(path)
    case.add_constraint(permit)
    return case


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_resumes_to_the_optimum(name, tmp_path):
    run = RUNS[name]
    folder = shutil.copytree(STORED / "runs" / name / "checkpoint", tmp_path / "checkpoint")
    limits = {"iterations": 60, "gap": 0, "simulations": 0} if run["method"] == "sddp" else {}
    how = {"checkpoint": folder, "resume": True, "lp_engine": "highs", **run["options"], **limits}
    result = hydroplan.solve(case_of(name), run["method"], **how)
    assert result.summary()["case_sha256"] == run["case_sha256"]
    assert pytest.approx(run["lower_bound"]) in result.convergence["lower_bound"].tolist()[:2]
    assert result.objective == pytest.approx(run["optimum"], rel=1e-3 if limits else 2e-4)


@pytest.mark.parametrize("name", [name for name, run in RUNS.items() if "simulated_cost" in run])
def test_a_policy_fits_its_case_and_costs_what_it_did(name):
    result = hydroplan.simulate(case_of(name), STORED / "runs" / name, simulations=5)
    assert result.expected_cost == pytest.approx(RUNS[name]["simulated_cost"], rel=1e-4)
    assert not [warning for warning in result.warnings if "trained" in warning]


def test_a_study_runs_again_into_its_stored_folder(command):
    shutil.copytree(STORED, "stored", ignore=shutil.ignore_patterns("runs"))
    summaries = sorted(Path("stored/study/variants").glob("*/summary.json"))
    before = [json.loads(path.read_text())["objective"] for path in summaries]
    ran = command("study", "stored/study.toml", "--out", "stored/study", "--no-report", "--workers", 1, "--json")
    assert ran.status == 0, ran.err
    assert len(before) == 3
    assert [json.loads(path.read_text())["objective"] for path in summaries] == pytest.approx(before, rel=1e-5)
    assert sorted(Path("stored/study").rglob("summary.json")) == [Path("stored/study/summary.json"), *summaries]
