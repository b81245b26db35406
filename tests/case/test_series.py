"""Series, trees, outcomes and the record, against the rules applied one cell at a time."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.case import Case, check_case, limits
from tests.case.helpers import CASES, LAKE, checked, errors_of, frame, says, small_case

SEASONS = {"p0": "a", "p1": "b", "p2": "a"}
BLOCKS = {"p0": ["x", "y"], "p1": ["y"], "p2": ["y", "x"]}
KEYS = ["scenario", "outcome", "period", "season", "block"]
FORK = "scenario,probability,branches_at\nlow,0.5,p2\nhigh,0.5,p2"
RECORD = "year,season,Lake\n2001,wet,5\n2001,dry,1\n2002,wet,NA\n2002,dry,2\n2003,wet,7\n2003,dry,3"


@st.composite
def trees_and_rows(draw):
    tree = {}
    for name in ["s0", "s1", "s2", "s3"][: draw(st.integers(1, 4))]:
        tree[name] = (draw(st.sampled_from([None, *tree])), draw(st.sampled_from(list(SEASONS))))
    options = (tree, ["o1", "o2"], SEASONS, "ab", "xy")
    keys = draw(
        st.lists(
            st.tuples(*(st.none() | st.sampled_from(list(each)) for each in options)),
            min_size=1,
            max_size=25,
            unique=True,
        )
    )
    rows = []
    for number, (scenario, outcome, period, season, block) in enumerate(keys):
        early = scenario and period and period < tree[scenario][1]
        impossible = period and (season not in (None, SEASONS[period]) or block not in (None, *BLOCKS[period]))
        if not early and not impossible:
            values = [draw(st.sampled_from([np.nan, number / 100, number / 100])) for _ in range(2)]
            rows.append((scenario, outcome, period, season, block, *values))
    return tree, [*rows, (None, None, None, "unused", None, 1.0, 1.0)]


def lineage(tree, scenario, period):
    """Those whose rows apply, nearest first."""
    if scenario is None:
        return [None]
    parent, branches_at = tree[scenario]
    return [scenario] * (period >= branches_at) + lineage(tree, parent, period)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(trees_and_rows())
def test_the_winning_row_is_the_one_that_the_rules_name(drawn):
    tree, rows = drawn
    tables = {
        "Periods": pd.DataFrame(
            [(p, b, 1, SEASONS[p]) for p in BLOCKS for b in BLOCKS[p]], columns=["period", "block", "hours", "season"]
        ),
        "Generators": frame("generator,capacity_mw\nG0,1\nG1,1"),
        "Demand": frame("total\n1"),
        "Scenarios": pd.DataFrame(
            [(name, *rest, 1 / len(tree)) for name, rest in tree.items()],
            columns=["scenario", "parent", "branches_at", "probability"],
        ),
        "Availability": pd.DataFrame(rows, columns=[*KEYS, "G0", "G1"]),
    }
    case = check_case(Case(tables))
    series = case.series["Availability"]
    for node in case.nodes:
        period = f"p{node.period}"
        chain = lineage(tree, node.scenarios[0], period)
        assert set(node.scenarios) == {name for name in tree if lineage(tree, name, period) == chain}
        assert node.probability == pytest.approx(len(node.scenarios) / len(tree))
        assert node.parent is None or set(node.scenarios) <= set(case.nodes[node.parent].scenarios)
        timely = [row for row in rows if row[2] in (None, period) and row[3] in (None, SEASONS[period])]
        labelled = [
            row for row in timely if row[4] in (None, *BLOCKS[period]) and (not row[0] or tree[row[0]][1] <= period)
        ]
        assert set(node.outcomes) == ({row[1] for row in labelled} - {None} or {""})
        for number, outcome in enumerate(node.outcomes):
            values = series.values[node.first_draw + number if series.varies else node.period]
            for position, block in enumerate(BLOCKS[period]):
                applying = [
                    row for row in timely if row[0] in chain and row[1] in (None, outcome) and row[4] in (None, block)
                ]
                applying.sort(key=lambda row: (chain.index(row[0]), *(key is None for key in row[1:5])))
                expected = [next((row[at] for row in applying if not np.isnan(row[at])), np.nan) for at in (5, 6)]
                np.testing.assert_array_equal(values[min(position, len(values) - 1)], expected)


def test_a_tree_shares_its_parents_data():
    case = checked(CASES / "tree.xlsx")
    upper = {
        (node.period, name): case.series["Inflows"].values[node.first_draw, 0, 0]
        for node in case.nodes
        for name in node.scenarios
    }
    assert [upper[period, "drought"] for period in range(4)] == [37.8, 22.7, 11.2, 16.5]
    assert [upper[period, "wet"] for period in range(4)] == [37.8, 51.2, 75.2, 82.3]


def test_scenarios_may_all_repeat_their_shared_period():
    case = check_case(
        small_case(Scenarios=FORK, Demand="period,scenario,total\np1,low,5\np1,high,5\np2,low,4\np2,high,6")
    )
    assert case.series["Demand"].values.ravel().tolist() == [5, 4, 6]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Demand": "period,scenario,total\np1,low,5\np1,high,6\np2,,4"},
        {"Demand": "period,scenario,total\n,,5\np1,high,6"},
        {"Availability": "period,scenario,G1\np1,high,0.5"},
        {"Generators.cost_per_mwh": "period,scenario,G1\np1,high,21"},
    ],
)
def test_a_scenario_may_not_change_the_shared_past(sheets):
    assert says(errors_of(small_case(Scenarios=FORK, **sheets)), "before this scenario branches at p2")


def test_outcomes_are_one_event_across_sheets_and_take_the_nearest_probabilities():
    case = check_case(
        small_case(
            Demand="outcome,total\ncalm,40\ngale,60",
            Availability="outcome,G1\nGALE,0.5",
            Outcomes="period,outcome,probability\n,calm,0.75\n,gale,0.25\np2,calm,0.5\np2,gale,0.502",
        )
    )
    assert case.nodes[0].outcome_probability.tolist() == [0.75, 0.25]
    assert case.nodes[1].outcome_probability == pytest.approx([0.5 / 1.002, 0.502 / 1.002])
    np.testing.assert_array_equal(case.series["Availability"].values.ravel(), [np.nan, 0.5, np.nan, 0.5])


def test_the_record_keeps_complete_years_and_leaves_known_periods_alone():
    case = check_case(small_case(**LAKE, Inflow_history=RECORD, Inflows="period,Lake\np1,4"))
    assert (case.history.years, case.history.seasons, case.history.drawn_periods) == (
        (2001, 2003),
        ("wet", "dry"),
        (1,),
    )
    assert case.history.values[:, :, 0].tolist() == [[5, 1], [7, 3]]
    assert says(case.warnings, "left out", "2002")


def test_a_record_sorted_by_the_alphabet_is_put_in_the_order_of_the_year():
    periods = "period,hours,season\n1,1,winter\n2,1,spring\n3,1,summer\n4,1,autumn"
    record = "year,season,Lake\n2001,autumn,4\n2001,spring,2\n2001,summer,3\n2001,winter,1"
    assert check_case(small_case(**LAKE, Periods=periods, Inflow_history=record)).history.values.ravel().tolist() == [
        1,
        2,
        3,
        4,
    ]


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"Demand": "period,total\np1,5\np2,5\np1,6"}, ["6 differs from 5", "same keys"]),
        ({"Demand": "period,total\np1,5"}, ["no value for period p2"]),
        ({"Demand": "period,season,total\n,,5\np1,dry,6"}, ["season is 'wet'"]),
        ({"Demand": "outcome,total\na,5", "Availability": "outcome,G1\nb,1"}, ["Demand", "outcome b"]),
        (
            {"Demand": "outcome,total\ncalm,5\ngale,6", "Outcomes": "outcome,probability\ncalm,0.5\ngael,0.5"},
            ["gael", "gale"],
        ),
        ({"Demand": "outcome,total\na,5\nb,6", "Outcomes": "outcome,probability\na,0.5\nb,0.4"}, ["sum to 0.9"]),
        ({"Outcomes": "period,outcome,probability\np1,a,1"}, ["no series has outcomes"]),
        ({"Scenarios": "scenario,probability,parent\na,0.5,b\nb,0.5,a"}, ["circle"]),
        (LAKE | {"Inflows": "block,Lake\nall,1"}, ["cannot vary by block"]),
        (LAKE | {"Inflows": "period,Lake\np1,1"}, ["Lake", "no value for period p2"]),
        (LAKE | {"Inflow_history": "year,season,Lake\n2001,wet,1"}, ["p2", "season of Inflow history"]),
        (LAKE | {"Inflow_history": RECORD + "\n2003,dry,4"}, ["another value"]),
        (LAKE | {"Inflow_history": RECORD.replace("2003,dry", "2003,dyr")}, ["dyr", "dry"]),
        (LAKE | {"Inflow_history": "year,season,Lake\n2001,wet,1\n2001,dry,"}, ["no complete year"]),
        (
            LAKE | {"Inflow_history": RECORD, "Scenarios": FORK, "Inflows": "period,scenario,Lake\np2,low,1"},
            ["scenario high"],
        ),
    ],
)
def test_faults(sheets, words):
    assert says(errors_of(small_case(**sheets)), *words)


def test_too_large_a_tree_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "TREE_NODES", 3)
    assert says(errors_of(small_case(Scenarios=FORK)), "Scenarios", "limit of 3")
