"""Who produces the power, and what it is worth."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.report import plots
from hydroplan.report.colours import INK
from hydroplan.report.document import Chart, Part, Section, SheetChart, Table
from hydroplan.report.plan.averages import expected, expected_mwh, hours, names, on_average, summed_by, system_price
from hydroplan.report.plan.building import technology_colours
from hydroplan.report.plan.duration import duration_parts
from hydroplan.report.plan.spreads import Panel, spread_chart
from hydroplan.report.statistics import mean
from hydroplan.report.words import amount, per
from hydroplan.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NAMED = 15


def dispatch(result: Result) -> Section:
    generation, block_hours = result.generation, hours(result)
    by_unit_mw, technologies = expected(result, generation), names(generation, "technology")
    by_block = summed_by(by_unit_mw, technologies)
    by_block["unserved"] = by_block.get("unserved", 0) + expected(result, result.unserved).sum(axis=2)
    demand_mw = expected(result, result.demand).sum(axis=2)
    periods, colours = names(generation, "period"), technology_colours(result)

    def by_period(mw: Floats) -> Floats:
        return (mw * block_hours).sum(axis=1) / block_hours.sum(axis=1)

    energy = {name: float((mw * block_hours).sum()) for name, mw in by_block.items()}
    order = sorted(by_block, key=lambda name: (name == "unserved", -energy[name]))
    layers = plots.largest_layers({name: by_block[name] for name in order if name != "unserved"})
    if result.headline["shortage_probability"]:
        layers["unserved"] = by_block["unserved"]
    caption = on_average(result)
    if np.abs(sum(by_block.values()) - demand_mw).max() > 2e-3 * np.abs(demand_mw).max():
        caption += " What lies above demand goes to pumping, charging, losses or surplus."

    def stacked(name: str, title: str, steps: Sequence[str], mw: dict[str, Floats], demand: Floats) -> Chart:
        def draw(figure: "Figure") -> None:
            axes = figure.add_subplot()
            line = axes.stairs(demand, np.arange(len(steps) + 1) - 0.5, baseline=None, color=INK, lw=1.1, zorder=3)
            plots.legend(figure, plots.stack(axes, mw, colours) | {"Demand ": line})
            plots.label_steps(axes, steps)
            plots.label_values(axes, "MW")

        return Chart(name, title, draw, caption)

    parts: list[Part] = []
    mean_mw = {name: by_period(mw) for name, mw in layers.items()}
    if len(periods) > 1:
        parts.append(stacked("dispatch", "Mean output by technology", periods, mean_mw, by_period(demand_mw)))
    peak, blocks = _peak_period(result)
    if len(blocks) > 1:
        in_peak = {name: mw[peak, : len(blocks)] for name, mw in layers.items() if mw[peak].any()}
        title = "Output block by block" + f", in the period of highest demand ({periods[peak]})" * (len(periods) > 1)
        parts.append(stacked("dispatch_by_block", title, blocks, in_peak, demand_mw[peak, : len(blocks)]))
    if not parts and layers:
        parts.append(_largest_units(result, by_unit_mw[0, 0], caption))
    wide = pd.DataFrame({"Period ": periods} | mean_mw)
    charts = [SheetChart("Mean output by technology", list(mean_mw), "MW", "stacked")] * bool(mean_mw)
    note = "Mean output in each period." + on_average(result)
    units = dict.fromkeys(mean_mw, "MW")
    parts.append(Table.for_sheet_charts("dispatch", "Dispatch", wide, units, note, charts))
    return Section("Dispatch", parts)


def _largest_units(result: Result, mw: Floats, caption: str) -> Chart:
    units, technologies = names(result.generation, "unit"), names(result.generation, "technology")
    order = np.argsort(-mw, kind="stable")[:MOST_NAMED]
    colours = technology_colours(result)

    def draw(figure: "Figure") -> None:
        by_name = {units[at]: colours[technologies[at]] for at in order}
        plots.ranking(figure.add_subplot(), {units[at]: mw[at] for at in order}, "MW", by_name)

    title = "Output by unit" if len(order) == len(units) else f"The {len(order)} units that produce the most"
    return Chart("dispatch", title, draw, caption, plots.ranking_height_in(len(order)))


def _peak_period(result: Result) -> tuple[int, list[str]]:
    """Its position, and the names of its blocks."""
    peak = int(expected(result, result.demand).sum(axis=2).max(axis=1).argmax())
    return peak, [name for name in result.block_name.values[peak] if name]


def prices(result: Result) -> Section:
    by_period, unit = system_price(result), per(result.currency, "MWh")
    if np.isnan(by_period).all():
        return Section("Prices", ["This method gives no prices."])
    buses, (peak, blocks) = names(result.prices, "bus"), _peak_period(result)
    meaning = "The cost of serving one more MWh, not discounted."
    caption = meaning + " Buses count by their demand." * (len(buses) > 1)
    parts: list[Part] = []
    if by_period.shape[1] > 1:
        parts.append(spread_chart(result, "prices", "Price by period", [Panel("", by_period, unit)], caption))
    if len(blocks) > 1 and (result.built.inputs.chronological or by_period.shape[1] == 1):
        panel = Panel("", system_price(result, by_block=True)[:, peak, : len(blocks)], unit)
        title = "Price block by block" + ", in the period of highest demand" * (by_period.shape[1] > 1)
        parts.append(spread_chart(result, "prices_by_block", title, [panel], caption, blocks))
    parts += duration_parts(result)
    by_block = mean(result.prices.values, result.probability.values).reshape(-1, len(buses))
    frame = pd.DataFrame(
        {
            "bus": buses,
            "mean_price": mean(by_block, hours(result).ravel()),
            "lowest": np.fmin.reduce(result.prices.values, axis=(0, 1, 2)),
            "highest": np.fmax.reduce(result.prices.values, axis=(0, 1, 2)),
            "demand": expected_mwh(result, result.demand).sum(axis=0),
            "unserved": expected_mwh(result, result.unserved).sum(axis=0),
        }
    )
    if len(buses) > MOST_NAMED:
        ranked = frame["mean_price"].dropna().sort_values(ascending=False).to_numpy()
        is_flat = np.allclose(ranked, ranked[0], rtol=1e-6)
        parts.append(f"The mean price is {amount(ranked[0], unit)} at every bus." if is_flat else _by_bus(ranked, unit))
    units = dict.fromkeys(("mean_price", "lowest", "highest"), unit) | {"demand": "MWh", "unserved": "MWh"}
    note = f"{meaning} The mean is over hours and paths; lowest and highest are of any block on any path."
    table = Table("buses", "Prices by bus", frame, units, note, on_page=len(buses) <= MOST_NAMED, in_csv=False)
    return Section("Prices", [*parts, table])


def _by_bus(dearest_first: Floats, unit: str) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        axes.plot(np.arange(len(dearest_first)) + 1, dearest_first)
        axes.set_xlabel("Buses, from the dearest to the cheapest")
        axes.locator_params(axis="x", integer=True)
        plots.label_values(axes, unit)

    caption = "Prices differ between buses where lines are full, lose power or charge for it. The workbook lists them."
    return Chart("prices_by_bus", "Mean price by bus", draw, caption, 2.6)
