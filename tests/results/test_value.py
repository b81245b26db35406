"""The expansion and gas examples are those of Ramos and Cerisola, Optimización Estocástica."""

import json
from pathlib import Path

import numpy as np
import pytest

from hydroplan.analysis.value import MEAN_PLAN, STOCHASTIC_PLAN, value_of_case
from hydroplan.case import check_case, load_case
from hydroplan.cli import execute
from hydroplan.errors import InputError
from hydroplan.methods import value as assessment
from hydroplan.model import build
from hydroplan.options import Options
from hydroplan.results import RunInfo
from tests.model.cases import case_of

CASES = Path(__file__).parents[1] / "cases"
# Demand is 2 or 10. A MW costs 30 to build, and a MWh short costs 100: build 10. The mean-value plan builds 6.
SIZING = {"Demand": "outcome,total; low,2; high,10", "Generators": "generator,annual_cost_per_mw; new,30"}
SHORTAGE = {"unserved_cost_per_mwh": 100}


def valued(case, overrides=None, **options):
    built = build(check_case(case, overrides or {}), case.constraints)
    return value_of_case(built, Options(**options), RunInfo("auto"))


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_the_published_expansion(method):
    result = valued(load_case(CASES / "expansion.xlsx"), method=method)
    published = {"rp": 362.47, "ws": 356.93, "ev": 355.73, "eev": 366.29, "vss": 3.82, "evpi": 5.53}
    assert result.figures == pytest.approx(published, abs=0.006)
    assert result.commitments[STOCHASTIC_PLAN].tolist() == pytest.approx([0.67, 2, 4.33, 5], abs=0.006)
    assert np.diag(result.costs.values[2:]) == pytest.approx([262, 346.67, 437.33], abs=0.006)
    assert result.regrets.loc[STOCHASTIC_PLAN].tolist() == pytest.approx([18, 2.67, 2], abs=0.006)


def test_the_published_gas_storage():
    result = valued(load_case(CASES / "gas_storage.xlsx"))
    figures = {"rp": 1400, "ws": 1326.67, "ev": 1360, "eev": 1479.44, "vss": 79.44, "evpi": 73.33}
    assert result.figures == pytest.approx(figures, abs=0.006)


@pytest.mark.parametrize(
    ("risk", "ws", "eev", "reported"),
    [
        ("expectation", 180, 380, "expectation"),
        ("worst_case", 300, 580, "worst_case"),
        ("regret", 180, 380, "expectation"),
    ],
)
def test_figures_are_valued_by_a_nested_risk_measure(risk, ws, eev, reported):
    result = valued(case_of(SHORTAGE | {"risk": risk}, **SIZING))
    assert result.figures == pytest.approx(
        {"rp": 300, "ws": ws, "ev": 180, "eev": eev, "vss": eev - 300, "evpi": 300 - ws}
    )
    assert result.regrets.loc[MEAN_PLAN].tolist() == pytest.approx([120, 280])
    assert result.summary()["risk"] == reported
    assert any("set aside" in warning for warning in result.warnings) == (risk == "regret")


def test_an_infeasible_mean_value_plan_has_a_reason_and_no_figure():
    result = valued(case_of(**SIZING))
    summary = result.summary()
    assert result.costs["high"].isna().tolist() == [False, True, True, False]
    assert (summary["rp"], summary["eev"], summary["vss"]) == (pytest.approx(300), None, None)
    assert "infeasible in scenario high" in summary["reason"]


def test_the_mean_value_plan_derates_what_fails_at_random():
    """It builds 10 / 0.8 = 12.5, which are out a fifth of the time all the same. The stochastic plan builds 10."""
    generators = "generator,annual_cost_per_mw,forced_outage_rate; new,30,0.2"
    result = valued(case_of(SHORTAGE | {"outages": "random"}, Demand="total; 10", Generators=generators))
    assert (result.figures["eev"], result.figures["vss"]) == pytest.approx((375 + 200, 75))


@pytest.mark.parametrize("method", ["extensive", "sddp"])
def test_sampled_figures_cover_the_exact_ones(method, monkeypatch):
    periods = "period,hours;" + ";".join(f"p{number},0.125" for number in range(8))
    case = case_of(SHORTAGE, Periods=periods, **SIZING)
    exact = valued(case, method="extensive")
    monkeypatch.setattr(assessment, "MOST_PATHS", 0)
    monkeypatch.setattr(assessment, "MOST_TRIED", 2)
    sampled = valued(case, method=method, simulations=200, iterations=10)
    assert not exact.value.intervals
    assert {"ws", "evpi"} <= set(sampled.value.intervals)
    for name, interval in sampled.value.intervals.items():
        assert abs(interval.mean - exact.figures[name]) <= interval.high - interval.low + 1e-6
        assert interval.mean == pytest.approx(sampled.figures[name])


def test_the_command_prints_the_figures_and_writes_the_tables(tmp_path, capsys):
    assert execute(["value", str(CASES / "gas_storage.xlsx"), "--out", str(tmp_path), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["vss"], summary["warnings"]) == (pytest.approx(79.44, abs=0.006), [])
    assert "Planning for uncertainty saves 79.44" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "tables/regrets.csv").read_text(encoding="utf-8-sig").startswith("plan,normal,cold,very cold")


def test_a_deterministic_method_is_refused():
    with pytest.raises(InputError, match="Drop --method deterministic"):
        valued(case_of(SHORTAGE, **SIZING), method="deterministic")
