"""Rows that add up the others. Read as data, such a row would be one more period, or a generator as large as the rest.

A row of data may also equal the sum of those above it, so equal numbers alone are seldom taken for proof.
"""

import datetime
import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hydroplan.arrays import Ints
from hydroplan.case.files.grid import TABLE_TOTAL, Grid
from hydroplan.case.names import fold, label, listed, quoted
from hydroplan.case.places import Findings
from hydroplan.case.tables.headers import Vocabulary, is_notes
from hydroplan.case.tables.numerals import duration_hours, readings
from hydroplan.case.tables.table import Table
from hydroplan.notes import Note

_WORDS = (
    "(sub|zwischen|gesamt|del|eind)?(total|totals|totale|totali|totales|totais|totaux|totaal|totalt|sum|sums|summe|"
    "summa|suma|soma|somme|somma|som|ergebnis)|gesamt\\w*|insgesamt|σ|"
    "i alt|ialt|samtals|yhteensä|kokku|kopā|iš viso|razem|"
    "ogółem|łącznie|celkem|součet|spolu|celkom|összesen|skupaj|ukupno|gjithsej|toplam|jumlah|jumla|kabuuan|"
    "tổng( cộng)?|итого|всего|сумма|разом|всього|усього|общо|укупно|"
    "σύνολο|(ال)?مجموع|(ال)?إجمالي|جمع|סה.?כ|סך הכל|कुल|योग|মোট"
)
_UNSPACED = "∑|[合総總总小共累][计計]|[总總合][和量]|集計|計$|[합총소]계|รวม"
_TOTAL = re.compile(rf"(?<!\w)({_WORDS})(?!\w)|{_UNSPACED}")
_FILLERS = re.compile(
    r"\b(grand|sub|sous|general|général|geral|genel|annual|year|all|system|mwh?|gwh|h|hours)\b|[\W\d]"
)
_STATISTIC = re.compile(r"average|avg|mean|m[eé]dia|promedio|moyenne|mittel(wert)?|(m[aá]x|m[ií]n)(im(um|o))?")
_AS_SHOWN = 2e-3  # relative: a CSV file holds numbers as they were shown, each rounded
_MOST_NAMED = 2000  # rows of one sheet that are tested because of their label


def without_totals(
    table: Table, grid: Grid, words: Vocabulary, names: Mapping[str, Mapping[str, str]], findings: Findings
) -> Table:
    """`names` are those that the sheets before this one define."""
    if table.origin is None or table.size < 2 or table.sheet.name == "Settings":
        return table
    search = _Search(table, grid, words, names)
    totals = search.totals()
    kind = "column" if table.origin.sideways else "row"
    findings.warnings += [
        f"{search.place(row)}: {quoted(search.labels(row)[0])} is read as data, but looks like a total of the others. "
        f"If it is one, remove its {kind}."
        for row in search.doubtful[:3]
    ]
    if not totals:
        return table
    places = listed([search.place(row) for row in totals])
    findings.warnings.append(Note(f"{places}: skipped, as a {kind} that sums up the others."))
    kept = np.setdiff1d(np.arange(table.size), totals)
    origin = replace(table.origin, rows=np.array(table.origin.rows)[kept].tolist())
    given = {header: cells[kept] for header, cells in table.given.items()}
    return replace(table, size=len(kept), given=given, origin=origin)


