"""One column of dates from the columns in which a publisher has put the parts of each."""

import datetime
import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats
from hydroplan.case.names import label, quoted
from hydroplan.case.tables.dates import (
    DAY,
    FIRST_YEAR,
    LAST_YEAR,
    MINUTE,
    date_problem,
    from_parts,
    minutes_of,
    month_of,
    read_dates,
)
from hydroplan.case.tables.steps import WEEK, commonest
from hydroplan.case.tables.table import Cells, Table
from hydroplan.case.tables.water_years import years_named
from hydroplan.errors import InputError
from hydroplan.notes import Note

TIME_ROLES = ("date", "time", "year", "month", "week", "day", "hour", "minute")
_STEPS_IN_A_DAY = (24, 48, 96, 288)
WHICH_YEAR = "Write each as 1990/91, or set water_year_named_by to start or end."


def by_distinct(cells: Cells, read: Callable[[object], float]) -> Floats:
    codes, found = pd.factorize(cells, use_na_sentinel=False)
    return np.array([read(cell) for cell in found], dtype=float)[codes]


def _whole(cell: object) -> float:
    text = label(cell).removesuffix(".0")
    return float(text) if text.isascii() and text.isdecimal() and len(text) < 9 else math.nan


class TimeKeys:
    """`headers` are by role. Raises InputError for what cannot be read, and leaves `notes` on what was assumed."""

    def __init__(self, table: Table, headers: Mapping[str, str], water_year_named_by: str) -> None:
        self.table, self.headers, self.named_by = table, headers, water_year_named_by
        self.notes: list[str] = []

    def __getitem__(self, role: str) -> Cells:
        return self.table.given[self.headers[role]]

    def refuse(self, wrong: Bools, role: str, problem: str | Callable[[int], str], once: bool = False) -> None:
        if wrong.any():
            text = problem if callable(problem) else lambda row: f"{quoted(self[role][row])} {problem}"
            raise InputError(*self.table.messages([int(wrong.argmax())] if once else wrong, self.headers[role], text))

    def note(self, role: str, text: str) -> None:
        self.notes.append(Note(f"{self.table.place(None, self.headers[role])}: {text}"))

    def dates(self) -> Cells:
        """NaT in a row that gives no date."""
        roles = self.headers.keys()
        stamp = "date" if "date" in roles else "time" if "year" not in roles else ""
        times, has_hour_24 = self._stamped(stamp) if stamp else (self._days(), False)
        if clock := next((role for role in ("hour", "time") if role in roles and role != stamp), ""):
            dated = ~np.isnat(times)
            minutes, has_hour_24 = self._minutes(clock, dated)
            into_day = np.where(dated, times - times.astype("datetime64[D]"), 0 * MINUTE) / MINUTE
            if not into_day.any():  # else the dates carry the time, and this column only repeats it
                times = times + np.nan_to_num(minutes).astype(int) * MINUTE
        if has_hour_24 and len(distinct := np.unique(times[~np.isnat(times)])) > 1:
            self.note(clock or stamp, "the times run to 24:00, so each is taken for the end of its step.")
            times = times - commonest(np.diff(distinct))
        return times

    def _stamped(self, role: str) -> tuple[Cells, bool]:
        cells = self[role]
        dates = read_dates(cells)
        self.refuse(dates.wrong, role, lambda row: date_problem(cells[row], dates.doubt), once=bool(dates.doubt))
        if cells.dtype == object and label(cells[0])[10:].upper().endswith(("Z", "UTC", "+00:00")):
            self.note(role, "these times are in UTC, and are not shifted. Give every series the same clock.")
        return dates.times, dates.has_hour_24

    def years(self, needed: Bools) -> tuple[Floats, bool]:
        years, both = years_named(self["year"])
        wrong = needed & ~((years >= FIRST_YEAR) & (years <= LAST_YEAR))
        self.refuse(wrong, "year", "is not a year. Write it as 1990, or as 1990/91 for a water year.")
        return years, both

    def months(self, needed: Bools) -> Floats:
        months = by_distinct(self["month"], lambda cell: month_of(label(cell)))
        self.refuse(needed & (months == 0), "month", "is not a month. Write its name, or a number from 1 to 12.")
        return months

    def _days(self) -> Cells:
        within = [role for role in ("month", "week", "day") if role in self.headers]
        dated = np.any([by_distinct(self[role], lambda cell: bool(label(cell))) for role in within], axis=0)
        dated |= by_distinct(self["year"], lambda cell: bool(label(cell))) > 0
        years, both = self.years(dated)
        if "month" not in self.headers:
            self.refuse(dated & both, "year", "is a water year, whose weeks have no dates. Give dates.", once=True)
            return self._weeks(years, dated)
        months = self.months(dated)
        days = by_distinct(self["day"], _whole) if "day" in self.headers else np.ones(len(years))
        if first := first_month(years[dated], months[dated]):
            named_by = "start" if both else self.named_by
            self.refuse(dated & (not named_by), "year", f"is a water year. {WHICH_YEAR}", once=True)
            years = years + (months < first) - (named_by == "end")
        else:
            self.refuse(dated & both, "year", "is a water year. List its months in time order.", once=True)
        times = from_parts(years, months, days)
        if "day" in self.headers:
            self.refuse(dated & np.isnat(times), "day", "is not a day of this month. Correct it, or remove the row.")
        return times

    def _weeks(self, years: Floats, dated: Bools) -> Cells:
        weeks = by_distinct(self["week"], lambda cell: _whole(label(cell).lstrip("wW")))
        self.refuse(dated & ~((weeks >= 1) & (weeks <= 53)), "week", "is not a week. Enter a number from 1 to 53.")
        first = from_parts(years, *np.ones((2, len(years))))
        long_years = set(years[weeks == 53].astype(int).tolist())
        if long_years and all(datetime.date(year, 12, 28).isocalendar().week == 53 for year in long_years):
            self.note("week", "these are taken for ISO weeks, from Monday, as only ISO's long years have a week 53.")
            first = first + 3 * DAY - (first.astype("datetime64[D]").astype(int) + 6) % 7 * DAY
        else:
            self.note("week", "week 1 is taken to begin on 1 January, and each year's last to run to 31 December.")
        return np.asarray(first + (np.nan_to_num(weeks).astype(int) - 1) * WEEK)

    def _minutes(self, role: str, dated: Bools) -> tuple[Floats, bool]:
        """Since midnight, and whether they are clock times that run to 24:00."""
        numbers, clock = by_distinct(self[role], _whole), by_distinct(self[role], minutes_of)
        if not np.isnan(clock).all():
            self.refuse(dated & np.isnan(clock), role, "is not a time of day. Write it as 13:00.")
            return clock, bool((clock == 24 * 60).any())
        self.refuse(dated & np.isnan(numbers), role, "is not an hour. Number them from 0 to 23, or from 1 to 24.")
        least, most = numbers[dated].min(initial=1), numbers[dated].max(initial=0)
        if "minute" in self.headers:
            minutes = by_distinct(self["minute"], _whole)
            self.refuse(dated & ~(minutes < 60), "minute", "is not a minute. Enter a number from 0 to 59.")
            return numbers * 60 + minutes, bool(most == 24)
        # The day on which clocks go back has an hour more.
        count = next((count for count in _STEPS_IN_A_DAY if count <= most + 1 - least <= count * 25 // 24), None)
        problem = f"is among hours from {least:g} to {most:g}. Number them from 0 to 23, or from 1 to 24."
        is_regular = count is not None and (least == 1 or (numbers == count).sum() * 2 < (numbers == 0).sum())
        self.refuse((numbers == most) & (not is_regular), role, problem, once=True)
        return (numbers - least) * (24 * 60 // (count or 24)), False


def first_month(years: Floats, months: Floats) -> int:
    """The month in which the years begin, if their rows go on from December to January under one name; else 0."""
    same_year, step = np.diff(years) == 0, np.diff(months)
    if not (same_year & (step == -11)).any():
        return 0
    turns = (np.diff(years) == 1) & (step == 1)
    if turns.any():
        return int(np.bincount(months[1:][turns].astype(int)).argmax())
    # Rows that list the same calendar year again, for another river or scenario, also step from 12 to 1.
    return 0 if months[0] == 1 or (np.diff(years) == 1).any() else int(months[0])
