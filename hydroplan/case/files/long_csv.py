"""A long dated CSV file, whose rows below the header pandas reads column by column.

Whatever is out of the ordinary is left to the reader that takes each cell by itself.
"""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hydroplan.case.files.grid import Grid
from hydroplan.case.names import label
from hydroplan.case.tables.cells import GAP_WORDS
from hydroplan.case.tables.numerals import decimal_marks, readings
from hydroplan.case.tables.table import Cells

LEAST_CHARACTERS = 100_000
_HEAD = re.compile(r"(?:.*\n){1,300}?(?:.{0,60}\d{4}.*\n){40}")  # up to where the dates have begun
_GAPS = ["", *{spelt for word in GAP_WORDS for spelt in (word, word.upper())}, "NaN"]


@dataclass(frozen=True, eq=False)
class LongGrid(Grid):
    """`cells` are only the first lines, among them the header. The other rows are read on request."""

    text: str = field(default="", repr=False)
    in_full: Callable[[], Grid] | None = None

    @classmethod
    def of(cls, text: str, read: Callable[[str], Grid]) -> Grid:
        """`read` takes any text cell by cell."""
        head = _HEAD.match(text) if len(text) > LEAST_CHARACTERS else None
        if not head or head[0].count('"') % 2:
            return read(text)
        first = read(head[0])
        if len(first.lines) != head[0].count("\n"):  # a cell runs over several lines
            return read(text)
        grid = (first.title, first.cells, first.rows, first.columns, first.delimiter)
        return cls(*grid, lines=first.lines, text=text, in_full=lambda: read(text))

    @property
    def whole_size(self) -> int:
        return self.text.count("\n") * len(self.columns)

    def columns_from(self, position: int, is_text: list[bool], widest: int) -> tuple[Cells, list[Cells]] | None:
        """The numbers of the rows from this one of `cells` on, and their columns. `widest` is the header's row."""
        line, width = int(self.rows[position]), self.lines[widest][1]
        if self.columns.tolist() != list(range(1, len(is_text) + 1)) or width < len(is_text):
            return None
        texts = {label(cell) for cell in self.cells[position:, ~np.array(is_text)].ravel()}
        marks = decimal_marks(map(readings, texts))
        if marks - {"."} if self.delimiter == "," else len(marks) > 1:
            return None
        content = self.text.encode()
        body, stop = io.BytesIO(content), len(content) - (len(content[-99:]) - len(content[-99:].rstrip(b"\n")))
        start = sum(len(body.readline()) for _ in range(line - 1))
        count = content.count(b"\n", start, stop) + 1
        if content.count(self.delimiter.encode(), start) != count * (width - 1):
            return None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                frame = pd.read_csv(
                    body,
                    nrows=count,
                    sep=self.delimiter,
                    header=None,
                    names=range(width),
                    index_col=False,
                    dtype={number: object for number, text in enumerate(is_text) if text},
                    # With no mark proven, a number that has one stays text, to be settled as such text is.
                    decimal="." if self.delimiter == "," else next(iter(marks), "~"),
                    na_values={
                        number: [""] if text else _GAPS
                        for number, text in enumerate([*is_text, *[True] * width][:width])
                    },
                    keep_default_na=False,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                )
        except (ValueError, OverflowError):
            return None
        columns = [cells.to_numpy(float if cells.dtype.kind in "fiu" else object) for _, cells in frame.items()]
        if len(frame) != count or pd.isna(columns[0]).any() or frame.iloc[:, len(is_text) :].notna().any(axis=None):
            return None
        if any(cells.dtype == object and _is_odd(cells) for cells in columns):
            return None
        return line + np.arange(count), columns[: len(is_text)]


def _is_odd(cells: Cells) -> bool:
    """Comments, a repeated header, error values and guarded formulas need each cell read by itself."""
    return bool(re.search(r"\n(['=#%/]|date\n|year\n)", "\n".join(map(str, ("", *cells, ""))).lower()))


def in_full(grid: Grid) -> Grid:
    return grid.in_full() if isinstance(grid, LongGrid) and grid.in_full else grid
