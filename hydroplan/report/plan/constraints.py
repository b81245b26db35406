"""A planner's own constraints: which of them bind, at what price, and which are breached."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.report.document import Part, Section, Table
from hydroplan.report.plan.averages import names, on_average
from hydroplan.report.plan.spreads import Panel, spread_chart
from hydroplan.report.plan.tables import MOST_ROWS
from hydroplan.report.tidy import PathTable
from hydroplan.report.words import counted, per
from hydroplan.results import Result
from hydroplan.results.constraints import ROUNDING, ConstraintFigures, constraint_figures

MOST_PANELS, MOST_LISTED = 6, 30
PRICE = (
    "A shadow price is the cost of raising the limit by one unit, for one hour if it is per block, not discounted: "
    "positive where min binds, negative where max does."
)


def in_detail(result: Result) -> Iterator[Table]:
    if not result.built.inputs.count("constraint"):
        return
    figures, probability = constraint_figures(result.readings), result.probability.values
    values = {name: getattr(figures, name) for name in ("value", "breach", "shadow_price")}
    paths = pd.DataFrame({"scenario": names(result.probability, "scenario")})
    table = PathTable(paths, probability, figures.rows, values, np.arange(len(figures.rows)))
    units = {"shadow_price": per(result.currency, "unit")}
    note = f"A yearly constraint stands in its year's last period. {PRICE}"
    if len(table) <= MOST_ROWS or len(paths) == 1:
        yield Table("constraints", "Constraints in detail", table, units, note, on_page=False)
    else:
        note += f" The mean and quantiles over {len(paths):,} paths."
        yield Table("constraints_summary", "Constraints in detail", table.across_paths, units, note, on_page=False)


def constraints(result: Result) -> Section:
    if not result.built.inputs.count("constraint"):
        return Section("Your constraints", [])
    figures = constraint_figures(result.readings)
    frame = _overview(figures, result.probability.values)
    binding, breached = (int((frame[column] > 0).sum()) for column in ("time_at_limit", "chance_of_breach"))
    text = (
        f"Of {counted(len(frame), 'constraint')}, {binding:,} {'reaches' if binding == 1 else 'reach'} a limit at some "
        f"time, and {breached or 'none'} {'are' if breached > 1 else 'is'} breached. {PRICE}"
    )
    units = {"time_at_limit": "%", "chance_of_breach": "%", "mean_shadow_price": per(result.currency, "unit")}
    note = f"Time at the limit includes time beyond it.{on_average(result)} 'Constraints in detail' has each period."
    shown = frame.head(MOST_LISTED)
    title = "The constraints that bind most" if len(shown) < len(frame) else "Constraints"
    parts: list[Part] = [
        text,
        Table("tightest_constraints", title, shown, units, note, in_workbook=False, in_csv=False),
        Table("constraints_overall", "Constraints overall", frame, units, note, on_page=False, in_csv=False),
    ]
    periods = names(result.hours, "period")
    charted = frame[~frame["per"].isin(["year", "horizon"])].head(MOST_PANELS)
    if len(periods) > 1 and len(charted):
        panels = [_panel(figures, name, result.probability.values) for name in charted["constraint"]]
        caption = "A constraint per block shows its mean over the period's hours, and so do its limits."
        if len(charted) < len(frame):
            caption += f" These are {len(charted)} of {len(frame):,}."
        parts.append(spread_chart(result, "constraints", "Constraints against their limits", panels, caption))
    return Section("Your constraints", parts)


def _overview(figures: ConstraintFigures, probability: Floats) -> pd.DataFrame:
    rows, found = figures.rows, []
    for name, at in rows.groupby("constraint", sort=False).indices.items():
        share = rows["hours"].to_numpy()[at] / rows["hours"].to_numpy()[at].sum()
        value, breach = figures.value[:, at], figures.breach[:, at]
        room = np.minimum(value - figures.least[:, at], figures.most[:, at] - value)
        found.append(
            {
                "constraint": name,
                **rows.loc[at[0], ["per", "unit"]],
                "mean_value": probability @ value @ share,
                "time_at_limit": min(probability @ (room <= ROUNDING * (1 + abs(value).max())) @ share, 1.0),
                "mean_shadow_price": probability @ figures.shadow_price[:, at] @ share,
                "chance_of_breach": min(probability @ breach.any(axis=1), 1.0),
                "greatest_breach": breach.max(),
            }
        )
    return pd.DataFrame(found).sort_values(["chance_of_breach", "time_at_limit"], ascending=False, kind="stable")


def _panel(figures: ConstraintFigures, name: str, probability: Floats) -> Panel:
    rows = figures.rows[figures.rows["constraint"] == name]
    starts, hours = np.flatnonzero(rows["period"] != rows["period"].shift()), rows["hours"].to_numpy()

    def by_period(values: Floats) -> Floats:
        return np.add.reduceat(values[:, rows.index] * hours, starts, axis=1) / np.add.reduceat(hours, starts)

    limits = [probability @ by_period(limit) for limit in (figures.least, figures.most)]
    return Panel(name, by_period(figures.value), rows["unit"].iloc[0], limits)
