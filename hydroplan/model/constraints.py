"""A planner's own constraints: min ≤ Σ factor × quantity ≤ max, in each block, period or year, or in all."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hydroplan.case.schema.columns import INFLOW_UNIT, STORAGE_UNIT
from hydroplan.case.schema.constraints import CONSTRAINT_UNIT, LEVELS
from hydroplan.case.terms import constraint_units
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, QUANTITIES, Quantity, Variable, declare, subject
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, largest
from hydroplan.model.core.sums import Sum
from hydroplan.model.core.terms import factors
from hydroplan.model.core.time import previous
from hydroplan.model.water.limits import volume_per_flow
from hydroplan.uncertainty.values import Uncertain


class Step(NamedTuple):
    """The constraints that are written by block, or those written by period, which the yearly ones are too."""

    name: str
    dims: tuple[str, ...]

    @property
    def by_block(self) -> bool:
        return "block" in self.dims

    @property
    def rows(self) -> str:
        return f"{self.name}_constraint"

    def members(self, inputs: Inputs) -> xr.DataArray:
        return is_per(inputs, "block") == self.by_block

    def data(self, inputs: Inputs, column: str, blank: float) -> Uncertain:
        default = inputs.as_entered("constraint", column, blank)
        return inputs.series(f"Constraints.{column}", "constraint", default, self.by_block)

    def limits(self, inputs: Inputs) -> tuple[Uncertain, Uncertain]:
        return self.data(inputs, "min", -np.inf), self.data(inputs, "max", np.inf)

    def is_due(self, inputs: Inputs) -> xr.DataArray:
        """Where a constraint's sum is complete."""
        return (
            self.members(inputs)
            & (inputs.closes_year | ~is_per(inputs, "year"))
            & ((_periods_left(inputs) == 0) | ~is_per(inputs, "horizon"))
        )


STEPS = Step("block", (*OPERATION, "constraint")), Step("period", ("period", "constraint"))

for _step in STEPS:
    declare(
        Variable(f"{_step.name}_allowed", _step.dims, CONSTRAINT_UNIT, "A constraint's sum, less its breach"),
        *(
            Variable(
                f"{_step.name}_{side}",
                _step.dims,
                CONSTRAINT_UNIT,
                f"The sum's breach of `{limit}`",
                (f"constraint_{side}",),
                penalty=True,
                lasts=_step.by_block,
            )
            for side, limit in (("shortfall", "min"), ("excess", "max"))
        ),
    )
declare(
    Variable(
        "year_to_date", STEPS[1].dims, CONSTRAINT_UNIT, "The sum so far, of a year or the horizon", state="year_to_date"
    )
)


def is_per(inputs: Inputs, step: str) -> xr.DataArray:
    return xr.DataArray(inputs.tables["constraint"]["per"].to_numpy() == step, dims="constraint")


def _periods_left(inputs: Inputs) -> xr.DataArray:
    """Until the horizon ends; negative in buffer years."""
    count = (inputs.case.buffer.lap == 0).sum() if inputs.case.buffer else inputs.count("period")
    return xr.DataArray(count - 1 - np.arange(inputs.count("period")), dims="period")


def times_counted(inputs: Inputs) -> xr.DataArray:
    """Over the horizon, a period's amount counts for each year that it stands for."""
    return inputs.by_period(inputs.column("year", "weight")).where(is_per(inputs, "horizon"), 1)


def _missed(side: str, limit: str, remedy: str, breach: Breach) -> str:
    unit = constraint_units(breach.inputs.case)[breach.at["constraint"]]
    return (
        f"Constraint {breach.name} is {breach.amount} {unit} {side} its {limit}{breach.when} "
        f"({breach.place(limit)}). {remedy} it by that much, or give a penalty."
    )


def _size(inputs: Inputs, _: Any) -> float:
    """Of all limits, and of the demand beside them where they are 0."""
    limits = [limit.mean.values.ravel() for limit in STEPS[0].limits(inputs)]
    return max(largest(np.concatenate(limits)), largest(inputs.demand_mw.sum("bus").mean.values))


