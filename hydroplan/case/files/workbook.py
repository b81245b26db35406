"""The cells of an Excel workbook.

openpyxl opens the package and its styles. The cells are streamed here, because one pass must see a formula, its stored
value and the merged ranges, which openpyxl gives only in two full loads at ten times the cost.
"""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE, is_date_format
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from hydroplan.case import limits
from hydroplan.case.files.grid import Grid, error_value, refuse_too_many
from hydroplan.case.files.text import read_bytes
from hydroplan.case.tables.numerals import Percentage, Unreadable
from hydroplan.errors import InputError

SAVE_AS_XLSX = "Open it in Excel or LibreOffice, and save it as an Excel workbook (.xlsx) with no password."
_CELL, _ROW, _VALUE, _FORMULA, _TEXT, _PHONETIC, _STRING, _MERGED = (
    f"{SHEET_MAIN_NS} {tag}" for tag in ("c", "row", "v", "f", "t", "rPh", "si", "mergeCell")
)


def read_workbook(path: Path) -> list[Grid]:
    content = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _refuse_too_large(archive, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and drawings, which a case does not use
            return _grids(ExcelReader(io.BytesIO(content), read_only=True, keep_links=False), path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged package fails in zip, XML and openpyxl code, each in its own way
        raise InputError(f"{path} is damaged, protected, or not an Excel workbook. {SAVE_AS_XLSX}") from error


def _refuse_too_large(archive: zipfile.ZipFile, path: Path) -> None:
    """Counting the cells' closing tags takes seconds where parsing them would take a minute."""
    unpacked = sum(member.file_size for member in archive.infolist())
    remedy = "Remove what the case does not need."
    limits.refuse_past(limits.UNPACKED_BYTES, unpacked, "bytes unpacked", path, remedy)
    cells = 0
    for member in archive.infolist() if unpacked > limits.CELLS else ():
        with archive.open(member) as part:
            while chunk := part.read(1 << 22):
                cells += chunk.count(b"</c>")
    refuse_too_many(cells, path)


def _grids(package: Any, path: Path) -> list[Grid]:
    package.read_manifest()
    package.read_workbook()
    apply_stylesheet(package.archive, package.wb)
    stream = _CellStream(package.wb)
    if strings := package.package.find(SHARED_STRINGS):
        stream.parse(package.archive.open(strings.PartName[1:]))
    sheets = [
        (sheet.name, link.target) for sheet, link in package.parser.find_sheets() if "chartsheet" not in link.Type
    ]
    limits.refuse_past(limits.SHEETS, len(sheets), "sheets", path, "Remove those that the case does not need.")
    if not sheets:
        raise ValueError("no sheets, as in a Strict Open XML file")
    grids = [stream.grid(title, package.archive.open(part)) for title, part in sheets]
    # Some programs store 0 for every formula, and ask the next spreadsheet that opens the file to calculate.
    uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', package.archive.read(package.parser.workbook_part_name))
    if uncalculated and not stream.any_formula_is_nonzero:
        for grid, row, column, formula in stream.zero_formulas:
            grid.cells[grid.rows.searchsorted(row), grid.columns.searchsorted(column)] = _without_value(formula)
    return grids


def _without_value(formula: str) -> Unreadable:
    remedy = "Open the workbook in Excel or LibreOffice, recalculate and save it, or type the value."
    return Unreadable(f"={formula}", f"the formula ={formula[:80]} has no stored value. {remedy}")


def _refuse_doctype(*_: object) -> None:
    raise ValueError("workbooks declare no document type, and its entities could expand without limit")


class _CellStream:
    """Handlers for the XML of the shared strings and of the sheets."""

    def __init__(self, workbook: Any) -> None:
        self.epoch = workbook.epoch
        formats = BUILTIN_FORMATS | dict(enumerate(workbook._number_formats, BUILTIN_FORMATS_MAX_SIZE))
        styles = {str(style): formats.get(cell.numFmtId, "") for style, cell in enumerate(workbook._cell_styles)}
        self.dates = {style for style, shown in styles.items() if is_date_format(shown) and "[h" not in shown}
        self.percentages = {style for style, shown in styles.items() if "%" in re.sub(r'".*?"|\\.', "", shown)}
        self.strings: list[str] = []
        self.cell_count = 0
        self.any_formula_is_nonzero = False
        self.zero_formulas: list[tuple[Grid, int, int, str]] = []
        self._begin_sheet("")

    def _begin_sheet(self, title: str) -> None:
        self.title = title
        self.rows: list[int] = []
        self.columns: list[int] = []
        self.values: list[object] = []
        self.merged: list[str] = []
        self.zeros: list[tuple[int, int, str]] = []
        self.row = self.column = 0
        self.attributes: dict[str, str] = {}
        self.text: str | None = None
        self.formula: str | None = None
        self.pieces: list[str] = []
        self.in_phonetic = self.has_formulas = False

    def parse(self, source: IO[bytes]) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self.pieces.append
        with source:
            while chunk := source.read(1 << 20):
                parser.Parse(chunk)
                refuse_too_many(self.cell_count + len(self.values), self.title)
            parser.Parse(b"", True)

    def grid(self, title: str, source: IO[bytes]) -> Grid:
        self._begin_sheet(title)
        self.parse(source)
        grid = replace(Grid.from_cells(title, self.rows, self.columns, self.values), has_formulas=self.has_formulas)
        self.cell_count += grid.cells.size
        self.zero_formulas += [(grid, *zero) for zero in self.zeros]
        for merged in self.merged:
            left, top, right, bottom = range_boundaries(merged)
            rows = slice(*grid.rows.searchsorted([top, bottom + 1]))
            columns = slice(*grid.columns.searchsorted([left, right + 1]))
            if grid.cells[rows, columns].size:
                grid.cells[rows, columns] = grid.cells[rows.start, columns.start]
        return grid

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.pieces.clear()
        if tag == _CELL:
            self.attributes, self.text, self.formula = attributes, None, None
            place = attributes.get("r")
            self.column = column_index_from_string(place.rstrip("0123456789")) if place else self.column + 1
        elif tag == _ROW:
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == _STRING:
            self.text = ""
        elif tag == _PHONETIC:
            self.in_phonetic = True
        elif tag == _MERGED:
            self.merged.append(attributes["ref"])

    def _end(self, tag: str) -> None:
        if tag == _VALUE or (tag == _TEXT and not self.in_phonetic):
            self.text = (self.text or "") + "".join(self.pieces)
        elif tag == _CELL:
            value = self._value()
            if value is not None:
                self.rows.append(self.row)
                self.columns.append(self.column)
                self.values.append(value)
        elif tag == _FORMULA:
            self.formula, self.has_formulas = "".join(self.pieces), True
        elif tag == _STRING:
            self.strings.append(unescape(self.text))
        elif tag == _PHONETIC:
            self.in_phonetic = False

    def _value(self) -> object:
        text, kind = self.text, self.attributes.get("t", "n")
        if self.formula is not None:
            if text is None or (not text and kind != "str"):
                return _without_value(self.formula)
            if text == "0" and kind == "n":
                self.zeros.append((self.row, self.column, self.formula))
            else:
                self.any_formula_is_nonzero = True
        if not text:
            return None
        if kind == "n":
            style = self.attributes.get("s")
            if style in self.dates and 0 <= float(text) < 2_958_466:  # up to the year 9999
                return from_excel(float(text), self.epoch)
            return Percentage(text) if style in self.percentages else float(text)
        if kind == "b":
            return text in ("1", "true")
        if kind == "e":
            return error_value(text)
        if kind == "d":
            return from_ISO8601(text)
        text = self.strings[int(text)] if kind == "s" else unescape(text)
        return text if text.strip() else None
