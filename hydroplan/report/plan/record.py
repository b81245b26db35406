"""The policy on the recorded years, beside what its inflow model promised."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.report import plots
from hydroplan.report.colours import BLUE, INK, RED
from hydroplan.report.document import Chart, KeyFigure, Part, Section, Table
from hydroplan.report.plan.averages import names, path_cost, path_word, unserved_mwh
from hydroplan.report.statistics import quantiles
from hydroplan.report.words import amount, counted
from hydroplan.results import Result
from hydroplan.results.headline import is_short

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "On the recorded years"


def record_figure(result: Result) -> list[KeyFigure]:
    if (recorded := result._recorded) is None:
        return []
    short = round(recorded.shortage_risk * recorded.paths)
    cost = "" if recorded.mean is None else f"; mean cost {amount(recorded.mean, result.currency)}"
    return [
        KeyFigure(TITLE, f"{short} of {recorded.paths}", note=f"sequences run short{cost}", alarming=recorded.is_worse)
    ]


def record_text(result: Result) -> str:
    if (recorded := result._recorded) is None:
        return ""
    text = f"The policy was also run on the record in its true order, from each of {counted(recorded.paths, 'year')}."
    if recorded.failed:
        return f"{text} On {len(recorded.failed)} of them it cannot keep every hard limit."
    short = f"in {amount(recorded.shortage_risk, '%')} of them" if recorded.shortage_risk else "in none"
    text += f" There it costs {amount(recorded.mean, result.currency)} on average, and runs short {short}."
    if recorded.differences:
        return f"{text} That differs from the inflow model's figures above by more than chance explains."
    return f"{text} That is within what chance would give, in a record of this length, if the inflow model were right."


def history(result: Result) -> Iterator[Table]:
    if result._recorded and (own := result._recorded.result):
        frame = pd.DataFrame(
            {
                "first_year": names(own.probability, "scenario"),
                "total_cost": path_cost(own),
                "unserved_mwh": unserved_mwh(own).sum(axis=1),
            }
        )
        note = "The policy on each sequence of recorded years: its discounted cost and unserved energy."
        yield Table(
            "history",
            "Recorded years",
            frame,
            {"total_cost": result.currency, "unserved_mwh": "MWh"},
            note,
            on_page=False,
        )


def recorded_years(result: Result) -> Section:
    if not result._recorded or (own := result._recorded.result) is None:
        return Section(TITLE, [])
    costs, short = path_cost(own), is_short(own.readings).any(axis=(1, 2))
    low, high = quantiles(path_cost(result), result.probability.values, (0.05, 0.95))

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        drawn: plots.Legend = {"Model: middle 90%": axes.axhspan(low, high, color=BLUE, alpha=0.15, linewidth=0)}
        drawn["Model: mean"] = axes.axhline(result.headline["expected_cost"], color=INK, linestyle="--", linewidth=1)
        for label, chosen, colour in (("Record: all demand met", ~short, BLUE), ("Record: runs short", short, RED)):
            if chosen.any():
                drawn[label] = axes.plot(np.flatnonzero(chosen), costs[chosen], "o", color=colour, markersize=5)[0]
        plots.label_steps(axes, names(own.probability, "scenario"))
        plots.label_values(axes, result.currency)
        plots.legend(figure, drawn)

    frame = pd.DataFrame(
        {
            "inflows": [f"Model ({path_word(result)}s)", "Record (sequences)"],
            "paths": [result.probability.size, own.probability.size],
            "mean_cost": [of.headline["expected_cost"] for of in (result, own)],
            "highest_cost": [path_cost(of).max() for of in (result, own)],
            "risk_of_shortage": [of.headline["shortage_probability"] for of in (result, own)],
            "mean_unserved": [of.headline["expected_unserved_mwh"] for of in (result, own)],
        }
    )
    units = dict.fromkeys(("mean_cost", "highest_cost"), result.currency) | {
        "risk_of_shortage": "%",
        "mean_unserved": "MWh",
    }
    note = "The same policy, on the inflow model's paths and on the record."
    note += " Sequences on which it breaks a hard limit are left out." * bool(result._recorded.failed)
    parts: list[Part] = [
        Table("model_and_record", "Policy on model and record", frame, units, note, in_csv=False),
        Chart("history", "Cost on each recorded sequence", draw, "Each is named after its first year.", 2.8),
    ]
    return Section(TITLE, parts)
