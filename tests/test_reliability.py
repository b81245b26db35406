"""`hydroplan reliability`, against figures by hand and from the extensive form."""

import json
from pathlib import Path

import pandas as pd
import pytest

import hydroplan
from hydroplan.analysis.reliability import assess
from hydroplan.case import check_case
from hydroplan.cli import execute
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.model import build
from hydroplan.options import Options

CASES = Path(__file__).parent / "cases"
SETTINGS = {"outages": "random", "unserved_cost_per_mwh": 1000}


def two_buses(rate=0.1, **more):
    """North has two units of 100 MW, and a line to the south that is out one time in 20."""
    tables = {
        "Periods": pd.DataFrame({"period": "p", "block": ["peak", "night"], "hours": [10, 30]}),
        "Buses": pd.DataFrame({"bus": ["north", "south"]}),
        "Demand": pd.DataFrame({"block": ["peak", "night"], "north": [70, 40], "south": [30, 0]}),
        "Generators": pd.DataFrame(
            {
                "generator": ["a", "b"],
                "bus": "north",
                "capacity_mw": 100,
                "cost_per_mwh": 10,
                "forced_outage_rate": rate,
            }
        ),
        "Lines": pd.DataFrame(
            {"line": ["tie"], "from_bus": "north", "to_bus": "south", "forced_outage_rate": rate / 2}
        ),
    }
    return hydroplan.Case(tables | more, SETTINGS)


def assessed(case, precision=None, **options):
    return assess(build(check_case(case)), Options(**options), precision)


def assert_near(estimate, true):
    assert abs(estimate.mean - true) <= estimate.high - estimate.low + 1e-9 * abs(true)


@pytest.mark.parametrize("techniques", ["none", "antithetic", "control,importance,stratified"])
def test_by_hand(techniques):
    found = assessed(two_buses(), 0.05, variance_reduction=techniques)
    north_mwh, south_out = 0.01 * (700 + 1200), 1 - 0.99 * 0.95
    unserved_mwh = north_mwh + south_out * 300
    assert found.stop_reason == "precision"
    assert_near(found.system["eens_mwh"], unserved_mwh)
    assert_near(found.system["lolp"], 0.01 * 0.75 + south_out * 0.25)
    assert_near(found.system["expected_cost"], 10 * 2200 + 990 * unserved_mwh)
    assert all(own.high - own.mean <= 0.05 * own.mean for own in found.system.values())
    assert found.by_bus["eens_mwh"].tolist() == pytest.approx([north_mwh, south_out * 300], rel=0.15)
    assert found.by_bus["lolp"].tolist() == pytest.approx([0.01, south_out / 4], rel=0.15)


def test_few_outcomes_are_listed():
    found = assessed(two_buses())
    assert found.stop_reason == "listed"
    assert found.system["eens_mwh"][1:] == pytest.approx([0.01 * 1900 + (1 - 0.99 * 0.95) * 300] * 3, rel=1e-9)


def test_no_shortage_seen_is_not_a_risk_of_zero():
    found = assessed(two_buses(rate=1e-7), variance_reduction="none")
    assert found.stop_reason == "no shortage"
    assert found.system["lolp"].mean == 0 < 1e-7 < found.system["lolp"].high < 2e-4
    assert "No sample had a shortage" in found.warnings[0]


def test_candidates_are_planned_first():
    exact = hydroplan.solve(CASES / "outages.xlsx", "extensive")
    found = assessed(hydroplan.read_case(CASES / "outages.xlsx"), samples=1000, variance_reduction="importance")
    assert found.investments["new_mw"].tolist() == pytest.approx(exact.investments.values[0].ravel(), abs=10)
    assert found.system["expected_cost"].mean == pytest.approx(exact.objective, rel=0.005)
    assert (found.stop_reason, found.system["lolp"].samples) == ("samples", 1000)


def test_storage_follows_a_simulated_policy():
    """Water is kept for the second period, where demand is higher in one scenario, and outages hurt more."""
    tables = {
        "Periods": pd.DataFrame({"period": ["a", "b"], "hours": 10}),
        "Scenarios": pd.DataFrame({"scenario": ["low", "high"], "probability": [0.4, 0.6], "branches_at": "b"}),
        "Demand": pd.DataFrame({"period": ["a", "b", "b"], "scenario": [None, "low", "high"], "total": [60, 70, 130]}),
        "Generators": pd.DataFrame(
            {"generator": ["a", "b"], "capacity_mw": 50, "cost_per_mwh": [10, 30], "forced_outage_rate": [0.1, 0.2]}
        ),
        "Reservoirs": pd.DataFrame({"reservoir": ["lake"], "unit": "MWh", "max_storage": 500, "initial_storage": 450}),
        "Hydro plants": pd.DataFrame({"plant": ["dam"], "reservoir": "lake", "capacity_mw": 40}),
    }
    case = hydroplan.Case(tables, SETTINGS | {"discount_rate": 0.1})
    exact = hydroplan.solve(case, "extensive")
    found = assessed(case, samples=2000, gap=0, iterations=30)
    assert found.policy.method == "sddp"
    assert_near(found.system["expected_cost"], exact.objective)
    assert_near(found.system["eens_mwh"], exact.headline["expected_unserved_mwh"])
    assert_near(found.system["lolp"], exact.headline["loss_of_load_share"])
    assert found.by_period["eens_mwh"].sum() == pytest.approx(found.system["eens_mwh"].mean)


def test_what_cannot_be_assessed():
    with pytest.raises(InputError, match="forced_outage_rate"):
        assessed(two_buses(rate=0))
    with pytest.raises(InputError, match="--precision is 5"):
        assessed(two_buses(), precision=5)
    case = two_buses()
    case.tables["Generators"]["must_run_mw"] = 20
    case.tables["Generators"].loc["b", "bus"] = "south"
    with pytest.raises(InfeasibleError, match=r"Period p cannot be operated with .*tie out"):
        assessed(case)
    del case.settings["unserved_cost_per_mwh"]
    with pytest.raises(InputError, match="Give unserved_cost_per_mwh"):
        assessed(case)


def test_the_command(tmp_path, capsys):
    case = str(CASES / "outages_fixed_fleet.xlsx")
    flags = ["--precision", "0.01", "--variance-reduction", "importance", "--json", "--out", str(tmp_path)]
    assert execute(["reliability", case, *flags]) == 0
    summary, exact = json.loads(capsys.readouterr().out), hydroplan.solve(case, "extensive").headline
    assert (summary["status"], summary["planned_by"], summary["warnings"]) == ("converged", None, [])
    names = {"expected_cost": "expected_cost", "eens_mwh": "expected_unserved_mwh", "lolp": "loss_of_load_share"}
    for key, name in names.items():
        assert summary[key]["ci95"] == pytest.approx([exact[name]] * 2, rel=0.02)
    by_bus = pd.read_csv(tmp_path / "tables" / "reliability_by_bus.csv")
    assert by_bus["eens_mwh"].sum() == pytest.approx(summary["eens_mwh"]["mean"], rel=0.01)
    assert "Loss-of-load probability" in (tmp_path / "report.html").read_text(encoding="utf-8")
