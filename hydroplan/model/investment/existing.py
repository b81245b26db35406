"""What it costs to keep capacity, and the choice to close it."""

import numpy as np
import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Variable, declare
from hydroplan.model.core.expressions import total
from hydroplan.model.core.inputs import UNITS, Inputs
from hydroplan.model.core.sums import Sum
from hydroplan.model.core.time import previous
from hydroplan.model.investment.capacity import by_period, largest_mw, lost_per_mw_retired, may_retire
from hydroplan.uncertainty.values import Uncertain

for _dim in UNITS:
    declare(
        Variable(f"retired_{_dim}", ("year", _dim), "MW", "Closed by the plan up to that year", state="retired"),
        Variable(f"kept_{_dim}", ("period", _dim), "MW", "What is left of capacity that `may_retire`", ("fixed",)),
    )
declare(Variable("upkeep", ("period",), "", "Fixed at 1, to carry the fixed cost of what cannot close", ("fixed",)))


def add_retirement(builder: Builder) -> None:
    """retired[y − 1] ≤ retired[y] ≤ capacity_mw [MW], from the first to the last year in which a unit exists."""
    inputs = builder.inputs
    for dim in (dim for dim in UNITS if may_retire(inputs, dim).any()):
        exists = ((inputs.capacity_mw(dim).highest() > 0) & inputs.has_block).any("block").transpose("period", dim)
        years = np.logical_or.reduceat(exists.values, inputs.first_period_of_year)
        between = np.logical_or.accumulate(years) & np.logical_or.accumulate(years[::-1])[::-1]
        closable = xr.DataArray(between, dims=("year", dim)) & may_retire(inputs, dim)
        retired = builder.variable(f"retired_{dim}", upper=largest_mw(inputs, dim), where=closable)
        rise, again = total(retired, -previous(retired, "year")), closable & closable.shift(year=1, fill_value=False)
        builder.constrain(f"retired_{dim}_stays", ("year", dim), rise, ">=", where=again)


def add_fixed_costs(builder: Builder) -> None:
    """fixed_cost_per_mw_year × installed, weighted as an annual cost is.

    What exists may change within a year, and from path to path, so each period pays its share of the year.
    """
    inputs = builder.inputs
    if not (paying := [dim for dim in UNITS if inputs.column(dim, "fixed_cost_per_mw_year").any()]):
        return
    builder.pay("built", inputs.column("candidate", "fixed_cost_per_mw_year", blank=0), kind="fixed")
    weight, upkeep = _as_cost_of_period(inputs), inputs.certain(0.0)
    for dim in paying:
        fixed, existing_mw = inputs.column(dim, "fixed_cost_per_mw_year"), period_mean(inputs, inputs.capacity_mw(dim))
        closable = may_retire(inputs, dim) & (fixed != 0)
        upkeep += (existing_mw * (fixed * ~closable)).sum(dim)
        if closable.any():
            kept = builder.variable(f"kept_{dim}", where=closable)
            closed = Sum(by_period(builder, f"retired_{dim}", dim)) * period_mean(
                inputs, lost_per_mw_retired(inputs, dim)
            )
            builder.constrain(f"kept_{dim}_balance", ("period", dim), Sum(kept, closed), "==", existing_mw, closable)
            builder.pay(f"kept_{dim}", weight * fixed)
    builder.variable("upkeep", 1.0, 1.0, where=(upkeep.highest() != 0) | (upkeep.lowest() != 0))
    builder.pay("upkeep", upkeep * weight)


def _as_cost_of_period(inputs: Inputs) -> xr.DataArray:
    """What each period pays of an annual cost of 1, before the builder discounts it as it does any period's cost."""
    if buffer := inputs.case.buffer:
        return _as_cost_of_period(Inputs(buffer.horizon)).isel(period=buffer.source)
    return share_of_year(inputs) * inputs.by_period(inputs.year_discount) / inputs.discount


def share_of_year(inputs: Inputs) -> xr.DataArray:
    """Each period's hours, over those of all periods of its year."""
    year_hours = np.add.reduceat(inputs.period_hours.values, inputs.first_period_of_year)
    return inputs.period_hours / year_hours[inputs.year_of_period]


def period_mean(inputs: Inputs, value: Uncertain) -> Uncertain:
    return (value * (inputs.hours / inputs.period_hours)).sum("block") if "block" in value.mean.dims else value
