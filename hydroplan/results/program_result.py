"""A solved SMPS problem or linopy model, by the names of its variables and constraints."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.arrays import Floats, Ints
from hydroplan.program.graph import Program
from hydroplan.program.solution import Estimate, Solution, TracePoint
from hydroplan.program.spelling import choices
from hydroplan.program.staged_model import Family, StagedModel
from hydroplan.results.base import BaseResult
from hydroplan.results.info import RunInfo
from hydroplan.results.labels import LONGEST_LABEL, MOST_NAMED_PATHS


class ByName(Mapping[str, xr.DataArray]):
    """Arrays that are worked out when asked for."""

    def __init__(self, families: dict[str, Family], read: Callable[[Family], xr.DataArray]) -> None:
        self._families, self._read = families, read

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in self._families:
            raise KeyError(f"There is no {name!r}. {choices(name, self._families)}")
        return self._read(self._families[name]).rename(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._families)

    def __len__(self) -> int:
        return len(self._families)

    def __repr__(self) -> str:
        return f"<arrays named {', '.join(list(self)[:12])}{', ...' * (len(self) > 12)}>"


class ProgramResult(BaseResult):
    """`values[variable]` and `duals[constraint]` have the model's dimensions after `scenario`, and NaN where masked.

    A dual is the rise in the objective per unit rise of the right side, as seen from that point of the tree: free of
    probability. Every number has the sign of the user's objective, also in a maximum.
    """

    def __init__(self, marked: StagedModel, program: Program, solution: Solution, info: RunInfo) -> None:
        super().__init__(_as_maximum(solution) if marked.maximise else solution, info)
        self.name, self.marked, self.program = marked.name, marked, program
        self.details = self.solution.details
        self.values = ByName(marked.variables, lambda family: self._read(family, self._plan.primal, self._columns))
        self.duals = ByName(marked.constraints, lambda family: self._read(family, self._plan.dual, self._rows))
        # A model may have a dimension of that name itself.
        families = (*marked.variables.values(), *marked.constraints.values())
        self._path_dim = "path" if any("scenario" in family.coords for family in families) else "scenario"
        if self.has_plan:
            self.extras = self._tables()

    @cached_property
    def probability(self) -> xr.DataArray:
        return xr.DataArray(self._plan.tree.reach[-1], {self._path_dim: self._scenarios}, self._path_dim)

    @cached_property
    def _scenarios(self) -> list[str]:
        """The outcomes along each path, or its number where those would not do."""
        tree, nodes = self._plan.tree, self.program.nodes
        numbered = [f"path {number + 1}" for number in range(len(tree.paths))]
        if tree.sampled or len(numbered) > MOST_NAMED_PATHS:
            return numbered
        seen = [[nodes[n].label(choice) for n, choice in zip(v.node, v.choices, strict=True)] for v in tree.levels]
        paths = ([labels[visit] for labels, visit in zip(seen, path, strict=True)] for path in tree.paths)
        names = ["/".join(filter(None, path)) or "base" for path in paths]
        return names if len(set(names)) == len(names) and max(map(len, names)) <= LONGEST_LABEL else numbered

    @cached_property
    def _columns(self) -> Ints:
        stages = self.program.stages
        return _places([np.where(stage.own, stage.column_labels, -1) for stage in stages])

    @cached_property
    def _rows(self) -> Ints:
        return _places([stage.row_labels for stage in self.program.stages])

    def _read(self, family: Family, by_level: list[Floats], places: Ints) -> xr.DataArray:
        paths = self._plan.tree.paths
        depth, position = places[:, family.labels.ravel()]
        found = np.full((len(paths), len(depth)), np.nan)
        for level in np.unique(depth[depth >= 0]):
            found[:, depth == level] = by_level[level][np.ix_(paths[:, level], position[depth == level])]
        coords = {self._path_dim: self._scenarios, **family.coords}
        array = xr.DataArray(found.reshape(len(paths), *family.labels.shape) + 0.0, dims=list(coords))
        for dim, index in coords.items():
            many = isinstance(index, pd.MultiIndex)
            array = array.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dim) if many else {dim: index})
        return array

    def _tables(self) -> dict[str, pd.DataFrame]:
        plan, marked = self._plan, self.marked
        stage_names = [self.program.nodes[level[0]].name for level in self.program.levels]
        variables = self._listed(marked.variables, plan.primal, self._columns, stage_names, "variable")
        first = variables["depth"] < self.program.first_branching
        tables = {
            "first_stage": variables.loc[first, ["variable", "stage", "lowest"]].rename(columns={"lowest": "value"}),
            "later_stages": variables[~first].drop(columns="depth"),
            "duals": self._listed(marked.constraints, plan.dual, self._rows, stage_names, "constraint")
            .drop(columns="depth")
            .dropna(),
            "scenarios": pd.DataFrame(
                {"scenario": self._scenarios, "probability": plan.tree.reach[-1], "objective": plan.path_costs}
            ),
        }
        return {name: table.reset_index(drop=True) for name, table in tables.items() if len(table)}

    def _listed(
        self, families: dict[str, Family], by_level: list[Floats], places: Ints, stage_names: list[str], kind: str
    ) -> pd.DataFrame:
        """Each element with its mean and range over the paths."""
        names = [element for name, family in families.items() for element in family.elements(name)]
        labels = np.concatenate([np.empty(0, dtype=int), *(family.labels.ravel() for family in families.values())])
        depth, position = places[:, labels]
        figures = np.empty((3, len(labels)))
        for level in np.unique(depth[depth >= 0]):
            values, reach = by_level[level], self._plan.tree.reach[level]
            own = np.array([reach @ values, values.min(axis=0), values.max(axis=0)])
            figures[:, depth == level] = own[:, position[depth == level]] + 0.0
        table = pd.DataFrame({kind: names, "depth": depth, "stage": np.array(stage_names)[depth]})
        return table.assign(mean=figures[0], lowest=figures[1], highest=figures[2])[depth >= 0]

    def _own_summary(self) -> dict[str, Any]:
        return {"name": self.name, "sense": "max" if self.marked.maximise else "min"}


def _places(labels_by_depth: list[Ints]) -> Ints:
    """(depth or position, label). The label -1, which stands for none, has depth -1."""
    places = np.full((2, max(labels.max(initial=-1) for labels in labels_by_depth) + 2), -1)
    for depth, labels in enumerate(labels_by_depth):
        present = np.flatnonzero(labels >= 0)
        places[0, labels[present]], places[1, labels[present]] = depth, present
    return places


def negated(value: float | None) -> float | None:
    return None if value is None else 0.0 - value


def as_maximum(point: TracePoint) -> TracePoint:
    return point._replace(lower_bound=negated(point.upper_bound), upper_bound=negated(point.lower_bound))


def _as_maximum(solution: Solution) -> Solution:
    """The methods minimised the negated objective. Among their details, those named `..._bound` are values of it."""
    plan, estimate = solution.plan, solution.simulation
    return replace(
        solution,
        objective=negated(solution.objective),
        lower_bound=negated(solution.upper_bound),
        upper_bound=negated(solution.lower_bound),
        plan=plan and replace(plan, dual=[-dual for dual in plan.dual], cost=[-cost for cost in plan.cost]),
        trace=list(map(as_maximum, solution.trace)),
        simulation=estimate and Estimate(estimate.samples, -estimate.mean, -estimate.high, -estimate.low),
        details={key: negated(value) if key.endswith("_bound") else value for key, value in solution.details.items()},
    )
