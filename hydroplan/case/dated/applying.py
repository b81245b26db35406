"""The step of validation after which a case with a calendar reads like one with periods, blocks and means."""

import numpy as np
import pandas as pd

from hydroplan.case.checks.draft import Draft
from hydroplan.case.dated.periods import check_calendar_settings, check_own_periods, give_years, lay_periods
from hydroplan.case.names import fold, label
from hydroplan.case.places import Findings
from hydroplan.case.tables.dates import MONTHS, month_of
from hydroplan.case.tables.table import Table
from hydroplan.case.tables.tidy import Tidying
from hydroplan.case.timeline.calendar import Calendar
from hydroplan.case.timeline.horizon import build_horizon


def apply_calendar(draft: Draft) -> None:
    """Raises InputError where a calendar is asked for and cannot be laid, since all else would be echoes of that."""
    check_calendar_settings(draft)
    start, is_laid = draft.settings["start"], not draft["Periods"].size
    if not draft["Settings"].is_sound("start") or (is_laid and draft.settings["end"] and not start):
        draft.findings.raise_errors()
    if not start or "Periods" in draft.lost:
        return
    if not is_laid:
        give_years(draft)
    elif periods := lay_periods(draft):
        draft.tables["Periods"] = periods
    else:
        draft.findings.raise_errors()
    horizon = build_horizon(draft["Periods"], draft["Years"], Findings())
    if horizon is None or not draft["Periods"].is_sound("hours", "year"):
        return
    calendar = Calendar.of(start, horizon.frame)
    if not is_laid:
        check_own_periods(draft, calendar, horizon.periods)
        return
    first_days = dict(zip(np.datetime_as_string(calendar.begins, "D").tolist(), horizon.periods, strict=True))
    first_days |= {f"{name}-01": name for name in horizon.periods[:1]}
    for table in draft.tables.values():
        _respell(table, first_days)
    Tidying(draft.tables, draft.findings).run()  # only now can references to periods and blocks be checked


def _respell(table: Table, first_days: dict[str, str]) -> None:
    """A spreadsheet turns the name 2031-07 into a date, and months are written in many ways."""
    for header, cells in table.given.items():
        column = table.sheet.by_name.get(header)
        if column and (column.refers_to == "period" or header == "season"):
            codes, found = pd.factorize(cells, use_na_sentinel=False)
            if header == "season":
                names = [MONTHS[month - 1] if (month := month_of(label(cell))) else cell for cell in found]
                if any(label(cell) and not month_of(label(cell)) for cell in found):
                    continue  # numbers that run past 12 are not months
            else:
                names = [first_days.get(fold(label(cell)), cell) for cell in found]
            table.given[header] = np.array(names, dtype=object)[codes]
