"""Turbines and pumps."""

import numpy as np
import xarray as xr

from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.case.units import HM3_PER_M3S_HOUR
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, Shown, Variable, declare, quantity, subject
from hydroplan.model.core.expressions import Expression, Incidence
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, power_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.investment import add_installed_limit, installed
from hydroplan.model.reserve import add_firm_capacity, has_no_firm_share, is_held
from hydroplan.model.water.balance import BY_BLOCK
from hydroplan.model.water.head import add_turbine_flow, at_point, has_head
from hydroplan.model.water.limits import add_breach, is_given, of_reservoir
from hydroplan.model.water.stored_energy import plant_mwh_per_unit
from hydroplan.uncertainty.values import Uncertain

BY_PLANT = (*OPERATION, "plant")

declare(
    Variable("hydro_generation", BY_PLANT, "MW", "Output", ("generation",), public=True),
    Variable("pumping", BY_PLANT, "MW", "What the pump consumes", public=True),
    Variable("must_run_shortfall", BY_PLANT, "MW", "Short of `must_run_mw`", ("must_run_shortfall",), True, lasts=True),
    Variable("must_run_waived", BY_PLANT, "MW", "What `must_run_mw` does not ask of a plant that is out"),
)


def _too_little(breach: Breach) -> str:
    return (
        f"Plant {breach.name} cannot keep up must_run_mw{breach.when}; it is {breach.amount} MW short "
        f"({breach.place('must_run_mw')}). Lower it, or give its reservoir a shortfall_cost."
    )


MUST_RUN = Relaxation("plant_must_run", 1, 2 * TARGET, power_size, _too_little)


@quantity("output", BY_PLANT, "MW")
def output(builder: Builder) -> Expression:
    return builder["hydro_generation"]


@quantity("pumping", BY_PLANT, "MW")
def pumping(builder: Builder) -> Expression:
    return builder["pumping"]


@quantity("installed", BY_PLANT, "MW")
def installed_mw(builder: Builder) -> Sum:
    return installed(builder, "plant")


def volume_per_mwh(inputs: Inputs) -> Uncertain:
    """What each plant draws for one MWh, in its reservoir's `unit`. A series of either yield replaces both columns."""
    mwh = inputs.certain(xr.DataArray(plant_mwh_per_unit(inputs), dims="plant"))
    for column, mwh_per_hm3 in (("mw_per_m3s", 1 / HM3_PER_M3S_HOUR), ("kwh_per_m3", 1000.0)):
        if (sheet := f"Hydro plants.{column}") in inputs.case.series:
            named = xr.DataArray(inputs.coords["plant"].isin(inputs.case.series[sheet].columns), dims="plant")
            rated = xr.DataArray(plant_mwh_per_unit(inputs) / mwh_per_hm3, dims="plant")
            mwh = (inputs.series(sheet, "plant", rated) * mwh_per_hm3).where(named, mwh)
    return at_point(inputs, mwh.apply(np.reciprocal))


def drawn(builder: Builder) -> Sum:
    """What each plant turbines over each block [unit]."""
    inputs = builder.inputs
    by_yield = Sum(builder["hydro_generation"]) * (volume_per_mwh(inputs) * inputs.hours * ~has_head(inputs))
    return Sum(by_yield, Sum(builder["turbine_flow"]) * (inputs.hours * HM3_PER_M3S_HOUR))


def lifted(builder: Builder) -> Sum:
    """What each plant pumps over each block [unit]."""
    inputs = builder.inputs
    return Sum(builder["pumping"]) * (
        inputs.varying("plant", "pump_efficiency") * volume_per_mwh(inputs) * inputs.hours
    )


def at_reservoirs(inputs: Inputs, dim: str, end: str, counted: xr.DataArray | float = 1.0) -> Incidence:
    """From the components of a kind to the reservoirs that they name in the column `end`."""
    ends = inputs.references(dim, end, "reservoir"), 1.0 * np.asarray(counted)
    return Incidence.of(dim, inputs.coords["reservoir"], ends)


