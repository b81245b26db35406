"""What makes a battery a tank, a cavern or a lake: limits on its level, an inflow, and how its level carries on."""

from dataclasses import replace
from math import inf
from typing import Any

from hydroplan.case.schema.columns import Ceiling, Column, MoreColumns
from hydroplan.case.schema.common import IN_TIME, choice


def _by_block(name: str, meaning: str, unit: str, **more: Any) -> Column:
    return Column(name, meaning, unit, series="block", **more)


LEVEL_SHARES = Ceiling("min_level_share", "max_level_share")
_CARRY_OVER = choice(
    "carry_over",
    "Whether a rise in level counts in every repeat, or once; or each period stands alone",
    "every_repeat",
    "once",
    "within_period",
)
_COLUMNS = (
    Column("power_limited", "No for a store whose links limit its power", kind="yes_no", default=True),
    _by_block("charge_share", "Most charge, as a share of what is installed", "share", default=1.0),
    _by_block("discharge_share", "Most discharge, as a share of what is installed", "share", default=1.0),
    _by_block("min_level_share", "Least level, as a share of the energy capacity", "share", default=0.0, maximum=1),
    _by_block("max_level_share", "Greatest level, likewise", "share", default=1.0, maximum=1),
    _by_block("set_level_mwh", "Level at which a block must end", "MWh", blank="any"),
    _by_block("inflow_mw", "Energy that flows in for nothing, and may be spilled", "MW", default=0.0, minimum=-inf),
    _by_block("spill_cost_per_mwh", "Cost of inflow that is spilled", "currency/MWh", default=0.0, minimum=-inf),
    _by_block("charge_cost_per_mwh", "Cost of each MWh charged", "currency/MWh", default=0.0, minimum=-inf),
    _by_block("holding_cost_per_mwh", "Cost of holding a MWh for an hour", "currency/MWh", default=0.0, minimum=-inf),
    replace(_CARRY_OVER, needs=(*IN_TIME, ("linked_periods", (True,)))),
)

DECLARED = (MoreColumns(("Batteries",), _COLUMNS),)
