"""Linear expressions that linopy has no quick or safe spelling for: sparse sums, above all.

Under linopy's v1 arithmetic one absent term deletes its whole row. Every expression made here counts it as zero.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constants import TERM_DIM

from hydroplan.arrays import Floats, Ints


class Nothing:
    """Stands for a family of variables that the case does not use, so that equations need no branch for it."""

    def __neg__(self) -> "Nothing":
        return self

    def __mul__(self, _: Any) -> "Nothing":
        return self

    def sum(self, _: Any) -> "Nothing":
        return self


NOTHING = Nothing()
Expression = linopy.LinearExpression | Nothing


class Incidence(NamedTuple):
    """A sparse matrix from one dimension to another, such as from generators to their buses."""

    source_dim: str
    target: Any  # the labelled index that the sums are over
    sources: Ints
    targets: Ints
    weights: Floats
    source_count: int

    @classmethod
    def of(cls, source_dim: str, target: Any, *ends: tuple[Ints, Any]) -> "Incidence":
        """Each end gives every source's target (-1 for none) and weight."""
        targets = np.concatenate([positions for positions, _ in ends])
        weights = np.concatenate([np.broadcast_to(weight, len(positions)) for positions, weight in ends], dtype=float)
        sources = np.tile(np.arange(len(ends[0][0])), len(ends))
        kept = (targets >= 0) & (weights != 0)
        return cls(source_dim, target, sources[kept], targets[kept], weights[kept], len(ends[0][0]))


def spread(value: Any, sizes: Mapping[Any, int]) -> Any:
    """A number or an array as a plain array over these dimensions, in their order."""
    variable = value.variable if isinstance(value, xr.DataArray) else xr.as_variable(value)
    return variable.set_dims(dict(sizes)).values


def linear(model: linopy.Model, coords: Mapping[Any, Any], labels: Ints, coefficients: Any) -> linopy.LinearExpression:
    """From variable labels over (*coords, term), with -1 for none."""
    dims = (*coords, TERM_DIM)
    data = {
        "coeffs": (dims, np.where(labels >= 0, coefficients, 0.0).astype(float, copy=False)),
        "vars": (dims, labels),
        "const": (dims[:-1], np.zeros(labels.shape[:-1])),
    }
    # The constructor would align and broadcast what already fits, which was a quarter of a small case's build.
    expression = linopy.LinearExpression.__new__(linopy.LinearExpression)
    expression._model, expression._data, expression._csr = model, xr.Dataset(data, coords, {"name": None}), None
    return expression


def parts(expression: linopy.LinearExpression, *last: str) -> tuple[dict[Any, Any], Ints, Floats]:
    """What `linear` takes, with the dimensions `last` at the end."""
    data = expression.data
    labels = data.variables["vars"].transpose(..., *last, TERM_DIM)
    coords = {dim: data.indexes[dim] for dim in labels.dims[:-1]}
    return coords, labels.values, data.variables["coeffs"].transpose(*labels.dims).values


def total(*expressions: Expression) -> Expression:
    """The sum of those that the case uses, in one step."""
    used = [expression for expression in expressions if not isinstance(expression, Nothing)]
    if len(used) < 2:
        return used[0] if used else NOTHING
    pieces = [parts(expression) for expression in used]
    coords = {dim: index for own, _, _ in pieces for dim, index in own.items()}
    sizes = {dim: len(index) for dim, index in coords.items()}

    def widened(own: dict[Any, Any], values: Any) -> Any:
        return spread(xr.Variable((*own, TERM_DIM), values), sizes | {TERM_DIM: values.shape[-1]})

    labels = np.concatenate([widened(own, labels) for own, labels, _ in pieces], axis=-1)
    coefficients = np.concatenate([widened(own, values) for own, _, values in pieces], axis=-1)
    return linear(used[0].model, coords, labels, coefficients)


def times(expression: Expression, factor: Any) -> Expression:
    """By a number, or by an array that may have further dimensions."""
    if isinstance(expression, Nothing):
        return NOTHING
    coords, labels, coefficients = parts(expression)
    own = (*coords, TERM_DIM)
    coords |= {
        dim: pd.RangeIndex(size, name=dim) for dim, size in getattr(factor, "sizes", {}).items() if dim not in coords
    }
    sizes = {dim: len(index) for dim, index in coords.items()} | {TERM_DIM: labels.shape[-1]}
    labels, coefficients = (spread(xr.Variable(own, values), sizes) for values in (labels, coefficients))
    with np.errstate(invalid="ignore"):  # an absent term may meet an infinite factor
        return linear(expression.model, coords, labels.copy(), coefficients * spread(factor, sizes))


def only(expression: Expression, where: xr.DataArray) -> Expression:
    """With no terms but `where`, which may have further dimensions."""
    if isinstance(masked := times(expression, 1.0 * where), Nothing):
        return NOTHING
    coords, labels, coefficients = parts(masked)
    return linear(masked.model, coords, np.where(coefficients != 0, labels, -1), coefficients)


def sources_by_target(expression: linopy.LinearExpression, incidence: Incidence) -> tuple[Ints, Floats]:
    """(target, slot): each target's sources that have a term, padded with -1; and their weights."""
    labels = parts(expression, incidence.source_dim)[1]
    used = np.asarray((labels >= 0).any(axis=(*range(labels.ndim - 2), -1)))[incidence.sources]
    order = np.flatnonzero(used)[np.argsort(incidence.targets[used], kind="stable")]
    targets = incidence.targets[order]
    slot = np.arange(len(targets)) - np.searchsorted(targets, targets)
    shape = len(incidence.target), slot.max(initial=-1) + 1
    sources, weights = np.full(shape, -1), np.zeros(shape)
    sources[targets, slot], weights[targets, slot] = incidence.sources[order], incidence.weights[order]
    return sources, weights


def gather(expression: Expression, incidence: Incidence) -> Expression:
    """For each target, the weighted sum over its sources. Memory goes by the busiest target, not by all sources."""
    if isinstance(expression, Nothing) or not len(incidence.sources):
        return NOTHING
    sources, weights = sources_by_target(expression, incidence)
    if not sources.size:
        return NOTHING
    coords, labels, coefficients = parts(expression, incidence.source_dim)
    gathered = np.where(sources[..., None] >= 0, labels[..., sources, :], -1)
    weighted = coefficients[..., sources, :] * weights[..., None]
    del coords[incidence.source_dim]
    coords[incidence.target.name] = incidence.target
    shape = (*gathered.shape[:-2], -1)
    return linear(expression.model, coords, gathered.reshape(shape), weighted.reshape(shape))