@quantity("turbined", BY_BLOCK, STORAGE_UNIT, Shown("storage", "turbined"))
def turbined(builder: Builder) -> Sum:
    return drawn(builder).gather(at_reservoirs(builder.inputs, "plant", "reservoir"))


@quantity("pumped", BY_BLOCK, STORAGE_UNIT, Shown("storage", "pumped"))
def pumped(builder: Builder) -> Sum:
    return lifted(builder).gather(at_reservoirs(builder.inputs, "plant", "reservoir"))


@subject(after=["co2_cap"], before=["water_balance"])
def add_plants(builder: Builder) -> None:
    """hydro_generation ≤ a × installed, and what a × max_flow_m3s yields; pumping ≤ a × pump_mw [MW].

    a is the availability.
    """
    inputs = builder.inputs
    if not inputs.count("plant"):
        return
    available, pump_mw = inputs.availability("plant"), inputs.varying("plant", "pump_mw")
    most_mw = (available * inputs.capacity_mw("plant")).where(~inputs.is_candidate("plant"), np.inf)
    if is_given(inputs, "plant", "max_flow_m3s"):
        at_most_flow_mw = (
            available * inputs.varying("plant", "max_flow_m3s") * HM3_PER_M3S_HOUR / volume_per_mwh(inputs)
        )
        most_mw = most_mw.apply(np.fmin, at_most_flow_mw.where(~has_head(inputs), np.inf))
    builder.variable("hydro_generation", upper=most_mw)
    builder.variable("pumping", upper=available * pump_mw, where=pump_mw.highest() > 0)
    add_turbine_flow(builder)
    builder.fails("hydro_generation", "plant")
    builder.fails("pumping", "plant")
    add_installed_limit(builder, "hydro_generation", available)
    builder.pay("hydro_generation", inputs.varying("plant", "cost_per_mwh") * inputs.hours)
    builder.inject("power", builder.at("hydro_generation", "bus", "bus"), builder.at("pumping", "bus", "bus", -1.0))
    builder.inject("water", -turbined(builder), pumped(builder))
    builder.inject("upstream_water", -lifted(builder).gather(at_reservoirs(inputs, "plant", "releases_to")))


@subject(after=["plants"])
def add_plant_must_run(builder: Builder) -> None:
    """hydro_generation + must_run_shortfall ≥ a × must_run_mw [MW]. The water short costs shortfall_cost."""
    inputs = builder.inputs
    if not is_given(inputs, "plant", "must_run_mw"):
        return
    least_mw = inputs.availability("plant") * inputs.varying("plant", "must_run_mw")
    required = least_mw.highest() > 0
    per_unit = inputs.varying("reservoir", "shortfall_cost").apply(lambda price: of_reservoir(inputs, price, "plant"))
    shortfall = add_breach(builder, "must_run_shortfall", per_unit * volume_per_mwh(inputs) * inputs.hours, required)
    waived = builder.variable("must_run_waived", upper=least_mw, where=required & inputs.can_fail("plant"))
    builder.fails("must_run_waived", "plant", only_when_out=True)
    left = Sum(builder["hydro_generation"], shortfall, waived)
    builder.constrain("plant_must_run", BY_PLANT, left, ">=", least_mw, required, [MUST_RUN])


@subject(after=["firm_generators"], before=["reserve"])
def add_firm_plants(builder: Builder) -> None:
    """a × installed; but on run of river, which has nothing in hand, the output [MW]."""
    inputs = builder.inputs
    if inputs.count("plant") and is_held(inputs).any():
        stores = of_reservoir(inputs, inputs.stores_water, "plant")
        add_firm_capacity(builder, "plant", counted=stores)
        if not stores.all():
            builder.inject(
                "reserve",
                (Sum(builder["hydro_generation"]) * (has_no_firm_share(inputs, "plant") * ~stores)).sum("plant"),
            )
            excess_is_free = not inputs.settings["reserve_excess_cost_per_mw"]
            builder.revised["run of river is firm only for its output"] = excess_is_free
