"""Tables with a row for each path and each combination of keys, kept as arrays and streamed to CSV."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

import numpy as np
import pandas as pd
import polars as pl

from hydroplan.arrays import Floats, Ints
from hydroplan.case.files.csv_guard import guard
from hydroplan.report.statistics import mean, quantiles
from hydroplan.report.words import printable

DIGITS = 12
ROWS_AT_ONCE = 30_000
POWERS_OF_TEN = np.array([float(10**power) for power in range(309)])
# Without the mark, Excel on Windows garbles accents.
UTF8_MARK = b"\xef\xbb\xbf"


@dataclass(frozen=True, eq=False)
class PathTable:
    paths: pd.DataFrame  # the first columns: a row for each path
    probability: Floats
    keys: pd.DataFrame  # the next columns: the rows of one path
    values: Mapping[str, Floats]  # the last columns: (path, ...)
    cells: Ints  # for each row of `keys`, its position in one path's flattened values

    def __len__(self) -> int:
        return len(self.paths) * len(self.keys)

    def full(self) -> pd.DataFrame:
        paths, keys = np.divmod(np.arange(len(self)), max(len(self.keys), 1))
        labels = [self.paths.iloc[paths].reset_index(drop=True), self.keys.iloc[keys].reset_index(drop=True)]
        columns = {name: self.rows(values).ravel() for name, values in self.values.items()}
        return pd.concat(labels, axis=1).assign(**columns)

    @cached_property
    def across_paths(self) -> pd.DataFrame:
        """The probability-weighted mean and quantiles of each value."""
        columns = {}
        for name, values in self.values.items():
            spread = [mean(values, self.probability), *quantiles(values, self.probability, (0.05, 0.5, 0.95))]
            for statistic, row in zip(("mean", "p05", "p50", "p95"), self.rows(np.array(spread)), strict=True):
                columns[f"{name}_{statistic}"] = row
        return self.keys.assign(**columns)

    def extremes(self) -> pd.DataFrame:
        """The least and greatest of each value."""
        ends = [(name, np.fmin.reduce(v, axis=None), np.fmax.reduce(v, axis=None)) for name, v in self.values.items()]
        return pd.DataFrame(ends, columns=["column", "lowest", "highest"])

    def rows(self, values: Floats) -> Floats:
        return values.reshape(len(values), -1).take(self.cells, axis=1)


def write_csv(table: pd.DataFrame | PathTable, file: BinaryIO) -> None:
    """pandas takes twenty times as long, and would need the whole table in memory."""
    header = [*table] if isinstance(table, pd.DataFrame) else [*table.paths, *table.keys, *table.values]
    file.write(UTF8_MARK + ",".join(map(_cell, header)).encode() + b"\n")
    if not len(table):
        return
    if isinstance(table, pd.DataFrame):
        _write(_columns(table), file)
        return
    paths, keys = _joined(table.paths), _joined(table.keys)
    step = min(max(1, ROWS_AT_ONCE // len(table.keys)), len(table.paths))
    path, key = np.divmod(np.arange(step * len(table.keys)), len(table.keys))
    keys = [column.gather(key) for column in keys]
    for start in range(0, len(table.paths), step):
        numbers = [_numbers(table.rows(values[start : start + step]).ravel()) for values in table.values.values()]
        rows = min(step, len(table.paths) - start) * len(table.keys)
        labels = [*(column.gather(start + path[:rows]) for column in paths), *(column[:rows] for column in keys)]
        _write([*labels, *numbers], file)


def _joined(labels: pd.DataFrame) -> list[pl.Series]:
    """As one column of text, if there are any, since they are written many times over."""
    frame = _frame(_columns(labels))
    return (
        frame.select(pl.concat_str(pl.all().cast(pl.String).fill_null(""), separator=",")).get_columns()
        if frame.width
        else []
    )


def _frame(columns: Sequence[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame({str(position): column for position, column in enumerate(columns)})


def _write(columns: Sequence[pl.Series], file: BinaryIO) -> None:
    # Through memory, so that a full disk is Python's own error.
    text = io.BytesIO()
    _frame(columns).write_csv(text, include_header=False, quote_style="never")
    file.write(text.getbuffer())


def _numbers(numbers: Floats) -> pl.Series:
    """To so many significant digits, for which polars takes several times as long. Adding zero turns -0 into 0.

    >>> _numbers(np.array([0.1 + 0.2, -1234567890123456.0, -0.0, np.inf, np.nan])).to_list()
    [0.3, -1234567890120000.0, 0.0, inf, None]
    """
    with np.errstate(all="ignore"):  # 0, infinity and NaN come through whatever their scale
        places = (DIGITS - 1 - np.floor(np.log10(np.abs(numbers, dtype=float)))).astype(np.int16)
        up, down = POWERS_OF_TEN.take(places, mode="clip"), POWERS_OF_TEN.take(-places, mode="clip")
        rounded = np.rint(numbers * up / down) * down / up + 0.0
    return pl.Series(rounded, nan_to_null=True)


def _columns(frame: pd.DataFrame) -> list[pl.Series]:
    columns = []
    for _, column in frame.items():
        if pd.api.types.is_float_dtype(column):
            columns.append(_numbers(column.to_numpy(float, na_value=np.nan)))
        else:
            codes, distinct = pd.factorize(column)  # a missing value has the code -1
            columns.append(pl.Series([*map(_cell, distinct), ""], dtype=pl.String).gather(codes))
    return columns


def _cell(value: object) -> str:
    text = guard(printable(value))
    # Semicolons and tabs too: where Excel splits on them, the rest of a name could start a formula.
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\n') else text
