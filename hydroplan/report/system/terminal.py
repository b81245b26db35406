"""A document's tables in a few lines of plain text."""

import pandas as pd

from hydroplan.report.columns import columns_of
from hydroplan.report.document import Document, Table
from hydroplan.report.words import shortened

MOST_ROWS, WIDTH = 10, 110


def short_form(document: Document) -> list[str]:
    return [
        line for table in document.tables if isinstance(table.data, pd.DataFrame) for line in _lines(table, table.data)
    ]


def _lines(table: Table, frame: pd.DataFrame) -> list[str]:
    columns, room = [], WIDTH
    listed = columns_of(table, frame.head(MOST_ROWS))
    for column in listed:
        most = max(room - 2, 24) if column is listed[-1] else 24
        cells = [shortened(column.text(value).replace("→", ">"), most).replace("…", "~") for value in column.values]
        # A unit goes under its header, which keeps the columns narrow.
        name, bracket, unit = column.header.partition(" (")
        cells = [name, bracket.strip() + unit, *cells]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if column.is_numeric else cell.ljust(width) for cell in cells])
        room -= width + 2
    rows = [f"  {text}" for cells in zip(*columns, strict=True) if (text := "  ".join(cells).rstrip())]
    return ["", table.title + (f" ({MOST_ROWS} of {len(frame):,})" if len(frame) > MOST_ROWS else ""), *rows]
