"""From a file to a case."""

from contextlib import suppress
from os import PathLike
from pathlib import Path

from hydroplan.case.case import Case
from hydroplan.case.checks.validation import check_case
from hydroplan.case.files.csv_folder import read_csv_folder
from hydroplan.case.files.grid import Grid
from hydroplan.case.files.long_csv import LongGrid, in_full
from hydroplan.case.files.workbook import SAVE_AS_XLSX, read_workbook
from hydroplan.case.importers.matpower import read_matpower
from hydroplan.case.importers.newave import is_deck, read_deck
from hydroplan.case.importers.pypsa import is_network, read_network
from hydroplan.case.names import fold, label, listed, nearest, quoted
from hydroplan.case.places import Findings
from hydroplan.case.schema import DEFINED_IN, SHEETS
from hydroplan.case.schema.columns import Sheet
from hydroplan.case.source import Source
from hydroplan.case.tables.dated_layout import find_dated_table, find_part, join_parts
from hydroplan.case.tables.headers import sheet_named, split_unit
from hydroplan.case.tables.layout import find_table
from hydroplan.case.tables.short_rows import short_rows
from hydroplan.case.tables.table import Table
from hydroplan.case.tables.tidy import setting_as_typed, spellings, vocabulary
from hydroplan.case.tables.totals import without_totals
from hydroplan.case.tables.unit_rows import with_units_in_header
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.notes import Note


def read_case(path: str | PathLike[str]) -> Case:
    """Read a workbook, a folder of CSV files or another tool's files. InputError lists all that is wrong with it."""
    case = load_case(path)
    with suppress(InfeasibleError):  # such a case is well formed, and may be mended in memory
        check_case(case)
    return case


def load_case(path: str | PathLike[str]) -> Case:
    """Read without checking. Only a file that cannot be opened raises; `check_case` reports all else."""
    path = Path(path)
    findings = Findings()
    suffix = path.suffix.lower()
    if is_deck(path):
        return read_deck(path)
    if is_network(path):
        return read_network(path)
    if path.is_dir():
        grids = read_csv_folder(path, findings)
    elif not path.exists():
        with suppress(OSError):
            if other := nearest(path.name, (entry.name for entry in path.parent.iterdir()), 0.75):
                raise InputError(f"{path} does not exist. Did you mean {path.parent / other}?")
        raise InputError(f"{path} does not exist. Check its name and folder.")
    elif suffix == ".m":
        return read_matpower(path)
    elif suffix in (".xlsx", ".xlsm", ".xltx"):
        grids = read_workbook(path, findings)
    elif suffix in (".xls", ".xlsb", ".ods", ".fods", ".numbers"):
        raise InputError(f"{path}: {suffix} files are not read. {SAVE_AS_XLSX}")
    elif suffix == ".csv":
        raise InputError(f"{path} is one sheet. Give the folder that holds all the case's CSV files: {path.parent}")
    else:
        raise InputError(
            f"{path} is not a case. Give a workbook (.xlsx), a folder of CSV files, a PyPSA network (.nc) "
            "or a MATPOWER file (.m)."
        )
    return _case(grids, path.resolve(), findings)


def _case(grids: list[Grid], path: Path, findings: Findings) -> Case:
    by_sheet: dict[str, Grid] = {}
    own_sheets = []
    has_periods = any(sheet_named(grid.title, SHEETS) == "Periods" for grid in grids)
    for grid in grids:
        name = sheet_named(grid.title, SHEETS)
        if name is None or (name == "Blocks" and has_periods and not _has_header(grid, "share", "block")):
            own_sheets.append(grid)
        elif name in by_sheet:
            both = f"{quoted(by_sheet[name].title)} and {quoted(grid.title)}"
            findings.errors.append(f"{both} are both the sheet {name}. Rename or remove one.")
        else:
            by_sheet[name] = grid
    tables: dict[str, Table] = {}
    names: dict[str, dict[str, str]] = {}
    for name, sheet in SHEETS.items():
        if name in by_sheet:
            tables[name] = _table(sheet, by_sheet[name], names, findings)
        if "date" in sheet.by_name and own_sheets:
            _add_parts(sheet, tables, own_sheets, names, findings)
        if name in by_sheet:
            words = vocabulary(sheet, {})
            for header, cells in tables[name].given.items():
                kind = words.match(header)[0]
                if kind and DEFINED_IN.get("period" if kind == "season" else kind) is sheet:
                    names[kind] = spellings(cells)
    source = Source(
        folder=path if path.is_dir() else path.parent,
        own_sheets=tuple(map(in_full, own_sheets)),
        errors=tuple(findings.errors),
        warnings=tuple(findings.warnings),
        has_formulas=any(grid.has_formulas for grid in grids),
    )
    return Case._from_tables(tables, path.name if path.is_dir() else path.stem, source)


def _has_header(grid: Grid, *headers: str) -> bool:
    """Cases that were written before a sheet had its meaning may hold one of their own by that name."""
    return not grid.cells.size or set(headers) <= {fold(split_unit(label(cell))[0]) for cell in grid.cells[:50].ravel()}


def _table(sheet: Sheet, grid: Grid, names: dict[str, dict[str, str]], findings: Findings) -> Table:
    words = vocabulary(sheet, names)
    table = find_dated_table(sheet, grid, words)
    if table is None:
        grid = in_full(grid)
        table = with_units_in_header(find_table(sheet, grid, names), words)
    if not isinstance(grid, LongGrid):
        table = without_totals(table, grid, words, names, findings)
        findings.warnings += short_rows(table, grid)
    if grid.delimiter and not grid.cells.size:
        findings.warnings.append(
            f"{grid.title}.csv is empty, as a failed export leaves it. Export it again, or remove it."
        )
    if sheet.name == "Settings" and table.size and len(table.given) == 1:
        findings.warnings.append("Settings has no column value, so every setting has its default. Add that column.")
    return table


def _add_parts(
    sheet: Sheet, tables: dict[str, Table], own_sheets: list[Grid], names: dict[str, dict[str, str]], findings: Findings
) -> None:
    """A dated series may lie in several tabs, such as one for each river. They are taken from `own_sheets`."""
    words, main = vocabulary(sheet, names), tables.get(sheet.name)
    has_calendar = bool(setting_as_typed(tables, "start"))
    given = {words.match(header)[0] for header in main.given} if main and main.size else set()
    parts = [(sheet.name, main, "")] if main and main.size else []
    for grid in list(own_sheets):
        found = find_part(sheet, grid, words, has_calendar)
        # Beside the record itself, a tab named after one of its rivers holds the planner's raw data.
        if found and not (found[1] and words.match(found[1])[0] in given):
            parts.append((grid.title, *found))
            own_sheets[:] = [other for other in own_sheets if other is not grid]
    if len(parts) > bool(given):
        titles = listed([quoted(part[0]) for part in parts])
        findings.warnings.append(Note(f"{sheet.name} is read from the sheet{'s' * (len(parts) > 1)} {titles}."))
        try:
            tables[sheet.name] = join_parts(
                parts, words, setting_as_typed(tables, "water_year_named_by"), findings.warnings
            )
        except InputError as error:
            findings.errors += error.errors
