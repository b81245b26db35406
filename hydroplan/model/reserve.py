"""Firm capacity meets the reserve margin."""

from typing import Any

import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import (
    OPERATION,
    Balance,
    Variable,
    declare,
    subject,
)
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import (
    TARGET,
    Breach,
    Relaxation,
    power_size,
)
from hydroplan.model.core.sums import Constant, Demand, Sum
from hydroplan.model.investment import changes, installed
from hydroplan.uncertainty.values import Uncertain

declare(
    Balance("reserve", "Firm capacity in each block, in MW"),
    Variable(
        "reserve_shortfall",
        OPERATION,
        "MW",
        "Short of the margin",
        ("reserve_shortfall",),
        penalty=True,
        public=True,
        warns=False,
    ),
    Variable("reserve_excess", OPERATION, "MW", "Beyond the margin", ("reserve_excess",), public=True),
    Variable("firm_generator", (*OPERATION, "generator"), "MW", "Existing firm capacity that can fail"),
    Variable("firm_plant", (*OPERATION, "plant"), "MW", "Existing firm capacity that can fail"),
)


def _short(breach: Breach) -> str:
    return (
        f"Firm capacity is {breach.amount} MW short of the reserve margin{breach.when} "
        f"({breach.inputs.case.locate('Settings', 'reserve_margin', 'value')}). Lower the margin, add capacity, or set "
        "reserve_shortfall_cost_per_mw."
    )


MARGIN = Relaxation("reserve", 1, TARGET, power_size, _short)


def is_held(inputs: Inputs) -> xr.DataArray:
    """The blocks that hold reserve."""
    return ((inputs.block == 0) | inputs.chronological) & (inputs.settings["reserve_margin"] is not None)


@subject(after=["power_balance"])
def add_reserve_slack(builder: Builder) -> None:
    settings, held = builder.inputs.settings, is_held(builder.inputs)
    price = settings["reserve_shortfall_cost_per_mw"]
    shortfall = builder.variable("reserve_shortfall", where=held & (price is not None))
    excess = builder.variable("reserve_excess", where=held)
    builder.pay("reserve_shortfall", price or 0.0)
    builder.pay("reserve_excess", settings["reserve_excess_cost_per_mw"])
    builder.inject("reserve", shortfall, -excess)


def has_no_firm_share(inputs: Inputs, dim: str) -> Uncertain:
    """1 where a unit counts by what it has available, and otherwise 0."""
    return inputs.varying(dim, "firm_share").apply(lambda share: 1.0 * share.isnull())


def add_firm_capacity(builder: Builder, dim: str, counted: Any = True) -> None:
    """a × installed of the `counted` units of this kind; but firm_share × installed of any that has one [MW]."""
    inputs, held = builder.inputs, is_held(builder.inputs)
    if not held.any():
        return
    share = inputs.availability(dim) * has_no_firm_share(inputs, dim) * counted
    existing_mw, can_fail = share * inputs.capacity_mw(dim), inputs.can_fail(dim)
    # Outages are drawn unit by unit, so the firm power of each that can fail is a number of its own.
    its_own = builder.variable(f"firm_{dim}", existing_mw, existing_mw, where=held & can_fail & counted)
    builder.fails(f"firm_{dim}", dim)
    certain = Constant((existing_mw * ~can_fail).sum(dim))
    builder.inject("reserve", certain, its_own.sum(dim), changes(builder, dim, share, fails_with=dim))
    if inputs.ever(dim, "firm_share").any():
        builder.inject("reserve", (installed(builder, dim) * inputs.varying(dim, "firm_share", blank=0)).sum(dim))


@subject()
def add_reserve(builder: Builder) -> None:
    """firm + reserve_shortfall − reserve_excess = (1 + reserve_margin) × total demand [MW]."""
    if (margin := builder.inputs.settings["reserve_margin"]) is not None:
        left = Sum(builder.injected("reserve"), Demand(-(1 + margin)))
        builder.constrain("reserve", OPERATION, left, "==", where=is_held(builder.inputs), relax=[MARGIN])
