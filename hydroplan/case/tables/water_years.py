"""Years of a record that begin in another month than January, and are named after their start, end or both."""

import datetime
import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case.names import label
from hydroplan.case.schema.columns import Column
from hydroplan.case.tables.cells import Reading, Typed, typed_numbers
from hydroplan.case.tables.table import Cells

_YEAR = re.compile(r"(?:[wh]y ?)?(\d{4})(?: ?[-/\u2013] ?(\d{1,2}|\d{4}))?", re.IGNORECASE)


def first_year_named(cell: object) -> float:
    """
    >>> [first_year_named(cell) for cell in ("1990/91", "1999-2000", "WY 1990", "1990/93")]
    [1990.0, 1999.0, 1990.0, nan]
    """
    if isinstance(cell, datetime.date):  # a spreadsheet takes 2001/02 for February 2001
        return float(cell.year) if (cell.month, cell.day) == ((cell.year + 1) % 100, 1) else math.nan
    found = _YEAR.fullmatch(label(cell))
    if not found or (found[2] and not str(int(found[1]) + 1).endswith(found[2])):
        return math.nan
    return float(found[1])


def names_both(cell: object) -> bool:
    return not math.isnan(first_year_named(cell)) and bool(re.search(r"\d\D+\d", label(cell)))


def years_named(cells: Cells) -> tuple[Floats, bool]:
    """Each cell's first year, NaN where it names none; and whether the cells name both ends of a water year."""
    codes, found = pd.factorize(cells, use_na_sentinel=False)
    return np.array([first_year_named(cell) for cell in found], dtype=float)[codes], any(map(names_both, found))


def typed_record_years(column: Column, cells: Cells, reading: Reading) -> Typed:
    """1990/91 counts as 1990. It stays as it was typed, which tells that its first months are of 1990."""
    if cells.dtype != object:
        return typed_numbers(column, cells, reading)
    years, both = years_named(cells)
    typed = typed_numbers(column, np.where(np.isnan(years), cells, years), reading)
    if not both:
        return typed
    spelt = [
        cell if math.isnan(year) else f"{year:.0f}/{(year + 1) % 100:02.0f}"
        for cell, year in zip(cells, years, strict=True)
    ]
    return replace(typed, given=np.array(spelt, dtype=object))
