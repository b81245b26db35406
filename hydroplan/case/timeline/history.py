"""The record of inflows: its complete years, and the periods that are drawn from it."""

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Ints
from hydroplan.case import limits
from hydroplan.case.checked import InflowRecord
from hydroplan.case.names import listed, quoted, suggestion
from hydroplan.case.places import Findings
from hydroplan.case.tables.dates import MONTHS
from hydroplan.case.tables.table import Table
from hydroplan.case.timeline.horizon import Horizon
from hydroplan.case.timeline.series import Resolved


def drawn_periods(history: Table, inflows: Resolved | None, horizon: Horizon) -> Bools:
    """The periods for which Inflows says nothing of any recorded reservoir."""
    drawn = np.ones(len(horizon.periods), dtype=bool)
    if inflows:
        recorded = np.isin(inflows.series.columns, history.components)
        drawn[inflows.period[~np.isnan(inflows.series.values[:, :, recorded]).all(axis=(1, 2))]] = False
    return drawn


def build_record(
    table: Table, periods: Table, inflows: Resolved | None, horizon: Horizon, findings: Findings
) -> InflowRecord | None:
    if not table.size or table.faulty:
        return None
    if not table.components:
        findings.errors.append("Inflow history has no column of a reservoir. Add one, or remove the sheet.")
        return None
    before = len(findings.errors)
    drawn = drawn_periods(table, inflows, horizon)
    if inflows and not drawn.all():
        for name in table.components:
            if name not in inflows.series.columns and inflows.table.is_sound(name):
                findings.errors.append(
                    f"Inflows: period {horizon.periods[~drawn][0]} has values for some reservoirs of Inflow history, "
                    f"but not for {name}. Give a period values for all of them, or for none."
                )
    season, seasons = pd.factorize(table["season"])
    years, year = np.unique(table["year"].astype(int), return_inverse=True)
    limits.refuse_past(
        limits.CELLS,
        len(years) * len(seasons),
        "years × seasons",
        "Inflow history",
        "Use the same seasons in every year.",
    )
    findings.errors += periods.messages(
        horizon.first_row[drawn & ~np.isin(horizon.record_seasons, seasons)],
        "season",
        lambda row: (
            "this period has no values in Inflows, so it needs a season of Inflow history. "
            + suggestion(periods["season"][row], seasons)
        ),
    )
    rare = (np.bincount(season) * 2 < len(years)) & ~np.isin(seasons, horizon.record_seasons)
    findings.errors += table.messages(
        rare[season],
        "season",
        lambda row: (
            f"most years lack the season {quoted(seasons[season[row]])}. Correct or remove this row. "
            + suggestion(seasons[season[row]], seasons[~rare])
        ),
    )
    recorded = np.column_stack([table[name] for name in table.components])
    values = np.full((len(years), len(seasons), len(table.components)), np.nan)
    for column, name in enumerate(table.components):
        given = np.flatnonzero(table.has(name))[::-1]
        values[year[given], season[given], column] = recorded[given, column]
        conflict = table.has(name) & (values[year, season, column] != recorded[:, column])
        findings.errors += table.messages(
            conflict, name, "a row above has another value for this year and season. Keep one."
        )
    complete = ~np.isnan(values).any(axis=(1, 2))
    if len(findings.errors) > before:
        return None
    if not complete.any():
        _, gap, column = np.argwhere(np.isnan(values))[0]
        findings.errors.append(
            f"Inflow history has no complete year: {years[0]}, for one, lacks {table.components[column]} in season "
            f"{seasons[gap]}. Fill the gaps, or remove that column."
        )
        return None
    if not complete.all():
        findings.warnings.append(
            f"Inflow history: years with a gap are left out: {listed(years[~complete].tolist(), 100)}."
        )
    if not drawn.any():
        findings.warnings.append("Inflows gives values for every period, so no period is drawn from Inflow history.")
    order = _season_order(pd.unique(season[year == np.argmax(complete)]), seasons.tolist(), horizon)
    return InflowRecord(
        tuple(years[complete].tolist()),
        tuple(seasons[order]),
        tuple(table.components),
        values[complete][:, order],
        tuple(np.flatnonzero(drawn).tolist()),
        dict(zip(years[~complete].tolist(), values[~complete][:, order], strict=True)),
    )


def _season_order(as_listed: Ints, seasons: list[str], horizon: Horizon) -> Ints:
    """As a complete year lists them, unless Periods shows that the record was sorted some other way."""
    if (horizon.record_seasons != horizon.seasons).any():  # such seasons may overlap, and follow in no fixed order
        return as_listed
    lived = [seasons.index(season) for season in dict.fromkeys(horizon.record_seasons) if season in seasons]
    steps = np.diff(np.argsort(as_listed)[lived + lived[:1]])
    if np.count_nonzero(steps < 0) <= 1:  # they go once round the year
        return as_listed
    if all(season.isdecimal() for season in seasons):
        return np.argsort([int(season) for season in seasons])
    months = [month.lower() for month in MONTHS]
    if sorted(season[:3].lower() for season in seasons) == sorted(months):
        return np.argsort([months.index(season[:3].lower()) for season in seasons])
    if len(lived) < len(seasons):
        return as_listed
    new_year = horizon.record_seasons[np.argmax(horizon.years > horizon.years[0])]
    return np.roll(lived, -lived.index(seasons.index(new_year)) if new_year in seasons else 0)
