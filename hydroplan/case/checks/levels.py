"""Storage that was given as a level is put in the column of storage, so that nothing later needs to know."""

from dataclasses import dataclass, field

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.checks.curve_rules import curves_of
from hydroplan.case.checks.draft import Draft
from hydroplan.case.curves import Curve
from hydroplan.case.schema.curves import CURVES, STORAGE_OF_LEVEL
from hydroplan.case.tables.table import Table

ROUNDING_M = 1e-6


def convert_levels(draft: Draft) -> None:
    lakes, levels = draft["Reservoirs"], curves_of(draft, "level_m")
    for level, storage in STORAGE_OF_LEVEL.items():
        if (given := lakes.has(level)).any():
            draft.refuse(lakes, given & lakes.has(storage), level, f"{storage} is given too. Keep one of them.")
            converted = _storage(draft, lakes, level, list(lakes.names), levels)
            lakes.clean[storage] = np.where(given, converted, lakes[storage])
            lakes.entered_as |= {(row, storage): level for row in np.flatnonzero(given).tolist()}
            del lakes.clean[level]
        if level in lakes.faulty:
            lakes.faulty.add(storage)
        if (series := draft.tables.get(f"Reservoirs.{level}")) and series.size:
            _convert_series(draft, series, draft[f"Reservoirs.{storage}"], levels)


def _storage(draft: Draft, table: Table, header: str, reservoirs: list[str], levels: dict[str, Curve]) -> Floats:
    """At each of a column's levels. A level that cannot be converted is reported."""
    given, found, problems = table[header], np.full(table.size, np.nan), {}
    for row in np.flatnonzero(table.has(header)).tolist():
        name, level = reservoirs[row], given[row]
        if (curve := levels.get(name)) is None:
            problems[row] = f"{name} has no level_m in {CURVES.name}. Add its curve, or give the storage in hm3."
        elif not curve.values[0] - ROUNDING_M <= level <= curve.values[-1] + ROUNDING_M:
            problems[row] = (
                f"{level:g} m is off the curve of {name}, which runs from {curve.values[0]:g} to "
                f"{curve.values[-1]:g} m. Correct it, or extend the curve in {CURVES.name}."
            )
        elif np.count_nonzero(curve.values == level) > 1:
            problems[row] = f"the curve of {name} is flat at {level:g} m, so that is no one storage. Give it in hm3."
        else:
            found[row] = np.interp(level, curve.values, curve.storage)
    if problems:
        if not draft[CURVES.name].faulty and CURVES.name not in draft.lost:
            draft.findings.errors += table.messages(problems, header, problems.__getitem__)
        table.faulty.add(header)
    return found


def _convert_series(draft: Draft, series: Table, storage: Table, levels: dict[str, Curve]) -> None:
    """Its rows go under those of the series of storage."""
    for name in series.components:
        if name in storage.components and storage.has(name).any() and series.has(name).any():
            draft.findings.errors.append(
                f"{series.place(None, name)}: {name} is in {storage.sheet.name} too. Keep it in one of them."
            )
        series.clean[name] = _storage(draft, series, name, [name] * series.size, levels)
    cells = {header: np.concatenate([storage[header], series[header]]) for header in storage.clean | series.clean}
    size, faulty = storage.size + series.size, storage.faulty | series.faulty
    draft.tables[storage.sheet.name] = _Stacked(
        storage.sheet, size, cells, None, cells, faulty, parts=[storage, series]
    )
    draft.tables[series.sheet.name] = Table(series.sheet)


@dataclass(eq=False)
class _Stacked(Table):
    """The rows of two sheets, each of which still names its own cells."""

    parts: list[Table] = field(default_factory=list)

    def place(self, row: int | None, header: str) -> str:
        first, second = self.parts
        if row is None:
            return (first if header in first.given else second).place(None, header)
        return first.place(row, header) if row < first.size else second.place(row - first.size, header)
