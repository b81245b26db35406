"""The report of `hydroplan value`: what modelling uncertainty is worth, in a planner's words."""

from typing import TYPE_CHECKING

import pandas as pd

from hydroplan.analysis.value import ValueResult
from hydroplan.report import plots
from hydroplan.report.bounds import made_by
from hydroplan.report.document import Chart, Document, KeyFigure, Part, Section, Table
from hydroplan.report.words import amount, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEANINGS = {
    "rp": ("Stochastic plan", "The cost of the plan that is made for all scenarios at once."),
    "ws": ("Perfect foresight", "The cost if each scenario were known from the start. No plan can do better."),
    "ev": ("Mean data", "What a study on mean data would promise. It is not the cost of any real plan."),
    "eev": ("Mean-value plan", "The cost of starting as that study says, and doing the best possible afterwards."),
    "vss": ("Value of the stochastic solution", "EEV − RP: what planning for uncertainty saves."),
    "evpi": ("Value of perfect information", "RP − WS: the most that any forecast could be worth."),
}
DIGITS = 6


def value_document(result: ValueResult) -> Document:
    summary = result.summary()
    facts = {
        "Method": summary["method"],
        "Options": ", ".join(f"{name} {given}" for name, given in summary["options"].items() if given is not None),
        "Case fingerprint": summary["case_sha256"],
    }
    return Document(
        title=f"{result.name}: the worth of modelling uncertainty",
        subtitle=made_by(summary["method"]),
        key_figures=[_key_figure(result, name) for name in ("vss", "evpi", "rp")],
        answer=answer(result),
        warnings=result.warnings,
        sections=[_figures(result), *_trials(result)],
        facts={label: fact for label, fact in facts.items() if fact},
    )


def answer(result: ValueResult) -> list[str]:
    figures, value = result.figures, result.value

    def money(name: str) -> str:
        return amount(figures[name], result.currency, DIGITS if name in ("rp", "eev", "ev", "ws") else 4)

    if len(value.tree.paths) == 1:
        return [f"Nothing in this case is uncertain, so every plan costs {money('rp')} and foresight is worth nothing."]
    cost = "an expected" if value.risk.neutral else "a risk-adjusted"
    paragraphs = [f"The plan that is made for all scenarios at once has {cost} cost of {money('rp')}."]
    if result.reason:
        paragraphs.append(f"{result.reason} This case cannot be planned on mean data.")
    elif not len(value.trials.labels):
        paragraphs.append(
            f"A study on mean data would promise {money('ev')}. Nothing is decided before the first branching, so "
            "that study commits to nothing, and the value of the stochastic solution is 0. To measure it, give the "
            "first period known data, or add candidates."
        )
    else:
        paragraphs.append(
            f"A study on mean data would promise {money('ev')}, but its decisions before the first branching lead to "
            f"{money('eev')}. Planning for uncertainty saves {money('vss')}."
        )
    paragraphs.append(
        f"With perfect foresight the cost is {money('ws')}, so no forecast is worth more than {money('evpi')}."
    )
    if result.approximates_head:
        paragraphs.append(
            "These figures are for output that is linear in head around the stochastic plan. That is less exact for "
            "the other plans."
        )
    if not value.risk.neutral:
        paragraphs.append(f"RP, WS and EEV are each valued by the case's risk measure, {result.risk}.")
    if value.intervals:
        paths = counted(value.intervals["evpi"].samples, "sampled path")
        paragraphs.append(
            f"The paths are too many to solve them all, so the figures with an interval come from {paths}, the same "
            "for every plan. More --simulations narrow the intervals."
        )
    return paragraphs


def figure_lines(result: ValueResult) -> list[str]:
    """The six figures, for a terminal."""
    lines = []
    for name, (title, _) in MEANINGS.items():
        figure, interval = result.figures[name], result.value.intervals.get(name)
        line = f"{name.upper():<5}{title:<33}{'not known' if figure is None else f'{figure:,.2f}':>22}"
        lines.append(line + (f"  (95% interval {interval.low:,.2f} to {interval.high:,.2f})" if interval else ""))
    return lines


def _key_figure(result: ValueResult, name: str) -> KeyFigure:
    figure, rp, note = result.figures[name], result.value.rp, ""
    if (interval := result.value.intervals.get(name)) is not None:
        note = f"95% interval {amount(interval.low)} to {amount(interval.high)}"
    elif figure is not None and name != "rp" and rp:
        note = f"{amount(figure / abs(rp), '%')} of the cost"
    label = f"{MEANINGS[name][0]} ({name.upper()})"
    if figure is None:
        return KeyFigure(label, "not known", note="the mean-value plan is infeasible", alarming=True)
    return KeyFigure(label, figure, result.currency, note)


def _figures(result: ValueResult) -> Section:
    intervals = result.value.intervals
    rows = pd.DataFrame({"figure": [name.upper() for name in MEANINGS], "name": [of[0] for of in MEANINGS.values()]})
    rows["value"] = pd.Series([result.figures[name] for name in MEANINGS], dtype=float)
    for end in ("low", "high") if intervals else ():
        rows[f"interval_{end}"] = pd.Series([getattr(intervals.get(name), end, None) for name in MEANINGS], dtype=float)
    rows["meaning"] = [meaning for _, meaning in MEANINGS.values()]
    units = dict.fromkeys(["value", "interval_low", "interval_high"], result.currency)
    return Section("The six figures", [Table("value", "Costs and values", rows, units)])


def _trials(result: ValueResult) -> list[Section]:
    if not len(result.value.trials.labels):
        return []
    tried, paths = len(result.scenarios), len(result.value.tree.paths)
    text = (
        "A plan here is what is decided before the first branching. Each is tried in every scenario, which is then "
        "known to its end. Its regret is what it costs there beyond the best plan for that scenario. A blank means "
        "that the plan is infeasible there."
    )
    if tried < paths:
        text += f" Of the {paths:,} paths, {tried} are shown, from the cheapest to the costliest."
    worst = result.regrets.max(axis=1, skipna=False).dropna()

    def draw(figure: "Figure") -> None:
        plots.ranking(figure.add_subplot(), worst.sort_values().to_dict(), result.currency)

    caption = "Plans that are infeasible in some scenario are left out."
    by_scenario = dict.fromkeys(result.scenarios, result.currency)
    parts: list[Part] = [
        text,
        Table("plan_costs", "Each plan's cost in each scenario", result.costs, by_scenario, verbatim_headers=True),
        Table("regrets", "Each plan's regret in each scenario", result.regrets, by_scenario, verbatim_headers=True),
        Chart(
            "regret",
            "Each plan's largest regret",
            draw,
            caption * (len(worst) < len(result.regrets)),
            plots.ranking_height_in(len(worst)),
        ),
    ]
    plans = Table("plans", "Decisions before the first branching", result.commitments, verbatim_headers=True)
    return [Section("Each plan in every scenario", parts), Section("What each plan decides", [plans])]
