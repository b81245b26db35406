"""A solved case as labelled arrays in the planner's units. Each is worked out when it is first asked for."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.arrays import Floats
from hydroplan.model import SystemModel
from hydroplan.model.balance import BY_BUS
from hydroplan.model.batteries import BY_BATTERY
from hydroplan.model.core.declarations import OPERATION, QUANTITIES, TABLES, VARIABLES, Quantity, Variable
from hydroplan.model.core.expressions import spread
from hydroplan.model.fuels import BY_FUEL
from hydroplan.model.network.flows import BY_LINE
from hydroplan.model.network.grid import Grid
from hydroplan.model.network.growth import flow_limits
from hydroplan.model.water.balance import BY_RESERVOIR
from hydroplan.model.water.shapes import level_m
from hydroplan.model.water.stored_energy import MWH_PER_GWH, stored_mwh_per_unit
from hydroplan.program.solution import Solution
from hydroplan.results import capacity
from hydroplan.results.axes import axes, coordinates
from hydroplan.results.base import BaseResult
from hydroplan.results.buffer import without_buffer
from hydroplan.results.costs import Costs, costs_by_kind, penalties, reconcile
from hydroplan.results.headline import headline
from hydroplan.results.info import RunInfo
from hydroplan.results.labels import path_labels
from hydroplan.results.prices import price_per_mwh, water_value
from hydroplan.results.readings import Readings

STORAGE_UNIT, FUEL_UNIT = "storage unit", "fuel unit"


class PlanArrays(BaseResult):
    """`scenario` has one label per path, or else `scenario_names`. Values are NaN past a period's last block."""

    def __init__(
        self, built: SystemModel, solution: Solution, info: RunInfo, scenario_names: Sequence[str] | None = None
    ) -> None:
        self._whole = built, solution  # with any buffer years, which policies need and all else leaves out
        if built.case.buffer:
            built, solution = without_buffer(built, solution)
            if solution.plan and scenario_names and len(solution.plan.tree.paths) != len(scenario_names):
                scenario_names = None  # the paths part only in the buffer
        super().__init__(solution, info)
        self.built, self._inputs, self._scenario_names = built, built.inputs, scenario_names
        settings = built.case.settings
        self.name, self.currency = built.case.name, settings["currency"] or ""
        self.risk = "expectation" if built.inputs.is_mean else settings["risk"]
        if settings["end_policy"]:
            self.policies_read.append(Path(settings["end_policy"]))
        self._shown_columns: dict[str, dict[str, xr.DataArray]] = {}
        self._approximation = "the approximation of head" * built.builder.has("turbine_flow")
        if self.has_plan:
            reconcile(self.readings, self._costs, solution, is_whole=not self._whole[0].case.buffer)

    @cached_property
    def readings(self) -> Readings:
        return Readings(self.built, self._plan)

    # Paths and time

    @cached_property
    def probability(self) -> xr.DataArray:
        return self._labelled(xr.DataArray(self.readings.probability, dims="scenario"), "1", "scenario")

    @cached_property
    def hours(self) -> xr.DataArray:
        return self._labelled(self._inputs.hours, "h", *OPERATION)

    @cached_property
    def block_name(self) -> xr.DataArray:
        return xr.DataArray(self._inputs.block_names, self._coordinates(OPERATION), OPERATION, attrs={"units": ""})

    @cached_property
    def year(self) -> xr.DataArray:
        years = self._inputs.coords["year"].to_numpy()[self._inputs.year_of_period]
        return self._labelled(xr.DataArray(years, dims="period"), "", "period")

    @cached_property
    def discount(self) -> xr.DataArray:
        """What a period's costs are multiplied by, the weight of its year included."""
        return self._labelled(self._inputs.discount, "1", "period")

    # Water, in each reservoir's unit

    @cached_property
    def storage(self) -> xr.DataArray:
        """At each period's end."""
        return self._variable("storage", STORAGE_UNIT, *BY_RESERVOIR)

    @cached_property
    def min_storage(self) -> xr.DataArray:
        """Its mean, where it differs between scenarios; likewise `max_storage`."""
        limit = self._inputs.varying("reservoir", "min_storage")
        return self._labelled(limit.mean, STORAGE_UNIT, *BY_RESERVOIR)

    @cached_property
    def max_storage(self) -> xr.DataArray:
        limit = self._inputs.varying("reservoir", "max_storage")
        return self._labelled(limit.mean, STORAGE_UNIT, *BY_RESERVOIR)

    @cached_property
    def inflow(self) -> xr.DataArray:
        """Local inflow, without what comes from upstream."""
        return self._variable("inflow", STORAGE_UNIT, *BY_RESERVOIR)

    @cached_property
    def turbined(self) -> xr.DataArray:
        return self._quantity("turbined", STORAGE_UNIT, *BY_RESERVOIR)

    @cached_property
    def pumped(self) -> xr.DataArray:
        """Lifted into the reservoir."""
        return self._quantity("pumped", STORAGE_UNIT, *BY_RESERVOIR)

    @cached_property
    def spilled(self) -> xr.DataArray:
        return self._quantity("spill", STORAGE_UNIT, *BY_RESERVOIR)

    @cached_property
    def water_value(self) -> xr.DataArray:
        """The saving from one more unit of inflow, as seen from that point of the tree."""
        return self._by_path(water_value(self.readings), f"{self._money}/{STORAGE_UNIT}", *BY_RESERVOIR)

    @cached_property
    def water_value_per_mwh(self) -> xr.DataArray:
        """Per MWh that the water can yield on its way down. NaN where it passes no plant."""
        mwh = stored_mwh_per_unit(self._inputs)
        return self._by_path(self.water_value / mwh.where(mwh > 0), f"{self._money}/MWh", *BY_RESERVOIR)

    @cached_property
    def stored_energy(self) -> xr.DataArray:
        """What the storage can yield on its way down, at each period's end."""
        return self._by_path(self.storage * stored_mwh_per_unit(self._inputs) / MWH_PER_GWH, "GWh", *BY_RESERVOIR)

    @cached_property
    def level(self) -> xr.DataArray:
        """At each period's end. NaN for a reservoir with no levels."""
        return self._by_path(self.storage.copy(data=level_m(self.built.case, self.storage.values)), "m", *BY_RESERVOIR)

    @cached_property
    def evaporated(self) -> xr.DataArray:
        return self._quantity("evaporated", STORAGE_UNIT, *BY_RESERVOIR)

    # Power

    @cached_property
    def generation(self) -> xr.DataArray:
        """Of generators, hydro plants and batteries."""
        produced = self._of_units(generator="generation", plant="hydro_generation", battery="discharge")
        return self._by_path(produced, "MW", *OPERATION, "unit")

    @cached_property
    def consumption(self) -> xr.DataArray:
        """Pumping and charging, of the plants and batteries that can."""
        inputs = self._inputs
        can = np.append(self.built.builder.members("pumping"), np.ones(inputs.count("battery"), dtype=bool))
        consumed = self._of_units(plant="pumping", battery="charge").isel(unit=can)
        units = self._axes["unit"].iloc[inputs.count("generator") :][can]
        return self._by_path(consumed, "MW", *OPERATION, "unit", unit=units)

    @cached_property
    def battery_level(self) -> xr.DataArray:
        """At each block's end."""
        return self._variable("battery_level", "MWh", *BY_BATTERY)

    @cached_property
    def demand(self) -> xr.DataArray:
        return self._by_path(self.readings.data(self._inputs.demand_mw), "MW", *BY_BUS)

    @cached_property
    def unserved(self) -> xr.DataArray:
        return self._variable("unserved", "MW", *BY_BUS)

    @cached_property
    def surplus(self) -> xr.DataArray:
        return self._variable("surplus", "MW", *BY_BUS)

    @cached_property
    def prices(self) -> xr.DataArray:
        """The cost of one more MWh of demand, as seen from that point of the tree."""
        return self._by_path(price_per_mwh(self.readings), f"{self._money}/MWh", *BY_BUS)

    # The network

    @cached_property
    def flows(self) -> xr.DataArray:
        """Positive from `from_bus`."""
        return self._quantity("flow", "MW", *BY_LINE)

    @cached_property
    def losses(self) -> xr.DataArray:
        return self._quantity("losses", "MW", *BY_LINE)

    @cached_property
    def loading(self) -> xr.DataArray:
        """The flow as a share of the limit in its direction; 0 where there is no limit."""
        grid, flow_mw = Grid(self._inputs), self.flows.values
        forward, backward = (
            self.readings.evaluate(of, *BY_LINE).values for of in flow_limits(self.built.builder, grid)
        )
        limit_mw = np.where(flow_mw >= 0, forward, backward)
        share = np.divide(abs(flow_mw), limit_mw, out=np.zeros_like(flow_mw), where=limit_mw > 0)
        return self._by_path(xr.DataArray(share, dims=self.flows.dims), "1", *BY_LINE)

    # Investment, fuel and emissions

    @cached_property
    def investments(self) -> xr.DataArray:
        """What is new in each year. A line counts with its capacity."""
        return self._by_year(self._investments[0], "MW", "candidate")

    @cached_property
    def energy_investments(self) -> xr.DataArray:
        """Of batteries whose energy is built apart from their power."""
        return self._by_year(self._investments[1], "MWh", "candidate")

    @cached_property
    def installed(self) -> xr.DataArray:
        """At each year's end: that of the year before, plus `new_capacity`, less `retired`."""
        return self._by_year(self._fleet.installed, "MW", "unit")

    @cached_property
    def new_capacity(self) -> xr.DataArray:
        """What the plan builds, and what exists and enters service."""
        return self._by_year(self._fleet.new, "MW", "unit")

    @cached_property
    def retired(self) -> xr.DataArray:
        return self._by_year(self._fleet.retired, "MW", "unit")

    @cached_property
    def fixed_costs(self) -> xr.DataArray:
        """Of one calendar year, not discounted."""
        return self._by_year(self._fleet.fixed_cost, self._money, "unit")

    @cached_property
    def _investments(self) -> tuple[Floats, Floats]:
        return capacity.investments(self.readings, self._axes["candidate"].index)

    @cached_property
    def _fleet(self) -> capacity.Fleet:
        return capacity.fleet(self.readings)

    def _by_year(self, values: Floats, units: str, dim: str) -> xr.DataArray:
        return self._by_path(xr.DataArray(values, dims=("scenario", "year", dim)), units, "year", dim)

    @cached_property
    def fuel_stock(self) -> xr.DataArray:
        """At each period's end."""
        return self._variable("fuel_stock", FUEL_UNIT, *BY_FUEL)

    @cached_property
    def fuel_purchase(self) -> xr.DataArray:
        return self._variable("fuel_purchase", FUEL_UNIT, *BY_FUEL)

    @cached_property
    def fuel_burnt(self) -> xr.DataArray:
        return self._quantity("burnt", FUEL_UNIT, *BY_FUEL)

    @cached_property
    def emissions(self) -> xr.DataArray:
        return self._quantity("emissions", "t", "period")

    # Money

    @cached_property
    def costs(self) -> xr.DataArray:
        """Discounted. A year's investment cost stands in its first period."""
        penalised = {cost.kind for cost in self.built.builder.costs if cost.is_penalty}
        kinds = pd.DataFrame({"is_penalty": [kind in penalised for kind in self._costs]}, index=list(self._costs))
        paid = xr.DataArray(np.stack(list(self._costs.values()), axis=2), dims=("scenario", "period", "kind"))
        return self._by_path(paid, self._money, "period", "kind", kind=kinds)

    @cached_property
    def penalties(self) -> pd.DataFrame:
        """Each penalty that was paid, by component and period, with its probability and expected size."""
        return penalties(self.readings)

    @cached_property
    def headline(self) -> dict[str, float]:
        """The figures of the report's first page."""
        return headline(self.readings, self._costs) if self.has_plan else {}

    def _shown(self, table: str) -> dict[str, xr.DataArray]:
        """The columns that the model declares for this table, with their declared units."""
        if table in self._shown_columns:
            return dict(self._shown_columns[table])
        found = {}
        everything: list[Variable | Quantity] = [*VARIABLES.values(), *QUANTITIES.values()]
        for declared in everything:
            if declared.shown and declared.shown.table == table:
                read = self.readings.value if isinstance(declared, Variable) else self.readings.quantity
                dims = [dim for dim in declared.dims if dim != "block" or TABLES[table].by_block]
                found[declared.shown.column] = self._by_path(read(declared.name, *dims), declared.unit, *dims)
        self._shown_columns[table] = found
        return dict(found)

    @cached_property
    def _paid(self) -> Costs:
        return costs_by_kind(self.readings)

    @property
    def _costs(self) -> dict[str, Floats]:
        return self._paid.discounted

    @property
    def _money(self) -> str:
        return self.currency or "currency"

    @cached_property
    def _axes(self) -> dict[str, pd.DataFrame]:
        found = axes(self._inputs)
        if self.has_plan:
            names = self._scenario_names or path_labels(self.built.program, self._plan.tree, self.built.graph.scenarios)
            found["scenario"] = pd.DataFrame(index=list(names))
        return found

    def _coordinates(self, dims: Sequence[str], **own_axes: pd.DataFrame) -> dict[str, Any]:
        tables = self._axes | own_axes
        return {name: values for dim in dims for name, values in coordinates(dim, tables[dim]).items()}

    def _labelled(self, array: Any, units: str, *dims: str, **own_axes: pd.DataFrame) -> xr.DataArray:
        tables = self._axes | own_axes
        sizes = {dim: len(tables[dim]) for dim in dims}
        values = np.require(spread(array, sizes), requirements="W")
        if "block" in dims and not self._inputs.has_block.all():
            values = np.where(spread(self._inputs.has_block, sizes), values, np.nan)
        return xr.DataArray(values, self._coordinates(dims, **own_axes), dims, attrs={"units": units})

    def _by_path(self, array: Any, units: str, *dims: str, **own_axes: pd.DataFrame) -> xr.DataArray:
        return self._labelled(array, units, "scenario", *dims, **own_axes)

    def _variable(self, name: str, units: str, *dims: str) -> xr.DataArray:
        return self._by_path(self.readings.value(name, *dims), units, *dims)

    def _of_units(self, **variables: str) -> xr.DataArray:
        ends = np.cumsum([self._inputs.count(dim) for dim in variables])
        values = np.zeros((*self.readings.zeros(*OPERATION).shape, ends[-1]))
        for name, part in zip(variables.values(), np.split(values, ends[:-1], axis=3), strict=True):
            self.readings.add_value(name, part)
        return xr.DataArray(values, dims=("scenario", *OPERATION, "unit"))

    def _quantity(self, name: str, units: str, *dims: str) -> xr.DataArray:
        return self._by_path(self.readings.quantity(name, *dims), units, *dims)
