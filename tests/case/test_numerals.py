import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.case.tables.numerals import readings
from tests.case.helpers import checked, errors_of, save_csv, save_workbook, says


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0,077", 0.077),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1 234 567,5", 1234567.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("12,34,567", 1234567),
        ("1234,567", 1234.567),
        ("7,5 %", 0.075),
        ("−3", -3),
        ("1,5E+03", 1500),
        ("1.234e3", 1234),
        (".5", 0.5),
        ("９３８", 938),
    ],
)
def test_text_with_one_reading(text, value):
    assert set(readings(text).values()) == {value}


@pytest.mark.parametrize("text", ["1,2,3", "1.2.3", "12 34", "1_000", "10²", "5 MW", ".", "e5", "nan", "1,23.4", "--1"])
def test_text_that_is_no_number(text):
    assert not readings(text)


@settings(derandomize=True, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_comes_back_exactly(value):
    assert readings(repr(value))["."] == value
    assert readings(repr(value).replace(".", ","))[","] == value


@pytest.mark.parametrize(("cost", "capacity_mw"), [("20.5", 1079), ("20,5", 1.079)])
def test_another_number_settles_the_mark(tmp_path, cost, capacity_mw):
    rows = [["generator", "capacity_mw"], ["G1", "1,079"]]
    path = save_workbook(
        tmp_path / "c.xlsx", Generators=rows, Settings=[["setting", "value"], ["unserved_cost_per_mwh", cost]]
    )
    assert checked(path).generators.loc["G1", "capacity_mw"] == capacity_mw


@pytest.mark.parametrize("text", ["1,079", "1.079"])
def test_nothing_settles_the_mark(tmp_path, text):
    path = save_workbook(
        tmp_path / "c.xlsx", Generators=[["generator", "capacity_mw", "cost_per_mwh"], ["G 1.5", text, 0.5]]
    )
    assert says(errors_of(path), "Generators!B2", text, "1079")


def test_a_comma_separated_file_has_decimal_points_whatever_its_neighbours_have(tmp_path):
    case = checked(
        save_csv(tmp_path, Generators="generator;capacity_mw\nG1;99,5", Demand="period,total\np1,1.079\np2,2")
    )
    assert case.series["Demand"].values.ravel().tolist() == [1.079, 2]


@pytest.mark.parametrize(
    ("first", "second", "is_suspect"),
    [
        ("1.079", "938", True),
        ("3.000", "938", True),
        ("3.000", "50", True),
        ("3.000", "50.000", False),
        ("3.000", "0.500", False),
        ("3.000", "0", False),
        ("1.079", "50", False),
    ],
)
def test_a_point_that_looks_like_thousands_is_pointed_out(tmp_path, first, second, is_suspect):
    warnings = checked(save_csv(tmp_path, Demand=f"period,total\np1,{first}\np2,{second}")).warnings
    assert says(warnings, "Demand!B2", "thousands") == is_suspect
