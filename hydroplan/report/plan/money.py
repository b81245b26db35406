"""What the plan costs: on what, when, and how much more if things go badly."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.model.water.stored_energy import MWH_PER_GWH
from hydroplan.report import plots
from hydroplan.report.colours import BLUE, INK, ORANGE, RED, colours_of
from hydroplan.report.columns import in_large_money
from hydroplan.report.document import Chart, Part, Section, SheetChart, Table
from hydroplan.report.plan.averages import expected, names, on_average, path_cost, path_word, summed_by
from hydroplan.report.plan.yearly import year_names
from hydroplan.report.statistics import quantiles
from hydroplan.report.words import NOISE, amount, kind_in_words, shortened
from hydroplan.results import Result
from hydroplan.results.costs import WATER_LEFT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NAMED_PATHS, BINS = 12, 40


def cost(result: Result) -> Section:
    paid = expected(result, result.costs)
    kinds = [kind_in_words(kind) for kind in names(result.costs, "kind")]
    is_paid = np.abs(paid).sum(axis=0) > NOISE * np.abs(paid).sum()
    totals = pd.DataFrame({"kind": kinds, "cost": paid.sum(axis=0)})[is_paid].sort_values("cost", ascending=False)
    whole = pd.DataFrame({"kind": ["Total"], "cost": [paid.sum()]})
    totals = pd.concat([totals, whole], ignore_index=True)
    if (totals["cost"] > 0).all():
        totals["share"] = totals["cost"] / paid.sum()
    units, note = {"cost": result.currency, "share": "%"}, "Discounted to the start." + on_average(result)
    parts: list[Part] = [Table("cost_by_kind", "Cost by kind", totals, units, note, in_csv=False)]
    if is_paid.any() and (len(paid) > 1 or result.headline["investment_cost"]):
        parts.append(_over_time(result, paid, kinds))
    parts.append(_by_year(result, is_paid))
    if result.probability.size > 1:
        parts.append(_distribution(result))
    return Section("Cost", parts)


def _by_year(result: Result, is_paid: np.ndarray) -> Table:
    accounts, probability = result._accounts, result.probability.values
    kinds = {
        kind_in_words(kind): probability @ accounts.over_periods(paid)
        for (kind, paid), counts in zip(result._paid.undiscounted.items(), is_paid, strict=True)
        if counts and kind not in WATER_LEFT
    }
    kinds = {name[0].upper() + name[1:]: paid for name, paid in kinds.items()}
    served_mwh = probability @ accounts.served_gwh * MWH_PER_GWH
    total = sum(kinds.values(), np.zeros(len(served_mwh)))
    frame = pd.DataFrame({"Year": year_names(result), **kinds, "Total": total, "Served": served_mwh / MWH_PER_GWH})
    frame["Per MWh served"] = total / np.where(served_mwh > 0, served_mwh, np.nan)
    units = dict.fromkeys([*kinds, "Total", "Per MWh served"], result.currency) | {"Served": "GWh"}
    note = "Of one calendar year, not discounted."
    note += " The worth of what is left at the end is not counted." * bool(set(WATER_LEFT) & set(result._costs))
    frame, units = in_large_money(frame, units, [*kinds, "Total"], result.currency)
    charts = [SheetChart("Cost by year", list(kinds), units["Total"], "stacked")] * bool(kinds)
    note += on_average(result)
    return Table("cost_by_year", "Cost by year", frame, units, note, in_csv=False, charts=charts, verbatim_headers=True)


def _over_time(result: Result, paid: np.ndarray, kinds: list[str]) -> Chart:
    invests, years = bool(result.headline["investment_cost"]), result.year.values
    steps, step_word = names(result.costs, "period"), "period"
    # An annual cost stands in its year's first period, where it would dwarf that period's operation.
    if invests or (len(set(years)) > 1 and len(steps) > plots.MOST_BARS):
        by_year = summed_by(paid.T, years)
        steps, step_word, paid = list(by_year), "year", np.array(list(by_year.values()))
    by_kind = dict(zip(kinds, paid.T, strict=True))
    # Likewise the credit for the water that is left at the end, or end_policy's cost of all that follows.
    beyond = sum(by_kind.pop(kind_in_words(kind), np.zeros(1)).sum() for kind in WATER_LEFT) if len(steps) > 1 else 0.0
    layers = plots.largest_layers(by_kind)
    colours = colours_of(list(layers))

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        if len(steps) == 1:
            plots.ranking(axes, {kind: values[0] for kind, values in layers.items()}, result.currency, colours)
            return
        plots.legend(figure, plots.stack(axes, layers, colours))
        plots.label_steps(axes, steps)
        plots.label_values(axes, result.currency)

    title = ("Investment against operating cost" if invests else "Cost") + f", by {step_word}" * (len(steps) > 1)
    caption = "Discounted to the start." + on_average(result)
    if beyond:
        what = "the worth of the water left at the end" if beyond < 0 else "the cost beyond the horizon"
        caption += f" Not shown: {what}, {amount(abs(beyond), result.currency)}."
    if (result.built.case.years["weight"] > 1).any():
        caption += " Each modelled year carries the cost of all the calendar years that it stands for."
    return Chart("costs", title, draw, caption, 3.4 if len(steps) > 1 else plots.ranking_height_in(len(layers)))


def _distribution(result: Result) -> Chart:
    total, probability, headline = path_cost(result), result.probability.values, result.headline
    tail_share = amount(1 - headline["cost_tail_level"], "%")
    threshold = quantiles(total, probability, [headline["cost_tail_level"]])[0]
    is_few = len(total) <= MOST_NAMED_PATHS

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        if is_few:
            paths = names(result.costs, "scenario")
            labels = {at: f"{shortened(paths[at], 18)} ({amount(probability[at], '%')})" for at in np.argsort(total)}
            colours = {label: ORANGE if total[at] >= threshold else BLUE for at, label in labels.items()}
            plots.ranking(axes, {label: total[at] for at, label in labels.items()}, result.currency, colours)
        else:
            room = max(1e-6 * np.abs(total).max(), NOISE)
            edges = np.linspace(total.min() - room, total.max() + room, min(BINS, len(total) // 2) + 1)
            in_tail = total >= threshold
            groups, weights = ([of[~in_tail], of[in_tail]] for of in (total, probability))
            axes.hist(groups, edges.tolist(), weights=weights, stacked=True, color=[BLUE, ORANGE], rwidth=0.92)
            plots.label_values(axes, "%")
            axes.set_ylabel("Probability, %")
            plots.label_values(axes, result.currency, along="x")
        marks = {"Expected": ("expected_cost", INK), f"Mean of the costliest {tail_share}": ("cost_tail", RED)}
        drawn = {
            label: axes.axvline(headline[key], color=colour, linestyle="--", linewidth=1.1, zorder=0.9 if is_few else 3)
            for label, (key, colour) in marks.items()
        }
        plots.legend(figure, drawn)

    caption = (
        f"Total cost runs from {amount(total.min(), result.currency)} to {amount(total.max(), result.currency)}. "
        f"Orange marks the {path_word(result)}s that reach into the costliest {tail_share}."
    )
    height_in = plots.ranking_height_in(len(total) + 1) if is_few else 3.2
    return Chart("cost_distribution", "The range of total cost", draw, caption, height_in)
