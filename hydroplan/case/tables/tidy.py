"""From tables as people type them to tables as the schema declares them, reporting each cell that does not fit.

Tidying loses nothing and may be repeated: a file is tidied as it is read, and again, at little cost, after edits.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case.names import fold, label, listed, nearest, quoted, suggestion
from hydroplan.case.places import Findings, first_few
from hydroplan.case.schema import DEFINED_IN, DEMAND, HISTORY, KEYS, ONLY_BLOCK, ONLY_BUS, SETTINGS, SHEETS, TOTAL
from hydroplan.case.schema.columns import Column, Sheet
from hydroplan.case.schema.common import DATE
from hydroplan.case.tables.cells import Reading, Typed, typed_names, typed_numbers
from hydroplan.case.tables.conversions import Conversion
from hydroplan.case.tables.dates import typed_days
from hydroplan.case.tables.headers import Vocabulary, expected_units, is_notes, is_percent, unit_agrees
from hydroplan.case.tables.moments import typed_years_or_days
from hydroplan.case.tables.numerals import Percentage, decimal_marks
from hydroplan.case.tables.published import standardise
from hydroplan.case.tables.series_values import (
    ANY_NUMBER,
    as_meant,
    conversion_for,
    conversion_notes,
    has_dates,
    has_gaps,
    unit_in_titles,
    unstated_unit,
)
from hydroplan.case.tables.table import Cells, Table
from hydroplan.case.tables.water_years import typed_record_years
from hydroplan.errors import InputError

SETTING_NAMES = Vocabulary(SETTINGS.values())


def vocabulary(sheet: Sheet, names: Mapping[str, Mapping[str, str]]) -> Vocabulary:
    """The headers of a sheet, given the names of each kind of component."""
    components = [name for kind in sheet.components for name in names.get(kind, {}).values()]
    if sheet is DEMAND:
        components = [TOTAL, *(components or [ONLY_BUS])]
    return Vocabulary(sheet.columns, components)


def spellings(cells: Cells) -> dict[str, str]:
    """Each name's first spelling, by its folded form."""
    found: dict[str, str] = {}
    for name in filter(None, map(label, pd.unique(cells))):
        found.setdefault(fold(name), name)
    return found


