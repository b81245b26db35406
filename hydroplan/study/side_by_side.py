"""The variants' plans side by side: what they spend on, build, produce, charge, leave unserved and store."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hydroplan.report import Chart, Section, SheetChart, Table, plots
from hydroplan.report.colours import PALETTE
from hydroplan.report.document import Part
from hydroplan.report.words import kind_in_words, per
from hydroplan.study.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_LINES, MOST_PANELS, MOST_BARS = 8, 9, 30


def spending(comparison: Comparison) -> Section:
    by_kind = _by_variant(comparison, "cost_by_kind").rename(columns=kind_in_words)
    return Section(
        "What the cost is made of", _composition("cost_by_kind", "Cost by kind", by_kind, comparison.currency)
    )


def building(comparison: Comparison) -> Section:
    built = pd.DataFrame([{"variant": name} | row for name, plan in comparison.plans.items() for row in plan["built"]])
    if built.empty:
        return Section("What to build", [])
    names = list(comparison.plans)

    def totals(rows: pd.DataFrame, key: str) -> pd.DataFrame:
        return rows.pivot_table("new_mw", "variant", key, "sum", fill_value=0.0, sort=False).reindex(
            names, fill_value=0.0
        )

    parts = _composition("new_capacity", "New capacity by technology", totals(built, "technology"), "MW", on_page=False)
    first = built["year"].min()
    views = {"Build plans": built} | (
        {f"Built in {first}": built[built["year"] == first]} if built["year"].nunique() > 1 else {}
    )
    for title, rows in views.items():
        wide = totals(rows, "candidate").T.rename_axis(index="Candidate", columns=None)
        note = "New MW" + " over the whole horizon" * (rows is built) + ", as a mean where it depends on the future."
        parts.append(Table(title, title, wide, dict.fromkeys(names, "MW"), note, in_csv=False, verbatim_headers=True))
    parts.append(Table("investments", "Investments by year", built, {"new_mw": "MW"}, on_page=False))
    return Section("What to build", parts)


def energy(comparison: Comparison) -> Section:
    parts = _composition("energy", "Energy by technology", _by_variant(comparison, "energy_mwh"), "MWh", on_page=False)
    columns = {"mean_price_per_mwh": per(comparison.currency, "MWh")}
    columns |= {"emissions_t": "t CO2"} if comparison.frame["emissions_t"].max() > 0 else {}
    note = "Over the modelled hours. Prices are weighted by demand, and not discounted."
    title = "Prices and emissions" if len(columns) > 1 else "Prices"
    parts.append(Table("mean_prices", title, comparison.frame[list(columns)], columns, note, in_csv=False))
    parts += _by_period(comparison, "prices", "Mean price by period", "price", per(comparison.currency, "MWh"))
    return Section("Energy and prices", parts)


def shortage(comparison: Comparison) -> Section:
    frame = comparison.frame
    is_short = bool(frame["shortage_probability"].max() > 0)
    columns = ["unserved_mwh", "unserved_difference_mwh"]
    columns += ["unserved_difference_low_mwh", "unserved_difference_high_mwh"] * bool((frame["basis"] != "exact").any())
    units = dict.fromkeys(columns, "MWh") | {"shortage_probability": "%"}
    note = f"Means over the paths. Differences are from '{comparison.base}'."
    table = Table("shortage", "Unserved energy", frame[list(units)], units, note, on_page=is_short, in_csv=False)
    by_period = _by_period(comparison, "unserved", "Unserved energy by period", "unserved_mwh", "MWh")
    if not is_short:
        tables = [part for part in by_period if isinstance(part, Table) and part.in_csv]
        return Section("Shortage", [f"Every {comparison.noun} meets all demand on all its paths.", table, *tables])
    return Section("Shortage", [table, *by_period])


def reservoirs(comparison: Comparison) -> Section:
    tidy = [
        pd.DataFrame({"variant": name, "period": ["start", *plan["periods"]], "reservoir": reservoir} | levels)
        for name, plan in comparison.plans.items()
        for reservoir, levels in plan["storage"].items()
    ]
    if not tidy:
        return Section("Reservoirs", [])
    storage = pd.concat(tidy, ignore_index=True)
    units = storage.groupby("reservoir", sort=False)["unit"].first()
    plans, steps = _same_periods(comparison), ["start", *comparison.periods]
    means = {
        reservoir: {
            name: plan["storage"][reservoir]["mean"] for name, plan in plans.items() if reservoir in plan["storage"]
        }
        for reservoir in units.index
    }
    wide = {f"{reservoir}: {name}": levels for reservoir, lines in means.items() for name, levels in lines.items()}
    column_units = {f"{reservoir}: {name}": units[reservoir] for reservoir, lines in means.items() for name in lines}
    charts = [
        SheetChart(reservoir, [f"{reservoir}: {name}" for name in lines], units[reservoir])
        for reservoir, lines in means.items()
        if lines
    ]
    shown = {
        reservoir: (means[reservoir], units[reservoir]) for reservoir in units.index[:MOST_PANELS] if means[reservoir]
    }
    note = "Mean storage at each period's end."
    frame = pd.DataFrame({"Period": steps} | wide)
    return Section(
        "Reservoirs",
        [
            *([_lines(comparison, "storage", "Mean storage", steps, shown)] if shown else []),
            Table.for_sheet_charts("trajectories", "Trajectories", frame, column_units, note, charts),
            Table(
                "storage", "Storage in detail", storage, note="The mean, and the 5% and 95% quantiles.", on_page=False
            ),
        ],
    )


SECTIONS = (spending, building, energy, shortage, reservoirs)


def _by_variant(comparison: Comparison, key: str) -> pd.DataFrame:
    return pd.DataFrame([plan[key] for plan in comparison.plans.values()], list(comparison.plans), dtype=float).fillna(
        0
    )


def _composition(name: str, title: str, frame: pd.DataFrame, unit: str, on_page: bool = True) -> list[Part]:
    """`frame` has a row for each variant, and a column for each of the parts that add up."""
    frame = frame.loc[:, frame.abs().max() > 1e-9 * frame.abs().max(axis=None)]
    if frame.empty:
        return []
    shown = frame.head(MOST_BARS)

    def draw(figure: "Figure") -> None:
        layers = plots.largest_layers({str(label): column.to_numpy() for label, column in shown.items()})
        plots.legend(figure, plots.stack_across(figure.add_subplot(), layers, list(shown.index), unit))

    charts = [SheetChart(title, list(frame), unit, "stacked")]
    wide, units = frame.rename_axis(index="Variant", columns=None), dict.fromkeys(frame, unit)
    return [
        Chart(name, title, draw, height_in=plots.ranking_height_in(len(shown) + 2)),
        Table(name, title, wide, units, on_page=on_page, in_csv=False, charts=charts, verbatim_headers=True),
    ]


def _same_periods(comparison: Comparison) -> dict[str, dict[str, Any]]:
    periods = comparison.periods
    return {name: plan for name, plan in comparison.plans.items() if plan["periods"] == periods}


def _by_period(comparison: Comparison, name: str, title: str, key: str, unit: str) -> list[Part]:
    periods = comparison.periods
    series = {variant: np.array(plan[key], dtype=float) for variant, plan in _same_periods(comparison).items()}
    column = "price_per_mwh" if key == "price" else key
    tidy = pd.concat(
        pd.DataFrame({"variant": variant, "period": plan["periods"], column: np.array(plan[key], dtype=float)})
        for variant, plan in comparison.plans.items()
    )
    parts: list[Part] = [Table(name, title, tidy, on_page=False, in_workbook=False)]
    if len(periods) > 1:
        wide, charts = pd.DataFrame(series, pd.Index(periods, name="Period")), [SheetChart(title, list(series), unit)]
        parts.append(_lines(comparison, name, title, periods, {"": (series, unit)}))
        parts.append(Table.for_sheet_charts(name, title, wide, dict.fromkeys(series, unit), "", charts))
    return parts


def _lines(
    comparison: Comparison,
    name: str,
    title: str,
    steps: Sequence[str],
    panels: Mapping[str, tuple[Mapping[str, Any], str]],
) -> Chart:
    """A panel for each title, with its unit and a line for each variant. Of many variants, some evenly spread."""
    every = list(_same_periods(comparison))
    shown = [every[at] for at in np.linspace(0, len(every) - 1, min(len(every), MOST_LINES)).round().astype(int)]
    colours = dict(zip(shown, PALETTE, strict=False))

    def draw(figure: "Figure") -> None:
        drawn: plots.Legend = {}
        for axes, (series, unit) in zip(plots.panels(figure, list(panels)), panels.values(), strict=True):
            lines = {variant: np.array(series[variant], dtype=float) for variant in shown if variant in series}
            drawn |= plots.lines(axes, lines, colours)
            plots.label_steps(axes, steps)
            plots.label_values(axes, unit)
        plots.legend(figure, drawn)

    total = len(comparison.plans)
    caption = f"{len(shown)} of the {total} variants; tables/{name}.csv has all." * (len(shown) < total)
    return Chart(name, title, draw, caption, plots.panels_height_in(len(panels)) + 0.2)
