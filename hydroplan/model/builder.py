"""Writes the linopy model on mean data, and notes which of its numbers vary and which an outage changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import linopy
import numpy as np
import xarray as xr
from linopy.constants import TERM_DIM

from hydroplan.arrays import Floats, Ints
from hydroplan.model.inputs import Inputs
from hydroplan.model.terms import NOTHING, Expression, Incidence, Nothing, gather, linear, parts, spread, total
from hydroplan.uncertainty.nodes import Graph
from hydroplan.uncertainty.values import Uncertain, mean_of

OPERATION = ("period", "block")


class Place(NamedTuple):
    """Numbers of the model by linopy's labels, -1 where absent."""

    part: str  # lower, upper or cost of `columns`; right side of `rows`; coefficient of `columns` in `rows`
    columns: Ints
    rows: Ints


class Varying(NamedTuple):
    place: Place  # (period, number), absent where all of the period's draws have the mean
    mean: Floats  # (period, number)
    drawn: Floats  # (draw, number)


class Failing(NamedTuple):
    """Numbers that are zero while their unit is out; or, with `only_when_out`, while it is in service."""

    place: Place  # (any dimensions, unit)
    dim: str
    only_when_out: bool = False


class Product(NamedTuple):
    """A term whose coefficient may vary. It is summed over the dimensions that its row does not have."""

    coefficient: Uncertain
    expression: Expression  # of one term
    fails_with: str | None = None  # the dimension of the units whose outage removes it


@dataclass(frozen=True, eq=False)
class Cost:
    kind: str
    variable: str
    price: Uncertain  # discounted, per unit of the variable
    is_penalty: bool


