"""A row of units below the header of a sheet that is no series."""

import re
from dataclasses import replace

from hydroplan.case.names import fold, label
from hydroplan.case.tables.amounts import is_its_currency
from hydroplan.case.tables.headers import Vocabulary, expected_units, unit_agrees
from hydroplan.case.tables.table import Table, distinct

_NONE = re.compile(r"[-–—=]*")


def with_units_in_header(table: Table, words: Vocabulary) -> Table:
    """There they are checked like any other. A row of nothing but dashes goes from any sheet."""
    if table.origin is None or table.size < 2 or table.sheet.name == "Settings":
        return table
    first = {header: label(cells[0]).strip("()[] ") for header, cells in table.given.items()}
    said = {header: text for header, text in first.items() if not _NONE.fullmatch(text)}
    known = {header: words.match(header) for header in said}
    columns = {header: table.declared(name) for header, (name, _) in known.items() if name}
    units = {header: said[header] for header, column in columns.items() if column.is_numeric}
    is_named = any(column.name in table.sheet.keys and not _heads(said[header]) for header, column in columns.items())
    if said and (table.sheet.value or not units or any(re.match(r"[-+.,]?\d", unit) for unit in units.values())):
        return table
    units = {h: columns[h].unit if is_its_currency(unit, columns[h]) else unit for h, unit in units.items()}
    agrees = [unit_agrees(unit, columns[h], expected_units(columns[h], ()), "") for h, unit in units.items()]
    if is_named or (said and not any(agrees)):
        return table
    names = {header: f"{header} ({unit})" for header, unit in units.items() if not known[header][1]}
    if any(fold(known[header][1]) not in ("", fold(unit)) for header, unit in units.items()):
        return table  # two units for one column: the row stays, and is reported
    headers = dict(zip(table.given, distinct(names.get(header, header) for header in table.given), strict=True))
    places = {headers.get(header, header): number for header, number in table.origin.columns.items()}
    origin = replace(table.origin, rows=table.origin.rows[1:], columns=places)
    given = {headers[header]: cells[1:] for header, cells in table.given.items()}
    return replace(table, size=table.size - 1, given=given, origin=origin)


def _heads(text: str) -> bool:
    return fold(text) in ("unit", "units", "text", "name")
