"""Set or scale a series, throughout or at chosen times.

A row with a blank key stands for many times, and a blank value falls back on the component's own, so changing only
the cells that are written down would change too much or too little.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools
from hydroplan.case import Case, CheckedCase, check_case
from hydroplan.case.dated.by_period import by_period
from hydroplan.case.names import label
from hydroplan.case.schema import DEMAND, HISTORY, INFLOWS, ONLY_BUS, SHEETS, TOTAL
from hydroplan.case.schema.columns import Sheet
from hydroplan.case.tables.dates import MONTHS
from hydroplan.errors import InputError
from hydroplan.study.plan import Edit
from hydroplan.study.selection import among, matching, table_of

CHANCE_KEYS = ("scenario", "outcome")


def component_names(case: Case, sheet: Sheet) -> list[str]:
    """Those that may head a column of this series."""
    homes = [home.name for home in SHEETS.values() if home.index in sheet.components and home.name in case.tables]
    names = [label(name) for home in homes for name in case.tables[home].index]
    return [TOTAL, *(names or [ONLY_BUS])] if sheet is DEMAND else names


def edit_series(case: Case, edit: Edit) -> None:
    sheet = SHEETS[edit.sheet]
    if edit.rows:
        raise InputError(f"{sheet.name} is a series. Choose components with column, and times with where.")
    if not edit.scales and not isinstance(edit.value, int | float):
        raise InputError(f"a series holds numbers, and to is {edit.value!r}. Give a number, without quotes.")
    where = {among(key, sheet.keys, f"key of {sheet.name}"): wanted for key, wanted in edit.where.items()}
    names = component_names(case, sheet)
    held = [name for name in names if name in case.tables.get(sheet.name, ())]
    # To a planner, the inflows are also those that are drawn from the record.
    recorded = [name for name in names if sheet is INFLOWS and name in case.tables.get(HISTORY.name, ())]
    columns = [among(name, names, " or ".join(sheet.components)) for name in edit.columns] or [*held, *recorded]
    columns = list(dict.fromkeys(columns))
    if not columns:
        raise InputError(f"the case has no {sheet.name}. Say which components to change, with column.")
    if edit.scales and (from_record := [name for name in columns if name in recorded]):
        if set(where) - {"season"}:
            raise InputError(
                f"inflows drawn from {HISTORY.name} can be chosen by season only. Use where = {{ season = [...] }}."
            )
        edit_series(case, replace(edit, sheet=HISTORY.name, columns=tuple(from_record)))
        if not (columns := [name for name in columns if name in held or name not in recorded]):
            return
    fallback = {name: _fallback(case, sheet, name) for name in columns}
    if edit.scales and (absent := [name for name in columns if name not in held and np.isnan(fallback[name])]):
        raise InputError(f"{sheet.name} has no column {absent[0]} to scale. It has: {', '.join(held[:12]) or 'none'}.")
    if set(where) - set(CHANCE_KEYS) and sheet is not HISTORY and _is_dated(table_of(case, sheet)):
        plain = by_period(case)  # a profile, or a step longer than a period, has no row for the chosen times alone
        case.tables, case.settings, case._source = plain.tables, plain.settings, plain._source
    table = table_of(case, sheet)
    table[columns] = table.reindex(columns=columns).apply(pd.to_numeric, errors="coerce").astype(float)
    if sheet is HISTORY or set(where) & set(CHANCE_KEYS):
        table = _edit_rows(table, _rows_naming(case, table, sheet, where, columns), columns, edit)
    elif not where:
        table = _edit_throughout(table, sheet, fallback, edit)
    else:
        table = _edit_at_times(case, table, sheet, where, fallback, edit)
    case.tables[sheet.name] = table


def _is_dated(table: pd.DataFrame) -> bool:
    return "date" in table and table["date"].dtype.kind == "M" and bool(table["date"].notna().any())


def _fallback(case: Case, sheet: Sheet, name: str) -> float:
    """What holds where the series says nothing; NaN if nothing does."""
    assert sheet.value
    home, _, column = sheet.name.partition(".")
    own = case.tables[home].loc[name].get(column) if column else None
    value = sheet.value.default if pd.isna(own) else own
    return float(value) if isinstance(value, int | float | np.number) else np.nan


def _new(values: pd.DataFrame, edit: Edit) -> pd.DataFrame:
    return values * edit.value if edit.scales else values.mask(values.notna(), edit.value)


def _edit_rows(table: pd.DataFrame, chosen: Bools, columns: list[str], edit: Edit) -> pd.DataFrame:
    if table.loc[chosen, columns].isna().all(axis=None):
        raise InputError(f"no row of {edit.sheet} that meets these conditions has a value to change. Use add.")
    table.loc[chosen, columns] = _new(table.loc[chosen, columns], edit)
    return table


def _given(table: pd.DataFrame, key: str) -> Bools:
    return np.array([bool(label(cell)) for cell in table.get(key, [""] * len(table))], dtype=bool)


def _edit_throughout(table: pd.DataFrame, sheet: Sheet, fallback: Mapping[str, float], edit: Edit) -> pd.DataFrame:
    """A row with no keys, which every other row beats, takes the place of the fallback."""
    keyless = ~np.any([_given(table, key) for key in sheet.keys], axis=0)
    columns = list(fallback)
    unsaid = [name for name in columns if table.loc[keyless, name].isna().all()]
    default = {name: fallback[name] if edit.scales else edit.value for name in unsaid}
    if default := {name: value for name, value in default.items() if np.isfinite(value)}:
        table = pd.concat([table, pd.DataFrame([default], dtype=float)], ignore_index=True)
    table[columns] = _new(table[columns], edit)
    return table


def _rows_naming(
    case: Case, table: pd.DataFrame, sheet: Sheet, where: Mapping[str, tuple[str, ...]], columns: list[str]
) -> Bools:
    """The rows that meet the conditions, provided that none of them also stands for other times."""
    if sheet is HISTORY and _is_dated(table):
        table = table.assign(year=table["date"].dt.year, season=np.array(MONTHS)[table["date"].dt.month - 1])
    own_keys = {key: wanted for key, wanted in where.items() if sheet is HISTORY or key in CHANCE_KEYS}
    chosen = np.ones(len(table), dtype=bool)
    for key, wanted in own_keys.items():
        chosen &= matching(table.get(key, [""] * len(table)), wanted, f"{key} that {sheet.name} names")
    if len(own_keys) == len(where):
        return chosen
    times = check_case(case).periods
    is_wanted = _times(times, {key: wanted for key, wanted in where.items() if key not in own_keys})
    keys = [key for key in ("period", "season", "year", "block") if key in table and key in times]
    labels = times[keys].map(label).to_numpy()
    inside: dict[tuple[str, ...], Bools] = {}
    chosen &= table[columns].notna().any(axis=1).to_numpy()
    for row, own in zip(np.flatnonzero(chosen), table.loc[chosen, keys].map(label).to_numpy(), strict=True):
        if (key_labels := tuple(own)) not in inside:
            inside[key_labels] = is_wanted[((labels == own) | (own == "")).all(axis=1)]
        if inside[key_labels].any() and not inside[key_labels].all():
            raise InputError(
                f"{sheet.name} varies by scenario or outcome, and has a row that stands both for the chosen times and "
                "for others. Give the chosen times rows of their own in the case."
            )
        chosen[row] = inside[key_labels].any()
    return chosen


def _times(periods: pd.DataFrame, where: Mapping[str, tuple[str, ...]]) -> Bools:
    """Which rows of Periods meet the conditions."""
    chosen = np.ones(len(periods), dtype=bool)
    for key, wanted in where.items():
        chosen &= matching(periods[key], wanted, f"{key} of Periods")
    if not chosen.any():
        raise InputError("no period meets all these conditions. Loosen where.")
    return chosen


def _edit_at_times(
    case: Case,
    table: pd.DataFrame,
    sheet: Sheet,
    where: Mapping[str, tuple[str, ...]],
    fallback: Mapping[str, float],
    edit: Edit,
) -> pd.DataFrame:
    """Columns that are certain are written out again for every period and block, from the values in force."""
    checked = check_case(case)
    times = checked.periods.reset_index(drop=True)
    chosen, values = _times(times, where), _in_force(checked, sheet, list(fallback))
    by_chance = np.any([_given(table, key) for key in CHANCE_KEYS], axis=0)
    if uncertain := [name for name in fallback if table.loc[by_chance, name].notna().any()]:
        if silent := [name for name in uncertain if values.loc[chosen, name].isna().any()]:
            raise InputError(
                f"{sheet.name} gives {silent[0]} by scenario or outcome, but not for all of the chosen times. Give it "
                "a value there in the case, or choose a scenario or outcome in where."
            )
        table = _edit_rows(table, _rows_naming(case, table, sheet, where, uncertain), uncertain, edit)
    if not (columns := [name for name in fallback if name not in uncertain]):
        return table
    now = values.loc[chosen, columns].fillna(dict(fallback)).replace(np.inf, np.nan)
    values.loc[chosen, columns] = now * edit.value if edit.scales else edit.value
    step = "period" if "period" in sheet.keys else "year"
    rows = pd.concat([times[step], values[columns]], axis=1)
    if "block" in sheet.keys:
        rows["block"] = times["block"].where(times["period"].duplicated(keep=False))
    table[columns] = np.nan
    return pd.concat([table, rows if "block" in rows else rows.drop_duplicates(step)], ignore_index=True)


def _in_force(checked: CheckedCase, sheet: Sheet, columns: list[str]) -> pd.DataFrame:
    """For each row of Periods: the series' least value over scenarios and outcomes, or NaN if any has none."""
    periods = checked.periods["period"]
    series = checked.series.get(sheet.name)
    if series is None:
        return pd.DataFrame(np.nan, range(len(periods)), columns)
    period, block = pd.factorize(periods)[0], periods.groupby(periods, sort=False).cumcount().to_numpy()
    values = series.values
    if series.varies:
        first_nodes = np.unique([node.period for node in checked.nodes], return_index=True)[1]
        values = np.minimum.reduceat(values, [checked.nodes[node].first_draw for node in first_nodes])
    return pd.DataFrame(values[period, block % values.shape[1]], columns=series.columns).reindex(columns=columns)
