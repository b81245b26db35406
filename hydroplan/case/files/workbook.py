"""The cells of an Excel workbook.

They are streamed here, because one pass must see a formula, its stored value and the merged ranges, which openpyxl
gives only in two full loads at ten times the cost.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO
from xml.parsers import expat

from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import SHEET_MAIN_NS

from hydroplan.case import limits
from hydroplan.case.files.grid import TABLE_TOTAL, Grid, error_value, refuse_too_many
from hydroplan.case.files.package import Package, Shown, xml_parser
from hydroplan.case.files.text import read_bytes
from hydroplan.case.places import Findings
from hydroplan.case.tables.numerals import Percentage, Unreadable
from hydroplan.case.tables.table import Cells
from hydroplan.errors import InputError

SAVE_AS_XLSX = "Open it in Excel or LibreOffice, and save it as an Excel workbook (.xlsx) with no password."
_CELL, _ROW, _VALUE, _FORMULA, _TEXT, _PHONETIC, _STRING, _MERGED = _LOCAL = (
    *("c", "row", "v", "f"),
    *("t", "rPh", "si", "mergeCell"),
)
_STRICT_NS = "http://purl.oclc.org/ooxml/spreadsheetml/main"
_TAGS = {f"{space} {tag}": tag for space in (SHEET_MAIN_NS, _STRICT_NS) for tag in _LOCAL}
_LAST_ROW, _LAST_DAY = 1_048_576, 2_958_465  # Excel's own; the day is in the year 9999
# Files hold formulas in English, whatever the language in which they were typed.
_SUMMARY = re.compile(
    r"\+?(?:_xlfn\.)?(SUM|SUBTOTAL|AGGREGATE|AVERAGE|MEDIAN|MIN|MAX)\(((?:\d+,)*)"
    r"(?:([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})|\w*\[[^\[\]@]*\])\)"
)


def read_workbook(path: Path, findings: Findings | None = None) -> list[Grid]:
    content = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _refuse_too_large(archive, path)
            return _grids(Package(archive), path, findings or Findings())
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged package fails in zip and XML code in many ways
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


def _grids(package: Package, path: Path, findings: Findings) -> list[Grid]:
    limits.refuse_past(limits.SHEETS, len(package.sheets), "sheets", path, "Remove those that the case does not need.")
    if not package.sheets:
        raise ValueError("no sheets")
    try:
        styles = package.styles()
    except expat.ExpatError:
        styles = {}
        findings.warnings.append(
            f"{path.name}: its styles are damaged, so dates and times are read as numbers of days. {SAVE_AS_XLSX}"
        )
    stream = _CellStream(package, styles)
    for part in package.strings:
        stream.parse(package.open(part))
    grids = [stream.grid(title, part) for title, part in package.sheets]
    if package.is_stale and any(grid.has_formulas for grid in grids):
        findings.warnings.append(
            f"{path.name} was saved without calculating, so its formulas may hold old values. Recalculate and save it."
        )
    return grids


def _without_value(formula: str) -> Unreadable:
    remedy = "Open the workbook in Excel or LibreOffice, recalculate and save it, or type the value."
    return Unreadable(f"={formula}", f"the formula ={formula[:80]} has no stored value. {remedy}")


def _summary(formula: str, row: int, column: int) -> tuple[str, bool] | None:
    """The function of a formula that sums up its own column, or else its own row, and whether it is the row.

    >>> _summary("SUBTOTAL(109,B$2:B5)", 6, 2), _summary("MAX(B2:D2)", 2, 5), _summary("SUM(A2:A5)", 6, 2)
    (('SUM', False), ('MAX', True), None)
    """
    if not (found := _SUMMARY.fullmatch(formula.replace("$", ""))):
        return None
    function, codes, left, top, right, bottom = found.groups()
    function = "SUM" if codes.partition(",")[0] in ("9", "109") else function
    if not left or (left == right and column_index_from_string(left) == column):
        return function, False
    return (function, True) if int(top) == int(bottom) == row else None


class _CellStream:
    """Handlers for the XML of the shared strings and of the sheets."""

    def __init__(self, package: Package, styles: Mapping[str, Shown]) -> None:
        self.package = package
        self.styles = {style: shown for style, shown in styles.items() if shown != "number"}
        self.strings: list[str] = []
        self.cell_count = 0
        self._begin_sheet("")

    def _begin_sheet(self, title: str) -> None:
        self.title = title
        self.rows: list[int] = []
        self.columns: list[int] = []
        self.values: list[object] = []
        self.merged: list[str] = []
        self.arrays: list[tuple[str, str]] = []  # the range and the text of each formula that fills many cells
        self.summaries: dict[tuple[int, int], tuple[str, bool]] = {}
        self.shared: dict[str, tuple[str, tuple[str, bool] | None]] = {}  # a copied formula is stored once
        self.formula_attributes: dict[str, str] = {}
        self.row = self.column = 0
        self.attributes: dict[str, str] = {}
        self.text: str | None = None
        self.formula: str | None = None
        self.pieces: list[str] = []
        self.in_phonetic = self.has_formulas = False

    def parse(self, source: IO[bytes]) -> None:
        parser = xml_parser()
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self.pieces.append
        with source:
            while chunk := source.read(1 << 20):
                parser.Parse(chunk)
                refuse_too_many(self.cell_count + len(self.values), self.title)
            parser.Parse(b"", True)

    def grid(self, title: str, part: str) -> Grid:
        self._begin_sheet(title)
        self.parse(self.package.open(part))
        grid = Grid.from_cells(title, self.rows, self.columns, self.values)
        self.cell_count += grid.cells.size

        def within(cell_range: str) -> Cells:
            left, top, right, bottom = range_boundaries(cell_range)
            rows = slice(*grid.rows.searchsorted([top, bottom + 1]))
            return grid.cells[rows, slice(*grid.columns.searchsorted([left, right + 1]))]

        for cell_range, formula in self.arrays if self.package.is_uncalculated else ():
            cells = within(cell_range)
            cells[cells == 0] = _without_value(formula)
        for cells in map(within, self.merged):
            if cells.size:
                cells[:] = cells[0, 0]
        for row, left, right in self.package.total_rows(part):
            self.summaries |= {(row, column): (TABLE_TOTAL, False) for column in range(left, right + 1)}
        return replace(grid, has_formulas=self.has_formulas, summaries=self.summaries)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.pieces.clear()
        tag = _TAGS.get(name)
        if tag == _CELL:
            self.attributes, self.text, self.formula = attributes, None, None
            place = attributes.get("r")
            self.column = column_index_from_string(place.rstrip("0123456789")) if place else self.column + 1
        elif tag == _VALUE:
            pass
        elif tag == _ROW:
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
            if not 0 < self.row <= _LAST_ROW:
                raise ValueError("no sheet has such a row")
        elif tag == _STRING:
            self.text = ""
        elif tag == _FORMULA:
            self.formula_attributes = attributes
        elif tag == _PHONETIC:
            self.in_phonetic = True
        elif tag == _MERGED:
            self.merged.append(attributes["ref"])

    def _end(self, name: str) -> None:
        tag = _TAGS.get(name)
        if tag == _VALUE or (tag == _TEXT and not self.in_phonetic):
            self.text = (self.text or "") + "".join(self.pieces)
        elif tag == _CELL:
            value = self._value()
            if value is not None:
                self.rows.append(self.row)
                self.columns.append(self.column)
                self.values.append(value)
        elif tag == _FORMULA:
            self._note_formula("".join(self.pieces))
        elif tag == _STRING:
            self.strings.append(unescape(self.text))
        elif tag == _PHONETIC:
            self.in_phonetic = False

    def _note_formula(self, text: str) -> None:
        said, found = self.formula_attributes, (text, _summary(text, self.row, self.column))
        self.formula, summary = self.shared.setdefault(said["si"], found) if "si" in said else found
        self.has_formulas = True
        if summary:
            self.summaries[self.row, self.column] = summary
        if said.get("t") == "array" and "ref" in said:
            self.arrays.append((said["ref"], text))

    def _number(self, number: float, shown: Shown) -> object:
        if shown == "percentage":
            return Percentage(number)
        if shown == "duration" and abs(number) < _LAST_DAY:
            return datetime.timedelta(milliseconds=round(number * 86_400_000))
        return from_excel(number, self.package.epoch) if 0 <= number < _LAST_DAY - 1462 else number

    def _value(self) -> object:
        text, kind = self.text, self.attributes.get("t", "n")
        if self.formula is not None:
            stands_in = self.package.is_uncalculated and kind != "b" and text in ("0", "0.0")
            if text is None or (not text and kind != "str") or stands_in:
                return _without_value(self.formula)
        if not text:
            return None
        if kind == "n":
            shown = self.styles.get(self.attributes.get("s", "0"))
            try:
                return self._number(float(text), shown) if shown else float(text)
            except ValueError:  # text that its writer did not mark as such
                return text if text.strip() else None
        if kind == "b":
            return text in ("1", "true")
        if kind == "e":
            return error_value(text)
        if kind == "d":
            return from_ISO8601(text)
        text = self.strings[int(text)] if kind == "s" else unescape(text)
        return text if text.strip() else None
