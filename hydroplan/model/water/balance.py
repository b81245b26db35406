"""Water is conserved in each reservoir."""

from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, Balance, ResultTable, Shown, declare, quantity, subject
from hydroplan.model.core.relaxations import NATURE, Breach, Relaxation, water_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.core.time import previous

BY_RESERVOIR = ("period", "reservoir")
BY_BLOCK = (*OPERATION, "reservoir")

declare(
    Balance("water", "What each reservoir gains in each block, in its unit"),
    Balance("upstream_water", "The same, of what reservoirs upstream send it, less what they pump back"),
    Balance("even_water", "What each reservoir gains evenly over each period, in its unit"),
    ResultTable("storage", "Storage at each period's end, and the period's water."),
)


def _runs_dry(breach: Breach) -> str:
    unit = breach.inputs.case.reservoirs.loc[breach.name, "unit"]
    evaporates = breach.inputs.varying("reservoir", "evaporation_mm").highest().isel(reservoir=breach.at["reservoir"])
    loss = "net loss, with evaporation," if (evaporates > 0).any() else "negative inflow"
    return (
        f"Reservoir {breach.name} runs dry{breach.when}: its {loss} takes {breach.amount} {unit} more than it "
        f"has. Raise its Inflows, or its initial_storage ({breach.place('initial_storage')}), or give it a "
        "missing_water_cost."
    )


DRY = Relaxation("inflow", -1, NATURE, water_size, _runs_dry)


@quantity("upstream", BY_BLOCK, STORAGE_UNIT, Shown("storage", "upstream"))
def upstream(builder: Builder) -> Sum:
    return builder.injected("upstream_water")


def gained_in_block(builder: Builder) -> Sum:
    """All that each reservoir gains, but for what comes evenly [unit]."""
    return Sum(builder.injected("water"), upstream(builder))


@subject()
def add_water_balance(builder: Builder) -> None:
    """storage[t] = storage[t − 1] + all gains over the period. A run of river gains nothing in any block [unit]."""
    inputs = builder.inputs
    by_block, even = gained_in_block(builder), builder.injected("even_water")
    if inputs.stores_water.any():
        before = previous(builder["storage"], "period", first=builder["initial_storage"])
        balance = Sum(builder["storage"], -before, -even, -by_block.sum("block"))
        builder.constrain("water_balance", BY_RESERVOIR, balance, "==", where=inputs.stores_water, relax=[DRY])
    if not inputs.stores_water.all():
        balance = -Sum(by_block, even * (inputs.hours / inputs.period_hours))
        builder.constrain("river_balance", BY_BLOCK, balance, "==", where=~inputs.stores_water, relax=[DRY])
