"""From dated series to their means by period and block."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats
from hydroplan.case.checks.draft import Draft
from hydroplan.case.dated.hours import Blocks, Hours, in_time_order, load_levels, regardless_of_hour
from hydroplan.case.dated.periods import periods_table
from hydroplan.case.dated.sheets import SHARED, DatedSheet, Group, are_volumes
from hydroplan.case.dated.summary import DatedSummary, Durations, Kept
from hydroplan.case.dated.tracks import stretch
from hydroplan.case.dated.typical_days import TypicalDays, pick_days, rows_of_periods
from hydroplan.case.names import listed
from hydroplan.case.schema import DEMAND
from hydroplan.case.tables.table import Cells, Table
from hydroplan.case.timeline.calendar import Calendar
from hydroplan.case.timeline.horizon import Horizon
from hydroplan.case.timeline.tree import Tree
from hydroplan.notes import Note

LEAST_PEAK_KEPT = 0.9  # without load levels; a flatter demand loses little to its mean


class Reduction:
    """Replaces each of the dated `tables` in the draft, and Periods too where typical days are picked."""

    def __init__(
        self, draft: Draft, tables: list[Table], horizon: Horizon, calendar: Calendar, tree: Tree, summary: DatedSummary
    ) -> None:
        self.draft, self.horizon, self.calendar, self.summary = draft, horizon, calendar, summary
        self.frame, self.in_time_order = horizon.frame, draft.settings["blocks"] == "chronological"
        timed = in_time_order(calendar, self.frame) if self.in_time_order else None
        self.hours = timed.hours if timed else Hours.of(calendar, calendar.begins)
        self.sheets = {table.sheet.name: DatedSheet(draft, table, self.hours, tree) for table in tables}
        self.demands = self._total_demands()
        self.demand = self._usual_demand()
        self._levels: dict[Group, Blocks] = {}
        self.blocks = timed or self._load_levels()
        if timed and draft.settings["typical_days"] and "Periods" in summary.rewritten:
            self._pick_typical_days()

    def run(self) -> None:
        for name, sheet in self.sheets.items():
            table = self._reduced(sheet)
            sheet.report()
            self.draft.tables[name] = table
            self.summary.rewritten.append(name)
        if self.demand is not None and not np.isnan(self.demand).any():
            self._sum_up_demand(self.demand)

    def _total_demands(self) -> dict[Group, Floats]:
        """Of each scenario and outcome that has dated demand of its own."""
        if not (sheet := self.sheets.get(DEMAND.name)):
            return {}
        totals = {}
        for group in (group for group in sheet.groups if not group.block):
            dated = [name for name in sheet.table.components if any(sheet.track(each, name) for each in sheet.groups)]
            if dated:
                totals[group] = np.asarray(sum(sheet.in_force(group, name) for name in dated))
        return totals

    def _usual_demand(self) -> Floats | None:
        """What all share; where they share none, the mean of the scenarios and outcomes."""
        if not self.demands or (SHARED in self.demands and len(self.demands) == 1):
            return self.demands.get(SHARED)
        mean = pd.DataFrame(dict(enumerate(self.demands.values()))).mean(axis=1).to_numpy()
        shared = self.demands.get(SHARED, mean)
        return np.where(np.isnan(shared), mean, shared)

    def _load_levels(self) -> Blocks:
        has_levels = len(self.frame) > len(self.horizon.periods)
        if self.demand is None:
            return regardless_of_hour(self.hours, self.frame)
        if has_levels and (self.demand == self.demand[self.hours.first][self.hours.period]).all():
            self.draft.findings.warnings.append(
                "Demand does not vary within any period, so the load levels only cut each period in time order. "
                "Give hourly demand, or use one block."
            )
        return load_levels(self.hours, self.frame, self.demand)

    def _blocks_of(self, group: Group) -> Blocks:
        """A scenario or outcome with its own demand has its own load levels."""
        if self.in_time_order or group == SHARED or not (demand := self.sheets.get(DEMAND.name)):
            return self.blocks
        if not self.demands.keys() & {group, *demand.fallbacks(group)} - {SHARED}:
            return self.blocks
        if group not in self._levels:
            total = sum(np.nan_to_num(demand.in_force(group, name)) for name in demand.table.components)
            self._levels[group] = load_levels(self.hours, self.frame, np.asarray(total))
        return self._levels[group]

    def _pick_typical_days(self) -> None:
        if self.demand is None:
            self.draft.findings.errors.append(
                f"{self.draft.setting_at('typical_days')}: days are picked by their demand, and Demand has no dates. "
                "Give it the column date, or leave this blank."
            )
            return
        columns = [
            [
                values
                for group in sheet.groups
                for name in sheet.table.components
                if (values := sheet.own(group, name)) is not None
            ]
            for sheet in self.sheets.values()
            if "block" in sheet.table.sheet.keys
        ]
        self.blocks = pick_days(self.hours, self.draft.settings["typical_days"], self.demand, columns)
        rows = rows_of_periods(self.blocks, self.frame)
        self.draft.tables["Periods"], self.frame = periods_table(rows), pd.DataFrame(rows)

    def _reduced(self, sheet: DatedSheet) -> Table:
        table, parts = sheet.table, []
        has_blocks = "block" in table.sheet.keys and len(self.frame) > len(self.horizon.periods)
        for group in sheet.groups:
            by_block, columns = has_blocks and not group.block, {}
            for name in table.components:
                if (own := sheet.own(group, name)) is not None:
                    values = sheet.in_force(group, name, own)
                    covered = sheet.covered_periods(group, name, own, values)
                    columns[name] = self._means(sheet, group, name, values, covered, by_block)
            parts.append(self._rows(group, columns, by_block))
        if has_blocks and not self.in_time_order:
            parts += self._in_others_hours(sheet)
            self._warn_of_unknown_hours(sheet)
        return _with_undated_rows(table, sheet.undated, parts, self.draft)

    def _means(
        self, sheet: DatedSheet, group: Group, name: str, values: Floats, covered: Bools, by_block: bool
    ) -> Floats:
        filled = np.nan_to_num(values) if np.isnan(values).any() else values
        if by_block:
            blocks = self._blocks_of(group)
            means, period = blocks.means(filled, sheet.table.sheet is DEMAND), blocks.period
            seen, hours = blocks.by_hour(means), self.frame["hours"].to_numpy(float)
        else:
            means, period, hours = self.hours.mean(filled), np.arange(len(covered)), self.calendar.hours
            seen = means[self.hours.period]
        if covered.any() and (track := sheet.track(group, name)):
            length, weights = self.hours.length * covered[self.hours.period], hours * covered[period]
            self.summary.columns.append(
                Kept(
                    sheet.table.sheet.name,
                    ", ".join(filter(None, (name, *group))),
                    track.steps.name,
                    stretch(track.steps.begins[0], track.steps.ends[-1]),
                    sheet.sampling(track).is_profile,
                    float(filled @ length / length.sum()),
                    float(means @ weights / weights.sum()),
                    float(filled[length > 0].max()),
                    float(means[weights > 0].max()),
                    float(np.sqrt((seen - filled) ** 2 @ length / length.sum())),
                )
            )
        if are_volumes(self.draft, sheet.table, name):
            means = means * self.calendar.hours[period]
        return np.where(covered[period], means, np.nan)

    def _in_others_hours(self, sheet: DatedSheet) -> list[dict[str, Cells]]:
        """Wind that all scenarios share is still averaged over each one's own load levels."""
        demand, parts = self.sheets.get(DEMAND.name), []
        others = [group for group in self.demands if group != SHARED]
        if not others or not demand:
            return []
        table = sheet.table
        shared = [
            name
            for name in table.components
            if not table.has(name)[~sheet.groups.get(SHARED, sheet.undated & False)].any()
        ]
        for group in others:
            own = [values for name in demand.table.components if (values := demand.own(group, name)) is not None]
            speaks = (
                self.hours.count(np.asarray(~np.isnan(own).all(axis=0))) > 0
                if own
                else np.zeros(len(self.hours.first), bool)
            )
            blocks, columns = self._blocks_of(group), {}
            speaks[: demand.first_period(group)] = False
            for name in shared:
                if (values := sheet.own(SHARED, name)) is not None and not are_volumes(self.draft, table, name):
                    columns[name] = np.where(speaks[blocks.period], blocks.means(values), np.nan)
            parts.append(self._rows(group, columns, True))
        return parts

    def _warn_of_unknown_hours(self, sheet: DatedSheet) -> None:
        name = sheet.table.sheet.name
        varying = [
            kept.column for kept in self.summary.columns if kept.sheet == name and kept.error > 1e-9 * abs(kept.peak)
        ]
        if self.demand is None and varying and any(not group.block for group in sheet.groups):
            self.draft.findings.warnings.append(
                f"{name} ({listed(varying, 3)}): each load level takes its period's mean, as Demand has no hourly "
                "dates that tell which hours it has."
            )

    def _rows(self, group: Group, columns: dict[str, Floats], by_block: bool) -> dict[str, Cells]:
        if not columns:
            return {}
        kept = ~np.all([np.isnan(values) for values in columns.values()], axis=0)
        keys = (
            {key: self.frame[key].to_numpy(object) for key in ("period", "block")}
            if by_block
            else {"period": np.asarray(self.horizon.periods, dtype=object)}
        )
        keys |= {key: np.full(len(kept), name, dtype=object) for key, name in group._asdict().items() if name}
        return {header: cells[kept] for header, cells in (keys | columns).items()}

    def _sum_up_demand(self, demand: Floats) -> None:
        blocks, hours = self.blocks, self.frame["hours"].to_numpy(float)
        table = self.draft[DEMAND.name]
        means = blocks.means(demand, True)
        if isinstance(blocks, TypicalDays) and self.demands.keys() == {SHARED} and table.size == len(hours):
            means = np.nansum([table[name] for name in table.components], axis=0)  # each was scaled by itself
        self.summary.demand = Durations(demand, self.hours.length, self.hours.period)
        self.summary.modelled_demand = Durations(means, hours, blocks.period)
        own = [kept for kept in self.summary.columns if kept.sheet == DEMAND.name]
        years = self.draft["Years"]
        if grown := [kept.column for kept in own if not kept.is_profile]:
            self.draft.findings.warnings += years.messages(
                np.flatnonzero(years.filled("demand_growth"))[:1],
                "demand_growth",
                f"this scales dated demand that covers the horizon ({listed(grown, 3)}), which has grown already. "
                "Leave it blank, unless the growth is meant to come on top.",
            )
        if isinstance(blocks, TypicalDays):
            self._report_error(demand, blocks.by_hour(means))
        elif "Periods" in self.summary.rewritten and not self.draft["Blocks"].size:
            self._report_lost_peak(demand.max(), means.max())

    def _report_lost_peak(self, peak_mw: float, kept_mw: float) -> None:
        if 0 < kept_mw < LEAST_PEAK_KEPT * peak_mw:
            self.draft.findings.warnings.append(
                f"Demand: with no sheet Blocks, each period has only its mean, so the peak of {peak_mw:,.0f} MW "
                f"becomes {kept_mw:,.0f} MW. That understates cost and shortage. Add Blocks with the columns block and "
                "share, such as peak 0.05, shoulder 0.45 and base 0.5."
            )

    def _report_error(self, demand: Floats, seen: Floats) -> None:
        scale = abs(demand).mean() or 1.0
        by_hour, by_rank = (
            np.sqrt(np.mean(miss**2)) / scale for miss in (seen - demand, np.sort(seen) - np.sort(demand))
        )
        text = f"{self.draft.setting_at('typical_days')}: the days picked miss demand by {by_hour:.1%} of its mean "
        text += f"hour by hour, and its duration curve by {by_rank:.1%} (root mean square)."
        if others := [kept for kept in self.summary.columns if kept.sheet == "Availability"]:
            worst = max(others, key=lambda kept: kept.error)
            text += f" They miss the availability of {worst.column} most, by {worst.error:.0%} of its capacity."
        self.draft.findings.warnings.append(Note(text))


