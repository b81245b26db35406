"""Give each column and row of a linopy model its stage, from a user's marks."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from hydroplan.arrays import Ints
from hydroplan.errors import InputError
from hydroplan.program.marks.elements import Elements
from hydroplan.program.spelling import choices
from hydroplan.program.staged_model import StagedModel


def variable(marked: StagedModel, name: str) -> Elements:
    if name not in marked.variables:
        raise InputError(f"The model has no variable {name!r}. {choices(name, marked.variables)}")
    return Elements.of(f"variable '{name}'", marked.variables[name], marked.whole.column_labels)


def constraint(marked: StagedModel, name: str) -> Elements:
    if name not in marked.constraints:
        raise InputError(f"The model has no constraint {name!r}. {choices(name, marked.constraints)}")
    return Elements.of(f"constraint '{name}'", marked.constraints[name], marked.whole.row_labels)


def with_stages(marked: StagedModel, stages: str | Mapping[str, Any]) -> tuple[StagedModel, bool]:
    """The model with its stages, and whether the first is decided before anything is known.

    A first stage that is only the start of a dimension is not: its data may be as random as the next one's.
    """
    marks = _along(marked, stages) if isinstance(stages, str) else stages
    if not isinstance(marks, Mapping):
        raise InputError("Give stages as a dimension's name, or as a dictionary such as {'build': 1, 'run': 2}.")
    whole = marked.whole
    dimensions = _dimensions(marked, marks)
    number, along_dimension = np.zeros(whole.columns, dtype=int), np.zeros(whole.columns, dtype=bool)
    for name, mark in marks.items():
        elements = variable(marked, name)
        number[elements.members] = _numbers(elements, mark, dimensions)
        along_dimension[elements.members] = isinstance(mark, str)
    if unmarked := [name for name in marked.variables if name not in marks]:
        raise InputError(*(f"The variable '{name}' has no stage. Add it to stages." for name in unmarked))
    numbers, column_stage = np.unique(number, return_inverse=True)

    row_stage = np.zeros(whole.rows, dtype=int)
    np.maximum.at(row_stage, whole.matrix.indices, column_stage[whole.coefficient_columns])
    for name in marked.constraints:
        rows = constraint(marked, name)
        # A constraint may cover only part of a dimension, so its labels are looked up among the variables'.
        found = [
            (index, index.get_indexer(rows.labels(dim))) for dim, index in dimensions.items() if dim in rows.coords
        ]
        if found and all((place >= 0).all() for _, place in found):
            labelled = np.max([_numbered(index)[place] for index, place in found], axis=0)
            row_stage[rows.members] = np.minimum(np.searchsorted(numbers, labelled), len(numbers) - 1)
    staged = replace(marked, stage_names=tuple(map(str, numbers)), column_stage=column_stage, row_stage=row_stage)
    return staged, not along_dimension[column_stage == 0].all()


def _along(marked: StagedModel, dim: str) -> dict[str, Any]:
    """Variables that lack the dimension are decided before its first label."""
    having = {name: family.coords[dim] for name, family in marked.variables.items() if dim in family.coords}
    if not having:
        known = dict.fromkeys(other for family in marked.variables.values() for other in family.coords)
        raise InputError(f"No variable has a dimension '{dim}' to take the stages from. {choices(dim, known)}")
    before = int(np.concatenate([_numbered(index) for index in having.values()]).min()) - 1
    return {name: dim if name in having else before for name in marked.variables}


def _dimensions(marked: StagedModel, marks: Mapping[str, Any]) -> dict[str, Any]:
    """The labels of each dimension that gives stages. A variable may cover only part of it."""
    indexes: dict[str, list[Any]] = {}
    for name, mark in marks.items():
        if isinstance(mark, str):
            variable(marked, name).labels(mark)
            indexes.setdefault(mark, []).append(marked.variables[name].coords[mark])
    dimensions = {}
    for dim, found in indexes.items():
        longest, every = max(found, key=len), found[0].append(found[1:]).unique()
        if every.dtype.kind not in "iu" and len(every) > len(longest):
            raise InputError(f"No variable has all the labels of '{dim}', so their order is open. Number them.")
        dimensions[dim] = every if every.dtype.kind in "iu" else longest
    return dimensions


def _numbered(index: Any) -> Ints:
    """A dimension's stages: its labels if they are whole numbers, else 1, 2, 3 in its order."""
    return np.asarray(index, dtype=int) if index.dtype.kind in "iu" else np.arange(1, len(index) + 1)


def _numbers(elements: Elements, mark: Any, dimensions: dict[str, Any]) -> Ints | int:
    if isinstance(mark, str):
        return _numbered(dimensions[mark])[dimensions[mark].get_indexer(elements.labels(mark))]
    if isinstance(mark, Integral):
        return int(mark)
    if isinstance(mark, xr.DataArray) and mark.dtype.kind in "iu":
        covered, numbers = elements.lookup(mark)
        if covered.all():
            return numbers.astype(int)
    raise InputError(
        f"The stage of {elements.name} must be a whole number, the name of one of its dimensions, or a DataArray "
        "with a whole number for each of its elements."
    )
