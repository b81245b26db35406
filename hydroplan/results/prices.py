"""Prices and water values from the duals, free of probability, discount, year weight and duration.

Both are whole derivatives, over every row that the model wrote with demand or inflow in it.
"""

import numpy as np
import xarray as xr

from hydroplan.model.balance import BY_BUS
from hydroplan.model.core.builder import Shedding
from hydroplan.model.core.declarations import VARIABLES
from hydroplan.results.readings import Readings

AT_LIMIT = 1e-6  # relative


def price_per_mwh(readings: Readings) -> xr.DataArray:
    """The cost of one more MWh of demand. NaN at a bus with nothing connected."""
    inputs, builder, rise = readings.inputs, readings.built.builder, readings.zeros(*BY_BUS)
    if "power_balance" not in builder.model.constraints:
        return rise + np.nan
    for rows, share in builder.demand_shares:
        dual = readings.dual(rows, absent=np.nan if rows == "power_balance" else 0.0)
        weight = readings.data(inputs.certain(share))
        further = [dim for dim in dual.dims if dim not in ("scenario", *BY_BUS)]
        rise += xr.dot(dual, weight, dim=further) if further else _by_bus(dual * weight)
    for shedding in builder.shedding:
        rise += _saved_by_shedding_more(readings, shedding)
    return rise / (inputs.hours * inputs.discount).where(inputs.has_block)


def _saved_by_shedding_more(readings: Readings, shedding: Shedding) -> xr.DataArray | float:
    """A tier that is full takes its share of one more MW, at its own cost in place of the row's dual."""
    dual, cost = readings.dual(shedding.rows, absent=np.nan), readings.data(shedding.cost)
    if not cost.size or not (dual > cost.min([dim for dim in cost.dims if dim not in dual.dims])).any():
        return 0.0
    demand_mw, share = readings.data(readings.inputs.demand_mw), readings.data(shedding.share)
    shed_mw = readings.value(shedding.variable, *VARIABLES[shedding.variable].dims)
    full = (shed_mw >= (1 - AT_LIMIT) * share * demand_mw) & (demand_mw >= 0)
    return _by_bus(((cost - dual).clip(max=0) * share).where(full, 0))


def _by_bus(array: xr.DataArray) -> xr.DataArray:
    return array.sum([dim for dim in array.dims if dim not in ("scenario", *BY_BUS)], skipna=False)


def water_value(readings: Readings) -> xr.DataArray:
    """The saving from one more unit of inflow, spread evenly over the period's hours."""
    return 0.0 + readings.saving("inflow", without=readings.built.builder.forecasts) / readings.inputs.discount
