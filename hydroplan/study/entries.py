"""The tables of a study file, and the changes that they describe."""

import datetime
import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

from hydroplan.case.names import fold, label, quoted, suggestion
from hydroplan.case.schema import SETTINGS, SETTINGS_SHEET, SHEETS
from hydroplan.case.tables.headers import sheet_named
from hydroplan.case.tables.numerals import readings
from hydroplan.errors import InputError
from hydroplan.options import Options
from hydroplan.study.plan import Addition, Change, Edit, Retirement, Variant

CHANGE_KEYS = ("method", "options", "settings", "retire", "add", "set", "scale")
CELL = (str, int, float, datetime.date, datetime.time)
KINDS = {int: "a whole number", str: "text in quotes", dict: "a table, as in { name = value }"}


class Entry:
    """One table of the file. Its keys may be in any letter case; one that is not known is an error."""

    def __init__(self, place: str, table: Mapping[str, Any], keys: Iterable[str], errors: list[str]) -> None:
        self.place, self.errors = place, errors
        self.given: dict[str, Any] = {}
        known = {fold(key): key for key in keys}
        for written, value in table.items():
            key = known.get(fold(written.replace("-", "_")))
            if key is None:
                self.refuse(f"{quoted(written)} is not known here. {suggestion(written, known.values())}")
            elif key in self.given:
                self.refuse(f"{key} is given twice. Keep one.")
            else:
                self.given[key] = value

    def refuse(self, problem: str) -> None:
        self.errors.append(f"{self.place}: {problem}")

    def get(self, key: str, kind: type, default: Any) -> Any:
        value = self.given.get(key, default)
        if isinstance(value, kind):
            return value
        self.refuse(f"{key} is {quoted(value)}. Give {KINDS[kind]}.")
        return default

    def cell(self, key: str) -> Any:
        if isinstance(value := self.given.get(key, ""), CELL):
            return value
        self.refuse(f"{key} is {quoted(value)}. Give one number, or text in quotes.")
        return ""

    def text(self, key: str) -> str:
        return label(self.cell(key))

    def names(self, key: str) -> tuple[str, ...]:
        """One name, or a list of them."""
        given = self.given.get(key, [])
        names = given if isinstance(given, list) else [given]
        if key not in self.given or (names and all(isinstance(name, CELL) and label(name) for name in names)):
            return tuple(map(label, names))
        self.refuse(f"{key} is {quoted(given)}. Give a name in quotes, or a list of them.")
        return ()

    def tables(self, key: str) -> list[dict[str, Any]]:
        """One table, or a list of them."""
        given = self.given.get(key, [])
        tables = given if isinstance(given, list) else [given]
        if all(isinstance(table, dict) for table in tables):
            return tables
        self.refuse(f"{key} is {quoted(given)}. Give a list of tables, as in {key} = [{{ ... }}].")
        return []

    def inner(self, key: str, keys: Iterable[str] | None = None) -> "Entry":
        table = self.get(key, dict, {})
        return Entry(f"{self.place}, {key}", table, table if keys is None else keys, self.errors)


def read_variant(entry: Entry, name: str) -> Variant:
    """Changes are made in this order: settings, retire, add, set, scale."""
    settings = entry.inner("settings", SETTINGS)
    changes: list[Change] = [Edit(settings.place, False, settings.cell(key), setting=key) for key in settings.given]
    changes += [Retirement(f"{entry.place}, retire", unit) for unit in entry.names("retire")]
    changes += [*_additions(entry), *_edits(entry, "set", "to"), *_edits(entry, "scale", "by")]
    return Variant(name, changes=tuple(changes), options=_options(entry))


def _options(entry: Entry) -> dict[str, Any]:
    given = entry.inner("options", Options.__annotations__)
    options = {key: given.cell(key) for key in given.given}
    if "method" in entry.given:
        if "method" in options:
            entry.refuse("method is given twice, here and in options. Keep one.")
        options["method"] = entry.text("method")
    for key, value in options.items():
        if key == "scenario":
            options[key] = label(value)
        elif isinstance(value, str) and key != "scheduler":
            options[key] = value.strip().lower()
    try:
        Options.given(**options)
    except InputError as error:
        for problem in error.errors:
            entry.refuse(problem)
    return options


def _sheet(entry: Entry) -> str:
    written = entry.text("sheet")
    sheet = sheet_named(written, SHEETS)
    if sheet == SETTINGS_SHEET.name:
        entry.refuse('change a setting by setting = "NAME", or in settings = { NAME = VALUE }.')
        return ""
    if not written:
        entry.refuse('say what to change, as in sheet = "Generators".')
    elif not sheet:
        entry.refuse(f"there is no sheet {quoted(written)}. {suggestion(written, SHEETS)}")
    return sheet or ""


def _additions(variant: Entry) -> Iterator[Addition]:
    for number, table in enumerate(variant.tables("add"), 1):
        keys = ["sheet", *(key for key in table if fold(key) != "sheet")]
        entry = Entry(f"{variant.place}, add {number}", table, keys, variant.errors)
        if sheet := _sheet(entry):
            yield Addition(entry.place, sheet, {key: entry.cell(key) for key in entry.given if key != "sheet"})


def _edits(variant: Entry, verb: str, value_key: str) -> Iterator[Edit]:
    keys, scales = ("setting", "sheet", "row", "column", "where", value_key), verb == "scale"
    for number, table in enumerate(variant.tables(verb), 1):
        entry = Entry(f"{variant.place}, {verb} {number}", table, keys, variant.errors)
        if value_key not in entry.given:
            entry.refuse(f"it has no value. Add {value_key} = ....")
            continue
        value = _factor(entry) if scales else entry.cell(value_key)
        if "setting" not in entry.given:
            where = entry.inner("where")
            chosen = {key: where.names(key) for key in where.given}
            yield Edit(entry.place, scales, value, "", _sheet(entry), entry.names("row"), entry.names("column"), chosen)
            continue
        if len(entry.given) > 2:
            entry.refuse("a setting has no sheet, row, column or where. Change it in an entry of its own.")
        for setting in Entry(entry.place, {entry.text("setting"): value}, SETTINGS, entry.errors).given:
            yield Edit(entry.place, scales, value, setting)


def _factor(entry: Entry) -> float:
    given = entry.cell("by")
    if (factor := as_factor(given)) is None:
        entry.refuse(f"by is {quoted(given)}. Give the factor to multiply by: 0.8 for a fifth less.")
    return 1.0 if factor is None else factor


def as_number(given: object) -> float | None:
    """None unless it has just one meaning as a finite number."""
    meanings: set[object] = set(readings(given).values()) if isinstance(given, str) else {given}
    number = meanings.pop() if len(meanings) == 1 else None
    return (
        float(number) if isinstance(number, Real) and not isinstance(number, bool) and math.isfinite(number) else None
    )


def as_factor(given: object) -> float | None:
    # A signed percentage reads as a change, which a factor is not.
    is_change = isinstance(given, str) and "%" in given and not given.strip()[0].isdigit()
    return None if is_change else as_number(given)