def _with_undated_rows(table: Table, undated: Bools, parts: list[dict[str, Cells]], draft: Draft) -> Table:
    """A mean stands in no cell, so messages name its sheet and keys alone."""
    parts = [part for part in parts if part]
    count = sum(len(part["period"]) for part in parts)
    for name in table.components if (undated & table.has("period")).any() else ():
        dated = {
            period
            for part in parts
            if name in part and not part.keys() & {"scenario", "outcome"}
            for period in part["period"][~np.isnan(part[name])]
        }
        idle = (
            undated
            & table.has(name)
            & np.isin(table["period"], list(dated))
            & ~table.has("scenario")
            & ~table.has("outcome")
        )
        draft.findings.errors += table.messages(
            np.flatnonzero(idle)[:1], name, "dated rows give this period a value too. Keep one of them."
        )
        table.faulty.update(["period"] * bool(idle.any()))
    parts.append({header: cells[undated] for header, cells in table.clean.items() if header != "date"})
    sizes = [*(len(part["period"]) for part in parts[:-1]), int(undated.sum())]
    headers = [key for key in table.sheet.keys if any(key in part for part in parts)] + table.components
    blank = {
        header: np.array(
            np.nan if table.declared(header).is_numeric else "",
            dtype=float if table.declared(header).is_numeric else object,
        )
        for header in headers
    }
    clean = {
        header: np.concatenate(
            [part.get(header, np.broadcast_to(blank[header], size)) for part, size in zip(parts, sizes, strict=True)]
        )
        for header in headers
    }
    origin = table.origin
    if origin:
        in_file = [origin.row_of(row, table.key(row)) for row in np.flatnonzero(undated).tolist()]
        origin = replace(origin, rows=[None] * count + in_file, keys={})
    return replace(table, size=sum(sizes), given=dict(clean), clean=clean, origin=origin)
