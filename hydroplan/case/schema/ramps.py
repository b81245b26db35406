"""How fast a generator's output can change."""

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

DECLARED = (MoreColumns(("Generators",), (RAMP,)),)
