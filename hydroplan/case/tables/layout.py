"""Finding the table in a sheet: below titles, off to the right, or turned on its side."""

from collections.abc import Mapping

import numpy as np

from hydroplan.case.files.grid import Grid
from hydroplan.case.names import fold, label
from hydroplan.case.places import Origin
from hydroplan.case.schema.columns import Sheet
from hydroplan.case.tables.headers import Vocabulary, is_notes
from hydroplan.case.tables.table import Cells, Table, distinct
from hydroplan.case.tables.tidy import vocabulary

_ROWS_SEARCHED = 50


def find_table(sheet: Sheet, grid: Grid, names: Mapping[str, Mapping[str, str]]) -> Table:
    """`names` are those that the sheets before this one define."""
    if not grid.cells.size:
        return Table(sheet)
    words = vocabulary(sheet, names)
    top = _header_row(sheet, grid.cells, words)
    upright = _share_known(grid.cells[top], words)
    # Periods and buses may both be numbered, so a header that reads in full is never turned.
    if sheet.value and upright < 1 and (corner := _sideways_corner(sheet, grid.cells, words, names)):
        row, column, key = corner
        cells = grid.cells[row:, column:].T.copy()
        cells[0, 0] = key
        if _share_known(cells[0], words) > upright:
            origin = Origin(int(grid.columns[column]), [], {}, True, grid.delimiter, _titles(grid.cells[:row]))
            return _table(sheet, cells, grid.columns[column:], grid.rows[row:], origin)
    origin = Origin(int(grid.rows[top]), [], {}, False, grid.delimiter, _titles(grid.cells[:top]))
    return _table(sheet, grid.cells[top:], grid.rows[top:], grid.columns, origin)


def _header_row(sheet: Sheet, cells: Cells, words: Vocabulary) -> int:
    """The first of the rows with most known headers, or else of the widest."""

    def known(row: int) -> tuple[int, int]:
        found = {words.match(label(cell))[0] for cell in cells[row] if cell is not None} - {None}
        return len(found & sheet.by_name.keys()), len(found)

    rows = range(min(len(cells), _ROWS_SEARCHED))
    best = max(rows, key=known)
    return best if known(best)[1] else max(rows, key=lambda row: len(set(map(label, cells[row])) - {""}))


def _share_known(line: Cells, words: Vocabulary) -> float:
    headers = [header for header in map(label, line) if header and not is_notes(header)]
    return sum(words.match(header)[0] is not None for header in headers) / max(len(headers), 1)


def _sideways_corner(
    sheet: Sheet, cells: Cells, words: Vocabulary, names: Mapping[str, Mapping[str, str]]
) -> tuple[int, int, str] | None:
    """Where a series on its side would begin, and the key that runs along its first row."""
    for row, line in enumerate(cells[:_ROWS_SEARCHED]):
        used = np.flatnonzero(np.not_equal(cells[row : row + _ROWS_SEARCHED], np.array(None)).any(axis=0))
        column = int(used[0])
        key = words.match(label(line[column]))[0]
        if key in sheet.keys:
            return row, column, str(key)
        # The corner may be empty, or head the names below it.
        across = {fold(label(cell)) for cell in line[column + 1 :]} - {""}
        for key in ("period", "season", "block", "scenario"):
            if across and key in sheet.keys and across <= names.get(key, {}).keys():
                return row, column, key
    return None


def _titles(cells: Cells) -> tuple[tuple[object, ...], ...]:
    return tuple(tuple(dict.fromkeys(cell for cell in line if cell is not None)) for line in cells)


def _table(sheet: Sheet, cells: Cells, rows: Cells, columns: Cells, origin: Origin) -> Table:
    filled = np.not_equal(cells, np.array(None))
    kept_columns = filled.any(axis=0)
    kept_rows = filled.any(axis=1)
    # A header may be repeated further down, as on a printed page or where files were joined.
    if any(fold(label(header)) in sheet.keys for header in cells[0]):
        kept_rows &= (cells != cells[0]).any(axis=1)
    kept_rows[0] = False
    headers = distinct(map(label, cells[0, kept_columns]))
    body = cells[kept_rows][:, kept_columns]
    numbers = dict(zip(headers, columns[kept_columns].tolist(), strict=True))
    origin = Origin(
        origin.header_row, rows[kept_rows].tolist(), numbers, origin.sideways, origin.delimiter, origin.titles
    )
    return Table(sheet, len(body), dict(zip(headers, body.T, strict=True)), origin)
