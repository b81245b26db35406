"""One stage's linear program, and the flat numbering of its data that outcomes patch."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydroplan.arrays import Bools, Floats, Ints


class Layout(NamedTuple):
    """Where each kind of number lies in a stage's data vector. A position in that vector is an *entry*."""

    cost: slice
    lower: slice
    row_lower: slice
    upper: slice
    row_upper: slice
    coefficient: slice  # in the order of the matrix's stored values
    offset: slice

    @classmethod
    def of(cls, columns: int, rows: int, coefficients: int) -> "Layout":
        ends = np.cumsum([0, columns, columns, rows, columns, rows, coefficients, 1]).tolist()
        return cls(*map(slice, ends[:-1], ends[1:]))


@dataclass(frozen=True, eq=False)
class Stage:
    """Minimise cost · x + offset, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper.

    The columns `state_in` are fixed at the values that `state_out` took in the stage before. They cost nothing, are
    never integer, and have infinite bounds of their own. A state that merely passes through is one column in both
    lists.
    """

    matrix: sparse.csc_array  # indices sorted; keeps an explicit zero where an outcome may put a coefficient
    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    offset: float
    integer: Bools
    state_in: Ints
    state_out: Ints
    column_labels: Ints  # each column's label in the source model; a state has its origin's; -1 for none
    row_labels: Ints

    @classmethod
    def of_lp(
        cls, matrix: sparse.csc_array, cost: Floats, bounds: tuple[Floats, Floats], row_bounds: tuple[Floats, Floats]
    ) -> "Stage":
        """An LP that comes from no model, so that it has no labels, states or integers."""
        (rows, columns), none = matrix.shape, np.empty(0, dtype=int)
        labels = np.full(columns, -1), np.full(rows, -1)
        return cls(matrix, cost, *bounds, *row_bounds, 0.0, np.zeros(columns, dtype=bool), none, none, *labels)

    @property
    def rows(self) -> int:
        return len(self.row_lower)

    @property
    def columns(self) -> int:
        return len(self.cost)

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.columns, self.rows, len(self.matrix.data))

    @cached_property
    def data(self) -> Floats:
        """Every number of the stage, in the order of `layout`."""
        parts = (self.cost, self.lower, self.row_lower, self.upper, self.row_upper, self.matrix.data, [self.offset])
        return np.concatenate(parts, dtype=float)

    @cached_property
    def coefficient_columns(self) -> Ints:
        """The column of each stored coefficient. `matrix.indices` has the rows."""
        return np.repeat(np.arange(self.columns), np.diff(self.matrix.indptr))

    @cached_property
    def own(self) -> Bools:
        """The columns that this stage decides."""
        own = np.ones(self.columns, dtype=bool)
        own[self.state_in] = False
        return own

    def with_data(self, data: Floats) -> "Stage":
        at = self.layout
        pattern = self.matrix
        return replace(
            self,
            matrix=sparse.csc_array((data[at.coefficient], pattern.indices, pattern.indptr), shape=pattern.shape),
            cost=data[at.cost],
            lower=data[at.lower],
            upper=data[at.upper],
            row_lower=data[at.row_lower],
            row_upper=data[at.row_upper],
            offset=float(data[-1]),
        )

    def part(self, by_row: sparse.csr_array, rows: Ints, columns: Ints) -> "Stage":
        """Some rows and columns of a stage with no state, less its offset. `by_row` is its matrix, converted once."""
        parts = {name: getattr(self, name)[columns] for name in ("cost", "lower", "upper", "integer", "column_labels")}
        parts |= {name: getattr(self, name)[rows] for name in ("row_lower", "row_upper", "row_labels")}
        return replace(self, matrix=by_row[rows][:, columns].tocsc(), offset=0.0, **parts)

    def patched(self, entries: Ints, values: Floats) -> "Stage":
        data = self.data.copy()
        data[entries] = values
        return self.with_data(data)
