"""Means and quantiles over paths of unequal probability. The first axis of every array is the path."""

from collections.abc import Sequence

import numpy as np

from hydroplan.arrays import Floats

FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
VALUES_AT_ONCE = 500_000  # bounds the memory of sorting


def mean(values: Floats, probability: Floats) -> Floats:
    """Over the paths that have a value; NaN where none has."""
    means = np.einsum("s,s...->...", probability / probability.sum(), values)
    partial = np.isnan(means) & ~np.isnan(np.fmax.reduce(values, axis=0))
    if not partial.any():
        return means
    means, some = np.array(means), values[:, partial]
    means[partial] = probability @ np.nan_to_num(some) / (probability @ ~np.isnan(some))
    return means


def quantiles(values: Floats, probability: Floats, levels: Sequence[float] = FAN_LEVELS) -> Floats:
    """For each level, the least value that is not exceeded with that probability: (level, ...).

    >>> quantiles(np.array([30.0, 10.0, 20.0]), np.array([0.1, 0.6, 0.3]), [0.5, 0.9, 0.95])
    array([10., 20., 30.])
    """
    flat = values.reshape(len(values), -1)
    found = np.empty((len(levels), flat.shape[1]))
    step = max(1, VALUES_AT_ONCE // len(values))
    equally_likely = bool(np.all(probability == probability[0]))
    ranks = [np.searchsorted(probability.cumsum(), (level - 1e-9) * probability.sum()) for level in levels]
    for start in range(0, flat.shape[1], step):
        part = np.ascontiguousarray(flat[:, start : start + step].T)
        if equally_likely and not np.isnan(part).any():  # sorting values alone is several times quicker
            found[:, start : start + step] = np.sort(part, axis=1)[:, ranks].T
            continue
        order = np.argsort(part, axis=1)
        ranked = np.take_along_axis(part, order, axis=1)
        covered = np.where(np.isnan(ranked), 0.0, probability[order]).cumsum(axis=1)
        for row, level in zip(found, levels, strict=True):
            position = (covered < (level - 1e-9) * covered[:, -1:]).sum(axis=1)
            row[start : start + step] = ranked[np.arange(len(ranked)), position]
    return found.reshape(len(levels), *values.shape[1:])
