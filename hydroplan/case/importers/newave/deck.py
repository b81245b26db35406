"""A deck on its way to being a case: its switches, its months, and the sheets written so far."""

import calendar
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats
from hydroplan.case.importers.left_out import LeftOut
from hydroplan.case.importers.newave.files import Files
from hydroplan.case.names import fold, listed
from hydroplan.case.schema import SHEETS
from hydroplan.case.tables.dates import MONTHS

POST = 9999  # inewave's year for rows marked POS
RESERVED = ("total", "period", "season", "year", "block", "scenario", "outcome", "date", "notes")
DECIMALS = 6
NEEDED = {
    "ano_inicio_estudo": (1900, 2200),
    "mes_inicio_estudo": (1, 12),
    "num_anos_estudo": (1, 100),
    "num_anos_pos_estudo": (0, 100),
    "ano_inicial_historico": (1, 2200),
    "taxa_de_desconto": (0, 1000),
}


class Varying(NamedTuple):
    """A series whose column is not just its first value."""

    column: float
    values: Floats


def month_number(date: Any) -> int:
    return int(date.year * 12 + date.month - 1)


def month_name(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"


class Deck:
    """Series run over the study's months and then one post-study year, as (month,) or (month, block)."""

    def __init__(self, files: Files) -> None:
        self.files, self.general = files, files.read("dger")
        for name, (least, most) in NEEDED.items():
            if (value := getattr(self.general, name)) is None or not least <= value <= most:
                raise files.error("dger", f"{name} is not a number from {least} to {most}")
        self.first_year, self.years = self.general.ano_inicio_estudo, self.general.num_anos_estudo
        first, end = self.first_year * 12 + self.general.mes_inicio_estudo - 1, (self.first_year + self.years) * 12
        self.months, self.study = np.arange(first, end + 12), end - first
        self.days = np.array([calendar.monthrange(month // 12, month % 12 + 1)[1] for month in self.months.tolist()])
        self.blocks: list[str] = []
        self.block_shares = np.ones((len(self.months), 1))
        self.buses: dict[int, str] = {}
        self.deficit_cost = 0.0
        self.settings: dict[str, object] = {}
        self.left_out: list[LeftOut] = []
        self.rows: dict[str, list[dict[str, object]]] = defaultdict(list)
        self.series: dict[str, dict[str, Floats]] = defaultdict(dict)
        self._taken: dict[str, set[str]] = defaultdict(lambda: set(RESERVED))

    def switch(self, name: str) -> int:
        return int(getattr(self.general, name) or 0)

    def uses(self, stem: str, switch: str) -> bool:
        """Whether dger.dat turns a file on. Older decks end before the later switches."""
        if getattr(self.general, switch) is None and self.files.has(stem):
            self.leave_out(stem, "all", f"{self.files.name('dger')} has no readable switch {switch}, so it is off")
        return bool(self.switch(switch))

    def leave_out(self, stem: str, name: str, what: str) -> None:
        self.left_out.append(LeftOut(self.files.name(stem), name, f"{what}."))

    def strangers(self, stem: str, codes: Iterable[Any], known: Iterable[int], home: str) -> None:
        if others := sorted({int(code) for code in codes} - set(known)):
            self.leave_out(stem, f"plants {listed(others, 12)}", f"{self.files.name(home)} does not list them")

    def unique(self, kind: str, name: str, code: object) -> str:
        name = " ".join(name.split())
        while not name or fold(name) in self._taken[kind]:
            name = f"{name} {code}".strip()
        self._taken[kind].add(fold(name))
        return name

    def bus(self, stem: str, code: Any) -> str:
        if code not in self.buses:
            raise self.files.error(stem, f"submarket {code} is not in {self.files.name('sistema')}")
        return self.buses[code]

    def full(self, value: float, by_block: bool = False) -> Floats:
        return np.full(self.block_shares.shape if by_block else len(self.months), float(value))

    def repeated(self, values: Floats) -> Floats:
        """With the post-study year as the last year, month by month."""
        source = np.arange(self.study - 12, self.study)
        return np.concatenate([values[: self.study], values[np.where(source < 0, self.study - 1, source)]])

    def held(self, values: Floats) -> Floats:
        """With the post-study year as the last month. What has been built by then stays."""
        return np.append(values[: self.study], np.full(12, values[self.study - 1]))

    def during(self, first: Any, last: Any = None) -> Bools:
        """From one date's month to another's, both included. A blank leaves that end open."""
        after = pd.isna(first) or self.months >= month_number(first)
        return np.ones(len(self.months), bool) & after & (pd.isna(last) or self.months <= month_number(last))

    def monthly(self, stem: str, what: str, rows: pd.DataFrame, absent: float | None = None) -> Floats:
        """From `data` and `valor`. A blank month is an error, and so is an absent one unless it has a default."""
        given = dict(zip(map(month_number, rows["data"]), rows["valor"].astype(float), strict=True))
        values = np.array([given.get(month, np.nan if absent is None else absent) for month in self.months.tolist()])
        if (blank := np.isnan(values[: self.study])).any():
            raise self.files.error(stem, f"{what} has no readable value for {month_name(self.months[blank.argmax()])}")
        values = self.repeated(values)
        post = np.array([given.get(POST * 12 + month, values[self.study + month]) for month in range(12)])
        if np.isnan(post).any():
            raise self.files.error(stem, f"{what} has no readable value for {MONTHS[np.isnan(post).argmax()]} of POS")
        return np.append(values[: self.study], post)

    def by_block(self, stem: str, what: str, rows: pd.DataFrame) -> Floats:
        levels = (rows[rows["patamar"] == level + 1] for level in range(len(self.blocks)))
        return np.stack([self.monthly(stem, what, own) for own in levels], axis=1)

    def stepped(self, before: float, steps: Iterable[tuple[int, float]]) -> Floats:
        """Each value holds from its month until the next."""
        values, ordered = self.full(before), sorted(steps, key=lambda step: step[0])
        for month, value in ordered:
            values[self.months >= month] = value
        values = self.repeated(values)
        for month, value in ordered:
            if month // 12 == POST:
                values[self.study + month % 12 :] = value
        return values

    def add(self, sheet: str, name: str, **columns: Any) -> None:
        """A row. An array that varies becomes a series, with its first value in the column unless it has blanks."""
        row: dict[str, object] = {SHEETS[sheet].keys[0]: name}
        for column, given in columns.items():
            if isinstance(given, np.ndarray):
                given = Varying(np.nan if np.isnan(given).any() else given.flat[0], given)
            if isinstance(given, Varying):
                values, given = given.values.round(DECIMALS), np.round(float(given.column), DECIMALS)
                if not np.array_equal(values, np.full(values.shape, given), equal_nan=True):
                    self.series[f"{sheet}.{column}"][name] = values
            row[column] = np.round(given, DECIMALS) if isinstance(given, float) else given
        self.rows[sheet].append(row)

    def constrain(self, name: str, terms: Iterable[tuple[str, str, float]], **columns: Any) -> None:
        """Unless it has no terms, or no limit in any month."""
        terms = list(terms)
        if terms and any(np.isfinite(columns.get(side, np.nan)).any() for side in ("min", "max")):
            name = self.unique("constraint", name, "again")
            self.add("Constraints", name, **columns)
            for component, quantity, factor in terms:
                self.add("Terms", name, component=component, quantity=quantity, factor=factor)

    def post_study_differs(self) -> bool:
        every = (values for sheet in self.series.values() for values in sheet.values())
        return self.study < 12 or any(not np.array_equal(own, self.repeated(own), equal_nan=True) for own in every)

    def tables(self, count: int) -> dict[str, pd.DataFrame]:
        """Over the first `count` months."""
        months, size = self.months[:count], len(self.blocks)
        names = [month_name(month) for month in months]
        by_block = {"period": np.repeat(names, size), "block": self.blocks * count}
        hours = (24 * self.days[:, None] * self.block_shares)[:count].ravel().round(DECIMALS)
        seasons = np.array(MONTHS)[months % 12].repeat(size)
        periods = by_block | {"hours": hours, "year": (months // 12).repeat(size), "season": seasons}
        tables = {"Periods": pd.DataFrame(periods)}
        tables |= {sheet: pd.DataFrame(rows).dropna(axis=1, how="all") for sheet, rows in self.rows.items()}
        for sheet, columns in self.series.items():
            wide = {name: own[:count].reshape(count, -1) for name, own in columns.items()}
            uneven = {
                name: own.ravel()
                for name, own in wide.items()
                if not np.array_equal(own, own[:, :1].repeat(own.shape[1], 1), equal_nan=True)
            }
            even = {name: own[:, 0] for name, own in wide.items() if name not in uneven}
            parts = [pd.DataFrame(keys | own) for keys, own in ((by_block, uneven), ({"period": names}, even)) if own]
            tables[sheet] = pd.concat(parts, ignore_index=True).dropna(subset=list(columns), how="all")
        return tables
