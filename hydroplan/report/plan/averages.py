"""Sums and means of a plan that several parts of a report share. Hours are those modelled, without years' weights."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from hydroplan.arrays import Floats
from hydroplan.report.statistics import mean
from hydroplan.results import Result


def names(array: xr.DataArray, coordinate: str) -> list[str]:
    return [str(label) for label in array[coordinate].values]


def hours(result: Result) -> Floats:
    """(period, block), with 0 past a period's last block."""
    return np.nan_to_num(result.hours.values)


def expected(result: Result, array: xr.DataArray) -> Floats:
    """The mean over paths, with 0 where there is no value."""
    return np.nan_to_num(mean(array.values, result.probability.values))


def expected_mwh(result: Result, mw: xr.DataArray) -> Floats:
    """(period, component)"""
    return np.einsum("pb,pbc->pc", hours(result), expected(result, mw))


def path_cost(result: Result) -> Floats:
    return result.costs.values.sum(axis=(1, 2))


def unserved_mwh(result: Result) -> Floats:
    """(path, period)"""
    return np.einsum("pb,spb->sp", hours(result), np.nan_to_num(result.unserved.values.sum(axis=3)))


def summed_by(values: Floats, groups: Iterable[object]) -> dict[str, Floats]:
    """Sums along the last axis, by group, in the order in which the groups first appear."""
    labels = np.array([str(group) for group in groups], dtype=object)
    return {label: values[..., labels == label].sum(axis=-1) for label in dict.fromkeys(labels)}


def system_price(result: Result, by_block: bool = False) -> Floats:
    """(path, period), or with `by_block` (path, period, block): the buses' prices, weighted by their demand."""
    paid, weights = [], []
    for period, block_hours in enumerate(hours(result)):
        price = result.prices.values[:, period]
        # The trace of weight lets a block with no demand have a price too.
        weight = np.where(np.isnan(price), 0, result.demand.values[:, period].clip(min=1e-12) * block_hours[:, None])
        axis = 2 if by_block else (1, 2)
        paid.append((np.nan_to_num(price) * weight).sum(axis=axis))
        weights.append(weight.sum(axis=axis))
    with np.errstate(invalid="ignore"):
        return np.stack(paid, axis=1) / np.stack(weights, axis=1)


def is_sample(result: Result) -> bool:
    """Whether other futures could have been drawn."""
    return result.sampled and result.built.program.path_count > 1


def follows_record(result: Result) -> bool:
    return result.solution.details.get("paths_from") == "history"


def path_word(result: Result) -> str:
    if follows_record(result):
        return "recorded sequence"
    return "sampled path" if result.sampled else "scenario"


def on_average(result: Result) -> str:
    """A sentence for a caption, where there is anything to average."""
    count = result.probability.size
    return f" Means over {count:,} {path_word(result)}s, weighted by probability." if count > 1 else ""
