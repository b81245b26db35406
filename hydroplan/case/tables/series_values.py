"""The numbers of a series as they are published: with marks for gaps, and in other units than the case's."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.names import label, listed, quoted
from hydroplan.case.schema import DEFINED_IN, HISTORY
from hydroplan.case.schema.columns import INFLOW_UNIT, Column
from hydroplan.case.tables.cells import Reading, Typed, typed_numbers
from hydroplan.case.tables.conversions import Conversion, measure
from hydroplan.case.tables.dates import HOUR, from_parts, month_named
from hydroplan.case.tables.headers import is_percent
from hydroplan.case.tables.numerals import Percentage
from hydroplan.case.tables.steps import hours_by_row
from hydroplan.case.tables.table import Cells, Table
from hydroplan.case.tables.water_years import first_year_named
from hydroplan.notes import Note

GAP_MARKS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
ANY_NUMBER = Column("", "", minimum=-math.inf)
_FEW_SLIPS = 10
_SHARES_OF_CAPACITY = "shares of capacity_mw"
_OUTPUT_STAYS = " A larger capacity_mw in this file would add no output: to try one, use the Variants sheet."


def has_dates(table: Table) -> bool:
    dates = table.given.get("date")
    return dates is not None and dates.dtype.kind == "M" and not np.isnat(dates).all()


def has_gaps(table: Table) -> bool:
    """Whether the sheet is of a kind in which a mark may stand for a missing value."""
    return table.sheet is HISTORY or has_dates(table)


def conversion_for(
    table: Table, header: str, name: str, unit: str, expected: Collection[str], tables: Mapping[str, Table]
) -> Conversion | None:
    """None where the stated unit does not convert without doubt."""
    if not table.sheet.value or name in table.sheet.by_name or len(expected) != 1:
        return None
    if table.sheet.name == "Availability":
        return _share_of_capacity(table.given[header], name, unit, table, tables)
    found = Conversion.between(unit, next(iter(expected)))
    return None if found and found.needs_steps and _times(table) is None else found


def _share_of_capacity(
    cells: Cells, name: str, unit: str, table: Table, tables: Mapping[str, Table]
) -> Conversion | None:
    if is_percent(unit):
        if cells.dtype == object and any(isinstance(cell, Percentage) or "%" in label(cell) for cell in cells):
            return None
        values = typed_numbers(ANY_NUMBER, cells, Reading()).clean
        return Conversion(unit, "shares", 0.01) if (values > 1).any() else None
    found = Conversion.between(unit, "MW")
    if not found or (found.needs_steps and _times(table) is None):
        return None
    for kind in table.sheet.components:
        home, series = (tables.get(DEFINED_IN[kind].name + suffix) for suffix in ("", ".capacity_mw"))
        if home and {kind, "capacity_mw"} <= home.given.keys() and not (series and name in series.given):
            rows = [row for row, cell in enumerate(home.given[kind]) if label(cell) == name]
            capacity = typed_numbers(ANY_NUMBER, home.given["capacity_mw"][rows], Reading()).clean
            if len(rows) == 1 and 0 < capacity[0] < math.inf:
                return replace(found, target=_SHARES_OF_CAPACITY, factor=found.factor / capacity[0])
    return None


def _times(table: Table) -> Cells | None:
    """When each row's step begins, if every row says so."""
    if has_dates(table):
        return None if np.isnat(table.given["date"]).any() else table.given["date"]
    if table.sheet is not HISTORY or not {"year", "season"} <= table.given.keys():
        return None
    month = np.array([month_named(label(cell)) for cell in table.given["season"]], dtype=float)
    year = np.array([first_year_named(cell) for cell in table.given["year"]])
    spans_two = np.array([isinstance(cell, str) and not cell.isdecimal() for cell in table.given["year"]], dtype=bool)
    times = from_parts(year + (spans_two & (month < month[0])), month, np.ones(table.size))
    return None if np.isnat(times).any() else times


def as_meant(table: Table, header: str, reading: Reading, conversion: Conversion | None) -> Cells:
    """A column with its gaps blank, and in the case's unit. A cell that is no number stays as it is."""
    typed = typed_numbers(ANY_NUMBER, table.given[header], reading) if table.given[header].dtype != float else None
    cells, values = (typed.given, typed.clean) if typed else (table.given[header],) * 2
    changed = np.zeros(len(values), dtype=bool)
    if reading.gaps_allowed and (values <= GAP_MARKS[0]).any():
        changed = np.isin(values, GAP_MARKS)
        values = np.where(changed, np.nan, values)
    if conversion:
        changed |= ~np.isnan(values)
        values = values * _factors(table, conversion, values)
    return np.where(changed, values, cells) if changed.any() else cells


def _factors(table: Table, conversion: Conversion, values: Floats) -> Floats | float:
    if not conversion.needs_steps:
        return conversion.factor
    times = _times(table)
    assert times is not None
    months = times.astype("datetime64[M]")
    month_hours = ((months + 1).astype("datetime64[s]") - months.astype("datetime64[s]")) / HOUR
    step_hours = hours_by_row(times, ~np.isnan(values)) if has_dates(table) else month_hours
    # A lone value shows no step. It is kept, to be reported as such.
    return np.nan_to_num(conversion.factors(step_hours, month_hours), nan=1.0)


def conversion_notes(table: Table, conversions: Mapping[str, Conversion]) -> list[str]:
    alike: dict[tuple[str, str], list[str]] = {}
    for name, conversion in conversions.items():
        per_step = " in each step" if conversion.power < 0 and not conversion.per_month else ""
        alike.setdefault((conversion.stated + per_step, conversion.target), []).append(name)
    return [
        Note(
            f"{table.place(None, names[0])} ({listed(names, 3)}): converted from {stated} to {target}."
            + _OUTPUT_STAYS * (target == _SHARES_OF_CAPACITY)
        )
        for (stated, target), names in alike.items()
    ]


def unstated_unit(table: Table, header: str, typed: Typed) -> str | None:
    """One error for a long column of Availability that is in MW or per cent, where each cell's would mislead."""
    if table.sheet.name != "Availability" or header in table.sheet.by_name or typed.given.dtype != float:
        return None
    is_large = typed.given > 1
    if is_large.sum() <= _FEW_SLIPS or (typed.wrong & ~is_large).any():
        return None
    return (
        f"{table.place(None, header)} ({header}): {is_large.sum():,} values are above 1, up to "
        f"{typed.given[is_large].max():g}. Give shares of capacity, or head the column {quoted(f'{header} (MW)')} or "
        f"{quoted(f'{header} (%)')}."
    )


def unit_in_titles(table: Table, expected: Collection[str]) -> str | None:
    """A warning where the lines above a series of flows name another unit than the one in which it is read."""
    if not table.origin or not table.sheet.value or table.sheet.value.unit != INFLOW_UNIT or not expected:
        return None
    text = " ".join(label(cell) for title in table.origin.titles for cell in title)
    stated = re.findall(r"(?:[(\[]|\bin |\bunits?: ?)([^\s()\[\],;]+)", text, flags=re.IGNORECASE)
    units = [unit for unit in (word.rstrip(".") for word in stated) if measure(unit)]
    if not units or any(measure(unit) == measure(own) for unit in units for own in expected):
        return None
    return (
        f"{table.sheet.name}: a line above the table says {units[0]}, but the values are read as "
        f"{listed(sorted(expected))}. To have them converted, put the unit in the header, as in Lake ({units[0]})."
    )
