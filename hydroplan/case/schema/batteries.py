"""Batteries."""

from dataclasses import replace
from typing import Any

from hydroplan.case.schema.columns import Column
from hydroplan.case.schema.common import BUS, CANDIDATE, CAPACITY, components


def _share(name: str, meaning: str, **more: Any) -> Column:
    return Column(name, meaning, "share", maximum=1, series="block", **more)


BATTERIES = components(
    "Batteries",
    "battery",
    "Storage of electricity, existing and candidate.",
    BUS,
    replace(CAPACITY, series="block"),
    Column(
        "duration_h",
        "Hours of discharge at full power",
        "h",
        blank="see energy_mwh",
        above_minimum=True,
        series="block",
    ),
    _share("efficiency", "Round-trip efficiency", default=0.85, above_minimum=True),
    _share("charge_efficiency", "Share of the charge that is stored", blank="as efficiency", above_minimum=True),
    _share("discharge_efficiency", "Share of what is drawn that reaches the bus", default=1.0, above_minimum=True),
    replace(_share("loss_per_h", "Share of the level that is lost each hour", default=0.0), unit="share/h"),
    Column("cost_per_mwh", "Cost of each MWh discharged", "currency/MWh", default=0.0, series="block"),
    *CANDIDATE,
    shares_names=True,
)

DECLARED = (BATTERIES,)
