"""The blank workbook from which a case is started."""

from os import PathLike
from pathlib import Path

from hydroplan.case.files.pages import Page, help_text, workbook_bytes
from hydroplan.case.schema import DEMAND, FORMAT_VERSION, HELP_SHEET, NOTES, SETTINGS, SETTINGS_SHEET, SHEETS, TOTAL
from hydroplan.case.writing import write_files
from hydroplan.errors import InputError

_INTRODUCTION = (
    "Fill in Periods, Demand and one source of power. Leave the other sheets empty, or delete them.",
    "Select a cell, or point at its header, to see its meaning, its unit and what a blank means.",
    "In a series, add one column per component after the keys. A blank key means all.",
    "Add a column headed notes, or sheets of your own, wherever you like. Then run: hydroplan check FILE",
)


def write_template(path: str | PathLike[str]) -> None:
    """Write every sheet and column, empty. A file that is already there is never replaced."""
    path = Path(path)
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the template is an Excel workbook. Give a name that ends in .xlsx.")
    if path.exists() and path.stat().st_size:
        raise InputError(f"{path} exists already. Choose another name, or remove it first.")
    guide: list[list[object]] = [[None, None, line] for line in _INTRODUCTION]
    pages = []
    for sheet in SHEETS.values():
        rows: list[list[object]] = [[*sheet.by_name, *([TOTAL] if sheet is DEMAND else [])]]
        guide += [[], [sheet.name, None, sheet.meaning]]
        if sheet is SETTINGS_SHEET:
            rows[0].append(NOTES)
            for name, setting in SETTINGS.items():
                rows.append([name, float(FORMAT_VERSION) if name == "format_version" else None, help_text(setting)])
        else:
            guide += [[None, column.name, help_text(column)] for column in sheet.columns]
        if sheet.value:
            guide.append(
                [None, f"each {' or '.join(sheet.components)}", f"{sheet.value.meaning} [{sheet.value.unit}]."]
            )
        pages.append(Page(sheet.name, rows, sheet))
    write_files({path: workbook_bytes([Page(HELP_SHEET, guide), *pages])})
