"""From a dated record of inflows to each recorded year's means over the same days of the year as the periods."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case import limits
from hydroplan.case.checks.draft import Draft
from hydroplan.case.dated.sheets import are_volumes
from hydroplan.case.dated.summary import DatedSummary, Recorded
from hydroplan.case.dated.tracks import Track, Tracks, stretch
from hydroplan.case.names import label
from hydroplan.case.schema import HISTORY
from hydroplan.case.tables.dates import (
    DAY,
    HOUR,
    MONTHS,
    day_number,
    from_parts,
    in_year,
    month_named,
    month_number,
    month_of,
    new_year,
    year_of,
)
from hydroplan.case.tables.series_values import has_dates
from hydroplan.case.tables.steps import WEEK
from hydroplan.case.tables.table import Cells, Table
from hydroplan.case.tables.time_keys import WHICH_YEAR, first_month
from hydroplan.case.tables.water_years import years_named
from hydroplan.case.timeline.calendar import Calendar
from hydroplan.case.timeline.horizon import Horizon

MOST_MISSING = 0.1
_LEAP_YEAR, _COMMON_YEAR = 2000, 2001
_DRIFT = 3 * DAY


class Seasons(NamedTuple):
    """Stretches of the year, each as its dates in some one year."""

    begins: Cells
    ends: Cells

    @property
    def are_months(self) -> Bools:
        months = self.begins.astype("datetime64[M]")
        return np.asarray((self.begins == months) & (self.ends == months + 1))

    @property
    def names(self) -> Cells:
        def day(times: Cells) -> list[str]:
            return [
                f"{number} {MONTHS[month - 1]}"
                for number, month in zip(day_number(times), month_number(times), strict=True)
            ]

        def clock(times: Cells) -> list[str]:
            return [label(time)[10:] for time in times]

        parts = zip(day(self.begins), clock(self.begins), day(self.ends - 1), clock(self.ends), strict=True)
        names = [
            first + at if (first, at, until) == (last, "", "") else f"{first}{at} to {last}{until}"
            for first, at, last, until in parts
        ]
        return np.where(
            self.are_months,
            np.array(MONTHS, dtype=object)[month_number(self.begins) - 1],
            np.array(names, dtype=object),
        )

    def taken(self, which: Ints) -> "Seasons":
        return Seasons(self.begins[which], self.ends[which])

    def then(self, other: "Seasons") -> "Seasons":
        return Seasons(np.append(self.begins, other.begins), np.append(self.ends, other.ends))

    def in_years(self, years: Ints) -> "Seasons":
        """Year by year. A season is of the year in which it begins."""
        own, year = self.taken(np.tile(np.arange(len(self.begins)), len(years))), np.repeat(years, len(self.begins))
        ends = [in_year(end, year + year_of(end) - year_of(own.begins)) for end in (own.ends, own.ends - 1)]
        return Seasons(in_year(own.begins, year), np.maximum(ends[0], ends[1] + 1))


def _between(edges: Cells) -> Seasons:
    edges = edges.astype("datetime64[s]")
    return Seasons(edges[:-1], edges[1:])


def _follow_one_another(draft: Draft) -> bool:
    return draft.settings["inflow_model"] in ("par", "markov")


def reduce_record(draft: Draft, horizon: Horizon, calendar: Calendar | None, summary: DatedSummary) -> None:
    """Replaces a dated Inflow history by one with years and seasons, and names each period's season in it."""
    table = draft[HISTORY.name]
    if not table.size or table.faulty:
        return
    if not has_dates(table):
        _spell_as_periods(table, horizon)
        if not (calendar and _date_months(draft, table, calendar)):
            return
    elif np.isnat(table["date"]).any() or table.has("season").any():
        undated = np.isnat(table["date"]) | table.has("season")
        draft.refuse(table, undated, "date", "give every row of the record a date, and none a season.")
        table.faulty.add("date")
        return
    if calendar:
        seasons, of_period = _seasons_of_calendar(draft, horizon, calendar)
        names = seasons.names
    elif found := _seasons_by_name(horizon):
        seasons, names, of_period = *found, np.asarray(horizon.seasons, dtype=object)
    else:
        draft.findings.errors.append(
            "Inflow history has dates, and nothing tells the dates of the periods. Add the setting start, or give "
            "Periods seasons that are months or numbered weeks."
        )
        table.faulty.add("date")
        return
    draft.tables[HISTORY.name] = _by_season(draft, table, seasons, names, np.isin(names, of_period), summary)
    summary.rewritten.append(HISTORY.name)
    if (of_period != horizon.seasons).any():
        periods = draft["Periods"]
        periods.given["record_season"] = periods.clean["record_season"] = of_period[pd.factorize(periods["period"])[0]]


