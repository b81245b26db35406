"""Turn a user's arrays of outcomes into chances on a linopy model's entries."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import InputError
from hydroplan.program.marks.elements import OUTCOME, Elements, by_outcome
from hydroplan.program.marks.staging import constraint, variable
from hydroplan.program.random_elements import RandomElement, weighted_factor
from hydroplan.program.staged_model import StagedModel
from hydroplan.program.tree import grouped
from hydroplan.program.whole import right_side_entries


class RandomNumbers(NamedTuple):
    entries: Elements
    values: Floats  # (outcome, entry)


def chances(
    marked: StagedModel,
    data: Mapping[str, Mapping[Any, Any]],
    probability: Any,
    independent: Sequence[str],
    revealed: int | None,
) -> list[RandomElement]:
    """One chance, or one for each label along the `independent` dimensions. `data` is by kind, then by name."""
    arrays = {(kind, key): by_outcome(data[kind][key], f"{kind} {key!r}") for kind in data for key in data[kind]}
    if not arrays:
        raise InputError("There are no random data. Give at least one of rhs, cost, lower, upper and scale.")
    title = "the random " + ", ".join(f"{kind} {key!r}" for kind, key in arrays)
    weights = [] if probability is None else [by_outcome(probability, "probability")]
    labels, aligned = _aligned([*arrays.values(), *weights], title)
    parts = [_numbers(marked, kind, key, array) for (kind, key), array in zip(arrays, aligned, strict=False)]
    entries, values = (
        np.concatenate([part.entries.members for part in parts]),
        np.hstack([part.values for part in parts]),
    )
    weight = aligned[-1] if weights else xr.DataArray(np.full(len(labels), 1 / len(labels)), dims=OUTCOME)
    if extra := [dim for dim in weight.dims if dim not in (OUTCOME, *independent)]:
        raise InputError(f"The probabilities vary along '{extra[0]}'. Name it in independent, or drop it.")
    looked_up = [part.entries.lookup(weight, outcomes=True) for part in parts]
    if not all(covered.all() for covered, _ in looked_up):
        raise InputError(f"Some of {title} have no probabilities. Give them for every label.")
    probabilities = np.hstack([found for _, found in looked_up])

    needed = marked.needed_at(entries)
    draws, draw_of = _draws([part.entries for part in parts], independent)
    found = []
    for draw, members in grouped(draw_of):
        name = f"{title} at {draws[draw]}" if independent else title
        factor = weighted_factor(entries[members], values[:, members], probabilities[:, members[0]], labels, name)
        if revealed is None:
            found.append(RandomElement.revealed_by_use(factor, needed[members], len(marked.stage_names)))
        else:
            found.append(RandomElement.revealed_at(factor, revealed, len(marked.stage_names)))
    return found


def _aligned(arrays: list[xr.DataArray], title: str) -> tuple[list[str], list[xr.DataArray]]:
    """The outcomes' labels, and the arrays with their outcomes in that order."""
    labelled = [array.indexes[OUTCOME] for array in arrays if OUTCOME in array.indexes]
    counts = {array.sizes[OUTCOME] for array in arrays}
    if len(counts) > 1 or any(set(index) != set(labelled[0]) for index in labelled):
        raise InputError(f"The outcomes differ among {title} and their probabilities. Give all the same outcomes.")
    if not labelled:
        return [str(outcome + 1) for outcome in range(counts.pop())], arrays
    ordered = [array.sel({OUTCOME: labelled[0]}) if OUTCOME in array.indexes else array for array in arrays]
    return [str(label) for label in labelled[0]], ordered


def _draws(parts: list[Elements], independent: Sequence[str]) -> tuple[list[str], Ints]:
    """The name of each separate draw, and the draw that each entry belongs to."""
    draws: dict[tuple[Any, ...], int] = {}
    draw_of: list[int] = []
    for part in parts:
        keys = zip(*(part.labels(dim) for dim in independent), strict=True) if independent else [()] * len(part.members)
        draw_of += [draws.setdefault(key, len(draws)) for key in keys]
    names = [", ".join(f"{dim} {label}" for dim, label in zip(independent, key, strict=True)) for key in draws]
    return names, np.array(draw_of, dtype=int)


def _numbers(marked: StagedModel, kind: str, key: Any, array: xr.DataArray) -> RandomNumbers:
    whole, at = marked.whole, marked.whole.layout
    if kind == "scale":
        target = _terms(marked, key)
    elif kind == "rhs":
        rows = constraint(marked, key)
        entries, row = right_side_entries(whole, rows.members)
        if len(free := np.setdiff1d(rows.members[rows.lookup(array, outcomes=True)[0]], rows.members[row])):
            raise InputError(f"The constraint '{marked.row_name(free[0])}' has no finite right side. Give it one.")
        target = rows.take(row, entries)
    else:
        columns = variable(marked, key)
        target = columns.take(np.arange(len(columns.members)), getattr(at, kind).start + columns.members)
    covered, values = target.lookup(array, outcomes=True)
    target = target.take(covered)
    if not covered.any():
        raise InputError(f"The data for {kind} {key!r} match nothing in {target.name}. Check their labels.")
    entries = target.members
    may_be_minus = (at.lower.start <= entries) & (entries < at.row_lower.stop)
    may_be_plus = (at.upper.start <= entries) & (entries < at.row_upper.stop)
    fits = np.isfinite(values) | (may_be_minus & (values == -np.inf)) | (may_be_plus & (values == np.inf))
    if len(bad := entries[~fits.all(axis=0)]):
        raise InputError(f"In some outcome, {marked.describe(bad[0])} is missing or infinite. Give it a number.")
    if kind == "scale":
        values = values * whole.data[entries]
    return RandomNumbers(target, -values if kind == "cost" and marked.maximise else values)


def _terms(marked: StagedModel, key: Any) -> Elements:
    """The coefficients of a variable in a constraint. Along a dimension of both, they have the constraint's label."""
    if not isinstance(key, tuple) or len(key) != 2:
        raise InputError(f"The keys of scale are pairs of a constraint and a variable, which {key!r} is not.")
    whole, rows, columns = marked.whole, constraint(marked, key[0]), variable(marked, key[1])
    row_at, column_at = np.full(whole.rows, -1), np.full(whole.columns, -1)
    row_at[rows.members], column_at[columns.members] = np.arange(len(rows.members)), np.arange(len(columns.members))
    row, column = row_at[whole.matrix.indices], column_at[whole.coefficient_columns]
    terms = np.flatnonzero((row >= 0) & (column >= 0))
    if not len(terms):
        raise InputError(f"There is no term of {columns.name} in {rows.name} to scale. Write it there, times 1.")
    return Elements(
        f"the terms of {columns.name} in {rows.name}",
        whole.layout.coefficient.start + terms,
        columns.coords | rows.coords,
        columns.take(column[terms]).places | rows.take(row[terms]).places,
    )
