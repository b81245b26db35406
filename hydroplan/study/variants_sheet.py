"""Read a study from the `Variants` sheet of a case. All its problems are reported together, by cell."""

from collections.abc import Mapping
from pathlib import Path

from hydroplan.case import load_case
from hydroplan.case.names import fold, label, quoted, suggestion
from hydroplan.case.schema import SETTINGS, SETTINGS_SHEET, SHEETS
from hydroplan.case.schema.variants import VARIANTS, is_variants
from hydroplan.case.tables.headers import Vocabulary, is_notes, sheet_named
from hydroplan.case.tables.layout import find_table
from hydroplan.case.tables.numerals import Unreadable
from hydroplan.case.tables.table import Table
from hydroplan.errors import InputError
from hydroplan.study.entries import as_factor, as_number
from hydroplan.study.plan import MOST_VARIANTS, Change, Edit, Study, Variant

BASE = "base"
TIMES = ("year", "season", "period", "block", "scenario", "outcome")


def read_variants(path: Path) -> Study:
    case = load_case(path)
    grid = next((grid for grid in case._source.own_sheets if is_variants(grid.title)), None)
    table = find_table(VARIANTS, grid, {}) if grid else Table(VARIANTS)
    if not table.size:
        raise InputError(
            f"{path.name} has no variants to compare. Add a sheet Variants, with a row for each change and the columns "
            f'variant, sheet, name, column, and value or factor. Or write a .toml file with case = "{path.name}".'
        )
    errors: list[str] = []
    headers = _headers(table, errors)
    names: dict[str, str] = {}
    changes: dict[str, list[Change]] = {}
    for number in range(table.size) if not errors else ():
        row = _Row(table, headers, number)
        try:
            if row.is_blank:
                continue
            name = row.text("variant")
            if not name:
                raise row.fault("variant", "the row names no variant. Repeat the name on each of a variant's rows.")
            if fold(name) == BASE:
                raise row.fault("variant", "base is the case as it stands, and is always solved. Choose another name.")
            changes.setdefault(names.setdefault(fold(name), name), []).append(row.edit())
        except InputError as error:
            errors += error.errors
    if len(changes) > MOST_VARIANTS:
        errors.append(f"Variants: there are {len(changes):,}, and the limit is {MOST_VARIANTS}. Give fewer.")
    if errors:
        raise InputError(*errors)
    variants = [Variant(BASE), *(Variant(name, changes=tuple(edits)) for name, edits in changes.items())]
    return Study(str(case.settings.get("name") or case.name), "", path, Variant(""), tuple(variants))


def _headers(table: Table, errors: list[str]) -> dict[str, str]:
    """Each column, with its header as it was typed."""
    words, found = Vocabulary(VARIANTS.columns, ()), {}
    for header in table.given:
        name = words.match(header)[0]
        if name in found:
            errors.append(f"{table.place(None, header)}: the column {name} is given twice. Keep one.")
        elif name:
            found[name] = header
        elif not is_notes(header):
            advice = suggestion(header, words.names)
            errors.append(f"{table.place(None, header)}: Variants has no column {quoted(header)}. {advice}")
    return found


class _Row:
    def __init__(self, table: Table, headers: Mapping[str, str], number: int) -> None:
        self.table, self.headers, self.number = table, headers, number
        self.cells = {name: table.given[header][number] for name, header in headers.items()}
        self.is_blank = not any(isinstance(cell, Unreadable) or label(cell) for cell in self.cells.values())

    def place(self, column: str) -> str:
        return self.table.place(self.number, self.headers.get(column, next(iter(self.headers.values()))))

    def fault(self, column: str, problem: str) -> InputError:
        return InputError(f"{self.place(column)}: {problem}")

    def text(self, column: str) -> str:
        if isinstance(cell := self.cells.get(column), Unreadable):
            raise self.fault(column, f"it {cell.problem}")
        return label(cell)

    def edit(self) -> Edit:
        written, name, column = map(self.text, ("sheet", "name", "column"))
        scales, value = self._amount()
        place = self.place("factor" if scales else "value")
        where = {key: (self.text(key),) for key in TIMES if self.text(key)}
        sheet = sheet_named(written, SHEETS)
        if not sheet:
            problem = f"there is no sheet {quoted(written)}." if written else "say which sheet to change."
            raise self.fault("sheet", f"{problem} {suggestion(written, SHEETS)}")
        if sheet == SETTINGS_SHEET.name:
            if where or (name and fold(column) not in ("", "value")):
                raise self.fault("column", "a setting needs only its name. Clear the other cells.")
            setting = Vocabulary(tuple(SETTINGS.values()), ()).match(name or column)[0]
            if not setting:
                advice = suggestion(name or column, SETTINGS)
                raise self.fault("name", f"there is no setting {quoted(name or column)}. {advice}")
            return Edit(place, scales, value, setting)
        if not SHEETS[sheet].value:
            if not column:
                raise self.fault("column", f"say which column of {sheet} to change.")
            return Edit(place, scales, value, "", sheet, (name,) * bool(name), (column,), where)
        if name and column and fold(name) != fold(column):
            raise self.fault("column", f"{sheet} is a series, whose columns are its components. Give just the name.")
        if not scales and (value := as_number(value)) is None:
            raise self.fault("value", f"{sheet} holds numbers, and this is {quoted(self.text('value'))}. Give one.")
        return Edit(place, scales, value, "", sheet, (), (name or column,) * bool(name or column), where)

    def _amount(self) -> tuple[bool, object]:
        value, factor = self.text("value"), self.text("factor")
        if bool(value) == bool(factor):
            raise self.fault("value", "give either a value or a factor. To clear cells, type blank as the value.")
        if value:
            cell = self.cells["value"]
            return False, "" if fold(value) == "blank" else cell.item() if hasattr(cell, "item") else cell
        if (number := as_factor(self.cells["factor"])) is None:
            raise self.fault("factor", f"it is {quoted(factor)}. Give the factor to multiply by: 0.8 for a fifth less.")
        return True, number
