"""A column that takes a year, or a day."""

import numpy as np

from hydroplan.case.names import label, quoted
from hydroplan.case.schema.columns import Column
from hydroplan.case.tables.cells import Typed
from hydroplan.case.tables.dates import typed_days
from hydroplan.case.tables.table import Cells


def typed_years_or_days(column: Column, cells: Cells) -> Typed:
    """As text: 2031, or 2031-07-01."""
    cells = np.array(list(cells.astype("datetime64[us]").tolist() if cells.dtype.kind == "M" else cells), dtype=object)
    texts = [label(cell) for cell in cells]
    is_year = np.array([text.isascii() and text.isdecimal() and len(text) <= 4 for text in texts], dtype=bool)
    days = typed_days(column, np.where(is_year, np.array(None), cells))
    given, clean = days.given.astype(object), days.clean.astype(object)
    for row in np.flatnonzero(is_year).tolist():
        given[row], clean[row] = int(texts[row]), str(int(texts[row]))

    def problem(row: int) -> str:
        if isinstance(cells[row], int | float):
            return f"{quoted(cells[row])} is not a year. Enter one such as 2031, or with a calendar a day, 2031-07-01."
        return f"{days.problem(row)} A year alone will do too."

    return Typed(given, clean, days.wrong & ~is_year, problem)
