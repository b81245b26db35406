"""Finding a dated table in a publisher's file: below comments, under a header of several rows, or over several tabs."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hydroplan.case.files.grid import Grid
from hydroplan.case.files.long_csv import LongGrid, in_full
from hydroplan.case.names import label, quoted
from hydroplan.case.places import Origin
from hydroplan.case.schema import HISTORY, SHEETS
from hydroplan.case.schema.columns import Sheet
from hydroplan.case.tables.dates import read_dates
from hydroplan.case.tables.headers import Vocabulary, is_notes
from hydroplan.case.tables.joining import joined, strands_of
from hydroplan.case.tables.published import is_unit, standardise, take_units
from hydroplan.case.tables.roles import is_comment, role_of, tell_time
from hydroplan.case.tables.table import Cells, Table, distinct
from hydroplan.errors import InputError

_ROWS_SEARCHED = 300
_NUMBERED = ("component", "value", "", "year", "month", "week", "day", "hour", "minute")


def find_dated_table(sheet: Sheet, grid: Grid, words: Vocabulary) -> Table | None:
    """None where no row of headers dates the rows below it."""
    if "date" not in sheet.by_name or (top := _header_row(sheet, grid.cells, words)) is None:
        return None
    headers = _headers(sheet, grid.cells, top, words)
    titles = tuple(tuple(dict.fromkeys(cell for cell in line if cell is not None)) for line in grid.cells[:top])
    origin = Origin(int(grid.rows[top]), [], {}, False, grid.delimiter, titles)
    if isinstance(grid, LongGrid):
        return _long_table(sheet, grid, top, headers, origin, words) or find_dated_table(sheet, in_full(grid), words)
    cells, rows, columns = grid.cells[top + 1 :], grid.rows[top + 1 :], grid.columns
    named = np.flatnonzero(headers != "")
    if (
        len(named) > 2
        and all(len(header) > 5 for header in headers[named[1:]])
        and not words.match(headers[named[1]])[0]
    ):
        across = grid.cells[top, named[1:]]
        if not read_dates(across).wrong.all():  # the dates run across the top
            headers = np.array([label(cell) for cell in grid.cells[top:, named[0]]], dtype=object)
            cells, rows, columns = grid.cells[top:, named[1:]].T, grid.columns[named[1:]], grid.rows[top:]
            origin = replace(origin, header_row=int(grid.columns[named[0]]), sideways=True)
    filled = np.not_equal(cells, np.array(None))
    kept = filled.any(axis=1)
    if len(cells):
        first = cells[np.arange(len(cells)), filled.argmax(axis=1)]
        heads = set(headers[headers != ""][:1])  # repeated where files were joined
        kept &= [not (type(cell) is str and (cell in heads or is_comment(cell))) for cell in first]
    used = filled[kept].any(axis=0) | (headers != "")
    return _table(sheet, headers[used], list(cells[kept][:, used].T), rows[kept], columns[used], origin)


def _table(sheet: Sheet, headers: Cells, body: list[Cells], rows: Cells, columns: Cells, origin: Origin) -> Table:
    names = distinct(headers)
    origin = replace(origin, rows=rows.tolist(), columns=dict(zip(names, columns.tolist(), strict=True)))
    return Table(sheet, len(rows), dict(zip(names, body, strict=True)), origin)


def _header_row(sheet: Sheet, cells: Cells, words: Vocabulary) -> int | None:
    """The last that tells the time before the numbers begin: a line such as "Date, 12 May" may stand above it."""
    found = None
    for row, line in enumerate(cells[:_ROWS_SEARCHED]):
        filled = [cell for cell in line if cell is not None]
        if not filled or is_comment(filled[0]):
            continue
        if found is not None and label(filled[0])[:1].isdigit():
            break
        roles = {role_of(cell, sheet, words) for cell in filled if isinstance(cell, str) and not cell[0].isdigit()}
        if tell_time(roles):
            found = row
            if len(filled) > 2 and all(label(cell)[:1].isdigit() for cell in filled[1:]):
                break  # the dates run across, and the rows below begin with names
        elif len(roles & {"component", *sheet.keys}) > 1 or (found is not None and "component" in roles):
            return None  # the header of a table by period or season
        if found is not None and row > found + 20:
            break
    return found


def _headers(sheet: Sheet, cells: Cells, top: int, words: Vocabulary) -> Cells:
    """Where the header's own row is blank or has only units, the names stand in a row above."""
    headers = np.array([label(cell) for cell in cells[top]], dtype=object)
    unnamed = np.array([not header or (is_unit(header) and not words.match(header)[0]) for header in headers])
    above = [line for line in cells[max(top - 8, 0) : top] if not is_comment(line[0])]
    counts = [sum(role_of(cell, sheet, words) == "component" for cell in line[unnamed]) for line in above]
    if max(counts, default=0):
        best = int(np.argmax(counts))
        for column in np.flatnonzero(unnamed):
            units = [label(line[column]) for line in (*above[best + 1 :], cells[top]) if is_unit(label(line[column]))]
            name = label(above[best][column])
            headers[column] = f"{name} ({units[0]})" if name and units else name or headers[column]
    return headers


