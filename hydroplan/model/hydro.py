"""Reservoirs, hydro plants and pumps. Volumes are in each reservoir's `unit`: hm3, GWh or MWh."""

import numpy as np
import xarray as xr

from hydroplan.model.builder import OPERATION, Builder
from hydroplan.model.inflows import add_inflow
from hydroplan.model.inputs import Inputs
from hydroplan.model.investment import add_installed_limit
from hydroplan.model.terms import Expression, Incidence, gather, previous, total

BY_PLANT = (*OPERATION, "plant")
BY_RESERVOIR = ("period", "reservoir")
BY_BLOCK = (*OPERATION, "reservoir")


def add_hydro(builder: Builder) -> None:
    inputs = builder.inputs
    if not inputs.count("reservoir"):
        return
    add_plants(builder)
    add_storage(builder)
    add_inflow(builder)
    builder.variable("spill", BY_BLOCK)
    builder.pay("spill", "spill", inputs.column("reservoir", "spill_cost"))
    outflow = net_outflow(builder)
    if inputs.stores_water.any():
        add_water_balance(builder, outflow)
    if not inputs.stores_water.all():
        add_river_balance(builder, outflow)
    add_min_release(builder)
    add_final_storage(builder)


def add_plants(builder: Builder) -> None:
    """hydro_generation ≤ a × installed, and pumping ≤ a × pump_mw [MW], with a the availability."""
    inputs = builder.inputs
    available, pump_mw = inputs.availability("plant"), inputs.column("plant", "pump_mw")
    most_mw = (available * inputs.capacity_mw("plant")).where(~inputs.is_candidate("plant"), np.inf)
    builder.variable("hydro_generation", BY_PLANT, upper=most_mw)
    builder.variable("pumping", BY_PLANT, upper=available * pump_mw, where=pump_mw > 0)
    builder.fails("hydro_generation", "plant")
    builder.fails("pumping", "plant")
    add_installed_limit(builder, "hydro_generation_limit", "hydro_generation", "plant", available, True)
    builder.pay("generation", "hydro_generation", inputs.hours * inputs.column("plant", "cost_per_mwh"))


def add_storage(builder: Builder) -> None:
    """min_storage ≤ storage ≤ max_storage at each period's end. What is left at the last is worth final_value."""
    inputs = builder.inputs
    initial = inputs.column("reservoir", "initial_storage")
    least, most = (inputs.varying("reservoir", name, by_block=False) for name in ("min_storage", "max_storage"))
    builder.variable("initial_storage", ("reservoir",), initial, initial, where=inputs.stores_water)
    builder.variable("storage", BY_RESERVOIR, least, most, where=inputs.stores_water)
    builder.pay("final_value", "storage", -inputs.column("reservoir", "final_value") * inputs.is_last_period, once=True)


def net_outflow(builder: Builder) -> Expression:
    """In each block: turbined + spilled − pumped up, less the same of the reservoirs that release into this one."""
    inputs = builder.inputs
    reservoirs = inputs.coords["reservoir"]
    turbines, pumps = plant_incidence(inputs, 1.0), plant_incidence(inputs, -inputs.column("plant", "pump_efficiency"))
    below = inputs.references("reservoir", "spills_to", "reservoir")
    spillways = Incidence.of("reservoir", reservoirs, (np.arange(len(reservoirs)), 1.0), (below, -1.0))
    through_plants = total(gather(builder["hydro_generation"], turbines), gather(builder["pumping"], pumps))
    return total(through_plants * inputs.hours, gather(builder["spill"], spillways))


def plant_incidence(inputs: Inputs, share: float | xr.DataArray) -> Incidence:
    """The water that leaves each reservoir for one MWh of each plant, times `share`."""
    volume = (inputs.volume_per_mwh * share).values
    above, below = (inputs.references("plant", column, "reservoir") for column in ("reservoir", "releases_to"))
    return Incidence.of("plant", inputs.coords["reservoir"], (above, volume), (below, -volume))


def add_water_balance(builder: Builder, outflow: Expression) -> None:
    """storage[t] = storage[t − 1] + inflow[t] − Σ_b net outflow[t, b] [unit]."""
    storage = builder["storage"]
    before = previous(storage, "period", first=builder["initial_storage"])
    balance = total(storage, -before, -builder["inflow"], outflow.sum("block"))
    builder.constrain("water_balance", BY_RESERVOIR, balance, "==", where=builder.inputs.stores_water)


def add_river_balance(builder: Builder, outflow: Expression) -> None:
    """net outflow[t, b] = inflow[t] × hours[t, b] / the period's hours, for run of river [unit]."""
    inputs = builder.inputs
    balance = total(outflow, builder["inflow"] * (-inputs.hours / inputs.period_hours))
    builder.constrain("river_balance", BY_BLOCK, balance, "==", where=~inputs.stores_water)


def add_min_release(builder: Builder) -> None:
    """turbined + spill + release_shortfall ≥ the block's share of min_release [unit]."""
    inputs = builder.inputs
    per_period = inputs.varying("reservoir", "min_release", by_block=False) * inputs.volume_per_inflow_unit
    required = per_period.highest() > 0
    if not required.any():
        return
    price = inputs.column("reservoir", "shortfall_cost")
    shortfall = builder.variable("release_shortfall", BY_BLOCK, where=required & price.notnull())
    builder.pay("release_shortfall", "release_shortfall", price.fillna(0), penalty=True)
    turbined = builder.at("hydro_generation", "plant", "reservoir", "reservoir", inputs.volume_per_mwh) * inputs.hours
    least = per_period * (inputs.hours / inputs.period_hours)
    released = total(turbined, builder["spill"], shortfall)
    builder.constrain("min_release", BY_BLOCK, released, ">=", least, where=required)


def add_final_storage(builder: Builder) -> None:
    """storage[last period] + final_shortfall ≥ final_storage [unit]."""
    inputs = builder.inputs
    target, price = inputs.column("reservoir", "final_storage", blank=0), inputs.column("reservoir", "shortfall_cost")
    required = inputs.is_last_period & (target > 0)
    shortfall = builder.variable("final_shortfall", BY_RESERVOIR, where=required & price.notnull())
    builder.pay("final_shortfall", "final_shortfall", price.fillna(0), penalty=True, once=True)
    builder.constrain("final_storage", BY_RESERVOIR, total(builder["storage"], shortfall), ">=", target, where=required)
