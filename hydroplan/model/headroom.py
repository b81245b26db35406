"""Headroom: how much more a generator or a plant could give at once."""

import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, Variable, declare, quantity, subject
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.outages import may_be_out
from hydroplan.model.core.sums import Sum, Term
from hydroplan.model.core.terms import is_named
from hydroplan.model.generators import is_committed
from hydroplan.model.investment import installed

KINDS = ("generator", "plant")

for _dim in KINDS:
    declare(
        Variable(
            f"ready_{_dim}", (*OPERATION, _dim), "MW", "What it could give, for the headroom of one that can fail"
        ),
        Variable(f"lost_{_dim}", (*OPERATION, _dim), "MW", "The same while it is out"),
    )


@quantity("headroom", (*OPERATION, "generator"), "MW")
def of_generators(builder: Builder) -> Sum:
    return headroom(builder, "generator")


@quantity("headroom", (*OPERATION, "plant"), "MW")
def of_plants(builder: Builder) -> Sum:
    return headroom(builder, "plant")


def headroom(builder: Builder, dim: str) -> Sum:
    certain = in_service_mw(builder, dim) * (1.0 * ~_is_drawn(builder.inputs, dim))
    return Sum(certain, builder[f"ready_{dim}"], -builder.quantity("output", dim))


def in_service_mw(builder: Builder, dim: str) -> Sum:
    """a × installed; or a × unit_size_mw × committed, of a committed generator [MW]."""
    inputs, share = builder.inputs, builder.inputs.availability(dim)
    if dim != "generator" or not (covered := is_committed(inputs)).any():
        return installed(builder, dim) * share
    running = Term(share * inputs.column(dim, "unit_size_mw", blank=0), builder["committed"])
    return Sum(installed(builder, dim) * (share * ~covered), running)


@subject(after=["generators", "plants"])
def add_headroom(builder: Builder) -> None:
    """ready + lost = what the unit has in service, with ready = 0 while it is out and lost = 0 otherwise [MW]."""
    for dim in KINDS if builder.inputs.count("constraint") else ():
        if (drawn := _is_drawn(builder.inputs, dim)).any():
            ready, lost = (builder.variable(f"{name}_{dim}", where=drawn) for name in ("ready", "lost"))
            builder.fails(f"ready_{dim}", dim)
            builder.fails(f"lost_{dim}", dim, only_when_out=True)
            left = Sum(ready, lost, -in_service_mw(builder, dim))
            builder.constrain(f"{dim}_in_service", (*OPERATION, dim), left, "==", where=drawn)


def _is_drawn(inputs: Inputs, dim: str) -> xr.DataArray:
    """Where an outage can take away headroom that a constraint counts."""
    return may_be_out(inputs, dim) & is_named(inputs, dim, "headroom")
