"""One sheet's cells, column by column, with the means to name any of them in a message."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydroplan.arrays import Bools
from hydroplan.case.names import label
from hydroplan.case.places import Origin, first_few
from hydroplan.case.schema.columns import Column, Sheet

Cells = NDArray[Any]


@dataclass(eq=False)
class Table:
    sheet: Sheet
    size: int = 0
    given: dict[str, Cells] = field(default_factory=dict)  # by header; what cannot be read stays as it was typed
    origin: Origin | None = None
    clean: dict[str, Cells] = field(default_factory=dict)  # known columns only; blank or faulty is NaN or ""
    faulty: set[str] = field(default_factory=set)  # columns with a fault already reported, to spare its echoes
    entered_as: dict[tuple[int, str], str] = field(default_factory=dict)  # cells worked out from another column

    @classmethod
    def from_frame(cls, sheet: Sheet, frame: pd.DataFrame, origin: Origin | None) -> "Table":
        """Take the name, or the keys, from the index or from columns."""
        headers = [label(header) for header in frame.columns]
        columns = [column.to_numpy(copy=True) for _, column in frame.items()]
        for level in reversed(range(frame.index.nlevels)):
            header = label(frame.index.names[level])
            if isinstance(frame.index, pd.DatetimeIndex) and "date" in sheet.by_name and header not in sheet.keys:
                header = "date"
            if header and header not in headers:
                headers.insert(0, header)
                columns.insert(0, frame.index.get_level_values(level).to_numpy(copy=True))
        named = sheet.index in {header.strip().casefold() for header in headers}
        if sheet.index and not named and not isinstance(frame.index, pd.RangeIndex):
            headers.insert(0, sheet.index)
            columns.insert(0, frame.index.to_numpy(copy=True))
        return cls(sheet, len(frame), dict(zip(distinct(headers), columns, strict=True)), origin)

    def to_frame(self) -> pd.DataFrame:
        """The table as a planner edits it: blanks missing, and indexed by name where rows have one."""
        columns = {}
        for header, cells in self.given.items():
            column = self.sheet.by_name.get(header)
            if (
                column
                and column.kind == "whole"
                and cells.dtype == float
                and np.all((abs(cells) < 1e9) & (np.rint(cells) == cells))
            ):
                cells = cells.astype(int)
            columns[header] = pd.Series(cells, dtype=cells.dtype)
        frame = pd.DataFrame(columns)
        return frame.set_index(self.sheet.index) if self.sheet.index in columns else frame

    def __getitem__(self, header: str) -> Cells:
        """A column's clean values, without defaults. One that is absent is blank."""
        if header in self.clean:
            return self.clean[header]
        numeric = self.declared(header).is_numeric
        return np.full(self.size, np.nan) if numeric else np.full(self.size, "", dtype=object)

    def declared(self, header: str) -> Column:
        column = self.sheet.by_name.get(header, self.sheet.value)
        assert column is not None, header
        return column

    def has(self, header: str) -> Bools:
        """Which rows give this column a value."""
        cells = self[header]
        if cells.dtype.kind == "M":
            return ~np.isnat(cells)
        return ~np.isnan(cells) if cells.dtype == float else cells != ""

    def filled(self, header: str) -> Cells:
        """A column with its default in each blank."""
        default = self.declared(header).default
        if self.declared(header).kind == "yes_no":
            return np.where(self.has(header), self[header] == "yes", bool(default))
        return self[header] if default is None else np.where(self.has(header), self[header], default)

    def is_sound(self, *headers: str) -> bool:
        return self.faulty.isdisjoint(headers)

    @property
    def names(self) -> Cells:
        return self[self.sheet.keys[0]]

    @cached_property
    def position(self) -> dict[str, int]:
        """The first row with each name."""
        return {label(name): row for row, name in reversed(list(enumerate(self.names)))}

    @property
    def components(self) -> list[str]:
        """The columns of a series that are not keys."""
        return [header for header in self.clean if header not in self.sheet.by_name]

    def key(self, row: int) -> dict[str, str]:
        return {key: label(self.given[key][row]) for key in self.sheet.keys if key in self.given}

    def place(self, row: int | None, header: str) -> str:
        """Such as "Reservoirs!F2", or the sheet alone where the file has no such cell. Row None is the header."""
        cell = None
        header = header if row is None else self.entered_as.get((row, header), header)
        if self.origin:
            in_file = self.origin.header_row if row is None else self.origin.row_of(row, self.key(row))
            cell = self.origin.cell(in_file, header)
        title = (self.origin and self.origin.title_of(header)) or self.sheet.name
        return f"{title}!{cell}" if cell else title

    def at(self, row: int, header: str) -> str:
        """Such as "Reservoirs!F2 (Upper, max_storage)". For an absent column, the place is the row's name."""
        header = self.entered_as.get((row, header), header)
        place = self.place(row, header if header in self.given else self.sheet.keys[0])
        about = [name[:60] for key, name in self.key(row).items() if name and key != header]
        if header != "value" or self.sheet.value:
            about.append(header)
        return f"{place} ({', '.join(about)})"

    def messages(self, wrong: Bools | Iterable[int], header: str, text: str | Callable[[int], str]) -> list[str]:
        """A message for each wrong row, placed at its cell in this column."""
        rows = np.flatnonzero(wrong) if isinstance(wrong, np.ndarray) and wrong.dtype == bool else wrong
        return first_few(
            map(int, rows),
            lambda row: f"{self.at(row, header)}: {text if isinstance(text, str) else text(row)}",
            f"{self.sheet.name} ({header})",
        )


def distinct(headers: Iterable[str]) -> list[str]:
    """Headers as dictionary keys. A repeated one gains trailing spaces, so it is still reported as a repeat."""
    seen: dict[str, int] = {}
    keys = []
    for header in headers:
        seen[header] = seen.get(header, -1) + 1
        keys.append(header + " " * seen[header])
    return keys
