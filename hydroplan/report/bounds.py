"""How near the best a plan is: what can be said of the result of any problem, from its bounds alone."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from hydroplan.methods.core.monitor import relative_gap
from hydroplan.report import plots
from hydroplan.report.colours import BLUE, ORANGE
from hydroplan.report.document import Chart, Document, KeyFigure, Section, SheetChart, Table
from hydroplan.report.words import amount, counted, number
from hydroplan.results import BaseResult, Result
from hydroplan.results.head import most_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLOSED_GAP, WIDE_GAP, HOPELESS_GAP = 1.001e-6, 0.05, 0.5
SEARCH = "Solver's search"
ESTIMATE = "upper_bound_is_estimate"  # among a solution's details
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


def maximises(result: BaseResult) -> bool:
    return result.summary().get("sense") == "max"


def objective_name(result: BaseResult) -> str:
    if not isinstance(result, Result):
        return "objective"
    return "cost" if result.built.program.path_count == 1 and result.risk != "regret" else OBJECTIVES[result.risk]


def currency_of(result: BaseResult) -> str:
    return result.currency if isinstance(result, Result) else ""


def gap_of(result: BaseResult) -> float | None:
    low, high = result.lower_bound, result.upper_bound
    if low is None or high is None or not np.isfinite([low, high]).all():
        return None
    return max(relative_gap(low, high), 0.0)


def made_by(method: str) -> str:
    how = "Simulated by hydroplan" if method == "simulate" else f"Solved by hydroplan ({method})"
    return f"{how}, {datetime.now():%Y-%m-%d %H:%M}"


def bounds_document(result: BaseResult, summary: Mapping[str, Any]) -> Document:
    currency, estimate = currency_of(result), result.solution.simulation
    side, best, found = "Lower", result.lower_bound, result.upper_bound
    if maximises(result):
        side, best, found = "Upper", found, best
    is_bound = result.objective is not None and result.objective == best != found
    label = f"{side} bound on the {objective_name(result)}" if is_bound else objective_name(result).capitalize()
    figures = [KeyFigure(label, result.objective, currency)]
    if estimate is not None and is_bound:
        figures.append(KeyFigure("Simulated mean", estimate.mean, currency, counted(estimate.samples, "path")))
    answer = [certainty_text(result)]
    if not result.has_plan:
        answer.append("The run has no plan to show, only bounds: it simulated no paths, or found no plan in time.")
    return Document(
        title=str(summary.get("name") or "Results"),
        subtitle=made_by(result.method),
        key_figures=[*figures, certainty_figure(result)],
        answer=answer,
        facts=_facts(summary),
    )


def certainty_figure(result: BaseResult) -> KeyFigure:
    label, gap, is_exact = SEARCH, gap_of(result), result.solution.bounds == "exact"
    if gap is None:
        return KeyFigure(label, "Not proven", note="the distance from the best plan is not known")
    if is_exact and gap <= CLOSED_GAP and isinstance(result, Result) and (heads := result._heads):
        note = f"for the approximation of head, whose output is off by {heads.error:.2%}"
        return KeyFigure(label, "Best found", note=note, alarming=heads.error >= most_error(result.built))
    if is_exact and gap <= CLOSED_GAP:
        return KeyFigure(label, "Proven best", note="the lower and upper bounds meet")
    if gap > HOPELESS_GAP:
        return KeyFigure(label, "Unfinished", note="the bounds are still far apart", alarming=True)
    is_unfinished = result.status == "limit"
    how = "proven" if is_exact else "estimated" if result.solution.details.get(ESTIMATE) else "by sampling"
    note = f"of the best {objective_name(result)} for the data given, {how}" + "; stopped early" * is_unfinished
    within = f"Within {amount(max(gap, CLOSED_GAP), '%', 2)}"
    return KeyFigure(label, within, note=note, alarming=is_unfinished and gap > WIDE_GAP)


def certainty_text(result: BaseResult) -> str:
    currency, solution, gap = currency_of(result), result.solution, gap_of(result)
    name, estimate, is_exact = objective_name(result), solution.simulation, solution.bounds == "exact"
    low, high = (amount(bound, currency, 5) for bound in (result.lower_bound, result.upper_bound))
    best, beyond = (result.upper_bound, f"above {high}") if maximises(result) else (result.lower_bound, f"below {low}")
    said = []
    if is_exact and gap is not None and gap <= CLOSED_GAP:
        said.append(f"For the data given, no plan can improve on this {name}: the search proved it.")
    elif is_exact and gap is not None:
        said.append(f"The best possible {name} is proven to lie between {low} and {high}.")
    elif gap is not None and solution.details.get(ESTIMATE):
        said.append(f"The best possible {name} is at least {low}, and is estimated to be at most {high}.")
    elif gap is not None:
        said.append(f"By sampling, the best possible {name} lies between {low} and {high}.")
    elif best is not None and result.method == "sampling":
        said.append(f"By sampling, no plan can bring the {name} {beyond}.")
    elif best is not None:
        said.append(f"For the data given, no plan can bring the {name} {beyond}.")
    if estimate is not None and estimate.samples > 1 and result.has_plan and not result.sampled:
        said.append(f"Over all {estimate.samples:,} paths, this plan averages {amount(estimate.mean, currency)}.")
    elif estimate is not None and estimate.samples > 1:
        said.append(
            f"On {counted(estimate.samples, 'sampled path')}, this plan averaged {amount(estimate.mean, currency)} "
            f"(95% interval: {amount(estimate.low)} to {amount(estimate.high, currency)})."
        )
        if _is_tested_apart(result):
            said.append("The bounds are narrower than that because they come from a separate, more precise test.")
    if gap is None and estimate is not None and _is_risk_averse(result):
        said.append(f"An average does not bound the {name}, so no gap is claimed.")
    if result.status == "limit":
        said.append(f"The search stopped {STOPS.get(result.stop_reason, 'early')}, so a better plan may exist.")
    if isinstance(result, Result) and result._approximation:
        said.insert(0, "Output that depends on head is approximated, and what follows holds for that approximation.")
        if heads := result._heads:
            said.append(f"The output claimed for those plants is off by {heads.error:.2%} of their true energy.")
    return " ".join(said)


def _is_tested_apart(result: BaseResult) -> bool:
    """Whether SDDP's gap test, and not the simulation, gave bounds that are closer than the simulation's interval."""
    low, high, estimate = result.lower_bound, result.upper_bound, result.solution.simulation
    if result.method != "sddp" or _is_risk_averse(result) or low is None or high is None or estimate is None:
        return False
    # Where the simulation gave the bound, it is the interval's far end, or the other bound if that lies beyond.
    return low < high and not {low, high} & {estimate.low, estimate.high} and high - low < estimate.high - estimate.low


def _is_risk_averse(result: BaseResult) -> bool:
    return isinstance(result, Result) and result.risk != "expectation"


def convergence_table(result: BaseResult) -> Table:
    units = dict.fromkeys(("lower_bound", "upper_bound"), currency_of(result))
    known = [bound for bound in units if result.convergence[bound].notna().any()]
    charts = [SheetChart("Bounds by iteration", known, currency_of(result))] * (
        len(result.convergence) > 1 and bool(known)
    )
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
        if estimate and np.isfinite(estimate.high) and not _is_risk_averse(result):
            band = axes.axhspan(estimate.low, estimate.high, color=ORANGE, alpha=0.15, linewidth=0)
            drawn["Simulated mean, 95% interval"] = band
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

    caption = f"The best possible {objective_name(result)} lies between the bounds."
    caption += " Sampled bounds move with the paths that are drawn." * is_sampled
    return Section("Convergence", [Chart("convergence", "Bounds, iteration by iteration", draw, caption, 3.0)])


def _facts(summary: Mapping[str, Any]) -> dict[str, str]:
    def pairs(values: Mapping[str, Any]) -> str:
        return ", ".join(f"{name} {value}" for name, value in values.items() if value not in (None, {}, [], ""))

    figures = {key.replace("_", " "): summary[key] for key in ("objective", "lower_bound", "upper_bound")}
    brief = {name: value for name, value in summary["details"].items() if len(json.dumps(value, default=str)) < 80}
    facts = {
        "Method": ", because ".join(filter(None, [summary["method"], summary["method_reason"]])),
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
