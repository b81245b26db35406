"""When each period begins and ends, in a case that has a `start`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.case.tables.dates import HOUR, new_year
from hydroplan.case.tables.table import Cells
from hydroplan.case.units import HOURS_PER_YEAR


@dataclass(frozen=True, eq=False)
class Calendar:
    """All by period."""

    begins: Cells  # datetime64[s]
    ends: Cells  # the first instant after it
    years: Ints  # the modelled year that it counts in; 0 where Periods gives none

    @classmethod
    def of(cls, start: str, periods: pd.DataFrame) -> "Calendar":
        """Periods lie end to end from `start`, and move on to 1 January where the year jumps by more than one."""
        by_period = periods.groupby("period", sort=False)
        years = by_period["year"].first().to_numpy(int)
        seconds = by_period["hours"].sum().to_numpy(float) * 3600
        begins, ends = np.empty((2, len(years)), dtype="datetime64[s]")
        for run in np.split(np.arange(len(years)), np.flatnonzero(np.diff(years) > 1) + 1):
            first = new_year(years[run[0]]) if run[0] else np.datetime64(start, "s")
            edges = first + np.rint(np.append(0, seconds[run].cumsum())).astype(int)
            begins[run], ends[run] = edges[:-1], edges[1:]
        return cls(begins, ends, years)

    @cached_property
    def hours(self) -> Floats:
        return np.asarray((self.ends - self.begins) / HOUR)

    @cached_property
    def elapsed_years(self) -> Floats:
        """From `start` to the period's beginning, as discounting counts it."""
        hour_of_year = (self.begins - new_year(self.years)) / HOUR
        return np.asarray(self.years - self.years[0] + (hour_of_year - hour_of_year[0]) / HOURS_PER_YEAR)

    @cached_property
    def share_of_year(self) -> Floats:
        """The period's hours over those of its calendar year."""
        return np.asarray(self.hours / ((new_year(self.years + 1) - new_year(self.years)) / HOUR))

    def share_within(self, first: str | None = None, stop: str | None = None) -> Floats:
        """The share of each period from the day `first` up to, and without, the day `stop`."""
        begins = np.maximum(self.begins, np.datetime64(first, "s")) if first else self.begins
        ends = np.minimum(self.ends, np.datetime64(stop, "s")) if stop else self.ends
        return np.asarray(((ends - begins) / HOUR).clip(0) / self.hours)
