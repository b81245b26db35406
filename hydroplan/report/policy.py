"""What a solve's cuts add to its output folder: the policy, and water values against storage."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.report import plots
from hydroplan.report.colours import NAVY
from hydroplan.report.document import Chart, Part, Section, Table
from hydroplan.report.plan.averages import names
from hydroplan.report.plan.water import MOST_PANELS
from hydroplan.report.statistics import mean
from hydroplan.report.words import number, per
from hydroplan.results import BaseResult, Result
from hydroplan.results.policy import policy_of, policy_of_problem
from hydroplan.results.program_result import ProgramResult
from hydroplan.results.water_curves import FILLS, water_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    parts: list[Part] = [_chart(result, curves), Table("water_value_curves", title, curves, units, note, on_page=False)]
    return Section(title, parts)


def _chart(result: Result, curves: pd.DataFrame) -> Chart:
    reservoirs, table = names(result.max_storage, "reservoir"), result.built.case.reservoirs
    tops = curves.groupby("reservoir", sort=False)["storage"].max()
    shown = [name for name in reservoirs if name in tops.nlargest(MOST_PANELS).index]
    weighted = curves.assign(water_value=curves["water_value"] * curves.get("probability", 1.0))
    values = weighted.groupby(["reservoir", "period", "fill"], sort=False)["water_value"].sum(skipna=False)
    periods = curves["period"].unique().tolist()

    def draw(figure: "Figure") -> None:
        from matplotlib.colors import SymLogNorm
        from matplotlib.ticker import NullLocator

        drawn: plots.Legend = {}
        for axes, name in zip(plots.panels(figure, shown), shown, strict=True):
            grid = values.xs(name).unstack("period").reindex(columns=periods).to_numpy(float)
            low, high = np.nanmin(grid, initial=0), np.nanmax(grid, initial=1e-9)
            # Scarce water is orders of magnitude dearer, so above the median, colours go by the logarithm.
            usual = float(np.median(abs(grid[abs(grid) > 1e-6 * high]))) if (grid > 1e-6 * high).any() else high
            mesh = axes.pcolormesh(
                np.arange(len(periods)), FILLS, grid, norm=SymLogNorm(usual, 1, low, high), cmap="YlOrRd"
            )
            ticks = [low, usual if high > 1.3 * usual else high / 2, high]
            bar = figure.colorbar(mesh, ax=axes, pad=0.02, ticks=ticks, format=lambda value, _: number(value, 3))
            bar.set_label(per(result.currency, table.loc[name, "unit"]))
            bar.ax.yaxis.set_minor_locator(NullLocator())
            if result.has_plan:
                at, own = reservoirs.index(name), curves[curves["reservoir"] == name].groupby("period", sort=False)
                bottom, top = own["storage"].min().to_numpy(), own["storage"].max().to_numpy()
                level = mean(result.storage.values[:, : len(periods), at], result.probability.values)
                fill = (level - bottom) / np.where(top > bottom, top - bottom, np.nan)
                drawn["Mean storage"] = axes.plot(fill, color=NAVY, marker="o" * (len(fill) < 14), ms=3)[0]
            axes.grid(False)
            plots.label_steps(axes, periods)
            axes.set(xlim=(-0.5, len(periods) - 0.5), ylim=(0, 1))
            plots.label_values(axes, "%")
            axes.set_ylabel("% full")
        plots.legend(figure, drawn)

    caption = "The worth of stored water at each period's end. tables/water_value_curves.csv has the numbers."
    return Chart(
        "water_value_curves", "Water value by period and storage", draw, caption, plots.panels_height_in(len(shown))
    )
