"""Tables that are put together from columns of several places, each cell still knowing where it stood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydroplan.arrays import Ints
from hydroplan.case.files.grid import refuse_too_many
from hydroplan.case.names import fold, label
from hydroplan.case.places import Origin, cell_name
from hydroplan.case.tables.table import Cells, Table, distinct

HEADER = -1


@dataclass(frozen=True, eq=False)
class Strand:
    """One column's cells, with the row and column of each in its file; 0 where it has none."""

    cells: Cells
    rows: Ints
    columns: Ints
    header_cell: str | None = None
    title: str = ""  # of its tab, where that is not the sheet's own name

    def cell(self, position: int) -> str | None:
        return cell_name(int(self.rows[position]), int(self.columns[position])) if self.rows[position] else None

    def taken(self, positions: Ints, header_cell: str | None = None) -> "Strand":
        header_cell = header_cell or self.header_cell
        return Strand(self.cells[positions], self.rows[positions], self.columns[positions], header_cell, self.title)

    @staticmethod
    def interleaved(strands: Sequence["Strand"]) -> "Strand":
        parts = ([getattr(strand, name) for strand in strands] for name in ("cells", "rows", "columns"))
        cells, rows, columns = (np.column_stack(part).ravel() for part in parts)
        return replace(strands[0], cells=cells, rows=rows, columns=columns)


@dataclass(frozen=True, eq=False)
class Scattered(Origin):
    """Here `rows` are positions within the strands, and `columns` positions among them."""

    strands: Sequence[Strand] = ()

    def cell(self, row: int | None, header: str) -> str | None:
        if row is None or header not in self.columns:
            return None
        strand = self.strands[self.columns[header]]
        return strand.header_cell if row == HEADER else strand.cell(row)

    def title_of(self, header: str) -> str:
        return self.strands[self.columns[header]].title if header in self.columns else ""


def strands_of(table: Table, title: str = "") -> dict[str, Strand]:
    origin, strands = table.origin, {}
    nowhere = np.broadcast_to(0, table.size)
    rows = np.array(origin.rows, dtype=int) if origin and len(origin.rows) == table.size else None
    for header, cells in table.given.items():
        if origin is None or rows is None or header not in origin.columns:
            strands[header] = Strand(cells, nowhere, nowhere, None, title)
        elif isinstance(origin, Scattered):
            own = origin.strands[origin.columns[header]]
            strands[header] = Strand(cells, own.rows[rows], own.columns[rows], own.header_cell, title or own.title)
        else:
            places = (rows, np.broadcast_to(origin.columns[header], table.size))[:: -1 if origin.sideways else 1]
            strands[header] = Strand(cells, places[0], places[1], origin.cell(origin.header_row, header), title)
    return strands


def joined(like: Table, pieces: Sequence[Mapping[str, Strand]], keys: Sequence[str]) -> Table:
    """One row for each combination of the keys. A combination that recurs within a piece keeps all its rows."""
    sizes = [len(next(iter(piece.values())).cells) for piece in pieces]
    named = [(header, strand) for piece in pieces for header, strand in piece.items()]
    size = sizes[0]
    if len(pieces) > 1:
        which = np.repeat(np.arange(len(pieces)), sizes)
        stacked = {key: _stacked([piece.get(key) for piece in pieces], sizes) for key in keys}
        frame = pd.DataFrame({"piece": which} | {key: _codes(strand.cells) for key, strand in stacked.items()})
        frame["again"] = frame.groupby(["piece", *keys]).cumcount()
        position = frame.groupby([*keys, "again"], sort=False).ngroup().to_numpy()
        first = np.unique(position, return_index=True)[1]
        size = len(first)
        refuse_too_many(size * (len(named) - len(keys) * (len(pieces) - 1)), like.sheet.name)
        named = [(key, strand.taken(first)) for key, strand in stacked.items()]
        for piece, places in zip(pieces, np.split(position, np.cumsum(sizes)[:-1]), strict=True):
            named += [(header, _spread(strand, places, size)) for header, strand in piece.items() if header not in keys]
    headers = distinct(header for header, _ in named)
    given = {header: strand.cells for header, (_, strand) in zip(headers, named, strict=True)}
    places_only = [replace(strand, cells=np.empty(0)) for _, strand in named]
    delimiter, titles = (like.origin.delimiter, like.origin.titles) if like.origin else (",", ())
    columns = {header: number for number, header in enumerate(headers)}
    origin = Scattered(HEADER, range(size), columns, False, delimiter, titles, strands=places_only)
    return replace(like, size=size, given=given, origin=origin)


def _blank(like: Cells, size: int) -> Cells:
    if like.dtype.kind == "M":
        return np.full(size, "NaT", dtype=like.dtype)
    return np.full(size, np.nan) if like.dtype.kind in "fiu" else np.full(size, None)


def _stacked(strands: Sequence[Strand | None], sizes: Sequence[int]) -> Strand:
    some = next(strand for strand in strands if strand)
    whole = [
        strand or Strand(_blank(some.cells, size), *np.zeros((2, size), dtype=int))
        for strand, size in zip(strands, sizes, strict=True)
    ]
    rows = [strand.rows * (strand.title == some.title) for strand in whole]  # a strand lies in one tab
    cells, columns = (np.concatenate([getattr(strand, name) for strand in whole]) for name in ("cells", "columns"))
    return replace(some, cells=cells, rows=np.concatenate(rows), columns=columns)


def _codes(cells: Cells) -> Ints:
    if cells.dtype.kind == "M":
        return cells.astype(np.int64)
    codes, found = pd.factorize(cells, use_na_sentinel=False)
    return np.asarray(pd.factorize(np.array([fold(label(cell)) for cell in found], dtype=object))[0][codes])


def _spread(strand: Strand, places: Ints, size: int) -> Strand:
    cells, (rows, columns) = _blank(strand.cells, size), np.zeros((2, size), dtype=np.int32)
    cells[places], rows[places], columns[places] = strand.cells, strand.rows, strand.columns
    return replace(strand, cells=cells, rows=rows, columns=columns)
