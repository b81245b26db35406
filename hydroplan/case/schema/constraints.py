"""A planner's own constraints."""

from math import inf

from hydroplan.case.schema.columns import Column, Sheet
from hydroplan.case.schema.common import choice, components, reference

CONSTRAINT_UNIT = "constraint's unit"
# The kinds of component that have each quantity. No name recurs among the kinds of one quantity.
QUANTITY_OF = {
    "output": ("generator", "plant", "battery"),
    "pumping": ("plant",),
    "headroom": ("generator", "plant"),
    "flow": ("line", "waterway"),
    "forward_flow": ("line",),
    "reverse_flow": ("line",),
    "demand": ("bus",),
    "release": ("reservoir",),
    "spill": ("reservoir",),
    "storage": ("reservoir",),
    "installed": ("generator", "plant", "battery", "line"),
}
LEVELS = ("storage", "installed")  # read at the end of a period or year, and never summed over time

CONSTRAINTS = components(
    "Constraints",
    "constraint",
    "Limits of your own, each on a sum of Terms.",
    Column("min", "Least value of the sum", CONSTRAINT_UNIT, blank="no limit", minimum=-inf, series="block"),
    Column("max", "Greatest value of the sum", CONSTRAINT_UNIT, default=inf, minimum=-inf, series="block"),
    choice(
        "per",
        "Whether it holds in each block, or over each period or year, or the horizon",
        "block",
        "period",
        "year",
        "horizon",
    ),
    Column(
        "penalty",
        "Cost of each unit of breach; in a block, for each hour",
        f"currency/{CONSTRAINT_UNIT}",
        blank="a hard limit",
        series="block",
    ),
)
TERMS = Sheet(
    "Terms",
    "What each of Constraints adds up: factor × quantity.",
    (
        reference("constraint", "constraint", "The constraint to whose sum it adds"),
        Column("component", "Name of a component; for demand, a bus or total", kind="name", required=True),
        Column("quantity", "What is counted of it", kind="choice", choices=tuple(QUANTITY_OF), required=True),
        Column("factor", "Multiplies the quantity", default=1.0, minimum=-inf),
    ),
    ("constraint", "component", "quantity"),
)

DECLARED = (CONSTRAINTS, TERMS)