def _relaxations(step: Step) -> list[Relaxation]:
    return [
        Relaxation("constraint", sign, TARGET, _size, partial(_missed, side, limit, remedy), where=step.is_due)
        for sign, side, limit, remedy in ((1, "below", "min", "Lower"), (-1, "above", "max", "Raise"))
    ]


@subject(after=["reserve", "network", "headroom"], before=["end_value"])
def add_own_constraints(builder: Builder) -> None:
    for step in STEPS if builder.inputs.count("constraint") else ():
        if step.members(builder.inputs).any():
            add_limits(builder, step)


def add_limits(builder: Builder, step: Step) -> None:
    """Σ factor × quantity + shortfall − excess = allowed, with min ≤ allowed ≤ max.

    Until its year ends, a yearly constraint hands its sum on as year_to_date. With the limits as bounds, one of them
    may be absent on some paths, and the row's dual is the shadow price of either.
    """
    inputs, (least, most) = builder.inputs, step.limits(builder.inputs)
    has_min, has_max = least.highest() > -np.inf, most.lowest() < np.inf
    held = step.is_due(inputs) & (has_min | has_max)
    left = Sum(summed(builder, step), -builder.variable(f"{step.name}_allowed", least, most, where=held))
    penalty = step.data(inputs, "penalty", np.inf)
    room = penalty.apply(lambda price: xr.where(np.isfinite(price), np.inf, 0.0))
    price = penalty.apply(lambda price: price.where(np.isfinite(price), 0.0)) * (inputs.hours if step.by_block else 1)
    for name, sign, limited in ((f"{step.name}_shortfall", 1.0, has_min), (f"{step.name}_excess", -1.0, has_max)):
        left = Sum(left, Sum(builder.variable(name, upper=room, where=held & limited & (room.highest() > 0))) * sign)
        builder.pay(name, price)
    written = held
    if not step.by_block:
        closing = np.flatnonzero(inputs.closes_year)
        last_of_year = xr.Variable("period", closing[closing.searchsorted(np.arange(inputs.count("period")))])
        goes_on = held.isel(period=last_of_year) & is_per(inputs, "year") & ~inputs.closes_year
        goes_on = goes_on | (held.any("period") & is_per(inputs, "horizon") & (_periods_left(inputs) > 0))
        so_far = builder.variable("year_to_date", -np.inf, where=goes_on)
        left, written = Sum(left, previous(so_far, "period"), -so_far), held | goes_on
    builder.constrain(step.rows, step.dims, left, "==", where=written, relax=_relaxations(step))


def summed(builder: Builder, step: Step) -> Sum:
    """Σ factor × quantity: rates in a block, amounts over a period, and levels at the end of the period or year."""
    inputs, found = builder.inputs, Sum()
    for (name, dim), incidence in factors(inputs, step.members(inputs)).items():
        declared, terms = QUANTITIES[name, dim], builder.quantity(name, dim)
        if name in LEVELS:
            terms = terms.gather(incidence)
            if "block" in declared.dims:
                terms = (terms * (1.0 * (inputs.block == inputs.block_count - 1))).sum("block")
            terms *= 1.0 * step.is_due(inputs)
        elif step.by_block:
            terms = _as_rate(inputs, declared, terms).gather(incidence)
        else:
            terms = _as_amount(inputs, declared, terms).gather(incidence).sum("block")
            terms = terms * times_counted(inputs) if is_per(inputs, "horizon").any() else terms
        found = Sum(found, terms)
    return found


def _as_rate(inputs: Inputs, declared: Quantity, terms: Sum) -> Sum:
    if declared.unit != STORAGE_UNIT:
        return terms
    return terms * (1 / volume_per_flow(inputs, declared.dims[-1]).where(inputs.has_block)).fillna(0)


def _as_amount(inputs: Inputs, declared: Quantity, terms: Sum) -> Sum:
    if declared.unit == INFLOW_UNIT:
        return terms * volume_per_flow(inputs, declared.dims[-1])
    return terms * (1.0 * inputs.has_block if declared.unit == STORAGE_UNIT else inputs.hours)
