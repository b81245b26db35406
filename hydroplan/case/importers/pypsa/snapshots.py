"""Snapshots become blocks, and investment periods become years of one period each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.importers.pypsa.files import EXPORT_AGAIN, Files
from hydroplan.case.names import fold, label, quoted
from hydroplan.case.tables.table import Cells
from hydroplan.errors import InputError

ONLY_PERIOD = "horizon"
_ALIKE = 1e-12


@dataclass(frozen=True, eq=False)
class Snapshots:
    blocks: Cells  # names
    period: Ints  # by snapshot
    years: Ints  # by period
    has_years: bool  # whether the network has investment periods
    hours: Floats  # the weighting `objective`
    repeats: Floats  # hours over how long a snapshot lasts for storage
    counted: Floats  # the weighting `generators` over hours
    cost_weight: Floats  # by period
    years_weight: Floats

    @classmethod
    def of(cls, files: Files) -> "Snapshots":
        columns = files.snapshots or {"index": np.array(["now"], dtype=object)}
        moments = next(columns[name] for name in ("timestep", "snapshot", "index") if name in columns)
        if not len(moments):
            raise InputError(f"The network has no snapshots. {EXPORT_AGAIN}")
        names = _names(moments)

        def weighting(name: str, used: bool = True) -> Floats:
            cells = columns.get(name, columns.get("weightings", np.ones(len(names))))
            values = _numbers(cells)
            if (wrong := ~(values > 0) | np.isinf(values)).any() and used:
                raise InputError(
                    f"Snapshot {quoted(names[wrong.argmax()])}, weighting {name}: {quoted(cells[wrong.argmax()])} is "
                    "not above 0. Correct it, or leave the snapshot out."
                )
            return values

        has_storage = any(files.components[kind].names for kind in ("storage_units", "stores"))
        hours, stores = weighting("objective"), weighting("stores", has_storage)
        period, years = _periods(columns, names)
        repeats = hours / np.where(stores > 0, stores, hours)
        # Only storage and minimum times mind how long a snapshot lasts.
        if not (has_storage or files.components["generators"].static.keys() & {"min_up_time", "min_down_time"}):
            repeats = np.where(_is_steady(repeats, period)[period], repeats, 1.0)
        if pd.MultiIndex.from_arrays([period, [fold(name) for name in names]]).has_duplicates or "" in names:
            names = (np.arange(len(names)) + 1).astype(str).astype(object)
        weights = (_period_weighting(files, name, years) for name in ("objective", "years"))
        counted = weighting("generators", used=False) / hours
        return cls(names, period, years, "period" in columns, hours, repeats, counted, *weights)

    @property
    def period_count(self) -> int:
        return len(self.years)

    @cached_property
    def period_names(self) -> Cells:
        return np.array(list(map(str, self.years)) if self.has_years else [ONLY_PERIOD], dtype=object)

    @cached_property
    def opens_period(self) -> Bools:
        return np.diff(self.period, prepend=-1) != 0

    @property
    def lasts_h(self) -> Floats:
        return self.hours / self.repeats

    def steady(self, values: Floats) -> Floats:
        """By period: its snapshots' one value, or NaN where they differ."""
        return np.where(_is_steady(values, self.period), values[self.opens_period], np.nan)

    @cached_property
    def has_cycles(self) -> bool:
        """Whether some period's snapshots recur unequally often, as typical days of different weights do."""
        return bool(np.isnan(self.steady(self.repeats)).any())

    def periods_sheet(self) -> pd.DataFrame:
        sheet = pd.DataFrame({"period": self.period_names[self.period], "block": self.blocks, "hours": self.hours})
        if self.has_years:
            sheet["year"] = self.years[self.period]
        opens = self.opens_period | (abs(self.repeats / np.roll(self.repeats, 1) - 1) > _ALIKE)
        if self.has_cycles:
            sheet["cycle"] = opens.cumsum().astype(str)
        if (self.repeats != 1).any():
            sheet["repeats"] = self.repeats[opens][opens.cumsum() - 1]
        return sheet

    @property
    def whole_years(self) -> Floats:
        return np.rint(self.years_weight).clip(1, 1000)

    def years_sheet(self) -> pd.DataFrame:
        sheet = pd.DataFrame({"year": self.years, "weight": self.whole_years, "cost_weight": self.cost_weight})
        return sheet if self.has_years else sheet[["year"]]


def _names(moments: Cells) -> Cells:
    """A moment reads the same from netCDF and from CSV."""
    if moments.dtype.kind == "M":
        moments = np.char.replace(np.datetime_as_string(moments, "s"), "T", " ")
    names = pd.Series(moments.astype(str))
    if names.str.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:00").all():
        names = names.str[:-3].str.removesuffix(" 00:00")
    return np.array([label(name) for name in names], dtype=object)


def _numbers(cells: Cells) -> Floats:
    try:
        return cells.astype(float)
    except ValueError:
        return np.asarray(pd.to_numeric(cells, errors="coerce"), dtype=float)


def _is_steady(values: Floats, period: Ints) -> Bools:
    starts = np.flatnonzero(np.diff(period, prepend=-1))
    return np.asarray(np.maximum.reduceat(values, starts) <= np.minimum.reduceat(values, starts) * (1 + _ALIKE))


def _periods(columns: dict[str, Cells], names: Cells) -> tuple[Ints, Ints]:
    """Without investment periods, the year only names the row of Years."""
    if "period" not in columns:
        year = names[0][:4] if names[0][4:5] == "-" and names[0][:4].isdecimal() else "1"
        return np.zeros(len(names), dtype=int), np.array([max(int(year), 1)])
    given = _numbers(columns["period"])
    if not ((given % 1 == 0) & (given >= 1) & (given <= 9999) & (np.diff(given, prepend=0) >= 0)).all():
        raise InputError("The investment periods are not years from 1 to 9999, in rising order. Renumber them.")
    years, period = np.unique(given.astype(int), return_inverse=True)
    return period, years


def _period_weighting(files: Files, name: str, years: Ints) -> Floats:
    columns = files.period_weightings
    if "period" not in files.snapshots or name not in columns or not len(columns[name]):
        return np.ones(len(years))
    given = dict(zip(_numbers(columns.get("period", columns["index"])), _numbers(columns[name]), strict=True))
    for year in years:
        if not 0 < given.get(year, 0) < np.inf:
            raise InputError(f"Investment period {year}, weighting {name}: it is missing, or not above 0. Correct it.")
    return np.array([given[year] for year in years])
