"""The shape of reservoirs: levels, areas and evaporation. And the worth of the energy that they hold at the end."""

from math import inf

from hydroplan.case.schema.columns import Column, MoreColumns, Sheet
from hydroplan.case.schema.common import named_rows, reference

CURVES = Sheet(
    "Reservoir curves",
    "Level and area against storage, for hm3 reservoirs. Points are joined by straight lines.",
    (
        reference("reservoir", "reservoir", "Whose curve the point is on"),
        Column("storage", "Storage at this point", "hm3", required=True),
        Column("level_m", "Height of the surface", "m", blank="no point of the level", minimum=-inf),
        Column("area_km2", "Area of the surface", "km2", blank="no point of the area"),
    ),
    ("reservoir", "storage"),
)
END_VALUES = named_rows(
    "End values",
    "tier",
    "The worth of all reservoirs' stored energy together when the horizon ends.",
    Column("up_to_gwh", "Stored energy at which the tier ends; rising", "GWh", required=True, above_minimum=True),
    Column("value_per_mwh", "Worth of the energy in this tier; falling", "currency/MWh", required=True),
)

# The column of storage that each column of levels stands for.
STORAGE_OF_LEVEL = {f"{which}_level_m": f"{which}_storage" for which in ("min", "max", "initial", "final")}
LEVELS = tuple(
    Column(
        level,
        f"{storage}, as a level on its curve",
        "m",
        blank=f"see {storage}",
        minimum=-inf,
        series="period" if storage in ("min_storage", "max_storage") else "",
    )
    for level, storage in STORAGE_OF_LEVEL.items()
)
EVAPORATION = Column(
    "evaporation_mm", "Net evaporation in each period, from its area", "mm", default=0.0, minimum=-inf, series="period"
)

DECLARED = (CURVES, END_VALUES, MoreColumns(("Reservoirs",), (EVAPORATION, *LEVELS)))
