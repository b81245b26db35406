"""The opening of a simulation's report. It measures one policy, and says nothing of the best."""

import math
from dataclasses import replace

from hydroplan.report.bounds import SEARCH
from hydroplan.report.document import Document, KeyFigure
from hydroplan.report.plan.averages import follows_record, path_word
from hydroplan.report.words import amount, counted
from hydroplan.results import Result


def findings(result: Result) -> list[str]:
    details, estimate, headline = result.solution.details, result.solution.simulation, result.headline
    paths = counted(details["paths"], path_word(result) if follows_record(result) else "path")
    lines = [f"The policy trained on {details['policy']['name']} was run on {paths}."]
    completed = details["paths"] - details["infeasible_paths"]
    if estimate is None:
        lines.append(
            f"It cannot keep every hard limit on {details['infeasible_paths']:,} of them, so it has no expected cost. "
            f"All figures are of the other {completed:,} alone."
        )
    cost = f"Mean cost: {amount(headline['expected_cost'], result.currency)}"
    if estimate and completed > 1 and result.sampled and math.isfinite(estimate.high):
        cost += f" (95% interval: {amount(estimate.low)} to {amount(estimate.high, result.currency)})"
    short, are_alike = headline["shortage_probability"], result.probability.max() == result.probability.min()
    where = f"on {round(short * completed):,} of {completed:,}" if are_alike else f"in {amount(short, '%')} of futures"
    unserved = f"{amount(headline['expected_unserved_mwh'], 'MWh', 3)} on average, with some {where}"
    return [
        *lines,
        f"{cost}.",
        f"Unserved energy: {unserved if short else 'none'}.",
        "A simulation gives no bound, so it does not say how near this policy is to the best.",
    ]


def as_simulation(document: Document, result: Result) -> Document:
    """In place of what a solve's report says of its bounds."""
    details, failed = result.solution.details, result.solution.details["infeasible_paths"]
    figures = [figure for figure in document.key_figures if figure.label != SEARCH]
    if failed:
        note = "the policy cannot keep every hard limit; the other figures leave these out"
        figures.insert(
            0, KeyFigure("Infeasible paths", f"{failed:,} of {details['paths']:,}", note=note, alarming=True)
        )
    return replace(document, key_figures=figures, answer=[" ".join(findings(result))])
