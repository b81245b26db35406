"""The limits that gave way in an elastic plan, told in the planner's terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

from hydroplan.model import SystemModel
from hydroplan.model.elastic import OWN, Slack, per_unit_of_limit
from hydroplan.model.grid import Grid
from hydroplan.model.inputs import Inputs
from hydroplan.model.terms import spread
from hydroplan.program.solution import Plan

NEGLIGIBLE = 1e-9  # of a limit's size
MOST_OUTCOMES_NAMED = 4


@dataclass(frozen=True)
class Breach:
    """One component's limit, where it gives most."""

    slack: Slack
    amount: float
    at: dict[str, int]  # position along each dimension
    labels: dict[str, Any]
    path: str  # such as " in scenario dry"; empty where every path is alike so far
    times: int  # the number of periods, blocks or years in which it gives


def find_breaches(system: SystemModel, slacks: Sequence[Slack], plan: Plan) -> list[Breach]:
    """The largest first, as a share of the limit's size."""
    found = []
    for slack in slacks:
        labels = system.model.variables[slack.variable].labels
        stages, columns = (of.ravel() for of in system.staging.in_stage("cost", labels.values))
        most, visit = np.zeros(len(stages)), np.zeros(len(stages), dtype=int)
        for depth in np.unique(stages[stages >= 0]).tolist():
            amounts = plan.primal[depth][:, columns[stages == depth]]
            most[stages == depth], visit[stages == depth] = amounts.max(axis=0), amounts.argmax(axis=0)
        per_unit = spread(per_unit_of_limit(system.inputs, slack.kind), labels.sizes).ravel()
        most_as_given = most / np.where(per_unit > 0, per_unit, 1)
        by_component: dict[tuple[int, ...], list[int]] = {}
        dims = [str(dim) for dim in labels.dims]
        for flat in np.flatnonzero(most > NEGLIGIBLE * slack.scale).tolist():
            at = dict(zip(dims, map(int, np.unravel_index(flat, labels.shape)), strict=True))
            repeated = ("period", "block") if slack.kind != OWN else dims
            key = tuple(position for dim, position in at.items() if dim not in repeated or slack.kind == "co2_cap")
            by_component.setdefault(key, []).append(flat)
        for members in by_component.values():
            # Of equals, the latest: the path that leads to it says most.
            flat = [one for one in members if most_as_given[one] >= (1 - NEGLIGIBLE) * most_as_given[members].max()][-1]
            at = dict(zip(dims, map(int, np.unravel_index(flat, labels.shape)), strict=True))
            named = {dim: labels.get_index(dim)[position] for dim, position in at.items()}
            path = _path_to(system, plan, int(stages[flat]), int(visit[flat]))
            found.append((most[flat] / slack.scale, Breach(slack, most_as_given[flat], at, named, path, len(members))))
    return [breach for _, breach in sorted(found, key=lambda pair: -pair[0])]


def describe(breach: Breach, inputs: Inputs, at_least: bool) -> str:
    """With `at_least`, not every path was looked at, so the amount may be too small."""
    kind, case = breach.slack.kind, inputs.case
    amount = "at least " * at_least + _figure(breach.amount)
    when = _when(breach, inputs)
    if kind == OWN:
        place = ", ".join(f"{dim} {label}" for dim, label in breach.labels.items())
        return (
            f"Your constraint '{breach.slack.rows}' is missed by {amount}{f' at {place}' * bool(place)}{breach.path}."
        )
    if "reservoir" in breach.at:
        return _of_water(breach, inputs, amount, when)
    if kind in ("co2_cap", "capacity_floor", "investment_budget"):
        return _of_year(breach, inputs, amount)
    if kind == "reserve":
        return (
            f"Firm capacity is {amount} MW short of the reserve margin{when} "
            f"({case.locate('Settings', 'reserve_margin', 'value')}). Lower the margin, add capacity, or set "
            "reserve_shortfall_cost_per_mw."
        )
    if kind == "phase_shift":
        lines = inputs.coords["line"][Grid(inputs).loops[[breach.at["loop"]]].indices]
        shifted = next((line for line in lines if case.lines.loc[line, "phase_shift_deg"]), lines[0])
        return (
            f"Phase shifts drive more power round the loop of lines {', '.join(lines)} than they can carry{when} "
            f"({case.locate('Lines', shifted, 'phase_shift_deg')}). Lower the shift, or raise their capacity."
        )
    name = next(label for dim, label in breach.labels.items() if dim not in ("period", "block"))
    if kind == "max_purchase":
        place = case.locate("Fuels", name, "max_purchase")
        return f"Fuel {name} is needed beyond its max_purchase by {amount}{when} ({place}). Raise it by that much."
    if kind == "must_run":
        place = case.locate("Generators", name, "must_run_mw")
        return f"Generator {name} must run {amount} MW more than it can{when} ({place}). Lower must_run_mw."
    where = f"Bus {name}" if inputs.count("bus") > 1 else "The system"
    if kind == "surplus":
        return (
            f"{where} has {amount} MW that it cannot use{when}. Lower must_run_mw or min_stable_mw, add a line, or "
            f"allow surplus with surplus_cost_per_mwh ({case.locate('Settings', 'surplus_cost_per_mwh', 'value')})."
        )
    if len(case.deficit):
        remedy = f"let the shares of Deficit add up to 1 ({case.locate('Deficit', case.deficit.index[-1], 'share')})"
    else:
        place = case.locate("Settings", "unserved_cost_per_mwh", "value")
        remedy = f"allow unserved demand with unserved_cost_per_mwh ({place})"
    return f"{where} is {amount} MW short of its demand{when}. Add supply or a line, or {remedy}."


