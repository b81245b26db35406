"""How fast a generator's output can change."""

from dataclasses import replace

from hydroplan.case.schema.columns import Column, MoreColumns
from hydroplan.case.schema.common import IN_TIME

RAMP = Column(
    "ramp_per_h",
    "Most that output can rise or fall in an hour, as a share of what is installed",
    "share/h",
    blank="no limit",
    series="block",
    needs=IN_TIME,
)
_ONE_WAY = (
    replace(RAMP, name=f"ramp_{way}_per_h", meaning=f"The same for a {move} alone", blank="as ramp_per_h")
    for way, move in (("up", "rise"), ("down", "fall"))
)
_SWITCHING = (
    Column(
        f"{switch}_ramp_share",
        f"Most output in the block {when}, as a share of a unit's size",
        "share",
        blank=f"its stable minimum and one ramp; with a {other}_ramp_share, 1",
        series="block",
        needs=(*IN_TIME, ("commitment", ("relaxed", "integer"))),
        commits=True,
    )
    for switch, other, when in (("start", "stop", "of a start"), ("stop", "start", "before a stop"))
)

DECLARED = (MoreColumns(("Generators",), (RAMP, *_ONE_WAY, *_SWITCHING)),)
