"""Sums over each modelled year: one calendar year's, without its weight and not discounted."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.model.core.declarations import OPERATION, VARIABLES
from hydroplan.model.core.expressions import spread
from hydroplan.results.capacity import by_name
from hydroplan.results.costs import is_annual, present_worth
from hydroplan.results.plan_arrays import PlanArrays
from hydroplan.uncertainty.values import Uncertain


class Yearly:
    """Answers are over (path, year, component). What is the same on all paths may have one row for them all."""

    def __init__(self, result: PlanArrays) -> None:
        self.result, self.readings, self.inputs = result, result.readings, result.built.inputs

    def zeros(self, dim: str) -> Floats:
        return self.readings.zeros("year", dim).values

    def data(self, value: Uncertain, dim: str) -> Floats:
        """(path or 1, period, block, component)"""
        met = self.readings.data(value)
        sizes = {"scenario": met.sizes.get("scenario", 1)} | {own: self.inputs.count(own) for own in (*OPERATION, dim)}
        return np.asarray(spread(met, sizes))

    def over_hours(self, formula: Callable[..., Any], *arrays: Floats) -> Floats:
        """Σ hours × a formula of arrays over (path, period, block, ...). One period at a time, to spare memory."""
        years: dict[int, Floats] = {}
        for period, (year, blocks) in enumerate(
            zip(self.inputs.year_of_period, self.inputs.block_count.values, strict=True)
        ):
            values = formula(*(array[:, period, :blocks] for array in arrays))
            years[year] = years.get(year, 0.0) + np.einsum(
                "b,sbc->sc", self.inputs.hours.values[period, :blocks], values
            )
        return np.stack(list(years.values()), axis=1)

    def mwh(self, mw: Floats) -> Floats:
        return self.over_hours(np.asarray, mw)

    def over_periods(self, values: Floats) -> Floats:
        years = np.split(values, self.inputs.first_period_of_year[1:], axis=1)
        return np.stack([own.sum(axis=1) for own in years], axis=1)  # `reduceat` takes several times as long

    def worth(self, mw: Floats, bus: Ints) -> Floats:
        """Of power at these buses' prices. NaN where the method gives no prices."""
        if not self._has_prices:
            return np.full((len(mw), self.inputs.count("year"), len(bus)), np.nan)
        return self.over_hours(lambda mw, price: mw * np.nan_to_num(price)[..., bus], mw, self.result.prices.values)

    def running_cost(self, dim: str, **further: Uncertain) -> Floats:
        """All that the model charges for running each component, and a `further` price of some variables."""
        prices = dict(further)
        for cost in self.result.built.builder.costs:
            if dim in VARIABLES[cost.variable].dims and not is_annual(cost):
                price = cost.price / present_worth(self.inputs, cost)
                prices[cost.variable] = prices[cost.variable] + price if cost.variable in prices else price
        paid = (self.readings.weighted(name, price, dim).values for name, price in prices.items())
        return sum(map(self.over_periods, paid), self.zeros(dim))

    def annual_cost(self, dim: str, *kinds: str) -> Floats:
        """What the model charges by the year for what the plan has built."""
        paid, coords = self.zeros(dim), self.inputs.coords
        for cost in self.result.built.builder.costs:
            first, *_, last = VARIABLES[cost.variable].dims * 2
            if first == "year" and last in (dim, "candidate") and cost.kind in kinds:
                own = self.readings.weighted(cost.variable, cost.price / present_worth(self.inputs, cost), last)
                paid += by_name(own.values, coords[last], coords[dim])
        return paid

    def at_peak(self, values: Floats) -> Floats:
        """Of (path or 1, period, block, component): in each year's block of highest demand."""
        period, block = self._peak
        return np.asarray(values[np.arange(len(values))[:, None], period, block])

    @cached_property
    def peak_demand_mw(self) -> Floats:
        """(path, year)"""
        return np.asarray(self.at_peak(self.result.demand.values).sum(axis=2))

    @cached_property
    def _peak(self) -> tuple[Ints, Ints]:
        total = np.nan_to_num(self.result.demand.values.sum(axis=3), nan=-np.inf)
        first = self.inputs.first_period_of_year
        cells = [own.reshape(len(own), -1).argmax(axis=1) for own in np.split(total, first[1:], axis=1)]
        period, block = np.divmod(np.column_stack(cells), total.shape[2])
        return period + first, block

    @cached_property
    def _has_prices(self) -> bool:
        return not np.isnan(self.result.prices.values[0]).all()
