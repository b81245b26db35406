"""Supply meets demand at each bus."""

import numpy as np
import xarray as xr

from hydroplan.model.core.builder import Builder, Shedding
from hydroplan.model.core.declarations import OPERATION, Balance, Variable, declare, quantity, subject
from hydroplan.model.core.expressions import Expression
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import SUPPLY, Breach, Relaxation, power_size
from hydroplan.model.core.sums import Demand, Sum
from hydroplan.uncertainty.values import Uncertain

BY_BUS = (*OPERATION, "bus")

declare(
    Balance("power", "What each bus gains in each block, in MW"),
    Variable(
        "unserved",
        (*BY_BUS, "tier"),
        "MW",
        "Absent where demand is never positive",
        ("unserved",),
        penalty=True,
        lasts=True,
        public=True,
        warns=False,
    ),
    Variable(
        "surplus",
        BY_BUS,
        "MW",
        "Power that is dumped",
        ("surplus",),
        penalty=True,
        lasts=True,
        public=True,
        warns=False,
    ),
)


def _where(breach: Breach) -> str:
    return f"Bus {breach.name}" if breach.inputs.count("bus") > 1 else "The system"


def _short(breach: Breach) -> str:
    case = breach.inputs.case
    serves = tiers_of_buses(breach.inputs).isel(bus=breach.at["bus"], missing_dims="ignore")
    if len(tiers := case.deficit.index[serves.values]):
        remedy = f"let the shares of Deficit add up to 1 ({case.locate('Deficit', tiers[-1], 'share')})"
    elif len(case.deficit):
        remedy = "give it a tier in Deficit"
    else:
        place = case.locate("Settings", "unserved_cost_per_mwh", "value")
        remedy = f"allow unserved demand with unserved_cost_per_mwh ({place})"
    return (
        f"{_where(breach)} is {breach.amount} MW short of its demand{breach.when}. Add supply or a line, or {remedy}."
    )


def _too_much(breach: Breach) -> str:
    place = breach.inputs.case.locate("Settings", "surplus_cost_per_mwh", "value")
    return (
        f"{_where(breach)} has {breach.amount} MW that it cannot use{breach.when}. Lower must_run_mw or min_stable_mw, "
        f"add a line, or allow surplus with surplus_cost_per_mwh ({place})."
    )


SHORT = Relaxation("demand", 1, SUPPLY, power_size, _short, one_change=True)
SURPLUS = Relaxation("surplus", -1, SUPPLY, power_size, _too_much, one_change=True)


@quantity("demand", BY_BUS, "MW")
def demand(_: Builder) -> Demand:
    return Demand(1.0)


@subject(after=["network"])
def add_power_balance(builder: Builder) -> None:
    """All that is injected + unserved − surplus = demand [MW]."""
    supply = Sum(builder.injected("power"), add_unserved(builder).sum("tier"), -add_surplus(builder))
    builder.constrain("power_balance", BY_BUS, Sum(supply, Demand(-1.0)), "==", relax=[SHORT, SURPLUS])


def tiers_of_buses(inputs: Inputs) -> xr.DataArray:
    """Whether each tier serves each bus. One that names no bus serves those that have none of their own."""
    named = inputs.case.deficit["bus"].to_numpy() != ""
    if not named.any():
        return xr.DataArray(~named, dims="tier")
    own = (inputs.references("tier", "bus", "bus").clip(0) == np.arange(inputs.count("bus"))[:, None]) & named
    return xr.DataArray(np.where(own.any(axis=1, keepdims=True), own, ~named), dims=("bus", "tier"))


def tier_share(inputs: Inputs) -> Uncertain:
    """Of a bus's demand. No more than all of it can go unserved, so shares past 1 are cut from the dearest."""

    def cut(share: xr.DataArray, cost: xr.DataArray) -> xr.DataArray:
        share, cost = (each.transpose(..., "tier") for each in xr.broadcast(share, cost))
        cheapest_first = np.argsort(cost.values, kind="stable")
        ordered, room = np.take_along_axis(share.values, cheapest_first, -1), np.empty(share.shape)
        np.put_along_axis(room, cheapest_first, 1 - (ordered.cumsum(axis=-1) - ordered), -1)
        return share.copy(data=np.clip(room, 0, share.values))

    return (inputs.varying("tier", "share") * tiers_of_buses(inputs)).apply(cut, inputs.varying("tier", "cost_per_mwh"))


def add_unserved(builder: Builder) -> Expression:
    """unserved[tier] ≤ the tier's share × the bus's demand, where that is positive [MW]."""
    inputs = builder.inputs
    share = tier_share(inputs)
    most_mw = inputs.demand_mw.apply(lambda demand: demand.clip(min=0)) * share
    unserved = builder.variable("unserved", upper=most_mw, where=most_mw.highest() > 0)
    price = inputs.varying("tier", "cost_per_mwh") * inputs.hours
    builder.pay("unserved", price)
    builder.shedding.append(Shedding("unserved", share, price * inputs.discount, "power_balance"))
    return unserved


def add_surplus(builder: Builder) -> Expression:
    """Power that is dumped, at surplus_cost_per_mwh [MW]."""
    price = builder.inputs.settings["surplus_cost_per_mwh"]
    surplus = builder.variable("surplus", where=price is not None)
    builder.pay("surplus", builder.inputs.hours * (price or 0.0))
    return surplus
