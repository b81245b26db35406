"""Each year's budget, and its floor on capacity."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hydroplan.arrays import Floats
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION
from hydroplan.model.core.expressions import spread, total
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, own_size, power_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.investment.building import Family, entering
from hydroplan.model.investment.capacity import changes, lost_per_mw_retired, may_retire

COUNTED = ("generator", "plant")  # towards the floor


def _over_budget(breach: Breach) -> str:
    return breach.of_year(f"needs {breach.amount} more than", "investment_budget", "Raise it by that much")


def _under_floor(breach: Breach) -> str:
    return breach.of_year(f"is {breach.amount} MW short of", "min_capacity_mw", "Lower it, or allow more to be built")


BUDGET = Relaxation("investment_budget", -1, 10 * TARGET, own_size, _over_budget)
FLOOR = Relaxation("capacity_floor", 1, TARGET, power_size, _under_floor)


def add_investment_budget(builder: Builder, families: Sequence[Family]) -> None:
    """Σ annual cost × what enters service in year y ≤ investment_budget[y] [money a year]."""
    budget = builder.inputs.column("year", "investment_budget", blank=np.inf)
    costs = (entering(builder, own) * own.array(np.nan_to_num(own.projects.annual_cost)) for own in families)
    spent = total(*(cost.sum(own.dims[-1]) for cost, own in zip(costs, families, strict=True)))
    builder.constrain("investment_budget", ("year",), spent, "<=", budget, where=np.isfinite(budget), relax=[BUDGET])


def add_capacity_floor(builder: Builder) -> None:
    """Σ installed ≥ min_capacity_mw[y], over generators and hydro plants [MW].

    Where capacity follows a series, the floor holds at the year's lowest, path by path: one scenario's retirement
    does not make another build. The row by year is then only the part of that which is certain.
    """
    inputs = builder.inputs
    existing = inputs.capacity_mw("generator").sum("generator") + inputs.capacity_mw("plant").sum("plant")
    counts = inputs.coords["candidate"].isin([name for dim in COUNTED for name in inputs.coords[dim]])
    changed_mw = (builder["built"] * xr.DataArray(1.0 * counts, dims="candidate")).sum("candidate")
    can_be_lower = existing.lowest() < existing.highest()
    for dim in (dim for dim in COUNTED if builder.has(f"retired_{dim}")):
        lost = lost_per_mw_retired(inputs, dim)
        least = xr.DataArray(_least_by_year(inputs, lost.lowest(), dim), dims=("year", dim))
        changed_mw = total(changed_mw, (builder[f"retired_{dim}"] * -least).sum(dim))
        can_be_lower = can_be_lower | ((lost.highest() > inputs.by_period(least)) & may_retire(inputs, dim)).any(dim)
    floor_mw = inputs.column("year", "min_capacity_mw")
    short_mw = floor_mw - _least_by_year(inputs, existing.highest())
    builder.constrain("capacity_floor", ("year",), changed_mw, ">=", short_mw, where=floor_mw.notnull(), relax=[FLOOR])
    if can_be_lower.any():
        floor_mw = inputs.by_period(floor_mw)
        left, needed_mw = Sum(*(changes(builder, dim).sum(dim) for dim in COUNTED)), -existing + floor_mw.fillna(0)
        held = floor_mw.notnull() & can_be_lower
        builder.constrain("capacity_floor_drawn", OPERATION, left, ">=", needed_mw, where=held, relax=[FLOOR])


def _least_by_year(inputs: Inputs, values: xr.DataArray, *dims: str) -> Floats:
    sizes = {dim: inputs.count(dim) for dim in (*OPERATION, *dims)}
    by_block = np.where(spread(inputs.has_block, sizes), spread(values, sizes), np.inf)
    return np.minimum.reduceat(by_block.min(axis=1), inputs.first_period_of_year)
