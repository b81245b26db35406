"""Hours that do not fit the time that their period or season is named after."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from itertools import groupby

from hydroplan.case.means import Means
from hydroplan.case.names import fold, listed
from hydroplan.case.tables.dates import month_named

DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
MONTH_H, WEEK_H = 730, 168


def month_in_name(name: str) -> int | None:
    """From 0.

    >>> [month_in_name(name) for name in ("Feb", "août 2031", "2031-03", "wet", "3")]
    [1, 7, 2, None, None]
    """
    text = unicodedata.normalize("NFKD", fold(name)).encode("ascii", "ignore").decode()
    if found := re.fullmatch(r"\d{4}[-/m ](0[1-9]|1[0-2])(-01)?", text):
        return int(found[1]) - 1
    found = re.fullmatch(r"(?:\d{4}\W?)?([a-z]+)\W*(?:\d\d|\d{4})?", text)
    return month - 1 if found and (month := month_named(found[1])) else None


def season_hours(name: str, seasons: Collection[str]) -> float | None:
    """How long a season is, if its name tells, or the number of seasons in a record's year."""
    if month_in_name(name) is not None or len(seasons) == 12:
        return MONTH_H
    if re.fullmatch(r"(wk|week|semana) ?\d\d?", fold(name)) or len(seasons) in (52, 53):
        return WEEK_H
    return 3 * MONTH_H if re.fullmatch("q[1-4]", fold(name)) else None


def hours_against_seasons(means: Means) -> Iterator[str]:
    by_season = all(means.seasons)
    names = (means.seasons if by_season else means.periods).tolist()
    runs = [list(run) for _, run in groupby(range(len(names)), lambda at: (means.years[at], names[at]))]
    months = [month_in_name(names[run[0]]) for run in runs]
    odd = []
    for position, (run, month) in enumerate(zip(runs, months, strict=True)):
        hours = means.period_hours[run].sum()
        expected = season_hours(names[run[0]], ()) if month is None else 24 * DAYS[month]
        if expected is None:
            continue
        in_days = month is not None and len(runs) > 1 and round(hours, 6) in (DAYS[month], 29 if month == 1 else None)
        # The horizon may begin or end within a season, and a month may stand for those up to the next one named.
        is_inner = 0 < position < len(runs) - 1
        neighbours = months[position : position + 2] if position < len(runs) - 1 else months[-2:]
        step = 12 if len(runs) < 2 or None in neighbours else (neighbours[1] - neighbours[0] - 1) % 12 + 1  # type: ignore[operator]
        too_long = hours > 1.3 * expected * (1 if month is None else step)
        if in_days or (by_season and (too_long or (is_inner and hours < 0.7 * expected))):
            odd.append((run[0], hours, expected))
    if odd:
        first, hours, expected = odd[0]
        others = f" So do those of {listed([names[at] for at, _, _ in odd[1:]], 4)}." if odd[1:] else ""
        yield (
            f"{means.case.locate('Periods', means.periods[first], 'hours')} ({means.periods[first]}, hours): the hours "
            f"of {names[first]} come to {hours:,.6g}, far from the {expected:,g} that it lasts.{others} Enter "
            "hours, not days, summed over all the days that a block stands for."
        )
