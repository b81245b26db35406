"""What to build, and when."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.report import plots
from hydroplan.report.colours import colours_of
from hydroplan.report.document import Chart, Section, Table
from hydroplan.report.plan.averages import expected, names, on_average, summed_by
from hydroplan.results import Result
from hydroplan.results.capacity import decision_years

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEAST_MW = 1e-6
MOST_RANKED = 20


def new_mw(result: Result) -> Floats:
    """(year, candidate): the mean over paths."""
    return expected(result, result.investments)


def decided_in(result: Result) -> Ints:
    """(year, candidate): the year of the decision to build."""
    return decision_years(result.built.inputs, pd.Index(names(result.investments, "candidate")))


def is_ordered_ahead(result: Result) -> bool:
    """Whether anything that the plan builds is decided before its year, for its lead time."""
    early = decided_in(result) < result.investments["year"].values[:, None]
    return bool((early & (new_mw(result) + expected(result, result.energy_investments) > LEAST_MW)).any())


def technology_colours(result: Result) -> dict[str, str]:
    """The same in every figure."""
    technologies = [*names(result.generation, "technology"), *names(result.investments, "technology")]
    return colours_of(list(dict.fromkeys(["unserved", "other", *technologies])))


def investment(result: Result) -> Section:
    investments = result.investments
    built, stored = new_mw(result), expected(result, result.energy_investments)
    if not investments.size or not max(built.max(), stored.max()) > LEAST_MW:
        return Section("What to build", [])
    years, candidates = names(investments, "year"), np.array(names(investments, "candidate"), dtype=object)
    technologies = np.array(names(investments, "technology"), dtype=object)
    year, at = np.nonzero(np.maximum(built, stored) > LEAST_MW)
    plan = pd.DataFrame(
        {"year": investments["year"].values[year], "candidate": candidates[at], "technology": technologies[at]}
    ).assign(new_capacity=built[year, at])
    by_path = investments.values[:, year, at]
    varies = np.ptp(by_path, axis=0).max() > LEAST_MW
    note = "What is new in each year. Candidates that are never built are left out."
    if stored.max() > LEAST_MW:
        plan["new_energy"] = np.where(stored[year, at] > LEAST_MW, stored[year, at], np.nan)
    if is_ordered_ahead(result):
        plan.insert(1, "decided_in", decided_in(result)[year, at].astype(str))
        note += " What has a lead time is decided in an earlier year."
    if varies:
        chance = result.probability.values @ (by_path > LEAST_MW)
        plan = plan.assign(least=by_path.min(axis=0), most=by_path.max(axis=0), chance_of_building=chance)
        note += " The first year is decided now. Later years depend on the future, and their new capacity is a mean."
    units = dict.fromkeys(("new_capacity", "least", "most"), "MW") | {"chance_of_building": "%", "new_energy": "MWh"}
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

    caption = f"The {len(largest)} largest. The table has all." if len(largest) < (built[0] > LEAST_MW).sum() else ""
    chart = Chart("build_plan", "New capacity", by_candidate, caption, plots.ranking_height_in(len(largest)))
    if len(years) > 1:
        chart = Chart("build_plan", "New capacity by year and technology", by_year, on_average(result) * bool(varies))
    shown = plan.drop(columns="year") if years == ["0"] else plan
    table = Table("build_plan", "Build plan", shown, units, note, in_csv=False)
    return Section("What to build", [chart, table] if built.max() > LEAST_MW else [table])
