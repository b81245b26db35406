"""Writing a case as a workbook or as a folder of CSV files, so that reading it gives the same case."""

import csv
import io
import math
import os
import re
import uuid
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from hydroplan.case.files.csv_folder import csv_files
from hydroplan.case.files.csv_guard import guard
from hydroplan.case.files.grid import Grid
from hydroplan.case.files.pages import Page, workbook_bytes
from hydroplan.case.names import label, listed
from hydroplan.case.places import Findings
from hydroplan.case.schema import SHEETS
from hydroplan.case.source import Source, settings_table
from hydroplan.case.tables.headers import sheet_named
from hydroplan.case.tables.numerals import Unreadable
from hydroplan.case.tables.table import Cells, Table
from hydroplan.case.tables.tidy import Tidying
from hydroplan.disk.devices import not_a_device
from hydroplan.disk.durable import move, synced
from hydroplan.errors import InputError

_NOT_WRITTEN = (".xlsm", ".xlsb", ".xls", ".ods", ".csv", ".m")


class Editable(Protocol):
    """What writing needs of a `Case`."""

    tables: dict[str, pd.DataFrame]
    settings: dict[str, Any]
    constraints: list[Any]
    _source: Source

    def _as_tables(self) -> dict[str, Table]: ...


def write_case(case: Editable, path: Path) -> None:
    if path.suffix.lower() in _NOT_WRITTEN and not path.is_dir():
        raise InputError(f"{path}: a case is written as .xlsx, or as a folder of CSV files. Name one of those.")
    is_workbook = path.suffix.lower() == ".xlsx"
    pages = _pages(case, path.parent if is_workbook else path)
    write_files({path: workbook_bytes(pages)} if is_workbook else _csv_contents(pages, path))
    if case.constraints:
        warnings.warn(
            f"Constraints added in Python are not saved in {path}. Add them again after reading.", stacklevel=3
        )
    if case._source.has_formulas:
        warnings.warn(f"{path} holds the values of the case's formulas, not the formulas.", stacklevel=3)


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write all beside their targets before any is replaced, so that a full disk spoils nothing."""
    drafts = {path: path.with_name(f".{uuid.uuid4().hex}.tmp") for path in contents}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists():
                path.open("ab").close()  # fails if it is read-only or open in Excel
            with synced(draft) as file:
                file.write(contents[path])
        for path, draft in drafts.items():
            move(draft, path)
    except OSError as error:
        remedy = "Close it if it is open, free some space, or choose another place."
        raise InputError(f"{path} cannot be written: {error.strerror}. {remedy}") from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _pages(case: Editable, folder: Path) -> list[Page]:
    source = case._source
    settings = dict(case.settings)
    for notes in source.setting_notes.values():
        settings |= {name: None for name in notes if name and name not in settings}
    if isinstance(policy := settings.get("end_policy"), str) and source.folder and not Path(policy).is_absolute():
        settings["end_policy"] = str(source.folder / policy)
        with suppress(ValueError):  # on another drive
            settings["end_policy"] = Path(os.path.relpath(source.folder / policy, folder.resolve())).as_posix()
    tables = case._as_tables() | {"Settings": settings_table(settings, source.origins.get("Settings"))}
    Tidying(tables, Findings()).run()
    for header, notes in source.setting_notes.items():
        tables["Settings"].given[header] = np.array([notes.get(name) for name in settings], dtype=object)
    # Written as plain text, these could be read differently the next time.
    problems = [*source.errors, *(problem for table in tables.values() for problem in _unreadable(table))]
    if problems:
        raise InputError(*problems)
    pages = [_table_page(tables[name], case) for name in SHEETS if name in tables]
    for title, frame in case.tables.items():
        if not sheet_named(str(title), SHEETS):
            frame = frame.reset_index(drop=frame.index.name is None)
            rows = [list(frame.columns), *frame.to_numpy(dtype=object).tolist()]
            pages.append(Page(str(title), [[_plain(cell) for cell in row] for row in rows]))
    return pages + [_own_page(grid) for grid in source.own_sheets]


def _unreadable(table: Table) -> list[str]:
    return [
        f"{table.at(row, header)}: {cell.problem}"
        for header, cells in table.given.items()
        if cells.dtype == object and (header in table.clean)
        for row, cell in enumerate(cells)
        if isinstance(cell, Unreadable)
    ]


def _plain(cell: object) -> object:
    """None, a finite float or text."""
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, float | int | np.number):
        number = float(cell)
        return number if math.isfinite(number) else "unlimited" if number > 0 else label(number) or None
    return cell if isinstance(cell, str) else label(cell) or None


def _dates(cells: Cells) -> list[object]:
    """A spreadsheet's dates begin in 1900. Earlier ones, and all of their column, are text."""
    dates = cells.astype("datetime64[s]").tolist()
    return [label(date) or None for date in dates] if (cells < np.datetime64("1900-03-01")).any() else dates


