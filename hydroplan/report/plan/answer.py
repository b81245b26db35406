"""The report's opening: what it costs, what to build, the risk of shortage, and how near the best the plan is."""

from dataclasses import replace

import numpy as np

from hydroplan.case.schema.buffer import INFINITE
from hydroplan.program.solution import Estimate
from hydroplan.report.bounds import certainty_figure, certainty_text, objective_name
from hydroplan.report.document import Document, KeyFigure
from hydroplan.report.plan.averages import (
    expected,
    expected_mwh,
    follows_record,
    is_sample,
    names,
    path_cost,
    path_word,
    unserved_mwh,
)
from hydroplan.report.plan.building import LEAST_MW, decided_in, new_mw
from hydroplan.report.plan.record import record_figure, record_text
from hydroplan.report.words import amount, counted, listed
from hydroplan.results import Result
from hydroplan.results.buffer import buffer_summary
from hydroplan.results.costs import WATER_LEFT

ALARMING_SHORTAGE = 0.05
UNSETTLED_SHORTAGE = (
    "This is the policy as trained so far. More --iterations may lower a shortage that its own choices cause, as by "
    "emptying a reservoir, but not one that comes from a weak line or too little plant."
)
RISKS = {
    "cvar": "The plan gives extra weight to costly futures",
    "worst_case": "The plan guards against the costliest future",
    "regret": "The plan keeps close to what would have been best in each future",
}


def with_answer(document: Document, result: Result) -> Document:
    periods, count = names(result.hours, "period"), result.probability.size
    horizon = f"{counted(len(periods), 'period')}, {periods[0]} to {periods[-1]}" if len(periods) > 1 else "One period"
    futures = counted(count, path_word(result)) if count > 1 else ""
    figures = [*_cost_figures(result), *_building_figure(result), _shortage_figure(result)]
    figures += [*record_figure(result), certainty_figure(result)]
    answer = [own(result) for own in (_cost_text, _building_text, _shortage_text, record_text, certainty_text)]
    return replace(
        document,
        subtitle=" · ".join(filter(None, [horizon, futures, document.subtitle])),
        key_figures=figures,
        answer=[text for text in answer if text],
    )


def _cost_figures(result: Result) -> list[KeyFigure]:
    headline = result.headline
    note = "over the whole horizon" + ", discounted" * bool(result.built.case.settings["discount_rate"])
    note += ", with the cost beyond it" * bool(result.built.case.settings["end_policy"])
    if result.probability.size == 1:
        label = f"Cost of one {path_word(result)}" if is_sample(result) else "Total cost"
        return [KeyFigure(label, headline["expected_cost"], result.currency, note)]
    if result.sampled and (simulated := result.solution.simulation):
        # Recorded sequences overlap, so their interval is wider than their count would give.
        estimate = simulated if follows_record(result) else Estimate.of(path_cost(result), result.probability.values)
        if np.isfinite(half := estimate.high - estimate.mean):
            note = f"± {amount(half, digits=2)} from sampling, {note}"
    tail = f"the mean cost of the worst {amount(1 - headline['cost_tail_level'], '%')} of futures"
    return [
        KeyFigure("Expected cost", headline["expected_cost"], result.currency, note),
        KeyFigure("If things go badly", headline["cost_tail"], result.currency, tail),
    ]


def _cost_text(result: Result) -> str:
    headline, is_uncertain = result.headline, result.probability.size > 1

    def money(key: str) -> str:
        return amount(headline[key], result.currency)

    text = f"The plan {'is expected to cost' if is_uncertain else 'costs'} {money('expected_cost')}"
    if headline["investment_cost"]:
        text += f": {money('investment_cost')} for investment and {money('operating_cost')} for operation"
    text += "."
    credit = -sum(
        result.probability.values @ result._costs[kind].sum(axis=1) for kind in WATER_LEFT if kind in result._costs
    )
    if credit > 0:
        gross = amount(headline["expected_cost"] + credit, result.currency)
        text += f" That is {gross} spent, less {amount(credit, result.currency)} for the water left at the end."
    elif credit < 0:
        spent = amount(headline["expected_cost"] + credit, result.currency)
        text += f" That is {spent} within the horizon, and {amount(-credit, result.currency)} beyond it."
    if (per_mwh := result._accounts.cost_per_mwh_served) is not None:
        text += f" The levelised cost of each MWh served is {amount(per_mwh, result.currency)}."
    if is_uncertain:
        tail = amount(1 - headline["cost_tail_level"], "%")
        text += f" In the costliest {tail} of futures the plan costs {money('cost_tail')} on average."
    if is_uncertain and result.risk in RISKS:
        is_bound = result.objective == result.lower_bound and result.status != "optimal"
        objective = "at least " * is_bound + amount(result.objective, result.currency)
        text += f" {RISKS[result.risk]}: its {objective_name(result)} is {objective}."
    if years := result.built.case.settings["buffer_years"]:
        later = "for ever" if years == INFINITE else counted(years, "more time")
        cost = amount(buffer_summary(*result._whole, result.solution)["buffer_cost"], result.currency)
        text += (
            f" The plan also provides for its last year to recur {later}. That buffer costs {cost}, which the "
            "objective and its bounds include, and all other figures leave out."
        )
    if not is_uncertain and is_sample(result):
        text += " That is on one sampled path only, like every figure here. Give more --simulations to see the range."
    if result.method == "deterministic" and result.hours.size > 1:
        text += " It was made for one future, known in advance, so it carries no margin for any other."
    return text


