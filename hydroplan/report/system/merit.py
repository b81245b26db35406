"""Generators from the cheapest to the dearest."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.report import plots
from hydroplan.report.colours import BLUE, GREY, INK, colours_of
from hydroplan.report.document import Chart, Part, Section, Table
from hydroplan.report.system.overview import Overview
from hydroplan.report.words import amount, per

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def merit_order(overview: Overview) -> Section:
    case, new_mw = overview.case, overview.means.most_new_mw("generator")
    if not len(case.generators):
        return Section("Merit order", [])
    price = per(case.settings["currency"] or "", "MWh")
    # A mean over all years would stack plants that never serve together.
    first = overview.years == overview.years[0]
    hours = overview.hours[first]
    frame = pd.DataFrame(
        {
            "generator": case.generators.index,
            "technology": case.generators["technology"].to_numpy(),
            "running_cost": overview.means.running_cost_per_mwh.sum(axis=1).to_numpy(),
            "capacity_mw": overview.capacity_mw["generator"].max(axis=0),
            "mean_available": hours @ overview.available_mw["generator"][first] / hours.sum(),
            "can_be_built": ["any amount" if np.isinf(mw) else amount(mw, "MW") if mw else "" for mw in new_mw],
        }
        | {name: case.generators[name].to_numpy() for name in ("in_service", "retires") if case.generators[name].any()}
    ).sort_values("running_cost", kind="stable")
    frame.insert(5, "cumulative", frame["mean_available"].cumsum())
    existing = frame[frame["mean_available"] > 0]
    hydro_mw = overview.hydro_mwh(overview.years[0]) / hours.sum()
    left_mw = hours @ overview.demand_mw[first] / hours.sum() - hydro_mw

    def draw(figure: "Figure") -> None:
        axes, drawn = figure.add_subplot(), plots.Legend()
        groups = existing["technology"].where(existing["technology"] != "", "other")
        if not existing["technology"].any() and len(existing) <= plots.MOST_LAYERS:
            groups = existing["generator"]
        largest = existing.groupby(groups)["mean_available"].sum().nlargest(plots.MOST_LAYERS).index
        groups = groups.where(groups.isin(largest), "other")
        colours = colours_of(list(groups.unique())) | {"other": GREY if groups.nunique() > 1 else BLUE}
        for group, own in existing.groupby(groups, sort=False):
            ends = (own["cumulative"] - own["mean_available"]).to_numpy(), own["cumulative"].to_numpy()
            edges, costs = np.column_stack(ends).ravel(), own["running_cost"].to_numpy()
            steps = np.column_stack([costs, np.zeros(len(own))]).ravel()
            drawn[str(group)] = axes.fill_between(edges, steps, step="post", color=colours[group], linewidth=0)
            axes.hlines(costs, *ends, color=colours[group], linewidth=3)  # what costs nothing has no height
        drawn = drawn if len(drawn) > 1 else {}
        label = "mean demand less hydro" if hydro_mw else "mean demand"
        drawn[label] = axes.axvline(left_mw, color=INK, linestyle="--", linewidth=1)
        plots.label_values(axes, price)
        plots.label_values(axes, "MW", along="x")
        plots.legend(figure, drawn)

    parts: list[Part] = [Chart("merit_order", "Running cost against mean available power", draw)] * (len(existing) > 0)
    units = {"running_cost": price} | dict.fromkeys(("capacity_mw", "mean_available", "cumulative"), "MW")
    note = "The running cost is cost_per_mwh, fuel and CO2, at their means."
    note += f" What is available, and demand, are those of year {overview.years[0]}." * (not first.all())
    frame = frame.drop(columns=[name for name in ("technology", "can_be_built") if not frame[name].any()])
    return Section("Merit order", [*parts, Table("merit_order", "Merit order", frame, units, note)])
