import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.case.files.csv_guard import unguard
from hydroplan.report import Table
from hydroplan.report.columns import columns_of
from hydroplan.report.layout import positions
from hydroplan.report.statistics import mean, quantiles
from hydroplan.report.tidy import PathTable, write_csv

QUICK = settings(derandomize=True, deadline=None, max_examples=40)
NAMES = st.lists(st.text("=+-@'\",; \tnan%s1é\n", min_size=1, max_size=5), min_size=1, max_size=3)


def rows_of(table):
    file = io.BytesIO()
    write_csv(table, file)
    return list(csv.reader(io.StringIO(file.getvalue().decode("utf-8-sig"), newline="")))


@QUICK
@given(NAMES, NAMES, st.integers(0, 99))
def test_streamed_rows_are_those_of_the_full_table_and_names_survive(paths, units, seed):
    values = np.random.default_rng(seed).normal(size=(len(paths), len(units))) * 10.0 ** (seed % 20 - 8)
    values[0, 0] = np.nan
    table = PathTable(
        pd.DataFrame({"scenario": paths}),
        np.ones(len(paths)),
        pd.DataFrame({"unit": units}),
        {"mw": values},
        np.arange(len(units)),
    )
    header, *rows = rows_of(table)
    assert [header, *rows] == rows_of(table.full())
    assert [(unguard(row[0]), unguard(row[1])) for row in rows] == [(path, unit) for path in paths for unit in units]
    assert rows[0][2] == ""
    assert [float(row[2]) for row in rows[1:]] == pytest.approx(values.ravel()[1:].tolist(), rel=1e-11, abs=0)


def test_formulas_are_guarded_in_cells_and_headers_but_numbers_are_not():
    frame = pd.DataFrame({"=A1": ["=1+1", "@x", None], "whole": [-3, 0, 1], "real": [-2.5e-7, -0.0, np.nan]})
    assert rows_of(frame) == [["'=A1", "whole", "real"], ["'=1+1", "-3", "-2.5e-7"], ["'@x", "0", "0.0"], ["", "1", ""]]


@QUICK
@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(1, 5)), min_size=1, max_size=12))
def test_weights_count_as_repeats(pairs):
    values, repeats = np.array(pairs, dtype=float).T
    repeated, levels = np.repeat(values, repeats.astype(int)), [0.05, 0.25, 0.5, 0.75, 0.95]
    assert mean(values, repeats / repeats.sum()) == pytest.approx(repeated.mean())
    found = quantiles(values, repeats / repeats.sum(), levels)
    assert found.tolist() == np.quantile(repeated, levels, method="inverted_cdf").tolist()


def test_paths_without_a_value_are_left_out():
    values, probability = np.array([[np.nan, np.nan], [1.0, np.nan], [4.0, np.nan]]), np.array([0.7, 0.2, 0.1])
    np.testing.assert_allclose(mean(values, probability), [2, np.nan])
    np.testing.assert_allclose(quantiles(values, probability, [0.5, 0.95]), [[1, np.nan], [4, np.nan]])


def test_a_ring_is_drawn_round_and_an_island_apart():
    ring = np.column_stack([np.arange(12), (np.arange(12) + 1) % 12])
    place = positions(np.full((12, 2), np.nan), ring)
    assert np.ptp(np.hypot(*place.T)) < 0.05
    place = positions(np.full((13, 2), np.nan), ring)
    assert np.hypot(*(place[:12] - place[12]).T).min() > 1


def test_given_coordinates_are_kept_and_the_rest_placed_nearby():
    given = np.array([[0, 0], [10, 0], [10, 10], [np.nan, np.nan]])
    place = positions(given, np.array([[0, 1], [1, 2], [2, 3]]))
    assert place[:3].tolist() == given[:3].tolist()
    assert 0 < np.hypot(*(place[3] - place[2])) < 3


def test_decimals_follow_the_quantity_but_hide_no_shortage():
    frame = pd.DataFrame(
        {"total": [23.861], "fees": [0.0000574], "unserved": [0.0000574], "mw_mean": 9.55, "mw_p05": 9}
    )
    units = dict.fromkeys(("total", "fees", "unserved"), "billion") | {"mw": "MW"}
    columns = columns_of(Table("costs", "Costs", frame, units), frame)
    assert [own.text(own.values[0]) for own in columns] == ["23.86", "0.0001", "0.0000574", "9.55", "9.00"]
    assert columns[-1].header == "Power (MW), p05"
