"""Fuels."""

from math import inf

from hydroplan.case.schema.columns import FUEL_UNIT, Column
from hydroplan.case.schema.common import components

FUELS = components(
    "Fuels",
    "fuel",
    "Fuels that are bought and stored, each in a unit of your choice.",
    Column("price", "Price of purchases", f"currency/{FUEL_UNIT}", default=0.0, minimum=-inf, series="period"),
    Column("max_purchase", "Most that can be bought in one period", FUEL_UNIT, default=inf, series="period"),
    Column("max_storage", "Most stock at each period's end", FUEL_UNIT, default=0.0, series="period"),
    Column("initial_storage", "Stock when the horizon begins", FUEL_UNIT, default=0.0),
    Column(
        "storage_cost",
        "Cost of stock at each period's end",
        f"currency/{FUEL_UNIT}",
        default=0.0,
        minimum=-inf,
        series="period",
    ),
)

DECLARED = (FUELS,)
