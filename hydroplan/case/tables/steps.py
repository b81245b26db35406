"""For how long each value of a dated series holds, as its dates show."""

from dataclasses import dataclass

import numpy as np

from hydroplan.arrays import Bools, Floats
from hydroplan.case.tables.dates import DAY, HOUR, MINUTE, day_number, month_number, new_year, year_of
from hydroplan.case.tables.table import Cells

WEEK = 7 * DAY
_MONTH_STEPS = {1: "month", 3: "quarter", 12: "year"}
_NAMES = {60: "hour", 24 * 60: "day", 7 * 24 * 60: "week"}


@dataclass(frozen=True, eq=False)
class Steps:
    begins: Cells
    ends: Cells
    name: str  # such as "hour", or "15 minutes"
    note: str = ""  # on a reading that the dates do not prove

    @property
    def hours(self) -> Floats:
        return np.asarray((self.ends - self.begins) / HOUR)

    @property
    def overruns(self) -> Bools:
        """Which steps the next date cuts short, so that the dates are not of one step."""
        return np.asarray(self.ends[:-1] > self.begins[1:])


def commonest(gaps: Cells) -> np.timedelta64:
    """The shortest, on a tie."""
    values, counts = np.unique(gaps, return_counts=True)
    return np.timedelta64(values[counts.argmax()])


def steps_of(times: Cells) -> Steps:
    """`times` are at least two, distinct and ascending.

    >>> steps_of(np.array(["2031-01-01", "2031-02-01", "2031-04-01"], dtype="datetime64[s]")).hours.tolist()
    [744.0, 672.0, 720.0]
    """
    gaps = np.diff(times)
    step = commonest(gaps)
    if step >= 8 * DAY and (found := _by_month(times) or _by_part_of_month(times)):
        return found
    ends = times + step
    if step == WEEK:
        _close_years(times, ends)
    minutes = int(step / MINUTE)
    count, unit = next((minutes // size, _NAMES.get(size, "minute")) for size in (1440, 60, 1) if not minutes % size)
    return Steps(times, ends, _NAMES.get(minutes, f"{count} {unit}s"))


def _by_month(times: Cells) -> Steps | None:
    months, days = times.astype("datetime64[M]"), day_number(times)
    apart = np.diff(months).astype(int)
    if not apart.all():
        return None
    count = next(count for count in (12, 3, 1) if count == 1 or (apart.min() == count and not (apart % count).any()))
    name, into_month, note = _MONTH_STEPS[count], times[0] - months[0].astype("datetime64[s]"), ""
    if (day_number(times + DAY) == 1).all():
        months, into_month, note = months - (count - 1), 0 * DAY, f"each is taken for the {name} that it ends"
    elif count == 1 and (abs(days - 15) <= 1).all():
        into_month, note = 0 * DAY, "each is taken for the whole month in whose middle it lies"
    elif (days != days[0]).any():
        return None
    begins, ends = (edge.astype("datetime64[s]") + into_month for edge in (months, months + count))
    return Steps(begins, ends, name, note)


def _by_part_of_month(times: Cells) -> Steps | None:
    """Irrigation and river offices count in thirds and halves of a month."""
    days = day_number(times)
    for name, firsts, length in (("ten days", {1, 11, 21}, 10), ("half a month", {1, 16}, 15)):
        if set(days.tolist()) == firsts:
            next_month = (times.astype("datetime64[M]") + 1).astype("datetime64[s]")
            return Steps(times, np.where(days == max(firsts), next_month, times + length * DAY), name)
    return None


def _close_years(times: Cells, ends: Cells) -> None:
    """Where weeks begin afresh each 1 January, a year's last runs to the year's end."""
    years = year_of(times)
    if ((times - new_year(years)) % WEEK).any():
        return
    last = (month_number(times) == 12) & (day_number(times) >= 23) & (np.diff(years, append=years[-1] + 1) > 0)
    ends[last] = new_year(years[last] + 1)


def hours_by_row(times: Cells, given: Bools) -> Floats:
    """The length of the step in each row that has a value; NaN where too few have one to show it."""
    hours = np.full(len(times), np.nan)
    distinct, which = np.unique(times[given], return_inverse=True)
    if len(distinct) > 1:
        hours[given] = steps_of(distinct).hours[which]
    return hours
