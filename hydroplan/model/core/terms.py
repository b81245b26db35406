"""Which quantities of which components a planner's own constraints add up."""

import numpy as np
import xarray as xr

from hydroplan.case.terms import own_terms
from hydroplan.model.core.expressions import Incidence
from hydroplan.model.core.inputs import Inputs


def is_named(inputs: Inputs, dim: str, *quantities: str) -> xr.DataArray:
    """The components of this kind of which some term counts one of these quantities."""
    named = [term.component for term in own_terms(inputs.case) if term.kind == dim and term.quantity in quantities]
    return xr.DataArray(np.isin(np.arange(inputs.count(dim)), named), dims=dim)


def factors(inputs: Inputs, counted: xr.DataArray) -> dict[tuple[str, str], Incidence]:
    """By quantity and kind of component: the factors from the components to the `counted` constraints."""
    sums: dict[tuple[str, str], dict[tuple[int, int], float]] = {}
    for term in (term for term in own_terms(inputs.case) if counted.values[term.constraint]):
        own, cell = sums.setdefault((term.quantity, term.kind), {}), (term.component, term.constraint)
        own[cell] = own.get(cell, 0.0) + term.factor
    found = {}
    for (name, dim), own in sums.items():
        (sources, targets), weights = np.array(list(own)).T, np.array(list(own.values()))
        found[name, dim] = Incidence(dim, inputs.coords["constraint"], sources, targets, weights, inputs.count(dim))
    return found
