"""A policy is tested on the recorded years, and the planner is told when they disagree with the model."""

from dataclasses import replace

import numpy as np
import pytest

import hydroplan
from hydroplan.case import check_case
from hydroplan.report.document import Document
from hydroplan.report.plan import with_answer
from tests.model.cases import solved
from tests.uncertainty.rivers import basin, history, train

YEARS = 30


def record(is_persistent):
    """The same values either way. Each year is wet or dry throughout, or else the seasons are shuffled apart."""
    values = np.linspace(2, 60, YEARS)[:, None, None] * np.ones((1, 3, 1)) * [1, 0.2]
    random = np.random.default_rng(1)
    order = [random.permutation(YEARS) for _ in range(3)]
    return history(np.stack([values[order[0 if is_persistent else season], season] for season in range(3)], axis=1))


def case_on(is_persistent, **settings):
    return basin(settings, Inflow_history=record(is_persistent))


@pytest.fixture(scope="module")
def forgetting(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forgetting")
    return train(case_on(True), folder), folder


def test_a_run_gives_what_simulating_its_stored_policy_on_the_record_gives(forgetting):
    result, folder = forgetting
    tested, followed = result.summary()["history"], hydroplan.simulate(case_on(True), folder, history=True)
    assert (tested["paths"], tested["infeasible_paths"]) == (YEARS, 0)
    assert tested["mean"] == pytest.approx(followed.expected_cost)
    assert tested["shortage_risk"] == pytest.approx(followed.summary()["simulation"]["shortage_risk"])
    assert tested["mean"] > 1.05 * result.expected_cost
    assert len((folder / "tables" / "history.csv").read_text().splitlines()) == 1 + YEARS


def test_ignored_persistence_is_said_with_the_figures_and_the_setting(forgetting):
    result, _ = forgetting
    tested = result.summary()["history"]
    assert (
        f"costs {tested['mean'] / 1e6:.1f} million and runs short in {tested['shortage_risk']:.0%}"
        in result.warnings[0]
    )
    assert "(correlation 1.00)" in result.warnings[0]
    assert result.warnings[0].endswith("Set inflow_model to par.")
    assert "On the recorded years" in [figure.label for figure in with_answer(Document(""), result).key_figures]


def test_a_record_that_forgets_gives_no_warning():
    result = train(case_on(False))
    assert result.summary()["history"]["agrees"]
    assert not [text for text in result.warnings if "recorded" in text]


def test_a_difference_counts_only_beyond_chance(forgetting):
    recorded = forgetting[0]._recorded
    assert not replace(recorded, independent_paths=2).differences
    assert replace(recorded, independent_paths=2000).differences["cost"] == pytest.approx(
        recorded.mean - forgetting[0].expected_cost
    )


def test_no_simulations_means_no_test():
    assert "history" not in hydroplan.solve(case_on(True), "sddp", iterations=1, simulations=0).summary()


def test_a_hard_limit_that_the_record_breaks_is_said():
    """A tree of one path has only the mean inflows, so its policy knows no drought."""
    case = case_on(True, inflow_model="tree", tree_shape="1", unserved_cost_per_mwh=None)
    result = train(case)
    tested = result.summary()["history"]
    assert (tested["mean"], tested["agrees"]) == (None, False)
    assert 0 < tested["infeasible_paths"] == round(YEARS * tested["shortage_risk"])
    assert f"cannot keep every hard limit on {tested['infeasible_paths']} of the 30" in result.warnings[0]


@pytest.mark.parametrize(
    ("sheets", "model", "reason"),
    [
        ({"Inflow_history": record(True)}, "par", "dry seasons follow dry ones"),
        ({"Inflow_history": record(False)}, "independent", "no clear persistence"),
        ({"Inflow_history": record(True).head(12)}, "independent", "4 complete years"),
        (
            {"Inflow_history": record(True), "Periods": {"period": ["p1", "p2", "p3"], "hours": 9, "season": "spring"}},
            "independent",
            "do not follow",
        ),
        ({"Inflow_history": None, "Inflows": {"lake": [5], "weir": [1]}}, "independent", ""),
    ],
)
def test_auto_chooses_and_says_why(sheets, model, reason):
    chosen, named = (check_case(basin({"inflow_model": name}, **sheets)) for name in ("auto", model))
    assert (chosen.settings["inflow_model"], chosen.sha256, chosen.warnings) == (model, named.sha256, named.warnings)
    assert reason in chosen.inflow_model_reason


@pytest.mark.parametrize(("short_in", "is_said"), [("p6", True), ("p3", False)])
def test_a_shortage_at_the_end_is_said_to_be_so(short_in, is_said):
    result = solved(
        {"unserved_cost_per_mwh": 100},
        Periods="period,hours;" + ";".join(f"p{at},1" for at in range(1, 7)),
        Demand=f"period,total; ,1; {short_in},9",
        Reservoirs="reservoir,unit,max_storage,initial_storage; lake,MWh,50,50",
        Hydro_plants="plant,reservoir,capacity_mw; dam,lake,5",
    )
    assert any("horizon's end" in text and "buffer_years" in text for text in result.warnings) == is_said
