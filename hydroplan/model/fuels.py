"""Fuel stocks, which last from one period to the next."""

from hydroplan.case.schema.columns import FUEL_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Balance, ResultTable, Shown, Variable, declare, quantity, subject
from hydroplan.model.core.relaxations import TARGET, Breach, Relaxation, own_size
from hydroplan.model.core.sums import Sum
from hydroplan.model.core.time import previous

BY_FUEL = ("period", "fuel")

declare(
    Balance("fuel_use", "What is burnt of each fuel in each period"),
    Variable(
        "initial_fuel_stock", ("fuel",), FUEL_UNIT, "Fixed by the data", state="fuel_stock", restarts=True, public=True
    ),
    Variable(
        "fuel_stock",
        BY_FUEL,
        FUEL_UNIT,
        "At the period's end; absent for a fuel with no storage",
        ("fuel_storage",),
        state="fuel_stock",
        shown=Shown("fuels", "stock"),
        public=True,
    ),
    Variable(
        "fuel_purchase",
        BY_FUEL,
        FUEL_UNIT,
        "Bought in the period",
        ("fuel",),
        shown=Shown("fuels", "purchase"),
        public=True,
    ),
    ResultTable("fuels", "The stock is at the period's end."),
)


def _needs_more(breach: Breach) -> str:
    return (
        f"Fuel {breach.name} is needed beyond its max_purchase by {breach.amount}{breach.when} "
        f"({breach.place('max_purchase')}). Raise it by that much."
    )


PURCHASE = Relaxation("max_purchase", -1, 10 * TARGET, own_size, _needs_more, one_change=True)


@quantity("burnt", BY_FUEL, FUEL_UNIT, Shown("fuels", "burnt"))
def burnt(builder: Builder) -> Sum:
    return builder.injected("fuel_use")


@subject(after=["batteries"])
def add_fuel_balance(builder: Builder) -> None:
    """fuel_stock[t] = fuel_stock[t − 1] + fuel_purchase[t] − what is burnt [units of fuel]."""
    inputs = builder.inputs
    if not inputs.count("fuel"):
        return
    initial, most = inputs.column("fuel", "initial_storage"), inputs.varying("fuel", "max_storage")
    stored = (most.highest() > 0).any([dim for dim in most.mean.dims if dim != "fuel"]) | (initial > 0)
    first = builder.variable("initial_fuel_stock", initial, initial, where=stored)
    stock = builder.variable("fuel_stock", upper=most, where=stored)
    purchase = builder.variable("fuel_purchase", upper=inputs.varying("fuel", "max_purchase"), relax=PURCHASE)
    builder.pay("fuel_purchase", inputs.varying("fuel", "price"))
    builder.pay("fuel_stock", inputs.varying("fuel", "storage_cost"))
    balance = Sum(stock, -previous(stock, "period", first), -purchase, burnt(builder))
    builder.constrain("fuel_balance", BY_FUEL, balance, "==")
