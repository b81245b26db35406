"""Supply meets demand at each bus, and firm capacity meets the reserve margin."""

import xarray as xr

from hydroplan.model.builder import OPERATION, Builder, Product
from hydroplan.model.investment import in_service
from hydroplan.model.terms import Expression, total
from hydroplan.model.thermal import committed_mw, is_committed

BY_BUS = (*OPERATION, "bus")


def add_power_balance(builder: Builder, net_imports: Expression) -> None:
    """supply + net imports + unserved − surplus − pumping − charging = demand [MW]. Imports are net of losses."""
    supply = total(
        builder.at("generation", "generator", "bus", "bus"),
        builder.at("hydro_generation", "plant", "bus", "bus"),
        builder.at("discharge", "battery", "bus", "bus"),
        builder.at("pumping", "plant", "bus", "bus", weight=-1),
        builder.at("charge", "battery", "bus", "bus", weight=-1),
        net_imports,
        add_unserved(builder).sum("tier"),
        -add_surplus(builder),
    )
    builder.constrain("power_balance", BY_BUS, supply, "==", builder.inputs.demand_mw)


def add_unserved(builder: Builder) -> Expression:
    """unserved[tier] ≤ the tier's share × the bus's demand, where that is positive [MW]."""
    inputs = builder.inputs
    most_mw = inputs.demand_mw.apply(lambda demand: demand.clip(min=0)) * inputs.tier_share
    unserved = builder.variable("unserved", (*BY_BUS, "tier"), upper=most_mw, where=most_mw.highest() > 0)
    builder.pay("unserved", "unserved", inputs.hours * inputs.column("tier", "cost_per_mwh"), penalty=True)
    return unserved


def add_surplus(builder: Builder) -> Expression:
    """Power that is dumped, at surplus_cost_per_mwh [MW]."""
    price = builder.inputs.settings["surplus_cost_per_mwh"]
    surplus = builder.variable("surplus", BY_BUS, where=price is not None)
    builder.pay("surplus", "surplus", builder.inputs.hours * (price or 0.0), penalty=True)
    return surplus


def add_reserve(builder: Builder) -> None:
    """firm + reserve_shortfall − reserve_excess = (1 + reserve_margin) × total demand [MW].

    Firm is a × unit_size_mw × committed of committed generators, a × installed of other generators and hydro plants,
    and the installed power of batteries.
    """
    inputs, settings = builder.inputs, builder.inputs.settings
    if settings["reserve_margin"] is None:
        return
    held = (inputs.block == 0) | inputs.chronological
    price = settings["reserve_shortfall_cost_per_mw"]
    shortfall = builder.variable("reserve_shortfall", OPERATION, where=held & (price is not None))
    excess = builder.variable("reserve_excess", OPERATION, where=held)
    builder.pay("reserve_shortfall", "reserve_shortfall", price or 0.0, penalty=True)
    builder.pay("reserve_excess", "reserve_excess", settings["reserve_excess_cost_per_mw"])

    required_mw = inputs.demand_mw.sum("bus") * (1 + settings["reserve_margin"])
    required_mw -= inputs.capacity_mw("battery").sum("battery")
    firm = [in_service(builder, "battery").sum("battery")]
    products = [committed_mw(builder, inputs.column("generator", "unit_size_mw", blank=0))]
    counts_whole: dict[str, xr.DataArray | bool] = {"generator": ~is_committed(inputs), "plant": True}
    for dim, counted in counts_whole.items():
        share = inputs.availability(dim) * counted
        existing_mw, can_fail = share * inputs.capacity_mw(dim), inputs.can_fail(dim)
        required_mw -= (existing_mw * ~can_fail).sum(dim)
        # Outages are drawn unit by unit, so the firm power of each that can fail is a number of its own.
        name, its_own = f"firm_{dim}", held & can_fail & counted
        firm.append(builder.variable(name, (*OPERATION, dim), existing_mw, existing_mw, where=its_own).sum(dim))
        builder.fails(name, dim)
        products.append(Product(share, in_service(builder, dim), fails_with=dim))
    left = total(*firm, shortfall, -excess)
    builder.constrain("reserve", OPERATION, left, "==", required_mw, where=held, plus=products)