class _Search:
    def __init__(self, table: Table, grid: Grid, words: Vocabulary, names: Mapping[str, Mapping[str, str]]) -> None:
        assert table.origin
        self.table, self.origin, self.names = table, table.origin, names
        known = {header: words.match(header)[0] for header in table.given if not is_notes(header)}
        self.columns = {header: table.declared(name) for header, name in known.items() if name}
        self.amounts = [header for header, column in self.columns.items() if column.kind == "number"]
        self.others = [header for header in self.columns if header not in self.amounts]
        self.doubtful: list[int] = []
        self._numbers: dict[tuple[str, str], np.ndarray] = {}
        row_of = {number: row for row, number in enumerate(self.origin.rows)} if grid.summaries else {}
        header_of = {number: header for header, number in self.origin.columns.items()}
        self.formulas: dict[int, dict[str, str]] = {}  # the functions that sum up a column, by row and header
        for (row, column), (function, across) in grid.summaries.items():
            row, column = (column, row) if across else (row, column)
            if across == self.origin.sideways and row in row_of and column in header_of:
                self.formulas.setdefault(row_of[row], {})[header_of[column]] = function

    def place(self, row: int) -> str:
        header = next(header for header, cells in self.table.given.items() if cells[row] is not None)
        return f"{self.table.sheet.name}!{self.origin.cell(self.origin.rows[row], header)}"

    def labels(self, row: int) -> list[str]:
        return list(dict.fromkeys(filter(None, (label(self.table.given[header][row]) for header in self.others))))

    def totals(self) -> list[int]:
        named: set[int] = set()
        for header in self.others:
            codes, found = pd.factorize(self.table.given[header])
            worded = [code for code, cell in enumerate(found) if isinstance(cell, str) and _is_worded(fold(cell))]
            named.update(np.flatnonzero(np.isin(codes, worded))[-_MOST_NAMED:].tolist())
        is_data = np.ones(self.table.size, dtype=bool)
        start = 0
        for row in sorted({*named, *self.formulas, self.table.size - 1}):
            if self._by_formulas(row) or self._by_numbers(row, start, is_data) or self._follows_total(row, start):
                is_data[row], start = False, row + 1
        return np.flatnonzero(~is_data).tolist()

    def _filled(self, row: int, headers: list[str]) -> list[str]:
        return [header for header in headers if label(self.table.given[header][row]) not in ("", "-", "–")]

    def _is_stray(self, row: int) -> bool | None:
        """Whether the row cannot be data, going by its labels. None where they name what the sheet itself defines."""
        verdict: bool | None = False
        for header in self.others:
            column, cell = self.columns[header], self.table.given[header][row]
            text = fold(label(cell))
            if not text:
                if column.required:
                    return True
            elif column.kind == "whole" or column.name == "date":
                if isinstance(cell, str) and not re.search(r"\d", cell):
                    return True
            elif column.name in self.names and column.name in self.table.sheet.keys:
                if text not in self.names[column.name] and (column.refers_to or not self._recurs(header, row)):
                    if column.refers_to:
                        return True
                    verdict = None  # seasons that no period has are allowed
            elif column.name in self.table.sheet.keys:
                verdict = None
        return verdict

    def _recurs(self, header: str, row: int) -> bool:
        cells = self.table.given[header]
        return bool(np.count_nonzero(cells == cells[row]) > 1)

    def _by_formulas(self, row: int) -> bool:
        functions = self.formulas.get(row, {})
        if not functions or TABLE_TOTAL in functions.values():
            return bool(functions)
        labels = self.labels(row)
        sums = "SUM" in functions.values()
        if sums and any(_is_only_total(text) for text in labels):
            return True
        if not set(self._filled(row, self.amounts)) <= functions.keys():
            return False
        stray = self._is_stray(row)
        return bool(stray) or (sums and len(labels) <= (stray is None))

    def _follows_total(self, row: int, start: int) -> bool:
        """As a row of means does. Elsewhere, "mean" may well name an outcome."""
        labels = self.labels(row)
        is_statistic = len(labels) == 1 and _STATISTIC.fullmatch(fold(labels[0]))
        return bool(
            is_statistic and row == start > 1 and self._is_stray(row) is not False and row + 4 > self.table.size
        )

    def _by_numbers(self, row: int, start: int, is_data: np.ndarray) -> bool:
        labels, filled, stray = self.labels(row), self._filled(row, self.amounts), self._is_stray(row)
        if not filled or stray is False:
            return False
        above = np.flatnonzero(is_data[:row])
        if not any(_TOTAL.search(fold(text)) for text in labels):
            return len(labels) < 2 and self._by_numbers_alone(row, above, filled, bool(stray))
        groups = (above[above >= start], above) if row else (np.arange(1, self.table.size),)
        terms = [[self._terms(header, row, rows, _AS_SHOWN) for header in filled] for rows in groups]
        # A component may be called Soma, and its bus or technology Total.
        is_component = self.table.sheet.has_components and len(labels) > 1 and not stray
        if any(map(_is_only_total, labels[:1] if is_component else labels)):
            if (stray and "total" in map(fold, labels)) or np.max(terms) > is_component:
                return True
            if "total" in map(fold, labels) and row == self.table.size - 1:
                self.doubtful.append(row)
            return False
        return not is_component and any(
            max(counts) > 1
            and all(count or self._is_mean(h, row, rows) for h, count in zip(filled, counts, strict=True))
            for rows, counts in zip(groups, terms, strict=True)
        )

    def _by_numbers_alone(self, row: int, above: Ints, filled: list[str], stray: bool) -> bool:
        tolerance, least = (_AS_SHOWN, 2) if stray else (1e-9, 3)
        if not all(self._terms(header, row, above, tolerance) >= least for header in filled):
            return False
        given = self.table.given
        has_hole = any(
            given[header][row] is None and not pd.isna(given[header][above]).any() for header in self.columns
        )
        if stray or len(filled) > 1 or (has_hole and not self.table.sheet.has_components):
            return True
        if has_hole:  # a wind farm with no cost may be as large as the rest
            self.doubtful.append(row)
        return False

    def _is_mean(self, header: str, row: int, rows: Ints) -> bool:
        return self._terms(header, row, rows, 0.01, len(rows)) > 0

    def _terms(self, header: str, row: int, rows: Ints, tolerance: float, times: int = 1) -> int:
        """How many of these rows add up to this one, so many times, or 0 if they do not."""
        for mark in ".,":
            if (header, mark) not in self._numbers:
                self._numbers[header, mark] = np.array([_number(cell, mark) for cell in self.table.given[header]])
            numbers = self._numbers[header, mark]
            terms = np.nan_to_num(numbers[rows])
            if math.isclose(terms.sum(), times * numbers[row], rel_tol=tolerance):
                return int(np.count_nonzero(terms))
        return 0


def _is_worded(text: str) -> bool:
    return bool(_TOTAL.search(text) or _STATISTIC.fullmatch(text))


def _is_only_total(text: str) -> bool:
    """
    >>> [_is_only_total(text) for text in ("Grand total:", "Итого", "合計", "Total 2030", "Total gas", "TotalEnergies")]
    [True, True, True, True, False, False]
    """
    rest, found = _TOTAL.subn(" ", fold(text))
    return bool(found) and not _FILLERS.sub("", rest)


def _number(cell: object, mark: str) -> float:
    if isinstance(cell, float):
        return cell if abs(cell) < 1e100 else math.nan
    if isinstance(cell, str | datetime.time | datetime.timedelta) and (hours := duration_hours(cell)) is not None:
        return hours
    return _number(readings(label(cell)).get(mark, math.nan), mark) if isinstance(cell, str) else math.nan
