"""A case as a planner holds it: tables and settings that can be edited, checked and written."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydroplan.case.names import label
from hydroplan.case.places import Findings, Origin
from hydroplan.case.schema import SETTINGS, SETTINGS_SHEET, SHEETS
from hydroplan.case.source import Source, settings_table
from hydroplan.case.tables.headers import is_notes, sheet_named
from hydroplan.case.tables.table import Table
from hydroplan.case.tables.tidy import Tidying
from hydroplan.errors import InputError


class Case:
    """A power system to plan.

    `tables` holds a DataFrame per sheet, with blanks missing. Sheets of components are indexed by name, so
    `case.tables["Generators"].loc["G1", "capacity_mw"] = 5` edits a cell. `settings` holds the settings that were
    given. Edits are checked when the case is solved.
    """

    def __init__(
        self,
        tables: Mapping[str, pd.DataFrame],
        settings: Mapping[str, object] | None = None,
        name: str = "case",
    ) -> None:
        """Take plain DataFrames by sheet name, with each component's name as the index or as a column."""
        self.name = name
        self.settings: dict[str, Any] = dict(settings or {})
        self.tables: dict[str, pd.DataFrame] = dict(tables)
        self.constraints: list[Callable[[Any], object]] = []
        self._source = Source()
        unknown = {title: frame.copy() for title, frame in tables.items() if not sheet_named(str(title), SHEETS)}
        self._adopt(self._as_tables(), Source())
        self.tables |= unknown

    def __repr__(self) -> str:
        sheets = ", ".join(f"{name} ({len(frame)})" for name, frame in self.tables.items())
        return f"<Case {self.name!r}: {sheets}>"

    def __dir__(self) -> list[str]:
        """The list behind `add_constraint` is not public."""
        return [name for name in super().__dir__() if name != "constraints"]

    def copy(self) -> "Case":
        """A case that can be edited without changing this one."""
        twin = copy.copy(self)
        twin.settings = dict(self.settings)
        twin.tables = {name: frame.copy() for name, frame in self.tables.items()}
        twin.constraints = list(self.constraints)
        return twin

    def add_constraint(self, function: Callable[[Any], object]) -> None:
        """Have `function` called with the linopy model once it is built, to add constraints of your own."""
        if not callable(function):
            raise InputError("add_constraint takes a function, which is called with the linopy model.")
        self.constraints.append(function)

    def write(self, path: str | PathLike[str]) -> None:
        """Save as a workbook if the path ends in .xlsx, else as a folder of CSV files."""
        from hydroplan.case.writing import write_case

        write_case(self, Path(path))

    @classmethod
    def _from_tables(cls, tables: dict[str, Table], name: str, source: Source) -> "Case":
        case = cls({}, name=name)
        case._adopt(tables, source)
        return case

    def _as_tables(self) -> dict[str, Table]:
        """The known sheets and the settings as they now stand, not yet tidied."""
        tables = {}
        for title, frame in self.tables.items():
            if not isinstance(frame, pd.DataFrame):
                raise InputError(f"The table {title} is a {type(frame).__name__}. Give a pandas DataFrame.")
            name = sheet_named(str(title), SHEETS)
            if name == SETTINGS_SHEET.name:
                raise InputError("Settings is not one of a case's tables. Give them as the dictionary `settings`.")
            if name in tables:
                raise InputError(f"Two tables are both the sheet {name}. Keep one of them.")
            if name:
                tables[name] = Table.from_frame(SHEETS[name], frame, self._source.origins.get(name))
        tables[SETTINGS_SHEET.name] = settings_table(self.settings, self._source.origins.get(SETTINGS_SHEET.name))
        return tables

    def _adopt(self, tables: dict[str, Table], source: Source) -> None:
        loose_notes = {name: _take_loose_notes(table) for name, table in tables.items()}
        found = Findings()
        Tidying(tables, found).run()
        origins = {name: _with_keys(table, table.origin) for name, table in tables.items() if table.origin}
        settings = tables.pop(SETTINGS_SHEET.name, None) or settings_table({}, None)
        self.tables = {name: table.to_frame() for name, table in tables.items()}
        self.settings = {}
        errors = list(source.errors)
        for row, (name, value) in enumerate(zip(settings.given["setting"], settings.given["value"], strict=True)):
            if name in self.settings:
                errors.append(f"{settings.at(row, 'value')}: this setting is given twice. Keep one row.")
            elif label(value) or (name and name not in SETTINGS):
                whole = name in SETTINGS and SETTINGS[name].kind == "whole" and isinstance(value, float)
                self.settings[name] = int(value) if whole and value.is_integer() else value
        others = {header: cells for header, cells in settings.given.items() if header not in SETTINGS_SHEET.by_name}
        # A dictionary has no room for other columns, so their faults are kept here.
        places = tuple(f"{settings.place(None, header)}:" for header in others if not is_notes(header))
        errors += [error for error in found.errors if error.startswith(places)]
        notes = {header: dict(zip(settings.names, cells, strict=True)) for header, cells in others.items()}
        self._source = replace(
            source,
            origins=origins,
            loose_notes=loose_notes,
            setting_notes=notes,
            errors=tuple(errors),
            warnings=(*source.warnings, *found.warnings),
        )


def _with_keys(table: Table, origin: Origin) -> Origin:
    keys = {}
    for key in table.sheet.keys:
        if key in table.given:
            codes, found = pd.factorize(table.given[key], use_na_sentinel=False)
            keys[key] = np.array([label(cell) for cell in found], dtype=object)[codes].tolist()
    return replace(origin, keys=keys)


def _take_loose_notes(table: Table) -> list[dict[str, object]]:
    """Remove the rows that are blank but for a note, and return those notes."""
    notes = [header for header in table.given if is_notes(header)]
    if not notes or len(notes) == len(table.given):
        return []
    loose = np.all([pd.isna(cells) for header, cells in table.given.items() if header not in notes], axis=0)
    taken = [{header: table.given[header][row] for header in notes} for row in np.flatnonzero(loose)]
    table.given = {header: cells[~loose] for header, cells in table.given.items()}
    table.size -= len(taken)
    if table.origin:
        table.origin = replace(table.origin, rows=np.array(table.origin.rows)[~loose].tolist())
    return taken
