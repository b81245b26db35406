"""What is installed year by year, and what retires."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.case.schema.investment import PRICES
from hydroplan.model.core.inputs import SHEETS, UNITS
from hydroplan.report import plots
from hydroplan.report.document import Chart, Part, Section, Table
from hydroplan.report.plan.averages import expected, names, on_average, summed_by
from hydroplan.report.plan.building import LEAST_MW, technology_colours
from hydroplan.report.plan.tables import _table
from hydroplan.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _is_planned(result: Result) -> bool:
    """Whether the case says anything of how capacity comes and goes, or of what it costs to keep."""
    inputs = result.built.inputs
    return any(
        any(inputs.is_priced(dim, price).any() for price in PRICES[SHEETS[dim]])
        or inputs.tables[dim][["in_service", "retires", "may_retire", "fixed_cost_per_mw_year"]]
        .to_numpy()
        .astype(bool)
        .any()
        for dim in UNITS
    )


def capacity(result: Result) -> Iterator[Table]:
    if _is_planned(result):
        values = {"installed_mw": result.installed, "new_mw": result.new_capacity, "retired_mw": result.retired}
        units = dict.fromkeys(values, "MW") | {"fixed_cost": result.currency}
        note = "Installed at each year's end. Fixed costs are those of one calendar year, not discounted."
        yield _table(
            result, "capacity", values | {"fixed_cost": result.fixed_costs}, units, note, technology="technology"
        )


def retirements(result: Result) -> Section:
    if not _is_planned(result) or not (retired := expected(result, result.retired)).max() > LEAST_MW:
        return Section("What retires", [])
    fleet, years = result._fleet, names(result.installed, "year")
    units, technologies = (np.array(names(result.installed, own), dtype=object) for own in ("unit", "technology"))
    year, at = np.nonzero(retired > LEAST_MW)
    rows = pd.DataFrame(
        {"year": result.installed["year"].values[year], "unit": units[at], "technology": technologies[at]}
    )
    rows["retired"], note = retired[year, at], "By the date in retires, or at the end of a life."
    if (closed := fleet.closed[:, year, at]).max() > LEAST_MW:
        rows["closed_by_choice"] = result.probability.values @ closed
        note = "By the date in retires, at the end of a life, or by the plan's own choice."
        if np.ptp(closed, axis=0).max() > LEAST_MW:
            rows["chance_of_closing"] = result.probability.values @ (closed > LEAST_MW)
    varies = np.ptp(fleet.installed, axis=0).max() > LEAST_MW

    def by_year(figure: "Figure") -> None:
        axes, layers = figure.add_subplot(), summed_by(expected(result, result.installed), technologies)
        plots.legend(figure, plots.stack(axes, plots.largest_layers(layers), technology_colours(result)))
        plots.label_steps(axes, years)
        plots.label_values(axes, "MW")

    shown = rows.drop(columns="year") if years == ["0"] else rows
    in_units = {"retired": "MW", "closed_by_choice": "MW", "chance_of_closing": "%"}
    on_paths = on_average(result) * bool(varies)
    parts: list[Part] = [Table("retirements", "Retirements", shown, in_units, note + on_paths, in_csv=False)]
    if len(years) > 1:
        parts.insert(0, Chart("installed", "Installed capacity by year and technology", by_year, on_paths))
    return Section("What retires", parts)
