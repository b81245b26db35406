"""Generators, and what weather and maintenance leave of them."""

from dataclasses import replace
from math import inf

from hydroplan.case.schema.columns import FUEL_UNIT, Column
from hydroplan.case.schema.common import (
    BUS,
    CANDIDATE,
    CAPACITY,
    COST,
    OUTAGE,
    components,
    reference,
    series,
)

GENERATORS = components(
    "Generators",
    "generator",
    "Thermal units, wind, solar and demand response, existing and candidate.",
    BUS,
    Column("technology", "Label by which reports group output", kind="text", blank="none"),
    replace(CAPACITY, series="block"),
    replace(COST, series="block"),
    reference("fuel", "fuel", "The fuel that it burns", "none"),
    Column("fuel_per_mwh", "Fuel burnt per MWh", f"{FUEL_UNIT}/MWh", blank="no fuel", series="block"),
    Column("co2_t_per_mwh", "Emissions per MWh", "t/MWh", default=0.0, minimum=-inf, series="block"),
    OUTAGE,
    Column("must_run_mw", "Least output at all times", "MW", default=0.0, series="block"),
    Column("min_stable_mw", "Least output of each committed unit", "MW", default=0.0, series="block", commits=True),
    Column(
        "no_load_cost_per_h",
        "Hourly cost of each committed unit",
        "currency/h",
        default=0.0,
        minimum=-inf,
        series="block",
        commits=True,
    ),
    Column("start_cost", "Cost of starting one unit", "currency", default=0.0, series="period", commits=True),
    Column("unit_size_mw", "Size of one unit, for commitment", "MW", blank="as capacity_mw"),
    Column(
        "fixed_cost_per_h",
        "Hourly cost, paid whatever the output",
        "currency/h",
        default=0.0,
        minimum=-inf,
        series="block",
    ),
    *CANDIDATE,
    Column("stop_cost", "Cost of stopping one unit", "currency", default=0.0, series="period", commits=True),
    Column(
        "min_output_share",
        "Least output, as a share of what is installed; negative if it can take power, as an export does",
        "share",
        default=0.0,
        minimum=-inf,
        maximum=1,
        series="block",
    ),
    shares_names=True,
)
AVAILABILITY = series(
    "Availability",
    "The share of capacity that weather or planned maintenance leaves.",
    Column("availability", "Share of capacity that is available", "share", default=1.0, maximum=1),
    "generator",
    "plant",
)

DECLARED = (
    GENERATORS,
    AVAILABILITY,
)
