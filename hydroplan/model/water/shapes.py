"""Reservoirs' levels and areas, and the head that each plant works under."""

from typing import Any

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.checked import CheckedCase
from hydroplan.case.curves import Curve, curves
from hydroplan.case.schema.curves import CURVES


def curves_by_position(case: CheckedCase, header: str) -> dict[int, Curve]:
    """Of the reservoirs that have one."""
    points, position = case.lists[CURVES.name], {name: at for at, name in enumerate(case.reservoirs.index)}
    found = curves(points["reservoir"], points["storage"].to_numpy(float), points[header].to_numpy(float))
    return {position[name]: curve for name, curve in found.items()}


def level_m(case: CheckedCase, storage: Any) -> Floats:
    """From storage over (..., reservoir). NaN for a reservoir with no levels."""
    found = np.full(storage.shape, np.nan)
    for at, curve in curves_by_position(case, "level_m").items():
        found[..., at] = curve.at(storage[..., at])
    return found
