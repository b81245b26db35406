"""Data that may differ from draw to draw, with arithmetic, so that an equation is written once for all draws."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hydroplan.arrays import Floats, Ints
from hydroplan.case.checked import TreeNode


@dataclass(frozen=True, eq=False)
class Draws:
    """The outcomes of all nodes of the scenario tree, period by period."""

    period: Ints  # of each draw
    weight: Floats  # in its period's mean
    starts: Ints  # each period's first draw

    @classmethod
    def of(cls, nodes: Sequence[TreeNode], scenario: str | None = None) -> "Draws":
        """With a scenario, only its own draws have weight."""
        period = np.concatenate([np.full(len(node.outcomes), node.period) for node in nodes])
        reach = [node.probability if scenario is None else scenario in node.scenarios for node in nodes]
        weight = np.concatenate([chance * node.outcome_probability for chance, node in zip(reach, nodes, strict=True)])
        return cls(period, weight / np.bincount(period, weight)[period], np.flatnonzero(np.diff(period, prepend=-1)))

    def mean(self, values: Floats) -> Floats:
        """By period. Where all draws agree the mean is their value to the last bit, so that it counts as certain."""
        weight = self.weight.reshape(-1, *[1] * (values.ndim - 1))
        mean = np.add.reduceat(np.where(weight > 0, values, 0) * weight, self.starts)
        highest = np.maximum.reduceat(values, self.starts)
        return np.where(highest == np.minimum.reduceat(values, self.starts), highest, mean)

    def mean_where_given(self, values: Floats) -> Floats:
        """By period, over the draws that have a number. NaN where none has."""
        given = np.isfinite(values)
        share = self.mean(1.0 * given)
        return self.mean(np.where(given, values, 0)) / np.where(share > 0, share, np.nan)


@dataclass(frozen=True, eq=False)
class Uncertain:
    """A formula's value on mean data, over `period`; and, only if it may vary, its value over `draw`.

    In a formula with plain arrays, it stands on the left.
    """

    mean: xr.DataArray
    drawn: xr.DataArray | None
    draws: Draws

    __array_ufunc__ = None  # an array on the left would lose its dimensions' names, so that is refused

    def apply(self, formula: Callable[..., Any], *others: Any) -> "Uncertain":
        """The formula of this value and others, which may be numbers, arrays or uncertain too."""
        mean = formula(self.mean, *map(mean_of, others))
        if self.drawn is None and all(getattr(other, "drawn", None) is None for other in others):
            return Uncertain(mean, None, self.draws)
        return Uncertain(mean, formula(*map(self._by_draw, (self, *others))), self.draws)

    def __add__(self, other: Any) -> "Uncertain":
        return self.apply(operator.add, other)

    def __sub__(self, other: Any) -> "Uncertain":
        return self.apply(operator.sub, other)

    def __mul__(self, other: Any) -> "Uncertain":
        return self.apply(operator.mul, other)

    def __truediv__(self, other: Any) -> "Uncertain":
        return self.apply(operator.truediv, other)

    def __neg__(self) -> "Uncertain":
        return self.apply(operator.neg)

    def where(self, condition: xr.DataArray, otherwise: Any) -> "Uncertain":
        return self.apply(lambda value, keep, other: xr.where(keep, value, other), condition, otherwise)

    def sum(self, dimension: str) -> "Uncertain":
        return self.apply(lambda value: value.sum(dimension, skipna=False))

    def highest(self) -> xr.DataArray:
        """Over each period's draws."""
        return self._extreme(np.maximum)

    def lowest(self) -> xr.DataArray:
        return self._extreme(np.minimum)

    def _extreme(self, pick: np.ufunc) -> xr.DataArray:
        if self.drawn is None:
            return self.mean
        drawn = self.drawn.transpose("draw", ...)
        return xr.DataArray(pick.reduceat(drawn.values, self.draws.starts), dims=("period", *drawn.dims[1:]))

    def _by_draw(self, value: Any) -> Any:
        if getattr(value, "drawn", None) is not None:
            return value.drawn
        certain = mean_of(value)
        if "period" not in getattr(certain, "dims", ()):
            return certain
        return certain.isel(period=xr.Variable("draw", self.draws.period))


def mean_of(value: Any) -> Any:
    return value.mean if isinstance(value, Uncertain) else value
