"""Storage and spill, and what is asked of the storage at the end."""

from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Shown, Variable, declare, quantity, subject
from hydroplan.model.core.expressions import Expression, total
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, water_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.water.balance import BY_BLOCK, BY_RESERVOIR
from hydroplan.model.water.dams import add_dam_limit, is_new_dam
from hydroplan.model.water.limits import add_breach, flow_of, is_given, volume_per_flow

declare(
    Variable(
        "initial_storage",
        ("reservoir",),
        STORAGE_UNIT,
        "Fixed by the data",
        state="storage",
        restarts=True,
        public=True,
    ),
    Variable(
        "storage",
        BY_RESERVOIR,
        STORAGE_UNIT,
        "At the period's end; absent for run of river",
        ("final_value",),
        state="storage",
        shown=Shown("storage", "storage"),
        public=True,
    ),
    Variable("spill", BY_BLOCK, STORAGE_UNIT, "Volume over the block", ("spill",), public=True),
    Variable(
        "final_shortfall",
        BY_RESERVOIR,
        STORAGE_UNIT,
        "Short of `final_storage`, in the last period",
        ("final_shortfall",),
        penalty=True,
        public=True,
    ),
    Variable(
        "soft_min_shortfall", BY_RESERVOIR, STORAGE_UNIT, "Below `soft_min_storage`", ("soft_min_shortfall",), True
    ),
)


def _below_floor(breach: Breach) -> str:
    unit = breach.inputs.case.reservoirs.loc[breach.name, "unit"]
    return (
        f"Reservoir {breach.name} falls {breach.amount} {unit} below min_storage{breach.when} "
        f"({breach.place('min_storage')}). Lower it by that much."
    )


def _short_at_the_end(breach: Breach) -> str:
    target, unit = breach.inputs.case.reservoirs.loc[breach.name, ["final_storage", "unit"]]
    return (
        f"Reservoir {breach.name} cannot reach final_storage {target:.10g} {unit}{breach.path}; it is "
        f"{breach.amount} {unit} short ({breach.place('final_storage')}). Lower the target, or give a shortfall_cost."
    )


def _overflows(breach: Breach) -> str:
    return (
        f"Reservoir {breach.name} overflows{breach.when}: it must spill {flow_of(breach)} more than max_spill "
        f"({breach.place('max_spill')}). Raise it, or add a waterway with a cost."
    )


SPILLWAY = Relaxation("max_spill", -1, 4 * TARGET, water_size, _overflows, one_change=True, per_unit=volume_per_flow)
FLOOR = Relaxation("min_storage", 1, TARGET, water_size, _below_floor, one_change=True)
FINAL = Relaxation("final_storage", 1, TARGET, water_size, _short_at_the_end, one_change=True)


@quantity("storage", BY_RESERVOIR, STORAGE_UNIT)
def storage(builder: Builder) -> Expression:
    return builder["storage"]


@quantity("spill", BY_BLOCK, STORAGE_UNIT, Shown("storage", "spilled"))
def spill(builder: Builder) -> Expression:
    return builder["spill"]


@subject(after=["plants"])
def add_storage(builder: Builder) -> None:
    """min_storage ≤ storage ≤ max_storage at each period's end. What is left at the last is worth final_value."""
    inputs = builder.inputs
    if not inputs.stores_water.any():
        return
    initial = inputs.column("reservoir", "initial_storage")
    least, most = (inputs.varying("reservoir", name) for name in ("min_storage", "max_storage"))
    builder.variable("initial_storage", initial, initial, where=inputs.stores_water)
    held = builder.variable("storage", least.where(~is_new_dam(inputs), 0.0), most, inputs.stores_water, relax=FLOOR)
    add_dam_limit(builder, "dam_ceiling", BY_RESERVOIR, Sum(held), "<=", most, inputs.stores_water)
    add_dam_limit(builder, "dam_floor", BY_RESERVOIR, Sum(held), ">=", least, least.highest() > 0, [FLOOR])
    builder.pay("storage", -inputs.column("reservoir", "final_value") * inputs.is_last_period, once=True)


@subject(after=["inflow"], before=["water_balance"])
def add_spill(builder: Builder) -> None:
    """spill ≤ the block's share of max_spill [unit]."""
    inputs = builder.inputs
    if not inputs.count("reservoir"):
        return
    if is_given(inputs, "reservoir", "max_spill"):
        most = inputs.varying("reservoir", "max_spill") * volume_per_flow(inputs)
        builder.variable("spill", upper=most, relax=SPILLWAY)
    else:
        builder.variable("spill")
    builder.pay("spill", inputs.varying("reservoir", "spill_cost"))
    builder.inject("water", -builder["spill"])


@subject(after=["final_storage"])
def add_soft_floor(builder: Builder) -> None:
    """storage + soft_min_shortfall ≥ soft_min_storage at each period's end [unit]."""
    inputs = builder.inputs
    if not is_given(inputs, "reservoir", "soft_min_storage"):
        return
    least = inputs.varying("reservoir", "soft_min_storage")
    required = least.highest() > 0
    shortfall = add_breach(builder, "soft_min_shortfall", inputs.varying("reservoir", "soft_min_cost", 0), required)
    held = Sum(builder["storage"], shortfall)
    builder.constrain("soft_floor", BY_RESERVOIR, held, ">=", least, required & ~is_new_dam(inputs))
    add_dam_limit(builder, "dam_soft_floor", BY_RESERVOIR, held, ">=", least, required)


@subject(after=["min_release"])
def add_final_storage(builder: Builder) -> None:
    """storage[last period] + final_shortfall ≥ final_storage [unit]."""
    inputs = builder.inputs
    target = inputs.column("reservoir", "final_storage", blank=0)
    required = inputs.is_last_period & (target > 0)
    if not required.any():
        return
    price = inputs.varying("reservoir", "shortfall_cost")
    shortfall = add_breach(builder, "final_shortfall", price, required, once=True)
    builder.constrain(
        "final_storage", BY_RESERVOIR, total(builder["storage"], shortfall), ">=", target, where=required, relax=[FINAL]
    )
