"""Importance sampling: draw the points that matter more often, and weigh each down by as much."""

from dataclasses import dataclass, replace

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.methods.sampling.additive import incidence
from hydroplan.methods.sampling.space import Space

FIRST_SHARES = (0.2, 0.4, 0.4)
# No weight can pass 5, as the original distribution keeps a fifth of the draws.
SHARES = [(a / 10, b / 10, 1 - (a + b) / 10) for a in range(2, 10) for b in range(10 - a)]
MORE_CHANGES = 2  # than a point has on average, in the first tilt


@dataclass(frozen=True, eq=False)
class Importance:
    """A mixture of three distributions.

    original  keeps every point within reach.
    additive  draws one outcome in proportion to its probability times its `impact` alone, and the rest as they come.
              It never draws a point whose outcomes each do nothing alone.
    tilted    draws every coordinate from other probabilities. It finds the outages that do harm only together.
    """

    space: Space
    impact: Floats  # of each outcome; not negative
    tilted: Space
    shares: tuple[float, float, float] = FIRST_SHARES

    @classmethod
    def start(cls, space: Space, impact: Floats) -> "Importance":
        """Before anything is known of joint effects, all departures from the base are made likelier alike."""
        departs = np.ones(len(impact), dtype=bool)
        departs[space.base + space.starts] = False
        odds = 1 + MORE_CHANGES / (space.probability[departs].sum() or 1.0)
        return cls(space, impact, space.reweighted(space.probability * np.where(departs, odds, 1)))

    def pick(self, uniform: Floats) -> Ints:
        """The last column chooses the distribution and the additive one's outcome, so stratifying it gives each
        coordinate samples in proportion to its mean impact.
        """
        space, (original, additive, _) = self.space, self.shares
        selector, uniform = uniform[:, -1], uniform[:, :-1]
        points = np.where((selector < original + additive)[:, None], space.pick(uniform), self.tilted.pick(uniform))
        mass = space.probability * self.impact
        forced = np.flatnonzero((original <= selector) & (selector < original + additive))
        if mass.any() and len(forced):
            possible = np.flatnonzero(mass)
            thresholds = mass[possible].cumsum()[:-1] / mass.sum()
            outcome = possible[np.searchsorted(thresholds, (selector[forced] - original) / additive, side="right")]
            points[forced, space.coordinate[outcome]] = outcome - space.starts[space.coordinate[outcome]]
        return points

    def weights(self, points: Ints) -> Floats:
        """Each point's probability over its chance of being drawn."""
        return 1 / (self._densities(points) @ self.shares)

    def tilted_towards(self, points: Ints, mass: Floats) -> "Importance":
        """Give each outcome its share of the `mass` that a pilot sample found: the cross-entropy rule."""
        if not mass.any():
            return self
        has, mass, probability = incidence(self.space, points), mass / mass.sum(), self.space.probability
        shift = mass @ has - probability
        # With many coordinates, shifts that are only noise would multiply into wild weights, so they are shrunk away.
        share = np.clip(np.maximum(probability + shift, probability), 0, 0.5)
        noise = share * (1 - share) * (mass @ mass)
        shift *= shift**2 / (shift**2 + 2 * noise)
        return replace(self, tilted=self.space.reweighted(np.maximum(probability + shift, probability / 4)))

    def with_best_shares(self, points: Ints, squares: Floats) -> "Importance":
        """The shares of least variance. `squares` are a pilot sample's squared values, times their weights."""
        if not squares.any():
            return self
        second_moments = squares @ (1 / (self._densities(points) @ np.transpose(SHARES)))
        return replace(self, shares=SHARES[int(second_moments.argmin())])

    def _densities(self, points: Ints) -> Floats:
        """Of the three distributions, over the original's: (point, distribution)."""
        space, outcomes = self.space, points + self.space.starts
        mean_impact, ones = space.probability @ self.impact, np.ones(len(points))
        additive = self.impact[outcomes].sum(axis=1) / mean_impact if mean_impact else ones
        log_tilt = np.log(self.tilted.probability / space.probability)[outcomes].sum(axis=1)
        return np.column_stack([ones, additive, np.exp(np.minimum(log_tilt, 600))])
