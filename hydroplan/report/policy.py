"""What a solve's cuts add to its output folder: the policy, and water values against storage."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.case.units import HOURS_PER_YEAR
from hydroplan.model.water.stored_energy import stored_mwh_per_unit
from hydroplan.report import plots
from hydroplan.report.colours import PALETTE
from hydroplan.report.document import Chart, Part, Section, SheetChart, Table
from hydroplan.report.words import per
from hydroplan.results import BaseResult, Result
from hydroplan.results.policy import policy_of, policy_of_problem
from hydroplan.results.program_result import ProgramResult
from hydroplan.results.water_curves import FILLS, water_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS, SEASONS = 4, 4


def policy_files(result: BaseResult) -> dict[str, bytes]:
    if (cuts := result.solution.cuts) and isinstance(result, Result):
        return policy_of(result._whole[0], cuts, result.solution.plan).files()
    if cuts and isinstance(result, ProgramResult):
        return policy_of_problem(result.marked, result.program, cuts).files()
    return {}


def water_value_curves(result: Result) -> Section:
    title = "Water values against storage"
    if not result.solution.cuts or not len(curves := water_curves(result)):
        return Section(title, [])
    note = (
        "The worth of one more unit stored at the period's end, from the policy's cuts, with all else at its mean. "
        "It is closest to the truth at the levels that the plan visited, and blank where a hard limit is out of reach."
    )
    units = {"fill": "%", "probability": "%", "water_value": per(result.currency, "unit")}
    table = Table("water_value_curves", title, curves, units, note, on_page=False, in_workbook=False)
    return Section(title, [*_by_season(result, curves), table])


def _by_season(result: Result, curves: pd.DataFrame) -> list[Part]:
    """For the reservoirs that hold the most energy, at a few periods spread over the first year."""
    inputs, lakes = result.built.inputs, result.built.case.reservoirs
    mwh = pd.Series(stored_mwh_per_unit(inputs).values, lakes.index)
    tops = curves.groupby("reservoir", sort=False)["storage"].max()
    largest = (tops * mwh[tops.index]).nlargest(MOST_PANELS).index
    shown, periods = [name for name in lakes.index if name in largest], curves["period"].unique()
    in_a_year = max(int(np.searchsorted(inputs.period_hours.values.cumsum(), 1.01 * HOURS_PER_YEAR)), 1)
    count = min(in_a_year, len(periods))
    periods = periods[np.unique((np.arange(1, SEASONS + 1) * count - 1) // SEASONS)].tolist()
    own = curves[curves["reservoir"].isin(shown) & curves["period"].isin(periods)]
    weighted = own.assign(water_value=own["water_value"] * own.get("probability", 1.0))
    values = weighted.groupby(["reservoir", "period", "fill"], sort=False)["water_value"].sum(skipna=False)
    grids = {name: values.xs(name).unstack("period").reindex(columns=periods) / (mwh[name] or 1) for name in shown}
    met = own.groupby(["reservoir", "period", "fill"], sort=False)["visited"].any()
    units = {name: per(result.currency, "MWh" if mwh[name] else lakes.loc[name, "unit"]) for name in shown}

    def draw(figure: "Figure") -> None:
        drawn: plots.Legend = {}
        for axes, name in zip(plots.panels(figure, shown), shown, strict=True):
            for period, colour in zip(periods, PALETTE, strict=False):
                curve = grids[name][period].to_numpy()
                axes.plot(FILLS, curve, ":", color=colour, linewidth=1)
                known = np.where(met.xs(name).xs(period).to_numpy(), curve, np.nan)
                drawn[f"End of {period}"] = axes.plot(FILLS, known, ".-", color=colour, markersize=3)[0]
            # Scarce water is orders of magnitude dearer, and would flatten the rest.
            usual = np.nanmedian(np.nan_to_num(grids[name].to_numpy()), axis=0).max()
            bottom, top = min(axes.dataLim.y0, 0), 1.08 * max(axes.dataLim.y1, 0) or 1
            top = min(top, 4 * usual) if usual > 0 else top
            axes.set(xlim=(0, 1), ylim=(bottom - 0.02 * top, top))
            plots.label_values(axes, "%", along="x")
            axes.set_xlabel("% full")
            plots.label_values(axes, units[name])
        plots.legend(figure, drawn)

    title = "Water value against storage, by season"
    caption = (
        "The worth of stored water, per MWh that it yields on its way down, with the other reservoirs at their mean."
    )
    columns = {f"{name}, {period}": (name, period) for name in shown for period in periods}
    wide = pd.DataFrame(
        {"Full": FILLS} | {label: grids[name][period].to_numpy() for label, (name, period) in columns.items()}
    )
    in_units = {label: units[name] for label, (name, _) in columns.items()} | {"Full": "%"}
    charts = [SheetChart(name, [f"{name}, {period}" for period in periods], units[name]) for name in shown]
    in_chart = " Dotted where the plan never comes, and the value is rough. Very high values lie above the chart."
    in_sheet = " It is rough at levels where the plan never comes."
    every = " tables/water_value_curves.csv has every period, and marks the levels that were visited."
    return [
        Chart("water_value_curves", title, draw, caption + in_chart + every, plots.panels_height_in(len(shown))),
        Table.for_sheet_charts(
            "water_value_by_season", "Water value by season", wide, in_units, caption + in_sheet + every, charts
        ),
    ]
