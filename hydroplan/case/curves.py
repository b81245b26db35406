"""A reservoir's level or area against its storage."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats


class Curve(NamedTuple):
    """Points joined by straight lines. One point alone is a constant."""

    storage: Floats  # hm3, rising
    values: Floats

    def at(self, storage: Any) -> Any:
        return np.interp(storage, self.storage, self.values)

    def chord(self, low: Any, high: Any) -> tuple[Any, Any]:
        """The intercept and slope of the line through it at two storages. Where they are equal, that line is flat.

        >>> [float(part) for part in Curve(np.array([0, 10, 20]), np.array([1, 5, 6])).chord(5, 15)]
        [1.75, 0.25]
        """
        slope = (self.at(high) - self.at(low)) / np.where(high == low, 1, high - low)
        return self.at(low) - slope * low, slope


def curves(reservoirs: Iterable[str], storage: Floats, values: Floats) -> dict[str, Curve]:
    """By reservoir, from rows in any order. A row with no value is no point."""
    points = pd.DataFrame({"reservoir": list(reservoirs), "storage": storage, "values": values}).dropna()
    return {
        str(name): Curve(own["storage"].to_numpy(float), own["values"].to_numpy(float))
        for name, own in points.sort_values("storage", kind="stable").groupby("reservoir")
    }


class HeadPoint(NamedTuple):
    """The operation around which output is linear in flow and storage, at each node of the scenario tree."""

    storage: Floats  # (node, reservoir): the period's mean [hm3]
    spread: Floats  # (node, reservoir): its standard deviation over the paths through that node [hm3]
    flow_m3s: Floats  # (node, block, plant)
    pull: Floats  # (node, reservoir): the price of each hm3 between the mean storage and the point's
    reach: Floats  # (node, reservoir): the most such hm3. It is finite only while the point is being refined.


def half_storage(least: Any, most: Any) -> Any:
    return np.where(np.isfinite(most), (least + most) / 2, least)
