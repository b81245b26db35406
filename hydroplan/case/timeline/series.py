"""Which row of a series sheet wins in each period, block, scenario and outcome."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case import limits
from hydroplan.case.checked import Series
from hydroplan.case.names import label, listed, nearest, quoted
from hydroplan.case.places import Findings, first_few
from hydroplan.case.tables.table import Table
from hydroplan.case.timeline.horizon import Horizon
from hydroplan.case.timeline.tree import TRUNK, Draws, Tree

BLANK = -1
_UNUSED = -2  # a season, a year or an outcome that no period has
_PRECEDENCE = ("outcome", "period", "season", "year", "block")


@dataclass(frozen=True, eq=False)
class Timeline:
    """All that the keys of a series refer to."""

    horizon: Horizon
    tree: Tree
    draws: Draws

    def describe(self, draw: int, block: int | None = None) -> str:
        """Such as "period p3, block peak, scenario dry"."""
        node = self.draws.nodes[self.draws.node[draw]]
        parts = [f"period {self.horizon.periods[node.period]}"]
        if block is not None and np.count_nonzero(self.horizon.blocks[node.period]) > 1:
            parts.append(f"block {self.horizon.blocks[node.period, block]}")
        if len(node.scenarios) < len(self.tree.names):
            owner = self.draws.owner[draw]
            parts.append(f"scenario {node.scenarios[0] if owner == TRUNK else self.tree.names[owner]}")
        if outcome := node.outcomes[draw - node.first_draw]:
            parts.append(f"outcome {outcome}")
        return ", ".join(parts)


@dataclass(frozen=True, eq=False)
class Resolved:
    """A series, with the row of its sheet that gave each value."""

    table: Table
    series: Series
    rows: Ints  # shaped like the values; BLANK where the sheet says nothing
    period: Ints  # of each position along the first axis
    exists: Bools  # (first axis, block)

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.series.columns)}


def resolve(table: Table, timeline: Timeline, fallback: Floats, findings: Findings) -> Resolved:
    """`fallback` is what holds for each column where the sheet says nothing."""
    horizon, draws = timeline.horizon, timeline.draws
    sheet = _Rows(table, timeline, findings)
    varies = bool(table.has("scenario").any() or table.has("outcome").any())
    period = draws.period if varies else np.arange(len(horizon.periods))
    width = horizon.blocks.shape[1] if sheet.by_block else 1
    size = len(period) * width * len(table.components)
    limits.refuse_past(
        limits.SERIES_VALUES, size, "values", table.sheet.name, "Use fewer scenarios, outcomes or blocks."
    )
    exists = horizon.blocks[:, :width].astype(bool)[period]
    first, block = np.nonzero(exists)
    wanted = sheet.keys_of(period[first], block, draws.outcome[first] if varies else np.full(len(first), BLANK))
    winners = sheet.winners(wanted, draws.owner[first] if varies else np.full(len(first), TRUNK))
    rows = np.full((*exists.shape, len(table.components)), BLANK, dtype=np.int32)
    rows[exists] = winners
    if varies:
        _settle_early_rows(sheet, rows, exists, fallback, findings)
    return Resolved(table, Series(tuple(table.components), sheet.value_at(rows), varies), rows, period, exists)


class _Rows:
    """A sheet's rows with their keys as numbers, grouped by which keys they give."""

    def __init__(self, table: Table, timeline: Timeline, findings: Findings) -> None:
        self.table, self.timeline = table, timeline
        horizon = timeline.horizon
        self.by_block = "block" in table.sheet.keys and bool(table.has("block").any())
        self.season_of, seasons = pd.factorize(horizon.seasons)
        self.year_of, years = pd.factorize(horizon.years.astype(float))
        block_of, blocks = pd.factorize(horizon.blocks.ravel())
        self.block_of = block_of.reshape(horizon.blocks.shape)
        names = {"scenario": timeline.tree.names, "outcome": timeline.draws.labels, "period": horizon.periods}
        names |= {"season": seasons, "year": years, "block": blocks}
        self.sizes = {key: len(known) + 1 for key, known in names.items()}
        self.keys = {key: np.full(table.size, BLANK) for key in names}
        for key in table.sheet.keys:
            if (given := table.has(key)).any():
                codes = pd.Index(names[key], dtype=object).get_indexer(pd.Index(table[key][given], dtype=object))
                self.keys[key][given] = np.where(codes < 0, _UNUSED, codes)
        # The last row is blank, so that row BLANK reads as NaN.
        self.values = np.full((table.size + 1, len(table.components)), np.nan)
        for column, name in enumerate(table.components):
            self.values[:-1, column] = table[name]
        self._check_keys(findings)
        self._check_years(findings)
        usable = np.all([codes != _UNUSED for codes in self.keys.values()], axis=0)
        rank = sum((self.keys[key] != BLANK) << bit for bit, key in enumerate(reversed(_PRECEDENCE)))
        self.groups = [
            self._group(np.flatnonzero(usable & (rank == each)), findings)
            for each in np.unique(np.array(rank)[usable])[::-1]
        ]

    def value_at(self, rows: Ints) -> Floats:
        return self.values[rows, np.arange(self.values.shape[1])]

    def keys_of(self, period: Ints, block: Ints, outcome: Ints) -> dict[str, Ints]:
        return {
            "outcome": outcome,
            "period": period,
            "season": self.season_of[period],
            "year": self.year_of[period],
            "block": self.block_of[period, block],
        }

    def _joined(self, keys: dict[str, Ints], given: list[str], scenario: Ints, subset: Ints) -> Ints:
        joined = scenario.astype(np.int64) + 1
        for key in given:
            joined = joined * self.sizes[key] + keys[key][subset] + 1
        return joined

    def _group(self, rows: Ints, findings: Findings) -> tuple[list[str], Ints, Ints]:
        """For rows that give the same keys: those keys, their distinct values, and each one's row in each column."""
        given = [key for key in _PRECEDENCE if self.keys[key][rows[0]] != BLANK]
        joined, which = np.unique(
            self._joined(self.keys, given, self.keys["scenario"][rows], rows), return_inverse=True
        )
        speaking = np.where(np.isnan(self.values[rows]), self.table.size, rows[:, None])
        first = np.full((len(joined), self.values.shape[1]), self.table.size)
        if len(joined) == len(rows):
            first[which] = speaking
        else:
            np.minimum.at(first, which, speaking)
            row, column = np.nonzero(_differ(self.values[rows], self.value_at(first[which])))

            def conflict(each: int) -> str:
                name, other = self.table.components[column[each]], first[which[row[each]], column[each]]
                return (
                    f"{self.table.at(rows[row[each]], name)}: {label(self.table[name][rows[row[each]]])} differs from "
                    f"{label(self.table[name][other])} in {self.table.place(other, name)}, which has the same "
                    "keys. Keep one."
                )

            findings.errors += first_few(range(len(row)), conflict, self.table.sheet.name)
        return given, joined, np.where(first == self.table.size, BLANK, first)

    def fill(
        self, winners: Ints, wanted: dict[str, Ints], subset: Ints, scenario: Ints, named_period: bool = False
    ) -> None:
        """Give what is still open in `subset` the most specific row of exactly this scenario."""
        for given, joined, rows in self.groups:
            if named_period and "period" not in given:
                continue
            key = self._joined(wanted, given, scenario, subset)
            position = joined.searchsorted(key).clip(max=len(joined) - 1)
            found = joined[position] == key
            so_far = winners[subset[found]]
            winners[subset[found]] = np.where(so_far == BLANK, rows[position[found]], so_far)

    def winners(self, wanted: dict[str, Ints], owner: Ints) -> Ints:
        """Ask each owner's own rows, then its parent's and so on, then those with no scenario."""
        tree = self.timeline.tree
        winners = np.full((len(owner), self.values.shape[1]), BLANK, dtype=np.int32)
        subset, scenario = np.arange(len(owner)), owner
        while len(subset):
            self.fill(winners, wanted, subset, scenario)
            still_open = (scenario != TRUNK) & (winners[subset] == BLANK).any(axis=1)
            subset, parent = subset[still_open], tree.parent[scenario[still_open]]
            scenario = np.where(parent == TRUNK, TRUNK, tree.owner[wanted["period"][subset], parent])
        return winners

    def _check_keys(self, findings: Findings) -> None:
        """Report rows that could never apply."""
        table, horizon, keys = self.table, self.timeline.horizon, self.keys
        period, dated = keys["period"], keys["period"] >= 0
        findings.errors += table.messages(
            dated & (keys["season"] != BLANK) & (keys["season"] != self.season_of[period]),
            "season",
            lambda row: (
                f"this period's season is {quoted(horizon.seasons[period[row]])}. Correct it, or leave it blank."
            ),
        )
        if self.by_block:
            pairs = np.arange(len(horizon.periods))[:, None] * self.sizes["block"] + self.block_of
            absent = dated & (keys["block"] != BLANK) & ~np.isin(period * self.sizes["block"] + keys["block"], pairs)
            findings.errors += table.messages(absent, "block", "this period has no such block in Periods. Correct it.")
        unused = ~dated & (keys["season"] == _UNUSED)
        if unused.any():
            used = set(horizon.seasons) - {""}
            bare = sorted(used - set(table["season"]))
            for season in pd.unique(table["season"][unused])[:100]:
                if not used or len(bare) == len(used) or nearest(season, bare, 0.6):
                    row = int(np.argmax(table["season"] == season))
                    hint = f"This sheet has no row for {listed(bare)}." if used else "Periods gives no seasons."
                    findings.warnings.append(
                        f"{table.place(row, 'season')}: no period is of season {quoted(season)}, so its rows have "
                        f"no effect. {hint}"
                    )
                    break

    def _check_years(self, findings: Findings) -> None:
        """Rows for years that are not modelled are allowed, unless they seem meant for years that are."""
        table, years, period, year = self.table, self.timeline.horizon.years, self.keys["period"], self.keys["year"]
        if not (given := year != BLANK).any():
            return
        if not years[0]:
            text = "is given, but Periods has no years. Add the column year to Periods, or leave this blank."
            findings.errors += table.messages([int(given.argmax())], "year", text)
            return
        findings.errors += table.messages(
            given & (period >= 0) & (year != self.year_of[period]),
            "year",
            lambda row: f"this period's year is {years[period[row]]}. Correct it, or leave it blank.",
        )
        unused, bare = (year == _UNUSED) & (period < 0), sorted(set(years.tolist()) - set(table["year"]))
        if bare and (near := unused & ((table["year"] < bare[-1]) | ~(year >= 0).any())).any():
            row = int(near.argmax())
            findings.warnings.append(
                f"{table.place(row, 'year')}: no period is of {table['year'][row]:g}, so its rows have no effect. A "
                f"value holds in its own year only, and this sheet has no row for {listed(bare)}."
            )


