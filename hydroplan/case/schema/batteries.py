"""Batteries."""

from dataclasses import replace

from hydroplan.case.schema.columns import Column
from hydroplan.case.schema.common import BUS, CANDIDATE, CAPACITY, components

BATTERIES = components(
    "Batteries",
    "battery",
    "Storage that cycles within a period, existing and candidate.",
    BUS,
    replace(CAPACITY, series="block"),
    Column("duration_h", "Hours of discharge at full power", "h", required=True, above_minimum=True, series="block"),
    Column("efficiency", "Round-trip efficiency", "share", default=0.85, above_minimum=True, maximum=1, series="block"),
    *CANDIDATE,
    shares_names=True,
)

DECLARED = (BATTERIES,)
