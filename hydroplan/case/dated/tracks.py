"""The stretch of time for which each value of a dated column holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.names import label, listed
from hydroplan.case.places import Findings
from hydroplan.case.tables.dates import DAY, HOUR, day_number, in_year, month_number, year_of
from hydroplan.case.tables.steps import Steps, steps_of
from hydroplan.case.tables.table import Cells, Table
from hydroplan.notes import Note, placed

_CLOCK_CHANGE_MONTHS, _CLOCK_CHANGE_HOURS = (2, 3, 4, 9, 10, 11), (23, 0, 1, 2, 3)


def overlap(begins: Cells, ends: Cells, other_begins: Cells, other_ends: Cells) -> sparse.csr_array:
    """(one, other): how long each interval shares with each of the others, which are ascending and apart.

    >>> overlap(np.array([0.0]), np.array([3.0]), np.array([0.0, 2.0]), np.array([2.0, 9.0])).toarray().tolist()
    [[2.0, 1.0]]
    """
    first = other_ends.searchsorted(begins, "right")
    counts = (other_begins.searchsorted(ends, "left") - first).clip(0)
    starts = np.append(0, counts.cumsum())
    one = np.repeat(np.arange(len(begins)), counts)
    other = first[one] + np.arange(starts[-1]) - starts[one]
    shared = np.minimum(ends[one], other_ends[other]) - np.maximum(begins[one], other_begins[other])
    return sparse.csr_array((shared.astype(float), other, starts), (len(begins), len(other_begins)))


def divided_by_row(matrix: sparse.csr_array, divisors: Floats) -> sparse.csr_array:
    shares = matrix.data / np.repeat(divisors, np.diff(matrix.indptr))
    return sparse.csr_array((shares, matrix.indices, matrix.indptr), matrix.shape)


def stretch(begin: np.datetime64, end: np.datetime64) -> str:
    """Such as "from 2031-10-21 to 2031-10-23", with the last day included."""
    if begin != begin.astype("datetime64[D]") or end != end.astype("datetime64[D]"):
        return f"from {str(begin)[:16]} to {str(end)[:16]}".replace("T", " ")
    return f"on {label(begin)}" if end - begin == DAY else f"from {label(begin)} to {label(end - DAY)}"


@dataclass(frozen=True, eq=False)
class Track:
    """A step's value is the mean of two rows of the table. They are one row, except at a change of clocks."""

    steps: Steps
    rows: Ints  # (2, step)

    def values(self, cells: Floats, are_volumes: bool = False) -> Floats:
        """Volumes become volumes an hour."""
        values = cells[self.rows[0]]
        values[self._mended] = (values[self._mended] + cells[self.rows[1, self._mended]]) / 2
        return np.asarray(values / self.steps.hours if are_volumes else values)

    @cached_property
    def _mended(self) -> Ints:
        return np.flatnonzero(self.rows[0] != self.rows[1])

    def seconds_in(self, begins: Cells, ends: Cells) -> sparse.csr_array:
        return overlap(begins, ends, self.steps.begins, self.steps.ends)

    @cached_property
    def is_one_year(self) -> bool:
        """Whole, but perhaps for 29 February."""
        begins, ends = self.steps.begins, self.steps.ends
        breaks = np.flatnonzero(ends[:-1] != begins[1:])
        is_leap_day = (month_number(ends[breaks]) == 2) & (day_number(ends[breaks]) == 29)
        a_year_on = in_year(begins[:1], year_of(begins[:1]) + 1)[0]
        return bool(
            begins[-1] < a_year_on <= ends[-1] and (is_leap_day & (begins[breaks + 1] - ends[breaks] == DAY)).all()
        )

    def in_own_year(self, times: Cells) -> Cells:
        """The same month, day and hour within a track of one year."""
        first = self.steps.begins[0]
        years = np.full(len(times), year_of(self.steps.begins[:1])[0])
        moved = in_year(times, years + (in_year(times, years) < first))
        is_covered = moved < self.steps.ends[self.steps.begins.searchsorted(moved, "right") - 1]
        return np.where(is_covered, moved, moved - DAY)


