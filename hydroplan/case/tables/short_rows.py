"""Lines of a CSV file that stop before their header does, as when a line break or a lost comma has cut them."""

from hydroplan.case.files.grid import Grid
from hydroplan.case.names import label, listed, quoted
from hydroplan.case.places import first_few
from hydroplan.case.tables.headers import is_notes
from hydroplan.case.tables.table import Table


def short_rows(table: Table, grid: Grid) -> list[str]:
    origin = table.origin
    if origin is None or not grid.lines or not origin.columns:
        return []
    top, *rows = sorted(origin.columns.values()) if origin.sideways else (origin.header_row, *origin.rows)
    cells = grid.cells[grid.rows.searchsorted(top)]
    named = zip(grid.columns.tolist(), map(label, cells), strict=True)
    headers = {column: header for column, header in named if header and not is_notes(header)}
    width = max(headers, default=0)

    def describe(row: int) -> str:
        line, fields = grid.lines[row]
        first = next(cell for cell in grid.cells[grid.rows.searchsorted(row)] if cell is not None)
        missing = [quoted(header) for column, header in headers.items() if column > fields]
        return (
            f"{grid.title}.csv, line {line} ({quoted(first)}): the line stops before {listed(missing)}, which is read "
            "as blank. Complete the line. Where a blank is meant, keep its delimiter."
        )

    short = (row for row in dict.fromkeys(rows) if row in grid.lines and grid.lines[row][1] < width)
    return first_few(short, describe, f"{grid.title}.csv")
