"""The elements of a linopy model's variables and constraints, matched by their labels with a user's arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.errors import InputError
from hydroplan.program.spelling import choices
from hydroplan.program.staged_model import Family
from hydroplan.program.whole import positions

OUTCOME = "outcome"


@dataclass(frozen=True, eq=False)
class Elements:
    """Some columns, rows or entries of the whole model, each with a place along every dimension."""

    name: str  # for messages
    members: Ints
    coords: dict[str, pd.Index]
    places: dict[str, Ints]

    @classmethod
    def of(cls, name: str, family: Family, known_labels: Ints) -> "Elements":
        labels = family.labels.ravel()
        active = np.flatnonzero(labels != -1)
        places = np.unravel_index(active, family.labels.shape) if family.coords else ()
        return cls(
            name, positions(known_labels, labels[active]), family.coords, dict(zip(family.coords, places, strict=True))
        )

    def take(self, chosen: Ints | Bools, members: Ints | None = None) -> "Elements":
        places = {dim: place[chosen] for dim, place in self.places.items()}
        return Elements(self.name, self.members[chosen] if members is None else members, self.coords, places)

    def labels(self, dim: str) -> pd.Index:
        self._require(dim)
        return self.coords[dim][self.places[dim]]

    def lookup(self, array: xr.DataArray, outcomes: bool = False) -> tuple[Bools, Floats]:
        """Which elements the array's labels cover, and its values for those. With `outcomes`, a row for each.

        The array applies to all of a dimension that it lacks.
        """
        selected = [dim for dim in self.coords if dim in array.coords and array[dim].ndim == 0]
        array = array.expand_dims(selected)
        dims = [str(dim) for dim in array.dims if not (outcomes and dim == OUTCOME)]
        flat, covered = np.zeros(len(self.members), dtype=int), np.ones(len(self.members), dtype=bool)
        for dim in dims:
            place = self._places_in(array, dim)
            flat, covered = flat * array.sizes[dim] + place, covered & (place >= 0)
        values = array.transpose(..., *dims).values.reshape((array.sizes[OUTCOME], -1) if outcomes else -1)
        return covered, values[..., flat[covered]]

    def _places_in(self, array: xr.DataArray, dim: str) -> Ints:
        self._require(dim)
        known = self.coords[dim]
        if dim not in array.indexes:
            if array.sizes[dim] != len(known):
                raise InputError(
                    f"The data for {self.name} have {array.sizes[dim]} values along '{dim}', where the model has "
                    f"{len(known)}. Label them."
                )
            return self.places[dim]
        given = array.indexes[dim]
        if len(wrong := given[~given.isin(known) | given.duplicated()]):
            raise InputError(
                f"The data for {self.name} have {dim} = {wrong.tolist()[0]!r}, which is repeated or not in the "
                "model. Use the model's labels, each once."
            )
        return np.asarray(given.get_indexer(known))[self.places[dim]]

    def _require(self, dim: str) -> None:
        if dim not in self.coords:
            raise InputError(f"There is no dimension '{dim}' in {self.name}. {choices(dim, self.coords)}")


def families(container: Any) -> dict[str, Family]:
    """Of a linopy model's `variables` or `constraints`."""
    labelled = ((name, member.labels) for name, member in container.data.items())
    return {
        name: Family(labels.values.copy(), {dim: labels.get_index(dim) for dim in labels.dims})
        for name, labels in labelled
    }


def by_outcome(data: Any, what: str) -> xr.DataArray:
    """Numbers with a dimension `outcome`. It is the first axis of what is not a DataArray."""
    try:
        array = xr.DataArray(pd.Series(data) if isinstance(data, dict) else data).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The data for {what} are not an array of numbers: {error}") from error
    if OUTCOME not in array.dims and array.ndim and not isinstance(data, xr.DataArray):
        array = array.rename({array.dims[0]: OUTCOME})
    if OUTCOME not in array.dims or not array.size or array.get_index(OUTCOME).has_duplicates:
        raise InputError(f"The data for {what} need a dimension '{OUTCOME}', with each outcome once.")
    return array
