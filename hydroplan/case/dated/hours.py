"""The hours of the horizon, and which of them each block stands for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case import limits
from hydroplan.case.dated.periods import MOST_HOURS
from hydroplan.case.dated.tracks import divided_by_row, overlap
from hydroplan.case.tables.dates import HOUR
from hydroplan.case.tables.table import Cells
from hydroplan.case.timeline.calendar import Calendar

_SLIVER_H = 1e-7  # what rounding leaves where a cut falls between two hours


@dataclass(frozen=True, eq=False)
class Hours:
    """By the clock, and cut where a period or a block in time order ends within one."""

    begins: Cells
    ends: Cells
    period: Ints

    @classmethod
    def of(cls, calendar: Calendar, cuts: Cells) -> "Hours":
        first, last = calendar.begins.min(), calendar.ends.max()
        limits.refuse_past(MOST_HOURS, int((last - first) / HOUR), "hours", "Periods", "Check the hours and years.")
        edges = np.unique(np.concatenate([np.arange(first, last, HOUR), calendar.begins, calendar.ends, cuts]))
        period = calendar.begins.searchsorted(edges[:-1], "right") - 1
        inside = edges[:-1] < calendar.ends[period]
        return cls(edges[:-1][inside], edges[1:][inside], period[inside])

    @cached_property
    def length(self) -> Floats:
        return np.asarray((self.ends - self.begins) / HOUR)

    @cached_property
    def first(self) -> Ints:
        """Of each period."""
        return np.flatnonzero(np.diff(self.period, prepend=-1))

    def count(self, which: Bools) -> Ints:
        return np.asarray(np.add.reduceat(which, self.first, dtype=int))

    def mean(self, values: Floats) -> Floats:
        """By period. A value that is the same throughout comes back to the last digit."""
        base = values[self.first]
        return np.asarray(base + np.add.reduceat((values - base[self.period]) * self.length, self.first) / self._total)

    @cached_property
    def _total(self) -> Floats:
        return np.asarray(np.add.reduceat(self.length, self.first))


@dataclass(frozen=True, eq=False)
class Blocks:
    """The rows of Periods."""

    hours: Hours
    period: Ints
    shared: sparse.csr_array  # (block, hour): the time for which a block stands in for an hour

    @cached_property
    def _weights(self) -> sparse.csr_array:
        return divided_by_row(self.shared, self.shared.sum(axis=1).clip(_SLIVER_H))

    @cached_property
    def _weights_back(self) -> sparse.csr_array:
        back = self.shared.T.tocsr()
        return divided_by_row(back, back.sum(axis=1))

    def means(self, values: Floats, is_demand: bool = False) -> Floats:
        return np.asarray(self._weights @ values)

    def by_hour(self, means: Floats) -> Floats:
        """What the model sees in place of each hour."""
        return np.asarray(self._weights_back @ means)


def load_levels(hours: Hours, frame: pd.DataFrame, demand: Floats) -> Blocks:
    """Each period's hours from the highest demand down, the earlier first among equals, cut as its blocks are long."""
    period = pd.factorize(frame["period"])[0]
    order = np.lexsort((-np.round(np.nan_to_num(demand), 9), hours.period))
    laid = np.append(0, hours.length[order].cumsum())
    # Blocks are laid from where their period's hours begin, so that rounding does not add up.
    length, by_period = frame["hours"].to_numpy(float), frame.groupby(period)["hours"]
    begin, stop = laid[hours.first][period], laid[np.append(hours.first[1:], len(order))][period]
    scale = (stop - begin) / by_period.transform("sum").to_numpy()
    ends = begin + by_period.cumsum().to_numpy() * scale
    shared = overlap(ends - length * scale, ends, laid[:-1], laid[1:])
    block = np.repeat(np.arange(len(period)), np.diff(shared.indptr))
    shared.data[hours.period[order][shared.indices] != period[block]] = 0
    shared = sparse.csr_array((shared.data, order[shared.indices], shared.indptr), shared.shape)
    shared.eliminate_zeros()
    return Blocks(hours, period, shared)


def regardless_of_hour(hours: Hours, frame: pd.DataFrame) -> Blocks:
    """Load levels whose hours are not known: each takes its period's mean."""
    period = pd.factorize(frame["period"])[0]
    members = sparse.csr_array((hours.length, (hours.period, np.arange(len(hours.period)))))
    return Blocks(hours, period, divided_by_row(members[period], 1 / frame["hours"].to_numpy(float)))


def turns(calendar: Calendar, frame: pd.DataFrame) -> tuple[Ints, Cells, Cells]:
    """Each time that a block in time order comes round: its row, and when it begins and ends."""
    period = pd.factorize(frame["period"])[0]
    seconds, repeats = frame["hours"] * 3600.0, frame["repeats"].to_numpy(float)
    by_cycle = seconds.groupby([period, frame["cycle"].to_numpy()])
    own = seconds.to_numpy()
    into_cycle, cycle_length = by_cycle.cumsum().to_numpy() - own, by_cycle.transform("sum").to_numpy()
    cycle_begins = seconds.groupby(period).cumsum().to_numpy() - own - into_cycle
    counts = np.ceil(repeats - 1e-9)
    limits.refuse_past(2 * MOST_HOURS, int(counts.sum()), "repeats of blocks", "Periods", "Check the column repeats.")
    row = np.repeat(np.arange(len(frame)), counts.astype(int))
    turn = np.arange(len(row)) - (counts.cumsum() - counts)[row]
    # A last turn that is only a part of one is shortened in all its blocks.
    scale = (repeats[row] - turn).clip(max=1) / repeats[row]
    begins = cycle_begins[row] + turn * cycle_length[row] / repeats[row] + into_cycle[row] * scale
    first, last = calendar.begins[period[row]], calendar.ends[period[row]]
    edges = [np.minimum(first + np.rint(edge).astype(int), last) for edge in (begins, begins + own[row] * scale)]
    return row, edges[0], edges[1]


def in_time_order(calendar: Calendar, frame: pd.DataFrame) -> Blocks:
    row, begins, ends = turns(calendar, frame)
    hours = Hours.of(calendar, begins)
    of_row = sparse.csr_array((np.full(len(row), 1 / 3600), (row, np.arange(len(row)))))
    return Blocks(hours, pd.factorize(frame["period"])[0], of_row @ overlap(begins, ends, hours.begins, hours.ends))