def _building_figure(result: Result) -> list[KeyFigure]:
    if not result.investments.size:
        return []
    total = new_mw(result).sum(axis=0)
    is_line = np.isin(result.investments["kind"].values, ("line", "line upgrade"))
    lines = int((total[is_line] > LEAST_MW).sum())
    varies = np.ptp(result.investments.values.sum(axis=1), axis=0).max() > LEAST_MW
    if total[~is_line].sum() > LEAST_MW:
        note = "of new capacity" + " on average" * bool(varies)
        note += f", and {'up to ' * bool(varies)}{counted(lines, 'line')}" * bool(lines)
        return [KeyFigure("To build", total[~is_line].sum(), "MW", note)]
    if not lines and (stored_mwh := expected(result, result.energy_investments).sum()) > LEAST_MW:
        return [KeyFigure("To build", stored_mwh, "MWh", "of storage")]
    what = f"{'Up to ' * bool(varies)}{counted(lines, 'line')}" if lines else "Nothing"
    return [KeyFigure("To build", what, note=f"of {counted(len(total), 'candidate')}")]


def _building_text(result: Result) -> str:
    investments = result.investments
    if not investments.size:
        return ""
    built, years, candidates = new_mw(result), names(investments, "year"), names(investments, "candidate")

    sizes = {"MW": built, "MWh": expected(result, result.energy_investments)}

    def largest(chosen: np.ndarray) -> str:
        own = {unit: (size * chosen).sum(axis=0) for unit, size in sizes.items()}
        words = [
            ", ".join(amount(own[unit][at], unit) for unit in own if own[unit][at] > LEAST_MW)
            for at in range(len(candidates))
        ]
        return listed([f"{candidates[at]} ({words[at]})" for at in np.argsort(-own["MW"], kind="stable") if words[at]])

    is_first = np.arange(len(years))[:, None] == 0
    is_due = decided_in(result) == investments["year"].values[0]
    now, ordered, later = largest(is_first), largest(is_due & ~is_first), largest(~is_due)
    if not (now or ordered or later):
        return "The plan builds none of the candidates."
    when = f" in {years[0]}" if len(years) > 1 else ""
    text = f"Build{when}: {now}." if now else f"Build nothing{when}."
    if ordered:
        text += f" Order now, for their lead times: {ordered}."
    if later:
        varies = np.ptp(investments.values[:, 1:], axis=0).max() > LEAST_MW
        text += f" Later years add {later}"
        text += " on average; how much depends on what happens by then." if varies else "."
    return text


def _shortage_figure(result: Result) -> KeyFigure:
    chance, energy = result.headline["shortage_probability"], result.headline["expected_unserved_mwh"]
    if result.probability.size == 1:
        return KeyFigure("Unserved energy", energy, "MWh", "" if chance else "all demand is met", chance > 0)
    if not chance:
        note = f"in {counted(result.probability.size, path_word(result))}"
        return KeyFigure("Risk of shortage", "None seen" if result.sampled else "None", note=note)
    note = f"of futures have some; {amount(energy, 'MWh', 3)} unserved on average"
    note += ", by the policy as trained so far" * _may_train_further(result)
    return KeyFigure("Risk of shortage", chance, "%", note, chance > ALARMING_SHORTAGE)


def _shortage_text(result: Result) -> str:
    headline, count = result.headline, result.probability.size
    if not headline["shortage_probability"]:
        text = "All demand is met" + f" in each of the {count:,} {path_word(result)}s" * (count > 1) + "."
        if result.sampled and count > 1 and result.solution.simulation and len(result.built.case.deficit):
            # The exact one-sided 95% limit, after no event in so many independent trials.
            limit = amount(1 - 0.05 ** (1 / count), "%", 2)
            text += f" A sample of this size cannot rule out a risk of up to {limit}."
        return text
    energy, demand = headline["expected_unserved_mwh"], expected(result, result.demand).clip(min=0)
    share = energy / np.nansum(result.hours.values * demand.sum(axis=2))
    worst = names(result.hours, "period")[int((result.probability.values @ unserved_mwh(result)).argmax())]
    text = "Some demand goes unserved"
    text += f" in {amount(headline['shortage_probability'], '%')} of futures: on average" if count > 1 else ":"
    text += f" {amount(energy, 'MWh', 3)}, or {amount(share, '%', 2)} of demand,"
    text += f" over {amount(headline['loss_of_load_share'], '%', 2)} of the hours."
    places = [f"in period {worst}"] * (result.hours.sizes["period"] > 1)
    if result.unserved.sizes["bus"] > 1:
        bus = names(result.unserved, "bus")[int(expected_mwh(result, result.unserved).sum(axis=0).argmax())]
        places.append(f"at bus {bus}")
    text += f" It is greatest {' and '.join(places)}." * bool(places)
    return text + f" {UNSETTLED_SHORTAGE}" * _may_train_further(result)


def _may_train_further(result: Result) -> bool:
    return result.method == "sddp" and result.status != "optimal"
