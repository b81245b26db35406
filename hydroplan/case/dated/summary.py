"""What was made of a case's dated series, for a planner to judge."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hydroplan.arrays import Floats, Ints


class Kept(NamedTuple):
    """One dated column over the horizon, as it was given and as the model sees it."""

    sheet: str
    column: str
    step: str
    dates: str
    is_profile: bool
    mean: float
    modelled_mean: float
    peak: float
    modelled_peak: float
    error: float  # the root mean square, hour by hour


class Recorded(NamedTuple):
    """One dated column of Inflow history."""

    reservoir: str
    step: str
    dates: str
    mended: int  # how many of its means lack a few days


class Durations(NamedTuple):
    mw: Floats
    hours: Floats
    period: Ints


@dataclass
class DatedSummary:
    columns: list[Kept] = field(default_factory=list)
    record: list[Recorded] = field(default_factory=list)
    demand: Durations | None = None  # the total of the dated columns, before growth
    modelled_demand: Durations | None = None
    rewritten: list[str] = field(default_factory=list)  # the sheets that were worked out from dates
