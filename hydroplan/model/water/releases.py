"""Limits on what leaves a reservoir by its turbines and its spillway."""

from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Variable, declare, quantity, subject
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, water_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.water.balance import BY_BLOCK
from hydroplan.model.water.limits import add_breach, add_ceiling, flow_of, is_given, of_reservoir, volume_per_flow
from hydroplan.uncertainty.values import Uncertain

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
    Variable(
        "release_excess", BY_BLOCK, STORAGE_UNIT, "Above `max_release`, over the block", ("release_excess",), True
    ),
)


def _too_little(breach: Breach) -> str:
    return (
        f"Reservoir {breach.name} cannot keep up min_release{breach.when}; it is {flow_of(breach)} short "
        f"({breach.place('min_release')}). Lower it, or give a shortfall_cost."
    )


def _too_much(breach: Breach) -> str:
    return (
        f"Reservoir {breach.name} must release {flow_of(breach)} more than max_release{breach.when} "
        f"({breach.place('max_release')}). Raise it, or give a release_cost."
    )


MIN_RELEASE = Relaxation(
    "min_release", 1, 2 * TARGET, water_size, _too_little, one_change=True, per_unit=volume_per_flow
)
MAX_RELEASE = Relaxation(
    "max_release", -1, 2 * TARGET, water_size, _too_much, one_change=True, per_unit=volume_per_flow
)


def breach_price(inputs: Inputs) -> Uncertain:
    own, general = (inputs.varying("reservoir", name) for name in ("release_cost", "shortfall_cost"))
    return own.apply(lambda price, otherwise: price.fillna(0) + otherwise.where(price.isnull(), 0.0), general)


@quantity("release", BY_BLOCK, STORAGE_UNIT)
def release(builder: Builder, pumps_count: Uncertain | float = 1.0) -> Sum:
    """Turbined + spilled − pumped into the reservoir."""
    turbined, pumped = (builder.quantity(name, "reservoir") for name in ("turbined", "pumped"))
    return Sum(turbined, builder["spill"], -pumped * pumps_count)


@subject(after=["water_balance"])
def add_min_release(builder: Builder) -> None:
    """release + release_shortfall ≥ the block's share of min_release, where that is above 0 [unit]."""
    inputs = builder.inputs
    if not inputs.count("reservoir"):
        return
    per_period = inputs.varying("reservoir", "min_release") * inputs.volume_per_inflow_unit
    required = per_period.highest() > 0
    if not required.any():
        return
    shortfall = add_breach(builder, "release_shortfall", breach_price(inputs), required)
    least = per_period * (inputs.hours / inputs.period_hours)
    # In an outcome that asks for nothing, pumping may outweigh what is let out.
    left = Sum(release(builder, per_period.apply(lambda volume: 1.0 * (volume > 0))), shortfall)
    builder.constrain("min_release", BY_BLOCK, left, ">=", least, required, [MIN_RELEASE])
    if (builder.members("pumping") & of_reservoir(inputs, required.any("period"), "plant").values).any():
        builder.revised["pumping counts against min_release"] = True


@subject(after=["min_release"])
def add_max_release(builder: Builder) -> None:
    """release − release_excess ≤ the block's share of max_release [unit]."""
    inputs = builder.inputs
    if is_given(inputs, "reservoir", "max_release"):
        most = inputs.varying("reservoir", "max_release") * volume_per_flow(inputs)
        add_ceiling(builder, "max_release", release(builder), most, "release_excess", breach_price(inputs), MAX_RELEASE)
