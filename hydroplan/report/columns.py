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
    columns = []
    for name, series in frame.items():
        values = series.tolist()
        for missing in np.flatnonzero(pd.isna(series.array)):
            values[missing] = None
        # A statistic of a column, such as mw_p95, is in that column's unit.
        stem, statistic = re.fullmatch(r"(.*?)(_mean|_p\d\d)?", str(name), re.DOTALL).groups()  # type: ignore[union-attr]
        is_derived = bool(statistic) and str(name) not in table.units and stem in table.units
        header = table.header(stem) + statistic.replace("_", ", ") if is_derived else table.header(name)
        is_share = table.units.get(stem if is_derived else str(name)) == "%"
        is_numeric = pd.api.types.is_numeric_dtype(series) and not pd.api.types.is_bool_dtype(series)
        places = None
        if is_numeric and name not in LABELS:
            places = _places(series.to_numpy(float, na_value=np.nan) * (100 if is_share else 1), is_share)
        is_mixed = series.dtype == object and any(isinstance(value, float) for value in values)
        is_numeric = is_mixed or (is_numeric and name not in LABELS)
        columns.append(Column(printable(header), values, is_numeric, places, is_share))
    return columns


def in_large_money(
    frame: pd.DataFrame, units: dict[str, str], columns: list[str], currency: str
) -> tuple[pd.DataFrame, dict[str, str]]:
    """With these columns in millions or billions, where they would otherwise not fit across a page."""
    size, word = scale(np.nanmax(abs(frame[columns].to_numpy(float)), initial=0) / 10)
    scaled = frame.assign(**{name: frame[name] / size for name in columns})
    return scaled, units | dict.fromkeys(columns, f"{word} {currency}".strip())


def _places(values: np.ndarray, is_share: bool) -> int:
    """Enough for the typical value to be read, and no more than any value needs."""
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 1e-7 * max(1.0, sizes.max(initial=0))]
    if not len(sizes):
        return 0
    most = max(decimals(sizes.max(), 3 if is_share else 4), decimals(float(np.median(sizes)), 2))
    most = max(most, min(decimals(sizes.min(), 1), most + 1))  # a small value should not pass for 0
    return next(n for n in range(most + 1) if n == most or np.allclose(sizes.round(n), sizes, rtol=1e-9, atol=0))
