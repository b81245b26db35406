"""Dates as people and agencies write them. What could be read two ways is not read."""

import datetime
import numbers
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.names import label, quoted
from hydroplan.case.schema.columns import Column
from hydroplan.case.tables.cells import Typed
from hydroplan.case.tables.numerals import Unreadable
from hydroplan.case.tables.table import Cells

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
MINUTE, HOUR, DAY = (np.timedelta64(seconds, "s") for seconds in (60, 3600, 86400))
NO_TIME = np.datetime64("NaT", "s")
FIRST_YEAR, LAST_YEAR = 1600, 2600
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
_CLOCK = r"(\d{1,2})[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?"
_STAMP = re.compile(rf"(.+?)(?:(?:t|,? ){_CLOCK} ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?")
_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::00)?)?\n)++")
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)
_UNREAD = (0, 0, 0, 0, 0)


@lru_cache(maxsize=4096)
def month_named(text: str) -> int:
    """1 to 12, or 0 for what is not the name of one month.

    >>> [month_named(text) for text in ("Oct", "février", "SEPT.", "jui", "Marsh")]
    [10, 2, 9, 0, 0]
    """
    word = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower().strip(". ")
    word = "marz" if word == "mrz" else word  # the one short form that is not a name's beginning
    found = {month for names in _MONTH_NAMES for month, name in enumerate(names.split(), 1) if name.startswith(word)}
    return found.pop() if len(word) >= 3 and len(found) == 1 else 0


def month_of(text: str) -> int:
    """As `month_named`, and also by number."""
    return int(text) if text.isascii() and text.isdecimal() and 1 <= int(text[:9]) <= 12 else month_named(text)


def minutes_of(cell: object) -> float:
    """A time of day such as 13:30, or NaN."""
    if isinstance(cell, datetime.time | datetime.datetime):
        return cell.hour * 60 + cell.minute + round(cell.second / 60)
    found = re.fullmatch(_CLOCK, label(cell).lower())
    return _minutes(*found.groups()) if found else np.nan


def _minutes(hour: str, minute: str, second: str | None, half: str | None) -> float:
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    total = hours * 60 + int(minute) + round(int(second or 0) / 60)
    return total if total <= 24 * 60 and int(minute) < 60 and not (half and int(hour) > 12) else np.nan


def from_parts(year: Floats | Ints, month: Floats | Ints, day: Floats | Ints) -> Cells:
    """NaT where there is no such day."""
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype(int)
    return np.where(valid & (days.astype("datetime64[M]") == months), days.astype("datetime64[s]"), NO_TIME)


def year_of(times: Cells) -> Ints:
    return np.asarray(times.astype("datetime64[Y]").astype(int) + 1970)


def month_number(times: Cells) -> Ints:
    return np.asarray(times.astype("datetime64[M]").astype(int) % 12 + 1)


def day_number(times: Cells) -> Ints:
    return np.asarray((times.astype("datetime64[D]") - times.astype("datetime64[M]")).astype(int) + 1)


def new_year(years: Ints) -> Cells:
    return (np.asarray(years) - 1970).astype("datetime64[Y]").astype("datetime64[s]")


def in_year(times: Cells, years: Ints) -> Cells:
    """The same month, day and time in other years. 29 February takes the 28th where there is none."""
    months = new_year(years).astype("datetime64[M]") + (month_number(times) - 1)
    last_day = (months + 1).astype("datetime64[D]") - 1
    days = np.minimum(months.astype("datetime64[D]") + (day_number(times) - 1), last_day)
    return np.asarray(days + (times - times.astype("datetime64[D]")))


