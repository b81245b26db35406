"""A checked case at a glance: mean flows and costs, for checking and describing it. The model reads none of this."""

from functools import cached_property
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.checked import CheckedCase
from hydroplan.case.projects import projects_of
from hydroplan.case.schema import DEFINED_IN, WATER_LINKS
from hydroplan.case.schema.investment import POWER
from hydroplan.case.timeline.horizon import record_seasons
from hydroplan.case.units import HM3_PER_M3S_HOUR, MWH_PER_UNIT

SEA = -1  # in place of a reservoir's position, for water that leaves the system


class Means:
    """Over the horizon's hours, and over scenarios and outcomes by their probabilities."""

    def __init__(self, case: CheckedCase) -> None:
        self.case = case
        period, names = pd.factorize(case.periods["period"])
        first = np.unique(period, return_index=True)[1]
        block = np.arange(len(period)) - first[period]
        self.periods = pd.Index(names)
        self.seasons = case.periods["season"].to_numpy()[first]
        self.years: Ints = case.periods["year"].to_numpy()[first]
        self.hours = np.zeros((len(names), block.max() + 1))  # period, block
        self.hours[period, block] = case.periods["hours"]
        self.blocks = np.full(self.hours.shape, "", dtype=object)
        self.blocks[period, block] = case.periods["block"]
        self.period_hours: Floats = self.hours.sum(axis=1)
        self._draw_period = np.concatenate([np.full(len(node.outcomes), node.period) for node in case.nodes])
        self._chance = np.concatenate([node.probability * node.outcome_probability for node in case.nodes])

    def period_of(self, sheet: str) -> Ints:
        """The period of each position along a series' first axis."""
        return self._draw_period if self.case.series[sheet].varies else np.arange(len(self.periods))

    def series(self, sheet: str, names: pd.Index, default: Floats | float) -> Floats:
        """(period, block, name). Blocks that do not differ are one."""
        series = self.case.series.get(sheet)
        if series is None:
            return np.broadcast_to(default, (len(self.periods), 1, len(names)))
        values = np.full((*series.values.shape[:2], len(names)), np.nan)
        position = names.get_indexer(series.columns)
        values[:, :, position[position >= 0]] = series.values[:, :, position >= 0]
        values = np.where(np.isnan(values), default, values)
        if not series.varies:
            return values
        starts = np.flatnonzero(np.diff(self._draw_period, prepend=-1))
        return np.add.reduceat(values * self._chance[:, None, None], starts)

    def column(self, kind: str, name: str) -> Floats:
        """Each component's mean, from the column or from the series that replaces it."""
        table, sheet = self.case.components[kind], f"{DEFINED_IN[kind].name}.{name}"
        own = table[name].to_numpy(float)
        if sheet not in self.case.series:
            return own
        values = self.series(sheet, table.index, own)
        by_row = np.broadcast_to(values, (*self.hours.shape, len(table)))[self.hours > 0]
        return np.average(by_row, 0, self.hours[self.hours > 0])

    def varies(self, kind: str, name: str) -> Bools:
        series = self.case.series.get(f"{DEFINED_IN[kind].name}.{name}")
        return self.case.components[kind].index.isin(series.columns if series else [])

    def at(self, kind: str, name: str, column: str) -> str:
        """Such as "Reservoirs!F2 (Upper, max_storage)". For an absent column, the place is the row's name."""
        sheet = DEFINED_IN[kind].name
        place = self.case.locate(sheet, name, column)
        return f"{place if place != sheet else self.case.locate(sheet, name, kind)} ({name}, {column})"

    def most_new_mw(self, kind: str) -> Floats:
        table = self.case.components[kind]
        return np.where(projects_of(self.case, kind, POWER).is_priced, table["max_new_mw"], 0.0)

    @cached_property
    def running_cost_per_mwh(self) -> pd.DataFrame:
        """Of each generator, in its parts."""
        case = self.case
        price = np.append(self.column("fuel", "price"), 0.0)[case.fuels.index.get_indexer(case.generators["fuel"])]
        parts = {
            "variable": self.column("generator", "cost_per_mwh"),
            "fuel": price * np.nan_to_num(self.column("generator", "fuel_per_mwh")),
            "co2": self.column("generator", "co2_t_per_mwh") * case.settings["co2_price_per_t"],
        }
        return pd.DataFrame(parts, index=case.generators.index)


