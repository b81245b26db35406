"""Hydro plants."""

from dataclasses import replace
from math import inf

from hydroplan.case.schema.columns import Column
from hydroplan.case.schema.common import BUS, CANDIDATE, CAPACITY, COST, OUTAGE, components, reference

PLANTS = components(
    "Hydro plants",
    "plant",
    "Turbines and pumps, existing and candidate.",
    BUS,
    reference("reservoir", "reservoir", "Where it draws its water"),
    reference("releases_to", "reservoir", "Where turbined water arrives", "its reservoir's downstream"),
    replace(CAPACITY, series="block"),
    Column(
        "kwh_per_m3",
        "Yield of water, for hm3 reservoirs",
        "kWh/m3",
        blank="see mw_per_m3s",
        above_minimum=True,
        series="block",
    ),
    Column(
        "mw_per_m3s",
        "The same, as 3.6 × kwh_per_m3",
        "MW/(m3/s)",
        blank="see kwh_per_m3",
        above_minimum=True,
        series="block",
    ),
    replace(COST, series="block"),
    Column("pump_mw", "Most power that its pump takes", "MW", default=0.0, series="block"),
    Column(
        "pump_efficiency",
        "Round-trip efficiency of pumping",
        "share",
        default=0.75,
        above_minimum=True,
        maximum=1,
        series="block",
    ),
    OUTAGE,
    *CANDIDATE,
    Column(
        "must_run_mw", "Least output; its reservoir's shortfall_cost prices a breach", "MW", default=0.0, series="block"
    ),
    Column("max_flow_m3s", "Most that it can turbine", "m3/s", default=inf, series="block"),
    shares_names=True,
    water_link=("reservoir", "releases_to"),
    follows_downstream=True,
)

DECLARED = (PLANTS,)
