"""Columns that follow another where they are blank."""

import copy

import xarray as xr

from hydroplan.model.core.inputs import Inputs
from hydroplan.uncertainty.values import Uncertain


def or_else(inputs: Inputs, dim: str, name: str, other: str, blank: float = float("nan")) -> Uncertain:
    """Where `name` is blank, `other` holds. That may be so in some draws only, so the mean is taken afterwards."""
    by_draw = copy.copy(inputs)
    by_draw.is_mean = False
    given = by_draw.varying(dim, name)
    fallback = (inputs if given.drawn is None else by_draw).varying(dim, other, blank)
    found = given.apply(lambda own, others: xr.where(own.isnull(), others, own), fallback)
    if given.drawn is None or found.drawn is None:
        return found
    drawn = found.drawn.transpose("draw", ...)
    mean = xr.DataArray(inputs.draws.mean(drawn.values), dims=("period", *drawn.dims[1:]))
    return Uncertain(mean, None if inputs.is_mean else drawn, inputs.draws)
