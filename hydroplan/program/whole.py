"""A whole linear program from a linopy model, and the entries of its data by linopy's labels."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import InputError
from hydroplan.program.stage import Stage

if TYPE_CHECKING:
    import linopy


def read_linopy(model: "linopy.Model") -> Stage:
    """The model as one stage, labels ascending. A maximum is negated, and a row with no terms is kept."""
    _refuse_nonlinear(model)
    columns: list[tuple[Any, ...]] = []
    for variable in model.variables.data.values():
        labels = variable.labels
        active = labels.values != -1
        bounds = (_like(bound, labels)[active] for bound in (variable.lower, variable.upper))
        whole_number = variable.attrs["integer"] or variable.attrs["binary"]
        columns.append((labels.values[active], *bounds, np.full(active.sum(), whole_number)))
    column_labels, lower, upper, integer = _joined(columns, (int, float, float, bool))

    rows: list[tuple[Any, ...]] = []
    terms: list[tuple[Any, ...]] = []
    for constraint in model.constraints.data.values():
        labels, variables = constraint.labels, constraint.vars.transpose(*constraint.labels.dims, ...)
        active = labels.values != -1
        sign, right = _like(constraint.sign, labels)[active], _like(constraint.rhs, labels)[active]
        rows.append(
            (labels.values[active], np.where(sign == "<=", -np.inf, right), np.where(sign == ">=", np.inf, right))
        )
        coefficient = _like(constraint.coeffs, variables)
        present = active[..., None] & (variables.values != -1) & (coefficient != 0)
        row = np.broadcast_to(labels.values[..., None], present.shape)
        terms.append((row[present], variables.values[present], coefficient[present]))
    row_labels, row_lower, row_upper = _joined(rows, (int, float, float))
    term_row, term_column, coefficient = _joined(terms, (int, int, float))
    where = positions(row_labels, term_row), positions(column_labels, term_column)
    matrix = sparse.csc_array((coefficient, where), shape=(len(row_labels), len(column_labels)))

    objective = model.objective.expression
    priced, price = objective.vars.values.ravel(), _like(objective.coeffs, objective.vars).ravel()
    summed = np.bincount(positions(column_labels, priced[priced != -1]), price[priced != -1], len(column_labels))
    cost = summed.astype(float) * (-1.0 if model.objective.sense == "max" else 1.0)
    none = np.empty(0, dtype=int)
    whole = Stage(matrix, cost, lower, upper, row_lower, row_upper, 0.0, integer, none, none, column_labels, row_labels)
    _refuse_gaps(model, whole)
    return whole


def positions(known: Ints, labels: Ints) -> Ints:
    """Where each label lies among the ascending `known` ones."""
    found = np.searchsorted(known, labels)
    if (found >= len(known)).any() or (known[found] != labels).any():
        raise InputError("A term uses a variable or constraint that is not in the model. Add it to the same model.")
    return found


def with_slots(whole: Stage, rows: Ints, columns: Ints) -> tuple[Stage, Ints]:
    """The program with a stored coefficient, zero if need be, at each of these positions; and the entry of each."""
    stored = whole.coefficient_columns * whole.rows + whole.matrix.indices
    wanted = columns.astype(np.int64) * whole.rows + rows
    keys = np.union1d(stored, wanted)
    values = np.zeros(len(keys))
    values[np.searchsorted(keys, stored)] = whole.matrix.data
    starts = np.searchsorted(keys, np.arange(whole.columns + 1) * whole.rows)
    matrix = sparse.csc_array((values, keys % max(whole.rows, 1), starts), shape=whole.matrix.shape)
    wider = replace(whole, matrix=matrix)
    return wider, wider.layout.coefficient.start + np.searchsorted(keys, wanted)


def right_side_entries(whole: Stage, rows: Ints) -> tuple[Ints, Ints]:
    """The entries that hold these rows' right sides, two for an equation; and which of `rows` each belongs to."""
    below = np.flatnonzero(np.isfinite(whole.row_lower[rows]))
    above = np.flatnonzero(np.isfinite(whole.row_upper[rows]))
    at = whole.layout
    entries = np.concatenate([at.row_lower.start + rows[below], at.row_upper.start + rows[above]])
    return entries, np.concatenate([below, above])


def _like(array: Any, shape: Any) -> Floats:
    """The values of `array`, spread over the dimensions of `shape` and in their order."""
    return np.asarray(array.variable.set_dims(dict(shape.sizes)).values)


def _joined(parts: list[tuple[Any, ...]], types: tuple[type, ...]) -> list[Any]:
    return [
        np.concatenate([np.empty(0, kind), *(part[k] for part in parts)], dtype=kind) for k, kind in enumerate(types)
    ]


def _refuse_nonlinear(model: "linopy.Model") -> None:
    special = [name for name, constraint in model.constraints.items() if constraint.is_indicator]
    special += [name for name, v in model.variables.items() if v.attrs.get("semi_continuous") or "sos_type" in v.attrs]
    if model.is_quadratic:
        special.append("the quadratic objective")
    if special:
        raise InputError(f"Only linear and integer models can be staged. Write {', '.join(special)} in linear terms.")


def _refuse_gaps(model: "linopy.Model", whole: Stage) -> None:
    """A NaN would otherwise reach the solver, which drops or misreads it."""
    columns = np.isnan(whole.lower) | np.isnan(whole.upper) | ~np.isfinite(whole.cost)
    rows = np.isnan(whole.row_lower) | np.isnan(whole.row_upper)
    rows[whole.matrix.indices[~np.isfinite(whole.matrix.data)]] = True
    names = {model.variables.get_name_by_label(int(label)) for label in whole.column_labels[columns][:100]}
    names |= {model.constraints.get_name_by_label(int(label)) for label in whole.row_labels[rows][:100]}
    if names:
        raise InputError(*(f"'{name}' has a number that is missing. Fill it in, or mask it." for name in sorted(names)))
