"""Limits on what leaves a reservoir by its turbines and its spillway."""

import xarray as xr

from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Variable, declare, quantity, subject
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, water_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.water.balance import BY_BLOCK

declare(
    Variable(
        "release_shortfall",
        BY_BLOCK,
        STORAGE_UNIT,
        "Short of `min_release`, over the block",
        ("release_shortfall",),
        penalty=True,
        public=True,
    ),
)


def volume_per_flow(inputs: Inputs) -> xr.DataArray:
    """What one `inflow_unit` amounts to over each block, in the reservoir's `unit`."""
    return inputs.hours / inputs.period_hours * inputs.volume_per_inflow_unit


def _too_little(breach: Breach) -> str:
    flow_unit, unit = breach.inputs.case.reservoirs.loc[breach.name, ["inflow_unit", "unit"]]
    return (
        f"Reservoir {breach.name} cannot keep up min_release{breach.when}; it is {breach.amount} "
        f"{flow_unit or f'{unit} a period'} short ({breach.place('min_release')}). Lower it, or give a shortfall_cost."
    )


MIN_RELEASE = Relaxation(
    "min_release", 1, 2 * TARGET, water_size, _too_little, one_change=True, per_unit=volume_per_flow
)


@quantity("release", BY_BLOCK, STORAGE_UNIT)
def release(builder: Builder) -> Sum:
    return Sum(builder.quantity("turbined", "reservoir"), builder["spill"])


@subject(after=["water_balance"])
def add_min_release(builder: Builder) -> None:
    """turbined + spill + release_shortfall ≥ the block's share of min_release [unit]."""
    inputs = builder.inputs
    if not inputs.count("reservoir"):
        return
    per_period = inputs.varying("reservoir", "min_release") * inputs.volume_per_inflow_unit
    required = per_period.highest() > 0
    if not required.any():
        return
    price = inputs.column("reservoir", "shortfall_cost")
    shortfall = builder.variable("release_shortfall", where=required & price.notnull())
    builder.pay("release_shortfall", price.fillna(0))
    least = per_period * (inputs.hours / inputs.period_hours)
    builder.constrain("min_release", BY_BLOCK, Sum(release(builder), shortfall), ">=", least, required, [MIN_RELEASE])
