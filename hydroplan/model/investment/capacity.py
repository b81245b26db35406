"""What is installed in each period: what exists, less what the plan has closed, plus what it has built."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import VARIABLES
from hydroplan.model.core.expressions import NOTHING, Expression, Nothing, linear, parts
from hydroplan.model.core.inputs import UNITS, Inputs
from hydroplan.model.core.relaxations import Relaxation
from hydroplan.model.core.sums import Constant, Sum, Term
from hydroplan.uncertainty.values import Uncertain


def by_period(builder: Builder, name: str, dim: str) -> Expression:
    """A variable by year, for each period and each component of this kind that has it."""
    inputs, yearly = builder.inputs, builder[name]
    if isinstance(yearly, Nothing):
        return NOTHING
    coords, labels, _ = parts(yearly)
    position = coords[VARIABLES[name].dims[-1]].get_indexer(inputs.coords[dim])
    if not (position >= 0).any():
        return NOTHING
    labels = np.where(position[:, None] >= 0, labels[inputs.year_of_period][:, position], -1)
    return linear(builder.model, {"period": inputs.coords["period"], dim: inputs.coords[dim]}, labels, 1.0)


def in_service(builder: Builder, dim: str) -> Expression:
    """What has been built of each component and serves, by period: MW, or 0 or 1 for a line that is built whole."""
    return by_period(builder, "line_built" if dim == "line" else "built", dim)


def may_retire(inputs: Inputs, dim: str) -> xr.DataArray:
    chosen = inputs.tables[dim]["may_retire"].to_numpy(bool) if dim in UNITS else np.zeros(inputs.count(dim), bool)
    return xr.DataArray(chosen, dims=dim)


def largest_mw(inputs: Inputs, dim: str) -> xr.DataArray:
    """Of what exists, at any time."""
    return (inputs.capacity_mw(dim).highest() * inputs.has_block).max(["period", "block"])


def lost_per_mw_retired(inputs: Inputs, dim: str) -> Uncertain:
    """Where capacity_mw follows a series, closing a share of its largest value closes that share at all times."""
    largest = largest_mw(inputs, dim)
    return inputs.capacity_mw(dim) / largest.where(largest > 0, 1)


def changes(builder: Builder, dim: str, share: Any = None, fails_with: str | None = None) -> Sum:
    """share × (built − retired) [MW]."""
    inputs, built, retired = builder.inputs, in_service(builder, dim), by_period(builder, f"retired_{dim}", dim)
    added = Sum(built if share is None else Term(inputs.certain(share), built, fails_with))
    if isinstance(retired, Nothing):
        return added
    return Sum(added, Term(-lost_per_mw_retired(inputs, dim) * (1.0 if share is None else share), retired, fails_with))


def installed(builder: Builder, dim: str) -> Sum:
    """capacity_mw + built − retired [MW], of generators, plants or batteries."""
    return Sum(changes(builder, dim), Constant(builder.inputs.capacity_mw(dim)))


def most_installed_mw(inputs: Inputs, dim: str) -> xr.DataArray:
    """In any plan, and at any time. Maybe infinite."""
    return largest_mw(inputs, dim) + inputs.column(dim, "max_new_mw").where(inputs.can_grow(dim), 0)


def add_installed_limit(
    builder: Builder, variable: str, per_mw: Any, where: Any = True, relax: Sequence[Relaxation] = ()
) -> None:
    """variable ≤ per_mw × installed, where the plan can change that. The others have that limit as a bound."""
    inputs, dims = builder.inputs, VARIABLES[variable].dims
    if (can_change := inputs.is_candidate(dims[-1]) | may_retire(inputs, dims[-1])).any():
        share = inputs.certain(per_mw)
        left = Sum(builder[variable], changes(builder, dims[-1], -share))
        most = share * inputs.capacity_mw(dims[-1])
        builder.constrain(f"{variable}_limit", dims, left, "<=", most, can_change & where, relax)