def _of_water(breach: Breach, inputs: Inputs, amount: str, when: str) -> str:
    kind, name = breach.slack.kind, breach.labels["reservoir"]
    row = inputs.case.reservoirs.loc[name]
    unit, place = row["unit"], inputs.case.locate("Reservoirs", name, kind)
    if kind == "inflow":
        place = inputs.case.locate("Reservoirs", name, "initial_storage")
        return (
            f"Reservoir {name} runs dry{when}: its negative inflow takes {amount} {unit} more than it has. Raise its "
            f"Inflows, or its initial_storage ({place})."
        )
    if kind == "final_storage":
        return (
            f"Reservoir {name} cannot reach final_storage {row['final_storage']:.10g} {unit}{breach.path}; it is "
            f"{amount} {unit} short ({place}). Lower the target, or give a shortfall_cost."
        )
    series = inputs.case.series.get(f"Reservoirs.{kind}")
    if series is not None and name in series.columns:
        place = f"sheet Reservoirs.{kind}, or else {place}"
    if kind == "min_storage":
        return f"Reservoir {name} falls {amount} {unit} below min_storage{when} ({place}). Lower it by that much."
    return (
        f"Reservoir {name} cannot keep up min_release{when}; it is {amount} {row['inflow_unit'] or f'{unit} a period'} "
        f"short ({place}). Lower it, or give a shortfall_cost."
    )


def _of_year(breach: Breach, inputs: Inputs, amount: str) -> str:
    position = breach.at["year"] if "year" in breach.at else inputs.year_of_period[breach.at["period"]]
    year = inputs.coords["year"][position]
    column, problem, remedy = {
        "co2_cap": ("co2_cap_t", f"emits {amount} t more than", "Raise the cap, or add clean supply"),
        "capacity_floor": ("min_capacity_mw", f"is {amount} MW short of", "Lower it, or allow more to be built"),
        "investment_budget": ("investment_budget", f"needs {amount} more than", "Raise it by that much"),
    }[breach.slack.kind]
    limit, place = inputs.case.years[column].iloc[position], inputs.case.locate("Years", str(year), column)
    return f"Year {year} {problem} its {column} of {limit:.10g}{breach.path} ({place}). {remedy}."


def _when(breach: Breach, inputs: Inputs) -> str:
    if "period" not in breach.at:
        return breach.path
    period = breach.at["period"]
    text = f" in period {breach.labels['period']}"
    if "block" in breach.at and inputs.block_count[period] > 1:
        text += f", block {inputs.block_names[period, breach.at['block']]}"
    others = f", and by no more at {breach.times - 1} other time{'s' * (breach.times > 2)}" * (breach.times > 1)
    return text + f",{breach.path}" * bool(breach.path) + others


def _path_to(system: SystemModel, plan: Plan, depth: int, visit: int) -> str:
    program, origin = system.program, system.graph.origins[plan.tree.levels[depth].node[visit]]
    outcomes = []
    for above in range(depth, 0, -1):
        level = plan.tree.levels[above]
        node = program.nodes[level.node[visit]]
        if node.outcome_count > 1 and (label := node.label(level.choices[visit])):
            outcomes.append(f"{label} in {system.inputs.coords['period'][above - 1]}")
        visit = int(level.parent[visit])
    text = ""
    if system.scenario is not None:
        text = f" in scenario {system.scenario}"
    elif (
        origin is not None and len(program.levels[depth]) > 1 and len(system.case.nodes) > system.inputs.count("period")
    ):
        text = f" in scenario {origin.scenarios[0]}"
    if outcomes:
        opening = "on a path that ends with" if len(outcomes) > MOST_OUTCOMES_NAMED else "after"
        text += f" {opening} {', '.join(outcomes[:MOST_OUTCOMES_NAMED][::-1])}"
    return text


def _figure(amount: float) -> str:
    """Rounded up, so that a change by this much is enough.

    >>> _figure(211.99999999), _figure(1234.5612), _figure(2.5e9)
    ('212', '1234.57', '2500000000')
    """
    return f"{Context(prec=6, rounding=ROUND_CEILING).create_decimal(f'{amount:.9g}').normalize():f}"
