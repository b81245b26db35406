"""A checked case as arrays over named dimensions. The arrays carry no labels, which `coords` holds once."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.arrays import Ints
from hydroplan.case import schema
from hydroplan.case.checked import CheckedCase
from hydroplan.case.names import listed
from hydroplan.case.projects import Projects, projects_of
from hydroplan.case.schema.columns import INFLOW_UNIT, STORAGE_UNIT
from hydroplan.case.schema.investment import POWER, WHILE_IN_SERVICE, WHOLE_LINE, Price
from hydroplan.case.service import share_in_service
from hydroplan.case.timeline.calendar import Calendar
from hydroplan.case.units import HM3_PER_M3S_HOUR, HOURS_PER_YEAR, MWH_PER_UNIT
from hydroplan.uncertainty.inflows import InflowModel, drawn_seasons, inflow_model
from hydroplan.uncertainty.values import Draws, Uncertain

SHEETS = {sheet.keys[0]: sheet.name for sheet in (schema.YEARS, *schema.COMPONENTS)}
UNITS = ("generator", "plant", "battery")


class Inputs:
    """With `mean`, every series is replaced by its mean (within `scenario`, if given) and outages are derated."""

    def __init__(self, case: CheckedCase, mean: bool = False, scenario: str | None = None) -> None:
        self.case, self.settings, self.is_mean = case, case.settings, mean
        self.draws = Draws.of(case.nodes, scenario)
        self.random_outages = case.settings["outages"] == "random" and not mean
        self.chronological = case.settings["blocks"] == "chronological"
        self.linked = self.chronological and case.settings["linked_periods"]
        self.warnings: dict[str, str] = {}  # by series sheet
        self._projects: dict[tuple[str, str], Projects] = {}
        self._shares_in_service: dict[str, xr.DataArray | None] = {}
        self.tables: dict[str, pd.DataFrame] = {"year": case.years, **case.components}
        self.coords = {dim: pd.Index(table.index.tolist(), name=dim) for dim, table in self.tables.items()}
        self.calendar = Calendar.of(start, case.periods) if (start := case.settings["start"]) else None
        self._lay_out_time(case.periods)

    def _lay_out_time(self, rows: pd.DataFrame) -> None:
        period, names = pd.factorize(rows["period"])
        first_rows = np.flatnonzero(np.diff(period, prepend=-1))
        block = np.arange(len(rows)) - first_rows[period]
        hours = np.zeros((len(names), block.max() + 1))
        block_names = np.full(hours.shape, "", dtype=object)
        hours[period, block], block_names[period, block] = rows["hours"], rows["block"]
        block_count = np.bincount(period)
        longest = block_names[block_count.argmax()]
        agree = (block_names[period, block] == longest[block]).all()
        self.coords["period"] = pd.Index(names.tolist(), name="period")
        self.coords["block"] = pd.Index(longest.tolist() if agree else range(len(longest)), name="block")

        self.block_names = block_names
        self.block = xr.DataArray(np.arange(len(longest)), dims="block")
        self.block_count = xr.DataArray(block_count, dims="period")
        self.has_block = self.block_count > self.block
        self.hours = xr.DataArray(hours, dims=("period", "block"))  # 0 past a period's last block
        self.period_hours = xr.DataArray(hours.sum(axis=1), dims="period")
        self.repeats = xr.DataArray(rows["repeats"].to_numpy(float)[first_rows], dims="period")
        self._lay_out_cycles(rows, period, block)
        self.is_first_block = xr.DataArray(np.arange(len(names)) == 0, dims="period") & (self.block == 0)
        self.is_last_period = xr.DataArray(np.arange(len(names)) == len(names) - 1, dims="period")
        self.year_of_period: Ints = self.coords["year"].get_indexer(rows["year"].to_numpy()[first_rows])
        self.first_period_of_year: Ints = np.flatnonzero(np.diff(self.year_of_period, prepend=-1))
        self.closes_year = xr.DataArray(np.diff(self.year_of_period, append=-1) != 0, dims="period")

    def _lay_out_cycles(self, rows: pd.DataFrame, period: Ints, block: Ints) -> None:
        """A cycle is a run of blocks that closes on itself: a period, or one of its typical days."""
        names = rows["cycle"].to_numpy()
        opens = (block == 0) | (names != np.roll(names, 1))
        cycle = opens.cumsum() - 1
        self.cycle_lengths: Ints = np.bincount(cycle)  # in blocks, through the whole horizon
        self.block_before = np.zeros(self.hours.shape, dtype=int)  # within the cycle
        self.block_before[period, block] = block - 1 + opens * self.cycle_lengths[cycle]
        if len(self.cycle_lengths) > self.count("period"):
            repeats = np.ones(self.hours.shape)
            repeats[period, block] = rows["repeats"]
            self.repeats = xr.DataArray(repeats, dims=("period", "block"))

    def count(self, dim: str) -> int:
        return len(self.coords[dim])

    def column(self, dim: str, name: str, blank: float = np.nan) -> xr.DataArray:
        """A column of numbers that is the same at all times, with `blank` where the case gives none."""
        if dim in SHEETS and schema.SHEETS[SHEETS[dim]].by_name[name].series:
            raise RuntimeError(f"{SHEETS[dim]}.{name} may be a series, which this would ignore. Use `varying`.")
        return self.as_entered(dim, name, blank)

    def as_entered(self, dim: str, name: str, blank: float = np.nan) -> xr.DataArray:
        """The column itself, whatever series replaces it."""
        values = self.tables[dim][name].to_numpy(float)
        return xr.DataArray(np.where(np.isnan(values), blank, values), dims=dim)

    def references(self, dim: str, name: str, target: str) -> Ints:
        """The position of the component that each row names in this column; -1 for a blank."""
        return np.asarray(self.coords[target].get_indexer(self.tables[dim][name].tolist()))

    def by_period(self, by_year: xr.DataArray) -> xr.DataArray:
        return by_year.isel(year=xr.Variable("period", self.year_of_period))

    def certain(self, value: Any) -> Uncertain:
        return value if isinstance(value, Uncertain) else Uncertain(xr.DataArray(value), None, self.draws)

    def series(self, sheet: str, dim: str, default: Any, by_block: bool = True, names: Any = None) -> Uncertain:
        """A series sheet's values, with `default` where it says nothing. That may differ by component and period."""
        series = self.case.series.get(sheet)
        if series is None:
            return self.certain(default)
        found = pd.Index(series.columns).get_indexer(self.coords[dim] if names is None else names)
        if not (found >= 0).any():
            return self.certain(default)
        values = np.where(found >= 0, series.values[:, :, found], np.nan)
        dims: tuple[str, ...] = ("block", dim)
        if values.shape[1] == 1 or not by_block:
            values, dims = values[:, 0], (dim,)
        default = xr.DataArray(default)
        if not series.varies:
            return self.certain(xr.DataArray(values, dims=("period", *dims)).fillna(default))
        if "period" in default.dims:
            default = default.isel(period=xr.Variable("draw", self.draws.period))
        drawn = xr.DataArray(values, dims=("draw", *dims)).fillna(default)
        mean = xr.DataArray(self.draws.mean(drawn.values), dims=("period", *dims))
        if self.is_mean and not np.isfinite(mean).all():
            mean = self._where_given(sheet, mean, drawn)
        return Uncertain(mean, None if self.is_mean else drawn, self.draws)

    def _where_given(self, sheet: str, mean: xr.DataArray, drawn: xr.DataArray) -> xr.DataArray:
        """A blank that means unlimited, or hard, has no mean with a number. Neither may silently win."""
        given = self.draws.mean_where_given(drawn.values)
        in_part = np.isfinite(given) & ~np.isfinite(mean.values)
        if in_part.any():
            names = self.coords[str(mean.dims[-1])][in_part.reshape(-1, mean.shape[-1]).any(axis=0)]
            self.warnings[sheet] = (
                f"{sheet} has a value for {listed(list(map(str, names)))} in only some scenarios or outcomes. The plan "
                "for mean data takes the mean of those values, and applies it always. Use --scenario to plan for one "
                "scenario, or a method that solves them all."
            )
        return mean.copy(data=np.where(in_part, given, mean.values))

    def varying(self, dim: str, name: str, blank: float = np.nan) -> Uncertain:
        """A column, replaced by its series where that has a value. What exists counts only while it is in service."""
        by_block = schema.SHEETS[SHEETS[dim]].by_name[name].series == "block"
        values = self.series(f"{SHEETS[dim]}.{name}", dim, self.as_entered(dim, name, blank), by_block)
        if name in WHILE_IN_SERVICE and (share := self.share_in_service(dim)) is not None:
            return values.where(share > 0, 0.0) * share
        return values

    def share_in_service(self, dim: str) -> xr.DataArray | None:
        """By period, of what exists. None where all of it serves throughout."""
        if dim not in self._shares_in_service:
            table, share = self.tables[dim], None
            if "retires" in table and (table[["in_service", "retires"]] != "").any(axis=None):
                years = self.coords["year"].to_numpy()[self.year_of_period]
                shares = share_in_service(table["in_service"], table["retires"], years, self.calendar)
                share = xr.DataArray(shares, dims=("period", dim))
            self._shares_in_service[dim] = share
        return self._shares_in_service[dim]

    def ever(self, dim: str, name: str) -> xr.DataArray:
        """Which components have a value other than 0 in this column, at some time and on some path."""
        size = self.varying(dim, name, blank=0).apply(abs).highest()
        if "block" in size.dims:
            size = size.where(self.has_block, 0)
        return (size > 0).any([own for own in size.dims if own != dim])

    def reservoir_of(self, dim: str) -> Ints:
        """The reservoir from which each component of this kind draws, and whose units it has."""
        link = schema.SHEETS[SHEETS[dim]].water_link if dim in SHEETS else ("reservoir", "")
        assert link, dim
        return np.arange(self.count(dim)) if link[0] == dim else self.references(dim, link[0], "reservoir")

    def unit_names(self, unit: str, dim: str) -> list[str]:
        """A declared unit, as it reads for each component."""
        if unit not in (STORAGE_UNIT, INFLOW_UNIT):
            return [unit] * self.count(dim)
        lakes = self.case.reservoirs.iloc[self.reservoir_of(dim)]
        flows = lakes["inflow_unit"] if unit == INFLOW_UNIT else [""] * len(lakes)
        return [flow or volume for flow, volume in zip(flows, lakes["unit"], strict=True)]

    def capacity_mw(self, dim: str) -> Uncertain:
        """What exists before anything is built."""
        return self.varying(dim, "capacity_mw")

    def availability(self, dim: str) -> Uncertain:
        """Of generators or plants. Random outages come on top, as factors of their own."""
        share = self.series("Availability", dim, 1.0)
        return share if self.random_outages else share * (-self.varying(dim, "forced_outage_rate") + 1)

    def can_fail(self, dim: str) -> xr.DataArray:
        return self.ever(dim, "forced_outage_rate") & self.random_outages

    def is_candidate(self, dim: str) -> xr.DataArray:
        """Of lines, those that are built whole."""
        return self.is_priced(dim, WHOLE_LINE if dim == "line" else POWER)

    def can_grow(self, dim: str) -> xr.DataArray:
        """Whether more can be built by the MW."""
        return self.is_priced(dim, POWER)

    def is_priced(self, dim: str, price: Price) -> xr.DataArray:
        return xr.DataArray(self.projects(dim, price).is_priced, dims=dim)

    def projects(self, dim: str, price: Price) -> Projects:
        if (key := (dim, price.annual)) not in self._projects:
            self._projects[key] = projects_of(self.case, dim, price)
        return self._projects[key]

    @cached_property
    def demand_mw(self) -> Uncertain:
        """Each bus's own column plus its share of the total, grown to its year."""
        own = self.series("Demand", "bus", 0.0)
        total = self.series("Demand", "bus", 0.0, names=["total"] * self.count("bus"))
        years = self.coords["year"].to_numpy(float)
        growth = (1 + self.column("year", "demand_growth")) ** np.diff(years, prepend=years[0] - 1)
        grown = self.by_period(growth.copy(data=growth.values.cumprod())) * self.has_block
        return (own + total * self.column("bus", "demand_share")) * grown

    @cached_property
    def volume_per_inflow_unit(self) -> xr.DataArray:
        """What one `inflow_unit` amounts to over each period, in the reservoir's `unit`."""
        table = self.case.reservoirs
        hourly = [HM3_PER_M3S_HOUR if unit == "hm3" else 1 / MWH_PER_UNIT[unit] for unit in table["unit"]]
        is_rate = xr.DataArray(table["inflow_unit"].isin(["m3/s", "MW"]).to_numpy(), dims="reservoir")
        return (self.period_hours * xr.DataArray(np.array(hourly, dtype=float), dims="reservoir")).where(is_rate, 1.0)

    @cached_property
    def inflow(self) -> Uncertain:
        """In the reservoir's `unit`. A period that is drawn from the record has the record's mean."""
        recorded = np.zeros((self.count("period"), self.count("reservoir")))
        if (record := self.case.history) is not None:
            columns, means = self.coords["reservoir"].get_indexer(record.reservoirs), record.values.mean(axis=0)
            for period, season in drawn_seasons(self.case).items():
                recorded[period, columns] = means[season]
        default = xr.DataArray(recorded, dims=("period", "reservoir"))
        return self.series("Inflows", "reservoir", default, by_block=False) * self.volume_per_inflow_unit

    @cached_property
    def inflow_model(self) -> InflowModel | None:
        return inflow_model(self.case)

    @cached_property
    def water_links(self) -> dict[str, tuple[Ints, Ints]]:
        """By kind of component: the reservoirs above and below each; -1 is out of the system."""
        return {
            dim: (self.reservoir_of(dim), self.references(dim, below, "reservoir"))
            for dim, (_, below) in schema.WATER_LINKS.items()
        }

    @cached_property
    def height_on_river(self) -> xr.DataArray:
        """1 for a reservoir whose water only leaves the system. Any other has 1 more than the highest that it feeds."""
        height = np.append(np.ones(self.count("reservoir")), 0)
        above, below = np.concatenate(list(self.water_links.values()), axis=1).astype(int)
        for _ in range(len(height)):
            if (height[above] > height[below]).all():
                break
            np.maximum.at(height, above, height[below] + 1)
        return xr.DataArray(height[:-1], dims="reservoir")

    @cached_property
    def stores_water(self) -> xr.DataArray:
        """False for run of river."""
        curves = self.case.series.get("Reservoirs.max_storage")
        has_curve = self.coords["reservoir"].isin(curves.columns if curves else [])
        return (self.as_entered("reservoir", "max_storage") > 0) | has_curve

    @cached_property
    def year_discount(self) -> xr.DataArray:
        """The present worth of paying 1 in each calendar year that a modelled year stands for.

        With a calendar it is paid for the share of the year that its periods fill, as the first of them begins.
        """
        if self.calendar:
            share = np.bincount(self.year_of_period, self.calendar.share_of_year)
            return xr.DataArray(share * self.discount.values[self.first_period_of_year], dims="year")
        years = self.coords["year"].to_numpy(float)
        return self._weight * (1 + self.settings["discount_rate"]) ** -(years - years[0])

    @cached_property
    def discount(self) -> xr.DataArray:
        """The present worth of a period's cost of 1, its year's weight included."""
        if self.calendar:
            return self.by_period(self._weight) * (1 + self.settings["discount_rate"]) ** -self.calendar.elapsed_years
        before = self.period_hours.values.cumsum() - self.period_hours.values
        into_year = (before - before[self.first_period_of_year][self.year_of_period]) / HOURS_PER_YEAR
        return self.by_period(self.year_discount) * (1 + self.settings["discount_rate"]) ** -into_year

    @cached_property
    def discount_once(self) -> xr.DataArray:
        """The same without the weight, for what happens only once."""
        return self.discount / self.by_period(self._weight)

    @property
    def _weight(self) -> xr.DataArray:
        growth = 1 + self.settings["discount_rate"]
        sums = [(growth ** -np.arange(float(weight))).sum() for weight in self.case.years["weight"]]
        years = self.coords["year"].to_numpy(float)
        given = self.column("year", "cost_weight") * growth ** (years - years[0])  # it holds the discounting too
        return given.fillna(xr.DataArray(sums, dims="year"))

    @cached_property
    def stage_of_year(self) -> Ints:
        """Where a year's investments are decided. Stage 0 comes before anything is known; period t is stage t + 1."""
        return self.first_period_of_year * (self.settings["investment_timing"] == "adaptive")
