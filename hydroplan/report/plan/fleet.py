"""What is installed year by year, and what retires."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydroplan.case.schema.investment import PRICES
from hydroplan.model.core.inputs import SHEETS, UNITS
from hydroplan.report.document import Section, Table
from hydroplan.report.plan.averages import expected, names, on_average
from hydroplan.report.plan.building import LEAST_MW
from hydroplan.report.plan.tables import path_table
from hydroplan.results import Result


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
        note = "Installed at each year's end."
        yield path_table(result, "capacity", values, dict.fromkeys(values, "MW"), note, technology="technology")


def retirements(result: Result) -> Section:
    if not _is_planned(result) or not (retired := expected(result, result.retired)).max() > LEAST_MW:
        return Section("What retires", [])
    fleet, years = result._fleet, names(result.installed, "year")
    units, technologies = (np.array(names(result.installed, own), dtype=object) for own in ("unit", "technology"))
    year, at = np.nonzero(retired > LEAST_MW)
    rows = pd.DataFrame(
        {"year": result.installed["year"].values[year], "unit": units[at], "technology": technologies[at]}
    )
    rows["retired"], note = retired[year, at], "As the column retires says, or at the end of a lifetime."
    if (closed := fleet.closed[:, year, at]).max() > LEAST_MW:
        rows["closed_by_choice"] = result.probability.values @ closed
        note = "As the column retires says, at the end of a lifetime, or by the plan's own choice."
        if np.ptp(closed, axis=0).max() > LEAST_MW:
            rows["chance_of_closing"] = result.probability.values @ (closed > LEAST_MW)
    varies = np.ptp(fleet.installed, axis=0).max() > LEAST_MW

    shown = rows.drop(columns="year") if years == ["0"] else rows
    in_units = {"retired": "MW", "closed_by_choice": "MW", "chance_of_closing": "%"}
    on_paths = on_average(result) * bool(varies)
    return Section(
        "What retires", [Table("retirements", "Retirements", shown, in_units, note + on_paths, in_csv=False)]
    )
