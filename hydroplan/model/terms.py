"""Linear expressions that linopy has no quick or safe spelling for: sparse sums, and steps through time.

Under linopy's v1 arithmetic one absent term deletes its whole row. Every expression made here counts it as zero.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import linopy
import numpy as np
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

    @classmethod
    def of(cls, source_dim: str, target: Any, *ends: tuple[Ints, Any]) -> "Incidence":
        """Each end gives every source's target (-1 for none) and weight."""
        targets = np.concatenate([positions for positions, _ in ends])
        weights = np.concatenate([np.broadcast_to(weight, len(positions)) for positions, weight in ends], dtype=float)
        sources = np.tile(np.arange(len(ends[0][0])), len(ends))
        kept = (targets >= 0) & (weights != 0)
        return cls(source_dim, target, sources[kept], targets[kept], weights[kept])


def spread(value: Any, sizes: Mapping[Any, int]) -> Any:
    """A number or an array as a plain array over these dimensions, in their order."""
    variable = value.variable if isinstance(value, xr.DataArray) else xr.as_variable(value)
    return variable.set_dims(dict(sizes)).values


def linear(model: linopy.Model, coords: Mapping[Any, Any], labels: Ints, coefficients: Any) -> linopy.LinearExpression:
    """From variable labels over (*coords, term), with -1 for none."""
    dims = (*coords, TERM_DIM)
    data = {
        "coeffs": (dims, np.where(labels >= 0, coefficients, 0.0)),
        "vars": (dims, labels),
        "const": (dims[:-1], np.zeros(labels.shape[:-1])),
    }
    return linopy.LinearExpression(xr.Dataset(data, coords), model)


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


def gather(expression: Expression, incidence: Incidence) -> Expression:
    """For each target, the weighted sum over its sources. Memory goes by the busiest target, not by all sources."""
    if isinstance(expression, Nothing) or not len(incidence.sources):
        return NOTHING
    coords, labels, coefficients = parts(expression, incidence.source_dim)
    used = np.asarray((labels >= 0).any(axis=(*range(labels.ndim - 2), -1)))[incidence.sources]
    order = np.flatnonzero(used)[np.argsort(incidence.targets[used], kind="stable")]
    if not len(order):
        return NOTHING
    sources, targets = incidence.sources[order], incidence.targets[order]
    place = np.arange(len(targets)) - np.searchsorted(targets, targets)
    shape = (*labels.shape[:-2], len(incidence.target), place.max() + 1, labels.shape[-1])
    gathered, weighted = np.full(shape, -1, dtype=labels.dtype), np.zeros(shape)
    gathered[..., targets, place, :] = labels[..., sources, :]
    weighted[..., targets, place, :] = coefficients[..., sources, :] * incidence.weights[order, None]
    del coords[incidence.source_dim]
    coords[incidence.target.name] = incidence.target
    return linear(expression.model, coords, gathered.reshape(*shape[:-2], -1), weighted.reshape(*shape[:-2], -1))


def previous(expression: Expression, dim: str, first: Expression = NOTHING) -> Expression:
    """Its value one step earlier along `dim`, and `first` before the first step. Both have one term."""
    if isinstance(expression, Nothing):
        return NOTHING
    coords, labels, coefficients = parts(expression, dim)
    labels, coefficients = np.roll(labels, 1, axis=-2), np.roll(coefficients, 1, axis=-2)
    labels[..., 0, :], coefficients[..., 0, :] = (-1, 0.0) if isinstance(first, Nothing) else parts(first)[1:]
    return linear(expression.model, coords, labels, coefficients)


def previous_block(expression: Expression, block_count: xr.DataArray) -> Expression:
    """Its value in the block before. A period's first block follows its last."""
    if isinstance(expression, Nothing):
        return NOTHING
    coords, labels, coefficients = parts(expression, "period", "block")
    period = np.arange(len(block_count))[:, None]
    before = (np.arange(len(coords["block"])) - 1) % block_count.values[:, None]
    return linear(expression.model, coords, labels[..., period, before, :], coefficients[..., period, before, :])