class Tracks:
    """Those of one table. Columns that have values in the same rows share one."""

    def __init__(self, table: Table, findings: Findings) -> None:
        self.table, self.findings, self.dates = table, findings, table["date"]
        self._known: dict[bytes, tuple[Track | None, Ints]] = {}

    def of(self, column: str, among: Bools) -> Track | None:
        """None where the column has no value in these rows, or has a fault, which is then reported."""
        cells = self.table[column]
        given = among & ~np.isnan(cells)
        if not given.any():
            return None
        if (key := np.packbits(given).tobytes()) not in self._known:
            self._known[key] = self._track(np.flatnonzero(given), column)
        track, (row, earlier) = self._known[key]
        differs = np.flatnonzero(~np.isclose(cells[row], cells[earlier], rtol=1e-9, atol=0))
        if differs.size:
            one, other = row[differs[0]], int(earlier[differs[0]])
            more = f" So do {len(differs) - 1} more rows." if len(differs) > 1 else ""
            self._refuse(
                one,
                column,
                f"{label(self.dates[one])} has another value in {self.table.place(other, column)}.{more} Keep one.",
            )
        return None if differs.size else track

    def _refuse(self, row: int, column: str, text: str) -> None:
        self.findings.errors += self.table.messages([row], column, text)
        self.table.faulty.add(column)

    def _track(self, rows: Ints, column: str) -> tuple[Track | None, Ints]:
        """Also the pairs of rows that have one date, and so must have one value."""
        rows = rows[np.argsort(self.dates[rows], kind="stable")]
        times, first, which, counts = np.unique(
            self.dates[rows], return_index=True, return_inverse=True, return_counts=True
        )
        pairs = np.array([rows, rows[first][which]])
        if len(times) < 2:
            self._refuse(rows[0], column, "one date does not show how long its value holds. Add the next date.")
            return None, pairs[:, :0]
        steps = steps_of(times)
        if steps.overruns.any():
            at = int(steps.overruns.argmax())
            self._refuse(
                rows[first[at + 1]],
                column,
                f"{label(times[at + 1])} follows {label(times[at])} by less than the series' step ({steps.name}). "
                "Give each column one step throughout.",
            )
            return None, pairs[:, :0]
        if steps.note:
            self._note(f"a value holds from its date, but of these dates {steps.note}.")
        track = Track(steps, np.array([rows[first], rows[first]]))
        if steps.hours[0] <= 1:
            doubled = _at_clock_change(times, counts == 2)
            track.rows[1, doubled] = rows[first[doubled] + 1]
            pairs = pairs[:, ~doubled[which]]
            track = self._mended(track, times[doubled])
        return track, pairs[:, pairs[0] != pairs[1]]

    def _mended(self, track: Track, doubled: Cells) -> Track:
        begins, ends = track.steps.begins, track.steps.ends
        before = np.flatnonzero(_at_clock_change(ends[:-1], begins[1:] - ends[:-1] == HOUR))
        for times, text in (
            (doubled, "is given twice, as when clocks go back, and takes the mean of the two"),
            (ends[before], "is missing, as when clocks go forward, and takes the mean of its neighbours"),
        ):
            if len(times):
                hours = [str(hour).replace("T", " ") + ":00" for hour in np.unique(times.astype("datetime64[h]"))]
                self._note(Note(f"the hour {listed(hours, 3)} {text}."))
        steps = Steps(
            np.insert(begins, before + 1, ends[before]),
            np.insert(ends, before + 1, begins[before + 1]),
            track.steps.name,
        )
        return Track(
            steps, np.insert(track.rows, before + 1, [track.rows[0, before], track.rows[0, before + 1]], axis=1)
        )

    def _note(self, text: str) -> None:
        self.findings.warnings.append(placed(self.table.sheet.name, text))


def _at_clock_change(times: Cells, odd: Bools) -> Bools:
    """Which of the odd times are in the small hours of spring or autumn, in the only such hour of their year."""
    at = np.flatnonzero(odd)
    hours = times[at].astype("datetime64[h]")
    likely = np.isin(month_number(hours), _CLOCK_CHANGE_MONTHS) & np.isin(hours.astype(int) % 24, _CLOCK_CHANGE_HOURS)
    years, counts = np.unique(year_of(np.unique(hours[likely])), return_counts=True)
    found = np.zeros(len(times), dtype=bool)
    found[at] = likely & np.isin(year_of(hours), years[counts == 1])
    return found
