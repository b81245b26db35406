"""A plan's numbers by the model's names, as unlabelled arrays with one `scenario` per path."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.model import SystemModel
from hydroplan.model.core.declarations import QUANTITIES, VARIABLES
from hydroplan.model.core.expressions import parts, spread
from hydroplan.model.core.sums import Sum, Term
from hydroplan.program.solution import Plan
from hydroplan.program.tree import grouped
from hydroplan.program.whole import positions
from hydroplan.uncertainty.values import Uncertain


class Readings:
    """What the case does not have reads as zero, so that a formula needs no branch for it."""

    def __init__(self, built: SystemModel, plan: Plan) -> None:
        self.built, self.plan, self.inputs = built, plan, built.inputs
        self.paths = plan.tree.paths
        self.probability = plan.tree.reach[-1]

    def has(self, variable: str) -> bool:
        return VARIABLES[variable].name in self.built.model.variables

    def zeros(self, *dims: str) -> xr.DataArray:
        shape = [len(self.paths), *map(self.inputs.count, dims)]
        return xr.DataArray(np.zeros(shape), dims=("scenario", *dims))

    def value(self, variable: str, *dims: str) -> xr.DataArray:
        """Over (scenario, *dims), summed over its further dimensions. The first of `dims` is period or year."""
        found = self.zeros(*dims)
        self.add_value(variable, found.values)
        return found

    def add_value(self, variable: str, to: Floats) -> None:
        for step, depth, by_visit in self._by_step(variable):
            further = tuple(range(to.ndim - 1, by_visit.ndim))
            to[:, step] += self._on_paths(by_visit.sum(axis=further) if further else by_visit, depth)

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
            found.values[:, step] += self._on_paths((by_visit * own).sum(axis=summed), depth)
        return found

    def quantity(self, name: str, *dims: str) -> xr.DataArray:
        """A declared quantity over (scenario, *dims), summed over its further dimensions."""
        own, terms = QUANTITIES[name, dims[-1]].dims, self.built.builder.quantity(name, dims[-1])
        for dim in (dim for dim in own if dim not in dims):
            terms = terms.sum(dim)
        return self.evaluate(terms, *dims)

    def evaluate(self, terms: Sum, *dims: str) -> xr.DataArray:
        """Over (scenario, *dims)."""
        builder, varying = self.built.builder, terms.of_kind(Term)
        if self.inputs.random_outages and any(term.fails_with for term in varying):
            raise ValueError("A term that an outage removes cannot be read. Give it a variable of its own.")
        certain = Sum(*(piece for piece in terms.pieces if not isinstance(piece, Term)))
        found = xr.DataArray(self._linear(*builder.on_mean_data(certain, dims)), dims=("scenario", *dims))
        for coefficient, expression, _ in varying:
            coords, labels, own = parts(expression)
            product = xr.DataArray(self._linear(labels, own), dims=("scenario", *coords))
            product = product * self.data(coefficient).where(product != 0, 0)
            found += product.sum([dim for dim in product.dims if dim not in found.dims], skipna=False)
        for constant in builder.constants(terms, dims):
            found += self.data(constant)
        return found

    def dual(self, constraint: str, absent: float = 0.0) -> xr.DataArray:
        """Over `scenario` and the rows' dimensions: the rise in discounted cost per unit of their right side."""
        labels = self.built.model.constraints[constraint].labels
        found = self._linear(labels.values[..., None], 1.0, of_rows=True)
        found[:, labels.values < 0] = absent
        return xr.DataArray(found, dims=("scenario", *labels.dims))

    def saving(self, variable: str, without: Iterable[str] = ()) -> xr.DataArray:
        """The fall in discounted cost if its own period's rows, but for those named, had one more unit of it."""
        found = self.zeros(*VARIABLES[variable].dims)
        if not self.has(variable):
            return found
        model, staging = self.built.model, self.built.staging
        left_out = [model.constraints[name].labels.values.ravel() for name in without if name in model.constraints]
        counted = ~np.isin(staging.whole.row_labels, np.concatenate([np.empty(0, dtype=int), *left_out]))
        for period, columns in enumerate(staging.in_stage("cost", model.variables[variable].labels.values)[1]):
            stage, present = staging.split.stages[period + 1], columns >= 0
            rows = np.flatnonzero(counted[positions(staging.whole.row_labels, stage.row_labels)])
            by_visit = self.plan.dual[period + 1][:, rows] @ stage.matrix[:, columns[present]][rows]
            found.values[:, period, present] = by_visit[self.paths[:, period + 1]]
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

    def _linear(self, labels: Ints, coefficients: Any, of_rows: bool = False) -> Floats:
        """(path, ...) from labels over (..., term): the sum of the columns' values, or of the rows' duals."""
        staging, part = self.built.staging, "row_lower" if of_rows else "cost"
        present = (labels >= 0) & (coefficients != 0)
        cells, weights = (
            np.flatnonzero(present) // labels.shape[-1],
            np.broadcast_to(coefficients, labels.shape)[present],
        )
        found = np.zeros((len(self.paths), int(np.prod(labels.shape[:-1]))))
        stages, entries = staging.in_stage(part, labels[present])
        for depth, own in grouped(stages):
            by_visit = (self.plan.dual if of_rows else self.plan.primal)[depth]
            sources = entries[own] - getattr(staging.split.stages[depth].layout, part).start
            filled, targets = np.unique(cells[own], return_inverse=True)
            # Only the columns that count, as the product would copy them all.
            used, sources = np.unique(sources, return_inverse=True)
            matrix = sparse.csr_array((weights[own], (targets, sources)), (len(filled), len(used)))
            is_run = filled[-1] - filled[0] == len(filled) - 1
            at = slice(filled[0], filled[-1] + 1) if is_run else filled
            found[:, at] += self._on_paths((matrix @ by_visit.T[used]).T, depth)
        return found.reshape(len(self.paths), *labels.shape[:-1])

    def _on_paths(self, by_visit: Floats, depth: int) -> Floats:
        return by_visit if self._is_by_path[depth] else by_visit[self.paths[:, depth]]

    @cached_property
    def _is_by_path(self) -> Bools:
        """By stage: whether each path has a visit of its own, as in a sample."""
        return np.asarray((np.arange(len(self.paths)) == self.paths.T).all(axis=1))

    def _by_step(self, variable: str) -> Iterator[tuple[int, int, Floats]]:
        """Along the variable's first dimension: the position, a stage, and the values decided there, at its visits."""
        if not self.has(variable):
            return
        stages, columns = self.built.staging.in_stage("cost", self.built.model.variables[variable].labels.values)
        for step in range(len(stages)):
            for depth in np.flatnonzero(np.bincount(stages[step].ravel() + 1)[1:]).tolist():
                own = stages[step] == depth
                values = self.plan.primal[depth].take(columns[step] * own, axis=1)
                yield step, depth, values if own.all() else np.where(own, values, 0.0)
