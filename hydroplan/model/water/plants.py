"""Turbines and pumps."""

import numpy as np

from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, Shown, Variable, declare, quantity, subject
from hydroplan.model.core.expressions import Expression
from hydroplan.model.core.sums import Sum
from hydroplan.model.investment import add_installed_limit, installed
from hydroplan.model.reserve import add_firm_capacity
from hydroplan.model.water.balance import BY_BLOCK

BY_PLANT = (*OPERATION, "plant")

declare(
    Variable("hydro_generation", BY_PLANT, "MW", "Output", ("generation",), public=True),
    Variable("pumping", BY_PLANT, "MW", "What the pump consumes", public=True),
)


@quantity("output", BY_PLANT, "MW")
def output(builder: Builder) -> Expression:
    return builder["hydro_generation"]


@quantity("pumping", BY_PLANT, "MW")
def pumping(builder: Builder) -> Expression:
    return builder["pumping"]


@quantity("installed", BY_PLANT, "MW")
def installed_mw(builder: Builder) -> Sum:
    return installed(builder, "plant")


@quantity("turbined", BY_BLOCK, STORAGE_UNIT, Shown("storage", "turbined"))
def turbined(builder: Builder, end: str = "reservoir") -> Sum:
    return builder.at("hydro_generation", end, "reservoir", builder.inputs.volume_per_mwh) * builder.inputs.hours


@quantity("pumped", BY_BLOCK, STORAGE_UNIT, Shown("storage", "pumped"))
def pumped(builder: Builder, end: str = "reservoir") -> Sum:
    inputs = builder.inputs
    lifted = inputs.varying("plant", "pump_efficiency") * inputs.volume_per_mwh
    return builder.at("pumping", end, "reservoir", lifted) * inputs.hours


@subject(after=["co2_cap"], before=["water_balance"])
def add_plants(builder: Builder) -> None:
    """hydro_generation ≤ a × installed, and pumping ≤ a × pump_mw [MW], with a the availability."""
    inputs = builder.inputs
    if not inputs.count("plant"):
        return
    available, pump_mw = inputs.availability("plant"), inputs.varying("plant", "pump_mw")
    most_mw = (available * inputs.capacity_mw("plant")).where(~inputs.is_candidate("plant"), np.inf)
    builder.variable("hydro_generation", upper=most_mw)
    builder.variable("pumping", upper=available * pump_mw, where=pump_mw.highest() > 0)
    builder.fails("hydro_generation", "plant")
    builder.fails("pumping", "plant")
    add_installed_limit(builder, "hydro_generation", available)
    builder.pay("hydro_generation", inputs.varying("plant", "cost_per_mwh") * inputs.hours)
    builder.inject("power", builder.at("hydro_generation", "bus", "bus"), builder.at("pumping", "bus", "bus", -1.0))
    builder.inject("water", -turbined(builder), turbined(builder, "releases_to"))
    builder.inject("water", pumped(builder), -pumped(builder, "releases_to"))


@subject(after=["firm_generators"], before=["reserve"])
def add_firm_plants(builder: Builder) -> None:
    add_firm_capacity(builder, "plant")
