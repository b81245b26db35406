"""How the columns of a table are shown, alike on the page and in the workbook."""

import re
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydroplan.report.document import Table
from hydroplan.report.words import decimals, number, printable, scale

LABELS = ("year", "seed")  # whole numbers that take no thousands separator


class Column(NamedTuple):
    header: str
    values: list[object]  # None where there is none
    is_numeric: bool
    decimals: int | None  # None where each cell takes its own, as in a column of unlike things
    is_share: bool

    def text(self, value: object) -> str:
        if value is None:
            return ""
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if not isinstance(value, Real):
            return printable(value)
        if self.decimals is None:
            return number(float(value)) if self.is_numeric else f"{value:.12g}"
        return f"{float(value):z,.{self.decimals}{'%' if self.is_share else 'f'}}"


def columns_of(table: Table, frame: pd.DataFrame) -> list[Column]:
    columns, places = [], _places_by_quantity(table, frame)
    for name, series in frame.items():
        values = series.tolist()
        for missing in np.flatnonzero(pd.isna(series.array)):
            values[missing] = None
        quantity = _quantity(table, name)
        header = table.header(quantity) + str(name).removeprefix(quantity).replace("_", ", ")
        is_counted = _is_counted(name, series)
        is_mixed = series.dtype == object and any(isinstance(value, float) for value in values)
        own, is_share = places[quantity] if is_counted else None, table.units.get(quantity) == "%"
        columns.append(Column(printable(header), values, is_counted or is_mixed, own, is_share))
    return columns


def _quantity(table: Table, column: object) -> str:
    """A statistic, such as mw_p95, is shown as the column that it is of."""
    stem = re.sub(r"(_mean|_p\d\d)$", "", str(column))
    return stem if str(column) not in table.units and stem in table.units else str(column)


def _is_counted(name: object, series: pd.Series) -> bool:
    return series.dtype.kind in "iuf" and name not in LABELS


def _places_by_quantity(table: Table, frame: pd.DataFrame) -> dict[str, int]:
    sizes: dict[str, np.ndarray] = {}
    for name, series in frame.items():
        if _is_counted(name, series):
            own, quantity = np.abs(series.to_numpy(float, na_value=np.nan)), _quantity(table, name)
            sizes[quantity] = np.append(sizes.get(quantity, []), own[np.isfinite(own)])
    largest: dict[str, float] = {}
    for quantity, own in sizes.items():
        unit = table.units.get(quantity, "")
        largest[unit] = own.max(initial=largest.get(unit, 0.0))
    places = {}
    for quantity, own in sizes.items():
        unit = table.units.get(quantity, "")
        places[quantity] = _places(own * (100 if unit == "%" else 1), unit == "%")
        # A trifle beside its neighbours needs no row of decimals. A shortage or a chance is never a trifle.
        if unit not in ("", "%") and "unserved" not in quantity.lower():
            places[quantity] = min(places[quantity], decimals(largest[unit]) + 2)
    return places


def in_large_money(
    frame: pd.DataFrame, units: dict[str, str], columns: list[str], currency: str
) -> tuple[pd.DataFrame, dict[str, str]]:
    """With these columns in millions or billions, where they would otherwise not fit across a page."""
    size, word = scale(np.nanmax(abs(frame[columns].to_numpy(float)), initial=0) / 10)
    scaled = frame.assign(**{name: frame[name] / size for name in columns})
    return scaled, units | dict.fromkeys(columns, f"{word} {currency}".strip())


def _places(sizes: np.ndarray, is_share: bool) -> int:
    """Enough for the typical value to be read, and no more than any value needs."""
    sizes = sizes[sizes > 1e-7 * max(1.0, sizes.max(initial=0))]
    if not len(sizes):
        return 0
    most = max(decimals(min(sizes.max(), 99) if is_share else sizes.max(), 4 - is_share), decimals(np.median(sizes), 2))
    most = max(most, min(decimals(sizes.min(), 1), most + 1))  # a small value should not pass for 0
    return next(n for n in range(most + 1) if n == most or np.allclose(sizes.round(n), sizes, rtol=1e-9, atol=0))
