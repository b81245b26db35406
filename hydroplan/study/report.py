"""The comparison's page and workbook."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.report import Chart, Document, Section, SheetChart, Table, plots
from hydroplan.report.colours import BLUE, GREEN, GREY, INK, ORANGE
from hydroplan.report.document import Part
from hydroplan.report.words import amount, per, shortened
from hydroplan.report.writing import or_warn
from hydroplan.study import side_by_side
from hydroplan.study.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CHARTED = 30


def study_document(comparison: Comparison, warnings: list[str]) -> Document:
    makers: list[Callable[[Comparison], Section]] = [costs] if comparison.study.case else [inputs, costs]
    makers += side_by_side.SECTIONS if comparison.plans else ()
    sections = []
    for make in (*makers, variants, *[inputs] * bool(comparison.study.case)):
        with or_warn(f"The comparison of {make.__name__}", warnings):
            sections.append(make(comparison))
    study = comparison.study
    facts = {"Base case": study.case.name if study.case else "", "In every variant": study.common.description}
    return Document(
        title=study.name,
        subtitle=comparison.subtitle(),
        key_figures=comparison.key_figures(),
        answer=[text for text in (study.question, *comparison.findings()) if text],
        warnings=comparison.warnings,
        sections=sections,
        facts={label: fact for label, fact in facts.items() if fact},
    )


def inputs(comparison: Comparison) -> Section:
    title, frame = "What differs in the inputs", comparison.inputs
    if frame.empty:
        return Section(title, ["Nothing."] if len(frame.columns) == len(comparison.solved) else [])
    note = "A series is given by its mean and range. A pattern's code tells apart those that agree in these."
    return Section(title, [Table("inputs", "Inputs", frame.rename_axis("Input"), note=note, verbatim_headers=True)])


def costs(comparison: Comparison) -> Section:
    frame, currency = comparison.frame, comparison.currency
    columns = ["expected_cost", "difference"]
    note = f"Discounted. Differences are from '{comparison.base}'."
    if (frame["basis"] != "exact").any():
        columns += ["difference_low", "difference_high", "basis"]
        note += (
            " Low and high are the ends of the 95% interval. A paired interval compares the variants path by path, on "
            "the same chances. It covers the noise of sampling, not what more iterations might still gain."
        )
    if (frame["risk"] != "expectation").any():
        columns.append("objective")
        note += " The objective is what each variant minimised, under its own measure of risk."
    is_uncertain = any(plan["paths"] > 1 for plan in comparison.plans.values())
    if is_uncertain:
        columns.append("cost_tail")
        shares = " or ".join(amount(1 - level, "%") for level in frame["cost_tail_level"].dropna().unique())
        note += f" The cost tail is the mean of the costliest {shares} of futures."
    money = [column for column in frame if "cost" in column or column.startswith(("difference", "objective"))]
    units = dict.fromkeys([*money, "lower_bound", "upper_bound"], currency)
    units |= {column: "MWh" for column in frame if column.startswith("unserved")}
    units |= {"shortage_probability": "%", "cost_tail_level": "%", "emissions_t": "t", "new_mw": "MW"}
    units |= {"mean_price_per_mwh": per(currency, "MWh")}
    chart = SheetChart(f"Cost against {comparison.base}", ["difference"], currency, "bars")
    parts: list[Part] = [Table("cost_comparison", "Costs", frame[columns], units, note, in_csv=False, charts=[chart])]
    if frame["difference"].drop(comparison.base).notna().any():
        parts.append(_differences(comparison))
    parts += _sweeps(comparison)
    if is_uncertain and frame["cost_tail_level"].nunique() == 1 and (frame["risk"] != "expectation").any():
        parts.append(_frontier(comparison))
    every = pd.DataFrame(comparison.rows).drop(columns=["errors", "reused"], errors="ignore")
    parts.append(Table("comparison", "All figures", every, units, "A row for each variant.", on_page=False))
    return Section("Costs", parts)


def _differences(comparison: Comparison) -> Chart:
    rows = comparison.frame.drop(index=comparison.base).dropna(subset="difference").head(MOST_CHARTED)
    change = rows["difference"]
    colours = np.where(rows["is_clear"], np.where(change > 0, ORANGE, GREEN), GREY)
    reach = (rows["difference_high"] - change).replace(np.inf, np.nan).fillna(0).to_numpy()

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        by_name = dict(zip(rows.index, colours, strict=True))
        plots.ranking(axes, change.to_dict(), comparison.currency, by_name, reach if reach.any() else None)
        axes.axvline(0, color=INK, linewidth=0.8)

    caption = "Whiskers are 95% intervals." * bool(reach.any())
    caption += " Grey differences are not clear." * (not rows["is_clear"].all())
    title = f"Expected cost, less that of '{comparison.base}'"
    return Chart("differences", title, draw, caption, plots.ranking_height_in(len(rows)))


def _sweeps(comparison: Comparison) -> list[Chart]:
    """For each sweep of one number, the figures that it moves."""
    sweeps: dict[str, dict[str, float]] = {}
    for variant in comparison.study.variants:
        if isinstance(variant.swept, int | float) and np.isfinite(variant.swept) and variant.name in comparison.plans:
            sweeps.setdefault(variant.sweep, {})[variant.name] = variant.swept
    return [
        _sweep(comparison, name, pd.Series(values).sort_values()) for name, values in sweeps.items() if len(values) > 1
    ]


def _sweep(comparison: Comparison, name: str, values: pd.Series) -> Chart:
    rows = comparison.frame.loc[values.index]
    figures = {
        "Expected cost": ("expected_cost", comparison.currency),
        "Mean price": ("mean_price_per_mwh", per(comparison.currency, "MWh")),
        "New capacity": ("new_mw", "MW"),
        "Unserved energy": ("unserved_mwh", "MWh"),
        "Emissions": ("emissions_t", "t CO2"),
    }
    moving = [title for title, (column, _) in figures.items() if np.ptp(rows[column]) > 1e-6][:4] or ["Expected cost"]
    along = name.replace("{value}", "…")

    def draw(figure: "Figure") -> None:
        for axes, title in zip(plots.panels(figure, moving), moving, strict=True):
            column, unit = figures[title]
            axes.plot(values, rows[column], color=BLUE, marker="o", markersize=4)
            axes.set_xlabel(shortened(along, 40))
            axes.locator_params(axis="x", nbins=5)
            plots.label_values(axes, unit)

    return Chart(f"sweep {along}", f"The sweep: {along}", draw, height_in=plots.panels_height_in(len(moving)))


def _frontier(comparison: Comparison) -> Chart:
    rows = comparison.frame.dropna(subset=["expected_cost", "cost_tail"]).head(MOST_CHARTED)
    tail = amount(1 - rows["cost_tail_level"].iloc[0], "%")

    def draw(figure: "Figure") -> None:
        axes, ordered = figure.add_subplot(), rows.sort_values(["expected_cost", "cost_tail"])
        efficient = ordered[ordered["cost_tail"] <= ordered["cost_tail"].cummin()]
        axes.plot(efficient["expected_cost"], efficient["cost_tail"], color=BLUE, linewidth=1.1)
        axes.scatter(rows["expected_cost"], rows["cost_tail"], color=BLUE, zorder=3)
        points = rows[["expected_cost", "cost_tail"]]
        # Variants that land on one spot share a label.
        spots = ((points - points.min()) / (points.max() - points.min() + 1e-9) * [12, 20]).round()
        for _, together in points.groupby([spots["expected_cost"], spots["cost_tail"]]):
            names = shortened(", ".join(together.index), 48)
            axes.annotate(names, tuple(together.iloc[0]), (7, 5), textcoords="offset points", fontsize=8.5)
        axes.margins(0.15)
        axes.grid(True, axis="both")
        plots.label_values(axes, comparison.currency)
        plots.label_values(axes, comparison.currency, along="x")
        axes.set_xlabel(f"Expected cost, {axes.get_xlabel()}")
        axes.set_ylabel(f"Mean of the costliest {tail}, {axes.get_ylabel()}")

    caption = "The line joins the variants that no other beats on both counts."
    return Chart("frontier", "Cost against risk", draw, caption, 3.8)


def variants(comparison: Comparison) -> Section:
    rows = [
        {
            "variant": variant.name,
            "changes": ". ".join(filter(None, [variant.note.rstrip("."), variant.description])),
            "method": row.get("method"),
            "status": row["status"],
            "results_in": row.get("folder"),
        }
        for variant, row in zip(comparison.study.variants, comparison.rows, strict=True)
    ]
    noun = comparison.noun
    frame = pd.DataFrame(rows).rename(columns={} if comparison.study.case else {"variant": noun, "changes": "case"})
    note = f"Each {noun}'s folder has its own results in full."
    return Section(f"The {noun}s", [Table("variants", f"{noun.capitalize()}s", frame, note=note)])
