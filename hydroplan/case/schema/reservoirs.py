"""Reservoirs and their inflows."""

from dataclasses import replace
from math import inf

from hydroplan.case.schema.columns import INFLOW_UNIT, STORAGE_UNIT, Ceiling, Column, MoreSettings, Sheet
from hydroplan.case.schema.common import DATE, choice, components, reference, series, year

_PRICE = f"currency/{STORAGE_UNIT}"

RESERVOIRS = components(
    "Reservoirs",
    "reservoir",
    "Stores of water or of energy, and run-of-river intakes.",
    Column("unit", "Unit of storage", kind="choice", required=True, choices=("hm3", "GWh", "MWh")),
    Column(
        "inflow_unit", "m3/s for hm3, MW for energy", kind="choice", blank="unit per period", choices=("m3/s", "MW")
    ),
    Column("min_storage", "Least storage at each period's end", STORAGE_UNIT, default=0.0, series="period"),
    Column(
        "max_storage",
        "Most storage at each period's end; 0 is run of river",
        STORAGE_UNIT,
        default=0.0,
        series="period",
    ),
    Column("initial_storage", "Storage when the horizon begins", STORAGE_UNIT, default=0.0),
    Column("final_storage", "Least storage when the horizon ends", STORAGE_UNIT, blank="no target"),
    Column(
        "final_value", "Worth of all that is left at the end", f"currency/{STORAGE_UNIT}", default=0.0, minimum=-inf
    ),
    Column(
        "min_release", "Least that is turbined plus spilled, less pumped in", INFLOW_UNIT, default=0.0, series="period"
    ),
    Column(
        "shortfall_cost",
        "Cost of missing final_storage, a release limit or must_run_mw",
        _PRICE,
        blank="they are hard limits",
        series="period",
    ),
    reference("spills_to", "reservoir", "Where spilled water arrives", "downstream"),
    Column("spill_cost", "Cost of spilling", _PRICE, default=0.0, minimum=-inf, series="block"),
    reference("downstream", "reservoir", "Where spilled and turbined water arrives", "it leaves the system"),
    Column("max_spill", "Most that is spilled; 0 makes a junction", INFLOW_UNIT, default=inf, series="block"),
    Column(
        "max_release", "Most that is turbined plus spilled, less pumped in", INFLOW_UNIT, default=inf, series="block"
    ),
    Column(
        "release_cost", "Cost of missing min_release or max_release", _PRICE, blank="shortfall_cost", series="block"
    ),
    Column("soft_min_storage", "Storage below which soft_min_cost is paid", STORAGE_UNIT, default=0.0, series="period"),
    Column("soft_min_cost", "Cost of lying below it at a period's end", _PRICE, blank="no soft floor", series="period"),
    Column(
        "missing_water_cost",
        "Price at which water may be added to the inflow",
        _PRICE,
        blank="none may be",
        series="period",
    ),
    Column("travel_h", "How long turbined and spilled water takes to arrive", "h", default=0.0, series="period"),
    Column("initial_release", "What it released in the travel_h before the horizon", INFLOW_UNIT, default=0.0),
    reference("built_with", "plant", "The candidate whose share built is that of its storage", "it exists"),
    water_link=("reservoir", "spills_to"),
    follows_downstream=True,
    ceilings=(Ceiling("min_release", "max_release", unless=("shortfall_cost", "release_cost")),),
)
_INFLOW = Column("inflow", "Inflow: local, or total, as inflows_are says", INFLOW_UNIT, minimum=-inf)
INFLOWS = series("Inflows", "Inflows by reservoir; negative for net withdrawals.", _INFLOW, "reservoir", by_block=False)
HISTORY = Sheet(
    "Inflow history",
    "Recorded inflows, from which the periods that Inflows leaves open are drawn. NA or a blank is a gap.",
    (
        replace(year("year", "Year of the record, such as 1990 or 1990/91; not with date"), aliases=("water_year",)),
        Column("season", "A season, as in Periods; not with date", kind="name", required=True),
        DATE,
    ),
    ("year", "season"),
    _INFLOW,
    ("reservoir",),
)

_SETTINGS = (
    choice("inflows_are", "Whether inflows leave out those of the reservoirs upstream", "local", "total"),
    Column(
        "cycle_h", "Time in which a period's blocks recur, where repeats is 1", "h", default=24.0, above_minimum=True
    ),
)

DECLARED = (RESERVOIRS, INFLOWS, HISTORY, MoreSettings(_SETTINGS))
