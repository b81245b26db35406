"""Canals, tunnels, irrigation and bypass flows. What they carry is no part of a reservoir's release."""

from functools import partial

import numpy as np
import xarray as xr

from hydroplan.case.schema.columns import INFLOW_UNIT, STORAGE_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, ResultTable, Shown, Variable, declare, quantity, subject
from hydroplan.model.core.expressions import Expression
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, water_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.water.balance import BY_BLOCK
from hydroplan.model.water.limits import add_breach, add_ceiling, flow_of, is_priced, volume_per_flow

BY_WATERWAY = (*OPERATION, "waterway")
_per_flow = partial(volume_per_flow, dim="waterway")


def _breach(way: str, meaning: str) -> Variable:
    name = f"waterway_{way}"
    return Variable(name, BY_WATERWAY, STORAGE_UNIT, meaning, (name,), penalty=True, shown=Shown("waterways", way))


declare(
    ResultTable("waterways", "Each waterway's flow in inflow_unit, and its volumes over the block.", by_block=True),
    Variable(
        "waterway_flow",
        BY_WATERWAY,
        STORAGE_UNIT,
        "Volume over the block",
        ("waterway",),
        shown=Shown("waterways", "volume"),
    ),
    _breach("shortfall", "Short of `min_flow`, over the block"),
    _breach("excess", "Above `max_flow`, over the block"),
)


def _too_little(breach: Breach) -> str:
    return (
        f"Waterway {breach.name} cannot keep up min_flow{breach.when}; it is {flow_of(breach)} short "
        f"({breach.place('min_flow')}). Lower it, or give a shortfall_cost."
    )


def _too_much(breach: Breach) -> str:
    return (
        f"Waterway {breach.name} must carry {flow_of(breach)} more than max_flow{breach.when} "
        f"({breach.place('max_flow')}). Raise it, or give an excess_cost."
    )


LIMITS = (
    Relaxation("min_flow", 1, 2 * TARGET, water_size, _too_little, one_change=True, per_unit=_per_flow),
    Relaxation("max_flow", -1, 2 * TARGET, water_size, _too_much, one_change=True, per_unit=_per_flow),
)


@quantity("flow", BY_WATERWAY, STORAGE_UNIT)
def flow(builder: Builder) -> Expression:
    return builder["waterway_flow"]


@quantity("flow_rate", BY_WATERWAY, INFLOW_UNIT, Shown("waterways", "flow"))
def flow_rate(builder: Builder) -> Sum:
    return Sum(builder["waterway_flow"]) * (1 / _per_flow(builder.inputs))


@quantity("diverted", BY_BLOCK, STORAGE_UNIT, Shown("storage", "diverted"))
def diverted(builder: Builder) -> Sum:
    return builder.at("waterway_flow", "from", "reservoir")


@subject(after=["spill"], before=["water_balance"])
def add_waterways(builder: Builder) -> None:
    """min_flow − waterway_shortfall ≤ waterway_flow ≤ max_flow + waterway_excess, over each block [unit]."""
    inputs = builder.inputs
    if not inputs.count("waterway"):
        return
    least, most = (inputs.varying("waterway", name) * _per_flow(inputs) for name in ("min_flow", "max_flow"))
    below, above = (inputs.varying("waterway", name) for name in ("shortfall_cost", "excess_cost"))
    hard_least = least.apply(lambda limit, price: xr.where(price.isnull(), limit, 0.0), below)
    hard_most = most.apply(lambda limit, price: xr.where(price.isnull(), limit, np.inf), above)
    carried = builder.variable("waterway_flow", hard_least, hard_most, relax=LIMITS)
    builder.pay("waterway_flow", inputs.varying("waterway", "cost"))
    builder.inject("water", -diverted(builder))
    builder.inject("upstream_water", builder.at("waterway_flow", "to", "reservoir"))

    soft = is_priced(below) & (least.highest() > 0)
    shortfall = add_breach(builder, "waterway_shortfall", below, soft)
    builder.constrain("soft_min_flow", BY_WATERWAY, Sum(carried, shortfall), ">=", least, soft)
    add_ceiling(builder, "soft_max_flow", Sum(carried), most, "waterway_excess", above)
