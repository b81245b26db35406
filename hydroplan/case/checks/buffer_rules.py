"""Rules on the setting buffer_years."""

import numpy as np

from hydroplan.case import limits
from hydroplan.case.checks.draft import Draft
from hydroplan.case.names import fold, label, listed, quoted, suggestion
from hydroplan.case.schema.buffer import INFINITE, MOST_BUFFER_YEARS
from hydroplan.case.timeline.buffer import buffer_name
from hydroplan.case.units import LONGEST_YEAR_H

LEAST_YEAR_H = 51 * 168
FOR_EVER = (INFINITE, "inf", "unlimited", "forever", "for ever")


def check_buffer(draft: Draft) -> None:
    """Also leaves the setting a whole number, or `infinite`."""
    text, place = label(draft.settings["buffer_years"]), draft.setting_at("buffer_years")
    whole = text.removesuffix(".0")
    if fold(text) in FOR_EVER:
        draft.settings["buffer_years"] = INFINITE
        _for_ever(draft, place)
    elif whole.isdecimal() and len(whole) < 9 and int(whole) <= MOST_BUFFER_YEARS:
        draft.settings["buffer_years"] = int(whole)
    else:
        draft.settings["buffer_years"] = 0
        draft.findings.errors.append(
            f"{place}: {quoted(text)} is not allowed. Enter a whole number up to {MOST_BUFFER_YEARS}, or {INFINITE}."
        )
    if draft.settings["buffer_years"] and draft.timeline:
        _last_year(draft, place)


def _for_ever(draft: Draft, place: str) -> None:
    settings, lakes = draft.settings, draft["Reservoirs"]
    for wrong, problem, remedy in (
        (settings["discount_rate"] <= 0, "has no finite cost without discounting", "Give a discount_rate above 0"),
        (settings["risk"] == "regret", "has no last period, which regret needs", "Choose another risk"),
        (settings["end_policy"], "has no end for end_policy to value", "Leave end_policy blank"),
        (
            settings["inflow_model"] == "tree" and draft.record,
            "cannot be drawn as a finite tree of inflows",
            "Choose another inflow_model",
        ),
    ):
        if wrong:
            draft.findings.errors.append(f"{place}: an infinite horizon {problem}. {remedy}, or a number of years.")
    idle = [name for name in ("final_storage", "final_value") if np.nan_to_num(lakes[name]).any()]
    if idle := idle + ["End values"] * bool(draft["End values"].size):
        draft.findings.warnings.append(
            f"{place}: an infinite horizon has no end, so nothing comes of {listed(idle)}. Leave that out, or give a "
            "number of years."
        )


def _last_year(draft: Draft, place: str) -> None:
    assert draft.timeline
    horizon, periods, record = draft.timeline.horizon, draft["Periods"], draft.record
    last, years = horizon.years == horizon.years[-1], draft.settings["buffer_years"]
    if (hours := horizon.hours[last].sum()) > LONGEST_YEAR_H:
        draft.findings.errors.append(
            f"{place}: the last year is run again, and its periods have {hours:,.0f} hours, which is more than a "
            "year. Give each period its year in Periods."
        )
    if draft.settings["start"] and hours < LEAST_YEAR_H:
        draft.findings.warnings.append(
            f"{place}: each buffer year repeats only the {hours / 24:,.0f} days that are modelled of "
            f"{horizon.years[-1]}, and skips the rest of the year. End the horizon on 31 December of a whole year."
        )
    laps = range(1, (MOST_BUFFER_YEARS if years == INFINITE else years) + 1)
    copies = {buffer_name(name, lap) for name in horizon.periods[last] for lap in laps}
    taken = horizon.first_row[[name in copies for name in horizon.periods]]
    draft.findings.errors += periods.messages(taken, "period", "a period of the buffer has this name. Choose another.")
    draws = int(last[draft.timeline.draws.period].sum()) * (2 if years == INFINITE else years)
    size = draws * sum(own.series.values[0].size for own in draft.series.values())
    limits.refuse_past(limits.SERIES_VALUES, size, "values", place, "Use fewer buffer years.")
    if record:
        draft.findings.errors += periods.messages(
            horizon.first_row[last & ~np.isin(horizon.record_seasons, record.seasons)],
            "season",
            lambda row: (
                "buffer years draw this period's inflows from the record, so it needs a season of Inflow history. "
                + suggestion(periods["season"][row], record.seasons)
            ),
        )
        unused = "so no period is drawn from Inflow history."
        draft.findings.warnings[:] = [warning for warning in draft.findings.warnings if not warning.endswith(unused)]
