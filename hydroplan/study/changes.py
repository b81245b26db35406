"""Make a study's changes to a case's settings and sheets of components. A change that touches nothing is an error."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hydroplan.case import Case
from hydroplan.case.names import fold, label, quoted, suggestion
from hydroplan.case.schema import SERIES, SETTINGS, SHEETS
from hydroplan.case.schema.columns import Sheet
from hydroplan.case.tables.headers import Vocabulary
from hydroplan.errors import InputError
from hydroplan.study.plan import Addition, Change, Edit, Retirement
from hydroplan.study.selection import among, matching, table_of, with_table
from hydroplan.study.series import component_names, edit_series

RETIRABLE = ("Generators", "Hydro plants", "Batteries", "Lines")


def changed(case: Case, changes: Iterable[Change]) -> Case:
    errors = []
    for change in sorted(changes, key=lambda change: not sets_inflow_model(change)):
        edited = case.copy()
        try:
            if isinstance(change, Retirement):
                _retire(edited, change.name)
            elif isinstance(change, Addition):
                _add(edited, SHEETS[change.sheet], change)
            elif change.setting:
                _edit_setting(edited, change)
            elif SHEETS[change.sheet].value:
                edit_series(edited, change)
            else:
                _edit_cells(edited, SHEETS[change.sheet], change)
        except InputError as error:
            errors += [f"{change.place}: {problem}" for problem in error.errors]
        else:
            case = _tidied(edited)
    if errors:
        raise InputError(*errors)
    return case


def sets_inflow_model(change: Change) -> bool:
    """This goes first: a change at chosen times cuts a dated record into the seasons of the model then in force."""
    return isinstance(change, Edit) and change.setting == "inflow_model"


def _tidied(case: Case) -> Case:
    """Text such as "5%" becomes a number, so that a later change can scale it."""
    tidy = Case(case.tables, case.settings)
    case.tables, case.settings = tidy.tables, tidy.settings
    return case


def _edit_setting(case: Case, edit: Edit) -> None:
    value = edit.value
    if edit.scales:
        now = case.settings.get(edit.setting, SETTINGS[edit.setting].default)
        if not SETTINGS[edit.setting].is_numeric or not isinstance(now, int | float) or not now:
            state = "blank" if now is None else quoted(now)
            raise InputError(f"{edit.setting} is {state}, so scaling it changes nothing. Set it instead.")
        value = now * edit.value
    case.settings[edit.setting] = value


def _column(sheet: Sheet, written: str, components: Iterable[str] = ()) -> str:
    vocabulary = Vocabulary(sheet.columns, components)
    name, unit = vocabulary.match(written)
    if name is None or unit:
        advice = suggestion(name or written, vocabulary.names)
        raise InputError(f"{sheet.name} has no column {quoted(written)}. {advice}")
    return name


def _edit_cells(case: Case, sheet: Sheet, edit: Edit) -> None:
    table = table_of(case, sheet)
    if table.empty:
        raise InputError(f"the case has no {sheet.name}. Add a row to it first.")
    if not edit.columns:
        raise InputError(f'say which column of {sheet.name}, as in column = "{sheet.columns[-1].name}".')
    chosen = np.ones(len(table), dtype=bool)
    for key, wanted in [(sheet.keys[0], edit.rows), *((_column(sheet, key), of) for key, of in edit.where.items())]:
        if wanted:
            chosen &= matching(table.get(key, pd.Series("", table.index)), wanted, f"{key} of {sheet.name}")
    if not chosen.any():
        raise InputError(f"no row of {sheet.name} meets all these conditions. Loosen row or where.")
    for column in dict.fromkeys(_column(sheet, written) for written in edit.columns):
        cells = table.get(column, pd.Series(np.nan, table.index)).astype(object)
        in_series = _carry_to_series(case, f"{sheet.name}.{column}", table.loc[chosen, sheet.keys[0]], edit)
        if not edit.scales:
            table[column] = cells.mask(chosen, edit.value)
            continue
        declared = sheet.by_name[column]
        if not declared.is_numeric:
            raise InputError(f"{column} of {sheet.name} holds no numbers to scale. Set it instead.")
        now = pd.to_numeric(cells.where(cells.notna(), declared.default), errors="coerce")
        scalable = chosen & np.isfinite(now) & (now != 0)
        if not scalable.any() and not in_series:
            raise InputError(f"{column} of {sheet.name} is blank or 0 there, so scaling changes nothing. Set it.")
        table[column] = cells.mask(scalable, now * edit.value)
    with_table(case, sheet, table)


def _carry_to_series(case: Case, series: str, names: Iterable[object], edit: Edit) -> bool:
    """A series would override the changed column: it is scaled too, or gives way to the value that is set."""
    table = case.tables.get(series)
    held = [] if table is None else [name for name in map(label, names) if name in table]
    if table is not None and held:
        table[held] = table[held].apply(pd.to_numeric, errors="coerce") * edit.value if edit.scales else np.nan
    return bool(held)


def _add(case: Case, sheet: Sheet, addition: Addition) -> None:
    components = component_names(case, sheet)
    cells = {
        (sheet.index if sheet.index and fold(key) == "name" else _column(sheet, key, components)): value
        for key, value in addition.cells.items()
    }
    table = table_of(case, sheet)
    if sheet.index and not label(name := cells.get(sheet.index)):
        raise InputError(f'the new row of {sheet.name} has no name. Add name = "...".')
    if sheet.index and fold(label(name)) in {fold(label(other)) for other in table.get(sheet.index, [])}:
        raise InputError(f"{sheet.name} already has {quoted(name)}. Choose another name, or change it with set.")
    with_table(case, sheet, pd.concat([table.astype(object), pd.DataFrame([cells], dtype=object)], ignore_index=True))


def _retire(case: Case, written: str) -> None:
    homes = {
        label(name): SHEETS[sheet] for sheet in RETIRABLE if sheet in case.tables for name in case.tables[sheet].index
    }
    name = among(written, homes, "generator, hydro plant, battery or line")
    home = homes[name]
    case.tables[home.name] = case.tables[home.name].drop(index=name)
    for series in SERIES:
        if home.keys[0] in series.components and name in case.tables.get(series.name, ()):
            table = case.tables[series.name] = case.tables[series.name].drop(columns=name)
            if not set(table) & set(component_names(case, series)):
                del case.tables[series.name]
