"""A figure with a panel for each of a few components, showing how a quantity spreads over the paths."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.report import plots
from hydroplan.report.colours import INK, MUTED, RED
from hydroplan.report.document import Chart
from hydroplan.report.plan.averages import names, path_word
from hydroplan.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Panel(NamedTuple):
    title: str
    values: Floats  # (path, step)
    unit: str
    limits: Sequence[Floats] = ()
    from_zero: bool = True
    recorded: Floats | None = None  # (sequence, step): the same on the recorded years


def spread_chart(
    result: Result, name: str, title: str, panels: Sequence[Panel], caption: str, steps: Sequence[str] | None = None
) -> Chart:
    """The steps are the periods, unless they are given."""
    paths = names(result.probability, "scenario")

    def draw(figure: "Figure") -> None:
        drawn: plots.Legend = {}
        for axes, panel in zip(plots.panels(figure, [panel.title for panel in panels]), panels, strict=True):
            drawn |= plots.spread(axes, panel.values, result.probability.values, paths)
            if panel.recorded is not None:
                median, lowest = np.median(panel.recorded, axis=0), panel.recorded.min(axis=0)
                drawn["Record's median"] = axes.plot(median, color=INK, linewidth=1.1, linestyle=":")[0]
                drawn["Record's lowest"] = axes.plot(lowest, color=RED, linewidth=1.1)[0]
            for limit in panel.limits:
                finite = np.where(np.isfinite(limit), limit, np.nan)
                drawn["Limits"] = axes.plot(finite, color=MUTED, linewidth=0.8, linestyle="--")[0]
            if panel.from_zero and np.nanmin(panel.values, initial=0) > -1e-6:
                top = axes.get_ylim()[1]
                top = max(top, 1.05 * axes.dataLim.y1) if axes.dataLim.y1 > 1e-6 else 1.0
                axes.set_ylim(-0.02 * top, top)
            plots.label_steps(axes, steps or names(result.hours, "period"))
            plots.label_values(axes, panel.unit)
        plots.legend(figure, drawn)

    if len(paths) > plots.MOST_LINES:
        caption += f" The bands hold the middle 90% and 50% of the {path_word(result)}s, by probability, at each step."
    return Chart(name, title, draw, caption.strip(), plots.panels_height_in(len(panels)))
