"""In which calendar year each month of a record by water year lies."""

from dataclasses import replace

import numpy as np

from hydroplan.case.checked import InflowRecord
from hydroplan.case.checks.draft import Draft
from hydroplan.case.schema import HISTORY
from hydroplan.case.tables.dates import month_named
from hydroplan.case.tables.time_keys import WHICH_YEAR
from hydroplan.case.tables.water_years import years_named
from hydroplan.case.timeline.horizon import Horizon


def placed_in_calendar(draft: Draft, record: InflowRecord, horizon: Horizon) -> InflowRecord:
    """This matters where the first period follows on from the record's last months, under par and markov."""
    table = draft[HISTORY.name]
    months = np.array([month_named(season) for season in record.seasons])
    names_both = "year" in table.given and years_named(table.given["year"])[1]
    if not months.all() or not (months < months[0]).any():
        if names_both and months.all() and len(months) == 12:
            text = "this is a water year, but its months are listed from January. List them in time order."
            draft.findings.errors += table.messages([0], "year", text)
        return record
    if draft.settings["inflow_model"] not in ("par", "markov") or not horizon.years[0]:
        return record
    offsets = {"start": (months < months[0]) * 1, "end": (months < months[0]) - 1}
    first = record.seasons.index(season) if (season := horizon.record_seasons[0]) in record.seasons else None
    named_by = "start" if names_both else draft.settings["water_year_named_by"]
    named_by = named_by or _inferred(draft, record, horizon, months, first)
    if not named_by or (first is not None and not offsets[named_by][first]):
        return record
    return replace(record, calendar_offsets=tuple(offsets[named_by].tolist()))


def _inferred(draft: Draft, record: InflowRecord, horizon: Horizon, months: np.ndarray, first: int | None) -> str:
    """The naming under which the record ends just before the first period, if there is one."""
    by_year = dict(record.incomplete) | dict(zip(record.years, record.values, strict=True))
    year = max(year for year, values in by_year.items() if not np.isnan(values).all())
    lived = np.array([month_named(season) for season in horizon.record_seasons])
    periods_count_alike = ((np.diff(lived) < 0) & (lived[1:] > 0) & (np.diff(horizon.years) == 0)).any()
    if year < horizon.years[0] - 1 or periods_count_alike:
        return ""
    last = months[np.flatnonzero(~np.isnan(by_year[year]).all(axis=1))[-1]]
    named_by = ""
    if first is not None:
        months_apart = (horizon.years[0] - year - (last < months[0])) * 12 + months[first] - last
        named_by = {1: "start", -11: "end"}.get(int(months_apart), "")
    reading = (
        f"They are taken to be named after their {named_by}, as the record then ends just before the first period."
        if named_by
        else "The first period is taken to be in the water year that has its own year's number."
    )
    draft.findings.warnings.append(f"Inflow history is by water year, from {record.seasons[0]}. {reading} {WHICH_YEAR}")
    return named_by
