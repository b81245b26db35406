"""What the parts of the description share. Demand and capacity come from the model's own inputs, on mean data."""

from functools import cached_property

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case.checked import CheckedCase
from hydroplan.case.means import Means, Rivers
from hydroplan.case.units import HOURS_PER_YEAR
from hydroplan.model.core.expressions import spread
from hydroplan.model.core.inputs import Inputs
from hydroplan.uncertainty.values import Uncertain


class Overview:
    """Arrays have a row for each block of the horizon, and flows are in each reservoir's unit per hour."""

    def __init__(self, case: CheckedCase) -> None:
        self.case, self.inputs, self.means = case, Inputs(case, mean=True), Means(case)
        self.rivers = Rivers(self.means)
        self.hours: Floats = case.periods["hours"].to_numpy(float)
        self._period_years = self.means.years
        if not self._period_years.any() and self.hours.sum() > 1.1 * HOURS_PER_YEAR:  # counted from 1
            middles = self.means.period_hours.cumsum() - self.means.period_hours / 2
            self._period_years = 1 + (middles // HOURS_PER_YEAR).astype(int)
        self.years = np.repeat(self._period_years, (self.means.hours > 0).sum(axis=1))
        self.demand_mw = self._by_block(self.inputs.demand_mw, "bus").sum(axis=1)
        self.capacity_mw = {
            kind: self._by_block(self.inputs.capacity_mw(kind), kind) for kind in ("generator", "plant", "battery")
        }
        self.available_mw = {
            kind: self.capacity_mw[kind] * self._by_block(self.inputs.availability(kind), kind)
            for kind in ("generator", "plant")
        }

    def _by_block(self, values: Uncertain, kind: str) -> Floats:
        sizes = {name: self.inputs.count(name) for name in ("period", "block", kind)}
        return np.asarray(spread(values.mean, sizes)[self.inputs.has_block.values])

    def mean(self, values: Floats) -> Floats:
        return np.asarray(self.hours @ values / self.hours.sum())

    @cached_property
    def comings_and_goings(self) -> pd.DataFrame:
        """What exists, but enters service or retires at a given time."""
        rows = [
            (name, kind, *own)
            for kind, table in self.case.components.items()
            if "retires" in table
            for name, *own in table[["capacity_mw", "in_service", "retires"]].itertuples()
            if own[0] > 0 and any(own[1:])
        ]
        return pd.DataFrame(rows, columns=["name", "kind", "capacity_mw", "in_service", "retires"])

    @cached_property
    def plant_mw(self) -> Floats:
        """The most that exists at any time."""
        return np.asarray(self.capacity_mw["plant"].max(axis=0))

    @cached_property
    def reaching(self) -> Floats:
        """Each reservoir's mean inflow, with what comes from upstream."""
        return self.rivers.routed(self.rivers.mean_local, self.rivers.turbine_flow(self.plant_mw))[0]

    @cached_property
    def flow_units(self) -> pd.Series:
        return pd.Series(np.where(self.rivers.is_water, "m3/s", "MW"))

    @cached_property
    def least_storage(self) -> Floats:
        return np.asarray(self._storage("min_storage").min(axis=0))

    @cached_property
    def useful_storage(self) -> Floats:
        """Between the widest limits that each reservoir ever has."""
        return np.asarray(self._storage("max_storage").max(axis=0) - self.least_storage)

    def _storage(self, limit: str) -> Floats:
        lakes = self.case.reservoirs
        return self.means.series(f"Reservoirs.{limit}", lakes.index, lakes[limit].to_numpy())[:, 0]

    def hydro_mwh(self, year: int) -> float:
        """What the year's mean inflows would give if they came steadily."""
        rivers, blocks, periods = self.rivers, self.years == year, self._period_years == year
        if not len(self.case.plants):
            return 0.0
        local = np.average(rivers.local(rivers.given[periods]), 0, self.means.period_hours[periods])
        available_mw = np.average(self.available_mw["plant"][blocks], 0, self.hours[blocks])
        turbined = rivers.routed(local, rivers.turbine_flow(available_mw))[1]
        return float(turbined @ np.nan_to_num(rivers.mwh_per_unit) * self.hours[blocks].sum())
