"""The energy that stored water can still yield, and what it is worth when the horizon ends."""

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.case.schema.curves import END_VALUES
from hydroplan.case.units import MWH_PER_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Variable, declare, quantity, subject
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.sums import Sum
from hydroplan.model.water.balance import BY_RESERVOIR

MWH_PER_GWH = MWH_PER_UNIT["GWh"]

declare(
    Variable(
        "valued_energy",
        ("period", "end_tier"),
        "GWh",
        "Stored energy in each tier of `End values`, in the last period",
        ("final_value",),
    )
)


def plant_mwh_per_unit(inputs: Inputs) -> np.ndarray:
    """By each plant's own columns, whatever series replaces them."""
    units = inputs.case.reservoirs["unit"].to_numpy()[inputs.reservoir_of("plant")]
    kwh_per_m3 = inputs.as_entered("plant", "kwh_per_m3").fillna(inputs.as_entered("plant", "mw_per_m3s") / 3.6).values
    return np.array([MWH_PER_UNIT.get(unit, 1000 * own) for unit, own in zip(units, kwh_per_m3, strict=True)], float)


def stored_mwh_per_unit(inputs: Inputs) -> xr.DataArray:
    """The most that one `unit` in each reservoir can yield on its way down, by any plants, spills and waterways."""
    links = inputs.water_links
    above, below = np.concatenate(list(links.values()), axis=1).astype(int)
    gains = [plant_mwh_per_unit(inputs) if dim == "plant" else np.zeros(inputs.count(dim)) for dim in links]
    gain = np.concatenate(gains)
    mwh = np.zeros(inputs.count("reservoir") + 1)  # the last is the sea
    while (gain + mwh[below] > mwh[above]).any():  # water runs in no circle, so this ends
        np.maximum.at(mwh, above, gain + mwh[below])
    return xr.DataArray(mwh[:-1], dims="reservoir")


@quantity("stored_energy", BY_RESERVOIR, "GWh")
def stored_energy(builder: Builder) -> Sum:
    return Sum(builder["storage"]) * (stored_mwh_per_unit(builder.inputs) / MWH_PER_GWH)


@subject(after=["final_storage"])
def add_end_tiers(builder: Builder) -> None:
    """Σ valued_energy ≤ Σ stored_energy at the end, each tier within its width [GWh]. The dearest fills first."""
    inputs, tiers = builder.inputs, builder.inputs.case.lists[END_VALUES.name]
    if not len(tiers) or not inputs.stores_water.any():
        return
    inputs.coords["end_tier"] = pd.Index(tiers["tier"].tolist(), name="end_tier")
    width_gwh = xr.DataArray(np.diff(tiers["up_to_gwh"].to_numpy(float), prepend=0), dims="end_tier")
    valued = builder.variable("valued_energy", upper=width_gwh, where=inputs.is_last_period)
    worth = xr.DataArray(tiers["value_per_mwh"].to_numpy(float) * MWH_PER_GWH, dims="end_tier")
    builder.pay("valued_energy", -worth, once=True)
    beyond = Sum(valued.sum("end_tier"), -stored_energy(builder).sum("reservoir"))
    builder.constrain("end_tiers", ("period",), beyond, "<=", where=inputs.is_last_period)
