"""One dated series, hour by hour over the horizon, with what it leaves uncovered."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hydroplan.arrays import Bools, Floats
from hydroplan.case.checks.draft import Draft
from hydroplan.case.dated.hours import Hours
from hydroplan.case.dated.tracks import Track, Tracks, divided_by_row, stretch
from hydroplan.case.names import label, listed
from hydroplan.case.schema import HISTORY, INFLOWS
from hydroplan.case.schema.columns import INFLOW_UNIT
from hydroplan.case.tables.table import Table
from hydroplan.case.timeline.tree import TRUNK, Tree
from hydroplan.notes import Note, placed


class Group(NamedTuple):
    """The keys that dated rows may have beside their date."""

    scenario: str = ""
    outcome: str = ""
    block: str = ""


SHARED = Group()


@dataclass(frozen=True, eq=False)
class Sampling:
    shares: sparse.csr_array  # (hour, step)
    uncovered: Bools
    is_profile: bool


def are_volumes(draft: Draft, table: Table, column: str) -> bool:
    """Whether the column is of volumes in each step, not of rates."""
    is_flow = table.declared(column).unit == INFLOW_UNIT
    if not is_flow or not table.sheet.components:
        return False
    if table.sheet.components[0] == "reservoir":
        return not draft.of_reservoir([column], "inflow_unit")[0]
    for home in draft.tables.values():
        if home.sheet.water_link and home.sheet.keys[0] in table.sheet.components and column in home.position:
            return not draft.of_reservoir([home[home.sheet.water_link[0]][home.position[column]]], "inflow_unit")[0]
    return False


def _outside_the_horizon(track: Track) -> str:
    begins, ends = track.steps.begins, track.steps.ends
    holes = np.flatnonzero(ends[:-1] != begins[1:])
    hole = f", with none {stretch(ends[holes[0]], begins[holes[0] + 1])}," if holes.size else ""
    return (
        f"the values {stretch(begins[0], ends[-1])}{hole} lie outside the horizon, and are not used. Move start or "
        "end; or, as a profile for every year, give one whole year with no gap."
    )


class DatedSheet:
    def __init__(self, draft: Draft, table: Table, hours: Hours, tree: Tree) -> None:
        self.draft, self.table, self.hours, self.tree = draft, table, hours, tree
        self.tracks, self.undated = Tracks(table, draft.findings), np.isnat(table["date"])
        self._samplings: dict[Track, Sampling] = {}
        self._gaps: dict[str, list[str]] = {}
        self._notes: dict[str, list[str]] = {}
        keys = {key: table[key] for key in Group._fields if key in table.sheet.keys and table.has(key).any()}
        self.groups = {SHARED: ~self.undated}
        if keys:
            codes, found = pd.MultiIndex.from_arrays(list(keys.values())).factorize()
            rows = {Group(**dict(zip(keys, own, strict=True))): codes == code for code, own in enumerate(found)}
            self.groups = {
                group: among & ~self.undated for group, among in rows.items() if (among & ~self.undated).any()
            }
        self._keyed = np.any([table.has(key) for key in table.sheet.keys], axis=0)
        for key in set(table.sheet.keys) - set(Group._fields):
            text = f"this row has a date, which tells its {key}. Leave one of the two blank."
            draft.findings.errors += table.messages(np.flatnonzero(table.has(key) & ~self.undated)[:1], key, text)

    def track(self, group: Group, column: str) -> Track | None:
        return self.tracks.of(column, self.groups[group]) if group in self.groups else None

    def sampling(self, track: Track) -> Sampling:
        if track not in self._samplings:
            begins, length = self.hours.begins, self.hours.ends - self.hours.begins
            seconds = track.seconds_in(begins, begins + length)
            if is_profile := track.is_one_year and not seconds.nnz:
                begins = track.in_own_year(begins)
                seconds = track.seconds_in(begins, begins + length)
            uncovered = seconds.sum(axis=1) < length.astype(float)
            self._samplings[track] = Sampling(divided_by_row(seconds, length.astype(float)), uncovered, is_profile)
        return self._samplings[track]

    def own(self, group: Group, column: str) -> Floats | None:
        """NaN in the hours for which the group's own rows say nothing."""
        if not (track := self.track(group, column)):
            return None
        sampling = self.sampling(track)
        values = sampling.shares @ track.values(self.table[column], are_volumes(self.draft, self.table, column))
        values[sampling.uncovered] = np.nan
        if sampling.is_profile:
            years = "/".join(dict.fromkeys(label(edge)[:4] for edge in (track.steps.begins[0], track.steps.begins[-1])))
            text = f"the year {years} lies outside the horizon, so it is taken as a profile for every year, "
            text += "by month, day and hour."
            self._note(Note(text), column)
            values[self.hours.period < self.first_period(group)] = np.nan
        return np.asarray(values)

    def in_force(self, group: Group, column: str, own: Floats | None = None) -> Floats:
        """The group's own values; where it has none, those of the nearest rows that apply."""
        values = self.own(group, column) if own is None else own
        values = np.full(len(self.hours.period), np.nan) if values is None else values
        for other in self.fallbacks(group):
            if np.isnan(values).any() and (more := self.own(other, column)) is not None:
                values = np.where(np.isnan(values), more, values)
        constants = self.table[column][self.undated & ~self._keyed]
        if (constants := constants[~np.isnan(constants)]).size and not are_volumes(self.draft, self.table, column):
            values = np.where(np.isnan(values), constants[0], values)
        return values

    def fallbacks(self, group: Group) -> list[Group]:
        scenarios, at = [group.scenario], self._scenario(group)
        while at != TRUNK:
            at = int(self.tree.parent[at])
            scenarios.append(self.tree.names[at] if at != TRUNK else "")
        chain = [
            Group(scenario, outcome, block)
            for scenario in scenarios
            for outcome in (group.outcome, "")
            for block in (group.block, "")
        ]
        return [other for other in dict.fromkeys(chain) if other != group and other in self.groups]

    def _scenario(self, group: Group) -> int:
        return self.tree.names.index(group.scenario) if group.scenario in self.tree.names else TRUNK

    def first_period(self, group: Group) -> int:
        return 0 if self._scenario(group) == TRUNK else int(self.tree.branches_at[self._scenario(group)])

    def covered_periods(self, group: Group, column: str, own: Floats, values: Floats) -> Bools:
        """Those for which the group gives a value. What it should give and does not is noted for `report`."""
        hours, track = self.hours, self.track(group, column)
        assert track
        speaks, is_whole = hours.count(~np.isnan(own)) > 0, hours.count(np.isnan(values)) == 0
        left_to_others = ~speaks & self._others_may_speak(group, column)
        excused = (left_to_others | (np.arange(len(speaks)) < self.first_period(group)))[hours.period]
        history = self.draft[HISTORY.name]
        if self.table.sheet is INFLOWS and column in history.components and history.size:
            drawn = hours.begins >= track.steps.ends[-1]
            if (in_part := speaks & (hours.count(drawn) > 0)).any():
                last = label(track.steps.ends[-1] - 1)[:10]
                name = self.draft["Periods"]["period"]
                self._note(
                    f"the values end on {last}, within period {pd.unique(name)[in_part.argmax()]}, which is drawn "
                    "from Inflow history instead.",
                    column,
                )
            excused = excused | drawn
        # A hole between a column's dates is a gap, whatever could fill it, unless a row with no date is there to.
        within = (hours.begins >= track.steps.begins[0]) & (hours.ends <= track.steps.ends[-1])
        has_default = (self.undated & self.table.has(column)).any()
        missing = (np.isnan(values) & ~excused) | (np.isnan(own) & within & (not has_default and group == SHARED))
        is_unused = group == SHARED and not self.sampling(track).shares.nnz
        if missing.any() and self.table.is_sound(column):  # a value that was refused is no gap
            text = _outside_the_horizon(track) if is_unused else self._describe(missing, group, track)
            self._gaps.setdefault(text, []).append(column)
        elif is_unused and has_default:
            self._note(_outside_the_horizon(track), column)
        return np.asarray(speaks & is_whole)

    def _others_may_speak(self, group: Group, column: str) -> bool:
        given = self.table.has(column)
        return bool(group.outcome or (given & ~self.groups[group] & (self.undated | (group == SHARED))).any())

    def _describe(self, missing: Bools, group: Group, track: Track) -> str:
        hours = self.hours
        apart = np.append(True, hours.begins[1:] != hours.ends[:-1])
        first = np.flatnonzero(missing & (apart | ~np.roll(missing, 1)))
        last = np.flatnonzero(missing & (np.roll(apart, -1) | ~np.roll(missing, -1)))
        stretches = [stretch(hours.begins[a], hours.ends[b]) for a, b in zip(first[:3], last, strict=False)]
        more = f", and in {len(first) - 3} more stretches" if len(first) > 3 else ""
        keys = "".join(f" of {key} {name}" for key, name in group._asdict().items() if name)
        remedy = "Fill them in, or move start or end."
        if track.is_one_year:
            remedy += " To repeat this year as a profile, date it outside the horizon."
        if track.steps.begins[0] == track.steps.ends[0] - (track.steps.begins[0] - hours.begins[0]) != hours.begins[0]:
            remedy += (
                " A value holds from its date: if these dates are the ends of their steps, move them one step back."
            )
        return f"no values{keys} {', '.join(stretches)}{more}. {remedy}"

    def _note(self, text: str, column: str) -> None:
        self._notes.setdefault(text, []).append(column)

    def report(self) -> None:
        """One message for all the columns that it is true of."""
        findings = self.draft.findings
        for messages, found in ((findings.errors, self._gaps), (findings.warnings, self._notes)):
            for text, columns in list(found.items())[:10]:
                names = list(dict.fromkeys(columns))
                messages.append(placed(f"{self.table.place(None, names[0])} ({listed(names, 3)})", text))
        self.table.faulty.update(column for columns in self._gaps.values() for column in columns)
