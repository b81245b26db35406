"""The additive model: a point's effect is taken as the sum of what each of its coordinates does alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.methods.sampling.space import Space

# Gives (point, quantity): the cost, say, or the unserved energy at each bus.
Measure = Callable[[Ints], Floats]


@dataclass(frozen=True, eq=False)
class Additive:
    space: Space
    at_base: Floats  # (quantity)
    effects: Floats  # (outcome, quantity): the change when that outcome alone replaces the base's

    @classmethod
    def measured(cls, space: Space, measure: Measure, most_points: int) -> "Additive":
        """Where there are more outcomes than `most_points`, the least likely are taken to have no effect."""
        others = np.delete(np.arange(len(space.probability)), space.base + space.starts)
        others = others[np.argsort(-space.probability[others], kind="stable")[:most_points]]
        coordinate = space.coordinate[others]
        points = np.tile(space.base, (1 + len(others), 1))
        points[1 + np.arange(len(others)), coordinate] = others - space.starts[coordinate]
        values = measure(points)
        effects = np.zeros((len(space.probability), values.shape[1]))
        effects[others] = values[1:] - values[0]
        return cls(space, values[0], effects)

    @property
    def mean_effect(self) -> Floats:
        return self.space.probability @ self.effects

    def effect(self, points: Ints) -> Floats:
        """(point, quantity)."""
        return incidence(self.space, points) @ self.effects


def incidence(space: Space, points: Ints) -> sparse.csr_array:
    """(point, outcome): 1 where the point has that outcome."""
    starts = np.arange(len(points) + 1) * points.shape[1]
    pattern = (np.ones(points.size), (points + space.starts).ravel(), starts)
    return sparse.csr_array(pattern, (len(points), len(space.probability)))