class Builder:
    """`builder[name]` is a variable as an expression, zero where it is absent."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.model = linopy.Model()
        self.costs: list[Cost] = []
        self.varying: list[Varying] = []
        self.failing: list[Failing] = []
        self.at_nodes: list[Callable[[Any, Graph], Graph]] = []  # given the Staging, each adds data to the nodes
        self.warnings: list[str] = []
        self._expressions: dict[str, Expression] = {}

    def __getitem__(self, name: str) -> Expression:
        return self._expressions.get(name, NOTHING)

    def sizes(self, dims: Sequence[Any]) -> dict[Any, int]:
        return {dim: self.inputs.count(dim) for dim in dims}

    def variable(
        self,
        name: str,
        dims: tuple[str, ...],
        lower: Any = 0.0,
        upper: Any = np.inf,
        where: Any = True,
        integer: bool = False,
    ) -> Expression:
        """Add a family of variables, unless `where` leaves none of it."""
        sizes, mask = self.sizes(dims), self._mask(dims, where)
        if not mask.any():
            return NOTHING
        coords = {dim: self.inputs.coords[dim] for dim in dims}
        frame = xr.Coordinates(coords)
        bounds = (np.where(mask, spread(mean_of(bound), sizes), 0.0) for bound in (lower, upper))
        low, high, present = (xr.DataArray(values, frame, dims) for values in (*bounds, mask))
        added = self.model.add_variables(low, high, name=name, mask=None if mask.all() else present, integer=integer)
        labels = added.labels.values
        for part, bound in (("lower", lower), ("upper", upper)):
            self._note(Place(part, labels, labels), bound, sizes)
        self._expressions[name] = linear(self.model, coords, labels[..., None], 1.0)
        return self[name]

    def constrain(
        self,
        name: str,
        dims: tuple[str, ...],
        left: Expression,
        sign: str,
        right: Any = 0.0,
        where: Any = True,
        plus: Sequence[Product] = (),
    ) -> None:
        """Add the rows `left` + `plus` (sign) `right`. A row with no terms stays, unless it always holds."""
        sizes, mask = self.sizes(dims), self._mask(dims, where)
        if not mask.any():
            return
        coords = {dim: self.inputs.coords[dim] for dim in dims}
        plus = [product for product in plus if not isinstance(product.expression, Nothing)]
        labels, coefficients = self._terms(total(left, *(self._on_mean_data(term, dims) for term in plus)), sizes)
        right = self.inputs.certain(right)
        if (empty := mask & (labels < 0).all(axis=-1)).any():
            fails = (right.highest() > 0) & (sign != "<=") | (right.lowest() < 0) & (sign != ">=")
            mask = mask & ~(empty & ~spread(fails, sizes))
            if not mask.any():
                return
        data = {
            "coeffs": ((*dims, TERM_DIM), coefficients),
            "vars": ((*dims, TERM_DIM), labels),
            "sign": (dims, np.full(mask.shape, "=" if sign == "==" else sign)),
            "rhs": (dims, np.where(mask, spread(right.mean, sizes), 0.0)),
        }
        rows = linopy.Constraint(xr.Dataset(data, coords), self.model, skip_broadcast=True)
        present = None if mask.all() else xr.DataArray(mask, coords, dims)
        row_labels = self.model.add_constraints(rows, name=name, mask=present).labels.transpose(*dims)
        self._note(Place("right", row_labels.values, row_labels.values), right, sizes)
        for product in plus:
            self._note_product(product, row_labels)

    def pay(self, kind: str, name: str, price: Any, *, penalty: bool = False, once: bool = False) -> None:
        """Charge for a variable. All discounting is here. What is paid `once` is not multiplied by a year's weight."""
        price = self.inputs.certain(price)
        if name not in self._expressions or not (price.mean if price.drawn is None else price.drawn).values.any():
            return
        if "period" in self.model.variables[name].dims:
            discount = self.inputs.discount_once if once else self.inputs.discount
        else:
            discount = self.inputs.year_discount
        self.costs.append(Cost(kind, name, price * discount, penalty))

    def fails(self, name: str, dim: str, only_when_out: bool = False) -> None:
        """A variable is zero while its unit along `dim` is out; or, with `only_when_out`, while it is not."""
        if name in self._expressions and self.inputs.random_outages:
            labels = self.model.variables[name].labels.transpose(..., dim).values
            self.failing += [Failing(Place(part, labels, labels), dim, only_when_out) for part in ("lower", "upper")]

    def at(self, name: str, dim: str, column: str, target: str, weight: Any = 1.0) -> Expression:
        """A variable's weighted sum over the components that name each `target` in this column."""
        if name not in self._expressions:
            return NOTHING
        end = self.inputs.references(dim, column, target), np.asarray(weight)
        return gather(self[name], Incidence.of(dim, self.inputs.coords[target], end))

    def set_objective(self) -> None:
        prices: dict[str, Uncertain] = {}
        for cost in self.costs:
            prices[cost.variable] = prices[cost.variable] + cost.price if cost.variable in prices else cost.price
        columns, coefficients = [np.empty(0, dtype=int)], [np.empty(0)]
        for name, price in prices.items():
            labels = self.model.variables[name].labels
            self._note(Place("cost", labels.values, labels.values), price, dict(labels.sizes))
            columns.append(labels.values[labels.values >= 0])
            coefficients.append(spread(price.mean, labels.sizes)[labels.values >= 0])
        if prices:
            objective = linear(self.model, {}, np.concatenate(columns), np.concatenate(coefficients))
            self.model.add_objective(objective, overwrite=True)

    def _mask(self, dims: tuple[str, ...], where: Any) -> Any:
        mask = spread(where, self.sizes(dims))
        return mask & spread(self.inputs.has_block, self.sizes(dims)) if "block" in dims else mask

    def _terms(self, expression: Expression, sizes: dict[Any, int]) -> tuple[Ints, Floats]:
        """Labels and coefficients over (*sizes, term)."""
        if isinstance(expression, Nothing):
            return np.full((*sizes.values(), 1), -1), np.zeros((*sizes.values(), 1))
        coords, labels, coefficients = parts(expression)
        dims, sizes = (*coords, TERM_DIM), sizes | {TERM_DIM: labels.shape[-1]}
        labels, coefficients = (spread(xr.Variable(dims, values), sizes) for values in (labels, coefficients))
        return labels.copy(), np.where(labels >= 0, coefficients, 0.0)

    def _product_sizes(self, product: Product, dims: Sequence[Any]) -> dict[Any, int]:
        assert not isinstance(product.expression, Nothing)
        return self.sizes([*dims, *product.expression.coord_dims])

    def _on_mean_data(self, product: Product, dims: tuple[str, ...]) -> Expression:
        sizes = self._product_sizes(product, dims)
        labels, ones = self._terms(product.expression, sizes)
        coefficients = np.where(labels >= 0, spread(product.coefficient.mean, sizes)[..., None], 0.0) * ones
        shape = (*labels.shape[: len(dims)], -1)
        coords = {dim: self.inputs.coords[dim] for dim in dims}
        return linear(self.model, coords, labels.reshape(shape), coefficients.reshape(shape))

    def _note_product(self, product: Product, row_labels: xr.DataArray) -> None:
        sizes = self._product_sizes(product, row_labels.dims)
        columns, rows = self._terms(product.expression, sizes)[0][..., 0], spread(row_labels, sizes)
        self._note(Place("coefficient", columns, rows), product.coefficient, sizes)
        if product.fails_with and self.inputs.random_outages:
            columns, rows = (np.moveaxis(of, list(sizes).index(product.fails_with), -1) for of in (columns, rows))
            self.failing.append(Failing(Place("coefficient", columns, rows), product.fails_with))

    def _note(self, place: Place, value: Any, sizes: dict[Any, int]) -> None:
        """Keep the draws of the numbers that really vary. `period` is the first dimension."""
        if not isinstance(value, Uncertain) or value.drawn is None:
            return
        draws = value.draws
        by_draw = {"draw": len(draws.period)} | {dim: size for dim, size in sizes.items() if dim != "period"}
        drawn = spread(value.drawn, by_draw).reshape(len(draws.period), -1)
        mean = spread(value.mean, sizes).reshape(sizes["period"], -1)
        columns, rows = place.columns.reshape(mean.shape), place.rows.reshape(mean.shape)
        varies = np.logical_or.reduceat(drawn != mean[draws.period], draws.starts) & (columns >= 0) & (rows >= 0)
        if (kept := varies.any(axis=0)).any():
            columns, rows = (np.where(varies, labels, -1)[:, kept] for labels in (columns, rows))
            self.varying.append(Varying(Place(place.part, columns, rows), mean[:, kept], drawn[:, kept]))
