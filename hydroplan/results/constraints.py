"""A planner's own constraints in a plan: each one's value, breach and shadow price."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.arrays import Floats
from hydroplan.case.names import listed
from hydroplan.case.terms import constraint_units
from hydroplan.model.constraints import STEPS, Step, is_per, summed, times_counted
from hydroplan.model.core.expressions import spread
from hydroplan.model.core.terms import factors, is_named
from hydroplan.model.network.flows import BY_LINE
from hydroplan.results.readings import Readings

ROUNDING = 1e-6  # of the constraint's largest value or limit
NOISE = 1e-10  # what is left where terms cancel
MOST_NAMES = 8


class ConstraintFigures(NamedTuple):
    """A row for each constraint and each block, period or year. The arrays are (path, row)."""

    rows: pd.DataFrame  # period, block, constraint, per, unit, and the hours that the row covers
    value: Floats
    least: Floats
    most: Floats
    breach: Floats
    shadow_price: Floats  # the cost of raising the limits by one unit, undiscounted; in a block, for one hour


def constraint_figures(readings: Readings) -> ConstraintFigures:
    steps = [_of_step(readings, step) for step in STEPS if step.members(readings.inputs).any()]
    rows = pd.concat([step.rows for step in steps])
    order = np.argsort(rows.index, kind="stable")
    arrays = (np.hstack(own)[:, order] for own in zip(*(step[1:] for step in steps), strict=True))
    return ConstraintFigures(rows.iloc[order].reset_index(drop=True), *arrays)


def _of_step(readings: Readings, step: Step) -> ConstraintFigures:
    """Its rows are indexed by the position of their period."""
    inputs, builder = readings.inputs, readings.built.builder
    value = readings.evaluate(summed(builder, step), *step.dims) - _counterflows(readings, step)
    hours: xr.DataArray = inputs.hours
    if not step.by_block:
        value, hours = (_year_to_date(readings, each) for each in (value, inputs.period_hours * times_counted(inputs)))
    value = value.where(abs(value) > NOISE * abs(value).max(["scenario", *step.dims[:-1]]).clip(min=1), 0.0)
    least, most = (readings.data(limit) for limit in step.limits(inputs))
    breach = xr.where(value < least, least - value, value - most)
    sizes = (abs(each).where(np.isfinite(each), 0) for each in (value, least, most))
    size = sum(each.max([dim for dim in each.dims if dim != "constraint"]) for each in sizes)
    breach = breach.where(breach > ROUNDING * (1 + size), 0.0)
    dual = readings.dual(step.rows) if step.rows in builder.model.constraints else readings.zeros(*step.dims)
    price = 0.0 + dual / inputs.discount / (inputs.hours.where(inputs.has_block) if step.by_block else 1)

    shape = builder.sizes(step.dims)
    at = np.nonzero(spread(step.is_due(inputs) & (inputs.has_block if step.by_block else True), shape))
    rows = {
        "period": inputs.coords["period"][at[0]],
        "block": inputs.block_names[at[0], at[1]] if step.by_block else "",
        "constraint": inputs.coords["constraint"][at[-1]],
        "per": inputs.tables["constraint"]["per"].to_numpy()[at[-1]],
        "unit": np.array(constraint_units(inputs.case), dtype=object)[at[-1]],
        "hours": spread(hours, shape)[at],
    }
    by_path = {"scenario": len(readings.paths)} | shape
    arrays = (spread(each, by_path)[:, *at] for each in (value, least, most, breach, price))
    return ConstraintFigures(pd.DataFrame(rows, index=at[0]), *arrays)


def _year_to_date(readings: Readings, by_period: xr.DataArray) -> xr.DataArray:
    """For the yearly constraints, summed since the year began; and for those of the horizon, since it began."""
    inputs, so_far = readings.inputs, by_period.cumsum("period")
    first = xr.Variable("period", inputs.first_period_of_year[inputs.year_of_period])
    others = xr.where(is_per(inputs, "horizon"), so_far, by_period)
    return xr.where(is_per(inputs, "year"), so_far - (so_far - by_period).isel(period=first), others)


def _counterflows(readings: Readings, step: Step) -> xr.DataArray | float:
    """Where a line loses no share, flows in its two directions at once cancel, and count for nothing."""
    inputs, weights = readings.inputs, np.zeros((readings.inputs.count("line"), readings.inputs.count("constraint")))
    for (name, _), own in factors(inputs, step.members(inputs)).items():
        if name in ("forward_flow", "reverse_flow"):
            weights[own.sources, own.targets] += own.weights
    if not weights.any():
        return 0.0
    both_mw = readings.value("flow_forward", *BY_LINE).clip(max=readings.value("flow_backward", *BY_LINE))
    cancelled = both_mw * (readings.data(inputs.varying("line", "loss_share")) == 0)
    counted = xr.dot(cancelled, xr.DataArray(weights, dims=("line", "constraint")), dim="line")
    return counted if step.by_block else (counted * inputs.hours).sum("block") * times_counted(inputs)


def evaded_constraints(readings: Readings) -> Iterator[str]:
    """A least flow in one direction can be met on paper, by as much again in the other."""
    inputs = readings.inputs
    if not is_named(inputs, "line", "forward_flow", "reverse_flow").any():
        return
    figures, inflated = constraint_figures(readings), np.zeros(inputs.count("constraint"), dtype=bool)
    for step in STEPS:
        if isinstance(cancelled := _counterflows(readings, step), xr.DataArray):
            inflated |= (abs(cancelled) > ROUNDING).any([dim for dim in cancelled.dims if dim != "constraint"]).values
    breached = set(figures.rows["constraint"][figures.breach.any(axis=0)])
    if names := [name for name in inputs.coords["constraint"][inflated] if name in breached]:
        yield (
            f"The plan evades {listed(names, MOST_NAMES)} by running a line both ways at once, which no real one can "
            "do. The constraints table has the true breach. For a least flow in one direction, use the quantity flow."
        )
