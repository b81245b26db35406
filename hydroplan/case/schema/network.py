"""Buses and lines."""

from math import inf

from hydroplan.case.schema.columns import Column
from hydroplan.case.schema.common import FIRST_YEAR, OUTAGE, components, reference

BUSES = components(
    "Buses",
    "bus",
    "The nodes of the network. Without this sheet there is one bus.",
    Column("demand_share", "Its share of the column total in Demand", "share", default=0.0, maximum=1),
    Column("x", "Position from west to east, for drawings", blank="automatic", minimum=-inf, aliases=("longitude",)),
    Column("y", "Position from south to north, for drawings", blank="automatic", minimum=-inf, aliases=("latitude",)),
)
LINES = components(
    "Lines",
    "line",
    "Lines and controllable links, existing and candidate.",
    reference("from_bus", "bus", "Flow is positive from this bus"),
    reference("to_bus", "bus", "Flow is positive towards this bus"),
    Column("reactance_pu", "Series reactance on base_mva", "pu", blank="a controllable link", minimum=-inf),
    Column("resistance_pu", "Series resistance on base_mva, for losses", "pu", default=0.0),
    Column("capacity_mw", "Limit on flow from from_bus", "MW", default=inf, series="block"),
    Column("reverse_capacity_mw", "Limit on flow from to_bus", "MW", blank="as capacity_mw", series="block"),
    Column("phase_shift_deg", "Fixed phase shift", "deg", default=0.0, minimum=-360, maximum=360, series="block"),
    # A reward for flow in either direction is not convex: it would be earned by flowing both ways at once.
    Column("cost_per_mwh", "Cost of flow, in either direction", "currency/MWh", default=0.0, series="block"),
    Column(
        "loss_share",
        "Share of what a link sends that is lost; negative for a heat pump",
        "share",
        default=0.0,
        minimum=-inf,
        maximum=1,
        below_maximum=True,
        series="block",
    ),
    OUTAGE,
    Column(
        "annual_cost",
        "Yearly cost of a candidate, built whole or not at all",
        "currency/year",
        blank="it exists",
        series="year",
        minimum=-inf,
    ),
    FIRST_YEAR,
    Column("rating_share", "Share of old and new capacity that can be used", "share", default=1.0, series="block"),
    Column("reverse_rating_share", "The same from to_bus", "share", blank="as rating_share", series="block"),
    shares_names=True,
)

DECLARED = (
    BUSES,
    LINES,
)
