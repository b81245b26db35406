"""The template of each kind of study."""

import openpyxl
import pytest

from hydroplan.case.examples import example_folder
from hydroplan.case.schema import SETTINGS, SHEETS
from hydroplan.case.template import write_template
from hydroplan.case.template_kinds import KINDS
from hydroplan.errors import InputError
from studies.examples.raw_files import raw_files
from tests.case.helpers import checked


@pytest.mark.parametrize("kinds", ["hydro,expansion,scenarios", ",".join([*KINDS, "all"])])
def test_each_template_is_a_case_whose_only_warning_is_of_its_example(tmp_path, kinds):
    write_template(tmp_path / "new.xlsx", kinds)
    (warning,) = checked(tmp_path / "new.xlsx").warnings
    assert "marked as the template's example" in warning


def test_a_template_has_only_its_own_sheets_with_all_their_columns_and_help(tmp_path):
    write_template(path := tmp_path / "new.xlsx", "network")
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Help", "Settings", "Blocks", "Buses", "Lines", "Generators", "Demand", "Availability"]
    assert {cell.value for cell in book["Lines"][1]} == {*SHEETS["Lines"].by_name, "notes"}
    assert {cell.value for cell in book["Settings"]["A"][1:]} == set(SETTINGS)
    assert {name for name in SHEETS if "." not in name} <= {cell.value for cell in book["Help"]["A"]}
    assert "[MW]" in next(cell for cell in book["Generators"][1] if cell.value == "capacity_mw").comment.text
    lists = {rule.formula1 for tab in book for rule in tab.data_validations.dataValidation}
    assert {'"month,week,day"', '"yes,no"', "'Buses'!$A$2:$A$1003"} <= lists
    with pytest.raises(InputError, match="exists"):
        write_template(path)
    with pytest.raises(InputError, match="Did you mean 'hydro'"):
        write_template(tmp_path / "other.xlsx", "hydr")


def test_the_raw_files_are_what_their_script_makes():
    shipped = {path.stem: path.read_text("utf-8") for path in example_folder("raw_files").iterdir()}
    assert shipped == raw_files()
