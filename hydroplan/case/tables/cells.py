"""One column's cells as typed values, with a message for each that does not fit its declaration."""

import datetime
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats
from hydroplan.case.names import fold, label, quoted, suggestion
from hydroplan.case.schema import DEFINED_IN
from hydroplan.case.schema.columns import Column
from hydroplan.case.tables.amounts import without_units
from hydroplan.case.tables.numerals import Unreadable, duration_hours, readings, settle
from hydroplan.case.tables.table import Cells

LARGEST = 1e19  # the solver takes anything from 1e20 on as infinite
ROUNDING = 1e-6  # so far past a limit is the error of a formula or of single precision
_UNLIMITED = ("unlimited", "inf", "infinity", "∞")
GAP_WORDS = ("na", "n/a", "nan", "n.a.", "-", "--", "\u2013", "\u2014")
_YES_NO = dict.fromkeys(("yes", "true", "on", "y", "1"), "yes") | dict.fromkeys(("no", "false", "off", "n", "0"), "no")


@dataclass
class Typed:
    given: Cells  # typed where it can be, else as it was
    clean: Cells  # NaN or "" where blank or wrong
    wrong: Bools
    problem: Callable[[int], str]


@dataclass
class Reading:
    """What a cell's meaning depends on beyond its column."""

    decimal_mark: str | None = "?"  # "?": a point is assumed, though nothing proves it
    numerals: dict[str, dict[str, float]] = field(default_factory=dict)  # readings of texts met so far
    gaps_allowed: bool = False

    def readings(self, text: str) -> dict[str, float]:
        if text not in self.numerals:
            self.numerals[text] = readings(label(text))
        return self.numerals[text]

    def number(self, cell: object) -> object:
        """A float, or else what stands in its way."""
        if isinstance(cell, str):
            if found := self.readings(cell):
                # Where the point is only assumed, a comma is not taken for thousands.
                mark = self.decimal_mark if self.decimal_mark != "?" else None if "," in cell else "."
                return settle(label(cell), found, mark)
            word = fold(label(cell))
            if not word or (self.gaps_allowed and word in GAP_WORDS):
                return math.nan
            return math.inf if word in _UNLIMITED else cell
        if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
            return float(cell)
        return cell if label(cell) else math.nan


def typed_numbers(column: Column, cells: Cells, reading: Reading) -> Typed:
    if cells.dtype.kind in "fiu":
        given = values = cells.astype(float)
        unread = np.zeros(len(cells), dtype=bool)
    else:
        cells = cells.astype(f"{cells.dtype.kind}8[us]") if cells.dtype.kind in "Mm" else cells
        read = [cell if type(cell) is float else reading.number(cell) for cell in cells.tolist()]
        if any(type(cell) is str for cell in read):
            read = [reading.number(cell) if type(cell) is str else cell for cell in without_units(column, read)]
        if column.unit == "h":
            read = [cell if (hours := duration_hours(cell)) is None else hours for cell in read]
        unread = np.array([type(cell) is not float for cell in read], dtype=bool)
        given = np.fromiter(read, dtype=object, count=len(read))
        values = np.where(unread, np.nan, given).astype(float)
        given = given if unread.any() else values
    values = _clipped(column, values)
    wrong = unread | _out_of_range(column, values) | (np.isnan(values) & column.required)

    def problem(row: int) -> str:
        cell = given[row]
        if isinstance(cell, Unreadable):
            return cell.problem
        if isinstance(cell, datetime.date):
            return f"{quoted(cell)} is a date. Enter {column.allowed}, and format the cell as a number."
        if isinstance(cell, datetime.time | datetime.timedelta):
            return f"{quoted(cell)} is a time. Enter {column.allowed}, and format the cell as a number."
        if unread[row]:
            return (
                f"{quoted(cell)} is not a number. Enter "
                f"{column.allowed}{'' if column.required else ', or leave it blank'}."
            )
        if math.isnan(cell):
            return f"is blank. Enter {column.allowed}."
        if abs(cell) > LARGEST:
            return f"{cell:g} is too large to compute with. Enter a smaller number, or leave it blank."
        as_share = (
            f" For {cell:g} per cent, write {cell:g}% or {cell / 100:g}." if column.maximum == 1 < cell <= 100 else ""
        )
        return f"{label(cell)} is out of range. Enter {column.allowed}.{as_share}"

    return Typed(given, np.where(wrong, np.nan, values), wrong, problem)


def _clipped(column: Column, values: Floats) -> Floats:
    """What lies a rounding error outside the column's range, or off a whole number, is moved there."""
    nearest = np.rint(values) if column.kind == "whole" else values
    low = -math.inf if column.above_minimum else column.minimum
    nearest = nearest.clip(low, math.inf if column.below_maximum else column.maximum)
    with np.errstate(invalid="ignore"):  # unlimited less unlimited
        return np.where((nearest != values) & (abs(nearest - values) <= ROUNDING), nearest + 0.0, values)


def _out_of_range(column: Column, values: Floats) -> Bools:
    low = values <= column.minimum if column.above_minimum else values < column.minimum
    high = values >= column.maximum if column.below_maximum else values > column.maximum
    may_be_unlimited = column.default == math.inf or column.name == "reverse_capacity_mw"
    huge = (abs(values) > LARGEST) & (not may_be_unlimited)
    return low | high | huge | ((np.floor(values) < values) & (column.kind == "whole"))


def typed_names(column: Column, cells: Cells, spellings: Mapping[str, str] | None) -> Typed:
    """Text, each name spelt as where it is defined. `spellings` maps folded names to those; None accepts any."""
    if column.kind == "yes_no":
        spellings = _YES_NO
    elif column.choices:
        spellings = {fold(choice): choice for choice in column.choices} | (
            {"no": "none"} if "none" in column.choices else {}
        )
    codes, found = pd.factorize(cells, use_na_sentinel=False)
    given = np.empty(len(found), dtype=object)
    clean = np.full(len(found), "", dtype=object)
    wrong = np.zeros(len(found), dtype=bool)
    for code, cell in enumerate(found):
        text = cell.strip() if column.kind == "text" and isinstance(cell, str) else label(cell)
        if isinstance(cell, Unreadable):
            given[code], wrong[code] = cell, True
        elif not text:
            given[code], wrong[code] = np.nan, column.required
        elif spellings is None or fold(text) in spellings:
            given[code] = clean[code] = text if spellings is None else spellings[fold(text)]
        else:
            given[code], wrong[code] = text, True

    def problem(row: int) -> str:
        cell = given[codes[row]]
        if isinstance(cell, Unreadable):
            return cell.problem
        if not isinstance(cell, str):
            return f"is blank. Enter {'a name' if column.allowed == 'text' else column.allowed}."
        if not column.refers_to:
            return f"{quoted(cell)} is not allowed. Enter {column.allowed}."
        home = DEFINED_IN[column.refers_to].name
        remedy = suggestion(cell, (spellings or {}).values()) or "Add it there."
        return f"{quoted(cell)} is not a {column.refers_to} in {home}. {remedy}"

    return Typed(given[codes], clean[codes], wrong[codes], problem)
