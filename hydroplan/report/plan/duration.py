"""Price duration curves: the price that is reached or passed in each share of the hours."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.report import plots
from hydroplan.report.colours import PALETTE
from hydroplan.report.document import Chart, Part, SheetChart, Table
from hydroplan.report.plan.averages import hours, names, system_price
from hydroplan.report.plan.yearly import year_names
from hydroplan.report.statistics import quantiles
from hydroplan.report.words import amount, listed, per
from hydroplan.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHARES = np.linspace(0, 1, 101).round(2)
SYSTEM, MOST_BUSES = "all buses", 15
UNDRAWN_SHARE = 0.02  # of the hours, whose prices may lie above the chart
NOTE = "The price that is reached or passed in that share of the hours, over all paths by their probability."


def _curves(result: Result) -> tuple[list[str], Floats]:
    """The places, and their prices over (year, place, share)."""
    buses, prices = names(result.prices, "bus"), system_price(result, by_block=True)[..., None]
    places = [SYSTEM, *buses] if 1 < len(buses) <= MOST_BUSES else [SYSTEM]
    if len(places) > 1:
        prices = np.concatenate([prices, result.prices.values], axis=3)
    curves, block_hours = [], hours(result)
    for year in np.unique(result.year.values):
        own = (result.year.values == year)[:, None] & (block_hours > 0)
        weight = np.outer(result.probability.values, block_hours[own]).ravel()
        curves.append(quantiles(prices[:, own].reshape(-1, len(places)), weight, (1 - SHARES).tolist()).T)
    return places, np.array(curves)


def price_duration(result: Result) -> Iterator[Table]:
    places, curves = _curves(result)
    if not np.isnan(curves).all():
        keys = {"year": np.unique(result.year.values), "bus": places, "share_of_hours": SHARES}
        frame = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
        units = {"share_of_hours": "%", "price_per_mwh": per(result.currency, "MWh")}
        frame["price_per_mwh"] = curves.ravel()
        yield Table("price_duration", "Price duration", frame, units, NOTE, on_page=False, in_workbook=False)


def _unlike_buses(buses: list[str], curves: Floats, system: Floats) -> dict[str, Floats]:
    """Those that differ from the system, with one curve for all that are alike."""
    alike: dict[int, list[str]] = {}
    for at, own in enumerate(curves):
        if np.isfinite(own).all() and not np.allclose(own, system, rtol=1e-3):
            first = next((other for other in alike if np.allclose(own, curves[other], rtol=1e-3)), at)
            alike.setdefault(first, []).append(buses[at])
    return {listed(own, 1): curves[first] for first, own in alike.items()}


def duration_parts(result: Result) -> list[Part]:
    """By year for the whole system; or for one year, by bus where they differ."""
    (places, curves), years, unit = _curves(result), year_names(result), per(result.currency, "MWh")
    every = dict(zip(years, curves[:, 0], strict=True))
    if len(years) == 1:
        every = {SYSTEM.capitalize(): curves[0, 0]} | _unlike_buses(places[1:], curves[0, 1:], curves[0, 0])
    labels = list(every)
    shown = {
        labels[at]: every[labels[at]]
        for at in np.unique(np.linspace(0, len(labels) - 1, plots.MOST_LINES).round().astype(int))
    }
    prices = np.array(list(shown.values()))
    if not np.ptp(prices) > 1e-6 * abs(prices).max():
        return []
    usual = prices[:, SHARES >= UNDRAWN_SHARE].max()
    is_cut = prices.max() > 2 * usual > 0

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        drawn = {
            label: axes.plot(SHARES, own, color=colour, linewidth=1.4)[0]
            for (label, own), colour in zip(shown.items(), PALETTE, strict=False)
        }
        top = 1.5 * usual if is_cut else axes.get_ylim()[1]
        axes.set(xlim=(0, 1), ylim=(min(0, prices.min()) - 0.02 * abs(top), top))
        plots.label_values(axes, "%", along="x")
        axes.set_xlabel("% of the hours")
        plots.label_values(axes, unit)
        plots.legend(figure, drawn if len(drawn) > 1 else {})

    caption = NOTE + f" The highest, {amount(prices.max(), unit)}, lies above the chart." * bool(is_cut)
    caption += f" These are {len(shown)} of {len(every)} curves; the workbook has all." * (len(shown) < len(every))
    wide = pd.DataFrame({"Share of the hours ": SHARES} | every)
    units = dict.fromkeys(every, unit) | {"Share of the hours ": "%"}
    charts = [SheetChart("Price duration", list(shown), unit)]
    return [
        Chart("price_duration", "Price duration", draw, caption, 3.0),
        Table.for_sheet_charts("price_duration", "Price duration", wide, units, NOTE, charts),
    ]
