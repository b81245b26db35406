"""MATPOWER's generator costs as convex curves of straight pieces."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.polynomial import Polynomial

from hydroplan.arrays import Floats

ACCURACY = 2e-5  # of the objective
_MOST_PIECES = 400


@dataclass(frozen=True, eq=False)
class Curve:
    """Cost per hour at rising outputs, from the least to the greatest."""

    mw: Floats
    cost: Floats

    @property
    def slopes(self) -> Floats:
        return np.diff(self.cost) / np.diff(self.mw)


@dataclass(frozen=True, eq=False)
class Smooth:
    """A polynomial cost between the least and the greatest output."""

    polynomial: Polynomial
    least_mw: float
    most_mw: float

    @property
    def curvature(self) -> Floats:
        """The second derivative at both ends, and wherever it turns between them."""
        turns = self.polynomial.deriv(3).roots().real
        return self.polynomial.deriv(2)(np.clip([self.least_mw, self.most_mw, *turns], self.least_mw, self.most_mw))

    @property
    def chord_error(self) -> float:
        """The most by which one straight piece overstates the cost. With n pieces, divide by n²."""
        return max(float(self.curvature.max()), 0) * (self.most_mw - self.least_mw) ** 2 / 8

    def in_pieces(self, count: int) -> Curve:
        mw = np.unique(np.linspace(self.least_mw, self.most_mw, count + 1))
        return Curve(mw, self.polynomial(mw))


def envelope(mw: Floats, cost: Floats, least_mw: float, most_mw: float) -> Curve:
    """The highest of the lines through neighbouring points, which is how MATPOWER takes a piecewise cost."""
    slope = np.diff(cost) / np.diff(mw)
    intercept = cost[:-1] - slope * mw[:-1]
    corners = list(mw[1:-1])
    if (np.diff(slope) < 0).any():
        pairs = combinations(range(len(slope)), 2)
        corners += [(intercept[b] - intercept[a]) / (slope[a] - slope[b]) for a, b in pairs if slope[a] != slope[b]]
    inside = np.unique(np.round(corners, 6))
    points = np.unique([least_mw, *inside[(inside > least_mw + 1e-6) & (inside < most_mw - 1e-6)], most_mw])
    return Curve(points, (intercept + np.outer(points, slope)).max(axis=1))


def straighten(costs: list[Curve | Smooth], demand_mw: float) -> tuple[list[Curve], float]:
    """The curves in as few pieces as keep the objective within ACCURACY, and the share by which it may be high."""
    error = np.array([cost.chord_error if isinstance(cost, Smooth) else 0.0 for cost in costs])

    def curves(counts: Floats) -> list[Curve]:
        return [
            cost.in_pieces(int(count) if curved else 1) if isinstance(cost, Smooth) else cost
            for cost, count, curved in zip(costs, counts, error, strict=True)
        ]

    if not error.any():
        return curves(error), 0.0
    # With no network the cost can only be lower, so a share of that cost is a safe allowance.
    scale = abs(_merit_order_cost(curves(np.full(len(costs), 200.0)), demand_mw) - error.sum() / 200**2) + 1e-12
    # The fewest pieces for a given sum of error / n² have n in proportion to the cube root of error.
    root = np.cbrt(error)
    counts = np.ceil(root * np.sqrt(root.sum() / (ACCURACY * scale))).clip(1, _MOST_PIECES)
    return curves(counts), float((error / counts**2).sum() / scale)


def _merit_order_cost(curves: list[Curve], demand_mw: float) -> float:
    slopes = np.concatenate([curve.slopes for curve in curves])
    widths = np.concatenate([np.diff(curve.mw) for curve in curves])
    order = np.argsort(slopes)
    above_least = max(demand_mw - sum(curve.mw[0] for curve in curves), 0)
    used = np.diff(np.minimum(widths[order].cumsum(), above_least), prepend=0)
    return float(sum(curve.cost[0] for curve in curves) + used @ slopes[order])