def _seasons_of_calendar(draft: Draft, horizon: Horizon, calendar: Calendar) -> tuple[Seasons, Cells]:
    """The record's seasons in the order of the year, and the name of each period's."""
    own, count = Seasons(calendar.begins, calendar.ends), len(calendar.begins)
    first_month = own.begins[0].astype("datetime64[M]")
    is_monthly = own.are_months[1:-1].all() and (
        own.are_months.any()
        or (
            "Periods" in draft.dated.rewritten
            and draft.settings["period_length"] == "month"
            and (own.begins.astype("datetime64[M]") == first_month + np.arange(count)).all()
        )
    )
    months = _between(first_month + np.arange(13))
    if not _follow_one_another(draft):
        seasons, of_period = own.then(months) if is_monthly else own, own
    else:
        if is_monthly:
            seasons = own.then(months.taken(np.arange(count, 12))) if count <= 12 else months
        else:
            seasons = _round_the_year(own)
        of_period = seasons.taken(np.arange(count) % len(seasons.begins))
        _warn_of_drift(draft, own, of_period, horizon)
    seasons = seasons.taken(np.unique(seasons.names.astype(str), return_index=True)[1])
    order = np.lexsort(
        (seasons.ends - seasons.begins, in_year(seasons.begins, np.full(len(seasons.begins), _LEAP_YEAR)))
    )
    return seasons.taken(order), of_period.names


