"""Size and pair the errors of a periodic autoregression, so that each season has the record's covariance.

Each river is forecast from its own past alone. Errors left as they were recorded would lose much of the correlation
between rivers, and with it the droughts that strike them all at once.
"""

import math

import numpy as np

from hydroplan.arrays import Bools, Floats

SETTLING_STEPS = 24


def matched_errors(
    raw: list[Floats], values: Floats, weights: Floats, room: Floats, proportional: Bools
) -> list[Floats]:
    """By season, (year, river), with mean zero. The model's own covariance is followed round the year till it settles.

    A proportional error is a share of the forecast's height above the floor, which is `room` on average. It stays at
    or above −1.
    """
    seasons, lags, _ = weights.shape
    departures = values - values.mean(axis=0)
    start = departures[:, -np.arange(1, lags + 1) % seasons]
    covariance = np.einsum("yki,ylj->kilj", start, start) / len(start)  # of the lags: (lag, river, lag, river)
    errors = list(raw)
    for season in np.tile(np.arange(seasons), 1 + math.ceil(SETTLING_STEPS / seasons)).tolist():
        with_lags = np.einsum("ki,kilj->ilj", weights[season], covariance)
        of_forecast = np.einsum("ilj,lj->ij", with_lags, weights[season])
        base = np.where(proportional, room[season], 1.0)
        magnified = np.outer(base, base) + of_forecast * np.outer(proportional, proportional)
        wanted = ratio(departures[:, season].T @ departures[:, season] / len(values) - of_forecast, magnified)
        error = raw[season] - raw[season].mean(axis=0)
        stretch = np.sqrt(ratio(wanted.diagonal().clip(min=0), error.var(axis=0)))
        error = error * np.where(proportional, np.minimum(stretch, ratio(1.0, -error.min(axis=0))), stretch)
        errors[season] = error = paired(error, wanted) if lags else error
        if lags:
            covariance = np.roll(covariance, 1, axis=(0, 2))
            covariance[0, :, 1:], covariance[1:, :, 0] = with_lags[:, :-1], with_lags[:, :-1].transpose(1, 2, 0)
            covariance[0, :, 0] = of_forecast + error.T @ error / len(error) * magnified
    return errors


def paired(error: Floats, covariance: Floats) -> Floats:
    """Each river keeps its errors, but they change years to approach this covariance (Iman and Conover)."""
    size = error.std(axis=0)
    correlation = ratio(covariance, np.outer(size, size)).clip(-1, 1)
    np.fill_diagonal(correlation, 1)
    spectrum, axes = np.linalg.eigh(correlation)
    root = (axes * np.sqrt(spectrum.clip(min=0))) @ axes.T
    left, _, right = np.linalg.svd(ratio(error, size) @ root, full_matrices=False)
    nearest = left @ right @ root  # of all scores with that correlation
    # Rounded, so that another machine's last digits break a tie the same way.
    ranks = nearest.round(9).argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
    return np.take_along_axis(np.sort(error, axis=0), ranks, axis=0)


def ratio(above: Floats | float, below: Floats) -> Floats:
    """Zero where there is nothing to divide by."""
    return np.where(below > 0, above / np.where(below > 0, below, 1.0), 0.0)
