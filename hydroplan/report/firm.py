"""The report of firm output."""

from typing import TYPE_CHECKING

import numpy as np

from hydroplan.analysis.firm import Firm
from hydroplan.case.units import HOURS_PER_YEAR
from hydroplan.report import plots
from hydroplan.report.bounds import made_by
from hydroplan.report.colours import BLUE, RED
from hydroplan.report.document import Chart, Document, KeyFigure, Part, Section, Table
from hydroplan.report.words import amount, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def findings(found: Firm) -> list[str]:
    summary = found.summary()
    critical, years = summary["critical_period"], counted(summary["recorded_years"], "recorded year")
    when = critical["from"] + f" to {critical['to']}" * (critical["to"] != critical["from"])
    cause = (
        f"The critical period is {when}, {amount(critical['hours'] / 24, 'days', 3)} in which the water allows no more."
    )
    if found.limited_by == "turbines":
        cause = f"The available turbines set that limit, as in {when}, and not the water."
    return [
        f"Firm output: {amount(found.firm_mw, 'MW')} through all {years}, starting full.",
        cause,
        "It assumes that all inflows are foreseen, and a worse drought than any on record would lower it.",
    ]


def firm_document(found: Firm) -> Document:
    steps = found.steps.assign(critical=False)
    steps.loc[found.critical.start : found.critical.stop - 1, "critical"] = True

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        axes.plot(steps["stored_gwh"], color=BLUE, linewidth=1)
        span = axes.axvspan(found.critical.start - 1, found.critical.stop - 1, color=RED, alpha=0.18, linewidth=0)
        axes.set_ylim(bottom=0)
        firsts = np.flatnonzero(np.diff(steps["year"], prepend=-1))
        firsts = firsts[:: -(-len(firsts) // 15)]
        axes.set_xticks(firsts, steps["year"][firsts].astype(str))
        plots.label_values(axes, "GWh")
        plots.legend(figure, {"Critical period": span})

    note = "At each season's end, under the firm output. Outside the critical period, other operations would serve too."
    parts: list[Part] = [Chart("firm", "Stored energy through the record", draw, note)] * bool(
        steps["stored_gwh"].any()
    )
    parts.append(Table("firm", "Through the record", steps, {"stored_gwh": "GWh"}, note, on_page=False))
    figures = [
        KeyFigure("Firm output", found.firm_mw, "MW", f"{amount(found.firm_mw * HOURS_PER_YEAR, 'MWh')} a year"),
        KeyFigure("Mean inflow", found.mean_inflow_mw, "MW", "if none were spilt"),
        KeyFigure("Hydro capacity", found.capacity_mw, "MW", "in service as the horizon begins"),
    ]
    answer = [" ".join(findings(found))]
    return Document(
        found.case.name, made_by("firm output"), figures, answer, found.warnings, [Section("The record", parts)]
    )
