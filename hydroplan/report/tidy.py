"""Tables with a row for each path and each combination of keys, kept as arrays and streamed to CSV."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.case.files.csv_guard import guard
from hydroplan.report.statistics import mean, quantiles
from hydroplan.report.words import printable

NUMBER = "%.12g"
ROWS_AT_ONCE = 50_000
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
        columns = {name: self._rows(values).ravel() for name, values in self.values.items()}
        return pd.concat(labels, axis=1).assign(**columns)

    @cached_property
    def across_paths(self) -> pd.DataFrame:
        """The probability-weighted mean and quantiles of each value."""
        columns = {}
        for name, values in self.values.items():
            spread = [mean(values, self.probability), *quantiles(values, self.probability, (0.05, 0.5, 0.95))]
            for statistic, row in zip(("mean", "p05", "p50", "p95"), self._rows(np.array(spread)), strict=True):
                columns[f"{name}_{statistic}"] = row
        return self.keys.assign(**columns)

    def extremes(self) -> pd.DataFrame:
        """The least and greatest of each value."""
        ends = [(name, np.fmin.reduce(v, axis=None), np.fmax.reduce(v, axis=None)) for name, v in self.values.items()]
        return pd.DataFrame(ends, columns=["column", "lowest", "highest"])

    def _rows(self, values: Floats) -> Floats:
        return values.reshape(len(values), -1)[:, self.cells]


def write_csv(table: pd.DataFrame | PathTable, file: BinaryIO) -> None:
    """pandas takes several times as long, and would need the whole table in memory."""
    if isinstance(table, pd.DataFrame):
        file.write(UTF8_MARK + _lines([",".join(map(_cell, table.columns))]))
        for start in range(0, len(table), ROWS_AT_ONCE):
            file.write(_lines(_joined(table.iloc[start : start + ROWS_AT_ONCE])))
        return
    file.write(UTF8_MARK + _lines([",".join(map(_cell, [*table.paths, *table.keys, *table.values]))]))
    if not len(table):
        return
    keys = _joined(table.keys)
    for path, label in enumerate(_joined(table.paths)):
        numbers = np.column_stack([values[path].reshape(-1)[table.cells] for values in table.values.values()])
        for start in range(0, len(keys), ROWS_AT_ONCE):
            part = slice(start, start + ROWS_AT_ONCE)
            rows = map(operator.add, keys[part], _numbers(numbers[part], before=","))
            file.write(_lines([f"{label}," + f"\n{label},".join(rows)]))


def _lines(lines: Iterable[str]) -> bytes:
    return ("\n".join(lines) + "\n").encode()


def _numbers(numbers: Floats, before: str = "") -> list[str]:
    """A text for each row. Formatting all in one call is what makes this quick; adding zero turns -0 into 0."""
    pattern = (before + ",".join([NUMBER] * numbers.shape[1]) + "\n") * len(numbers)
    return (pattern % tuple((numbers + 0.0).ravel().tolist())).replace("nan", "").splitlines()


def _joined(frame: pd.DataFrame) -> list[str]:
    columns: list[Sequence[str]] = []
    for _, column in frame.items():
        if pd.api.types.is_float_dtype(column):
            columns.append(_numbers(column.to_numpy(float, na_value=np.nan)[:, None]))
        else:
            codes, distinct = pd.factorize(column)  # a missing value has the code -1
            columns.append(np.array([*map(_cell, distinct), ""], dtype=object)[codes].tolist())
    return list(map(",".join, zip(*columns, strict=True)))


def _cell(value: object) -> str:
    text = guard(printable(value))
    # Semicolons and tabs too: where Excel splits on them, the rest of a name could start a formula.
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\n') else text
