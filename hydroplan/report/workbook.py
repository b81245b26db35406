"""report.xlsx: the answer on the first sheet, then a sheet for each table. Text is never written as a formula."""

import io
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from hydroplan.notes import told_apart
from hydroplan.report.colours import MUTED, NAVY, RED
from hydroplan.report.columns import Column, columns_of
from hydroplan.report.document import Document, Table
from hydroplan.report.sheet_charts import add_charts
from hydroplan.report.tidy import PathTable
from hydroplan.report.words import decimals, printable

# Excel takes 1,048,576 rows, but a workbook of such sheets is slow to write, open and send.
MOST_CELLS, MOST_COLUMNS, MOST_PATHS = 120_000, 16_384, 100
MOST_LABELS = 4  # the columns that are printed again on each page across
HEADER_ROW = 3  # under the title and the note
SUMMARY_WIDTHS = (34, 20, 12, 80)
MOST_WIDTH, NOTE_WIDTH, PRINTED_WIDTH = 60, 90, 230  # in letters: of a column, a note, and a page that can be read


class _Book:
    def __init__(self, file: io.BytesIO) -> None:
        self.book = xlsxwriter.Workbook(file, {"in_memory": True})
        self.style = cache(lambda **properties: self.book.add_format(properties))
        self.taken = {"history"}  # Excel keeps this name for itself

    def sheet(self, title: str) -> Any:
        plain = re.sub(r"[\[\]:*?/\\'\s]+", " ", printable(title))[:31].strip() or "Table"
        names = (plain if n == 1 else f"{plain[:26].strip()} {n}" for n in range(1, len(self.taken) + 2))
        name = next(name for name in names if name.lower() not in self.taken)
        self.taken.add(name.lower())
        sheet = self.book.add_worksheet(name)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&R&P / &N")
        return sheet

    def put(self, sheet: Any, row: int, column: int, value: object, style: Any = None) -> None:
        if isinstance(value, str):
            sheet.write_string(row, column, _as_text(value), style)
        elif isinstance(value, bool | np.bool_):
            sheet.write_string(row, column, "yes" if value else "no", style)
        elif isinstance(value, float | int | Real) and math.isfinite(value):
            sheet.write_number(row, column, value, style)
        elif value is not None:
            sheet.write_string(row, column, _as_text(str(value)), style)


@lru_cache(maxsize=4096)
def _as_text(value: str) -> str:
    text = printable(value)
    # XlsxWriter takes text within these tags for markup of its own, and would not escape it.
    return text + " " if text.startswith("<r>") else text


def workbook_bytes(document: Document, csv_names: Mapping[Table, str]) -> bytes:
    file = io.BytesIO()
    book = _Book(file)
    book.book.set_properties({"title": printable(document.title), "comments": "Made by hydroplan"})
    summary = book.sheet("Summary")
    contents = []
    for table in document.tables:
        if table.in_workbook and len(table.data):
            sheet = book.sheet(table.title)
            shown, frame = _fitted(table, csv_names.get(table))
            _fill(book, sheet, shown, frame)
            contents.append((sheet.name, shown.note))
    _fill_summary(book, summary, document, contents)
    book.book.close()
    return file.getvalue()


def _fitted(table: Table, csv_name: str | None) -> tuple[Table, pd.DataFrame]:
    """The table, or the fullest summary of it that suits a sheet."""

    def summarised(how: str, frame: pd.DataFrame) -> tuple[Table, pd.DataFrame]:
        pointer = f" The rows are in {csv_name}." if csv_name else ""
        note = f"{len(table.data):,} rows are too many to read in a sheet, so this is {how}.{pointer}"
        return replace(table, note=f"{table.note} {note}".strip(), charts=()), frame

    data = table.data
    if isinstance(data, PathTable):
        cells = len(data) * (data.paths.shape[1] + data.keys.shape[1] + len(data.values))
        if cells <= MOST_CELLS and len(data.paths) <= MOST_PATHS:
            return table, data.full()
        if len(data.paths) > 1 and len(data.keys) * (data.keys.shape[1] + 4 * len(data.values)) <= MOST_CELLS:
            return summarised("their mean and quantiles over the paths", data.across_paths)
        return summarised("the range of each column", data.extremes())
    # A table that is charted is worth more room.
    if data.size <= MOST_CELLS * (4 if table.charts else 1) and data.shape[1] <= MOST_COLUMNS:
        return table, data
    numbers = data.select_dtypes("number")
    ends = pd.DataFrame({"column": numbers.columns, "lowest": numbers.min().array, "highest": numbers.max().array})
    return summarised("the range of each column", ends)


def _number_format(places: int, is_share: bool) -> str:
    return "#,##0" + ("." + "0" * places if places else "") + "%" * is_share


