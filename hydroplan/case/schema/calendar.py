"""The calendar, from which periods are laid and by which dated series are read."""

from hydroplan.case.schema.columns import Column, MoreColumns, MoreSettings
from hydroplan.case.schema.common import choice, named_rows

BLOCKS = named_rows(
    "Blocks",
    "block",
    "The load levels of each period of a calendar, from peak to valley.",
    Column("share", "Share of a period's hours", "share", required=True, above_minimum=True, maximum=1),
)
_SETTINGS = (
    Column("start", "First day of the horizon; it turns the calendar on", kind="date", blank="no calendar"),
    Column("end", "Last day of the horizon, included", kind="date", blank="as Periods says"),
    choice("period_length", "Length of the periods that are laid from start to end", "month", "week", "day"),
    Column(
        "typical_days",
        "Days that stand for each period, under chronological blocks",
        kind="whole",
        blank="every hour",
        minimum=1,
        maximum=31,
    ),
    Column(
        "water_year_named_by",
        "The calendar year after which the record's water years are named",
        kind="choice",
        choices=("start", "end"),
        blank="as the record shows",
    ),
)
_CYCLE = Column(
    "cycle", "Label of a run of blocks with its own repeats, such as a typical day", kind="name", blank="one run"
)
_RECORD_SEASON = Column(
    "record_season", "The season of Inflow history from which the period is drawn", kind="name", blank="its season"
)

DECLARED = (BLOCKS, MoreSettings(_SETTINGS), MoreColumns(("Periods",), (_CYCLE, _RECORD_SEASON)))
