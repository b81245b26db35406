"""The sheet Periods that a calendar stands for, and the rules on the calendar's settings."""

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case import limits
from hydroplan.case.checks.draft import Draft
from hydroplan.case.schema import ONLY_BLOCK, PERIODS, SETTINGS
from hydroplan.case.tables.dates import DAY, HOUR, MONTHS, month_number, new_year, year_of
from hydroplan.case.tables.table import Cells, Table
from hydroplan.case.timeline.calendar import Calendar
from hydroplan.case.timeline.tree import rescaled, span

LAYING = ("end", "period_length", "typical_days")
MOST_HOURS = 2_000_000  # over two centuries
_STRAY = 31 * DAY


def period_edges(start: np.datetime64, stop: np.datetime64, length: str) -> Cells:
    """Each period's beginning, and the end of the last. A first month, and any last period, may be short."""
    if length == "month":
        inner = np.arange(start.astype("datetime64[M]") + 1, (stop - DAY).astype("datetime64[M]") + 1)
    else:
        inner = np.arange(start, stop, 7 * DAY if length == "week" else DAY)[1:]
    return np.concatenate([[start], inner.astype("datetime64[s]"), [stop]])


def periods_table(columns: dict[str, Cells]) -> Table:
    return Table(PERIODS, len(columns["period"]), dict(columns), clean=dict(columns))


def lay_periods(draft: Draft) -> Table | None:
    """With every hour of a period as a block under `chronological`. None where an error stands in the way."""
    settings, errors = draft.settings, draft.findings.errors
    if not settings["end"]:
        if draft["Settings"].is_sound("end"):
            errors.append(f"{draft.setting_at('start')}: the horizon has no end. Add the setting end, its last day.")
        return None
    start, stop = np.datetime64(settings["start"], "s"), np.datetime64(settings["end"], "s") + DAY
    if stop <= start:
        errors.append(f"{draft.setting_at('end')}: {settings['end']} is before start, {settings['start']}. Correct it.")
        return None
    limits.refuse_past(MOST_HOURS, int((stop - start) / HOUR), "hours", draft.setting_at("end"), "Check the year.")
    edges = period_edges(start, stop, settings["period_length"])
    begins, hours = edges[:-1], np.diff(edges) / HOUR
    if settings["blocks"] == "chronological":
        period = np.repeat(np.arange(len(hours)), hours.astype(int))
        hour = np.arange(len(period)) - (hours.cumsum() - hours).astype(int)[period]
        names = np.array([f"d{each // 24 + 1:02}h{each % 24:02}" for each in range(hour.max() + 1)], dtype=object)
        block, block_hours = names[hour], np.ones(len(period))
    elif levels := _load_levels(draft):
        period = np.repeat(np.arange(len(hours)), len(levels[0]))
        block, block_hours = np.tile(levels[0], len(hours)), np.outer(hours, levels[1]).ravel()
    else:
        return None
    first_day = np.datetime_as_string(begins, "M" if settings["period_length"] == "month" else "D").astype(object)
    return periods_table(
        {
            "period": first_day[period],
            "block": block,
            "hours": block_hours,
            "year": year_of(begins)[period].astype(float),
            "season": np.array(MONTHS, dtype=object)[month_number(begins) - 1][period],
        }
    )


def _load_levels(draft: Draft) -> tuple[Cells, Floats] | None:
    blocks = draft["Blocks"]
    if not blocks.size:
        return np.array([ONLY_BLOCK], dtype=object), np.ones(1)
    if blocks.faulty:
        return None
    return blocks.names, rescaled(blocks["share"], f"{span(blocks, 'share')}: the shares of the blocks", draft.findings)


def give_years(draft: Draft) -> None:
    """Where a planner's own Periods has no years, each period is of the year in which it begins."""
    table = draft["Periods"]
    if table.has("year").any() or not table.is_sound("period", "hours", "year"):
        return
    calendar = Calendar.of(draft.settings["start"], pd.DataFrame({"year": 0} | _columns(table, "period", "hours")))
    years = year_of(calendar.begins)[pd.factorize(table["period"])[0]].astype(float)
    table.given["year"] = table.clean["year"] = years


def _columns(table: Table, *headers: str) -> dict[str, Cells]:
    return {header: table[header] for header in headers}


def check_own_periods(draft: Draft, calendar: Calendar, names: Cells) -> None:
    """The dates at which a planner's own periods fall must agree with what else the case says."""
    findings, start, end = draft.findings, draft.settings["start"], draft.settings["end"]
    into_year = calendar.begins - new_year(calendar.years)
    opening = np.flatnonzero(np.diff(calendar.years, prepend=-1))
    stray = opening[(abs(into_year[opening]) > _STRAY) & (abs(into_year[opening] - into_year[0]) > _STRAY)]
    if abs(into_year[0]) >= 366 * DAY or calendar.years[0] < int(start[:4]):
        findings.errors.append(
            f"{draft.setting_at('start')}: {start} is not in {calendar.years[0]}, the first year of Periods. "
            "Correct one of them."
        )
    elif stray.size:
        findings.warnings.append(
            f"Periods: laid end to end from start, {names[stray[0]]} begins on {str(calendar.begins[stray[0]])[:10]}, "
            f"though it opens the year {calendar.years[stray[0]]}. It is discounted to that day. Check the hours."
        )
    last_day = str(calendar.ends[-1] - 1)[:10]
    if end and end != last_day:
        (findings.errors if "end" in draft.overridden else findings.warnings).append(
            f"{draft.setting_at('end')}: this has no effect, as the sheet Periods runs to {last_day}. Remove one."
        )


def check_calendar_settings(draft: Draft) -> None:
    """A resolution that was asked for and cannot be had is an error: a study would compare a case with itself."""
    settings, findings = draft.settings, draft.findings
    asked = [name for name in LAYING if settings[name] != SETTINGS[name].default]
    reasons = {}
    if not settings["start"]:
        if draft["Settings"].is_sound("start"):
            reasons = dict.fromkeys(asked, "the calendar. Add the setting start, the first day")
    elif draft["Periods"].size:
        laid = "periods that are laid from start to end. Remove the sheet Periods, or this setting"
        reasons = {name: laid for name in asked if name != "end"}
    elif "typical_days" in asked and settings["blocks"] != "chronological" and "blocks" not in draft.overridden:
        reasons = {"typical_days": "blocks in time order. Set blocks to chronological, or leave this blank"}
    findings.errors += [f"{draft.setting_at(name)}: this needs {reason}." for name, reason in reasons.items()]
    if settings["blocks"] != "chronological" and draft["Periods"].has("cycle").any():
        place = draft["Periods"].place(None, "cycle")
        findings.errors.append(f"{place}: cycle needs blocks in time order. Set blocks to chronological.")
    if draft["Blocks"].size and draft["Periods"].size:
        findings.warnings.append("Blocks has no effect, as the sheet Periods gives the blocks.")
    elif draft["Blocks"].size and settings["blocks"] == "chronological" and "blocks" not in draft.overridden:
        findings.warnings.append("Blocks has no effect, as the setting blocks is chronological.")
