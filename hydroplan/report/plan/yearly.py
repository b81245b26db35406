"""Tables with a row for each year and component: on every path, or as means."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.report.document import Table
from hydroplan.report.statistics import mean
from hydroplan.report.tidy import PathTable
from hydroplan.results import Result

MOST_YEARLY_ROWS = 300_000  # these tables are three times as wide as the others


def year_names(result: Result) -> list[str]:
    return [str(year or "horizon") for year in np.unique(result.year.values)]


def _each_year(result: Result, keys: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"year": np.unique(result.year.values)}).merge(keys, how="cross")


def yearly_table(
    result: Result, name: str, keys: pd.DataFrame, values: Mapping[str, Floats], units: Mapping[str, str], note: str
) -> Table:
    """For tables/ alone: the page and the workbook have its means. The values are over (path, year, row of `keys`)."""
    paths, rows = pd.DataFrame({"scenario": result.probability["scenario"].values}), _each_year(result, keys)
    table = PathTable(paths, result.probability.values, rows, values, np.arange(len(rows)))
    if len(table) > MOST_YEARLY_ROWS and len(paths) > 1:
        return Table(f"{name}_summary", name, table.across_paths, units, note, on_page=False, in_workbook=False)
    return Table(name, name, table, units, note, on_page=False, in_workbook=False)


def yearly_means(result: Result, keys: pd.DataFrame, values: Mapping[str, Floats]) -> pd.DataFrame:
    means = {name: mean(own, result.probability.values).ravel() for name, own in values.items()}
    frame = _each_year(result, keys).assign(**means)
    return frame if frame["year"].any() else frame.drop(columns="year")


def mean_year(result: Result, keys: pd.DataFrame, values: Mapping[str, Floats]) -> tuple[pd.DataFrame, str]:
    """Over the paths and the calendar years, with a sentence that says so."""
    weights, years = result.built.case.years["weight"].to_numpy(float), year_names(result)
    frame = keys.assign(**{name: mean(mean(own, result.probability.values), weights) for name, own in values.items()})
    if len(years) > 1:
        return frame, f"In the mean year from {years[0]} to {years[-1]}, not discounted; the workbook has each."
    return frame, "Over the horizon, not discounted." if years == ["horizon"] else f"In {years[0]}, not discounted."
