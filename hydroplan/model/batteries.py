"""Batteries, which cycle within a period."""

import numpy as np

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, ResultTable, Shown, Variable, declare, quantity, subject
from hydroplan.model.core.sums import Sum
from hydroplan.model.core.time import block_before
from hydroplan.model.investment import add_installed_limit, installed

BY_BATTERY = (*OPERATION, "battery")

declare(
    Variable("charge", BY_BATTERY, "MW", "What it takes from its bus", public=True),
    Variable("discharge", BY_BATTERY, "MW", "What it gives to its bus", public=True),
    Variable(
        "battery_level", BY_BATTERY, "MWh", "At the block's end", shown=Shown("batteries", "level_mwh"), public=True
    ),
    ResultTable("batteries", "The energy held at each block's end.", by_block=True),
)


@quantity("output", BY_BATTERY, "MW")
def output(builder: Builder) -> Sum:
    return Sum(builder["discharge"], -builder["charge"])


@quantity("installed", BY_BATTERY, "MW")
def installed_mw(builder: Builder) -> Sum:
    return installed(builder, "battery")


@subject(after=["final_storage"])
def add_batteries(builder: Builder) -> None:
    if builder.inputs.count("battery"):
        add_battery_limits(builder)
        add_battery_balance(builder)
        builder.inject("power", builder.at("discharge", "bus", "bus"), builder.at("charge", "bus", "bus", -1.0))


def add_battery_limits(builder: Builder) -> None:
    """charge and discharge ≤ installed [MW], and battery_level ≤ duration_h × installed [MWh]."""
    inputs = builder.inputs
    for name, per_mw in (
        ("charge", 1.0),
        ("discharge", 1.0),
        ("battery_level", inputs.varying("battery", "duration_h")),
    ):
        most = (inputs.capacity_mw("battery") * per_mw).where(~inputs.is_candidate("battery"), np.inf)
        builder.variable(name, upper=most)
        add_installed_limit(builder, name, per_mw)


def add_battery_balance(builder: Builder) -> None:
    """level[b] = level[b − 1] + (hours / repeats) × (efficiency × charge − discharge) [MWh], in a cycle."""
    inputs, level = builder.inputs, builder["battery_level"]
    hours = inputs.hours / inputs.repeats
    stored = Sum(builder["charge"]) * (inputs.varying("battery", "efficiency") * hours)
    balance = Sum(level, -block_before(inputs, level), -stored, builder["discharge"] * hours)
    builder.constrain("battery_balance", BY_BATTERY, balance, "==")


@subject(after=["reserve_slack"], before=["reserve"])
def add_firm_batteries(builder: Builder) -> None:
    if builder.inputs.settings["reserve_margin"] is not None:
        builder.inject("reserve", installed_mw(builder).sum("battery"))
