"""Writes the linopy model on mean data, and notes which of its numbers vary and which an outage changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import linopy
import numpy as np
import xarray as xr
from linopy.constants import TERM_DIM

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.model.core.buffered import BufferedInputs
from hydroplan.model.core.declarations import BALANCES, QUANTITIES, VARIABLES, subjects
from hydroplan.model.core.expressions import NOTHING, Expression, Incidence, Nothing, linear, parts, spread, total
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import Relaxation
from hydroplan.model.core.sums import Constant, Demand, Sum, Term
from hydroplan.uncertainty.nodes import Graph
from hydroplan.uncertainty.values import Uncertain, mean_of

IN_BUFFER = "annual_in_buffer"  # the kind of a yearly cost that buffer years pay again


class Place(NamedTuple):
    """Numbers of the model by linopy's labels, -1 where absent."""

    part: str  # lower, upper or cost of `columns`; right side of `rows`; coefficient of `columns` in `rows`
    columns: Ints
    rows: Ints


class Varying(NamedTuple):
    place: Place  # (period, number), absent where all of the period's draws have the mean
    mean: Floats  # (period, number)
    drawn: Floats  # (draw, number)
    adds: bool = False  # other terms may share its place


class Failing(NamedTuple):
    """Numbers that are zero while their unit is out; or, with `only_when_out`, while it is in service."""

    place: Place  # (any dimensions, unit)
    dim: str
    only_when_out: bool = False


class Shedding(NamedTuple):
    """A variable that stands in for demand in some rows, up to a share of each bus's positive demand."""

    variable: str
    share: Uncertain
    cost: Uncertain  # discounted. It holds too where there is no demand yet, and so no variable.
    rows: str


@dataclass(frozen=True, eq=False)
class Cost:
    kind: str
    variable: str
    price: Uncertain  # discounted, per unit of the variable
    is_penalty: bool
    once: bool = False  # whatever its year's weight


