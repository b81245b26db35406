"""A plan's numbers by the model's names, as unlabelled arrays with one `scenario` per path."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hydroplan.arrays import Floats, Ints
from hydroplan.model import SystemModel
from hydroplan.model.terms import spread
from hydroplan.program.solution import Plan
from hydroplan.uncertainty.values import Uncertain


class Readings:
    """What the case does not have reads as zero, so that a formula needs no branch for it."""

    def __init__(self, built: SystemModel, plan: Plan) -> None:
        self.built, self.plan, self.inputs = built, plan, built.inputs
        self.paths = plan.tree.paths
        self.probability = plan.tree.reach[-1]

    def has(self, variable: str) -> bool:
        return variable in self.built.model.variables

    def zeros(self, *dims: str) -> xr.DataArray:
        shape = [len(self.paths), *map(self.inputs.count, dims)]
        return xr.DataArray(np.zeros(shape), dims=("scenario", *dims))

    def value(self, variable: str, *dims: str) -> xr.DataArray:
        """Over (scenario, *dims), summed over its further dimensions. The first of `dims` is period or year."""
        found = self.zeros(*dims)
        values = found.values
        for step, depth, by_visit in self._by_step(variable):
            further = tuple(range(len(dims), by_visit.ndim))
            values[:, step] = (by_visit.sum(axis=further) if further else by_visit)[self.paths[:, depth]]
        return found

    def weighted(self, variable: str, weight: Any, *kept: str) -> xr.DataArray:
        """The variable times a weight, summed to (scenario, period or year, *kept) without holding all of it."""
        if not self.has(variable):
            return self.zeros("period", *kept)
        weight, sizes = self.inputs.certain(weight), dict(self.built.model.variables[variable].labels.sizes)
        first, *others = map(str, sizes)
        if weight.drawn is None:
            weights = spread(weight.mean, sizes)
        else:
            weights = spread(weight.drawn, {"draw": weight.drawn.sizes["draw"]} | {dim: sizes[dim] for dim in others})
        summed = tuple(axis + 1 for axis, dim in enumerate(others) if dim not in kept)
        found = self.zeros(first, *kept)
        for step, depth, by_visit in self._by_step(variable):
            own = weights[step] if weight.drawn is None else weights[self._draws[step]]
            found.values[:, step] = (by_visit * own).sum(axis=summed)[self.paths[:, depth]]
        return found

    def dual(self, constraint: str, *dims: str, absent: float = 0.0) -> xr.DataArray:
        """Over (scenario, *dims), which start with period: the rise in discounted cost per unit of right side."""
        found = self.zeros(*dims) + absent
        if constraint in self.built.model.constraints:
            labels = self.built.model.constraints[constraint].labels.transpose(*dims).values
            for period, entries in enumerate(self.built.staging.in_stage("row_lower", labels)[1]):
                rows = entries - self.built.staging.split.stages[period + 1].layout.row_lower.start
                present = entries >= 0
                found.values[:, period, present] = self.plan.dual[period + 1][:, rows[present]][
                    self.paths[:, period + 1]
                ]
        return found

    def data(self, value: Uncertain) -> xr.DataArray:
        """As each path meets it. Where it is certain, it has no `scenario` dimension."""
        if value.drawn is None:
            return value.mean
        draws = np.column_stack([draws[self.paths[:, period + 1]] for period, draws in enumerate(self._draws)])
        return value.drawn.isel(draw=xr.Variable(("scenario", "period"), draws))

    def mean(self, array: xr.DataArray) -> Floats:
        """Over the paths, which are the first dimension."""
        return np.tensordot(self.probability, array.values, axes=1)

    @cached_property
    def _draws(self) -> list[Ints]:
        """By period, each visit's draw. A node's own outcomes are its first factor."""
        origins = self.built.graph.origins
        first = np.array([0 if origin is None else origin.first_draw for origin in origins])
        several = np.array([origin is not None and len(origin.outcomes) > 1 for origin in origins])
        return [
            first[level.node] + (several[level.node] * level.choices[:, 0] if level.choices.shape[1] else 0)
            for level in self.plan.tree.levels[1:]
        ]

    def _by_step(self, variable: str) -> Iterator[tuple[int, int, Floats]]:
        """Along the variable's first dimension: the position, its stage, and the values at that stage's visits."""
        if not self.has(variable):
            return
        stages, columns = self.built.staging.in_stage("cost", self.built.model.variables[variable].labels.values)
        for step in range(len(stages)):
            if (depth := int(stages[step].max())) >= 0:
                yield step, depth, np.where(columns[step] >= 0, self.plan.primal[depth][:, columns[step]], 0.0)
