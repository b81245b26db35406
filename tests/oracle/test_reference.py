"""The reference itself, against the figures of Ramos and Cerisola, Optimización Estocástica, and by hand."""

from math import inf
from pathlib import Path

import pytest

from tests.oracle.plain import Plain
from tests.oracle.reference import foresight_costs, optimum
from tests.oracle.tree import full_tree, mean_tree

CASES = Path(__file__).parents[1] / "cases"


def test_the_published_expansion():
    case = Plain.read(CASES / "expansion.xlsx")
    assert optimum(case) == pytest.approx(362.47, abs=0.005)
    assert optimum(case, mean_tree(case)) == pytest.approx(355.73, abs=0.005)
    assert sorted(foresight_costs(case, full_tree(case))) == pytest.approx([262, 346.67, 437.33], abs=0.005)


def test_the_published_gas_storage():
    assert optimum(Plain.read(CASES / "gas_storage.xlsx")) == pytest.approx(1400)


@pytest.mark.parametrize(
    ("settings", "by_hand"),
    [
        ({}, 0.75 * 100 + 0.25 * 300),
        ({"risk": "worst_case"}, 300),
        ({"risk": "cvar", "cvar_level": 0.5, "cvar_weight": 0.4}, 0.6 * 150 + 0.4 * 200),
        ({"risk": "regret"}, 0),
        ({"reserve_margin": 0.5}, inf),
    ],
)
def test_one_hour_of_10_or_30_mw(settings, by_hand):
    sheets = {
        "Periods": [{"period": "p", "hours": 1}],
        "Scenarios": [{"scenario": "low", "probability": 0.75}, {"scenario": "high", "probability": 0.25}],
        "Demand": [{"total": 10}, {"scenario": "high", "total": 30}],
        "Generators": [{"generator": "gas", "capacity_mw": 40, "cost_per_mwh": 10}],
    }
    assert optimum(Plain(sheets, settings)) == pytest.approx(by_hand)
