"""Hydro plants."""

from hydroplan.case.schema.columns import Column
from hydroplan.case.schema.common import BUS, CANDIDATE, CAPACITY, COST, OUTAGE, components, reference

PLANTS = components(
    "Hydro plants",
    "plant",
    "Turbines and pumps, existing and candidate.",
    BUS,
    reference("reservoir", "reservoir", "Where it draws its water"),
    reference("releases_to", "reservoir", "Where turbined water arrives", "it leaves the system"),
    CAPACITY,
    Column("kwh_per_m3", "Yield of water, for hm3 reservoirs", "kWh/m3", blank="see mw_per_m3s", above_minimum=True),
    Column("mw_per_m3s", "The same, as 3.6 × kwh_per_m3", "MW/(m3/s)", blank="see kwh_per_m3", above_minimum=True),
    COST,
    Column("pump_mw", "Most power that its pump takes", "MW", default=0.0),
    Column("pump_efficiency", "Round-trip efficiency of pumping", "share", default=0.75, above_minimum=True, maximum=1),
    OUTAGE,
    *CANDIDATE,
    shares_names=True,
    water_link=("reservoir", "releases_to"),
)

DECLARED = (PLANTS,)
