"""A few days in place of each period's hours: the day of peak demand, and one from each cluster of the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.dated.hours import Blocks, Hours
from hydroplan.case.tables.table import Cells

HOURS_PER_DAY = 24


@dataclass(frozen=True, eq=False)
class TypicalDays(Blocks):
    own_hour: Ints  # of each block
    repeats: Floats
    is_peak_hour: Bools

    def means(self, values: Floats, is_demand: bool = False) -> Floats:
        """The picked days give the order of the hours, and the period's duration curve gives their values.

        So the energy is kept, and so are the calm hours that a day from the middle of its cluster lacks. A day that
        stands for itself alone stays as it is, and so does demand in the period's peak hour.
        """
        picked, free = values[self.own_hour], self.repeats > 1
        if not free.any():
            return picked
        pool = np.flatnonzero(self.shared.T @ free)
        ranked = values[pool][np.lexsort((values[pool], self.hours.period[pool]))]
        blocks = np.flatnonzero(free)[np.lexsort((picked[free], self.period[free]))]
        first = (self.repeats[blocks].cumsum() - self.repeats[blocks]).astype(int)
        # Hours that are equal in the picked days stay equal.
        differs = np.append(True, (np.diff(picked[blocks]) != 0) | (np.diff(self.period[blocks]) != 0))
        starts, means = first[differs], picked.copy()
        lowest, sizes = ranked[starts], np.diff(starts, append=len(ranked))
        means[blocks] = (lowest + np.add.reduceat(ranked - np.repeat(lowest, sizes), starts) / sizes)[
            differs.cumsum() - 1
        ]
        return self._with_peaks(means, picked, free) if is_demand else means

    def _with_peaks(self, means: Floats, picked: Floats, free: Bools) -> Floats:
        """Where the peak day stands for others too, its other hours give up what its peak hour takes."""
        raised, others = free & self.is_peak_hour, free & ~self.is_peak_hour
        taken = np.bincount(self.period, raised * (picked - means) * self.repeats)
        given_up = taken / np.bincount(self.period, others * self.repeats).clip(1)
        return np.where(raised, picked, means - others * given_up[self.period])


def pick_days(hours: Hours, count: int, demand: Floats, sheets: Sequence[Sequence[Floats]]) -> TypicalDays:
    """`sheets` are the hourly columns of each dated series. Each sheet counts alike, however many columns it has."""
    days = _features(sheets, len(demand) // HOURS_PER_DAY)
    stands_in = np.arange(len(days))
    bounds = np.append(hours.first, len(demand))
    peak_hours = np.array([a + np.nan_to_num(demand[a:b]).argmax() for a, b in pairwise(bounds)])
    for period, peak_day in enumerate(peak_hours // HOURS_PER_DAY):
        own = np.arange(*bounds[period : period + 2] // HOURS_PER_DAY)
        if count == 1:
            stands_in[own] = peak_day
        elif len(own) > count:
            others = own[own != peak_day]
            stands_in[others] = others[_medoids(days[others], count - 1)]
    picked, which, counts = np.unique(stands_in, return_inverse=True, return_counts=True)
    own_hour, block = ((each[:, None] * HOURS_PER_DAY + np.arange(HOURS_PER_DAY)).ravel() for each in (picked, which))
    shared = sparse.csr_array((np.ones(len(block)), (block, np.arange(len(block)))))
    repeats = np.repeat(counts.astype(float), HOURS_PER_DAY)
    return TypicalDays(hours, hours.period[own_hour], shared, own_hour, repeats, np.isin(own_hour, peak_hours))


def _features(sheets: Sequence[Sequence[Floats]], day_count: int) -> Floats:
    parts = [np.zeros((day_count, 1))]
    for columns in sheets:
        varying = [values for values in map(np.nan_to_num, columns) if np.ptp(values) > 0]
        parts += [(values / np.ptp(values) / np.sqrt(len(varying))).reshape(day_count, -1) for values in varying]
    return np.hstack(parts)


def _medoids(days: Floats, count: int) -> Ints:
    """For each day, the one that stands for its cluster."""
    from tsam.periodAggregation import aggregatePeriods

    # Ward's method draws no random numbers, so a case always gets the same days.
    _, centres, cluster = aggregatePeriods(
        days, n_clusters=count, clusterMethod="hierarchical", representationMethod="medoidRepresentation"
    )
    return np.asarray(centres)[np.asarray(cluster, dtype=int)]


def rows_of_periods(days: TypicalDays, hourly: pd.DataFrame) -> dict[str, Cells]:
    """The columns of Periods, from those with every hour as a block. A period that kept all its days stays as it is."""
    rows = hourly.iloc[days.own_hour]
    is_whole = (np.bincount(days.period, days.repeats - 1) == 0)[days.period]
    columns = {name: rows[name].to_numpy(object) for name in ("period", "block", "season")}
    cycle = np.where(is_whole, "", rows["block"].str[:3].to_numpy(object))
    return columns | {
        "hours": days.repeats,
        "year": rows["year"].to_numpy(float),
        "repeats": days.repeats,
        "cycle": cycle,
    }
