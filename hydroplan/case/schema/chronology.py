"""What one block hands to the next."""

from math import inf

from hydroplan.case.schema.columns import Column, MoreColumns, MoreSettings
from hydroplan.case.schema.common import IN_TIME

_COMMITTED = (*IN_TIME, ("commitment", ("relaxed", "integer")))
_MINIMUM_TIMES = (
    Column("min_up_h", "Least time that a unit runs once it has started", "h", default=0.0, needs=_COMMITTED),
    Column("min_down_h", "Least time that a unit rests once it has stopped", "h", default=0.0, needs=_COMMITTED),
)
_WHEN_LINKED = ("linked_periods", (True,))
_INITIAL_STATE = (
    Column(
        "initial_units",
        "Units that run as the horizon begins",
        "units",
        blank="the first block counts no start or stop",
        needs=(*_COMMITTED, _WHEN_LINKED),
    ),
    Column(
        "initial_state_h",
        "How long those units have run, and the others rested",
        "h",
        blank="long enough",
        needs=(*_COMMITTED, _WHEN_LINKED),
    ),
    Column(
        "initial_output_mw",
        "Output as the horizon begins",
        "MW",
        blank="the first block has no ramp limit",
        minimum=-inf,
        needs=(*IN_TIME, _WHEN_LINKED),
    ),
)
_INITIAL_LEVEL = Column(
    "initial_level_mwh",
    "Energy held at the start, under linked_periods",
    "MWh",
    blank="the horizon ends at the level at which it began",
    needs=(*IN_TIME, _WHEN_LINKED),
)
_LINKED = Column(
    "linked_periods",
    "Whether batteries, commitment and ramps carry on from one period to the next",
    kind="yes_no",
    default=False,
    needs=IN_TIME,
)

DECLARED = (
    MoreColumns(("Generators",), (*_MINIMUM_TIMES, *_INITIAL_STATE)),
    MoreColumns(("Batteries",), (_INITIAL_LEVEL,)),
    MoreSettings((_LINKED,)),
)
