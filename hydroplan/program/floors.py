"""The least that a node can cost."""

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.program.graph import Node


def own_floor(node: Node) -> float:
    """Each column at its cheapest bound, whatever the rows and the outcome. Costs can be negative."""
    at = node.stage.layout
    least, most = node.stage.data.copy(), node.stage.data.copy()
    for factor in sorted(node.factors, key=lambda factor: factor.scales):
        values = factor.values
        if factor.scales:
            values = np.concatenate([_product(values, extreme[factor.entries]) for extreme in (least, most)])
        least[factor.entries], most[factor.entries] = values.min(axis=0), values.max(axis=0)
    corners = [_product(cost[at.cost], bound) for cost in (least, most) for bound in (least[at.lower], most[at.upper])]
    return float(np.min(corners, axis=0).sum() + least[-1])


def _product(finite: Floats, other: Floats) -> Floats:
    return finite * np.where(finite == 0, 0, other)