class Link(NamedTuple):
    kind: str  # "reservoir" for its spill, "plant" or "waterway"
    row: int
    above: int
    below: int


class Rivers:
    """Flows are in each reservoir's unit of storage per hour."""

    def __init__(self, means: Means) -> None:
        self.means, self.case, self.lakes = means, means.case, means.case.reservoirs
        self.links = [
            Link(kind, row, *ends)
            for kind, link in WATER_LINKS.items()
            for row, ends in enumerate(zip(*(self.ends(kind, end).tolist() for end in link), strict=True))
        ]
        self.leaving: list[list[Link]] = [[] for _ in range(len(self.lakes))]
        upstream: dict[int, set[int]] = {lake: set() for lake in range(len(self.lakes))}
        for link in self.links:
            self.leaving[link.above].append(link)
            upstream.get(link.below, set()).add(link.above)
        self.order = list(TopologicalSorter(upstream).static_order())  # from the sources down
        self.spills_to = self.ends("reservoir", "spills_to")
        self.is_water: Bools = (self.lakes["unit"] == "hm3").to_numpy()
        # What 1 m3/s, or 1 MW, comes to in an hour.
        self.per_rate = np.array([1 / MWH_PER_UNIT.get(unit, 1 / HM3_PER_M3S_HOUR) for unit in self.lakes["unit"]])

    def ends(self, kind: str, column: str) -> Ints:
        table = self.case.components[kind]
        return np.asarray(self.lakes.index.get_indexer(table.index if column == kind else table[column]))

    @cached_property
    def per_inflow_unit(self) -> Floats:
        """(period, reservoir): the flow that 1 in a column of inflows stands for."""
        return np.where(self.lakes["inflow_unit"] != "", self.per_rate, 1 / self.means.period_hours[:, None])

    def as_flow(self, kind: str, column: str) -> Floats:
        """The mean of a column that is in `inflow_unit`."""
        scale = np.average(self.per_inflow_unit, 0, self.means.period_hours)
        return self.means.column(kind, column) * scale[self.ends(kind, WATER_LINKS[kind][0])]

    @cached_property
    def given(self) -> Floats:
        """(period, reservoir): the mean inflow as it was entered. NaN for a reservoir with no column."""
        values = self.means.series("Inflows", self.lakes.index, np.nan)[:, 0].copy()
        if record := self.case.history:
            columns, by_season = self.lakes.index.get_indexer(record.reservoirs), record.values.mean(axis=0)
            drawn = np.array(record.drawn_periods, dtype=int)
            seasons = pd.Index(record.seasons)
            season = seasons.get_indexer(record_seasons(self.case.periods)[drawn])
            season = np.where(season < 0, seasons.get_indexer(self.means.periods[drawn]), season)
            values[np.ix_(drawn, columns)] = np.vstack([by_season, by_season.mean(axis=0)])[season]
        return values * self.per_inflow_unit

    @cached_property
    def gauged_above(self) -> list[list[int]]:
        """For each reservoir, the nearest ones with inflows of their own that spill into it."""
        above: list[list[int]] = [[] for _ in range(len(self.lakes) + 1)]
        for lake in self.order:
            above[self.spills_to[lake]] += above[lake] if np.isnan(self.given[:, lake]).all() else [lake]
        return above[:-1]

    def local(self, given: Floats) -> Floats:
        """Inflows without those upstream, whichever way they were entered. The last axis is the reservoir."""
        local = np.nan_to_num(given)
        for lake, above in enumerate(self.gauged_above if self.case.settings["inflows_are"] == "total" else ()):
            local[..., lake] = np.nan_to_num(given[..., lake] - given[..., above].sum(axis=-1))
        return local

    @cached_property
    def mean_local(self) -> Floats:
        return np.average(self.local(self.given), 0, self.means.period_hours)

    @cached_property
    def usual_local(self) -> Floats:
        """Over the whole record where there is one, since a short horizon may be all wet season."""
        given = np.average(self.given, 0, self.means.period_hours)
        if record := self.case.history:
            columns = self.lakes.index.get_indexer(record.reservoirs)
            scale = np.average(self.per_inflow_unit, 0, self.means.period_hours)
            given[columns] = record.values.mean(axis=(0, 1)) * scale[columns]
        return self.local(given)

    @cached_property
    def mwh_per_unit(self) -> Floats:
        """Each plant's yield. The checks have given one that follows the head its yield at half storage."""
        above = self.ends("plant", "reservoir")
        kwh_per_m3 = self.means.column("plant", "kwh_per_m3")
        kwh_per_m3 = np.where(np.isnan(kwh_per_m3), self.means.column("plant", "mw_per_m3s") / 3.6, kwh_per_m3)
        return np.where(self.is_water[above], 1000 * kwh_per_m3, 1 / self.per_rate[above])

    def turbine_flow(self, capacity_mw: Floats) -> Floats:
        limit = self.means.column("plant", "max_flow_m3s") * HM3_PER_M3S_HOUR
        return np.minimum(np.nan_to_num(capacity_mw / self.mwh_per_unit, posinf=np.inf), limit)

    def routed(self, local: Floats, turbine_flow: Floats) -> tuple[Floats, Floats]:
        """What reaches each reservoir, and what each plant turbines, if flows were steady.

        Water meets the waterways' least flows, then fills the turbines, then waterways that end in a reservoir, and
        the rest is spilled.
        """
        reaching, turbined = np.append(local, 0.0), np.zeros(len(self.case.plants))
        least, most = self.as_flow("waterway", "min_flow"), self.as_flow("waterway", "max_flow")
        yields = np.nan_to_num(self.mwh_per_unit)
        for lake in self.order:
            ways = [link for link in self.leaving[lake] if link.kind == "waterway"]
            plants = sorted(
                (link for link in self.leaving[lake] if link.kind == "plant"), key=lambda at: -yields[at.row]
            )
            claims = [(link, least[link.row]) for link in ways] + [(link, turbine_flow[link.row]) for link in plants]
            claims += [(link, most[link.row] - least[link.row]) for link in ways if link.below != SEA]
            left = max(reaching[lake], 0)
            for link, room in claims:
                taken = min(left, max(room, 0))
                left -= taken
                reaching[link.below] += taken
                if link.kind == "plant":
                    turbined[link.row] = taken
            reaching[self.spills_to[lake]] += left
        return reaching[:-1], turbined

    def most_reaching(self, local: Floats) -> Floats:
        """If every reservoir upstream sent all its water this way."""
        sources: list[set[int]] = [{lake} for lake in range(len(self.lakes))]
        for link in (link for lake in self.order for link in self.leaving[lake] if link.below != SEA):
            sources[link.below] |= sources[link.above]
        return np.array([local[list(own)].clip(0).sum() for own in sources])

    @cached_property
    def stored_mwh_per_unit(self) -> Floats:
        return self.best_way_down(np.nan_to_num(self.mwh_per_unit))

    def best_way_down(self, yields: Floats) -> Floats:
        """The most that one unit in each reservoir can yield, with these yields of the plants."""
        mwh = np.zeros(len(self.lakes) + 1)
        for lake in reversed(self.order):
            mwh[lake] = max(mwh[at.below] + (yields[at.row] if at.kind == "plant" else 0) for at in self.leaving[lake])
        return mwh[:-1]
