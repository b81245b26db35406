"""What can be built in which year, what it then costs, and how long it serves. The checks and the model share this."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.checked import CheckedCase, Series
from hydroplan.case.schema import DEFINED_IN
from hydroplan.case.schema.investment import Price


def recovery_factor(rate: Floats, life: Floats) -> Floats:
    """The share of a capital cost that, paid in each year of its life, repays it with interest.

    >>> recovery_factor(np.array([0.1, 0.0]), np.array([2.0, 20.0])).round(4).tolist()
    [0.5762, 0.05]
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(rate == 0, 1 / life, rate / -np.expm1(-life * np.log1p(rate)))


@dataclass(frozen=True, eq=False)
class Projects:
    """Arrays are over (modelled year, component). A vintage is what enters service in one year."""

    years: Ints
    annual_cost: Floats  # of each vintage, for all its life; NaN where it has no price
    life: Floats
    lead: Floats
    first_year: Floats

    @classmethod
    def of(cls, price: Price, years: Ints, discount_rate: float, column: Callable[[str], Floats]) -> "Projects":
        """`column` gives a column's values, which are by year too where a series may replace it."""
        life, wacc = column("lifetime_years"), column("wacc")
        recovery = recovery_factor(np.where(np.isnan(wacc), discount_rate, wacc), life)
        cost = np.broadcast_to(column(price.annual), (len(years), len(life)))
        for name, factor in price.capital.items():
            cost = np.where(np.isnan(cost), column(name) * factor * recovery, cost)
        lead, first_year = np.nan_to_num(column("lead_years")), np.nan_to_num(column("first_year"))
        return cls(years, cost, np.where(np.isnan(life), np.inf, life), lead, first_year)

    @classmethod
    def joined(cls, parts: Sequence[tuple["Projects", Bools]]) -> "Projects":
        """The chosen components of each, side by side."""
        arrays = ([getattr(own, field.name)[..., chosen] for own, chosen in parts] for field in fields(cls)[1:])
        return cls(parts[0][0].years, *(np.concatenate(each, axis=-1) for each in arrays))

    @cached_property
    def is_priced(self) -> Bools:
        return np.asarray(~np.isnan(self.annual_cost).all(axis=0))

    @cached_property
    def decided(self) -> Ints:
        """The position of the year at whose decision point each vintage is decided; -1 if there is none."""
        return np.searchsorted(self.years, self.years[:, None] - self.lead, side="right") - 1

    @cached_property
    def can_enter(self) -> Bools:
        return ~np.isnan(self.annual_cost) & (self.years[:, None] >= self.first_year) & (self.decided >= 0)

    @cached_property
    def ends(self) -> Ints:
        """The position of the first year in which each vintage no longer serves, which may be past the last."""
        return np.searchsorted(self.years, self.years[:, None] + self.life)

    @cached_property
    def alive(self) -> Bools:
        """(year, vintage, component): whether that vintage can serve in that year."""
        year = np.arange(len(self.years))[:, None, None]
        return np.asarray(self.can_enter & (year >= year[:, 0]) & (year < self.ends))

    @cached_property
    def can_serve(self) -> Bools:
        return np.asarray(self.alive.any(axis=1))

    @cached_property
    def least_cost(self) -> Floats:
        """By component: of its cheapest vintage, or inf."""
        return np.asarray(np.where(self.can_enter, self.annual_cost, np.inf).min(axis=0))

    @cached_property
    def cost_varies(self) -> Bools:
        return np.asarray((self.can_enter & (self.annual_cost > self.least_cost)).any(axis=0))

    @cached_property
    def by_vintage(self) -> Bools:
        """The components whose vintages must be told apart. Of the others, only the total matters."""
        expires = (self.can_enter & (self.ends < len(self.years))).any(axis=0)
        return np.asarray(expires | self.cost_varies | (self.can_serve & ~self.can_enter).any(axis=0))


def projects_of(case: CheckedCase, kind: str, price: Price) -> Projects:
    table, sheet = case.components[kind], DEFINED_IN[kind].name
    years = case.periods.drop_duplicates("period")["year"].to_numpy()

    def column(name: str) -> Floats:
        return by_year(table[name].to_numpy(float), table.index, case.series.get(f"{sheet}.{name}"), years)

    return Projects.of(price, np.unique(years), case.settings["discount_rate"], column)


def by_year(column: Floats, names: Iterable[str], series: Series | None, period_years: Ints) -> Floats:
    """A column, replaced by its series where that has a value."""
    if series is None:
        return column
    first_periods = np.unique(period_years, return_index=True)[1]
    values = np.pad(series.values[first_periods, 0], ((0, 0), (0, 1)), constant_values=np.nan)
    values = values[:, pd.Index(series.columns).get_indexer(list(names))]
    return np.where(np.isnan(values), column, values)