def _round_the_year(own: Seasons) -> Seasons:
    """The first year's periods, and more of their length where the horizon is shorter than a year."""
    length = np.sort(own.ends - own.begins)[len(own.begins) // 2]
    a_year_on = in_year(own.begins[:1], year_of(own.begins[:1]) + 1)[0]
    if own.ends[-1] > a_year_on:
        return own.taken(np.arange(min(max(round(365 * DAY / length), 1), len(own.begins))))
    more = round((a_year_on - own.ends[-1]) / length)
    return own.then(_between(np.append(own.ends[-1] + np.arange(more) * length, a_year_on)))


def _warn_of_drift(draft: Draft, own: Seasons, taken: Seasons, horizon: Horizon) -> None:
    days_apart = abs(np.divide(np.subtract(in_year(taken.begins, year_of(own.begins)), own.begins), DAY))
    astray = (np.minimum(days_apart, abs(365 - days_apart)) > _DRIFT / DAY) | (
        abs((own.ends - own.begins) - (taken.ends - taken.begins)) > _DRIFT
    )
    if astray.any():
        at = int(astray.argmax())
        draft.findings.warnings.append(
            f"Inflow history: {draft.settings['inflow_model']} needs the same seasons in every year, so "
            f"{astray.sum()} periods take those of other days. The first is {horizon.periods[at]}, "
            f"{stretch(own.begins[at], own.ends[at])}, which takes {taken.names[at]}."
        )


def _seasons_by_name(horizon: Horizon) -> tuple[Seasons, Cells] | None:
    """Without a calendar: the year's months or weeks, spelt as the periods spell them."""
    named = [season for season in dict.fromkeys(horizon.seasons) if season]
    first, typical_h = new_year(np.array([_COMMON_YEAR, _COMMON_YEAR + 1])), np.median(horizon.hours.sum(axis=1))
    weeks = [re.fullmatch(r"(?:w|wk|week)? ?(\d\d?)", season, re.IGNORECASE) for season in named]
    if named and all(month_named(season) or (month_of(season) and 600 < typical_h < 800) for season in named):
        seasons = _between(first[0].astype("datetime64[M]") + np.arange(13))
        names, numbers = np.array(MONTHS, dtype=object), [month_of(season) for season in named]
    elif named and all(week and 1 <= int(week[1]) <= 52 for week in weeks) and 160 < typical_h < 200:
        seasons = _between(np.append(first[0] + np.arange(52) * WEEK, first[1]))
        names, numbers = (
            np.array([f"week {number}" for number in range(1, 53)], dtype=object),
            [int(week[1]) for week in weeks if week],
        )
    else:
        return None
    names[np.array(numbers) - 1] = named
    return (seasons, names) if len(set(numbers)) == len(named) else None


def _spell_as_periods(table: Table, horizon: Horizon) -> None:
    """A record that says January serves periods that say Jan."""
    codes, found = pd.factorize(table["season"])
    months = [month_named(season) for season in found]
    if all(months) and len(set(months)) == len(months) and not set(horizon.seasons) <= {*found, ""}:
        named = _seasons_by_name(horizon)
        if named and len(named[1]) == len(MONTHS):
            table.given["season"] = table.clean["season"] = named[1][np.array(months) - 1][codes]


def _date_months(draft: Draft, table: Table, calendar: Calendar) -> bool:
    """Give dates to a record by year and month, where a month's row cannot stand for a period within the month."""
    months = np.array([month_named(season) for season in table["season"]], dtype=float)
    needs_dates = _follow_one_another(draft) or any(are_volumes(draft, table, name) for name in table.components)
    if "Periods" not in draft.dated.rewritten or not needs_dates or not months.all():
        return False
    if Seasons(calendar.begins, calendar.ends).are_months.all():
        return False
    years = table["year"]
    if first := first_month(years, months):
        named_by = "start" if years_named(table.given["year"])[1] else draft.settings["water_year_named_by"]
        if not named_by:
            draft.findings.errors += table.messages([0], "year", f"this is a water year. {WHICH_YEAR}")
        years = years + (months < first) - (named_by == "end")
    table.clean["date"] = from_parts(years, months, np.ones(len(years)))
    return not np.isnat(table.clean["date"]).any()


def _by_season(
    draft: Draft, table: Table, seasons: Seasons, names: Cells, needed: Bools, summary: DatedSummary
) -> Table:
    tracks, everywhere = Tracks(table, draft.findings), np.ones(table.size, dtype=bool)
    valued = table["date"][np.any([table.has(name) for name in table.components] or [everywhere], axis=0)]
    years = np.arange(year_of(valued).min(), year_of(valued).max() + 1) if len(valued) else year_of(table["date"][:1])
    size = len(years) * len(names) * len(table.components)
    limits.refuse_past(limits.CELLS, size, "years × seasons × reservoirs", HISTORY.name, "Use longer periods.")
    windows, columns = seasons.in_years(years), {}
    # A month has its own length in the record. Other seasons are as long as their periods, leap year or not.
    nominal = np.tile((seasons.ends - seasons.begins) / HOUR, len(years))
    hours = np.where(np.tile(seasons.are_months, len(years)), (windows.ends - windows.begins) / HOUR, nominal)
    for name in table.components:
        columns[name] = np.full(len(hours), np.nan)
        if track := tracks.of(name, everywhere):
            volumes = are_volumes(draft, table, name)
            means, missing = _means(track, track.values(table[name], volumes), windows)
            columns[name] = means * hours if volumes else means
            mended = int(((missing > 0) & ~np.isnan(means)).sum())
            summary.record.append(
                Recorded(name, track.steps.name, stretch(track.steps.begins[0], track.steps.ends[-1]), mended)
            )
    is_recorded = np.any(
        [~np.isnan(values).reshape(len(years), -1).all(axis=0) for values in columns.values()] or [needed], axis=0
    )
    kept = np.tile(needed | is_recorded | _follow_one_another(draft), len(years))
    clean = {"year": np.repeat(years, len(names)).astype(float), "season": np.tile(names, len(years))} | columns
    clean = {header: cells[kept] for header, cells in clean.items()}
    origin = table.origin and replace(table.origin, rows=[], keys={"year": []})
    return replace(table, size=int(kept.sum()), given=dict(clean), clean=clean, origin=origin)


def _means(track: Track, values: Floats, windows: Seasons) -> tuple[Floats, Floats]:
    """Over each window, NaN where too much of it is missing; and the share that is."""
    seconds, last = track.seconds_in(*windows), track.steps.ends[-1]
    # A week that runs past the record's last 31 December takes the January days of its own year.
    runs_past = (windows.begins < last) & (windows.ends > last) & (last == last.astype("datetime64[Y]"))
    if runs_past.any():
        january = np.full(len(runs_past), new_year(year_of(track.steps.ends[-1:]) - 1)[0])
        seconds = seconds + track.seconds_in(january, january + runs_past * (windows.ends - last))
    covered = seconds.sum(axis=1)
    missing = 1 - covered / (windows.ends - windows.begins).astype(float)
    return np.where(missing <= MOST_MISSING + 1e-9, seconds @ values / covered.clip(1), np.nan), missing
