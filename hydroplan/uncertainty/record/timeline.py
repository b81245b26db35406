"""Where a case's periods lie in the record of inflows, and what is known of inflows before any are drawn."""

from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.case.checked import CheckedCase, InflowRecord, TreeNode
from hydroplan.case.timeline.persistence import seasons_due, seasons_named
from hydroplan.errors import InputError


class Sequences(NamedTuple):
    """Stretches of the record, laid over the case's periods."""

    first_years: list[int]  # in which the first drawn period falls
    inflows: Floats  # (sequence, period, river); NaN where the period is not drawn
    years_spanned: int


def drawn_seasons(case: CheckedCase) -> dict[int, int]:
    """For each period that is drawn from the record, the position of its season there."""
    if case.history is None:
        return {}
    seasons = seasons_named(case)
    return {period: int(seasons[period]) for period in case.history.drawn_periods}


def seasons_in_step(case: CheckedCase) -> Ints:
    """Every period's season, for a model in which one season leads to the next. A known period need not name it."""
    record, named = _record(case), seasons_named(case)
    (seasons, astray), periods = seasons_due(case), case.periods["period"].unique()
    if astray.any():
        at = int(astray.argmax())
        raise InputError(
            f"Periods: period {periods[at]} has the season {record.seasons[named[at]]}, where "
            f"{record.seasons[seasons[at]]} is due. inflow_model {case.settings['inflow_model']} needs one period for "
            "each season of Inflow history, in the record's order. Give the record the periods' own seasons, or use "
            "independent or tree."
        )
    return seasons


def on_calendar(record: InflowRecord) -> Floats:
    """(year, season, river), with one year of NaN for each gap."""
    after_gap = np.flatnonzero(np.diff(record.years) > 1) + 1
    return np.insert(record.values, after_gap, np.nan, axis=0)


def sequences(case: CheckedCase, join_gaps: bool = False) -> Sequences:
    """Those of unbroken years. With `join_gaps`, one from every year: it steps over gaps, and the first year follows
    the last."""
    record, seasons = _record(case), seasons_named(case)
    case_years = case.periods.drop_duplicates("period")["year"].to_numpy()
    dated = np.flatnonzero(seasons >= 0)
    step = np.diff(seasons[dated])
    new_year = (step < 0) | (step == 0) & ((np.diff(case_years[dated]) > 0) | (len(record.seasons) == 1))
    elapsed = np.zeros(len(seasons), dtype=int)
    elapsed[dated[1:]] = new_year.cumsum()
    drawn, years = list(record.drawn_periods), np.array(record.years)
    elapsed = elapsed[drawn] - elapsed[drawn[0]]
    rows = (np.arange(len(years))[:, None] + elapsed) % len(years)
    rows = rows if join_gaps else rows[(years[rows] == years[:, None] + elapsed).all(axis=1)]
    inflows = np.full((len(rows), len(seasons), len(record.reservoirs)), np.nan)
    inflows[:, drawn] = record.values[rows, seasons[drawn]]
    return Sequences(years[rows[:, 0]].tolist(), inflows, int(elapsed[-1]) + 1)


def known_inflows(case: CheckedCase, node: TreeNode) -> Floats:
    """(outcome, river) in a period that is not drawn."""
    series = case.series["Inflows"]
    rows = node.first_draw + np.arange(len(node.outcomes)) if series.varies else [node.period] * len(node.outcomes)
    return series.values[rows, 0][:, [series.columns.index(river) for river in _record(case).reservoirs]]


def earlier_inflows(case: CheckedCase, first_season: int, count: int) -> Floats:
    """(lag − 1, river) in the seasons just before the first period; NaN where the record does not reach."""
    record = _record(case)
    by_year = dict(record.incomplete) | dict(zip(record.years, record.values, strict=True))
    first_year, inflows = int(case.periods["year"].iloc[0]), np.full((count, len(record.reservoirs)), np.nan)
    if first_year and record.calendar_offsets:
        first_year -= record.calendar_offsets[first_season]
    for lag in range(1, count + 1):
        years_on, season = divmod(first_season - lag, len(record.seasons))
        if first_year and first_year + years_on in by_year:
            inflows[lag - 1] = by_year[first_year + years_on][season]
    return inflows


def earlier_or_usual(case: CheckedCase, first_season: int, count: int) -> Floats:
    """The same, with the season's mean where the record does not reach."""
    record, inflows = _record(case), earlier_inflows(case, first_season, count)
    usual = record.values.mean(axis=0)[(first_season - 1 - np.arange(count)) % len(record.seasons)]
    return np.where(np.isnan(inflows), usual, inflows)


def _record(case: CheckedCase) -> InflowRecord:
    assert case.history is not None
    return case.history
