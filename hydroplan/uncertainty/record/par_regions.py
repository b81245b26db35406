"""`par` for many rivers: each is forecast from the summed inflows of a few regions, which are the only states.

    forecast[t] = constant[s] + Σ_k Σ_g weights[s, k, g] × regional[t − 1 − k, g]

All rivers look back on the same few numbers, so a drought that spans them lasts, and pairing the errors keeps the
correlation between rivers however many there are. What is lost is a river's own persistence beyond that.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.checked import InflowRecord
from hydroplan.uncertainty.record.base import Outcomes
from hydroplan.uncertainty.record.par_errors import SETTLING_STEPS, paired, ratio
from hydroplan.uncertainty.record.par_fit import HUGE, LEAST_CONSTANT, ParFit, own_weights
from hydroplan.uncertainty.record.timeline import on_calendar

YEARS_PER_WEIGHT = 6


@dataclass(frozen=True, eq=False)
class RegionalFit(ParFit):
    """Its `weights` are by (season, lag − 1, region, river)."""

    members: Floats  # (river, region): 1 where it belongs

    @property
    def orders(self) -> Ints:
        lags = np.arange(1, self.weights.shape[1] + 1)[:, None]
        return ((self.weights != 0).any(axis=2) * lags).max(axis=1, initial=0)

    def foretold(self, season: int, lags: Floats) -> Floats:
        return np.einsum("k...g,kgi->...i", lags @ self.members, self.weights[season], optimize=True)

    def next_range(self, season: int, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
        terms = self.weights[season] * (np.array([lowest, highest]) @ self.members)[..., None]
        forecasts = self.constant[season] + np.array([terms.min(axis=0), terms.max(axis=0)]).sum(axis=(1, 2))
        inflows = (self.errors[season].shift + self.errors[season].gain * forecasts[:, None]).clip(-HUGE, HUGE)
        return inflows.min(axis=(0, 1)), inflows.max(axis=(0, 1))


def regions_of(record: InflowRecord, count: int, units: list[str]) -> Ints:
    """Each river's region, by Ward's method on their departures from the season's mean. No region mixes units."""
    from scipy.cluster import hierarchy

    values = record.values
    scores = ratio(values - values.mean(axis=0), values.std(axis=0)).reshape(-1, values.shape[2]).T
    kinds, unit = np.unique(units, return_inverse=True)
    apart = np.eye(len(kinds))[unit] * scores.size
    order = np.argsort(record.reservoirs)  # so that the order of the columns decides nothing
    merged = hierarchy.linkage(np.hstack([scores, apart])[order].round(9), "ward")
    found = hierarchy.fcluster(merged, max(count, len(kinds)), "maxclust")
    return np.asarray(np.unique(found, return_inverse=True)[1][np.argsort(order)])


