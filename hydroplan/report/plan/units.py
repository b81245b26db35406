"""What each unit produces, earns and costs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.report import plots
from hydroplan.report.colours import INK
from hydroplan.report.columns import in_large_money
from hydroplan.report.document import Chart, Part, Section, Table
from hydroplan.report.plan.averages import names, on_average
from hydroplan.report.plan.yearly import mean_year, yearly_means, yearly_table
from hydroplan.report.words import NOISE
from hydroplan.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWN = 15
MONEY = ("revenue", "operating_cost", "fixed_cost", "investment_cost", "profit")
MEANING = (
    "Revenue is at the unit's own bus's prices, less what it pays to pump or charge. Operating cost includes fuel and "
    "CO2, and fixed cost the annual cost of what the plan builds."
)
IN_FULL = f"{MEANING} Investment cost is a part of the fixed cost. Nothing is discounted."


def _units_of(result: Result) -> dict[str, str]:
    energy = dict.fromkeys(("gwh", "consumed_gwh", "curtailed_gwh"), "GWh")
    return energy | {"capacity_factor": "%", "co2_t": "t"} | dict.fromkeys(MONEY, result.currency)


def _keys(result: Result) -> pd.DataFrame:
    columns = {"unit": "unit", "technology": "technology", "bus": "bus_name"}
    return pd.DataFrame({column: names(result.installed, fact) for column, fact in columns.items()})


def units(result: Result) -> Iterator[Table]:
    yield yearly_table(result, "units", _keys(result), result._accounts.units, _units_of(result), IN_FULL)


def earnings(result: Result) -> Section:
    values, keys, in_units = result._accounts.units, _keys(result), _units_of(result)
    by_year = yearly_means(result, keys, values)
    usual, when = mean_year(result, keys, values)
    usual = usual[usual["capacity_factor"].notna() | (usual["fixed_cost"] != 0)]
    usual = usual.sort_values("gwh", ascending=False, kind="stable").drop(columns=["investment_cost", "bus"])
    usual = usual.drop(columns=[name for name in values if name in usual and name != "gwh" and not usual[name].any()])
    shown = usual.head(MOST_DRAWN)
    brief, brief_units = in_large_money(usual, in_units, [name for name in MONEY if name in usual], result.currency)

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        costs = {name.replace("_", " ").capitalize(): shown[name].to_numpy() for name in MONEY[1:3] if name in shown}
        drawn = plots.stack_across(axes, costs, shown["unit"].tolist(), result.currency)
        drawn["Revenue"] = axes.plot(shown["revenue"], np.arange(len(shown)), "D", color=INK, markersize=5)[0]
        axes.use_sticky_edges = False
        axes.autoscale(axis="x")
        plots.label_values(axes, result.currency, along="x")
        plots.legend(figure, drawn)

    note = f"{when} {MEANING}{on_average(result)}"
    parts: list[Part] = [
        Table(
            "unit_accounts", "Output and earnings by unit", brief, brief_units, note, in_workbook=False, in_csv=False
        ),
        Table("units_by_year", "Units", by_year, in_units, IN_FULL + on_average(result), on_page=False, in_csv=False),
    ]
    if "revenue" in shown and len(shown) > 1 and shown["revenue"].abs().max() > NOISE:
        caption = f"{when} Profit is what lies between a bar's end and its mark."
        caption += f" These {len(shown)} units produce the most." * (len(usual) > len(shown))
        parts.insert(0, Chart("earnings", "Revenue against cost", draw, caption, 1.1 + 0.22 * len(shown)))
    return Section("Units", parts)
