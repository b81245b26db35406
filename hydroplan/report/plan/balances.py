"""The yearly balances of energy and of capacity."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.report import plots
from hydroplan.report.colours import INK
from hydroplan.report.document import Chart, Part, Section, SheetChart, Table
from hydroplan.report.plan.averages import names, on_average, summed_by
from hydroplan.report.plan.building import technology_colours
from hydroplan.report.plan.yearly import year_names, yearly_table
from hydroplan.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOTHING_GWH = 1e-7


def _by_technology(result: Result, values: Floats) -> dict[str, Floats]:
    return summed_by(values, names(result.installed, "technology"))


def _stacked(result: Result, layers: Mapping[str, Floats]) -> Floats:
    return np.stack(list(layers.values()), axis=2) if layers else result.installed.values


def energy_balance(result: Result) -> Iterator[Table]:
    accounts = result._accounts
    produced = _by_technology(result, accounts.produced_gwh)
    supply = [*produced, "unserved"]
    items = pd.DataFrame({"item": [*supply, *accounts.uses_gwh]})
    items["side"] = np.where(items.index < len(supply), "supply", "use")
    gwh = np.stack([*produced.values(), accounts.unserved_gwh, *accounts.uses_gwh.values()], axis=2)
    yield yearly_table(result, "energy_balance", items, {"gwh": gwh}, {"gwh": "GWh"}, "Supply equals use.")


def _capacity(result: Result) -> dict[str, dict[str, Floats]]:
    by_unit = {"installed_mw": result.installed, "new_mw": result.new_capacity, "retired_mw": result.retired}
    columns = {name: mw.values for name, mw in by_unit.items()} | {"firm_mw": result._accounts.firm_mw}
    return {name: _by_technology(result, mw) for name, mw in columns.items()}


def _margin(result: Result) -> Floats:
    firm, peak = result._accounts.firm_mw.sum(axis=2), result._accounts.peak_demand_mw
    return np.asarray(firm / np.where(peak > 0, peak, np.nan) - 1)


def capacity_balance(result: Result) -> Iterator[Table]:
    columns = _capacity(result)
    values = {name: _stacked(result, layers) for name, layers in columns.items()}
    for name, system in (("peak_demand_mw", result._accounts.peak_demand_mw), ("margin", _margin(result))):
        values[name] = np.broadcast_to(system[..., None], values["firm_mw"].shape)
    technologies = pd.DataFrame({"technology": list(columns["firm_mw"])})
    units, note = dict.fromkeys(values, "MW") | {"margin": "%"}, "Peak demand and margin are the whole system's."
    yield yearly_table(result, "capacity_balance", technologies, values, units, note)


def balances(result: Result) -> Section:
    accounts, probability, years = result._accounts, result.probability.values, year_names(result)

    def means(layers: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: (probability @ values) for name, values in layers.items()}

    produced, uses = means(_by_technology(result, accounts.produced_gwh)), means(accounts.uses_gwh)
    order = sorted(produced, key=lambda name: -produced[name].sum())
    produced = plots.largest_layers({name: produced[name] for name in order})
    unserved = means({"Unserved ": accounts.unserved_gwh})
    used = {f"{name.capitalize()} ": gwh for name, gwh in uses.items() if name == "demand" or gwh.max() > NOTHING_GWH}
    supplied = produced | unserved
    # Our own labels end in a space, which keeps them apart from the planner's.
    energy = supplied | {"Total supply ": np.sum(list(supplied.values()), axis=0)} | used
    columns = {name: means(layers) for name, layers in _capacity(result).items()}
    installed = plots.largest_layers({name: columns["installed_mw"][name] for name in order})
    peak = probability @ accounts.peak_demand_mw
    totals = {name: sum(layers.values(), np.zeros(len(years))) for name, layers in columns.items()}
    system = {"Installed ": totals["installed_mw"], "New ": totals["new_mw"], "Retired ": totals["retired_mw"]}
    system = {name: mw for name, mw in system.items() if mw.any() or name == "Installed "}
    capacity = installed | system | {"Firm at peak ": totals["firm_mw"], "Peak demand ": peak}

    def draw(figure: "Figure") -> None:
        left, right = plots.panels(figure, ["Energy", "Capacity"])
        colours = technology_colours(result)
        colours["Unserved "] = colours["unserved"]
        drawn = plots.stack(left, produced | {name: gwh for name, gwh in unserved.items() if gwh.any()}, colours)
        drawn |= plots.stack(right, installed, colours)
        dots: dict[str, Any] = {
            "color": INK,
            "markersize": 5,
            "markeredgecolor": "white",
            "linewidth": 1.1,
        }  # seen on coal too
        left.plot(uses["demand"], "o-", **dots)
        drawn["Demand, and its peak"] = right.plot(peak, "o-", **dots)[0]
        drawn["Firm at peak "] = right.plot(totals["firm_mw"], "D--", color=INK, mfc="white", ms=4, linewidth=1)[0]
        for axes, unit in ((left, "GWh"), (right, "MW")):
            axes.autoscale()
            axes.set_ylim(bottom=min(0, axes.dataLim.y0))
            plots.label_steps(axes, years)
            plots.label_values(axes, unit)
        plots.legend(figure, drawn)

    def table(
        name: str, title: str, rows: dict[str, Floats], unit: str, layers: Mapping[str, Floats], note: str
    ) -> Table:
        frame = pd.DataFrame({"Year ": years} | rows)
        if name == "capacity":
            frame["Margin "] = probability @ _margin(result)
        units = dict.fromkeys(rows, unit) | {"Margin ": "%"}
        charts = [SheetChart(title, list(layers), unit, "stacked")] * bool(layers)
        note += on_average(result)
        return Table(f"{name}_by_year", title, frame, units, note, in_csv=False, charts=charts, verbatim_headers=True)

    parts: list[Part] = [
        Chart("balances", "Energy and capacity by technology", draw, on_average(result).strip()),
        table("energy", "Energy balance", energy, "GWh", supplied, "The total supply equals the uses that follow it."),
        table(
            "capacity",
            "Capacity balance",
            capacity,
            "MW",
            installed,
            "Installed at the year's end. Firm is what is available in the block of peak demand, or firm_share of what "
            "is installed; it does not say whether there is water. The margin is firm capacity beyond that peak.",
        ),
    ]
    return Section("Energy and capacity", parts)
