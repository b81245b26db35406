"""The setting end_policy: a longer study's cuts stand for all that follows the last period."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.names import listed
from hydroplan.errors import InputError
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Variable, declare, subject
from hydroplan.model.core.expressions import Expression, linear, total
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.policy_file import Policy, PolicyPeriod, read_policy
from hydroplan.model.core.staging import Staging
from hydroplan.model.core.states import StateNames, expected_inflows
from hydroplan.program.graph import Factor
from hydroplan.program.solution import Cuts
from hydroplan.uncertainty.nodes import Graph
from hydroplan.uncertainty.record.base import inflow_states

NEGLIGIBLE_SLOPE = 1e-11  # of a state's steepest: the solver's noise, which would only spoil the scaling
Situation = tuple[tuple[str, ...], int | None]  # the scenarios still possible, and the inflow model's state

declare(
    Variable(
        "end_value", ("period",), "money", "In the last period only, with `end_policy`", ("end_value",), public=True
    ),
    Variable("future_cost", ("period", "end_part"), "money", "Of one of the policy's futures"),
)


@subject(after=["reserve"])
def add_end_value(builder: Builder) -> None:
    """future_cost[f, g] ≥ intercept + slope · states, for each cut of the policy's future f and group g; and
    end_value ≥ Σ_f chance[f] × Σ_g future_cost[f, g], with the chances of the path's own situation [money]."""
    inputs = builder.inputs
    if not inputs.settings["end_policy"]:
        return
    try:
        policy = read_policy(Path(inputs.settings["end_policy"]))
        period = _matching_period(inputs, policy)
        labels, futures = _on_own_variables(builder, policy, period)
    except InputError as error:
        place = inputs.case.locate("Settings", "end_policy", "value")
        raise InputError(*(f"{place}: end_policy: {message}" for message in error.errors)) from None
    builder.warnings += _other_settings(inputs, policy)
    situations = _situations(inputs, policy)
    chances = np.array([_chances(period, situation) for situation in situations])
    if inputs.is_mean:
        chances = (np.array(list(situations.values())) @ chances)[None]
    mixes, mix_of = np.unique(chances, axis=0, return_inverse=True)
    futures = [cuts for at, cuts in enumerate(futures) if mixes[:, at].any()]
    mixes = mixes[:, mixes.any(axis=0)]

    cuts = Cuts(*map(np.concatenate, zip(*futures, strict=True)))
    future_of = np.repeat(np.arange(len(futures)), [len(own.group) for own in futures])
    priced = cuts.group >= 0
    parts, part_of = np.unique(np.column_stack([future_of, cuts.group])[priced], axis=0, return_inverse=True)
    for dim, count in (("end_cut", len(future_of)), ("end_part", len(parts)), ("end_mix", len(mixes))):
        inputs.coords[dim] = pd.RangeIndex(count, name=dim)
    floors = np.full(len(parts), -np.inf)
    np.maximum.at(floors, part_of, np.where(cuts.slope.any(axis=1), -np.inf, cuts.intercept)[priced])
    weights = mixes[:, parts[:, 0]]
    floor = (np.where(weights > 0, floors, 0) * weights).sum(axis=1).min()

    last = inputs.is_last_period
    builder.variable("future_cost", -np.inf, where=last)
    end_value = builder.variable("end_value", floor, where=last)
    builder.pay("end_value", 1.0, once=True)
    part_labels = builder.model.variables["future_cost"].labels.values[-1] if len(parts) else np.empty(0, dtype=int)
    cover = np.full(len(priced), -1)
    cover[priced] = part_labels[part_of]
    terms = np.column_stack([cover, np.where(cuts.slope != 0, labels, -1)])
    left = _along(builder, "end_cut", terms, np.column_stack([priced, -cuts.slope]))
    _constrain_last(builder, "end_cut", left, xr.DataArray(cuts.intercept, dims="end_cut"))
    mixed = _along(builder, "end_mix", np.where(weights > 0, part_labels, -1), -weights)
    _constrain_last(builder, "end_mix", total(end_value, mixed), 0.0)
    builder.forecasts.add("end_cut")
    if len(mixes) > 1:
        others = {
            situation: (np.arange(len(mixes)) != mix, ~priced & (mixes[mix, future_of] == 0))
            for situation, mix in zip(situations, mix_of.tolist(), strict=True)
        }
        builder.at_nodes.append(partial(_without_rows_of_others, others))


def _along(builder: Builder, dim: str, labels: Ints, coefficients: Floats) -> Expression:
    return linear(builder.model, {dim: builder.inputs.coords[dim]}, labels, coefficients)


def _constrain_last(builder: Builder, dim: str, left: Expression, right: xr.DataArray | float) -> None:
    builder.constrain(dim, ("period", dim), left, ">=", right, where=builder.inputs.is_last_period)


def _matching_period(inputs: Inputs, policy: Policy) -> PolicyPeriod:
    """By name; or, for a study in finer periods, the policy's last of the same year and season."""
    last = inputs.case.periods.iloc[-1]
    named = [period for period in policy.periods if period.name == last["period"]]
    dated = [p for p in policy.periods[1:] if (p.year, p.season) == (last["year"], last["season"]) and p.season]
    if named and named[0].year and last["year"] and named[0].year != last["year"]:
        named = []
    if not named and not (dated and (last["year"] or len(dated) == 1)):
        raise InputError(
            f"The policy has no period {last['period']}, at which this case ends. It runs from "
            f"{policy.periods[1].name} to {policy.periods[-1].name}. Give the last period the name of one of those, "
            "or its year and season."
        )
    if not (period := (named or dated)[-1]).futures:
        raise InputError(f"The policy itself ends at {period.name}, so it values nothing after it. Use a longer one.")
    return period


