"""A case while it is being checked: what the rules look at, and where they report."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats
from hydroplan.case.checked import InflowRecord
from hydroplan.case.dated.summary import DatedSummary
from hydroplan.case.places import Findings
from hydroplan.case.projects import Projects, by_year
from hydroplan.case.schema import COMMITTING, ONLY_BUS
from hydroplan.case.schema.investment import POWER, PRICES, Price
from hydroplan.case.tables.table import Cells, Table
from hydroplan.case.timeline.series import Resolved, Timeline

SUPPLY_SHEETS = ("Generators", "Hydro plants", "Batteries")


@dataclass(eq=False)
class Draft:
    tables: dict[str, Table]  # every sheet, maybe with no rows
    settings: dict[str, Any]
    setting_places: dict[str, str]  # of those that were given
    overridden: set[str]
    lost: set[str]  # sheets that seem to be there under a wrong name
    findings: Findings
    # These stay unset where faults already reported stand in their way.
    years: pd.DataFrame | None = None
    timeline: Timeline | None = None
    series: dict[str, Resolved] = field(default_factory=dict)
    record: InflowRecord | None = None
    dated: DatedSummary = field(default_factory=DatedSummary)

    def __getitem__(self, sheet: str) -> Table:
        return self.tables[sheet]

    def setting_at(self, name: str) -> str:
        return self.setting_places.get(name, f"Settings ({name})")

    @property
    def buses(self) -> Cells:
        return self["Buses"].names if self["Buses"].size else np.array([ONLY_BUS], dtype=object)

    def bus_of(self, sheet: str) -> Cells:
        table = self[sheet]
        return table["bus"] if len(self.buses) > 1 else np.full(table.size, self.buses[0], dtype=object)

    def has_series(self, sheet: str, column: str) -> Bools:
        """Which rows have a column in the series that replaces this one."""
        series = self.tables.get(f"{sheet}.{column}")
        named = {name for name in series.components if series.has(name).any()} if series else set()
        return np.array([name in named for name in self[sheet].names], dtype=bool)

    def is_given(self, sheet: str, column: str) -> Bools:
        return self[sheet].has(column) | self.has_series(sheet, column)

    def ever(self, sheet: str, column: str) -> Bools:
        """Which rows have a value other than 0 in this column, or in its series."""
        series, found = self.tables.get(f"{sheet}.{column}"), np.nan_to_num(self[sheet][column]) != 0
        named = {name for name in series.components if np.nan_to_num(series[name]).any()} if series else set()
        return np.asarray(found | np.array([name in named for name in self[sheet].names], dtype=bool))

    @property
    def unit_size_mw(self) -> Floats:
        generators = self["Generators"]
        return np.where(generators.has("unit_size_mw"), generators["unit_size_mw"], generators.filled("capacity_mw"))

    @property
    def has_commitment_data(self) -> Bools:
        return np.logical_or.reduce([self.ever("Generators", header) for header in COMMITTING])

    @property
    def has_candidates(self) -> bool:
        return any(self.is_priced(sheet, price).any() for sheet, prices in PRICES.items() for price in prices)

    def is_priced(self, sheet: str, price: Price) -> Bools:
        """Which rows say what it costs to build."""
        return np.logical_or.reduce([self.is_given(sheet, column) for column in price.columns])

    def projects(self, sheet: str, price: Price) -> Projects:
        """For a case with no errors."""
        assert self.timeline
        table, years = self[sheet], self.timeline.horizon.years

        def column(name: str) -> Floats:
            resolved = self.series.get(f"{sheet}.{name}")
            return by_year(table[name], table.names, resolved.series if resolved else None, years)

        return Projects.of(price, np.unique(years), self.settings["discount_rate"], column)

    def most_new_mw(self, sheet: str) -> Floats:
        return np.where(self.is_priced(sheet, POWER), self[sheet].filled("max_new_mw"), 0.0)

    def of_reservoir(self, names: Iterable[str], header: str) -> Cells:
        """A text column of Reservoirs for these names; "" for a name that is not there."""
        lakes = self["Reservoirs"]
        cells = lakes[header]
        return np.array([cells[lakes.position[name]] if name in lakes.position else "" for name in names], dtype=object)

    def _replacing(self, sheet: str, column: str, row: int) -> tuple[Resolved, int] | None:
        resolved, name = self.series.get(f"{sheet}.{column}"), self[sheet].names[row]
        return (resolved, resolved.position[name]) if resolved and name in resolved.position else None

    def by_draw(self, sheet: str, column: str, row: int) -> Floats:
        """One component's value by (draw, block), from its series or else its column. NaN past a period's blocks."""
        assert self.timeline
        period, table = self.timeline.draws.period, self[sheet]
        own = table[column][row]
        own = table.declared(column).default if np.isnan(own) else own
        own = np.nan if own is None else own
        if not (found := self._replacing(sheet, column, row)):
            return np.broadcast_to(own, (len(period), 1))
        resolved, position = found
        values = resolved.series.values[:, :, position]
        values = np.where(np.isnan(values) & resolved.exists, own, values)
        return values if resolved.series.varies else values[period]

    def source(self, sheet: str, column: str, row: int, draw: int, block: int) -> str:
        """The cell from which `by_draw` took a value."""
        assert self.timeline
        if found := self._replacing(sheet, column, row):
            resolved, position = found
            rows = resolved.rows[draw if resolved.series.varies else self.timeline.draws.period[draw], :, position]
            if (winner := rows[min(block, len(rows) - 1)]) >= 0:
                return resolved.table.place(int(winner), self[sheet].names[row])
        return self[sheet].place(row, column)

    def largest(self, sheet: str, column: str) -> Floats:
        """Each component's greatest value at any time."""
        values = self[sheet].filled(column).copy()
        for row in np.flatnonzero(self.has_series(sheet, column)).tolist():
            values[row] = np.fmax.reduce(self.by_draw(sheet, column, row), axis=None)
        return values

    def refuse(
        self, table: Table, wrong: Bools, header: str, text: str | Callable[[int], str], *also_read: str
    ) -> None:
        """An error for each wrong row, unless a fault in a column that the rule reads may be all that it sees."""
        if table.is_sound(header, *also_read):
            self.findings.errors += table.messages(wrong, header, text)

    def warn(self, table: Table, unlikely: Bools, header: str, text: str | Callable[[int], str]) -> None:
        self.findings.warnings += table.messages(unlikely, header, text)
