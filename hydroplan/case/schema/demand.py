"""Demand, and the cost of not serving it."""

from math import inf

from hydroplan.case.schema.columns import Column
from hydroplan.case.schema.common import components, reference, series

DEMAND = series(
    "Demand",
    "Demand by bus. A bus gets its own column plus its demand_share of the column total.",
    Column("demand", "Mean demand over the block", "MW", minimum=-inf),
    "bus",
)
DEFICIT = components(
    "Deficit",
    "tier",
    "The cost of unserved demand by depth. It replaces the setting unserved_cost_per_mwh.",
    Column(
        "share", "Share of a bus's demand that this tier can shed", "share", required=True, maximum=1, series="block"
    ),
    Column("cost_per_mwh", "Cost of demand shed in this tier", "currency/MWh", required=True, series="block"),
    reference("bus", "bus", "The bus whose tier it is", "every bus that has no tiers of its own"),
)

DECLARED = (
    DEMAND,
    DEFICIT,
)
