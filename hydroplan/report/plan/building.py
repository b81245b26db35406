"""What to build, and when."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.report import plots
from hydroplan.report.colours import colours_of
from hydroplan.report.document import Chart, Section, Table
from hydroplan.report.plan.averages import expected, names, on_average, summed_by
from hydroplan.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEAST_MW = 1e-6
MOST_RANKED = 20


def new_mw(result: Result) -> Floats:
    """(year, candidate): the mean over paths."""
    return expected(result, result.investments)


def technology_colours(result: Result) -> dict[str, str]:
    """The same in every figure."""
    technologies = [*names(result.generation, "technology"), *names(result.investments, "technology")]
    return colours_of(list(dict.fromkeys(["unserved", "other", *technologies])))


def investment(result: Result) -> Section:
    investments = result.investments
    if not investments.size or not (built := new_mw(result)).max() > LEAST_MW:
        return Section("What to build", [])
    years, candidates = names(investments, "year"), np.array(names(investments, "candidate"), dtype=object)
    technologies = np.array(names(investments, "technology"), dtype=object)
    year, at = np.nonzero(built > LEAST_MW)
    plan = pd.DataFrame(
        {"year": investments["year"].values[year], "candidate": candidates[at], "technology": technologies[at]}
    ).assign(new_capacity=built[year, at])
    by_path = investments.values[:, year, at]
    varies = np.ptp(by_path, axis=0).max() > LEAST_MW
    note = "What is new in each year. Candidates that are never built are left out."
    if varies:
        chance = result.probability.values @ (by_path > LEAST_MW)
        plan = plan.assign(least=by_path.min(axis=0), most=by_path.max(axis=0), chance_of_building=chance)
        note += " The first year is decided now. Later years depend on the future, and their new capacity is a mean."
    units = dict.fromkeys(("new_capacity", "least", "most"), "MW") | {"chance_of_building": "%"}
    colours = technology_colours(result)
    largest = [at for at in np.argsort(-built[0], kind="stable")[:MOST_RANKED] if built[0, at] > LEAST_MW]

    def by_year(figure: "Figure") -> None:
        layers = plots.largest_layers(summed_by(built, technologies))
        new, total = plots.panels(figure, ["New in each year", "Built so far"])
        plots.stack(new, layers, colours)
        plots.legend(figure, plots.stack(total, {name: mw.cumsum() for name, mw in layers.items()}, colours))
        for axes in (new, total):
            plots.label_steps(axes, years)
            plots.label_values(axes, "MW")

    def by_candidate(figure: "Figure") -> None:
        by_name = {candidates[at]: colours[technologies[at]] for at in largest}
        plots.ranking(figure.add_subplot(), {candidates[at]: built[0, at] for at in largest}, "MW", by_name)

    chart = Chart("build_plan", "New capacity", by_candidate, height_in=plots.ranking_height_in(len(largest)))
    if len(years) > 1:
        chart = Chart("build_plan", "New capacity by year and technology", by_year, on_average(result) * bool(varies))
    shown = plan.drop(columns="year") if years == ["0"] else plan
    return Section("What to build", [chart, Table("build_plan", "Build plan", shown, units, note, in_csv=False)])
