"""Sums of terms whose coefficients may differ between scenarios and outcomes. Balances and quantities are these."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.model.core.expressions import (
    Expression,
    Incidence,
    Nothing,
    gather,
    linear,
    parts,
    sources_by_target,
    times,
)
from hydroplan.uncertainty.values import Uncertain


class Term(NamedTuple):
    """A coefficient that may vary, times an expression. It is summed over the dimensions that its row has not."""

    coefficient: Uncertain
    expression: Expression  # of one term
    fails_with: str | None = None  # the dimension of the units whose outage removes it


class Constant(NamedTuple):
    value: Uncertain


class Demand(NamedTuple):
    """A share of each bus's demand [MW]. Demand enters rows only as this, so that prices count every such row."""

    share: Any


@dataclass(frozen=True, eq=False, init=False)
class Sum:
    """It stands on the left of a product. Expressions with nothing in them are left out."""

    pieces: tuple[Any, ...]

    def __init__(self, *pieces: "Expression | Term | Constant | Demand | Sum") -> None:
        flat = (own for piece in pieces for own in (piece.pieces if isinstance(piece, Sum) else [piece]))
        kept = (own for own in flat if not isinstance(own.expression if isinstance(own, Term) else own, Nothing))
        object.__setattr__(self, "pieces", tuple(kept))

    def of_kind(self, kind: type) -> list[Any]:
        return [piece for piece in self.pieces if isinstance(piece, kind)]

    def __neg__(self) -> "Sum":
        return self * -1.0

    def __mul__(self, factor: Any) -> "Sum":
        """By a number, an array, or data that may vary."""
        if isinstance(factor, Uncertain) and factor.drawn is None:
            factor = factor.mean
        return Sum(*(own for piece in self.pieces for own in _times(piece, factor)))

    def sum(self, dim: str) -> "Sum":
        return Sum(*(_summed(piece, dim) for piece in self.pieces))

    def gather(self, incidence: Incidence) -> "Sum":
        """For each target, the weighted sum over its sources."""
        return Sum(*(_gathered(piece, incidence) for piece in self.pieces))


def _times(piece: Any, factor: Any) -> Iterator[Any]:
    if isinstance(piece, Constant):
        yield Constant(piece.value * factor)
    elif isinstance(piece, Demand):
        yield Demand(factor * piece.share if isinstance(factor, Uncertain) else piece.share * factor)
    elif isinstance(piece, Term):
        yield piece._replace(coefficient=piece.coefficient * factor)
    elif not isinstance(factor, Uncertain):
        yield times(piece, factor)
    else:
        coords, labels, coefficients = parts(piece)
        if labels.shape[-1] > 1:
            coords["part"] = pd.RangeIndex(labels.shape[-1], name="part")
            labels, coefficients = labels[..., None], coefficients[..., None]
        yield Term(factor, linear(piece.model, coords, labels, coefficients))


def _summed(piece: Any, dim: str) -> Any:
    if isinstance(piece, Constant):
        return Constant(piece.value.sum(dim))
    if isinstance(piece, Demand) or (isinstance(piece, Term) and piece.fails_with == dim):
        return piece  # its row has no such dimension
    if not isinstance(piece, Term):
        return piece.sum(dim)
    # Under another name it is summed even in a row that has this dimension.
    name, coefficient = f"{dim}_summed", piece.coefficient
    expression = _widened(piece)
    coords, labels, ones = parts(expression)
    coords = {name if own == dim else own: index.rename(name) if own == dim else index for own, index in coords.items()}
    coefficient = coefficient.apply(lambda value: value.rename({dim: name}) if dim in value.dims else value)
    return Term(coefficient, linear(expression.model, coords, labels, ones), piece.fails_with)


def _gathered(piece: Any, incidence: Incidence) -> Any:
    source, target = incidence.source_dim, incidence.target.name
    if isinstance(piece, Demand):
        return Sum(piece) * _matrix(incidence).rename({"to": target})
    if isinstance(piece, Constant):
        matrix = _matrix(incidence)
        return Constant(piece.value.apply(lambda value: xr.dot(value, matrix, dim=source).rename({"to": target})))
    if not isinstance(piece, Term):
        return gather(piece, incidence)
    if piece.fails_with == source:
        raise ValueError("A term that an outage removes cannot be gathered. Give it a variable of its own.")
    expression = _widened(piece)
    sources, weights = sources_by_target(expression, incidence)
    if not sources.size:
        return Sum()
    coords, labels, ones = parts(expression, source)
    slot, place = f"{source}_slot{len(coords)}", sources.clip(0)
    del coords[source]
    coords |= {target: incidence.target, slot: pd.RangeIndex(sources.shape[1], name=slot)}
    labels = np.where(sources[..., None] >= 0, labels[..., place, :], -1)
    picked = {source: xr.Variable((target, slot), place)}
    coefficient = piece.coefficient.apply(lambda value: value.isel(picked, missing_dims="ignore"))
    return Term(
        coefficient,
        linear(expression.model, coords, labels, ones[..., place, :] * weights[..., None]),
        piece.fails_with,
    )


def _widened(term: Term) -> Any:
    """Its expression, over its coefficient's dimensions too."""
    return times(term.expression, xr.ones_like(term.coefficient.mean))


def _matrix(incidence: Incidence) -> xr.DataArray:
    matrix = np.zeros((incidence.source_count, len(incidence.target)))
    np.add.at(matrix, (incidence.sources, incidence.targets), incidence.weights)
    return xr.DataArray(matrix, dims=(incidence.source_dim, "to"))
