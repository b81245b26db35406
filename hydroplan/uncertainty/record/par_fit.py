"""Fit a periodic autoregression to each river of a record.

    forecast[t] = constant[s] + Σ_k weights[s, k] × inflow[t − 1 − k]          in season s
    inflow[t]   = forecast[t] + error                                          (added errors), or
    inflow[t]   = floor[s] + ratio × (forecast[t] − floor[s])                  (proportional errors)

Both are linear in earlier inflows, as cuts need. The second has no negative weight, and so never passes its floor.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.checked import InflowRecord
from hydroplan.uncertainty.record.base import Outcomes
from hydroplan.uncertainty.record.par_errors import matched_errors
from hydroplan.uncertainty.record.timeline import on_calendar

YEARS_PER_LAG = 3
NEGLIGIBLE_CORRELATION = 0.05
LEAST_CONSTANT = 0.02  # share of the mean: a river that has run dry must be able to flow again
SETTLING_YEARS = 30
HUGE = 1e100


@dataclass(frozen=True, eq=False)
class ParFit:
    constant: Floats  # (season, river)
    weights: Floats  # (season, lag − 1, river)
    floor: Floats  # (season, river): zero, or the season's least if the record goes below zero
    proportional: Bools  # by river
    errors: list[Outcomes]  # by season

    @property
    def orders(self) -> Ints:
        """(season, river)"""
        return ((self.weights != 0) * np.arange(1, self.weights.shape[1] + 1)[:, None]).max(axis=1, initial=0)

    def foretold(self, season: int, lags: Floats) -> Floats:
        """What earlier inflows add to the forecast: (..., river) from (lag − 1, ..., river)."""
        return (np.expand_dims(self.weights[season], tuple(range(1, lags.ndim - 1))) * lags).sum(axis=0)

    def next_range(self, season: int, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
        """Limits on a season's inflow, from limits on the earlier ones, (lag − 1, river)."""
        terms = self.weights[season] * np.array([lowest, highest])
        forecasts = self.constant[season] + np.array([terms.min(axis=0), terms.max(axis=0)]).sum(axis=1)
        inflows = (self.errors[season].shift + self.errors[season].gain * forecasts[:, None]).clip(-HUGE, HUGE)
        return inflows.min(axis=(0, 1)), inflows.max(axis=(0, 1))


def fit_par(record: InflowRecord, most_lags: int, allow_negative: bool) -> ParFit:
    """Errors are added, unless that could take a river below its floor and that is not allowed."""
    added = _fit(record, most_lags, np.zeros(len(record.reservoirs), dtype=bool))
    at_risk = np.zeros_like(added.proportional) if allow_negative else _may_pass_floor(added, record)
    return _fit(record, most_lags, at_risk) if at_risk.any() else added


def pushed(lags: Floats, latest: Floats) -> Floats:
    """The lags one step on."""
    return np.concatenate([latest[None], lags])[: len(lags)]


def _may_pass_floor(fit: ParFit, record: InflowRecord) -> Bools:
    seasons, lags, _ = fit.weights.shape
    before = record.values[:, -np.arange(1, lags + 1) % seasons]
    lowest, highest, passes = before.min(axis=0), before.max(axis=0), np.zeros_like(fit.proportional)
    for season in np.tile(np.arange(seasons), SETTLING_YEARS).tolist():
        low, high = fit.next_range(season, lowest, highest)
        lowest, highest = pushed(lowest, low), pushed(highest, high)
        passes |= low < fit.floor[season] - 1e-9 * abs(record.values[:, season]).max(axis=0)
    return passes


def _fit(record: InflowRecord, most_lags: int, proportional: Bools) -> ParFit:
    _, seasons, rivers = record.values.shape
    mean, floor = record.values.mean(axis=0), record.values.min(axis=0).clip(max=0)
    calendar = on_calendar(record)
    series = np.concatenate([np.full((most_lags, rivers), np.nan), (calendar - mean).reshape(-1, rivers)])
    starts = most_lags + seasons * np.flatnonzero(~np.isnan(calendar[:, 0, 0]))
    constant, weights, raw, years = np.empty_like(mean), np.zeros((seasons, most_lags, rivers)), [], []
    for season in range(seasons):
        lags = np.arange(1, most_lags + 1)
        now, before = series[starts + season], series[(starts + season)[:, None] - lags]  # departures from the mean
        depth = (~np.isnan(before[:, :, 0])).cumprod(axis=1).sum(axis=1)  # how far back each year's record runs
        before, earlier = np.nan_to_num(before), (season - lags) % seasons
        room, room_before = (mean - floor)[season], (mean - floor)[earlier]
        for river in range(rivers):
            own = own_weights(now[:, river], before[:, :, river], depth, proportional[river])
            if proportional[river] and (carried := own @ room_before[: len(own), river]) > 0:
                own *= min(1.0, (1 - LEAST_CONSTANT) * room[river] / carried)
            weights[season, : len(own), river] = own
        constant[season] = mean[season] - (weights[season] * mean[earlier]).sum(axis=0)
        usable = depth >= lags[weights[season].any(axis=1)].max(initial=0)
        foretold = (before * weights[season]).sum(axis=1)[usable]
        base = np.where(proportional & (room + foretold > 0), room + foretold, 1.0)
        raw.append((now[usable] - foretold) / base)
        years.append(tuple(map(str, np.array(record.years)[usable])))
    weights = weights[:, : np.flatnonzero(weights.any(axis=(0, 2))).max(initial=-1) + 1]
    errors = [
        Outcomes(np.where(proportional, -floor[season] * error, error), 1 + proportional * error, years[season])
        for season, error in enumerate(matched_errors(raw, record.values, weights, mean - floor, proportional))
    ]
    return ParFit(constant, weights, floor, proportional, errors)


def own_weights(now: Floats, before: Floats, depth: Ints, never_negative: bool) -> Floats:
    """By least squares. Schwarz's criterion picks the order, but a lag-one correlation is kept even if it is weak."""

    def solved(order: int, years: Bools) -> tuple[Floats, float]:
        target, lags = now[years] - now[years].mean(), before[years, :order] - before[years, :order].mean(axis=0)
        lags = lags * (lags.std(axis=0) > 1e-9 * target.std())
        found = nnls(lags, target, maxiter=100 * order)[0] if never_negative else np.linalg.lstsq(lags, target)[0]
        found[abs(found) * lags.std(axis=0) <= 1e-9 * target.std()] = 0
        return found, max(float(np.var(target - lags @ found) / target.var()), 1e-12)

    most = sum(np.count_nonzero(depth >= order) > YEARS_PER_LAG * order for order in range(1, before.shape[1] + 1))
    common = depth >= most  # all orders are judged on the same years
    if not most or not np.ptp(now[common]):
        return np.zeros(0)
    count = np.count_nonzero(common)
    scores = [count * np.log(solved(order, common)[1]) + order * np.log(count) for order in range(1, most + 1)]
    order = 1 + int(np.argmin(scores))
    found, unexplained = solved(order, depth >= order)
    return found if 1 - unexplained > NEGLIGIBLE_CORRELATION**2 else np.zeros(0)