def _fields(cell: object) -> tuple[int, int, int, float, int]:
    """Year, month, day and minutes; and 1 where month and day may be the other way round."""
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if isinstance(cell, datetime.date):
        return cell.year, cell.month, cell.day, minutes_of(cell) if isinstance(cell, datetime.datetime) else 0, 0
    text = label(cell).lower()[:60]
    if compact := re.fullmatch(r"(\d{4})(\d\d)?(\d\d)?(\d\d)?(\d\d)?", text):
        year, month, day, hour, minute = compact.groups()
        return int(year), int(month or 1), int(day or 1), _minutes(hour or "0", minute or "0", None, None), 0
    if isinstance(cell, numbers.Real) and 10_000 <= float(cell) < 100_000:  # a date that has lost its format
        return _fields(_EXCEL_EPOCH + datetime.timedelta(days=float(cell)))
    stamp = _STAMP.fullmatch(text)
    if not stamp:
        return _UNREAD
    minutes = _minutes(*stamp.groups()[1:5]) if stamp[2] else 0
    parts = re.split(r"[-/.,年月日 ]+", stamp[1].strip(".日月"))
    digits = [part for part in parts if part.isascii() and part.isdecimal()]
    years, others = [int(part) for part in digits if len(part) == 4], [int(part) for part in digits if len(part) < 3]
    names = [month_named(part) for part in parts if part not in digits]
    if len(years) != 1 or len(digits) != len(others) + 1 or len(parts) not in (2, 3) or len(names) > 1:
        return _UNREAD
    month, day = (*names, *others, 1)[:2]
    return years[0], month, day, minutes, int(len(others) == 2 and len(parts[0]) != 4)


@dataclass(frozen=True)
class Dates:
    times: Cells  # NaT where blank or not read
    wrong: Bools
    doubt: str = ""  # why dates that look right were not read
    has_hour_24: bool = False


def read_dates(cells: Cells) -> Dates:
    """To the minute, and by the clock as it is written: an offset from UTC is not applied."""
    if cells.dtype.kind == "M":
        times = (cells.astype("datetime64[s]") + MINUTE // 2).astype("datetime64[m]").astype("datetime64[s]")
        return Dates(times, np.zeros(len(cells), dtype=bool))
    with suppress(TypeError, ValueError):  # the slower reading below finds the cell that is out of line
        if _ISO.fullmatch("\n".join(cells) + "\n"):
            times = np.array(cells, dtype="datetime64[s]")
            if np.all((year_of(times) >= FIRST_YEAR) & (year_of(times) <= LAST_YEAR)):
                return Dates(times, np.zeros(len(cells), dtype=bool))
    codes, found = pd.factorize(cells, use_na_sentinel=False)
    blank = np.array([not label(cell) for cell in found], dtype=bool)
    fields = [_UNREAD if empty else _fields(cell) for cell, empty in zip(found, blank, strict=True)]
    year, month, day, minutes, either = np.array(fields, dtype=float).reshape(-1, 5).T
    unsure = (either == 1) & (month != day)
    day_first, month_first, doubt = (unsure & (month > 12)).any(), (unsure & (day > 12)).any(), ""
    if day_first and month_first:
        doubt = "some dates of this column have the day first, and some the month"
    elif unsure.any() and not day_first and not month_first:
        doubt = "no day past 12 shows whether the day or the month comes first"
    month, day = np.where(unsure & day_first, [day, month], [month, day])
    times = from_parts(year, month, day)
    times = times + np.nan_to_num(minutes).astype(int) * MINUTE
    times[np.isnan(minutes) | (unsure & bool(doubt))] = NO_TIME
    return Dates(times[codes], (np.isnat(times) & ~blank)[codes], doubt, bool((minutes == 24 * 60).any()))


def date_problem(cell: object, doubt: str) -> str:
    if isinstance(cell, Unreadable):
        return cell.problem
    if doubt:
        return f"{quoted(cell)} is in doubt: {doubt}. Write year-month-day, as in 2031-10-01, or use Excel dates."
    return f"{quoted(cell)} is not a date. Write it as in 2031-10-01 or 2031-10-01 13:00, with all of the year."


def typed_days(column: Column, cells: Cells) -> Typed:
    """Whole days, as text in the form 2031-10-01."""
    dates = read_dates(cells)
    blank = np.isnat(dates.times)
    is_part = np.array([bool(re.fullmatch(r"\d{4}(\W?\d\d?)?|\w+\W\d{4}", label(cell))) for cell in cells], dtype=bool)
    is_part &= ~blank & np.array([len(label(cell)) != 5 for cell in cells], dtype=bool)
    has_time = ~blank & (dates.times != dates.times.astype("datetime64[D]"))
    wrong = dates.wrong | is_part | has_time | (blank & column.required)
    clean = np.where(blank | wrong, "", np.datetime_as_string(dates.times, "D")).astype(object)

    def problem(row: int) -> str:
        if is_part[row] or has_time[row]:
            return f"{quoted(cells[row])} is not one whole day. Enter a day, as in 2031-10-01."
        return date_problem(cells[row], dates.doubt)

    return Typed(np.where(blank | wrong, cells.astype(object), clean), clean, wrong, problem)
