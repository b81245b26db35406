"""A case while it is being checked: what the rules look at, and where they report."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats
from hydroplan.case.checked import InflowRecord
from hydroplan.case.places import Findings
from hydroplan.case.schema import ONLY_BUS
from hydroplan.case.series import Resolved, Timeline
from hydroplan.case.table import Cells, Table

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

    @property
    def unit_size_mw(self) -> Floats:
        generators = self["Generators"]
        return np.where(generators.has("unit_size_mw"), generators["unit_size_mw"], generators.filled("capacity_mw"))
