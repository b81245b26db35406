"""The kinds of study that a template can be made for: the sheets and settings of each, with a small example.

The example's columns come first in a sheet. The schema supplies all the others, and all help.
"""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hydroplan.case.names import fold, quoted, suggestion
from hydroplan.errors import InputError

EXAMPLE_MARK = "example row: replace it, and clear this note"
DAY = datetime.datetime(2031, 1, 1)
_HOURS = [DAY + datetime.timedelta(hours=hour) for hour in range(24)]
_DAYLIGHT = [max(0.0, math.sin((hour - 6) * math.pi / 12)) for hour in range(24)]

Rows = Sequence[Mapping[str, object]]


@dataclass(frozen=True)
class Kind:
    about: str
    rows: Mapping[str, Rows]  # by sheet; none for one that may stay empty
    settings: Mapping[str, object] = field(default_factory=dict)  # None for one that is offered, and left blank
    columns: Mapping[str, Mapping[str, object]] = field(default_factory=dict)  # added to every example row of a sheet


KINDS = {
    "dispatch": Kind(
        "Generators against demand. Every template has these sheets.",
        {
            "Blocks": [
                {"block": "peak", "share": 0.1},
                {"block": "shoulder", "share": 0.55},
                {"block": "valley", "share": 0.35},
            ],
            "Generators": [
                {"generator": "Gas", "technology": "gas", "capacity_mw": 500, "cost_per_mwh": 70},
                {"generator": "Solar", "technology": "solar", "capacity_mw": 100, "cost_per_mwh": 0},
            ],
            "Demand": [
                {"date": hour, "total": round(300 + 120 * sun)} for hour, sun in zip(_HOURS, _DAYLIGHT, strict=True)
            ],
            "Availability": [
                {"date": hour, "Solar": round(0.8 * sun, 2)} for hour, sun in zip(_HOURS, _DAYLIGHT, strict=True)
            ],
        },
        {"start": DAY, "end": DAY}
        | dict.fromkeys(("period_length", "name", "currency", "discount_rate", "unserved_cost_per_mwh")),
    ),
    "hydro": Kind(
        "Reservoirs and their plants, with a record of inflows",
        {
            "Reservoirs": [
                {"reservoir": "Lake", "unit": "hm3", "inflow_unit": "m3/s", "max_storage": 300, "initial_storage": 150}
                | {"final_storage": 150, "shortfall_cost": 100_000}
            ],
            "Hydro plants": [{"plant": "Dam", "reservoir": "Lake", "capacity_mw": 120, "kwh_per_m3": 0.35}],
            "Inflows": [],
            "Inflow history": [
                {"date": DAY.replace(1990, day=day), "Lake": flow} for day, flow in ((1, 61.5), (2, 58.2))
            ],
        },
        {"inflow_model": "auto", "inflows_are": None, "risk": None},
    ),
    "expansion": Kind(
        "What to build, year by year",
        {
            "Generators": [
                {
                    "generator": "New gas",
                    "technology": "gas",
                    "cost_per_mwh": 60,
                    "annual_cost_per_mw": 90_000,
                    "max_new_mw": 400,
                }
            ],
            "Years": [{"year": DAY.year, "min_capacity_mw": 600}],
            "Batteries": [
                {"battery": "New battery", "duration_h": 4, "annual_cost_per_mw": 110_000, "max_new_mw": 200}
            ],
        },
        dict.fromkeys(("investment_timing", "reserve_margin", "co2_price_per_t")),
    ),
    "hourly": Kind(
        "Hours in time order, or typical days, with batteries and start costs",
        {"Batteries": [{"battery": "Battery", "capacity_mw": 50, "duration_h": 4, "efficiency": 0.85}]},
        {"blocks": "chronological", "typical_days": None, "commitment": None},
    ),
    "network": Kind(
        "Buses and lines",
        {
            "Buses": [{"bus": "North", "demand_share": 0.3}, {"bus": "South", "demand_share": 0.7}],
            "Lines": [{"line": "North-South", "from_bus": "North", "to_bus": "South", "capacity_mw": 400}],
        },
        dict.fromkeys(("losses", "line_security_factor")),
        {sheet: {"bus": "North"} for sheet in ("Generators", "Hydro plants", "Batteries")},
    ),
    "scenarios": Kind(
        "A tree of futures for fuel prices, demand or anything else",
        {
            "Generators": [
                {"generator": "Coal", "technology": "coal", "capacity_mw": 200, "fuel": "coal", "fuel_per_mwh": 0.4}
            ],
            "Fuels": [{"fuel": "coal", "price": 100}],
            "Scenarios": [{"scenario": "cheap", "probability": 0.6}, {"scenario": "dear", "probability": 0.4}],
            "Fuels.price": [{"scenario": "dear", "coal": 160}],
        },
        dict.fromkeys(("risk", "cvar_level", "cvar_weight")),
    ),
}
EVERY_SHEET = "all"
USUAL_KIND = "hydro"


def kinds_named(text: str) -> list[str]:
    """
    >>> kinds_named("Network, hydro")
    ['dispatch', 'hydro', 'network']
    """
    names = fold(text).replace(",", " ").split()
    for name in names:
        if name not in (*KINDS, EVERY_SHEET):
            raise InputError(f"There is no kind of study {quoted(name)}. {suggestion(name, [*KINDS, EVERY_SHEET])}")
    return [name for name in (*KINDS, EVERY_SHEET) if name in names or name == "dispatch"]
