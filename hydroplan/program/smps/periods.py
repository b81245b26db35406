"""The time file: the period of each row and column."""

from dataclasses import dataclass

import numpy as np

from hydroplan.arrays import Ints
from hydroplan.program.smps.core import NONE, OBJECTIVE, Core, Item
from hydroplan.program.smps.lines import Line, Section


@dataclass(frozen=True, eq=False)
class Periods:
    names: dict[str, int]
    of_column: Ints
    of_row: Ints

    def of(self, item: Item) -> int:
        """The period that needs this number. The objective's constant is needed by none before the last."""
        if item.row == OBJECTIVE and item.column == NONE:
            return len(self.names) - 1
        return max(int(of[k]) for of, k in ((self.of_row, item.row), (self.of_column, item.column)) if k >= 0)


def read_periods(sections: list[Section], core: Core) -> Periods:
    found: dict[str, Section] = {}
    for section in sections:
        keyword = section.header.keyword
        if keyword in ("TIME", "NAME"):
            section.expect_no_lines()
        elif keyword not in ("PERIODS", "ROWS", "COLUMNS"):
            raise section.unsupported("TIME, PERIODS, ROWS, COLUMNS")
        elif found.setdefault(keyword, section) is not section:
            raise section.header.error(f"there is already a section {keyword}. Join the two.")
    if "PERIODS" not in found or not found["PERIODS"].lines:
        raise sections[-1].header.error("the file lists no periods. Add them under PERIODS.")
    explicit = len(found) > 1
    names: dict[str, int] = {}
    for line in found["PERIODS"].lines:
        if explicit:
            line.expect((1,), "a period's name alone, as this file has ROWS or COLUMNS")
        else:
            line.expect((3,), "a period's first column, its first row and its name")
        if line.words[-1] in names:
            raise line.error(f"there is already a period '{line.words[-1]}'. Rename one of them.")
        names[line.words[-1]] = len(names)
    if explicit:
        of_column = _listed(found, "COLUMNS", core.columns, names, skipped="")
        of_row = _listed(found, "ROWS", core.rows, names, skipped=core.objective)
    else:
        of_column, of_row = _by_first_members(found["PERIODS"].lines, core)
    _wait_for_columns(core, of_row, of_column, found["PERIODS"].header)
    return Periods(names, of_column, of_row)


def _by_first_members(lines: list[Line], core: Core) -> tuple[Ints, Ints]:
    """Each period runs from its first column and row up to the next period's."""
    starts: list[tuple[int, int]] = []
    for line in lines:
        column, row = line.find(line.words[0], core.columns, "column"), core.row(line, line.words[1])
        if row == OBJECTIVE:
            row = core.objective_position if starts else 0
        if starts and (column <= starts[-1][0] or row < starts[-1][1]):
            raise line.error("this period starts before the one above it. List periods in the core file's order.")
        if not starts and (column or set(core.senses[:row]) - {"N"}):
            raise line.error("some columns or rows come before the first period. Name the core file's first ones.")
        starts.append((column, row))
    later_columns, later_rows = np.array(starts)[1:].T
    return (
        np.searchsorted(later_columns, np.arange(len(core.columns)), side="right"),
        np.searchsorted(later_rows, np.arange(len(core.rows)), side="right"),
    )


def _listed(
    found: dict[str, Section], keyword: str, members: dict[str, int], periods: dict[str, int], skipped: str
) -> Ints:
    kind, period_of = keyword.lower()[:-1], np.full(len(members), -1)
    for line in found[keyword].lines if keyword in found else []:
        line.expect((2,), f"a {kind} and its period")
        if line.words[0] != skipped:
            member = line.find(line.words[0], members, kind)
            period = line.find(line.words[1], periods, "period")
            if period_of[member] not in (-1, period):
                raise line.error(f"the {kind} '{line.words[0]}' already has a period. Remove one of the two.")
            period_of[member] = period
    if missing := [name for name, member in members.items() if period_of[member] < 0]:
        header = found.get(keyword, found["PERIODS"]).header
        raise header.error(f"the {kind} '{missing[0]}' has no period. List it under {keyword}.")
    return period_of


def _wait_for_columns(core: Core, of_row: Ints, of_column: Ints, header: Line) -> None:
    """A row cannot be checked before all its variables are decided."""
    moved = set()
    for (kind, row, column), value in core.numbers.items():
        if kind == "coefficient" and row != OBJECTIVE and value and of_column[column] > of_row[row]:
            of_row[row] = of_column[column]
            if core.senses[row] != "N":
                moved.add(row)
    if moved:
        core.warnings.append(
            f"{header.place}: {len(moved)} rows, such as '{list(core.rows)[min(moved)]}', use variables of a later "
            "period than their own. They were moved to that period, and hold in each of its outcomes."
        )
