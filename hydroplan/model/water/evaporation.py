"""What reservoirs lose to the air, or gain from rain on their surface."""

import numpy as np
import xarray as xr

from hydroplan.case.schema.columns import STORAGE_UNIT
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import Shown, quantity, subject
from hydroplan.model.core.sums import Constant, Sum
from hydroplan.model.core.time import previous
from hydroplan.model.water.balance import BY_RESERVOIR
from hydroplan.model.water.dams import dam_share, is_new_dam
from hydroplan.model.water.shapes import curves_by_position

HM3_PER_MM_KM2 = 1e-3


def mean_storage(builder: Builder) -> Sum:
    """Of each period's first and last."""
    return Sum(builder["storage"], previous(builder["storage"], "period", first=builder["initial_storage"])) * 0.5


@quantity("evaporated", BY_RESERVOIR, STORAGE_UNIT, Shown("storage", "evaporated"))
def evaporated(builder: Builder) -> Sum:
    inputs = builder.inputs
    depth_mm = inputs.varying("reservoir", "evaporation_mm")
    if not (depth_mm.highest().any() or depth_mm.lowest().any()):
        return Sum()
    low, high = (inputs.as_entered("reservoir", name).values for name in ("min_storage", "max_storage"))
    chords = np.zeros((2, len(low)))
    for at, curve in curves_by_position(inputs.case, "area_km2").items():
        chords[:, at] = curve.chord(low[at], min(high[at], np.finfo(float).max))
    km2_when_empty, km2_per_hm3 = (xr.DataArray(part, dims="reservoir") for part in chords)
    hm3_per_km2 = depth_mm * HM3_PER_MM_KM2
    when_empty = hm3_per_km2 * km2_when_empty
    return Sum(
        Constant(when_empty * ~is_new_dam(inputs)),
        dam_share(builder) * when_empty,
        mean_storage(builder) * (hm3_per_km2 * km2_per_hm3),
    )


@subject(after=["spill"], before=["water_balance"])
def add_evaporation(builder: Builder) -> None:
    """evaporated = evaporation_mm × area / 1000 [hm3], evenly over the period. The area is at the mean storage, on the
    chord of the curve from min_storage to max_storage. A new dam's curve scales with the share that is built."""
    if builder.inputs.count("reservoir"):
        builder.inject("even_water", -evaporated(builder))