def _long_table(
    sheet: Sheet, grid: LongGrid, top: int, headers: Cells, origin: Origin, words: Vocabulary
) -> Table | None:
    roles = [role_of(header, sheet, words) for header in headers]
    is_text = [role not in _NUMBERED and not role.isdecimal() for role in roles]
    first, below = top + 1, grid.cells[top + 1]
    key = label(below[next(column for column, role in enumerate(roles) if role in ("date", "time", "year"))])
    has_units = not re.search(r"\d{4}", key)
    widest = max(int(grid.rows[top]), int(grid.rows[first + has_units]), key=lambda row: grid.lines[row][1])
    if not (read := grid.columns_from(first + has_units, is_text, widest)):
        return None
    rows, columns = read
    if has_units:  # they go into the header, as the columns hold numbers alone
        head = _table(
            sheet, headers, list(grid.cells[first : first + 2].T), grid.rows[first : first + 2], grid.columns, origin
        )
        if not (with_units := _with_units(head, words)):
            return None
        headers = np.array(with_units, dtype=object)
    return _table(sheet, headers, columns, rows, grid.columns, origin)


def _with_units(head: Table, words: Vocabulary) -> list[str] | None:
    try:
        taken = take_units(head, words)
    except InputError:
        return None
    return list(taken.given) if taken.size < head.size else None


def part_of(title: str) -> tuple[Sheet, str] | None:
    """The series of which a tab holds a part, and the rest of its name, as in "Availability wind"."""
    for name in sorted(SHEETS, key=len, reverse=True):
        pattern = re.escape(name).replace(r"\ ", "[ _]?").replace("_mw", "[ _]mw") + r"[ _.:\-(]+(.+)"
        if "date" in SHEETS[name].by_name and (found := re.fullmatch(pattern, label(title), re.IGNORECASE)):
            rest = found[1]
            return SHEETS[name], rest.removesuffix(")") if rest.count(")") > rest.count("(") else rest
    return None


def find_part(sheet: Sheet, grid: Grid, words: Vocabulary, has_calendar: bool) -> tuple[Table, str] | None:
    """The table of a tab that holds a part of this series, and the component that the tab is named after, if any.

    Without a calendar, only a record that is named after its river counts: any other is the planner's own sheet.
    """
    part = part_of(grid.title)
    rest = (
        part[1] if part and part[0] is sheet else grid.title if sheet is HISTORY and has_calendar and not part else ""
    )
    is_named = role_of(rest, sheet, words) == "component"
    if not rest or not ((is_named and sheet is HISTORY) or (part and has_calendar)):
        return None
    table = find_dated_table(sheet, grid, words)
    if table is None:
        return None
    roles = {role_of(header, sheet, words) for header in table.given}
    is_across = any(role.isdecimal() for role in roles)
    if not (is_named or roles & {"component", "name"}) or not (part or is_across):
        return None
    return table, rest if is_named else ""


def join_parts(
    parts: Sequence[tuple[str, Table, str]], words: Vocabulary, water_year_named_by: str, notes: list[str]
) -> Table:
    """Each part is a tab's title, its table, and the component that it is named after. Raises InputError."""
    pieces, owners, sheet = [], dict[str, str](), parts[0][1].sheet
    keys: dict[str, None] = {}
    for title, table, component in parts:
        table = joined(table, [strands_of(table, title)], [])
        notes += standardise(table, words, water_year_named_by, component)
        piece = {}
        for header, strand in strands_of(table).items():
            name = words.match(header)[0]
            if name in sheet.by_name:
                keys[str(name)], piece[str(name)] = None, strand
            elif not is_notes(header):
                piece[header] = strand
                if name and owners.setdefault(name, title) != title:
                    both = f"{quoted(owners[name])} and {quoted(title)}"
                    raise InputError(f"{both} both give {name} in {sheet.name}. Keep one, or rename your own sheet.")
        pieces.append(piece)
    if sheet is HISTORY and "date" in keys and "season" in keys:
        raise InputError(
            "The sheets of Inflow history are partly by date and partly by season or water year. Give all one form."
        )
    return joined(parts[0][1], pieces, list(keys))
