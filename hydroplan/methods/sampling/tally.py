"""Collect batches' estimates into means, intervals and the variance reduction that was achieved."""

from dataclasses import dataclass, field

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.methods.sampling.samplers import Sample, Sampler
from hydroplan.program.solution import Estimate

ROUNDING = 1e-12
BATCHES = 10
MOST_POINTS_AT_ONCE = 20_000


def batch_shape(samples: int, batches: int = BATCHES) -> tuple[int, int]:
    """How many batches, and of what size. It is even where it can be, so that antithetic pairs stay whole.

    >>> batch_shape(205), batch_shape(8), batch_shape(2)
    ((10, 22), (4, 2), (2, 1))
    """
    size = 2 * -(-samples // (2 * batches)) if samples >= 4 else 1
    return -(-samples // size), size


@dataclass
class Tally:
    """Of quantities that are sums over independent parts, such as periods. All batches must be of one size."""

    batch_size: int
    _estimates: list[Floats] = field(default_factory=list)  # (batch, quantity)
    _plain_variances: list[Floats] = field(default_factory=list)  # (batch, quantity)

    def add(self, parts: list[tuple[Sampler, Sample, Floats]]) -> Floats:
        """Take each part's sample with its values, and return the new batches' estimates."""
        estimates = [sampler.estimates(sample, values) for sampler, sample, values in parts]
        variances = [
            sample.means((values - own.mean(axis=0)) ** 2)
            for (_, sample, values), own in zip(parts, estimates, strict=True)
        ]
        self._estimates.append(np.sum(estimates, axis=0))
        self._plain_variances.append(np.sum(variances, axis=0))
        return self._estimates[-1]

    @property
    def batches(self) -> int:
        return sum(map(len, self._estimates))

    @property
    def estimates(self) -> Floats:
        return np.concatenate(self._estimates)

    def estimate(self, quantity: int = 0, plus: float = 0.0) -> Estimate:
        return Estimate.of(self.estimates[:, quantity] + plus)._replace(samples=self.batches * self.batch_size)

    def plain_variance(self, quantity: int = 0) -> float:
        """Of one plain sample."""
        return float(np.concatenate(self._plain_variances)[:, quantity].mean())

    def reduction(self, quantity: int = 0) -> float | None:
        """How many plain samples each of these is worth. None where they show no variance to compare."""
        estimates = self.estimates[:, quantity]
        if len(estimates) < 2 or estimates.std() <= ROUNDING * np.abs(estimates).max():
            return None
        return float(self.plain_variance(quantity) / (self.batch_size * estimates.var(ddof=1)))
