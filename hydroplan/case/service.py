"""When existing capacity counts. `in_service` and `retires` are text: a year, a day such as 2031-07-01, or blank."""

from collections.abc import Iterable

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.case.tables.dates import HOUR
from hydroplan.case.timeline.calendar import Calendar


def share_in_service(firsts: Iterable[str], stops: Iterable[str], years: Ints, calendar: Calendar | None) -> Floats:
    """(period, component), from each period's year. A year counts whole modelled years, and a day counts pro rata."""

    def share_from(moment: str) -> Floats:
        if calendar and not (moment.isdecimal() and years[0]):
            return calendar.share_within(moment)
        return (years >= int(moment)).astype(float)

    pairs = list(zip(firsts, stops, strict=True))
    shares = {moment: share_from(moment) for moment in {moment for pair in pairs for moment in pair if moment}}
    begun, ended = shares | {"": np.ones(len(years))}, shares | {"": np.zeros(len(years))}
    return np.column_stack([begun[first] - ended[stop] for first, stop in pairs]).clip(0)


def share_at_the_end(firsts: Iterable[str], stops: Iterable[str], years: Ints, calendar: Calendar | None) -> Floats:
    """By component, in the horizon's last hour."""
    last_hour = calendar and Calendar(calendar.ends[-1:] - HOUR, calendar.ends[-1:], calendar.years[-1:])
    return np.asarray(share_in_service(firsts, stops, years[-1:], last_hour)[0])


def in_years(moments: Iterable[str]) -> Floats:
    """Near enough to compare them.

    >>> in_years(["2031", "2031-07-02", ""]).round(1).tolist()
    [2031.0, 2031.5, nan]
    """

    def number(moment: str) -> float:
        year, _, day = moment.partition("-")
        days = (np.datetime64(moment) - np.datetime64(year, "D")).astype(int) if day else 0
        return int(year) + days / 366 if moment else np.nan

    return np.array([number(moment) for moment in moments], dtype=float)