def fit_regions(record: InflowRecord, region_of: Ints, most_lags: int, allow_negative: bool) -> RegionalFit:
    """Errors are proportional, with no negative weight, unless negative inflows are allowed."""
    values, members = record.values, np.eye(region_of.max() + 1)[region_of]
    (_, seasons, rivers), regions = values.shape, members.shape[1]
    mean, floor, calendar = values.mean(axis=0), values.min(axis=0).clip(max=0), on_calendar(record)
    series = np.concatenate([np.full((most_lags, rivers), np.nan), (calendar - mean).reshape(-1, rivers)])
    starts = most_lags + seasons * np.flatnonzero(~np.isnan(calendar[:, 0, 0]))
    lags, room = np.arange(1, most_lags + 1), mean - floor
    constant, weights, raw, years = np.empty_like(mean), np.zeros((seasons, most_lags, regions, rivers)), [], []
    for season in range(seasons):
        now, before = series[starts + season], series[(starts + season)[:, None] - lags] @ members
        depth = (~np.isnan(before[:, :, 0])).cumprod(axis=1).sum(axis=1)
        before, earlier = np.nan_to_num(before), (season - lags) % seasons
        orders = [len(own_weights(now @ own, before[:, :, g], depth, True)) for g, own in enumerate(members.T)]
        usable = depth >= max(orders)
        for region, order in enumerate(orders):
            used = np.zeros((most_lags, regions), dtype=bool)
            used[:order, region] = True
            if any(orders) and np.count_nonzero(usable) >= YEARS_PER_WEIGHT * regions:
                used[0] = True
            for river in np.flatnonzero(region_of == region) if used.any() else ():
                found = _least_squares(before[usable][:, used], now[usable, river], allow_negative)
                weights[season, :, :, river][used] = found
        if not allow_negative:
            carried = np.einsum("kg,kgi->i", room[earlier] @ members, weights[season])
            weights[season] *= np.minimum(1.0, ratio((1 - LEAST_CONSTANT) * room[season], carried))
        constant[season] = mean[season] - np.einsum("kg,kgi->i", mean[earlier] @ members, weights[season])
        foretold = np.einsum("ykg,kgi->yi", before[usable], weights[season])
        base = np.where(room[season] + foretold > 0, room[season] + foretold, 1.0)
        raw.append((now[usable] - foretold) / (1.0 if allow_negative else base))
        years.append(tuple(map(str, np.array(record.years)[usable])))
    weights = weights[:, : np.flatnonzero(weights.any(axis=(0, 2, 3))).max(initial=-1) + 1]
    proportional = np.full(rivers, not allow_negative)
    errors = [
        Outcomes(np.where(proportional, -floor[season] * error, error), 1 + proportional * error, years[season])
        for season, error in enumerate(_sized(raw, values, weights, members, room, proportional))
    ]
    return RegionalFit(constant, weights, floor, proportional, errors, members)


def _least_squares(before: Floats, now: Floats, allow_negative: bool) -> Floats:
    before, now = before - before.mean(axis=0), now - now.mean()
    size = before.std(axis=0)
    scores = ratio(before, size * (size > 1e-9 * size.max()))
    found = np.linalg.lstsq(scores, now)[0] if allow_negative else nnls(scores, now, maxiter=100 * len(size))[0]
    return ratio(found * (abs(found) > 1e-6 * now.std()), size)


def _sized(
    raw: list[Floats], values: Floats, weights: Floats, members: Floats, room: Floats, proportional: Bools
) -> list[Floats]:
    """With mean zero, and stretched and paired to give each season its recorded covariance, as in `matched_errors`."""
    seasons, lags, regions, rivers = weights.shape
    departures, errors = values - values.mean(axis=0), list(raw)
    start = (departures[:, -np.arange(1, lags + 1) % seasons] @ members).reshape(len(values), -1)
    covariance = start.T @ start / len(start)  # of the regions' lags
    for season in np.tile(np.arange(seasons), 1 + math.ceil(SETTLING_STEPS / seasons)).tolist():
        own = weights[season].reshape(lags * regions, rivers)
        of_forecast, base = own.T @ covariance @ own, np.where(proportional, room[season], 1.0)
        magnified = np.outer(base, base) + of_forecast * np.outer(proportional, proportional)
        wanted = ratio(departures[:, season].T @ departures[:, season] / len(values) - of_forecast, magnified)
        error = raw[season] - raw[season].mean(axis=0)
        stretch = np.sqrt(ratio(wanted.diagonal().clip(min=0), error.var(axis=0)))
        stretch = np.where(proportional, np.minimum(stretch, ratio(1.0, -error.min(axis=0))), stretch)
        errors[season] = error = paired(error * stretch, wanted) if lags else error * stretch
        if lags:
            onward = np.vstack([(own @ members).T, np.eye((lags - 1) * regions, lags * regions)])
            covariance = onward @ covariance @ onward.T
            covariance[:regions, :regions] += members.T @ (error.T @ error / len(error) * magnified) @ members
    return errors
