"""Each plant's turbines and each reservoir's storage, set against the water that reaches them."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.case.checks.slips.calendar import MONTH_H
from hydroplan.case.checks.slips.rivers import LEAST_SHARE, MOST_TIMES
from hydroplan.report.colours import BLUE, GREY, RED
from hydroplan.report.document import Chart, Part, Section, Table
from hydroplan.report.system.overview import Overview
from hydroplan.report.words import counted, number, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_DRAWN, MOST_NAMED = 8, 6
USUAL_RATIO = 1.7  # of turbine flow to mean inflow


def plants(overview: Overview) -> Section:
    rivers, table = overview.rivers, overview.case.plants
    lake = rivers.ends("plant", "reservoir")
    flow, inflow = rivers.turbine_flow(overview.plant_mw), overview.reaching[lake]
    together = np.bincount(lake, flow, len(rivers.lakes))[lake]
    frame = pd.DataFrame(
        {
            "plant": table.index,
            "reservoir": table["reservoir"].to_numpy(),
            "capacity_mw": overview.plant_mw,
            "yield": np.where(rivers.is_water[lake], rivers.mwh_per_unit / 1000, np.nan),
            "turbine_flow": flow / rivers.per_rate[lake],
            "mean_inflow": inflow / rivers.per_rate[lake],
            "unit": overview.flow_units[lake].to_numpy(),
            "ratio": together / np.where(inflow > 0, inflow, np.nan),
        }
    )
    if frame.empty:
        return Section("Hydro plants", [])
    oddness = abs(np.log(frame["ratio"].where(frame["ratio"] > 0) / USUAL_RATIO))
    frame = frame.loc[oddness.fillna(np.inf).where(together > 0, -1).sort_values(ascending=False, kind="stable").index]
    units = {"capacity_mw": "MW", "yield": "kWh/m3"}
    frame = _with_unit_in_headers(frame, units, "turbine_flow", "mean_inflow")
    note = (
        "The ratio is what all the reservoir's turbines can take, over its mean inflow with all that comes from "
        "upstream. It is usually 1 to 3, and the least usual come first."
    )
    shown = frame[frame["ratio"] > 0]

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot(xscale="log", yscale="log")
        usual = shown["ratio"].between(LEAST_SHARE, MOST_TIMES)
        axes.scatter(shown["mean_inflow"], shown["ratio"], 18, np.where(usual, BLUE, RED), alpha=0.8, linewidths=0)
        for limit in (LEAST_SHARE, MOST_TIMES):
            axes.axhline(limit, color=GREY, linestyle="--", linewidth=1)
        odd = shown[~shown["ratio"].between(USUAL_RATIO / 2.2, USUAL_RATIO * 2)]
        for row in odd.drop_duplicates("reservoir").head(MOST_NAMED).itertuples():
            place = (row.mean_inflow, row.ratio)
            axes.annotate(shortened(row.plant), place, (5, -2), textcoords="offset points", fontsize=7.5)
        axes.set(xlabel=f"Mean inflow ({' or '.join(overview.flow_units.unique())})", ylabel="Turbines ÷ mean inflow")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: number(value))
            axis.set_minor_formatter(lambda *_: "")

    caption = (
        "A plant outside the dashed lines may have its yield in the wrong column, or its inflow in the wrong unit."
    )
    parts: list[Part] = [Chart("turbines", "Turbines against inflow", draw, caption)] * (len(shown) >= FEWEST_DRAWN)
    frame = frame if frame["yield"].notna().any() else frame.drop(columns="yield")
    return Section("Hydro plants", [*parts, Table("plants", "Hydro plants", frame, units, note)])


def reservoirs(overview: Overview) -> Section:
    rivers, useful = overview.rivers, overview.useful_storage
    stores = useful > 0
    if not stores.any():
        return Section("Reservoirs", [])
    floor = overview.least_storage
    frame = pd.DataFrame(
        {
            "reservoir": rivers.lakes.index,
            "useful_storage": useful,
            "unit": rivers.lakes["unit"].to_numpy(),
            "months_of_inflow": useful / MONTH_H / np.where(overview.reaching > 0, overview.reaching, np.nan),
            "energy": useful * rivers.stored_mwh_per_unit / 1000,
            "full_at_start": (rivers.lakes["initial_storage"].to_numpy() - floor) / np.where(stores, useful, 1),
        }
    )[stores].sort_values("energy", ascending=False, kind="stable")
    units = {"energy": "GWh", "full_at_start": "%"}
    frame = _with_unit_in_headers(frame, units, "useful_storage")
    note = "Useful storage lies between the widest limits. Its energy counts every plant downstream."
    if not stores.all():
        note += f" Not listed: {counted(int((~stores).sum()), 'reservoir')} with none, run of river."
    return Section("Reservoirs", [Table("reservoirs", "Reservoirs", frame, units, note)])


def _with_unit_in_headers(frame: pd.DataFrame, units: dict[str, str], *columns: str) -> pd.DataFrame:
    """Where all rows have the same one."""
    if frame["unit"].nunique() > 1:
        return frame
    units |= dict.fromkeys(columns, frame["unit"].iloc[0])
    return frame.drop(columns="unit")
