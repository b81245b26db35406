"""Sheets as they are written to a workbook, with help on each column and drop-down lists."""

import datetime
import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from hydroplan.case.schema import DEFINED_IN, SETTINGS, SETTINGS_SHEET
from hydroplan.case.schema.columns import Column, Sheet
from hydroplan.errors import InputError

EXCEL_ROWS, EXCEL_COLUMNS, EXCEL_TITLE = 1_048_576, 16_384, 31
_SPARE_ROWS = 1000  # below a table, with drop-down lists ready
_COLUMNS_WITH_HELP = 40


_TEXT = {"quote_prefix": True}
_STYLES: dict[str, dict[str, object]] = {
    "": {},
    "header": {"bold": True, "font_color": "white", "bg_color": "#1F4E79"},
    "pale header": {"font_color": "#1F4E79", "bg_color": "#DDE8F3"},
    "example": {"italic": True, "font_color": "#8A5A00", "align": "left"},
    "usual": {"align": "left"},
    "pale": {"font_color": "#6B6B6B", "align": "left"},
    "title": {"bold": True, "font_size": 16, "font_color": "#1F4E79"},
    "heading": {"bold": True, "font_color": "white", "bg_color": "#1F4E79"},
    "prose": {"text_wrap": True, "valign": "top"},
    "link": {"valign": "top", "font_color": "#0563C1", "underline": True},
}
_LINE_HEIGHT = 15


@dataclass(frozen=True)
class Look:
    styles: Mapping[int, str] = field(default_factory=dict)  # by row
    pale_columns: frozenset[str] = frozenset()  # those that most cases leave blank
    widths: Sequence[int] = ()  # of the first columns, in letters
    links: frozenset[str] = frozenset()  # the tabs to which a first cell that names them leads


@dataclass(frozen=True)
class Page:
    title: str
    rows: Sequence[Sequence[object]]  # None, finite floats, dates and text
    sheet: Sheet | None = None  # None for the planner's own
    header_row: int = 0
    look: Look = field(default_factory=Look)


class _Exact(float):
    """XlsxWriter formats to 16 digits, and some floats need 17 to come back the same."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).removesuffix(".0")


def help_text(column: Column) -> str:
    unit = f" [{column.unit}]" if column.unit else ""
    return (
        f"{column.meaning}{unit}. Enter {column.allowed}. "
        f"{'Required' if column.required else f'Blank: {column.when_blank}'}."
    )


def workbook_bytes(pages: Sequence[Page]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # the same case gives the same bytes

        @cache
        def formats(style: str, shown: str = "") -> Any:
            """`shown` is a number format, or "" for text."""
            return book.add_format(_STYLES[style] | ({"num_format": shown} if shown else _TEXT))

        titles: set[str] = set()
        for page in pages:
            if len(page.rows) > EXCEL_ROWS or max(map(len, page.rows), default=0) > EXCEL_COLUMNS:
                raise InputError(f"{page.title} is too large for an Excel sheet. Write a folder of CSV files instead.")
            title = re.sub(r"[\[\]:*?/\\\x00-\x1f]|^'|'$", "_", page.title[:EXCEL_TITLE]) or "_"
            while title.casefold() in titles:
                title = f"{len(titles)} {title}"[:EXCEL_TITLE].rstrip("'")
            titles.add(title.casefold())
            tab = book.add_worksheet(title)
            _write_cells(tab, page, formats)
            if page.sheet:
                _add_help(tab, page, page.sheet, pages)
    return content.getvalue()


def _write_cells(tab: Any, page: Page, formats: Callable[..., Any]) -> None:
    widths: dict[int, int] = {}
    look = page.look
    has_times = any(
        isinstance(cell, datetime.datetime) and cell.time() != datetime.time()
        for cells in page.rows[:100]
        for cell in cells
    )
    dates = "yyyy-mm-dd hh:mm" if has_times else "yyyy-mm-dd"
    for row, cells in enumerate(page.rows):
        own = "header" if page.sheet and row == page.header_row else look.styles.get(row, "")
        if own == "prose":  # not every program fits a row to its wrapped text
            tab.set_row(row, _LINE_HEIGHT * (len(str(cells[-1])) // look.widths[-1] + 1) + 2)
        for column, cell in enumerate(cells):
            if isinstance(cell, float):
                tab.write_number(row, column, _Exact(cell), formats(own, "General") if own else None)
            elif isinstance(cell, datetime.datetime):
                tab.write_datetime(row, column, cell, formats(own, dates))
                widths[column] = len(dates)
            elif isinstance(cell, str):
                style = formats("pale header" if own == "header" and cell in look.pale_columns else own)
                if not column and cell in look.links:
                    tab.write_url(row, column, f"internal:'{cell}'!A1", formats("link"), cell)
                elif cell.startswith("<r>"):  # XlsxWriter would take it for its own markup
                    tab.write_rich_string(row, column, cell[0], cell[1], cell[2:], style)
                else:
                    tab.write_string(row, column, cell, style)
                if row >= page.header_row:
                    widths[column] = max(widths.get(column, 8), len(cell))
    for column, width in widths.items():
        tab.set_column(column, column, look.widths[column] if column < len(look.widths) else min(width, 90) + 3)
    if look.links:
        tab.hide_gridlines(2)
    if look.widths:
        tab.set_landscape()
        tab.fit_to_pages(1, 0)


def _add_help(tab: Any, page: Page, sheet: Sheet, pages: Sequence[Page]) -> None:
    top, headers = page.header_row, page.rows[page.header_row]
    tab.freeze_panes(top + 1, 1)
    last = min(len(page.rows) + _SPARE_ROWS, EXCEL_ROWS - 1)
    for position, header in enumerate(headers[:_COLUMNS_WITH_HELP] if sheet.value else headers):
        column = sheet.by_name.get(str(header), sheet.value if header != "notes" else None)
        if column and sheet is not SETTINGS_SHEET:
            tab.write_comment(top, position, help_text(column), {"x_scale": 2, "y_scale": 1.3})
            tab.data_validation(top + 1, position, last, position, _validation(column, pages))
    if sheet is SETTINGS_SHEET:
        for row, cells in enumerate(page.rows[top + 1 :], top + 1):
            if cells[0] in SETTINGS:
                tab.data_validation(row, 1, row, 1, _validation(SETTINGS[str(cells[0])], pages))
        tab.data_validation(len(page.rows), 0, last, 0, {"validate": "any", "input_message": "Add a setting here."})


def _validation(column: Column, pages: Sequence[Page]) -> dict[str, object]:
    rule: dict[str, object] = {
        "validate": "any",
        "input_title": column.name[:32],
        "input_message": help_text(column)[:255],
    }
    if column.choices or column.kind == "yes_no":
        return rule | {"validate": "list", "source": list(column.choices or ("yes", "no"))}
    home = next((page for page in pages if page.sheet and page.sheet is DEFINED_IN.get(column.refers_to)), None)
    if home and column.refers_to in (headers := list(home.rows[home.header_row])):
        letter = xl_col_to_name(headers.index(column.refers_to))
        cells = f"${letter}${home.header_row + 2}:${letter}${min(len(home.rows) + _SPARE_ROWS, EXCEL_ROWS)}"
        return rule | {"validate": "list", "source": f"='{home.title}'!{cells}", "error_type": "warning"}
    return rule
