"""Fuel stocks and emissions."""

import numpy as np
import pandas as pd

from hydroplan.report.document import Part, Section, Table
from hydroplan.report.plan.averages import expected, names, on_average, summed_by
from hydroplan.report.plan.spreads import Panel, spread_chart
from hydroplan.results import Result

MOST_PANELS = 6


def fuel(result: Result) -> Section:
    of_fuel, of_emissions = _fuels(result), _emissions(result)
    title = " and ".join(["fuel"] * bool(of_fuel) + ["emissions"] * bool(of_emissions))
    return Section(title.capitalize(), [*of_fuel, *of_emissions])


def _fuels(result: Result) -> list[Part]:
    stock = result.fuel_stock
    if not stock.size:
        return []
    fuels, initial = names(stock, "fuel"), result.built.case.fuels["initial_storage"].to_numpy(float)
    most_held = np.maximum(stock.values.max(axis=(0, 1)), initial)
    stocked = np.flatnonzero(most_held > 1e-6)
    panels = [
        Panel(fuels[at], np.insert(stock.values[:, :, at], 0, initial[at], axis=1), "units of fuel")
        for at in stocked[:MOST_PANELS]
    ]
    frame = pd.DataFrame(
        {
            "fuel": fuels,
            "at_start": initial,
            "bought": expected(result, result.fuel_purchase).sum(axis=0),
            "burnt": expected(result, result.fuel_burnt).sum(axis=0),
            "at_end": expected(result, stock)[-1],
        }
    )
    table = Table("fuel_balance", "Fuel balance", frame, {}, "In each fuel's unit." + on_average(result), in_csv=False)
    steps = ["start", *names(stock, "period")]
    caption = "At each period's end." + f" These are {len(panels)} of {len(stocked):,}." * (len(panels) < len(stocked))
    chart = [spread_chart(result, "fuel_stocks", "Fuel stocks", panels, caption, steps)] if panels else []
    return [*chart, table]


def _emissions(result: Result) -> list[Part]:
    emitted_t = result.emissions.values
    if not emitted_t.any():
        return []
    by_year = np.array(list(summed_by(emitted_t, result.year.values).values()))
    years = result.built.case.years
    frame = pd.DataFrame({"year": years.index, "emissions": by_year @ result.probability.values})
    if result.probability.size > 1:
        frame = frame.assign(lowest=by_year.min(axis=1), highest=by_year.max(axis=1))
    if np.isfinite(cap_t := years["co2_cap_t"].to_numpy(float)).any():
        frame["cap"] = np.where(np.isfinite(cap_t), cap_t, np.nan)
    units = dict.fromkeys(frame.columns[1:], "t CO2")
    frame = frame.drop(columns="year") if years.index.tolist() == [0] else frame
    note = "Over each year's modelled hours, without its weight." + on_average(result)
    table = Table("emissions_by_year", "Emissions by year", frame, units, note, in_csv=False)
    if emitted_t.shape[1] == 1:
        return [table]
    return [spread_chart(result, "emissions", "CO2 emissions by period", [Panel("", emitted_t, "t CO2")], ""), table]