class Builder:
    """`builder[name]` is a declared variable as an expression, zero where the case has none of it."""

    def __init__(self, inputs: Inputs, has_own_constraints: bool = False) -> None:
        self.inputs, self.has_own_constraints = inputs, has_own_constraints
        self.subjects, self.model = subjects(), linopy.Model()
        self.costs: list[Cost] = []
        self.varying: list[Varying] = []
        self.failing: list[Failing] = []
        self.at_nodes: list[Callable[[Any, Graph], Graph]] = []  # given the Staging, each adds data to the nodes
        self.stages: dict[str, xr.DataArray] = {}  # of variables and rows that come before the stage of their year
        self.warnings: list[str] = []
        self.relaxations: dict[str, Relaxation] = {}
        self.demand_shares: list[tuple[str, Any]] = []  # rows, with what one MW of demand adds to their right side
        self.shedding: list[Shedding] = []
        self.forecasts: set[str] = set()  # rows in which an inflow foretells later ones, and is no water
        # The rules in force here that the first release had not, and whether each can only raise the cost.
        self.revised: dict[str, bool] = {}
        self._expressions: dict[str, Expression] = {}
        self._found_absent: set[str] = set()
        self._balances: dict[str, Sum] = {}
        self._closed: set[str] = set()

    def __getitem__(self, name: str) -> Expression:
        if VARIABLES[name].name not in self._expressions:
            self._found_absent.add(name)
        return self._expressions.get(name, NOTHING)

    def has(self, name: str) -> bool:
        return not isinstance(self[name], Nothing)

    def members(self, name: str) -> Bools:
        """Which components have this variable at some time."""
        if not self.has(name):
            return np.zeros(self.inputs.count(VARIABLES[name].dims[-1]), dtype=bool)
        labels = self.model.variables[name].labels.values
        return np.asarray((labels >= 0).any(axis=tuple(range(labels.ndim - 1))))

    def sizes(self, dims: Sequence[Any]) -> dict[Any, int]:
        return {dim: self.inputs.count(dim) for dim in dims}

    def variable(
        self,
        name: str,
        lower: Any = 0.0,
        upper: Any = np.inf,
        where: Any = True,
        integer: bool = False,
        relax: Relaxation | Sequence[Relaxation] = (),
    ) -> Expression:
        """Add a declared family of variables, unless `where` leaves none of it. `relax` is of its bounds."""
        self.relaxations |= {way.kind: way for way in (relax if isinstance(relax, Sequence) else [relax])}
        added = self._add_variables(name, VARIABLES[name].dims, lower, upper, where, integer)
        if name in self._found_absent and not isinstance(added, Nothing):
            raise RuntimeError(f"'{name}' was used before it was added. Put its subject first, with `after`.")
        return added

    def constrain(
        self,
        name: str,
        dims: tuple[str, ...],
        left: Expression | Sum,
        sign: str,
        right: Any = 0.0,
        where: Any = True,
        relax: Sequence[Relaxation] = (),
    ) -> None:
        """Add the rows `left` (sign) `right`. A row with no terms stays, unless it always holds."""
        self.relaxations |= {each.kind: each for each in relax}
        sizes, mask, left = self.sizes(dims), self._mask(dims, where), Sum(left)
        if not mask.any():
            return
        coords = {dim: self.inputs.coords[dim] for dim in dims}
        labels, coefficients = self.on_mean_data(left, dims)
        right = self.inputs.certain(right)
        for constant in self.constants(left, dims):
            right -= constant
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
        self.demand_shares += [(name, -demand.share) for demand in left.of_kind(Demand)]
        terms = left.of_kind(Term)
        adds = any(term.coefficient.drawn is not None for term in terms) and _repeat(labels)
        for term in terms:
            self._note_term(term, row_labels, adds)

    def pay(self, name: str, price: Any, *, kind: str = "", once: bool = False) -> None:
        """Charge for a variable. All discounting is here. What is paid `once` is not multiplied by a year's weight."""
        declared, price = VARIABLES[name], self.inputs.certain(price)
        kind = declared.costs[declared.costs.index(kind) if kind else 0]
        if not self.has(name) or not (price.mean if price.drawn is None else price.drawn).values.any():
            return
        if "period" in declared.dims:
            discount = self.inputs.discount_once if once else self.inputs.discount
        else:
            discount = self.inputs.year_discount
        self.costs.append(Cost(kind, name, price * discount, declared.penalty, once))
        if "period" not in declared.dims and not once and isinstance(self.inputs, BufferedInputs):
            self.costs.append(Cost(IN_BUFFER, name, price * self.inputs.buffer_discount, False))

    def fails(self, name: str, dim: str, only_when_out: bool = False) -> None:
        """A variable is zero while its unit along `dim` is out; or, with `only_when_out`, while it is not."""
        if self.has(name) and self.inputs.random_outages:
            labels = self.model.variables[name].labels.transpose(..., dim).values
            self.failing += [Failing(Place(part, labels, labels), dim, only_when_out) for part in ("lower", "upper")]

    def at(self, name: str, column: str, target: str, weight: Any = 1.0) -> Sum:
        """A variable's weighted sum over the components that name each `target` in this column."""
        dim, weight = VARIABLES[name].dims[-1], self.inputs.certain(weight)
        if not self.has(name):
            return Sum()
        size = np.maximum(abs(weight.highest()), abs(weight.lowest()))
        counts = spread(size.max([own for own in size.dims if own != dim]) > 0, self.sizes([dim]))
        end = self.inputs.references(dim, column, target), 1.0 * counts
        return (Sum(self[name]) * weight).gather(Incidence.of(dim, self.inputs.coords[target], end))

    def inject(self, balance: str, *pieces: Expression | Sum | Term | Constant) -> None:
        """Add to a declared balance."""
        added = Sum(*pieces)
        if BALANCES[balance].name in self._closed and added.pieces:
            raise RuntimeError(f"The balance '{balance}' is written already. Put this subject first, with `before`.")
        self._balances[balance] = Sum(self._balances.get(balance, Sum()), added)

    def injected(self, balance: str) -> Sum:
        """All that the subjects have added to it. Nothing more can be added."""
        self._closed.add(BALANCES[balance].name)
        return self._balances.get(balance, Sum())

    def quantity(self, name: str, dim: str) -> Sum:
        """A declared quantity of this kind of component."""
        return Sum(QUANTITIES[name, dim].terms(self)) if self.inputs.count(dim) else Sum()

    def on_mean_data(self, terms: Sum, dims: tuple[str, ...]) -> tuple[Ints, Floats]:
        """Its variables' labels and coefficients, over (*dims, term)."""
        varying = (self._mean_term(term, dims) for term in terms.of_kind(Term))
        return self._terms(total(*terms.of_kind(linopy.LinearExpression), *varying), self.sizes(dims))

    def constants(self, terms: Sum, dims: tuple[str, ...]) -> list[Uncertain]:
        """What it holds beside variables."""
        found = []
        for (share,) in terms.of_kind(Demand):
            demand_mw, own = self.inputs.demand_mw, getattr(mean_of(share), "dims", ())
            demand_mw = (demand_mw if "bus" in (*dims, *own) else demand_mw.sum("bus")) * share
            for dim in (str(dim) for dim in demand_mw.mean.dims if dim not in dims):
                demand_mw = demand_mw.sum(dim)
            found.append(demand_mw)
        return found + [constant.value for constant in terms.of_kind(Constant)]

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

    def _add_variables(
        self,
        name: str,
        dims: tuple[str, ...],
        lower: Any = 0.0,
        upper: Any = np.inf,
        where: Any = True,
        integer: bool = False,
    ) -> Expression:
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
        return self._expressions[name]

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

    def _term_sizes(self, term: Term, dims: Sequence[Any]) -> dict[Any, int]:
        assert not isinstance(term.expression, Nothing)
        return self.sizes(dims) | dict(term.expression.coord_sizes)

    def _mean_term(self, term: Term, dims: tuple[str, ...]) -> Expression:
        sizes = self._term_sizes(term, dims)
        labels, own = self._terms(term.expression, sizes)
        coefficients = np.where(labels >= 0, spread(term.coefficient.mean, sizes)[..., None], 0.0) * own
        shape = (*labels.shape[: len(dims)], -1)
        coords = {dim: self.inputs.coords[dim] for dim in dims}
        return linear(self.model, coords, labels.reshape(shape), coefficients.reshape(shape))

    def _note_term(self, term: Term, row_labels: xr.DataArray, adds: bool) -> None:
        sizes = self._term_sizes(term, row_labels.dims)
        labels, own = self._terms(term.expression, sizes)
        columns, rows = labels[..., 0], spread(row_labels, sizes)
        if term.coefficient.drawn is not None:
            coefficient = term.coefficient * xr.DataArray(own[..., 0], dims=list(sizes))
            self._note(Place("coefficient", columns, rows), coefficient, sizes, adds)
        if term.fails_with and self.inputs.random_outages:
            columns, rows = (np.moveaxis(of, list(sizes).index(term.fails_with), -1) for of in (columns, rows))
            self.failing.append(Failing(Place("coefficient", columns, rows), term.fails_with))

    def _note(self, place: Place, value: Any, sizes: dict[Any, int], adds: bool = False) -> None:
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
            self.varying.append(Varying(Place(place.part, columns, rows), mean[:, kept], drawn[:, kept], adds))


def _repeat(labels: Ints) -> bool:
    """Whether some row has a variable in two of its terms."""
    ordered = np.sort(labels, axis=-1)
    return bool(((ordered[..., 1:] == ordered[..., :-1]) & (ordered[..., 1:] >= 0)).any())
