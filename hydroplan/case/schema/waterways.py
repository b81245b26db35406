"""Canals, tunnels, irrigation and bypass flows."""

from math import inf

from hydroplan.case.schema.columns import INFLOW_UNIT, STORAGE_UNIT, Ceiling, Column
from hydroplan.case.schema.common import components, reference

_PRICE = f"currency/{STORAGE_UNIT}"

WATERWAYS = components(
    "Waterways",
    "waterway",
    "Canals, tunnels, irrigation and bypass flows, in the units of the reservoir that they leave.",
    reference("from", "reservoir", "Where it takes its water"),
    reference("to", "reservoir", "Where the water arrives", "it leaves the system"),
    Column("min_flow", "Least flow, in every block", INFLOW_UNIT, default=0.0, series="block"),
    Column("max_flow", "Most flow, in every block", INFLOW_UNIT, default=inf, series="block"),
    Column("cost", "Cost of what it carries", _PRICE, default=0.0, minimum=-inf, series="block"),
    Column("shortfall_cost", "Cost of falling short of min_flow", _PRICE, blank="a hard limit", series="block"),
    Column("excess_cost", "Cost of going above max_flow", _PRICE, blank="a hard limit", series="block"),
    shares_names=True,
    water_link=("from", "to"),
    ceilings=(Ceiling("min_flow", "max_flow", unless=("shortfall_cost", "excess_cost")),),
)

DECLARED = (WATERWAYS,)
