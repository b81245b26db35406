"""The cells of a folder of CSV files."""

import csv
import io
import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from hydroplan.case import limits
from hydroplan.case.files.csv_guard import unguard
from hydroplan.case.files.grid import EXCEL_ERRORS, Grid, error_value, refuse_too_many
from hydroplan.case.files.long_csv import LongGrid
from hydroplan.case.files.text import read_text, shared_code_page
from hydroplan.case.places import Findings
from hydroplan.case.schema import SHEETS
from hydroplan.case.tables.dated_layout import part_of
from hydroplan.case.tables.headers import sheet_named
from hydroplan.errors import InputError

_DELIMITERS = "\t;,"


def csv_files(folder: Path) -> list[Path]:
    """The files that are sheets. Spreadsheets save tab-separated text as .txt, which counts if named like a sheet."""
    return [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith((".", "~$"))
        and (
            path.suffix.lower() == ".csv"
            or (path.suffix.lower() in (".tsv", ".txt") and sheet_named(path.stem, SHEETS))
        )
    ]


def read_csv_folder(folder: Path, findings: Findings) -> list[Grid]:
    try:
        paths = csv_files(folder)
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Check that you may open it.") from error
    if not paths:
        raise InputError(f"{folder} holds no CSV files. A case is a workbook, or a folder with Periods.csv and others.")
    limits.refuse_past(limits.SHEETS, len(paths), "files", folder, "Remove those that the case does not need.")
    grids = []
    cells, page = 0, shared_code_page(paths)
    for path in paths:
        try:
            grids.append(_grid(path, page))
            cells += grids[-1].whole_size if isinstance(grids[-1], LongGrid) else grids[-1].cells.size
        except InputError as error:
            (findings.errors if sheet_named(path.stem, SHEETS) else findings.warnings).extend(error.errors)
        refuse_too_many(cells, folder)
    return grids


def _grid(path: Path, page: str) -> Grid:
    text = read_text(path, page=page)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _delimiter(text[:200_000])
    refuse_too_many(text.count(delimiter) + text.count("\n"), path)

    def read(lines: str) -> Grid:
        return _cell_by_cell(path, lines, delimiter, bool(declared))

    return LongGrid.of(text, read) if _may_be_dated(path.stem) else read(text)


def _may_be_dated(title: str) -> bool:
    name = sheet_named(title, SHEETS)
    return "date" in SHEETS[name].by_name if name else part_of(title) is not None


def _cell_by_cell(path: Path, text: str, delimiter: str, declared: bool) -> Grid:
    rows, columns, values = [], [], list[object]()
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines = {}
    try:
        for row, cells in enumerate(reader, 1):
            lines[row] = (reader.line_num + declared, len(cells))
            for column, cell in enumerate(cells, 1):
                if cell.strip():
                    rows.append(row)
                    columns.append(column)
                    values.append(_value(cell) if cell[0] in "'#=" else cell)
            if cells and cells[-1].endswith("\n") and text.count('"') % 2:
                raise csv.Error("a quotation mark is not closed")
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotation marks up to there.") from error
    return replace(Grid.from_cells(path.stem, rows, columns, values, delimiter), lines=lines)


def _value(cell: str) -> object:
    if cell in EXCEL_ERRORS:
        return error_value(cell)
    if kept_as_text := re.fullmatch(r'="([^"]*)"', cell):
        return kept_as_text[1]
    return unguard(cell)


def _delimiter(sample: str) -> str:
    """The delimiter that splits most lines. On a tie the comma loses, as it may be a decimal mark."""

    def agreement(delimiter: str) -> int:
        try:
            lines = [line for line in islice(csv.reader(io.StringIO(sample), delimiter=delimiter), 200) if line]
        except csv.Error:
            return 0
        split = [line for line in lines if len(line) > 1]
        # Under a header of one cell, a comma between digits is a decimal mark.
        if (
            split
            and len(lines[0]) == 1
            and all(re.fullmatch(r"[^,]*\d,\d[\deE+\-% ]*", delimiter.join(line)) for line in split)
        ):
            return 0
        return len(split)

    best = max(_DELIMITERS, key=agreement)
    if agreement(best):
        return best
    return ";" if "," in sample else ","
