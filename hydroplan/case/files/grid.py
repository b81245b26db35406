"""A sheet as its file holds it, before anything is known of its meaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hydroplan.arrays import Ints
from hydroplan.case import limits
from hydroplan.case.tables.numerals import Unreadable
from hydroplan.case.tables.table import Cells

EXCEL_ERRORS = frozenset(
    ["#REF!", "#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#VALUE!", "#SPILL!", "#CALC!", "#¡REF!", "#¡DIV/0!"]
)
TABLE_TOTAL = "table"  # in place of a function, for a cell in the total row of an Excel table


def error_value(text: str) -> Unreadable:
    return Unreadable(text, f"holds the error value {text}. Mend its formula, or type the value.")


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows and columns that hold something. An empty cell is None."""

    title: str
    cells: Cells  # row, column
    rows: Ints  # their numbers in the file, from 1
    columns: Ints
    delimiter: str = ""  # of a CSV file
    has_formulas: bool = False
    # By row and column: the function of a formula that sums up its own column, or its own row if the flag is set.
    summaries: Mapping[tuple[int, int], tuple[str, bool]] = field(default_factory=dict)
    lines: Mapping[int, tuple[int, int]] = field(default_factory=dict)  # by row of a CSV file: its line and its length

    @classmethod
    def from_cells(
        cls, title: str, rows: Sequence[int], columns: Sequence[int], values: Sequence[object], delimiter: str = ""
    ) -> "Grid":
        row_numbers, row = np.unique(np.array(rows, dtype=int), return_inverse=True)
        column_numbers, column = np.unique(np.array(columns, dtype=int), return_inverse=True)
        refuse_too_many(len(row_numbers) * len(column_numbers), title)
        cells = np.full((len(row_numbers), len(column_numbers)), None)
        cells[row, column] = np.fromiter(values, dtype=object, count=len(values))
        return cls(title, cells, row_numbers, column_numbers, delimiter)


def refuse_too_many(cells: int, where: object) -> None:
    remedy = "Leave a key blank where a value holds for all, or remove what the case does not need."
    limits.refuse_past(limits.CELLS, cells, "cells", where, remedy)
