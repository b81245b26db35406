"""What the limits on water share: flows as volumes, and a price that makes a limit soft."""

from typing import Any

import numpy as np
import xarray as xr

from hydroplan.case import schema
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import VARIABLES
from hydroplan.model.core.expressions import Expression
from hydroplan.model.core.inputs import SHEETS, Inputs
from hydroplan.model.core.relaxations import Breach, Relaxation
from hydroplan.model.core.sums import Sum
from hydroplan.uncertainty.values import Uncertain


def is_given(inputs: Inputs, dim: str, name: str) -> bool:
    """Whether any component has a series for this column, or a value other than its default."""
    sheet = schema.SHEETS[SHEETS[dim]]
    values, default = inputs.as_entered(dim, name).values, sheet.by_name[name].default
    return f"{sheet.name}.{name}" in inputs.case.series or bool((~np.isnan(values) & (values != default)).any())


def runs_once(inputs: Inputs) -> xr.DataArray:
    """The periods whose blocks follow in time and do not recur."""
    return ~repeats(inputs) & inputs.chronological


def repeats(inputs: Inputs) -> xr.DataArray:
    """The periods in which any block has `repeats` above 1."""
    return (inputs.has_block & (inputs.repeats > 1)).any("block")


def of_reservoir(inputs: Inputs, values: xr.DataArray, dim: str) -> xr.DataArray:
    """For each component of this kind, the value of the reservoir from which it draws."""
    return values if dim == "reservoir" else values.isel(reservoir=xr.Variable(dim, inputs.reservoir_of(dim)))


def volume_per_flow(inputs: Inputs, dim: str = "reservoir") -> xr.DataArray:
    """What one `inflow_unit` amounts to over each block, in the reservoir's `unit`."""
    return inputs.hours / inputs.period_hours * of_reservoir(inputs, inputs.volume_per_inflow_unit, dim)


def flow_of(breach: Breach) -> str:
    """Its amount, with the unit of the component's flows."""
    lake = breach.inputs.case.reservoirs.iloc[breach.inputs.reservoir_of(breach.dim)[breach.at[breach.dim]]]
    return f"{breach.amount} {lake['inflow_unit'] or lake['unit'] + ' a period'}"


def is_priced(price: Uncertain) -> xr.DataArray:
    """In some scenario or outcome."""
    return price.apply(lambda value: value.notnull()).highest()


def add_breach(builder: Builder, name: str, price: Uncertain, where: Any = True, once: bool = False) -> Expression:
    """The amount by which a limit is broken. Where its price is blank there is none, and the limit is hard."""
    most = price.apply(lambda value: xr.where(value.notnull(), np.inf, 0.0))
    amount = builder.variable(name, upper=most, where=is_priced(price) & where)
    builder.pay(name, price.apply(lambda value: value.fillna(0)), once=once)
    return amount


def add_ceiling(
    builder: Builder, name: str, amount: Sum, most: Uncertain, excess: str, price: Uncertain, *relax: Relaxation
) -> None:
    """amount − excess ≤ most. With no `relax`, only where the excess has a price."""
    holds = most.apply(lambda value: 1.0 * np.isfinite(value))
    where = (holds.highest() > 0) & (True if relax else is_priced(price))
    if where.any():
        # A row cannot be unlimited in only some outcomes, so there it has no terms.
        left = Sum(amount * holds, -add_breach(builder, excess, price, where))
        right = most.apply(lambda value: value.where(np.isfinite(value), 0.0))
        builder.constrain(name, VARIABLES[excess].dims, left, "<=", right, where, relax)
