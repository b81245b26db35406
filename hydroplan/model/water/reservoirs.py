"""Storage and spill, and what is asked of the storage at the end."""

from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Shown, Variable, declare, quantity, subject
from hydroplan.model.core.expressions import Expression, total
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, water_size
from hydroplan.model.water.balance import BY_BLOCK, BY_RESERVOIR

declare(
    Variable("initial_storage", ("reservoir",), STORAGE_UNIT, "Fixed by the data", state="storage", public=True),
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
    builder.variable("storage", least, most, where=inputs.stores_water, relax=FLOOR)
    builder.pay("storage", -inputs.column("reservoir", "final_value") * inputs.is_last_period, once=True)


@subject(after=["inflow"], before=["water_balance"])
def add_spill(builder: Builder) -> None:
    """Spill leaves its reservoir, and arrives at spills_to [unit]."""
    if builder.inputs.count("reservoir"):
        spilled = builder.variable("spill")
        builder.pay("spill", builder.inputs.varying("reservoir", "spill_cost"))
        builder.inject("water", -spilled, builder.at("spill", "spills_to", "reservoir"))


@subject(after=["min_release"])
def add_final_storage(builder: Builder) -> None:
    """storage[last period] + final_shortfall ≥ final_storage [unit]."""
    inputs = builder.inputs
    target, price = inputs.column("reservoir", "final_storage", blank=0), inputs.column("reservoir", "shortfall_cost")
    required = inputs.is_last_period & (target > 0)
    if not required.any():
        return
    shortfall = builder.variable("final_shortfall", where=required & price.notnull())
    builder.pay("final_shortfall", price.fillna(0), once=True)
    builder.constrain(
        "final_storage", BY_RESERVOIR, total(builder["storage"], shortfall), ">=", target, where=required, relax=[FINAL]
    )
