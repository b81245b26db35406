"""The report of `hydroplan reliability`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from hydroplan.analysis.reliability import Reliability
from hydroplan.report import plots
from hydroplan.report.colours import BLUE
from hydroplan.report.document import Chart, Document, KeyFigure, Part, Section, Table
from hydroplan.report.words import amount, listed, number, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LABELS = {
    "expected_cost": "Expected cost",
    "eens_mwh": "Expected unserved energy",
    "lolp": "Loss-of-load probability",
}
SHORT_LABELS = {"expected_cost": "Cost", "eens_mwh": "Unserved", "lolp": "Loss of load"}
ENDS = {"": "", "_low": ", low", "_high": ", high"}
MOST_BUSES_DRAWN = 15


def units(currency: str) -> dict[str, str]:
    return {"expected_cost": currency, "eens_mwh": "MWh", "lolp": "%"}


def findings(found: Reliability, currency: str) -> list[KeyFigure]:
    figures = []
    for name, unit in units(currency).items():
        estimate = found.system[name]
        interval = f"95% interval {amount(estimate.low, unit)} to {amount(estimate.high, unit)}"
        note = "exact, over every outcome" if found.stop_reason == "listed" else interval
        figures.append(KeyFigure(LABELS[name], estimate.mean, unit, note))
    return figures


def plan_note(found: Reliability) -> str:
    """What was decided before the outages were sampled."""
    if found.policy is None:
        return "The fleet is as the case gives it, and each period is operated alone."
    if found.policy.method == "sampling":
        return "Candidates were first built as --method sampling chooses. The figures are those of that plan."
    return "Storage and any candidates follow a policy that --method sddp trained. It was simulated on fresh paths."


def reliability_document(found: Reliability, name: str, currency: str, warnings: list[str]) -> Document:
    lolp, worst = found.system["lolp"], found.by_bus.sort_values("eens_mwh", ascending=False, kind="stable")
    answer = [
        f"Some demand goes unserved in {number(lolp.mean * found.hours, 3)} of the {number(found.hours)} hours "
        "modelled, on average. Energy and hours are not multiplied by the weights of years; costs are, and are "
        "discounted.",
        plan_note(found),
    ]
    unseen = " An upper end is blank where no sample met a shortage." * (found.stop_reason != "listed")
    arbitrary = "Where several buses could shed a megawatt at the same cost, which of them does is arbitrary."
    by_bus = _tables("reliability_by_bus", "By bus", found.by_bus, currency, arbitrary + unseen)
    by_period = _tables("reliability_by_period", "By period", found.by_period, currency, unseen.strip())
    worst = worst[worst["eens_mwh"] > 0].head(MOST_BUSES_DRAWN)
    sections = [
        Section("Where", [*_chart("unserved_by_bus", "bus", worst, _ranked), *by_bus]),
        Section("When", [*_chart("unserved_by_period", "period", found.by_period, _over_time), *by_period]),
    ]
    if len(built := found.investments):
        sections.append(Section("What is built", [Table("investments", "Mean new capacity", built, {"new_mw": "MW"})]))
    facts = {}
    if found.stop_reason != "listed":
        gains = pd.DataFrame({"measure": LABELS.values(), "variance_reduction": found.variance_reduction.values()})
        note = "How many plain samples each one was worth; blank where the samples showed no variance."
        progress = _tables(
            "convergence", "Estimates as the samples grew", found.progress.set_index("samples"), currency
        )
        sections.append(
            Section("Sampling", [Table("variance_reduction", "Variance reduction", gains, note=note), *progress])
        )
        facts = {"Samples of each period": f"{lolp.samples:,}", "Techniques": listed(found.techniques)}
    return Document(
        name, "Reliability under random outages", findings(found, currency), answer, warnings, sections, facts
    )


def _tables(name: str, title: str, data: pd.DataFrame, currency: str, note: str = "") -> list[Part]:
    """One for scripts, with the summary's keys, and one in words."""
    words = {key + end: SHORT_LABELS[key] + said for key in LABELS for end, said in ENDS.items()}
    by_column = {words[key + end]: unit for key, unit in units(currency).items() for end in ENDS}
    return [
        Table(name, title, data, on_page=False, in_workbook=False),
        Table(name, title, data.rename(columns=words), by_column, note, in_csv=False),
    ]


def _chart(name: str, by: str, table: pd.DataFrame, draw: Callable[["Figure", pd.DataFrame], None]) -> list[Part]:
    if len(table) < 2 or not table["eens_mwh"].any():
        return []
    height_in = plots.ranking_height_in(len(table)) if draw is _ranked else plots.panels_height_in(1)
    title = f"Expected unserved energy by {by}"
    return [Chart(name, title, lambda figure: draw(figure, table), "The lines are 95% intervals.", height_in)]


def _ranked(figure: "Figure", table: pd.DataFrame) -> None:
    axes, places = figure.add_subplot(), range(len(table))
    axes.barh(places, table["eens_mwh"], 0.66, color=BLUE)
    axes.hlines(places, table["eens_mwh_low"], table["eens_mwh_high"], color="black")
    axes.set_yticks(places, [shortened(bus) for bus in table.index])
    axes.invert_yaxis()
    axes.grid(False)
    plots.label_values(axes, "MWh", along="x")


def _over_time(figure: "Figure", table: pd.DataFrame) -> None:
    axes, places = figure.add_subplot(), range(len(table))
    axes.bar(places, table["eens_mwh"], 0.66, color=BLUE)
    axes.vlines(places, table["eens_mwh_low"], table["eens_mwh_high"], color="black")
    plots.label_steps(axes, [str(period) for period in table.index])
    plots.label_values(axes, "MWh")
