"""The lake's cost is the gas that a dry second period needs: 0.5 × 60 MWh × 50."""

from pathlib import Path

import pytest

from tests.cli.cases import SHORT_LAKE_COST, lake, saved

QUICK = ("--json", "--no-report", "--workers", 1)


def with_variants(*rows, header="variant,sheet,name,column,value,factor,period"):
    folder = saved(lake(2))
    Path(folder, "Variants.csv").write_text("\n".join([header, *rows]))
    return folder


def test_each_kind_of_change_costs_what_it_should(command):
    case = with_variants(
        "dear,Generators,Gas,cost_per_mwh,,150%,",
        "late demand,Demand,,,120,,p2",
        "Late Demand,generators,,Cost per MWh,10,,",
        "careful,Settings,risk,,worst_case,,",
    )
    costs = {row["variant"]: row["objective"] for row in command("study", case, *QUICK).json["variants"]}
    expected = {"base": SHORT_LAKE_COST, "dear": 0.5 * 60 * 75, "late demand": (80 + 20) / 2 * 10, "careful": 60 * 50}
    assert costs == pytest.approx(expected)
    checked = command("check", case, "--json")
    assert (checked.json["has_variants"], "Variants" in checked.err) == (True, False)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("v,Generatrs,Gas,cost_per_mwh,1,,", ["Variants!B2", "Generators"]),
        ("v,Generators,Gaz,cost_per_mwh,1,,", ["Variants!E2", "Gas"]),
        ("v,Generators,Gas,cost_per_mwh,1,2,", ["Variants!E2", "either a value or a factor"]),
        ("v,Generators,Gas,cost_per_mwh,,+10%,", ["Variants!F2", "0.8 for a fifth less"]),
        ("v,Generators,Gas,,1,,", ["Variants!D2", "which column"]),
        (",Generators,Gas,cost_per_mwh,1,,", ["Variants!A2", "names no variant"]),
        ("v,Settings,rsk,,cvar,,", ["Variants!C2", "risk"]),
        ("v,Demand,,,much,,", ["Variants!E2", "holds numbers"]),
        ("", ["no variants to compare"]),
    ],
)
def test_a_mistake_is_named_by_its_cell(command, row, said):
    ran = command("study", with_variants(row), *QUICK)
    assert ran.status == 2
    assert [words for words in said if words not in ran.err] == []


def test_a_column_that_is_not_known_is_not_ignored(command):
    ran = command("study", with_variants("v,Demand,2,p2", header="variant,sheet,factor,perod"), *QUICK)
    assert (ran.status, "Variants!D1" in ran.err) == (2, True)
