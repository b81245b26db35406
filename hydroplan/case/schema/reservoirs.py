"""Reservoirs and their inflows."""

from math import inf

from hydroplan.case.schema.columns import INFLOW_UNIT, STORAGE_UNIT, Column, Sheet
from hydroplan.case.schema.common import components, reference, series, year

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
        "min_release", "Least that is turbined plus spilled, in every block", INFLOW_UNIT, default=0.0, series="period"
    ),
    Column(
        "shortfall_cost",
        "Cost of falling short of final_storage or min_release",
        f"currency/{STORAGE_UNIT}",
        blank="both are hard limits",
    ),
    reference("spills_to", "reservoir", "Where spilled water arrives", "it leaves the system"),
    Column("spill_cost", "Cost of spilling", f"currency/{STORAGE_UNIT}", default=0.0, minimum=-inf),
    water_link=("reservoir", "spills_to"),
)
_INFLOW = Column("inflow", "Local inflow, without what comes from reservoirs upstream", INFLOW_UNIT, minimum=-inf)
INFLOWS = series("Inflows", "Inflows by reservoir; negative for net withdrawals.", _INFLOW, "reservoir", by_block=False)
HISTORY = Sheet(
    "Inflow history",
    "Recorded inflows, from which the periods that Inflows leaves open are drawn. NA or a blank is a gap.",
    (year("year", "Year of the record"), Column("season", "A season, as in Periods", kind="name", required=True)),
    ("year", "season"),
    _INFLOW,
    ("reservoir",),
)

DECLARED = (
    RESERVOIRS,
    INFLOWS,
    HISTORY,
)