class Tidying:
    """Tidies the tables in place."""

    def __init__(self, tables: Mapping[str, Table], findings: Findings) -> None:
        self.tables = {name: tables[name] for name in SHEETS if name in tables}
        self.errors, self.warnings = findings.errors, findings.warnings
        self.names: dict[str, dict[str, str]] = {}
        self.known: dict[Table, list[str]] = {}  # the headers that each sheet recognises
        self.numerals: dict[str, dict[str, float]] = {}
        self.currency = ""
        self.stated: set[Table] = set()  # those whose headers state their unit
        self.conversions: dict[Table, dict[str, Conversion]] = defaultdict(dict)

    def run(self) -> None:
        for table in self.tables.values():
            if self._standardise(table):
                self._match_headers(table)
            self._learn_names(table)
        marks = self._decimal_marks()
        for name, table in self.tables.items():
            reading = Reading(marks[name], self.numerals, gaps_allowed=has_gaps(table))
            if name == "Settings":
                self._type_settings(table, reading)
            else:
                self._type_cells(table, reading)

    def check_references(self) -> None:
        """To periods and blocks, in tables that were tidied before the calendar had laid those."""
        for table in self.tables.values():
            self.known[table] = list(table.clean)
            self._learn_names(table)
            for column in table.sheet.columns:
                if (
                    column.refers_to in ("period", "block")
                    and column.name in table.clean
                    and table.is_sound(column.name)
                ):
                    self._keep(table, column.name, self._typed(column, table.given[column.name], Reading()))

    def _standardise(self, table: Table) -> bool:
        """False where the layout is in doubt, so that no column can be read."""
        named_by = setting_as_typed(self.tables, "water_year_named_by") if "date" in table.sheet.by_name else ""
        try:
            self.warnings += standardise(table, vocabulary(table.sheet, self.names), named_by)
        except InputError as error:
            self.errors += error.errors
            self.known[table] = []
            table.faulty.update(table.sheet.by_name)
        return table not in self.known

    def _match_headers(self, table: Table) -> None:
        words = vocabulary(table.sheet, self.names)
        matches = {header: words.match(header) for header in table.given}
        renamed: dict[str, str] = {}
        known: dict[str, None] = {}
        problems: list[tuple[str, str]] = []
        for header, (name, unit) in matches.items():
            if name in known or (name != header and name in table.given):
                problems.append((header, f"{quoted(header)} repeats the column {name}. Keep one of them."))
            elif name and unit and (problem := self._unit_problem(table, header, name, unit)):
                problems.append((header, problem))
                table.faulty.add(name)
            elif name:
                renamed[header], known[name] = name, None
            elif not is_notes(header):
                problems.append((header, ""))
                table.faulty.add(nearest(header, words.names if len(problems) < 20 else []) or "")

        def describe(number: int) -> str:
            header, problem = problems[number]
            return f"{table.place(None, header)}: {problem or self._unknown_column(table.sheet, header, words)}"

        self.errors += first_few(range(len(problems)), describe, table.sheet.name)
        table.given = {renamed.get(header, header): cells for header, cells in table.given.items()}
        if table.origin:
            columns = {renamed.get(header, header): number for header, number in table.origin.columns.items()}
            table.origin = replace(table.origin, columns=columns)
        self.known[table] = list(known)
        for column in table.sheet.columns:
            is_missing = column.required and table.size and column.name not in known and not has_dates(table)
            if is_missing and table.is_sound(column.name):
                self.errors.append(f"{table.sheet.name}: the column {column.name} is missing. Add it.")
                table.faulty.add(column.name)

    def _unknown_column(self, sheet: Sheet, header: str, words: Vocabulary) -> str:
        if not header.strip():
            return "this column has values but no header. Name it, or head it notes."
        if sheet.value and fold(header) in KEYS:
            return f"{sheet.name} cannot vary by {fold(header)}. Remove this column."
        homes = " or ".join(DEFINED_IN[kind].name for kind in sheet.components)
        what = f"a key or a name in {homes}" if sheet.value else f"a column of {sheet.name}"
        advice = suggestion(header, words.names)
        if sheet.value and homes == "Buses" and not ("Buses" in self.tables and self.tables["Buses"].size):
            advice += " If it is an area, list it in a sheet Buses, or add the areas up as total."
        return f"{quoted(header)} is not {what}. {advice} For remarks, head a column notes."

    def _unit_problem(self, table: Table, header: str, name: str, unit: str) -> str | None:
        """None also where the values will be converted."""
        column, reservoirs = table.declared(name), self._reservoirs_covered(table, header, name)
        problem = self._contradiction(header, unit, column, table.given[header], reservoirs)
        expected = expected_units(column, reservoirs)
        if problem and (conversion := conversion_for(table, header, name, unit, expected, self.tables)):
            self.conversions[table][name] = conversion
            return None
        if table.origin and table.origin.titles and table.sheet.value and name not in table.sheet.by_name:
            self.stated.add(table)
        return problem

    def _reservoirs_covered(self, table: Table, header: str, name: str) -> list[tuple[str, str]]:
        """The unit and inflow_unit of each reservoir in whose units this column has a value."""

        def rows(own: Table, *keys: str) -> list[tuple[str, ...]]:
            cells = {fold(key).replace(" ", "_"): cells for key, cells in own.given.items()}
            return list(zip(*(map(label, cells.get(key, [""] * own.size)) for key in keys), strict=True))

        sheet = DEFINED_IN[table.sheet.components[0]] if table.sheet.components else table.sheet
        home, lakes = self.tables.get(sheet.name), self.tables.get("Reservoirs")
        if not (home and lakes and sheet.water_link):
            return []
        links = rows(home, sheet.keys[0], sheet.water_link[0])
        covered = map(label, table.given[header]) if table is home else (own == name for own, _ in links)
        sources = {fold(source) for (_, source), has in zip(links, covered, strict=True) if has}
        units = rows(lakes, "reservoir", "unit", "inflow_unit")
        return [(unit, flow) for lake, unit, flow in units if unit and fold(lake) in sources]

    def _contradiction(
        self, header: str, unit: str, column: Column, cells: Cells, reservoirs: list[tuple[str, str]]
    ) -> str | None:
        expected = expected_units(column, reservoirs)
        if unit_agrees(unit, column, expected, self.currency):
            return None
        if column.unit.startswith("share") and is_percent(unit):
            if all(isinstance(cell, Percentage) or label(cell) in ("", "0") or "%" in label(cell) for cell in cells):
                return None
            return f"{quoted(header)} says %, but not every value does. Write 5% or 0.05, and take % out of the header."
        return (
            f"{quoted(header)} says {unit}, but {column.name} is in {listed(sorted(expected))}. Convert the values, "
            "and correct the unit."
        )

    def _learn_names(self, table: Table) -> None:
        for kind, home in DEFINED_IN.items():
            if home is table.sheet and kind in table.given:
                self.names[kind] = spellings(table.given[kind])
        for kind in ("season", "outcome"):
            if kind in self.known[table]:
                self.names[kind] = spellings(table.given[kind]) | self.names.get(kind, {})
        if table.sheet.name == "Periods":
            self.names["block"] = self.names.get("block") or {ONLY_BLOCK: ONLY_BLOCK}
        if table.sheet.name == "Settings":
            self.currency = next((label(value[0]) for name, value in _settings(table) if name == "currency"), "")

    def _decimal_marks(self) -> dict[str, str | None]:
        """Each sheet's mark, from the nearest numbers that prove one: its own, those of like files, any."""
        reading = Reading(numerals=self.numerals)
        proven = {}
        for name, table in self.tables.items():
            columns = [table.given[header] for header in self.known[table] if table.declared(header).is_numeric]
            if name == "Settings":
                columns = [value for setting, value in _settings(table) if setting and SETTINGS[setting].is_numeric]
            texts = {cell for cells in columns if cells.dtype == object for cell in cells if isinstance(cell, str)}
            proven[name] = decimal_marks(map(reading.readings, texts))
        delimiter = {name: table.origin.delimiter if table.origin else "," for name, table in self.tables.items()}
        marks: dict[str, str | None] = {}
        for name in self.tables:
            alike = {mark for other in proven if delimiter[other] == delimiter[name] for mark in proven[other]}
            assumed = {"?"} if delimiter[name] == "," else set()
            found = proven[name] or alike or assumed or set().union(*proven.values())
            marks[name] = next(iter(found)) if len(found) == 1 else None
        return marks

    def _typed(self, column: Column, cells: Cells, reading: Reading) -> Typed:
        if column.is_numeric:
            return typed_numbers(column, cells, reading)
        if column is DATE and cells.dtype.kind == "M":
            return Typed(cells, cells, np.zeros(len(cells), dtype=bool), str)
        if column.kind == "year_or_date":
            return typed_years_or_days(column, cells)
        if column.kind == "date":
            return typed_days(column, cells)
        kind = column.refers_to or (column.name if column.name in KEYS else "")
        home = self.tables.get(DEFINED_IN[kind].name) if kind in DEFINED_IN else None
        names_are_lost = home is not None and not home.is_sound(kind) and not self.names.get(kind)
        if not kind or names_are_lost or (kind in ("bus", "period", "block") and not (home and home.size)):
            return typed_names(column, cells, None)
        return typed_names(column, cells, self.names.get(kind, {}))

    def _type_cells(self, table: Table, reading: Reading) -> None:
        conversions = self.conversions[table]
        for header in self.known[table]:
            column = table.declared(header)
            typed_as = table.given[header]
            if header not in table.sheet.by_name and (reading.gaps_allowed or header in conversions):
                table.given[header] = as_meant(table, header, reading, conversions.get(header))
            elif column.required and has_dates(table):
                column = replace(column, required=False)
            if header == table.sheet.index and not column.is_numeric:
                typed = typed_names(column, table.given[header], None)
            elif table.sheet is HISTORY and header == "year":
                typed = typed_record_years(column, table.given[header], reading)
            else:
                typed = self._typed(column, table.given[header], reading)
            if header not in conversions and (problem := unstated_unit(table, header, typed)):
                self.errors.append(problem)
                table.faulty.add(header)
                typed = replace(typed, clean=typed.given, wrong=np.zeros_like(typed.wrong))  # or they echo as gaps
            elif not typed.wrong.any() and column.is_numeric and typed_as.dtype == object:
                unconverted = typed_numbers(ANY_NUMBER, typed_as, reading) if header in conversions else typed
                self._warn_of_thousands(table, header, typed_as, unconverted.clean)
            self._keep(table, header, typed)
        self._note_units(table, conversions)

    def _keep(self, table: Table, header: str, typed: Typed) -> None:
        if typed.wrong.any():
            self.errors += table.messages(typed.wrong, header, typed.problem)
            table.faulty.add(header)
        table.given[header], table.clean[header] = typed.given, typed.clean

    def _note_units(self, table: Table, conversions: Mapping[str, Conversion]) -> None:
        self.warnings += conversion_notes(table, conversions)
        if not (table.origin and table.origin.titles and table.sheet.value):
            return
        if conversions or table in self.stated:  # written back, the titles could name a unit that no longer holds
            if unit_in_titles(table, self._units_of(table)):
                table.origin = replace(table.origin, titles=())
        elif warning := unit_in_titles(table, self._units_of(table)):
            self.warnings.append(warning)

    def _units_of(self, table: Table) -> set[str]:
        assert table.sheet.value
        own = [units for name in table.components[:20] for units in self._reservoirs_covered(table, name, name)]
        return expected_units(table.sheet.value, own)

    def _warn_of_thousands(self, table: Table, header: str, typed_as: Cells, values: Floats) -> None:
        """Among 938 and 739, the text 1.097 is suspect even where other numbers have a decimal point. So is 3.000
        beside any whole number that is written without decimals."""

        def is_small(row: int) -> bool:
            """Whether the text has another reading, which is larger."""
            found = self.numerals.get(typed_as[row])
            return bool(found and max(map(abs, found.values())) > abs(values[row]))

        if not all(map(is_small, np.flatnonzero(np.floor(values) < values).tolist())):
            return
        rows = [row for row in np.flatnonzero(abs(values) < 1000).tolist() if is_small(row)]
        is_other = np.isfinite(values) & (values != 0) & ~np.isin(np.arange(len(values)), rows)
        if not rows or not is_other.any():
            return
        if np.median(abs(values[is_other])) < 100:
            is_bare = any(label(cell).isdecimal() for cell in typed_as[is_other])
            rows = [row for row in rows if is_bare and values[row].is_integer()]
        if rows:
            self.warnings.append(
                f"{table.at(rows[0], header)}: {quoted(typed_as[rows[0]])} is read as {values[rows[0]]:g}, among "
                "whole numbers. If its mark separates thousands, remove the mark throughout this column."
            )

    def _type_settings(self, table: Table, reading: Reading) -> None:
        """Each row is typed as the setting that it names. `clean` keeps a value, or None, in each row."""
        names = np.array([label(name) for name in table.given.get("setting", [""] * table.size)], dtype=object)
        given = table.given.get("value", np.full(table.size, None)).astype(object)
        clean = np.full(table.size, None)
        for row, text in enumerate(names.tolist()):
            name, unit = SETTING_NAMES.match(text)
            cell = given[row : row + 1]
            if name is None:
                problem = f"{quoted(text)} is not a setting. {suggestion(text, SETTINGS)}"
                self.errors.append(f"{table.place(row, 'setting')}: {problem}")
            elif unit and (contradiction := self._contradiction(text, unit, SETTINGS[name], cell, [])):
                self.errors.append(f"{table.place(row, 'setting')}: {contradiction}")
            else:
                typed = self._typed(SETTINGS[name], cell, reading)
                if typed.wrong[0]:
                    self.errors.append(f"{table.at(row, 'value')}: {typed.problem(0)}")
                    table.faulty.add(name)
                names[row], given[row], clean[row] = name, typed.given.tolist()[0], typed.clean.tolist()[0]
        table.given |= {"setting": names, "value": given}
        table.clean = {"setting": names, "value": clean}


def setting_as_typed(tables: Mapping[str, Table], name: str) -> str:
    """A setting on which the reading of other sheets depends, before Settings has been tidied."""
    if not (table := tables.get("Settings")):
        return ""
    columns = {fold(header): cells for header, cells in table.given.items()}
    return next((fold(label(value[0])) for own, value in _settings(replace(table, given=columns)) if own == name), "")


def _settings(table: Table) -> list[tuple[str | None, Cells]]:
    """Each row's setting, with its value as a column of one cell."""
    if not {"setting", "value"} <= table.given.keys():
        return []
    names = [SETTING_NAMES.match(label(name))[0] for name in table.given["setting"]]
    return [(name, table.given["value"][row : row + 1]) for row, name in enumerate(names)]
