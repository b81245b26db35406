"""Plants whose output depends on the levels above and below them."""

from math import inf

from hydroplan.case.schema.columns import Column, MoreColumns, MoreSettings

HEAD = (
    Column(
        "efficiency",
        "In place of a yield: output follows the head",
        "share",
        blank="a fixed yield",
        above_minimum=True,
        maximum=1,
        series="block",
    ),
    Column("tailwater_m", "Level below the plant", "m", blank="the level of releases_to", minimum=-inf, series="block"),
)
PASSES = Column(
    "head_passes", "Most solves that refine the approximation of head", kind="whole", blank="by the case's size"
)

DECLARED = (MoreColumns(("Hydro plants",), HEAD), MoreSettings((PASSES,)))
