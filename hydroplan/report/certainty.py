"""How sure an answer is: what can be said of the result of any problem, from its bounds alone."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from hydroplan.report import plots
from hydroplan.report.colours import BLUE, ORANGE
from hydroplan.report.document import Chart, Document, KeyFigure, Section, SheetChart, Table
from hydroplan.report.words import amount, counted, number
from hydroplan.results import BaseResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLOSED_GAP = 1.001e-6
OBJECTIVES = {
    "expectation": "expected cost",
    "cvar": "risk-adjusted cost",
    "worst_case": "worst-case cost",
    "regret": "largest regret",
}
STOPS = {
    "iterations": "at its limit of iterations",
    "time": "at its time limit",
    "target": "on reaching the target bound",
    "stall": "when it could make no more progress",
    "interrupt": "when it was interrupted",
}


def objective_name(result: BaseResult) -> str:
    return OBJECTIVES.get(getattr(result, "risk", "expectation"), "objective")


def currency_of(result: BaseResult) -> str:
    return getattr(result, "currency", "")


def relative_gap(result: BaseResult) -> float | None:
    low, high = result.lower_bound, result.upper_bound
    if low is None or high is None or not np.isfinite([low, high]).all():
        return None
    return max(high - low, 0.0) / max(abs(high), 1e-9)


def bounds_document(result: BaseResult, summary: Mapping[str, Any]) -> Document:
    currency, estimate = currency_of(result), result.solution.simulation
    is_bound = result.objective is not None and result.objective == result.lower_bound != result.upper_bound
    label = f"Lower bound on the {objective_name(result)}" if is_bound else objective_name(result).capitalize()
    figures = [KeyFigure(label, result.objective, currency)]
    if estimate is not None and is_bound:
        figures.append(KeyFigure("Simulated cost", estimate.mean, currency, counted(estimate.samples, "path")))
    answer = [certainty_text(result)]
    if not result.has_plan:
        answer.append("The run has no plan to show, only bounds: it simulated no paths, or found no plan in time.")
    return Document(
        title=str(summary.get("name") or "Results"),
        subtitle=f"Solved by hydroplan with the method {result.method}, {datetime.now():%Y-%m-%d %H:%M}",
        key_figures=[*figures, certainty_figure(result)],
        answer=answer,
        facts=_facts(summary),
    )


def certainty_figure(result: BaseResult) -> KeyFigure:
    label, gap, is_exact = "How sure", relative_gap(result), result.solution.bounds == "exact"
    if gap is None:
        return KeyFigure(label, "Not proven", note="the distance from the best plan is not known")
    if is_exact and gap <= CLOSED_GAP:
        return KeyFigure(label, "Proven best", note="the lower and upper bounds meet")
    note = "of the best plan, " + ("proven" if is_exact else "at 95% confidence")
    is_unfinished = result.status == "limit"
    within = f"Within {amount(max(gap, CLOSED_GAP), '%', 2)}"
    return KeyFigure(
        label, within, note=note + "; stopped early" * is_unfinished, alarming=is_unfinished and gap > 0.05
    )


def certainty_text(result: BaseResult) -> str:
    currency, solution, gap = currency_of(result), result.solution, relative_gap(result)
    name, estimate = objective_name(result), solution.simulation
    low, high = (amount(bound, currency, 5) for bound in (result.lower_bound, result.upper_bound))
    said = []
    if solution.bounds == "exact" and gap is not None and gap <= CLOSED_GAP:
        said.append(f"For the data given, no plan has a lower {name}: the search proved it.")
    elif solution.bounds == "exact" and gap is not None:
        said.append(f"The least possible {name} is proven to lie between {low} and {high}.")
    elif result.lower_bound is not None and result.method == "sampling":
        said.append(f"The least possible {name} is estimated, from samples, to be no less than {low}.")
    elif result.lower_bound is not None:
        said.append(f"For the data given, no plan can bring the {name} below {low}.")
    if estimate is not None:
        said.append(f"On {counted(estimate.samples, 'sampled path')}, this plan cost {amount(estimate.mean, currency)}")
        ends = f"{amount(estimate.low)} to {amount(estimate.high, currency)}"
        said.append(f"on average (95% interval: {ends})." if estimate.samples > 1 else "in all.")
    if gap is None and name != OBJECTIVES["expectation"] and estimate is not None:
        said.append(f"An average says nothing of the {name}, so no gap is claimed.")
    if result.status == "limit":
        said.append(f"The search stopped {STOPS.get(result.stop_reason, 'early')}, so a better plan may exist.")
    return " ".join(said)


def convergence_table(result: BaseResult) -> Table:
    units = dict.fromkeys(("lower_bound", "upper_bound"), currency_of(result))
    bounds = SheetChart("Bounds by iteration", list(units), currency_of(result))
    charts = [bounds] * (len(result.convergence) > 1)
    note = "The bounds after each iteration."
    return Table("convergence", "Convergence", result.convergence, units, note, on_page=False, charts=charts)


def convergence_section(result: BaseResult) -> Section:
    trace, estimate = result.convergence, result.solution.simulation
    bounds = trace[["lower_bound", "upper_bound"]].replace([np.inf, -np.inf], np.nan)
    if bounds.notna().any(axis=1).sum() < 2:
        return Section("Convergence", [])
    is_sampled = result.solution.bounds != "exact"

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        drawn: plots.Legend = {}
        for (name, values), colour in zip(bounds.items(), (BLUE, ORANGE), strict=True):
            known = values.notna()
            if known.any():
                label, marker = str(name).replace("_", " ").capitalize(), "o" if known.sum() <= 30 else ""
                drawn[label] = axes.plot(trace["iteration"][known], values[known], color=colour, marker=marker, ms=4)[0]
        shown = bounds.iloc[len(bounds) // 4 :].to_numpy().ravel()
        if estimate and np.isfinite(estimate.high) and objective_name(result) == OBJECTIVES["expectation"]:
            band = axes.axhspan(estimate.low, estimate.high, color=ORANGE, alpha=0.15, linewidth=0)
            drawn["Simulated cost, 95% interval"] = band
            shown = np.append(shown, [estimate.low, estimate.high])
        # The first bounds can be so far off that the rest would look flat.
        if np.isfinite(shown).any():
            room = max(np.nanmax(shown) - np.nanmin(shown), 0.25 * np.nanmax(np.abs(shown)), 1e-6)
            bottom, top = axes.get_ylim()
            axes.set_ylim(max(bottom, np.nanmin(shown) - room), min(top, np.nanmax(shown) + room))
        axes.set_xlabel("Iteration")
        axes.locator_params(axis="x", integer=True)
        plots.label_values(axes, currency_of(result))
        plots.legend(figure, drawn)

    caption = f"The least possible {objective_name(result)} lies between the bounds."
    caption += " Sampled bounds move with the paths that are drawn." * is_sampled
    return Section("Convergence", [Chart("convergence", "Bounds, iteration by iteration", draw, caption, 3.0)])


def _facts(summary: Mapping[str, Any]) -> dict[str, str]:
    def pairs(values: Mapping[str, Any]) -> str:
        return ", ".join(f"{name} {value}" for name, value in values.items() if value not in (None, {}, [], ""))

    figures = {key.replace("_", " "): summary[key] for key in ("objective", "lower_bound", "upper_bound")}
    brief = {name: value for name, value in summary["details"].items() if len(json.dumps(value, default=str)) < 80}
    facts = {
        "Method": ". ".join(filter(None, [summary["method"], summary["method_reason"]])),
        "Status": f"{summary['status']} (stopped by: {summary['stop_reason']}), with {summary['bounds']} bounds",
        "Figures": "; ".join(f"{name} {number(value, 9)}" for name, value in figures.items()),
        "Work": f"{counted(summary['iterations'], 'iteration')}, {counted(summary['lp_solves'], 'LP solve')}",
        "Seconds": pairs({phase: f"{spent:.1f}" for phase, spent in summary["seconds"].items() if phase != "report"}),
        "Method's findings": pairs(brief),
        "Options": pairs(summary["options"]),
        "Versions": pairs(summary["versions"]),
        "Case fingerprint": summary["case_sha256"],
    }
    return {label: fact for label, fact in facts.items() if fact}
