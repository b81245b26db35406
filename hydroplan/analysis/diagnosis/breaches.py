"""The limits that gave way in an elastic plan, told in the planner's terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

from hydroplan.model import SystemModel
from hydroplan.model.core.elastic import Slack
from hydroplan.model.core.expressions import spread
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import Breach
from hydroplan.program.solution import Plan

NEGLIGIBLE = 1e-9  # of a limit's size
MOST_OUTCOMES_NAMED = 4


@dataclass(frozen=True)
class Miss:
    """One component's limit, where it gives most."""

    slack: Slack
    amount: float
    at: dict[str, int]  # position along each dimension
    labels: dict[str, Any]
    path: str  # such as " in scenario dry"; empty where every path is alike so far
    times: int  # the number of periods, blocks or years in which it gives


def find_breaches(system: SystemModel, slacks: Sequence[Slack], plan: Plan) -> list[Miss]:
    """The largest first, as a share of the limit's size."""
    found = []
    for slack in slacks:
        labels = system.model.variables[slack.variable].labels
        stages, columns = (of.ravel() for of in system.staging.in_stage("cost", labels.values))
        most, visit = np.zeros(len(stages)), np.zeros(len(stages), dtype=int)
        for depth in np.unique(stages[stages >= 0]).tolist():
            amounts = plan.primal[depth][:, columns[stages == depth]]
            most[stages == depth], visit[stages == depth] = amounts.max(axis=0), amounts.argmax(axis=0)
        per_unit = spread(slack.per_unit(system.inputs), labels.sizes).ravel()
        most_as_given = most / np.where(per_unit > 0, per_unit, 1)
        by_component: dict[tuple[int, ...], list[int]] = {}
        dims = [str(dim) for dim in labels.dims]
        way = slack.relaxation
        repeated = dims if way is None else ("block",) if way.each_period else ("period", "block")
        for flat in np.flatnonzero(most > NEGLIGIBLE * slack.scale).tolist():
            at = dict(zip(dims, map(int, np.unravel_index(flat, labels.shape)), strict=True))
            key = tuple(position for dim, position in at.items() if dim not in repeated)
            by_component.setdefault(key, []).append(flat)
        for members in by_component.values():
            # Of equals, the latest: the path that leads to it says most.
            flat = [one for one in members if most_as_given[one] >= (1 - NEGLIGIBLE) * most_as_given[members].max()][-1]
            at = dict(zip(dims, map(int, np.unravel_index(flat, labels.shape)), strict=True))
            named = {dim: labels.get_index(dim)[position] for dim, position in at.items()}
            path = _path_to(system, plan, int(stages[flat]), int(visit[flat]))
            found.append((most[flat] / slack.scale, Miss(slack, most_as_given[flat], at, named, path, len(members))))
    return [miss for _, miss in sorted(found, key=lambda pair: -pair[0])]


def describe(miss: Miss, inputs: Inputs, at_least: bool) -> str:
    """With `at_least`, not every path was looked at, so the amount may be too small."""
    amount = "at least " * at_least + _figure(miss.amount)
    if miss.slack.relaxation:
        return miss.slack.relaxation.explain(Breach(inputs, amount, miss.at, _when(miss, inputs), miss.path))
    place = ", ".join(f"{dim} {label}" for dim, label in miss.labels.items())
    return f"Your constraint '{miss.slack.rows}' is missed by {amount}{f' at {place}' * bool(place)}{miss.path}."


def _when(miss: Miss, inputs: Inputs) -> str:
    if "period" not in miss.at:
        return miss.path
    period = miss.at["period"]
    text = f" in period {miss.labels['period']}"
    if "block" in miss.at and inputs.block_count[period] > 1:
        text += f", block {inputs.block_names[period, miss.at['block']]}"
    others = f", and by no more at {miss.times - 1} other time{'s' * (miss.times > 2)}" * (miss.times > 1)
    return text + f",{miss.path}" * bool(miss.path) + others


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
