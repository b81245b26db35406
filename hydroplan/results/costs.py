"""Costs by kind, worked out again from the case's data, and checked against what the method found."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.arrays import Floats
from hydroplan.case.terms import constraint_units
from hydroplan.errors import SolverError
from hydroplan.model.core.builder import Cost
from hydroplan.model.core.declarations import OPERATION, VARIABLES
from hydroplan.model.core.expressions import spread
from hydroplan.model.core.inputs import UNITS, Inputs
from hydroplan.program.solution import Solution
from hydroplan.results.readings import Readings

# Shares of the gross cost: for two sums of the same numbers, and for a plan against its solver's bounds.
ROUNDING, SOLVER_TOLERANCE = 1e-7, 1e-5
NEGLIGIBLE_AMOUNT = 1e-6
SHARED_OUT = ("upkeep", *(f"kept_{dim}" for dim in UNITS))
WATER_LEFT = ("final_value", "end_value")  # kinds of cost that value what lies beyond the horizon
PENALTY_COLUMNS = ["kind", "name", "period", "probability", "expected_amount", "unit", "expected_cost"]


class Costs(NamedTuple):
    """By kind, over (scenario, period). A year's investment cost stands in its first period."""

    discounted: dict[str, Floats]
    undiscounted: dict[str, Floats]  # and without the year's weight


def costs_by_kind(readings: Readings) -> Costs:
    inputs = readings.inputs
    costs = Costs(*({"investment": readings.zeros("period").values} for _ in Costs._fields))
    for cost in readings.built.builder.costs:
        paid = readings.weighted(cost.variable, cost.price)
        periods = inputs.first_period_of_year if "year" in paid.dims else slice(None)
        for kinds, values in zip(costs, (paid.values, paid.values / present_worth(inputs, cost).values), strict=True):
            kinds.setdefault(cost.kind, readings.zeros("period").values)[:, periods] += values
    if readings.built.constraints and (custom := _custom_costs(readings)) is not None:
        costs.discounted["custom"], costs.undiscounted["custom"] = custom, custom / inputs.discount.values
    return costs


def is_annual(cost: Cost) -> bool:
    """Whether it is due by the year, even if the periods share it out."""
    return "period" not in VARIABLES[cost.variable].dims or cost.variable in SHARED_OUT


def present_worth(inputs: Inputs, cost: Cost) -> xr.DataArray:
    """Of paying 1 of this cost, by period or by year as its variable is."""
    if not is_annual(cost):
        return inputs.discount_once if cost.once else inputs.discount
    worth = inputs.year_discount / paid_share(inputs)
    return inputs.by_period(worth) if cost.variable in SHARED_OUT else worth


def paid_share(inputs: Inputs) -> Floats:
    """By year: how much of an annual cost is paid. Only a calendar knows that periods fill a part of a year."""
    if not inputs.calendar:
        return np.ones(inputs.count("year"))
    return np.asarray(np.bincount(inputs.year_of_period, inputs.calendar.share_of_year), dtype=float)


def _custom_costs(readings: Readings) -> Floats | None:
    """What a planner's own functions added to the objective, in the period where it is decided."""
    staging = readings.built.staging
    whole, added = staging.whole, staging.whole.cost.copy()
    for cost in staging.builder.costs:
        labels = readings.built.model.variables[cost.variable].labels
        present = labels.values >= 0
        added[np.searchsorted(whole.column_labels, labels.values[present])] -= spread(cost.price.mean, labels.sizes)[
            present
        ]
    columns = np.flatnonzero(abs(added) > 1e-12 * np.maximum(abs(whole.cost), 1))
    if not len(columns):
        return None
    stages, own = staging.in_stage("cost", whole.column_labels[columns])
    paid = readings.zeros("period").values
    for depth in np.unique(stages).tolist():
        by_visit = readings.plan.primal[depth][:, own[stages == depth]] @ added[columns[stages == depth]]
        paid[:, max(depth - 1, 0)] += by_visit[readings.paths[:, depth]]
    return paid


def reconcile(readings: Readings, kinds: dict[str, Floats], solution: Solution, is_whole: bool = True) -> None:
    """The costs must add up to the plan's on every path, and the plan's value must lie between exact bounds."""
    plan, risk = readings.plan, readings.built.program.risk
    reported = np.sum([paid.sum(axis=1) for paid in kinds.values()], axis=0)
    gross = 1 + np.sum([abs(paid).sum(axis=1) for paid in kinds.values()], axis=0)
    if not (agree := abs(reported - plan.path_costs) <= ROUNDING * gross).all():
        path = agree.argmin()
        raise SolverError(
            f"The costs by kind add up to {reported[path]:.10g} on path {path + 1}, but the plan costs "
            f"{plan.path_costs[path]:.10g} there, so no result is given. Try --method extensive."
        )
    if not is_whole or solution.bounds != "exact" or solution.upper_bound is None or plan.tree.sampled or risk.regret:
        return
    value = plan.value(risk)
    lower = -np.inf if solution.lower_bound is None else solution.lower_bound
    slack = SOLVER_TOLERANCE * (readings.probability @ gross if risk.neutral else gross.max())
    if not lower - slack <= value <= solution.upper_bound + slack:
        raise SolverError(
            f"The plan is worth {value:.10g}, outside the bounds {lower:.10g} to {solution.upper_bound:.10g} that the "
            "method gave for it, so no result is given. Try --method extensive."
        )


def penalties(readings: Readings) -> pd.DataFrame:
    """A row for each penalty, component and period in which it is paid on some path."""
    inputs, rows = readings.inputs, []
    for cost in (cost for cost in readings.built.builder.costs if cost.is_penalty):
        declared = VARIABLES[cost.variable]
        kept = [dim for dim in declared.dims if dim not in OPERATION][:1]
        names = inputs.coords[kept[0]].tolist() if kept else ["system"]
        units = inputs.unit_names(declared.unit, kept[0]) if kept else [declared.unit]
        units = constraint_units(inputs.case) if kept == ["constraint"] else units
        amount, paid = (
            _by_component(readings.weighted(cost.variable, weight, *kept))
            for weight in (inputs.hours if declared.lasts else 1.0, cost.price)
        )
        least = NEGLIGIBLE_AMOUNT * (inputs.period_hours.values[:, None] if declared.lasts else 1)
        chance, amounts, costs = (readings.mean(of) for of in (amount > least, amount, paid))
        for period, at in np.argwhere(chance > 0).tolist():
            figures = (
                min(chance[period, at], 1.0),
                amounts[period, at],
                units[at] + ("h" if units[at] == "MW" else " × h") * declared.lasts,
                costs[period, at],
            )
            rows.append((cost.kind, names[at], inputs.coords["period"][period], *figures))
    numbers = dict.fromkeys(["probability", "expected_amount", "expected_cost"], float)
    return pd.DataFrame(rows, columns=PENALTY_COLUMNS).astype(numbers)


def _by_component(array: xr.DataArray) -> xr.DataArray:
    return array if array.ndim == 3 else array.expand_dims("system", axis=2)
