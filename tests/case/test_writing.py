"""Writing cases, the reference page and the examples."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hydroplan.case import Case, check_case, load_case
from hydroplan.case.examples import EXAMPLES, example_path
from hydroplan.case.reference import reference_page
from hydroplan.errors import InputError
from studies.examples.basin import ten_year_expansion
from studies.examples.make import MAKERS
from tests.case.helpers import CASES, checked, save_csv, save_workbook, small_case

AWKWARD = [
    "=1+1",
    "'=1+1",
    "-x",
    "@a",
    "<script>",
    "<r>&</r>",
    "$x_1$",
    "../x",
    "007",
    "1e3",
    "NA",
    'a;"b",c',
    "_x0041_",
]


def assert_same(one, other):
    assert one.settings == other.settings
    assert one.tables.keys() == other.tables.keys()
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_exact=True)


def through(case, *paths):
    for path in paths:
        case.write(path)
        case = load_case(path)
    return case


@pytest.mark.parametrize("name", ["river.xlsx", "fuel_battery_co2.xlsx", "saved/titles.xlsx", "saved/dates.xlsx"])
def test_round_trip(tmp_path, name):
    case = load_case(CASES / name)
    assert_same(through(case, tmp_path / "csv", tmp_path / "again.xlsx"), case)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.lists(st.text("='+-;,\"\t\n#aé1 .", max_size=6), min_size=1, max_size=5), st.floats(0, 1e15))
@example(AWKWARD, 0.1 + 0.2)
@example(["x"], 1.079)
def test_any_name_note_and_number_comes_back(tmp_path_factory, texts, number):
    names = list({text.strip(): None for text in texts if text.strip() and " ".join(text.split()) == text} or ["G"])
    units = pd.DataFrame({"generator": names, "capacity_mw": number, "notes": f"{texts[0]}."})
    availability = pd.DataFrame([[0.5] * len(names)], columns=names)
    case = Case(small_case().tables | {"Generators": units, "Availability": availability}, {"name": names[0]})
    folder = tmp_path_factory.mktemp("trip")
    assert_same(through(case, folder / "a.xlsx", folder / "csv", folder / "b.xlsx"), case)


def test_names_are_never_written_as_formulas(tmp_path):
    case = small_case(Generators="generator,capacity_mw\n=1+1,100")
    case.write(tmp_path / "c.xlsx")
    case.write(tmp_path / "csv")
    assert openpyxl.load_workbook(tmp_path / "c.xlsx")["Generators"]["A2"].data_type == "s"
    assert "'=1+1,100" in (tmp_path / "csv" / "Generators.csv").read_text("utf-8-sig")


def test_titles_notes_and_own_sheets_are_kept(tmp_path):
    sheets = {
        "Settings": [["setting", "value", "notes"], ["discount_rate", 0.05, "from the board"], ["risk", None, "to do"]],
        "Generators": [
            ["Fleet"],
            ["generator", "capacity_mw", "Notes"],
            [None, None, "old units"],
            ["G1", 100, "a\nb"],
        ],
        "My <sums>": [[None, "kept"], [], [1.5, "007"]],
    }
    case = through(load_case(save_workbook(tmp_path / "a.xlsx", **sheets)), tmp_path / "csv", tmp_path / "b.xlsx")
    book = openpyxl.load_workbook(tmp_path / "b.xlsx")
    assert [list(row) for row in book["Settings"].values] == sheets["Settings"]
    assert [row[::2] for row in book["Generators"].values] == [
        ("Fleet", None),
        ("generator", "Notes"),
        ("G1", "a\nb"),
        (None, "old units"),
    ]
    assert list(book["My _sums_"].values) == [(None, "kept"), (None, None), (1.5, "007")]
    assert check_case(case).generators.index.tolist() == ["G1"]


def test_the_policy_is_still_found_from_the_new_place(tmp_path):
    case = load_case(save_csv(tmp_path, Settings="setting,value\nend_policy,long"))
    moved = through(case, tmp_path / "deep" / "er" / "c.xlsx")
    assert check_case(moved).settings["end_policy"] == check_case(case).settings["end_policy"]


def test_a_folder_with_another_cases_sheet_is_left_alone(tmp_path):
    (tmp_path / "Availability.csv").write_text("G1\n0.5")
    with pytest.raises(InputError, match=r"Availability\.csv"):
        small_case().write(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["Availability.csv"]


def test_a_failed_write_leaves_the_old_files(tmp_path, monkeypatch):
    small_case().write(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    synced = []

    def fill_disk(descriptor):
        synced.append(descriptor)
        if len(synced) == len(before):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fill_disk)
    with pytest.raises(InputError, match="No space"):
        small_case({"risk": "cvar"}).write(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_number_with_two_readings_is_not_settled_by_writing(tmp_path):
    with pytest.raises(InputError, match="1,079"):
        load_case(save_workbook(tmp_path / "a.xlsx", Demand=[["total"], ["1,079"]])).write(tmp_path / "csv")


def test_constraints_are_copied_but_not_saved(tmp_path):
    case = small_case()
    case.add_constraint(print)
    assert case.copy().constraints == [print]
    with pytest.warns(UserWarning, match="not saved"):
        case.write(tmp_path / "c.xlsx")


def test_the_reference_page_is_in_step():
    """If not: python -m hydroplan.case.reference docs/case-reference.md"""
    assert (Path(__file__).parents[2] / "docs" / "case-reference.md").read_text("utf-8") == reference_page()


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_is_clean_and_is_what_its_script_makes(name):
    shipped = checked(example_path(name))
    assert shipped.warnings == ()
    assert shipped.sha256 == check_case({make.__name__: make for make in MAKERS}[name]()).sha256


def test_more_scenarios_leave_the_first_ones_as_they_were():
    few, many = (check_case(ten_year_expansion(count)) for count in (2, 5))
    assert len(many.nodes) == 5 * 40
    assert (few.series["Inflows"].values[1::2] == many.series["Inflows"].values[1::5]).all()


def test_an_unknown_example_gets_the_nearest():
    with pytest.raises(InputError, match="river_basin"):
        example_path("river")
