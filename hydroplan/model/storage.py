"""Batteries, which cycle within a period, and fuel stocks, which last from one period to the next."""

import numpy as np

from hydroplan.model.builder import OPERATION, Builder
from hydroplan.model.investment import add_installed_limit
from hydroplan.model.terms import previous, previous_block, total

BY_BATTERY = (*OPERATION, "battery")
BY_FUEL = ("period", "fuel")


def add_batteries(builder: Builder) -> None:
    if builder.inputs.count("battery"):
        add_battery_limits(builder)
        add_battery_balance(builder)


def add_battery_limits(builder: Builder) -> None:
    """charge and discharge ≤ installed [MW], and battery_level ≤ duration_h × installed [MWh]."""
    inputs = builder.inputs
    for name, per_mw in (
        ("charge", 1.0),
        ("discharge", 1.0),
        ("battery_level", inputs.column("battery", "duration_h")),
    ):
        most = (inputs.capacity_mw("battery") * per_mw).where(~inputs.is_candidate("battery"), np.inf)
        builder.variable(name, BY_BATTERY, upper=most)
        add_installed_limit(builder, f"{name}_limit", name, "battery", per_mw, True)


def add_battery_balance(builder: Builder) -> None:
    """level[b] = level[b − 1] + (hours / repeats) × (efficiency × charge − discharge) [MWh], in a cycle."""
    inputs, level = builder.inputs, builder["battery_level"]
    hours = inputs.hours / inputs.repeats
    stored = builder["charge"] * (hours * inputs.column("battery", "efficiency"))
    balance = total(level, -previous_block(level, inputs.block_count), -stored, builder["discharge"] * hours)
    builder.constrain("battery_balance", BY_BATTERY, balance, "==")


def add_fuel_balance(builder: Builder) -> None:
    """fuel_stock[t] = fuel_stock[t − 1] + fuel_purchase[t] − Σ fuel_per_mwh × hours × generation [units of fuel]."""
    inputs = builder.inputs
    if not inputs.count("fuel"):
        return
    initial, most = inputs.column("fuel", "initial_storage"), inputs.column("fuel", "max_storage")
    stored = (most > 0) | (initial > 0)
    first = builder.variable("initial_fuel_stock", ("fuel",), initial, initial, where=stored)
    stock = builder.variable("fuel_stock", BY_FUEL, upper=most, where=stored)
    purchase = builder.variable("fuel_purchase", BY_FUEL, upper=inputs.column("fuel", "max_purchase"))
    builder.pay("fuel", "fuel_purchase", inputs.varying("fuel", "price", by_block=False))
    builder.pay("fuel_storage", "fuel_stock", inputs.column("fuel", "storage_cost"))
    per_hour = builder.at("generation", "generator", "fuel", "fuel", inputs.column("generator", "fuel_per_mwh", 0))
    burnt = (per_hour * inputs.hours).sum("block")
    builder.constrain("fuel_balance", BY_FUEL, total(stock, -previous(stock, "period", first), -purchase, burnt), "==")
