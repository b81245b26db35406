"""What one period hands to the next, by the names that a stored policy knows them by."""

from typing import NamedTuple

import linopy
import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.schema.columns import INFLOW_UNIT
from hydroplan.case.timeline.horizon import record_seasons
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import VARIABLES
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.policy_file import State
from hydroplan.uncertainty.record.timeline import earlier_or_usual


class Held(NamedTuple):
    state: State
    size: float  # one of the state's unit, in the variable's


class StateNames:
    def __init__(self, builder: Builder) -> None:
        self.inputs = builder.inputs
        self._families: dict[str, linopy.Variable] = dict(builder.model.variables.items())
        self._names = sorted(self._families, key=lambda name: self._families[name].range)
        self._starts = np.array([self._families[name].range[0] for name in self._names])
        self._indexes = {
            name: {dim: family.labels.get_index(dim) for dim in family.dims} for name, family in self._families.items()
        }
        # Any other variable is a state only through a planner's own constraint.
        self._kinds = {
            name: own.state
            for name, own in VARIABLES.items()
            if own.state and (self.inputs.linked or not own.only_linked)
        }
        self._units: dict[str, list[str]] = {}
        if model := self.inputs.inflow_model:
            self._regions = {model.record.reservoirs[members[0]]: name for name, members in model.regions.items()}
        if "total_inflow" in self._families:
            self._kinds["inflow"] = "own:inflow"
        if "natural_inflow" in self._families:
            self._kinds["total_inflow" if "total_inflow" in self._families else "inflow"] = "inflow_made_up"

    def of(self, label: int, period: int) -> Held:
        """The variable with this label, as seen from the end of a period; -1 is the start."""
        number = int(np.searchsorted(self._starts, label, side="right")) - 1
        variable, indexes = self._names[number], self._indexes[self._names[number]]
        place = np.unravel_index(label - self._starts[number], [len(index) for index in indexes.values()])
        at = {dim: index[position] for (dim, index), position in zip(indexes.items(), place, strict=True)}
        own = self.inputs.coords["period"].get_loc(at.pop("period")) if "period" in at else None
        kind, year = self._kinds.get(variable, f"own:{variable}"), int(at.pop("year")) if "year" in at else None
        name = ", ".join(map(str, at.values()))
        if variable == "regional_inflow":
            name = self._regions[name]
        unit = self._unit(variable, kind, int(place[-1]) if place else 0)
        size = self.inputs.volume_per_inflow_unit.values[own, place[1]] if kind == "inflow" else 1.0
        return Held(State(kind, name, 0 if own is None else period - own, year, unit), float(size))

    def _unit(self, variable: str, kind: str, component: int) -> str:
        if kind.startswith("own:") or kind == "inflow_made_up":
            return ""
        if variable not in self._units:
            declared = VARIABLES[variable]
            unit = INFLOW_UNIT if kind == "inflow" else declared.unit
            self._units[variable] = self.inputs.unit_names(unit, declared.dims[-1])
        return self._units[variable][component]

    def find(self, state: State, period: int) -> tuple[int, float] | None:
        """The label of the variable that is this state at the end of a period, and its `size`."""
        for variable, family in self._families.items():
            if self._kinds.get(variable, f"own:{variable}") != state.kind or variable.startswith("initial_"):
                continue
            labels = family.labels
            if "period" in labels.dims:
                wanted = self.inputs.coords["period"][period - state.lag : period - state.lag + 1]
                labels = labels.isel(period=self._indexes[variable]["period"].isin(wanted) & (state.lag <= period))
            for label in labels.values[labels.values >= 0].tolist():
                if (held := self.of(label, period)).state == state:
                    return label, held.size
        return None


def expected_inflows(inputs: Inputs, lags: int) -> dict[str, Floats]:
    """By recorded reservoir or region, in `inflow_unit`: each period's mean inflow. Negative positions reach `lags`
    seasons before the first period."""
    case, model = inputs.case, inputs.inflow_model
    if case.history is None:
        return {}
    record = case.history
    rivers = inputs.coords["reservoir"].get_indexer(record.reservoirs)
    means = (inputs.inflow.mean / inputs.volume_per_inflow_unit).transpose("period", "reservoir").values[:, rivers]
    if model is not None:
        means[list(record.drawn_periods)] = model.means(inputs.draws.weight)[list(record.drawn_periods)]
    seasons = record_seasons(case.periods).tolist()
    first = next((record.seasons.index(name) - at for at, name in enumerate(seasons) if name in record.seasons), 0)
    before = earlier_or_usual(case, first % len(record.seasons), lags)
    inflows, regions = np.concatenate([means, before[::-1]]).T, model.regions if model else {}
    by_region = {name: inflows[members].sum(axis=0) for name, members in regions.items()}
    return dict(zip(record.reservoirs, inflows, strict=True)) | by_region
