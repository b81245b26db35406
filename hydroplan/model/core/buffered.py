"""The inputs of a case with buffer years, which differ in their discounting, their fleet and where years end."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from hydroplan.case.checked import CheckedCase
from hydroplan.case.schema.buffer import INFINITE
from hydroplan.case.service import share_at_the_end
from hydroplan.model.core.inputs import Inputs


def inputs_of(case: CheckedCase, mean: bool = False, scenario: str | None = None) -> Inputs:
    return BufferedInputs(case, mean, scenario) if case.buffer else Inputs(case, mean, scenario)


class BufferedInputs(Inputs):
    def __init__(self, case: CheckedCase, mean: bool = False, scenario: str | None = None) -> None:
        super().__init__(case, mean, scenario)
        assert case.buffer
        self._horizon, self._source, self._lap = Inputs(case.buffer.horizon), case.buffer.source, case.buffer.lap
        self._is_endless = case.settings["buffer_years"] == INFINITE
        self.closes_year = self.closes_year | (np.diff(self._lap, append=-1) != 0)
        self.is_last_period = self.is_last_period & (not self._is_endless)
        if dates := self._horizon.calendar:
            self.calendar = replace(
                dates, begins=dates.begins[self._source], ends=dates.ends[self._source], years=dates.years[self._source]
            )

    def share_in_service(self, dim: str) -> xr.DataArray | None:
        """The buffer has the fleet that the horizon ends with: what retired in the last year does not come back."""
        if (share := super().share_in_service(dim)) is None or not self.calendar:
            return share
        table, years = self.tables[dim], self.coords["year"].to_numpy()
        at_the_end = share_at_the_end(table["in_service"], table["retires"], years, self._horizon.calendar)
        return share.copy(data=np.where(self._lap[:, None] > 0, at_the_end, share.values))

    @cached_property
    def year_discount(self) -> xr.DataArray:
        return self._horizon.year_discount

    @cached_property
    def buffer_discount(self) -> xr.DataArray:
        """By year, as `year_discount`: the present worth of paying the last year's annual costs in each buffer year."""
        rate, laps = self.settings["discount_rate"], np.arange(self._lap[-1])
        worth = (1 + rate) / rate if self._is_endless else ((1.0 + rate) ** -laps).sum()
        is_last = np.arange(self.count("year")) == self.count("year") - 1
        return self.year_discount / self._weight * is_last * worth * self._later(1)

    @cached_property
    def discount(self) -> xr.DataArray:
        return self.discount_once.where(self._lap > 0, self._horizon.discount.values[self._source])

    @cached_property
    def discount_once(self) -> xr.DataArray:
        later = np.where(self._lap > 0, self._later(self._lap), 1.0)
        return xr.DataArray(self._horizon.discount_once.values[self._source] * later, dims="period")

    def _later(self, lap: np.ndarray | int) -> np.ndarray:
        """From the last year to this buffer year. The first is the last year plus its weight."""
        return np.asarray((1.0 + self.settings["discount_rate"]) ** -(self.case.years["weight"].iloc[-1] + lap - 1))
