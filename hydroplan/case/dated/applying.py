"""The step of validation after which a case with a calendar reads like one with periods, blocks and means."""

import numpy as np
import pandas as pd

from hydroplan.case.checks.draft import Draft
from hydroplan.case.dated.periods import check_calendar_settings, check_own_periods, give_years, lay_periods
from hydroplan.case.names import fold
from hydroplan.case.places import Findings
from hydroplan.case.schema import HISTORY
from hydroplan.case.tables.dates import MONTHS, month_of
from hydroplan.case.tables.series_values import has_dates
from hydroplan.case.tables.table import Table
from hydroplan.case.tables.tidy import Tidying
from hydroplan.case.timeline.calendar import Calendar
from hydroplan.case.timeline.horizon import Horizon, build_horizon
from hydroplan.case.timeline.tree import build_tree


def apply_calendar(draft: Draft) -> None:
    """Raises InputError where a calendar is needed and cannot be laid, since all else would be echoes of that."""
    check_calendar_settings(draft)
    start, is_laid = draft.settings["start"], not draft["Periods"].size
    series = [table for table in draft.tables.values() if table.sheet.is_series and has_dates(table)]
    if series and not start and draft["Settings"].is_sound("start"):
        needed = (
            "start and end, the first and last day of the horizon" if is_laid else "start, the first period's first day"
        )
        draft.findings.errors.append(
            f"{series[0].place(None, 'date')}: dates need a calendar. In Settings, add {needed}."
        )
    if not start and (series or not draft["Settings"].is_sound("start") or (is_laid and draft.settings["end"])):
        draft.findings.raise_errors()
    if start and "Periods" not in draft.lost:
        _lay_out(draft, is_laid)
    may_reduce = (start or draft[HISTORY.name].size) and draft["Periods"].is_sound("hours", "year")
    if may_reduce and (horizon := build_horizon(draft["Periods"], draft["Years"], Findings())):
        _reduce(draft, series, horizon, is_laid)
    for table in draft.tables.values():
        if has_dates(table):  # faults that are reported stood in its way
            table.faulty.update(table.sheet.keys)
    if start and is_laid:
        Tidying(draft.tables, draft.findings).check_references()


def _lay_out(draft: Draft, is_laid: bool) -> None:
    if not is_laid:
        give_years(draft)
    elif periods := lay_periods(draft):
        draft.tables["Periods"] = periods
        draft.dated.rewritten.append("Periods")
        names = pd.unique(periods["period"])
        first_days = {f"{name}-01": name for name in names} | {draft.settings["start"]: names[0]}
        for table in draft.tables.values():
            if table is not periods:
                _respell(table, first_days)
    else:
        draft.findings.raise_errors()


def _reduce(draft: Draft, series: list[Table], horizon: Horizon, is_laid: bool) -> None:
    calendar = Calendar.of(start, horizon.frame) if (start := draft.settings["start"]) else None
    if calendar and not is_laid:
        check_own_periods(draft, calendar, horizon.periods)
    if calendar and (calendar.begins[1:] < calendar.ends[:-1]).any():
        at = int((calendar.begins[1:] < calendar.ends[:-1]).argmax()) + 1
        draft.findings.errors.append(
            f"Periods: the periods before {horizon.periods[at]} run past the start of its year. Check their hours."
        )
        return
    if calendar and (series or (is_laid and draft.settings["typical_days"])):
        from hydroplan.case.dated.series import Reduction

        sound = [table for table in series if table.is_sound("date", *table.sheet.keys)]
        if tree := build_tree(draft["Scenarios"], horizon, Findings()):
            Reduction(draft, sound, horizon, calendar, tree, draft.dated).run()
    if draft[HISTORY.name].size:
        from hydroplan.case.dated.record import reduce_record

        reduce_record(draft, horizon, calendar, draft.dated)


def _respell(table: Table, first_days: dict[str, str]) -> None:
    """A spreadsheet turns the name 2031-07 into a date, and months are written in many ways."""
    for header, cells in table.clean.items():
        column = table.sheet.by_name.get(header)
        if column and (column.refers_to == "period" or header == "season") and table.is_sound(header):
            codes, found = pd.factorize(cells)
            if header != "season":
                names = [first_days.get(fold(cell), cell) for cell in found]
            elif all(month_of(cell) for cell in found if cell):  # numbers that run past 12 are not months
                names = [MONTHS[month_of(cell) - 1] if cell else cell for cell in found]
            else:
                continue
            table.given[header] = table.clean[header] = np.array(names, dtype=object)[codes]
