import json
from pathlib import Path

import pytest

from hydroplan import solve
from tests.cli.cases import SHORT_LAKE_COST, lake
from tests.report.reading import page_text

DEAR = "generator,capacity_mw,cost_per_mwh; Gas,100,70; <b>Oil,5,900"
STORED = Path(__file__).parents[1] / "stored" / "format_1"


@pytest.fixture
def runs(command):
    solve(lake(2)).write("a/run", reports=False)
    solve(lake(2, Generators=DEAR, Demand="period,total; p1,100; p2,110")).write("b/run", reports=False)
    return "a", "b"


def test_inputs_and_costs_are_set_side_by_side(command, runs):
    found = command("compare", *runs, "--json", "--out", "both").json
    assert found["variants"][1]["difference"] == pytest.approx((70 + 10) / 2 * 70 - SHORT_LAKE_COST)
    assert found["inputs"] == {
        "Generators, Gas, cost_per_mwh": {"a": "50", "b": "70"},
        "Generators, <b>Oil": {"a": "absent", "b": "present"},
        "Demand, total": {"a": "100", "b": "mean 105, 100 to 110"},
    }
    assert "Generators, <b>Oil absent present" in page_text(Path("both/report.html"))


def test_series_that_differ_only_in_their_order_are_told_apart(command):
    for name, demand in (("up", "p1,90; p2,100"), ("down", "p1,100; p2,90")):
        solve(lake(2, Demand=f"period,total; {demand}")).write(name, reports=False)
    found = command("compare", "up", "down", "--json", "--no-report").json["inputs"]
    assert (list(found), len(set(found["Demand, total"].values()))) == (["Demand, total"], 2)


def test_a_changed_record_is_not_believed(command, runs):
    record = Path("a/run/comparison.json")
    record.write_text(record.read_text().replace('"50"', '"51"'))
    ran = command("compare", *runs, "--json", "--no-report")
    assert (ran.json["base"], ran.json["inputs"], "Only its costs" in ran.err) == ("a", {}, True)


def test_runs_of_the_first_release_compare_by_their_costs(command):
    first, second = sorted(path.parent for path in STORED.rglob("variants/*/summary.json"))[:2]
    costs = [json.loads((folder / "summary.json").read_bytes())["expected_cost"] for folder in (first, second)]
    found = command("compare", first, second, "--json", "--no-report").json
    assert found["variants"][1]["difference"] == pytest.approx(costs[1] - costs[0])


def test_what_cannot_be_compared_is_refused(command, runs):
    solve(lake(2), settings={"currency": "BRL"}).write("c", reports=False)
    for arguments, said in [
        (["a"], "two runs or more"),
        (["a", "a/run"], "given twice"),
        (["a", "nowhere"], "holds no results"),
        (["a", "c"], "one currency"),
        ([*runs, "--out", "b/run"], "would replace the results"),
        ([*runs, "--name", "x"], "once for each"),
    ]:
        ran = command("compare", *arguments)
        assert (ran.status, said in ran.err) == (2, True), arguments
