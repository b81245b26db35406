"""Prices and water values from the duals, free of probability, discount, year weight and duration."""

import numpy as np
import xarray as xr

from hydroplan.model.balance import BY_BUS
from hydroplan.model.builder import OPERATION
from hydroplan.model.hydro import BY_BLOCK, BY_RESERVOIR
from hydroplan.results.readings import Readings

AT_LIMIT = 1e-6  # relative


def price_per_mwh(readings: Readings) -> xr.DataArray:
    """The whole derivative of cost by demand, which also sets the reserve requirement and the limits on unserved.

    NaN at a bus with nothing connected.
    """
    inputs = readings.inputs
    worth_of_mw = (inputs.hours * inputs.discount).where(inputs.has_block)
    balance = readings.dual("power_balance", *BY_BUS, absent=np.nan) / worth_of_mw
    price = balance + _saved_by_wider_tiers(readings, balance)
    if (margin := inputs.settings["reserve_margin"]) is not None:
        price += (1 + margin) * readings.dual("reserve", *OPERATION) / worth_of_mw
    return price


def _saved_by_wider_tiers(readings: Readings, balance: xr.DataArray) -> xr.DataArray | float:
    """A full tier takes its share of one more MWh, at its own cost in place of the balance's."""
    inputs = readings.inputs
    cost = inputs.column("tier", "cost_per_mwh")
    if not inputs.count("tier") or not (balance > cost.min()).any():
        return 0.0
    demand_mw = readings.data(inputs.demand_mw)
    full = readings.value("unserved", *BY_BUS, "tier") >= (1 - AT_LIMIT) * inputs.tier_share * demand_mw
    return ((cost - balance).clip(max=0) * inputs.tier_share).where(full & (demand_mw >= 0), 0).sum("tier")


def water_value(readings: Readings) -> xr.DataArray:
    """The saving from one more unit of inflow. In a run of river it is spread evenly over the period's hours."""
    inputs = readings.inputs
    rise = readings.dual("water_balance", *BY_RESERVOIR)
    if not inputs.stores_water.all():
        by_block = readings.dual("river_balance", *BY_BLOCK) * (inputs.hours / inputs.period_hours)
        rise += by_block.sum("block", skipna=False)
    return 0.0 - rise / inputs.discount