def _fill(book: _Book, sheet: Any, table: Table, frame: pd.DataFrame) -> None:
    book.put(sheet, 0, 0, table.title, book.style(bold=True, font_size=14, font_color=NAVY))
    columns = columns_of(table, frame)
    widths, header_lines = [_width(column) for column in columns], 1
    _put_note(book, sheet, table.note, widths)
    for position, (column, width) in enumerate(zip(columns, widths, strict=True)):
        side = "right" if column.is_numeric else "left"
        # Text would otherwise touch the numbers on its left.
        place = {"align": side, "indent": int(position > 0 and not column.is_numeric)}
        rules = {"left": int(position > 0), "left_color": "white"}  # or headers that fill their cells read as one
        banner = book.style(
            bold=True, font_color="white", bg_color=NAVY, text_wrap=True, valign="top", **place, **rules
        )
        book.put(sheet, HEADER_ROW, position, column.header, banner)
        style = book.style(**place, text_wrap=width == MOST_WIDTH)
        if column.decimals is not None:
            style = book.style(num_format=_number_format(column.decimals, column.is_share))
        sheet.set_column(position, position, width)
        header_lines = max(header_lines, math.ceil(1.2 * len(column.header) / width))
        for row, value in enumerate(column.values, HEADER_ROW + 1):
            if type(value) is float and math.isfinite(value):  # nearly every cell, so it takes the short way
                sheet.write_number(row, position, value, style)
            else:
                book.put(sheet, row, position, value, style)
    sheet.set_row(HEADER_ROW, 15 * (min(header_lines, 4) + 1))  # a line is left for the filter's buttons
    sheet.freeze_panes(HEADER_ROW + 1, 1)
    sheet.repeat_rows(HEADER_ROW)
    if sum(widths) > PRINTED_WIDTH:
        labels = max(1, len(list(itertools.takewhile(lambda column: not column.is_numeric, columns[:MOST_LABELS]))))
        sheet.repeat_columns(0, labels - 1)
        sheet.fit_to_pages(math.ceil(sum(widths) / PRINTED_WIDTH), 0)
    if table.charts:
        gallery = book.sheet(f"{table.title[:24]} charts") if len(table.charts) > 1 or len(columns) > 8 else sheet
        add_charts(book.book, sheet, gallery, table.charts, frame, HEADER_ROW, columns[0])
    elif len(frame):
        sheet.autofilter(HEADER_ROW, 0, HEADER_ROW + len(frame), len(columns) - 1)


def _put_note(book: _Book, sheet: Any, note: str, widths: list[int]) -> None:
    """Wrapped above the table, as one long line would run off the screen and shrink the printed page."""
    reach = np.cumsum(widths)
    last = min(int(np.searchsorted(reach, NOTE_WIDTH)), len(widths) - 1)
    is_wrapped = bool(last and len(note) > NOTE_WIDTH)
    style = book.style(italic=True, font_color=MUTED, text_wrap=is_wrapped, valign="top")
    if is_wrapped:
        sheet.merge_range(1, 0, 1, last, "", style)
        sheet.set_row(1, min(15 * math.ceil(1.1 * len(note) / reach[last]), 400))
    book.put(sheet, 1, 0, note or None, style)


def _width(column: Column) -> int:
    known = [value for value in column.values if value is not None]
    widest = [min(known), max(known)] if known and column.decimals is not None else set(known)  # type: ignore[type-var]
    letters = [len(column.text(value)) for value in widest] + [len(word) for word in column.header.split()]
    return min(max(9, len(column.header) // 2, *letters) + 3, MOST_WIDTH)


def _fill_summary(book: _Book, sheet: Any, document: Document, contents: list[tuple[str, str]]) -> None:
    sheet.hide_gridlines(2)
    for position, width in enumerate(SUMMARY_WIDTHS):
        sheet.set_column(position, position, width)
    book.put(sheet, 0, 0, document.title, book.style(bold=True, font_size=18, font_color=NAVY))
    book.put(sheet, 1, 0, document.subtitle, book.style(font_color=MUTED))
    sheet.freeze_panes(2, 0)
    row = 2

    def heading(text: str) -> None:
        nonlocal row
        for position in range(len(SUMMARY_WIDTHS)):
            book.put(
                sheet,
                row + 1,
                position,
                "" if position else text,
                book.style(bold=True, font_color="white", bg_color=NAVY),
            )
        row += 2

    def paragraph(text: str, first: int = 0, colour: str = "black") -> None:
        nonlocal row
        style = book.style(text_wrap=True, valign="top", font_color=colour)
        if first < len(SUMMARY_WIDTHS) - 1:
            sheet.merge_range(row, first, row, len(SUMMARY_WIDTHS) - 1, "", style)
        book.put(sheet, row, first, text, style)
        sheet.set_row(row, min(3 + 15 * max(1, math.ceil(len(text) / sum(SUMMARY_WIDTHS[first:]))), 400))
        row += 1

    heading("The answer")
    for figure in document.key_figures:
        is_share, size = figure.unit == "%", figure.value if isinstance(figure.value, int | float) else 0
        shape = _number_format(decimals(100 * size, 3) if is_share else decimals(size, 5), is_share)
        colour = RED if figure.alarming else "black"
        style = book.style(bold=True, num_format=shape, align="right", valign="top", font_color=colour)
        book.put(sheet, row, 0, figure.label, book.style(valign="top"))
        book.put(sheet, row, 1, "not known" if figure.value is None or math.isnan(size) else figure.value, style)
        book.put(sheet, row, 2, None if is_share else figure.unit, book.style(align="left", valign="top", indent=1))
        paragraph(figure.note, 3, MUTED)
    row += 1
    for text in document.answer:
        paragraph(text)
    told = told_apart(document.warnings)
    for title, texts, colour in (("Warnings", told["warnings"], RED), ("How the case was read", told["notes"], MUTED)):
        if texts:
            heading(title)
        for text in texts:
            paragraph(text, colour=colour)
    if contents:
        heading("Sheets")
    for name, note in contents:
        sheet.write_url(row, 0, f"internal:'{name}'!A1", book.style(font_color="blue", underline=1, valign="top"), name)
        paragraph(note, 1, MUTED)
    if document.facts:
        heading("About this run")
    for label, fact in document.facts.items():
        book.put(sheet, row, 0, label, book.style(valign="top"))
        paragraph(fact, 1)
