"""The statistics by which an inflow model is set against its record."""

from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints


class Traces(NamedTuple):
    inflows: Floats  # (path, step, river); NaN for all rivers where a step is not known
    season: Ints  # of each step
    weight: Floats  # of each path


class Seasonal(NamedTuple):
    """By season and river. NaN for a season that is never met, and for the correlation of what never varies."""

    mean: Floats
    deviation: Floats
    lag_correlation: Floats  # with the step before
    cross_correlation: Floats  # (season, river, river)


def seasonal(traces: Traces, season_count: int) -> Seasonal:
    rivers = traces.inflows.shape[2]
    mean, deviation, lag = np.full((3, season_count, rivers), np.nan)
    cross = np.full((season_count, rivers, rivers), np.nan)
    for season in range(season_count):
        steps = np.flatnonzero(traces.season == season)
        now, weight = traces.inflows[:, steps].reshape(-1, rivers), np.repeat(traces.weight, len(steps))
        before = np.where(steps[:, None] > 0, traces.inflows[:, steps - 1], np.nan).reshape(-1, rivers)
        if (known := ~np.isnan(now[:, 0])).any():
            mean[season], deviation[season], scores = _standardised(now[known], weight[known])
            cross[season] = scores.T @ scores
        if (paired := known & ~np.isnan(before[:, 0])).any():
            scores, earlier = (_standardised(of[paired], weight[paired])[2] for of in (now, before))
            lag[season] = (scores * earlier).sum(axis=0)
    return Seasonal(mean, deviation, lag, cross)


def drought_shares(traces: Traces, usual: Floats) -> Floats:
    """(length − 1, river): the share of droughts that last so many steps. A drought is a run below `usual`.

    >>> traces = Traces(np.array([[[1.0], [1], [9], [1]]]), np.zeros(4, dtype=int), np.ones(1))
    >>> drought_shares(traces, np.array([[5.0]])).ravel()
    array([0.5, 0.5])
    """
    threshold = usual[traces.season]
    dry = np.pad(traces.inflows < threshold - 1e-9 * abs(threshold), ((0, 0), (1, 1), (0, 0))).transpose(2, 0, 1)
    change = np.diff(dry.astype(np.int8))
    river, path, start = np.nonzero(change > 0)
    length = np.nonzero(change < 0)[2] - start
    counts = np.zeros((length.max(initial=1), len(dry)))
    np.add.at(counts, (length - 1, river), traces.weight[path])
    return counts / np.where(counts.any(axis=0), counts.sum(axis=0), np.nan)


def _standardised(values: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, the deviation, and scores whose products sum to correlations."""
    weight = weight / weight.sum()
    mean = weight @ values
    deviation = np.sqrt(weight @ (values - mean) ** 2)
    varies = deviation > 1e-9 * abs(mean)
    return mean, deviation * varies, (values - mean) * np.sqrt(weight)[:, None] / np.where(varies, deviation, np.nan)