def _on_own_variables(builder: Builder, policy: Policy, period: PolicyPeriod) -> tuple[Ints, list[Cuts]]:
    """The variable that is each state, and the cuts on those. An inflow from before the start is a number."""
    inputs, names = builder.inputs, StateNames(builder)
    last, lags = inputs.count("period") - 1, max((state.lag for state in period.states), default=0)
    recorded = expected_inflows(inputs, lags + 1)
    labels, sizes, given = np.full(len(period.states), -1), np.ones(len(period.states)), np.zeros(len(period.states))
    problems = []
    for at, state in enumerate(period.states):
        if found := names.find(state, last):
            labels[at], sizes[at] = found
        elif state.kind == "inflow" and state.lag > last and state.name in recorded:
            given[at] = recorded[state.name][last - state.lag]
        else:
            problems.append(f"The policy values {state}, which this case has not. Give both the same components.")
    valued = {state.name for state in period.states if state.kind == "storage"}
    if unvalued := [name for name in inputs.coords["reservoir"][inputs.stores_water.values] if name not in valued]:
        problems.append(f"The policy does not value the storage of {listed(unvalued)}. Give both the same reservoirs.")
    if any(state.kind == "inflow" for state in period.states):
        end = policy.periods.index(period) + 1
        pairs = zip(policy.periods[end - 1 : 0 : -1], inputs.period_hours.values[::-1][: lags + 1], strict=False)
        if any(abs(own.hours - hours) > 0.1 * hours for own, hours in pairs):
            problems.append(
                "The policy looks back on its last periods' inflows, and this case's periods have other lengths. "
                "Make them alike, or train the policy with inflow_model independent or markov."
            )
    if (currency := policy.settings.get("currency")) and inputs.settings["currency"] not in (None, "", currency):
        problems.append(f"The policy counts in {currency}, and this case in {inputs.settings['currency']}. Use one.")
    if problems:
        raise InputError(*problems)
    futures = []
    for cuts in period.futures:
        slope = cuts.slope * (labels >= 0) / sizes
        priced = cuts.group >= 0
        slope[priced[:, None] & (abs(slope) < NEGLIGIBLE_SLOPE * abs(slope[priced]).max(axis=0, initial=0))] = 0
        futures.append(Cuts(cuts.intercept + cuts.slope @ given, slope, cuts.group))
    return labels, futures


def _situations(inputs: Inputs, policy: Policy) -> dict[Situation, float]:
    """Those in which the case can end, with their weights on mean data. A state that the policy has not is None."""
    case, model = inputs.case, inputs.inflow_model
    same_states = model is not None and model.meaning_of_states == policy.inflow_states
    situations: dict[Situation, float] = {}
    for at, node in enumerate(case.nodes):
        if node.period == inputs.count("period") - 1:
            weight = inputs.draws.weight[node.first_draw : node.first_draw + len(node.outcomes)].sum()
            reach: dict = model.reach[at] if model and same_states else {None: 1.0}
            situations |= {(node.scenarios, state): weight * chance for state, chance in reach.items()}
    return situations


def _chances(period: PolicyPeriod, situation: Situation) -> Floats:
    """Of each of the policy's futures. What the situation does not tell apart is mixed as the policy expects it."""
    scenarios, state = situation
    conditions = [own for own in period.conditions if set(own.scenarios) & set(scenarios)] or list(period.conditions)
    if state is not None:
        nearest = min(abs(own.inflow_state - state) for own in conditions)
        conditions = [own for own in conditions if abs(own.inflow_state - state) == nearest]
    chances = np.bincount(
        [own.future for own in conditions], [own.probability for own in conditions], len(period.futures)
    )
    return chances / chances.sum()


def _without_rows_of_others(others: dict[Situation, tuple[Bools, Bools]], staging: Staging, graph: Graph) -> Graph:
    constraints = staging.builder.model.constraints
    rows = (constraints[dim].labels.transpose("period", dim).values[-1] for dim in ("end_mix", "end_cut"))
    entries = staging.in_stage("row_lower", np.concatenate(list(rows)))[1]
    nodes = list(graph.nodes)
    for at, (node, origin, state) in enumerate(zip(graph.nodes, graph.origins, inflow_states(graph), strict=True)):
        if origin is not None and not node.successors:
            off = others.get((origin.scenarios, state)) or others[origin.scenarios, None]
            idle = entries[np.concatenate(off) & (entries >= 0)]
            nodes[at] = replace(node, factors=(*node.factors, Factor.certain(idle, np.full(len(idle), -np.inf))))
    return replace(graph, nodes=tuple(nodes))


def _other_settings(inputs: Inputs, policy: Policy) -> list[str]:
    return [
        f"end_policy was trained with {name} {policy.settings[name]}, and this case has {inputs.settings[name]}. What "
        "follows the last period is valued by the policy's."
        for name in ("discount_rate", "risk")
        if policy.settings.get(name, inputs.settings[name]) != inputs.settings[name]
    ]
