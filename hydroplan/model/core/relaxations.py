"""How a limit gives way when a case is infeasible, and how the planner is told of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hydroplan.model.core.inputs import SHEETS, Inputs

# A planner's target gives way before demand does, and demand before the laws of the river and the network.
TARGET, SUPPLY, NATURE = 1.0, 1e3, 1e5


@dataclass(frozen=True)
class Breach:
    """One component's limit, where it is missed by most."""

    inputs: Inputs
    amount: str
    at: dict[str, int]  # position along each dimension
    when: str  # such as " in period p2, in scenario dry"
    path: str  # the last part alone; empty where every path is alike so far

    @property
    def dim(self) -> str:
        """The kind of component."""
        return next(dim for dim in self.at if dim not in ("period", "block"))

    @property
    def name(self) -> Any:
        return self.inputs.coords[self.dim][self.at[self.dim]]

    def place(self, column: str) -> str:
        """The component's cell in this column, and the series that may replace it."""
        case, sheet = self.inputs.case, SHEETS[self.dim]
        place, series = case.locate(sheet, self.name, column), case.series.get(f"{sheet}.{column}")
        return f"sheet {sheet}.{column}, or else {place}" if series and self.name in series.columns else place

    def of_year(self, problem: str, column: str, remedy: str) -> str:
        inputs = self.inputs
        position = self.at["year"] if "year" in self.at else inputs.year_of_period[self.at["period"]]
        year, limit = inputs.coords["year"][position], inputs.case.years[column].iloc[position]
        place = inputs.case.locate("Years", str(year), column)
        return f"Year {year} {problem} its {column} of {limit:.10g}{self.path} ({place}). {remedy}."


def largest(values: Any) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=1.0))


def own_size(inputs: Inputs, limit: Any) -> float:
    return largest(inputs.certain(limit).mean.values)


def water_size(inputs: Inputs, _: Any) -> float:
    """All water has one scale and all power another, so that the least change is least in the planner's units."""
    return largest(np.append(inputs.as_entered("reservoir", "max_storage"), inputs.inflow.mean))


def power_size(inputs: Inputs, _: Any) -> float:
    return largest(inputs.demand_mw.sum("bus").mean.values)


@dataclass(frozen=True)
class Relaxation:
    """One way for a family of rows, or of bounds, to give: `sign` × the amount is added to their left side."""

    kind: str
    sign: float
    price: float  # for the whole of the limit
    size: Callable[[Inputs, Any], float]  # from the right side: that beside which an amount is large or small
    explain: Callable[[Breach], str]
    one_change: bool = False  # one change of the limit must serve at all times, so the greatest amount counts
    where: Callable[[Inputs], Any] = lambda _: np.True_
    per_unit: Callable[[Inputs], xr.DataArray] | None = None  # of a flow as the planner enters it, in the rows
    each_period: bool = False  # every period's breach is told, and not only the greatest
