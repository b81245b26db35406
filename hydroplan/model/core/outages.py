"""When a unit can be out at random."""

import xarray as xr

from hydroplan.model.core.inputs import Inputs


def may_be_out(inputs: Inputs, dim: str) -> xr.DataArray:
    """By period, where the rate is a series. A variable that `fails` `only_when_out` may exist only there."""
    return (inputs.varying(dim, "forced_outage_rate").highest() > 0) & inputs.random_outages