def _differ(one: Floats, other: Floats) -> Bools:
    """Where both have a value, and not the same."""
    return ~np.isclose(one, other, rtol=1e-9, atol=0) & ~np.isnan(one) & ~np.isnan(other)


def _settle_early_rows(sheet: _Rows, rows: Ints, exists: Bools, fallback: Floats, findings: Findings) -> None:
    """A scenario's rows for a period before it branches must agree with the shared data.

    Where nothing else is said and all who share the period say the same, that is the shared data.
    """
    table, timeline = sheet.table, sheet.timeline
    tree, draws = timeline.tree, timeline.draws
    period, scenario = sheet.keys["period"], sheet.keys["scenario"]
    early = (scenario >= 0) & (period >= 0) & (period < tree.branches_at[scenario])
    if not early.any():
        return
    period, scenario = np.unique([period[early], scenario[early]], axis=1)
    nodes = [draws.nodes[node] for node in draws.node_of[period, scenario]]
    draw = np.concatenate([node.first_draw + np.arange(len(node.outcomes)) for node in nodes])
    scenario = np.repeat(scenario, [len(node.outcomes) for node in nodes])
    which, block = np.nonzero(exists[draw])
    draw, scenario = draw[which], scenario[which]
    own = np.full((len(draw), rows.shape[2]), BLANK, dtype=np.int32)
    sheet.fill(own, sheet.keys_of(draws.period[draw], block, draws.outcome[draw]), np.arange(len(draw)), scenario, True)
    speakers, spoken = np.zeros_like(rows), np.full_like(rows, BLANK)
    np.add.at(speakers, (draw, block), own != BLANK)
    np.maximum.at(spoken, (draw, block), own)
    sharing = np.array([len(node.scenarios) for node in draws.nodes])[draws.node]
    np.copyto(rows, spoken, where=(rows == BLANK) & (speakers == sharing[:, None, None]))
    shared = sheet.value_at(rows[draw, block])
    shared = np.where(np.isnan(shared), fallback, shared)
    wrong, column = np.nonzero((own != BLANK) & (np.isnan(shared) | _differ(sheet.value_at(own), shared)))
    first = np.unique(own[wrong, column].astype(np.int64) * rows.shape[2] + column, return_index=True)[1]

    def disagreement(each: int) -> str:
        target, name = wrong[each], table.components[column[each]]
        row, value = own[target, column[each]], shared[target, column[each]]
        return (
            f"{table.at(row, name)}: {label(table[name][row])} is for a period before this scenario branches at "
            f"{timeline.horizon.periods[tree.branches_at[scenario[target]]]}, where the shared data have "
            f"{label(value) or 'no value'}. Make them agree, leave the scenario blank, or branch earlier."
        )

    findings.errors += first_few(first, disagreement, table.sheet.name)


def report_gaps(resolved: Resolved, timeline: Timeline, excused: Bools, findings: Findings) -> None:
    """Each column must have a value everywhere, except where `excused` (period, column)."""
    table, series = resolved.table, resolved.series
    gaps = np.isnan(series.values) & resolved.exists[:, :, None] & ~excused[resolved.period][:, None, :]

    def gap(column: int) -> str:
        first, block = np.nonzero(gaps[:, :, column])
        periods = timeline.horizon.periods[np.unique(resolved.period[first])].tolist()
        where = f"period {periods[0]}"
        if series.varies:
            where = timeline.describe(first[0], block[0] if gaps.shape[1] > 1 else None)
        elif gaps.shape[1] > 1:
            where += f", block {timeline.horizon.blocks[first[0], block[0]]}"
        others = f" Also in {listed(periods[1:])}." if len(periods) > 1 else ""
        name = series.columns[column]
        return f"{table.place(None, name)} ({name}): no value for {where}.{others} Add it, as 0 if there is none."

    columns = [
        column for column in np.flatnonzero(gaps.any(axis=(0, 1))).tolist() if table.is_sound(series.columns[column])
    ]
    findings.errors += first_few(columns, gap, table.sheet.name)