def _table_page(table: Table, case: Editable) -> Page:
    titles = [[_plain(cell) for cell in title] for title in table.origin.titles] if table.origin else []
    columns = [
        _dates(cells) if cells.dtype.kind == "M" and header == "date" else [_plain(cell) for cell in cells]
        for header, cells in table.given.items()
    ]
    loose = case._source.loose_notes.get(table.sheet.name, [])
    body = [*map(list, zip(*columns, strict=True)), *([_plain(row.get(key)) for key in table.given] for row in loose)]
    return Page(table.sheet.name, [*titles, list(table.given), *body], table.sheet, len(titles))


def _own_page(grid: Grid) -> Page:
    """Each cell stays where it was. In CSV, what is written exactly as a number is taken for one."""
    rows: list[list[object]] = [[] for _ in range(int(grid.rows.max(initial=0)))]
    for row, column in zip(*np.nonzero(np.not_equal(grid.cells, np.array(None))), strict=True):
        cell = _plain(grid.cells[row, column])
        with suppress(ValueError):
            if grid.delimiter and isinstance(cell, str) and _csv_text(_plain(float(cell))) == cell:
                cell = float(cell)
        line = rows[grid.rows[row] - 1]
        line += [None] * (grid.columns[column] - 1 - len(line)) + [cell]
    return Page(grid.title, rows)


def _csv_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return "" if cell is None else guard(cell if isinstance(cell, str) else label(cell))


def _csv_contents(pages: list[Page], folder: Path) -> dict[Path, bytes]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the CSV files, or a workbook that ends in .xlsx.")
    there = {path: sheet_named(path.stem, SHEETS) for path in csv_files(folder)} if folder.exists() else {}
    written = {page.title for page in pages}
    if stale := [path.name for path, sheet in there.items() if sheet and sheet not in written]:
        raise InputError(
            f"{folder} holds {listed(stale)}, which this case lacks and would gain when read. "
            "Remove that, or write to another folder."
        )
    contents: dict[Path, bytes] = {}
    for page in pages:
        stem = not_a_device(re.sub(r'[\x00-\x1f<>:"/\\|?*]|^[.~ ]', "_", page.title)[:100] or "_")
        while any(path.stem.casefold() == stem.casefold() for path in contents):
            stem = f"_{stem}"
        path = next((path for path, sheet in there.items() if sheet == page.title), folder / f"{stem}.csv")
        text = io.StringIO()
        # Text that holds another delimiter is quoted too, so the comma is found again.
        mixed = any(isinstance(cell, str) and re.search(r"[;\t]|^ ", cell) for row in page.rows for cell in row)
        writer = csv.writer(text, quoting=csv.QUOTE_ALL if mixed else csv.QUOTE_MINIMAL)
        writer.writerows(map(_csv_text, row) for row in page.rows)
        contents[path] = text.getvalue().encode("utf-8-sig")  # Excel needs the mark to show accents
    return contents
